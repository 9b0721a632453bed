"""Scores of a predicted mask, by sample and by region.

Each takes the true and the predicted mask in any form of the data contract, or 1-D, and gives NaN
with a warning where it is undefined. Samples whose label is NaN do not count, and cut a region.
"""

import numpy as np

from skecg._contract.params import Number, check_param
from skecg._contract.types import SampleWeight, Target
from skecg._dsp.arrays import Array, find_runs
from skecg.metrics._inputs import known_weights, paired_masks, ratio


def _confusion(y: Target, y_pred: Target, sample_weight: SampleWeight | None) -> Array:
    true, predicted = paired_masks(y, y_pred)
    cell = 2 * true.noise.flat().view(np.uint8) + predicted.flat().view(np.uint8)
    return np.bincount(true.known_part(cell), known_weights(sample_weight, true), minlength=4)


def sample_sensitivity_score(
    y: Target, y_pred: Target, *, sample_weight: SampleWeight | None = None
) -> float:
    """The share of noise samples that are flagged."""
    _, _, fn, tp = _confusion(y, y_pred, sample_weight)
    return ratio(tp, tp + fn, "Sensitivity", "y holds no noise")


def sample_specificity_score(
    y: Target, y_pred: Target, *, sample_weight: SampleWeight | None = None
) -> float:
    """The share of clean samples that are not flagged."""
    tn, fp, _, _ = _confusion(y, y_pred, sample_weight)
    return ratio(tn, tn + fp, "Specificity", "y holds no clean sample")


def sample_precision_score(
    y: Target, y_pred: Target, *, sample_weight: SampleWeight | None = None
) -> float:
    """The share of flagged samples that are noise."""
    _, fp, _, tp = _confusion(y, y_pred, sample_weight)
    return ratio(tp, tp + fp, "Precision", "nothing is flagged")


def sample_f1_score(
    y: Target, y_pred: Target, *, sample_weight: SampleWeight | None = None
) -> float:
    """The harmonic mean of sample sensitivity and precision."""
    _, fp, fn, tp = _confusion(y, y_pred, sample_weight)
    return ratio(2 * tp, 2 * tp + fp + fn, "F1", "neither mask holds noise")


def _covered_regions(y: Target, y_pred: Target, min_overlap: float) -> tuple[Array, Array]:
    """For the true and for the predicted regions: how many the other mask covers, of how many."""
    check_param("min_overlap", min_overlap, Number(0, 1))
    true, predicted = paired_masks(y, y_pred)
    counts = np.zeros((2, 2))
    for noise, flags, known in zip(
        true.noise.leads, predicted.leads, true.known_leads(), strict=True
    ):
        pair = noise, flags & known
        for count, (mask, other) in zip(counts, (pair, pair[::-1]), strict=True):
            starts, stops = find_runs(mask)
            before = np.r_[0, np.cumsum(other)]
            shared = before[stops] - before[starts]
            count += np.sum(shared >= np.maximum(1, min_overlap * (stops - starts))), len(starts)
    return counts[0], counts[1]


def event_sensitivity_score(y: Target, y_pred: Target, *, min_overlap: float = 0.0) -> float:
    """The share of true regions flagged in one sample at least, and in `min_overlap` of them."""
    (found, total), _ = _covered_regions(y, y_pred, min_overlap)
    return ratio(found, total, "Event sensitivity", "y holds no noise")


def event_precision_score(y: Target, y_pred: Target, *, min_overlap: float = 0.0) -> float:
    """The share of flagged regions that are noise in one sample at least, and in `min_overlap`."""
    _, (right, total) = _covered_regions(y, y_pred, min_overlap)
    return ratio(right, total, "Event precision", "nothing is flagged")


def event_f1_score(y: Target, y_pred: Target, *, min_overlap: float = 0.0) -> float:
    """The harmonic mean of event sensitivity and precision."""
    (found, n_true), (right, n_flagged) = _covered_regions(y, y_pred, min_overlap)
    if found and right:
        return float(2 / (n_true / found + n_flagged / right))
    return ratio(0, n_true + n_flagged, "Event F1", "neither mask holds noise")
