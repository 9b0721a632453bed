"""Labels, scores and weights, checked and pooled over samples."""

import math

import numpy as np
from sklearn.exceptions import UndefinedMetricWarning

from skecg._contract.layout import as_rows
from skecg._contract.notes import warn
from skecg._contract.signals import (
    Labels,
    Signals,
    check_labels,
    check_mask,
    check_same_shape,
    check_signals,
)
from skecg._contract.types import SampleWeight, SignalsLike, Target
from skecg._dsp.arrays import Array


def pooled_weights(sample_weight: SampleWeight | None, like: Signals) -> Array | None:
    """One weight a sample, from one for each row or for each sample."""
    if sample_weight is None:
        return None
    weights = check_signals(as_rows(sample_weight), "sample_weight")
    flat = weights.flat().astype(float)
    if not (np.isfinite(flat).all() and (flat >= 0).all()):
        raise ValueError("sample_weight must be finite and not negative.")
    if weights.shapes == like.shapes:
        return flat
    if weights.shapes == [(len(like.shapes),)]:
        return np.repeat(flat, [math.prod(shape) for shape in like.shapes])
    raise ValueError(
        f"sample_weight must hold one weight for each of the {len(like.shapes)} rows, "
        "or have the shape of y."
    )


def pooled_scores(
    y: Target, score: SignalsLike, sample_weight: SampleWeight | None
) -> tuple[Array, Array, Array | None]:
    """Flat boolean labels, finite scores and weights, of the samples that are labelled."""
    labels, scores = check_labels(as_rows(y)), check_signals(as_rows(score), "score")
    check_same_shape(labels.noise, scores, ("y", "score"))
    flat = labels.known_part(scores.flat())
    if not np.isfinite(flat).all():
        raise ValueError(
            "score holds NaN or infinity. Pass a detector's decision_function, which gives gaps "
            "a finite score."
        )
    return labels.known_part(labels.noise.flat()), flat, known_weights(sample_weight, labels)


def known_weights(sample_weight: SampleWeight | None, labels: Labels) -> Array | None:
    """`pooled_weights` of the samples that are labelled."""
    weights = pooled_weights(sample_weight, labels.noise)
    return None if weights is None else labels.known_part(weights)


def paired_masks(y: Target, y_pred: Target) -> tuple[Labels, Signals]:
    """Labels and a predicted mask of the same shape."""
    true, predicted = check_labels(as_rows(y)), check_mask(as_rows(y_pred), "y_pred")
    check_same_shape(true.noise, predicted, ("y", "y_pred"))
    return true, predicted


def undefined(metric: str, reason: str) -> float:
    """Warn that a metric has no value, and return NaN."""
    warn(
        f"{metric} is undefined, so it is NaN: {reason}. A search that meets NaN cannot rank its "
        "candidates (GridSearchCV then picks the first); use fewer folds or other groups.",
        UndefinedMetricWarning,
        stacklevel=3,
    )
    return math.nan


def ratio(part: float, whole: float, metric: str, reason: str) -> float:
    """`part / whole`, or NaN with a warning."""
    return float(part / whole) if whole else undefined(metric, reason)
