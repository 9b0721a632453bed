"""Changing the sampling rate."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from skecg._contract.params import RATE, check_param
from skecg._contract.signals import check_labels, has_gaps, object_array
from skecg._contract.types import SignalsLike, Target
from skecg._dsp.arrays import Array, bridge_gaps
from skecg._dsp.resampling import rate_ratio, resample_by
from skecg.base import check_signals


def resample(X: SignalsLike, fs: float, target_fs: float) -> Array:
    """Resample with a polyphase anti-aliasing filter; sample 0 stays at time 0.

    Parameters
    ----------
    X : array-like
        In any form of the data contract. Gaps stay gaps, however short. For labels and beats, see
        `resample_mask` and `resample_dataset`.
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
        moved[_move_mask(np.isnan(x), ratio)] = np.nan
        return moved

    signals = check_signals(X)
    return signals.wrap([np.apply_along_axis(one, -1, array) for array in signals.arrays])


def nearest_samples(n_times: int, ratio: Fraction) -> Array:
    """For each sample after resampling by `ratio`, the nearest of the `n_times` before."""
    sources = np.rint(np.arange(math.ceil(n_times * ratio)) / float(ratio)).astype(int)
    return np.minimum(sources, n_times - 1)


def _move_mask(mask: Array, ratio: Fraction) -> Array:
    moved = mask[nearest_samples(len(mask), ratio)]
    targets = np.rint(np.flatnonzero(mask) * float(ratio)).astype(int)
    moved[np.minimum(targets, len(moved) - 1)] = True
    return moved


def resample_mask(mask: SignalsLike, fs: float, target_fs: float) -> Array:
    """A mask that matches what `resample` gives, sample for sample. No region is lost.

    Parameters
    ----------
    mask : array-like
        Of 0 and 1, in any form of the data contract. With NaN for no label, the result is float32.
    fs, target_fs : float
        As in `resample`.

    Examples
    --------
    >>> resample_mask([[0, 0, 0, 0, 0, 1, 0, 0]], fs=400, target_fs=100)
    array([[False,  True]])
    """
    check_param("fs", fs, RATE)
    check_param("target_fs", target_fs, RATE)
    (noise, known), ratio = check_labels(mask, "mask"), rate_ratio(fs, target_fs)
    moved = [np.apply_along_axis(_move_mask, -1, array, ratio) for array in noise.arrays]
    if known is not None:
        labelled = (own[..., nearest_samples(own.shape[-1], ratio)] for own in known.arrays)
        pairs = zip(moved, labelled, strict=True)
        moved = [np.where(flags | own, flags, np.float32("nan")) for flags, own in pairs]
    return noise.wrap(moved)


def move_marks(marks: Target, ratio: float, lengths: Sequence[int] | None = None) -> Array:
    """Each row's beats, or table of borders, at `ratio` times the rate and within its length."""

    def moved(own: Any, n_times: float) -> Any:
        if hasattr(own, "columns"):
            return (own * ratio).round().clip(upper=n_times - 1).astype("Int64")
        own = np.asarray(own)
        if own.dtype == object:
            return object_array(moved(lead, n_times) for lead in own)
        return np.minimum(np.rint(own * ratio), n_times - 1).astype(np.int64)

    rows = list(map(moved, marks, [math.inf] * len(marks) if lengths is None else lengths))
    by_lead = isinstance(marks, np.ndarray) and marks.dtype == object and marks.ndim > 1
    return np.stack(rows) if by_lead else object_array(rows)
