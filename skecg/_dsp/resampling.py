"""Polyphase resampling. It gives what SciPy's resample_poly does, faster, by matrix products."""

from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from skecg._dsp.arrays import Array, split_pieces

_LARGEST_DENOMINATOR = 1000  # Of a resampling ratio; the filter's length grows with its terms.
_KAISER_BETA = 8.0  # A stop band about 80 dB down.
_LOBES = 10  # Of the filter, on each side of its middle.
_ROWS, _COLUMNS = 512, 24  # Of the outputs of one product, which stays in the cache.


@lru_cache(maxsize=64)
def rate_ratio(fs: float, target: float) -> Fraction:
    """`target / fs` as a fraction small enough for polyphase resampling."""
    return Fraction(target / fs).limit_denominator(_LARGEST_DENOMINATOR)


@lru_cache(maxsize=16)
def _phases(up: int, down: int, n_outputs: int) -> list[tuple[slice, int, Array]]:
    """For groups of the first outputs: which they are, the first input that counts, and weights."""
    reach = _LOBES * max(up, down)
    taps = np.sinc(np.arange(-reach, reach + 1) / max(up, down))
    taps *= np.kaiser(len(taps), _KAISER_BETA)
    taps = np.pad(taps * up / taps.sum(), 1)

    groups = []
    for first in range(0, n_outputs, _COLUMNS):
        # Times are counted at the rate that both divide.
        times = down * np.arange(first, min(first + _COLUMNS, n_outputs))
        inputs = np.arange((times[0] - reach) // up, (times[-1] + reach) // up + 1)
        weights = taps.take(times - up * inputs[:, None] + reach + 1, mode="clip")
        groups.append((slice(first, first + len(times)), int(inputs[0]), weights))
    return groups


def _resample_row(x: Array, up: int, down: int) -> Array:
    # The weights repeat after `up` outputs. A cycle is enough such rounds to fill a product.
    rounds = -(-_COLUMNS // up)
    n_outputs, step = -(-len(x) * up // down), rounds * down
    out = np.empty((-(-n_outputs // (rounds * up)), rounds * up), x.dtype)
    groups = _phases(up, down, out.shape[1])
    before, (_, last_first, last_weights) = -groups[0][1], groups[-1]
    after = (len(out) - 1) * step + last_first + len(last_weights) - len(x)
    padded = np.pad(x, (before, max(after, 0)), mode="edge")
    for columns, first, weights in groups:
        windows = sliding_window_view(padded[before + first :], len(weights))[::step][: len(out)]
        for rows, _, _ in split_pieces(len(out), _ROWS, 0):
            # Windows overlap in memory, and BLAS needs a copy of them.
            out[rows, columns] = windows[rows].copy() @ weights.astype(x.dtype, copy=False)
    return out.ravel()[:n_outputs]


def resample_by(x: Array, ratio: Fraction) -> Array:
    """Resample along the last axis, repeating the end samples; sample 0 stays at time 0."""
    if ratio == 1:
        return x
    # The polyphase branches differ slightly in gain, which would turn an offset into ripple.
    level = x.mean(axis=-1, keepdims=True)
    moved = np.apply_along_axis(_resample_row, -1, x - level, *ratio.as_integer_ratio())
    moved += level
    return moved
