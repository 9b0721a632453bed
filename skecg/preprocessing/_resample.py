"""Changing the sampling rate."""

from typing import Any

import numpy as np

from skecg._dsp.arrays import Array, bridge_gaps
from skecg._dsp.filters import rate_ratio, resample_by
from skecg.base import check_signals
from skecg.base._params import RATE, check_param
from skecg.base._signals import has_gaps


def resample(X: Any, fs: float, target_fs: float) -> Array:
    """Resample with a polyphase anti-aliasing filter; sample 0 stays at time 0.

    Parameters
    ----------
    X : array-like
        In any form of the data contract. Gaps stay gaps, however short.
    fs, target_fs : float
        The present and the wanted rate in Hz. Their ratio is met to within one part in 2,000, and
        exactly when it is a fraction with a denominator up to 1,000.

    Examples
    --------
    >>> resample(np.zeros((2, 360)), fs=360, target_fs=250).shape
    (2, 250)
    """
    check_param("fs", fs, RATE)
    check_param("target_fs", target_fs, RATE)
    ratio = rate_ratio(fs, target_fs)

    def one(x: Array) -> Array:
        if not has_gaps(x):
            return np.array(resample_by(x, ratio), dtype=x.dtype)
        moved = np.array(resample_by(bridge_gaps(x), ratio), dtype=x.dtype)
        gaps = np.isnan(x)
        sources = np.rint(np.arange(len(moved)) / float(ratio)).astype(int)
        targets = np.rint(np.flatnonzero(gaps) * float(ratio)).astype(int)
        moved[gaps[np.minimum(sources, len(x) - 1)]] = np.nan
        moved[np.minimum(targets, len(moved) - 1)] = np.nan
        return moved

    signals = check_signals(X)
    return signals.wrap([np.apply_along_axis(one, -1, array) for array in signals.arrays])
