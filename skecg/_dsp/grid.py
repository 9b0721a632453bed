"""A fast, coarse copy of a signal, for models that run on a fixed grid."""

import numpy as np

from skecg._dsp.arrays import Array
from skecg._dsp.jit import fast_kernel

_BLOCK = 1024  # Outputs whose running sums are held at once.


def box_resample(x: Array, step: float, width: float, pad: int) -> Array:
    """The mean of `x - x[0]` over `width` samples around every `step`-th, and `pad` more a side."""
    count = int((len(x) - 1) / step) + 1
    out = np.empty(count + 2 * pad, np.float32)
    _box_means(x, step, width, out[pad : pad + count], np.empty(int(_BLOCK * step + width) + 8))
    out[:pad], out[pad + count :] = out[pad], out[pad + count - 1]
    return out


@fast_kernel
def _box_means(x: Array, step: float, width: float, out: Array, sums: Array) -> None:
    n = len(x)
    for first in range(0, len(out), _BLOCK):
        size = min(_BLOCK, len(out) - first)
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
        target, start = out[first:], first * step + 0.5 - width / 2 - low
        for k in range(size):
            a = start + k * step
            b = a + width
            p, q = np.uint32(a), np.uint32(b)
            left = sums[p] + (a - p) * (sums[p + np.uint32(1)] - sums[p])
            right = sums[q] + (b - q) * (sums[q + np.uint32(1)] - sums[q])
            target[k] = (right - left) / width
