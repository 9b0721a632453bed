"""Moving a ready detector's probabilities and its cut to a user's labels, as far as those reach."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.special import logit

from skecg._contract.signals import TooFewLabelsError
from skecg._dsp.arrays import Array
from skecg.detection._learned._sampling import Labelled, LabelledPiece
from skecg.detection._learned._scorers import Scorer

_LEAST_SLOPE = 0.05  # A positive slope leaves the ranks as they are.
_LEAST_LABELLED = 0.5  # Seconds of each class.
_STRETCH = 10.0  # Seconds of one class in one subject that count as one piece of evidence.
_EVIDENCE_FOR_HALF = 3.0  # With so much, the cut moves half of the way.
_LEVEL_STEP, _N_LEVELS_A_SIDE = 0.05, 500  # Log odds, around the present cut.
_SMOOTHED_LEVELS = 25  # The F1 of few labels has narrow peaks that are chance.
_LEVELS = _LEVEL_STEP * np.arange(-_N_LEVELS_A_SIDE, _N_LEVELS_A_SIDE + 1)


class Recalibration(NamedTuple):
    """`sigmoid` is a slope and an intercept for scores; `cut` is the score from which to flag."""

    sigmoid: Array
    cut: float


def weigh_evidence(data: Labelled, fs: float) -> float:
    """How much the labels say, in stretches of the rarer class from different subjects.

    More time of one subject says less and less, so it counts by its square root.
    """
    usable = [known & ~np.isnan(x) for x, known in zip(data.leads, data.known, strict=True)]
    noise = [np.count_nonzero(mask & own) for mask, own in zip(data.masks, usable, strict=True)]
    clean = np.subtract(list(map(np.count_nonzero, usable)), noise)
    seconds = np.array([np.bincount(data.subjects, samples) for samples in (clean, noise)]) / fs
    if seconds.sum(axis=1).min() < _LEAST_LABELLED:
        raise TooFewLabelsError(
            "y must mark at least half a second of noise and half a second of clean signal "
            "outside gaps. Fit on more data, or use LearnedNoiseDetector.pretrained(fs)."
        )
    return float(np.sqrt(seconds / _STRETCH).sum(axis=1).min())


def count_by_level(scores: Array, is_noise: Array) -> Array:
    """`(2, n_levels)`: the clean and the noisy samples by the highest level that they reach."""
    level = (np.searchsorted(_LEVELS, scores, "right") - 1).clip(0)
    return np.array([np.bincount(level[is_noise == k], minlength=len(_LEVELS)) for k in (0, 1)])


def cautious_cut(counts: Array, evidence: float) -> float:
    """A cut between 0 and the one with the best F1. Its F1 is never under that at 0."""
    alarms, hits = np.cumsum(counts[:, ::-1], axis=1)[:, ::-1]
    f1 = 2 * hits / (hits + alarms + hits[0])
    smooth = ndimage.uniform_filter1d(f1, _SMOOTHED_LEVELS)
    best = _LEVELS[np.argmax(smooth - 1e-6 * np.abs(_LEVELS))]  # Of equals, the nearest.
    moved = _N_LEVELS_A_SIDE + round(
        best * evidence / (evidence + _EVIDENCE_FOR_HALF) / _LEVEL_STEP
    )
    return float(_LEVELS[moved]) if f1[moved] > f1[_N_LEVELS_A_SIDE] else 0.0


def recalibrate(counts: Array, evidence: float) -> Recalibration:
    """From `count_by_level` of scores whose present cut is 0."""
    kind, level = np.nonzero(counts)
    sigmoid = fit_sigmoid(_LEVELS[level] + _LEVEL_STEP / 2, kind == 1, counts[kind, level])
    return Recalibration(sigmoid, cautious_cut(counts, evidence))


def count_labelled(scorer: Scorer, limit: float, pieces: Iterable[LabelledPiece]) -> Array:
    """`count_by_level` of a scorer's log odds less those of its `limit`."""
    counts = np.zeros((2, len(_LEVELS)), dtype=np.int64)
    for piece in pieces:
        if (counted := piece.counts).any():
            counts += count_by_level(
                scorer.log_odds(piece.lead)[counted] - limit, piece.is_noise[counted]
            )
    return counts


def fit_sigmoid(scores: Array, is_noise: Array, weights: Array) -> Array:
    """Platt's slope and intercept, with a slope of at least `_LEAST_SLOPE`."""
    # Here, so that using the shipped network loads none of scikit-learn's classifiers.
    from sklearn.linear_model import LogisticRegression

    model = LogisticRegression()
    model.fit(scores[:, None], is_noise, sample_weight=weights / weights.mean())
    if model.coef_[0, 0] > _LEAST_SLOPE:
        return np.r_[model.coef_[0], model.intercept_].astype(float)
    prior = logit(np.average(is_noise, weights=weights))
    mean_score = np.average(scores, weights=weights)
    return np.array([_LEAST_SLOPE, prior - _LEAST_SLOPE * mean_score])
