"""Non-local means in one dimension."""

import numpy as np

from skecg._dsp.arrays import Array
from skecg._dsp.jit import fast_kernel


@fast_kernel
def _decay(distance: float) -> float:
    """`exp(-distance)` to about 1e-10, from arithmetic that vectorises where a call would not."""
    u = (distance if distance < 32 else 32.0) * (-1 / 128)
    tail = 1 / 24 + u * (1 / 120 + u * (1 / 720 + u * (1 / 5040)))
    value = 1 + u * (1 + u * (1 / 2 + u * (1 / 6 + u * tail)))
    value *= value
    value *= value
    value *= value
    value *= value
    value *= value
    value *= value
    return value * value


@fast_kernel
def _accumulate(weights: Array, values: Array, total: Array, norm: Array) -> None:
    for i in range(len(total)):
        total[i] += weights[i] * values[i]
    for i in range(len(norm)):
        norm[i] += weights[i]


@fast_kernel
def _means(padded: Array, n: int, half: int, reach: int, scale: float) -> Array:
    out, block = np.empty(n), max(1024, 4 * reach)
    squares, sums = np.empty((2, block + reach + 2 * half + 1))
    weights, total, norm = np.empty((3, block + reach))
    for start in range(0, n, block):
        size, at = min(block, n - start), start + reach + half
        total[:size], norm[:size] = padded[at : at + size], 1.0
        for shift in range(1, reach + 1):
            # A pair of patches has one weight, which serves both of its samples.
            count = size + shift
            left, right = padded[at - shift - half :], padded[at - half :]
            for i in range(count + 2 * half):
                squares[i] = (left[i] - right[i]) ** 2
            running = sums[0] = 0.0
            following = sums[1:]
            for i in range(count + 2 * half):
                running += squares[i]
                following[i] = running
            ends = sums[2 * half + 1 :]
            for i in range(count):
                weights[i] = _decay((ends[i] - sums[i]) * scale)
            _accumulate(weights, padded[at - shift :], total[:size], norm[:size])
            _accumulate(weights[shift:], padded[at + shift :], total[:size], norm[:size])
        out[start : start + size] = total[:size] / norm[:size]
    return out


def non_local_means(x: Array, half_patch: int, reach: int, bandwidth: float) -> Array:
    """Average samples within `reach`, weighted by `exp(-mean(patch error^2) / 2 bandwidth^2)`."""
    if bandwidth <= 1e-12 * np.abs(x).max():
        return x
    padded = np.pad(x, reach + half_patch, mode="reflect")
    return _means(padded, len(x), half_patch, reach, 1 / (2 * (2 * half_patch + 1) * bandwidth**2))
