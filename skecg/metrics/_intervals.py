"""Confidence intervals that treat the subject, not the sample, as the unit of chance."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from sklearn.exceptions import UndefinedMetricWarning
from sklearn.utils import check_random_state

from skecg._contract.notes import muted
from skecg._contract.params import COUNT, Number, check_param
from skecg._contract.signals import check_labels, check_signals, object_array
from skecg._contract.types import Groups, Seed, SignalsLike, Target
from skecg._dsp.arrays import Array
from skecg.metrics._ranking import _scores
from skecg.metrics._ranking._counting import compress_runs, tally_sorted

_FROM_TALLY: dict[Callable[..., float], Callable[[Array, Array], float]] = {
    _scores.sample_roc_auc_score: _scores.auc_from_tally,
    _scores.sample_average_precision_score: _scores.precision_from_tally,
}


class Interval(NamedTuple):
    """A score and the ends of its confidence interval."""

    estimate: float
    low: float
    high: float


def _reweighted(
    metric: Callable[..., float], y: Target, score: SignalsLike, subject: Array
) -> Callable[[Array], float]:
    """A ranking metric as a function of how often each subject is drawn, sorting only once."""
    parts = []
    labels = check_labels(y)
    for k, (mask, row) in enumerate(zip(labels.noise.rows, check_signals(score).rows, strict=True)):
        if labels.known is not None:
            mask, row = mask[labels.known.rows[k]], row[labels.known.rows[k]]
        mask, row = mask.ravel(), row.ravel()
        parts.append(compress_runs(mask, row) or (mask, row, np.ones(len(row))))
    owner = np.repeat(subject, [len(part[0]) for part in parts])
    label, value, weight = (np.concatenate(column) for column in zip(*parts, strict=True))
    order = np.argsort(value)[::-1]
    label, value, weight, owner = label[order], value[order], weight[order], owner[order]
    return lambda draws: _FROM_TALLY[metric](*tally_sorted(label, value, weight * draws[owner])[1:])


def bootstrap_interval(
    metric: Callable[..., float],
    *arrays: Target,
    groups: Groups,
    confidence: float = 0.95,
    n_resamples: int = 1000,
    random_state: Seed = 0,
) -> Interval:
    """A percentile interval for `metric(*arrays)`, from drawing subjects with replacement.

    Parameters
    ----------
    metric : callable
        Any metric of this module. Draws on which it is undefined are left out.
    *arrays
        Its arguments, each with one entry a row.
    groups : array-like of shape (n_rows,)
        The subject of each row.
    confidence : float
        The interval's level.
    n_resamples : int
        The number of draws.
    random_state : int, RandomState or None
        Seeds the draws.
    """
    check_param("confidence", confidence, Number(0, 1, strict=True))
    check_param("n_resamples", n_resamples, COUNT)
    names, subject = np.unique(np.asarray(groups), return_inverse=True)
    if any(len(array) != len(subject) for array in arrays) or len(names) < 2:
        raise ValueError("groups must give the subject of each row, and name two at least.")
    estimate = metric(*arrays)
    # Numbers stay numbers: as objects, booleans would add up by logical or.
    rows = [np.asarray(a) if np.isscalar(next(iter(a))) else object_array(a) for a in arrays]

    def on_drawn_rows(draws: Array) -> float:
        chosen = np.repeat(np.arange(len(subject)), draws[subject])
        return metric(*(array[chosen] for array in rows))

    evaluate: Callable[[Array], float] = on_drawn_rows
    if metric in _FROM_TALLY:
        evaluate = _reweighted(metric, arrays[0], arrays[1], subject)
    chances = np.full(len(names), 1 / len(names))
    all_draws = check_random_state(random_state).multinomial(len(names), chances, n_resamples)
    with muted(UndefinedMetricWarning):
        values = [value for value in map(evaluate, all_draws) if not math.isnan(value)]
    if not values:
        return Interval(estimate, math.nan, math.nan)
    low, high = np.quantile(values, [(1 - confidence) / 2, (1 + confidence) / 2])
    return Interval(estimate, float(low), float(high))
