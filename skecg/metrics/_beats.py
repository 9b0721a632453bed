"""Scores for beat positions and wave borders.

Beats are given as one array of sample indices, or as a list or object array of such arrays. Counts
are pooled over all signals.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol, TypedDict, Unpack

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from skecg._contract.borders import BORDERS, border_points
from skecg._contract.params import DURATION, RATE, check_param
from skecg._contract.types import SampleWeight, Target
from skecg._dsp.arrays import Array
from skecg.metrics._inputs import ratio, undefined

TOLERANCE = 0.15
"""The seconds within which a found beat is a true one, as in ANSI/AAMI EC57."""
_EDGES = ("p_on", "p_off", "qrs_on", "qrs_off", "t_on", "t_off")


class _Nest(Protocol):
    """Beats, tables or weights, nested to a depth that is known only from the values."""

    def __len__(self) -> int: ...

    def __iter__(self) -> Iterator[Any]: ...


class _MatchOptions(TypedDict, total=False):
    """The keywords of `beat_counts`."""

    tolerance: float
    sample_weight: SampleWeight | None


class BeatCounts(NamedTuple):
    """True positives, false positives and false negatives, and the scores made of them."""

    tp: float
    fp: float
    fn: float

    @property
    def sensitivity(self) -> float:
        return ratio(self.tp, self.tp + self.fn, "Sensitivity", "there are no true beats")

    @property
    def ppv(self) -> float:
        return ratio(self.tp, self.tp + self.fp, "PPV", "no beat was found")

    @property
    def f1(self) -> float:
        return ratio(2 * self.tp, self.tp + sum(self), "F1", "there are no beats")

    @property
    def accuracy(self) -> float:
        """`TP / (TP + FP + FN)`, as in Kozłowski et al."""
        return ratio(self.tp, sum(self), "Accuracy", "there are no beats")


def _indices(values: Target, name: str) -> Array:
    array = np.asarray(values)
    if array.dtype == bool or array.ndim != 1 or (array.size > 2 and np.ptp(array) <= 1):
        raise ValueError(f"{name} must hold sample indices; for a mask use np.flatnonzero(mask).")
    if not np.array_equal(array, np.rint(array.astype(float))):
        raise ValueError(f"{name} must hold sample indices; multiply seconds by fs and round.")
    return array.astype(np.int64)


def match_beats(
    true: Target, found: Target, fs: float, tolerance: float = TOLERANCE
) -> tuple[Array, Array]:
    """Pair the beats of one signal one to one: as many pairs as possible, then the nearest.

    Returns the positions in `true` and in `found` of the pairs at most `tolerance` seconds apart.

    Examples
    --------
    >>> match_beats([100, 200, 300], [103, 290, 305], fs=100)
    (array([0, 2]), array([0, 2]))
    """
    check_param("fs", fs, RATE)
    check_param("tolerance", tolerance, DURATION)
    true, found, reach = _indices(true, "y"), _indices(found, "y_pred"), tolerance * fs + 1e-9
    both = np.concatenate([true, found])
    order = np.argsort(both, kind="stable")
    # Beats further apart than the tolerance cannot compete, so each cluster is solved alone.
    cuts = np.r_[0, np.flatnonzero(np.diff(both[order]) > reach) + 1, len(both)]
    starts, sizes = cuts[:-1], np.diff(cuts)
    twos = np.sort(order[starts[sizes == 2, None] + np.arange(2)], axis=1)
    parts = [twos[(twos[:, 0] < len(true)) & (twos[:, 1] >= len(true))]]
    for start, size in zip(starts[sizes > 2], sizes[sizes > 2], strict=True):
        cluster = order[start : start + size]
        ours, theirs = cluster[cluster < len(true)], cluster[cluster >= len(true)]
        distance = np.abs(both[ours, None] - both[theirs])
        rows, columns = linear_sum_assignment(np.where(distance <= reach, distance, reach * size))
        near = distance[rows, columns] <= reach
        parts.append(np.column_stack([ours[rows[near]], theirs[columns[near]]]))
    pairs = np.concatenate(parts)
    pairs = pairs[np.argsort(pairs[:, 0])]
    return pairs[:, 0], pairs[:, 1] - len(true)


def _is_one_signal(values: _Nest) -> bool:
    return isinstance(values, pd.DataFrame) or not len(values) or np.ndim(next(iter(values))) == 0


def paired_signals(
    y: _Nest, y_pred: _Nest, sample_weight: _Nest | None = None
) -> Iterator[tuple[Any, Any, float]]:
    """Each signal's truth, prediction and weight. One truth may serve all leads of a record."""
    if _is_one_signal(y) and _is_one_signal(y_pred):
        yield y, y_pred, 1
        return
    if _is_one_signal(y_pred) or _is_one_signal(y) or len(y) != len(y_pred):
        raise ValueError("y and y_pred must have the same number of signals, with an entry each.")
    weights = [1] * len(y) if sample_weight is None else sample_weight
    for true, found, weight in zip(y, y_pred, weights, strict=True):
        shared = _is_one_signal(true) and not _is_one_signal(found)
        for pair in paired_signals([true] * len(found) if shared else true, found):
            yield pair[0], pair[1], weight


def beat_counts(
    y: Target,
    y_pred: Target,
    fs: float,
    *,
    tolerance: float = TOLERANCE,
    sample_weight: SampleWeight | None = None,
) -> BeatCounts:
    """Match true and found beats within `tolerance` seconds; `sample_weight` weighs rows."""
    tp = fp = fn = 0.0 if sample_weight is not None else 0
    for true, found, weight in paired_signals(y, y_pred, sample_weight):
        hits = len(match_beats(true, found, fs, tolerance)[0])
        tp += weight * hits
        fp += weight * (len(found) - hits)
        fn += weight * (len(true) - hits)
    return BeatCounts(tp, fp, fn)


def beat_f1_score(y: Target, y_pred: Target, fs: float, **options: Unpack[_MatchOptions]) -> float:
    """`2 TP / (2 TP + FP + FN)`; options as in `beat_counts`."""
    return beat_counts(y, y_pred, fs, **options).f1


def beat_sensitivity_score(
    y: Target, y_pred: Target, fs: float, **options: Unpack[_MatchOptions]
) -> float:
    """`TP / (TP + FN)`; options as in `beat_counts`."""
    return beat_counts(y, y_pred, fs, **options).sensitivity


def beat_ppv_score(y: Target, y_pred: Target, fs: float, **options: Unpack[_MatchOptions]) -> float:
    """`TP / (TP + FP)`; options as in `beat_counts`."""
    return beat_counts(y, y_pred, fs, **options).ppv


def beat_accuracy_score(
    y: Target, y_pred: Target, fs: float, **options: Unpack[_MatchOptions]
) -> float:
    """`TP / (TP + FP + FN)`; options as in `beat_counts`."""
    return beat_counts(y, y_pred, fs, **options).accuracy


def _border_offsets(
    true: pd.DataFrame, found: pd.DataFrame, fs: float, tolerance: float
) -> Iterator[tuple[str, Array, int, int]]:
    """For each border the errors in seconds, the true count, and the extra ones that were found."""
    truth, guess = border_points(true), border_points(found)
    marked = truth[~np.isnan(truth)]
    for name, ours, theirs in zip(BORDERS, truth.T, guess.T, strict=True):
        ours, theirs = ours[~np.isnan(ours)], theirs[~np.isnan(theirs)]
        left, right = match_beats(ours, theirs, fs, tolerance)
        rest = np.delete(theirs, right)
        extra = np.sum((rest > marked.min()) & (rest < marked.max())) if len(marked) else 0
        yield name, (theirs[right] - ours[left]) / fs, len(ours), int(extra)


def border_errors(
    y: Target, y_pred: Target, fs: float, *, tolerance: float = TOLERANCE
) -> pd.DataFrame:
    """The error of each wave border, matched within `tolerance` seconds.

    Parameters
    ----------
    y, y_pred : DataFrame, or a list or object array of them
        True and found tables, as `WaveDelineator.predict` gives them.
    fs : float
        Sampling rate in Hz.
    tolerance : float
        In seconds.

    Returns
    -------
    DataFrame
        For each border with true marks: their number `n`, the share `found`, the `ppv` (counted
        between a signal's first and last true mark), and the error's `mean` and `sd` in seconds.
    """
    parts: dict[str, list[tuple[Array, int, int]]] = {name: [] for name in BORDERS}
    for true, found, _ in paired_signals(y, y_pred):
        for name, errors, n_true, n_extra in _border_offsets(true, found, fs, tolerance):
            parts[name].append((errors, n_true, n_extra))
    rows = {}
    for name, signals in parts.items():
        offsets, counts, extras = zip(*signals, strict=True)
        errors, n = pd.Series(np.concatenate(offsets)), sum(counts)
        if n:
            ppv = len(errors) / (len(errors) + sum(extras)) if len(errors) else math.nan
            rows[name] = n, len(errors) / n, ppv, errors.mean(), errors.std()
    return pd.DataFrame.from_dict(rows, "index", columns=["n", "found", "ppv", "mean", "sd"])


def border_mae(
    y: Target,
    y_pred: Target,
    fs: float,
    *,
    tolerance: float = TOLERANCE,
    sample_weight: SampleWeight | None = None,
) -> float:
    """The mean absolute error of onsets and offsets in seconds; a miss costs `tolerance`."""
    total = count = 0.0
    for true, found, weight in paired_signals(y, y_pred, sample_weight):
        for name, errors, n, _ in _border_offsets(true, found, fs, tolerance):
            if name in _EDGES:
                total += weight * (np.abs(errors).sum() + tolerance * (n - len(errors)))
                count += weight * n
    return float(total / count) if count else undefined("The border error", "y holds no borders")
