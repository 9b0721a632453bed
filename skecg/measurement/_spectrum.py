"""The power of NN intervals in frequency bands, in one tapered segment of Welch's method.

Interpolating across a hole takes away fast power, and a Lomb-Scargle periodogram spreads slow power
over all frequencies. So missing intervals are taken as draws of a Gaussian process, whose smooth
spectrum is learned from the others. A band's power is then what the intervals show of it, plus what
they leave open. With none missing, it is the periodogram of the tachogram under a Hann taper.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft, interpolate, linalg, ndimage

from skecg._dsp.arrays import Array, bridge_gaps

_ROUNDS = 4
_UNEXPLAINED = 1e-4  # Of the variance. It keeps the fit stable.
_LEAST_SPREAD = 1e-5  # Seconds.
_SMOOTHED_COSINES = 7
_LOCAL_BEATS = 21  # Over which the rate is taken that says how many beats a hole holds.
_EDGE_BEATS = 3  # So many may lack at an end, where the taper hides them.
_DEGREE = 5  # A cubic spline loses a sixth of the power of a breath that takes three beats.
_SAMPLES_PER_BEAT, _PADDING = 2, 4


class BandPowers(NamedTuple):
    """In s², one for each band; and their variances, which come from the missing intervals."""

    powers: Array
    variances: Array


def _with_holes(times: Array, nn: Array, start: float, end: float) -> Array:
    """The intervals, with a NaN for each one that the holes would hold."""
    local = ndimage.uniform_filter1d(nn, _LOCAL_BEATS, mode="nearest")
    opens, closes = np.r_[start, times], np.r_[times - nn, end]
    counts = np.rint((closes - opens) / np.r_[local, local[-1]]).astype(int)
    counts[[0, -1]] *= counts[[0, -1]] > _EDGE_BEATS
    return np.insert(nn, np.repeat(np.arange(len(counts)), counts.clip(0)), np.nan)


def _detrended(places: Array, values: Array) -> Array:
    """Along the last axis."""
    centred = places - places.mean()
    slopes = values @ centred / (centred @ centred)
    return values - values.mean(axis=-1, keepdims=True) - slopes[..., None] * centred


def _missing_values(values: Array) -> tuple[Array, Array]:
    """The expectation of the NaNs among the `values`, and rows of independent deviations from it.

    The model is a sum of cosines over the beats' numbers, each with a variance of its own. The
    cosines are orthogonal, so only a system of the size of the holes has to be solved.
    """
    n, missing, bridged = len(values), np.isnan(values), bridge_gaps(values)
    line = bridged - _detrended(np.arange(n), bridged)
    given = fft.dct(np.nan_to_num(values - line), norm="ortho")
    cosines = fft.dct(np.flatnonzero(missing)[:, None] == np.arange(n), norm="ortho")
    floor = _UNEXPLAINED * np.nanvar(values - line) + _LEAST_SPREAD**2

    def smooth(x: Array) -> Array:
        return ndimage.uniform_filter1d(x, _SMOOTHED_COSINES)

    # Zeros in the holes give too much fast power, and straight lines too little.
    first_guess = (given + fft.dct(bridged - line, norm="ortho")) / 2
    prior = np.maximum(smooth(first_guess**2), 0) + floor
    for _ in range(_ROUNDS):
        root = linalg.cholesky(cosines / prior @ cosines.T, lower=True, check_finite=False)
        deviations = linalg.lapack.dtrtri(root, lower=True)[0]
        open_parts = deviations @ cosines
        draws = -open_parts @ (given / prior)
        # MacKay's update: the power that was found, over the share that the intervals can show.
        shown = 1 - np.sum(open_parts**2, axis=0) / prior
        found = smooth((given + draws @ open_parts) ** 2)
        prior = np.maximum(found, 0) / np.maximum(smooth(shown), 1e-6) + floor
    return line[missing] + draws @ deviations, deviations


def _amplitudes(places: Array, rows: Array) -> tuple[Array, Array]:
    """Frequencies, and for each row the complex amplitudes whose squares add up to its power."""
    grid = np.linspace(places[0], places[-1], _SAMPLES_PER_BEAT * len(places))
    even = _detrended(grid, interpolate.make_interp_spline(places, rows, _DEGREE, axis=1)(grid))
    taper, size = np.hanning(len(grid)), fft.next_fast_len(_PADDING * len(grid), real=True)
    # The beats show nothing above half their rate.
    shown = slice(size // (2 * _SAMPLES_PER_BEAT))
    amplitudes = fft.rfft(even * taper, size)[:, shown] * np.sqrt(2 / (size * taper @ taper))
    return fft.rfftfreq(size, grid[1] - grid[0])[shown], amplitudes


def band_powers(
    times: Array,
    nn: Array,
    start: float,
    end: float,
    bands: Sequence[tuple[float, float]],
) -> BandPowers:
    """Of the intervals `nn` that end at `times` in a segment, all in seconds. Bands are in Hz."""
    every = _with_holes(times, nn, start, end)
    missing = np.isnan(every)
    rows = np.vstack([every, np.zeros((missing.sum(), len(every)))])
    if missing.any():
        rows[:, missing] = np.vstack(_missing_values(every))
    # An interval lies at its middle: at its end, its own length would move it, which gives a large
    # wave overtones. Those in a hole share its time by their lengths.
    lengths = rows[0].clip(nn.min())
    ends = np.cumsum(lengths)
    known = np.r_[0, np.c_[ends - lengths, ends][~missing].ravel(), ends[-1]]
    places = np.interp(
        ends - lengths / 2, known, np.r_[start, np.c_[times - nn, times].ravel(), end]
    )
    rows[0] = _detrended(places, rows[0])
    hertz, amplitudes = _amplitudes(places, rows)
    powers, variances = [], []
    for low, high in bands:
        inside = np.ascontiguousarray(amplitudes[:, (hertz >= low) & (hertz < high)]).view(float)
        # The moments of a sum of squares of Gaussian amplitudes.
        products = inside @ inside.T
        powers.append(np.trace(products))
        variances.append(2 * np.sum(products[1:, 1:] ** 2) + 4 * np.sum(products[0, 1:] ** 2))
    return BandPowers(np.array(powers), np.array(variances))
