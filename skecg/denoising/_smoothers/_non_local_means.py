"""Non-local means in one dimension."""

import numpy as np

from skecg._dsp.arrays import Array
from skecg._dsp.jit import fast_kernel, kernel

_BLOCK = 384  # All arrays of one block stay in the fastest cache.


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


@kernel
def _running_sums(values: Array, sums: Array) -> None:
    """Four at a time, so that only every fourth addition waits for the one before."""
    running = sums[0] = 0.0
    whole = len(values) // 4
    given, made = values[: 4 * whole].reshape(whole, 4), sums[1 : 4 * whole + 1].reshape(whole, 4)
    for i in range(whole):
        two = given[i, 0] + given[i, 1]
        three = two + given[i, 2]
        made[i, 0], made[i, 1], made[i, 2] = running + given[i, 0], running + two, running + three
        running = made[i, 3] = running + (three + given[i, 3])
    for i in range(4 * whole, len(values)):
        sums[i + 1] = sums[i] + values[i]


@fast_kernel
def _accumulate(weights: Array, values: Array, total: Array, norm: Array) -> None:
    for i in range(len(weights)):
        total[i] += weights[i] * values[i]
        norm[i] += weights[i]


@fast_kernel
def _means(padded: Array, n: int, half: int, reach: int, scale: float) -> Array:
    total, norm, first = padded.copy(), np.ones(len(padded)), reach + half
    squares, sums = np.empty(_BLOCK + 2 * half), np.empty(_BLOCK + 2 * half + 1)
    weights, ends = np.empty(_BLOCK), sums[2 * half + 1 :]
    for start in range(half, first + n, _BLOCK):
        size = min(_BLOCK, first + n - start)
        for shift in range(max(1, first - start - size + 1), reach + 1):
            # A pair of patches has one weight, which serves both of its samples.
            other = start + shift
            left, right = padded[start - half :], padded[other - half :]
            for i in range(size + 2 * half):
                squares[i] = (left[i] - right[i]) ** 2
            _running_sums(squares[: size + 2 * half], sums)
            for i in range(size):
                weights[i] = _decay((ends[i] - sums[i]) * scale)
            _accumulate(weights[:size], padded[other:], total[start:], norm[start:])
            _accumulate(weights[:size], padded[start:], total[other:], norm[other:])
    return total[first : first + n] / norm[first : first + n]


def non_local_means(x: Array, half_patch: int, reach: int, bandwidth: float) -> Array:
    """Average samples within `reach`, weighted by `exp(-mean(patch error^2) / 2 bandwidth^2)`."""
    if bandwidth <= 1e-12 * np.abs(x).max():
        return x
    padded = np.pad(x, reach + half_patch, mode="reflect")
    return _means(padded, len(x), half_patch, reach, 1 / (2 * (2 * half_patch + 1) * bandwidth**2))
