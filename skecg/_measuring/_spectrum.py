"""The power of NN intervals in frequency bands, where some intervals are missing.

Interpolating across a hole takes away fast power, and a Lomb-Scargle periodogram spreads slow power
over all frequencies. Here the intervals are a sum of sines at the window's harmonics, each with a
Gaussian prior whose variance is a smooth spectrum that is learned from them. The power of a sine is
its expected square given the intervals: what they show of it, plus what they leave open. With none
missing, that is the periodogram of the tachogram.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, ndimage

from skecg._dsp.arrays import Array

_ROUNDS = 5
_UNEXPLAINED = 0.003  # Of the variance. It keeps the fit stable.
_LEAST_SPREAD = 1e-5  # Seconds.
_SMOOTHED_HARMONICS = 5
_LOCAL_BEATS = 21  # Over which the rate is taken that says how many beats a hole holds.


class BandPowers(NamedTuple):
    """In s², one for each band; and their covariance, which comes from the missing intervals."""

    powers: Array
    covariance: Array


def _beat_numbers(times: Array, nn: Array, start: float, end: float) -> tuple[Array, int]:
    """Each interval's place in the tachogram, counting the beats of holes; and its length."""
    local = ndimage.uniform_filter1d(nn, _LOCAL_BEATS, mode="nearest")
    skipped = np.maximum(times - nn - np.r_[start, times[:-1]], 0) / local
    skipped[0] = np.floor(skipped[0])
    numbers = np.cumsum(1 + skipped)
    return numbers, int(np.ceil(numbers[-1] - 1e-6) + (end - times[-1]) // local[-1])


def _detrended(places: Array, nn: Array) -> Array:
    centred = places - places.mean()
    return nn - nn.mean() - centred * (centred @ nn) / (centred @ centred)


def band_powers(
    times: Array, nn: Array, start: float, end: float, bands: Sequence[tuple[float, float]]
) -> BandPowers:
    """Of the intervals `nn` that end at `times` in a window, all in seconds. Bands are in hertz."""
    numbers, length = _beat_numbers(times, nn, start, end)
    harmonics = np.repeat(np.arange(1, length // 2 + 1), 2)
    quarter_turns = np.arange(len(harmonics)) % 2
    sines = np.sin(2 * np.pi * np.outer(numbers, harmonics) / length + np.pi / 2 * quarter_turns)
    values = _detrended(numbers, nn)
    noise = _UNEXPLAINED * values.var() + _LEAST_SPREAD**2
    prior = np.full(len(harmonics), 2 * (values.var() + noise) / len(harmonics))
    noise_matrix, columns = noise * np.eye(len(nn)), np.asfortranarray(np.c_[sines, values])
    for turn in range(_ROUNDS + 1):
        # A matrix times its own transpose takes half the work of another product.
        weighted = sines * np.sqrt(prior)
        root = linalg.cholesky(weighted @ weighted.T + noise_matrix, lower=True, check_finite=False)
        whitened = linalg.solve_triangular(root, columns, lower=True, check_finite=False)
        whitened, amplitudes = whitened[:, :-1], prior * (whitened[:, -1] @ whitened[:, :-1])
        if turn < _ROUNDS:
            # MacKay's update: the power that was found, over the share that the intervals can show.
            shown = prior * np.einsum("ij,ij->j", whitened, whitened)
            found, shown = ndimage.uniform_filter1d([amplitudes**2, shown], 2 * _SMOOTHED_HARMONICS)
            prior = np.maximum(found, 0) / np.maximum(shown, 1e-6) + 0.1 * noise / len(harmonics)

    doubt = np.diag(prior) - (whitened * prior).T @ (whitened * prior)
    hertz = harmonics / (length * nn.mean())
    inside = np.array([(hertz >= low) & (hertz < high) for low, high in bands]) / 2
    # The moments of sums of squares of Gaussian amplitudes.
    covariance = inside @ (2 * doubt**2 + 4 * doubt * np.outer(amplitudes, amplitudes)) @ inside.T
    return BandPowers(inside @ (amplitudes**2 + np.diag(doubt)), covariance)
