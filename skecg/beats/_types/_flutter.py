"""Whether the baseline between the QRS complexes swings without rest, as in atrial flutter."""

import numpy as np

from skecg._dsp.arrays import Array, bridge_gaps
from skecg._dsp.filters import bandpass
from skecg.beats._r_peaks._input import GRID
from skecg.beats._types._timing import running_mean

_QRS = np.arange(-8, 11)  # Grid samples around a mark.
_BAND = (2.5, 14.0)  # Hz.
_HALF_CYCLES = range(10, 22)  # Grid samples: 375 down to 180 waves a minute.
_N_BEATS = 9  # Over which the sums are pooled.
_TINY = 1e-12


def flutter_columns(x: Array, at: Array) -> dict[str, Array]:
    """For the beats at these samples of one lead on the grid. Gain and polarity do not matter."""
    marks = np.rint(at).astype(int).clip(0, len(x) - 1)
    in_qrs = (marks[:, None] + _QRS).clip(0, len(x) - 1)
    between = np.ones(len(x))
    between[in_qrs] = 0
    baseline = bridge_gaps(np.where(between > 0, x, np.nan)) if between.any() else 0 * x
    waves = bandpass(baseline, GRID, *_BAND) * between

    def pooled(values: Array) -> Array:
        return running_mean(np.add.reduceat(values, np.r_[0, marks[:-1]]), _N_BEATS)

    def likeness(lag: int) -> Array:
        earlier, was_between = np.roll(waves, lag), np.roll(between, lag)
        power = pooled(waves**2 * was_between + earlier**2 * between) / 2
        return pooled(waves * earlier) / (np.abs(power) + _TINY)

    half, whole, twice = (np.array([likeness(k * lag) for lag in _HALF_CYCLES]) for k in (1, 2, 4))
    best = np.argmax(whole - half + twice / 2, axis=0), np.arange(len(marks))
    slopes, count = np.abs(np.gradient(waves)) * between, pooled(between) + _TINY
    # Near 1 where the slope never rests, and low where P and T waves stand on a flat line.
    restlessness = pooled(np.sqrt(slopes)) ** 2 / (np.abs(pooled(slopes)) * count + _TINY)
    height = running_mean(np.ptp(x[in_qrs], axis=1), _N_BEATS) + _TINY
    size = np.sqrt(np.abs(pooled(waves**2) / count)) / np.abs(height)
    return {
        "flutter_half_cycle": 3 * half[best] + 1,
        "flutter_cycle": 3 * whole[best] - 1,
        "flutter_two_cycles": 3 * twice[best],
        "flutter_restlessness": 15 * (restlessness - 0.78),
        "flutter_size": np.log(size + 1e-3) + 3,
    }
