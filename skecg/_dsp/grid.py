"""A fast, coarse copy of a signal, for models that run on a fixed grid."""

import numpy as np

from skecg._dsp.arrays import Array
from skecg._dsp.jit import fast_kernel


@fast_kernel
def box_resample(x: Array, step: float, width: float, pad: int) -> Array:
    """The mean of `x - x[0]` over `width` samples around every `step`-th, and `pad` more a side."""
    n, count = len(x), int((len(x) - 1) / step) + 1
    out = np.empty(count + 2 * pad, np.float32)
    block = 1024
    sums = np.empty(int(block * step + width) + 8)
    for first in range(0, count, block):
        size = min(block, count - first)
        low = int(np.floor(first * step + 0.5 - width / 2))
        needed = int(size * step + width) + 4
        total, origin = 0.0, float(x[0])
        if low >= 0 and low + needed <= n:
            source = x[low:]
            for i in range(needed):
                sums[i] = total
                total += source[i] - origin
        else:
            for i in range(needed):
                sums[i] = total
                total += x[min(max(low + i, 0), n - 1)] - origin
        target, start = out[pad + first :], first * step + 0.5 - width / 2 - low
        for k in range(size):
            a = start + k * step
            b = a + width
            p, q = np.uint32(a), np.uint32(b)
            left = sums[p] + (a - p) * (sums[p + np.uint32(1)] - sums[p])
            right = sums[q] + (b - q) * (sums[q + np.uint32(1)] - sums[q])
            target[k] = (right - left) / width
    out[:pad] = out[pad]
    out[pad + count :] = out[pad + count - 1]
    return out
