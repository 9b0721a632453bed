"""Scores for how exactly beats are timed, as heart-rate variability needs.

Beats are given as for `beat_counts`, but may be fractions of a sample, such as the `time` of
`RPeakDetector.predict_table` times `fs`.
"""

import numpy as np

from skecg._contract.params import RATE, check_param
from skecg._contract.types import SampleWeight, Target
from skecg._dsp.arrays import Array
from skecg.metrics._beats import TOLERANCE, match_beats, paired_signals
from skecg.metrics._inputs import undefined


def _places(beats: Target, name: str) -> Array:
    places = np.asarray(beats)
    if places.dtype == bool or places.ndim != 1:
        raise ValueError(f"{name} must hold samples; for a mask use np.flatnonzero(mask).")
    places = np.sort(places.astype(float))
    if len(places) > 2 and np.median(np.diff(places)) < 4:
        raise ValueError(f"{name} must hold samples, and looks like seconds; multiply it by fs.")
    return places


def beat_timing_error(
    y: Target,
    y_pred: Target,
    fs: float,
    *,
    tolerance: float = TOLERANCE,
    sample_weight: SampleWeight | None = None,
) -> float:
    """The standard deviation in seconds of how late the matched beats are found.

    Each signal's own mean delay is left out, as it changes no interval.

    Examples
    --------
    >>> round(beat_timing_error([100, 200, 300, 400], [104, 206, 304, 406], fs=100), 6)
    0.01
    """
    squares = count = 0.0
    for true, found, weight in paired_signals(y, y_pred, sample_weight):
        true, found = _places(true, "y"), _places(found, "y_pred")
        left, right = match_beats(np.rint(true), np.rint(found), fs, tolerance)
        if len(left) > 1:
            squares += weight * len(left) * np.var(found[right] - true[left])
            count += weight * len(left)
    if not count:
        return undefined("The timing error", "no signal has two matched beats")
    return float(np.sqrt(squares / count) / fs)


def rmssd(beats: Target, fs: float) -> float:
    """The root mean square of successive differences of the RR intervals, in seconds.

    Every interval counts, those around ectopic beats too. It is NaN for under three beats.

    Examples
    --------
    >>> rmssd([0, 100, 210, 310], fs=100)
    0.1
    """
    check_param("fs", fs, RATE)
    changes = np.diff(_places(beats, "beats"), 2) / fs
    return float(np.sqrt(np.mean(changes**2))) if len(changes) else np.nan


def rmssd_error(
    y: Target,
    y_pred: Target,
    fs: float,
    *,
    tolerance: float = TOLERANCE,
    sample_weight: SampleWeight | None = None,
) -> float:
    """The mean over signals of the absolute error of `rmssd`, in seconds.

    Missed and extra beats count in full, as they would for a user; a signal in which too few are
    found has the error of an RMSSD of zero. Found beats more than `tolerance` seconds outside the
    true ones are left out, since a record's first and last are often not annotated.

    Examples
    --------
    >>> round(rmssd_error([0, 100, 200, 300], [0, 102, 200, 302], fs=100), 6)
    0.04
    """
    total = count = 0.0
    for true, found, weight in paired_signals(y, y_pred, sample_weight):
        true, found = _places(true, "y"), _places(found, "y_pred")
        if len(true) > 2:
            found = found[
                (found >= true[0] - tolerance * fs) & (found <= true[-1] + tolerance * fs)
            ]
            total += weight * abs(np.nan_to_num(rmssd(found, fs)) - rmssd(true, fs))
            count += weight
    return float(total / count) if count else undefined("The RMSSD error", "y holds too few beats")
