"""Whether a channel whose name says nothing looks like an ECG."""

import numpy as np

from skecg._dsp.arrays import Array, to_samples, window_matrix
from skecg._dsp.filters import bandpass
from skecg.beats import RPeakDetector

_SLOWEST_RATE = 0.4  # Beats a second: 24 a minute, below nearly any escape rhythm.
_BAND = (1.0, 40.0)  # Hz. Leaves out wander, which would make any two windows alike, and mains.
_HALF_WIDTH = 0.1  # Seconds. Twice this holds a wide QRS complex.
# A correlation. Clean leads lie above it, and what is taken for beats in noise lies below.
_LEAST_LIKENESS = 0.95


def shows_heartbeats(x: Array, fs: float) -> bool:
    """Whether some seconds without gaps hold enough beats, and these are alike in shape.

    A pulse or a pressure wave with a sharp rise can pass too.
    """
    # A fixed version, so that newer weights do not change which channels of a file are read.
    beats = RPeakDetector(fs, version=1).find_beats(x)
    if len(beats) <= _SLOWEST_RATE * len(x) / fs:
        return False
    # One beat is enough only in a strip that is too short for a comparison.
    return len(beats) == 1 or _likeness(x, fs, beats) > _LEAST_LIKENESS


def _likeness(x: Array, fs: float, beats: Array) -> float:
    """The median correlation of a beat with the one most like it, so that bigeminy scores high."""
    half = to_samples(_HALF_WIDTH, fs)
    shapes = window_matrix(bandpass(x, fs, *_BAND), beats, half, half)
    correlations = np.corrcoef(shapes)
    np.fill_diagonal(correlations, -1.0)
    return float(np.median(correlations.max(axis=1)))
