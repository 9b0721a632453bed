"""Which detector suits a user's own labels, and whether those are enough to tell."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.exceptions import UndefinedMetricWarning
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skecg import metrics
from skecg._contract.notes import gathering, muted
from skecg._contract.signals import (
    Signals,
    TooFewLabelsError,
    check_labels,
    check_mask,
    check_same_shape,
    object_array,
)
from skecg._contract.types import Detector, Groups, Purpose, SignalsLike, Target
from skecg._dsp.arrays import Array
from skecg.base import BalancedGroupKFold, check_signals, fit_by_subject, thread_map
from skecg.detection import LearnedNoiseDetector, ScreeningFeatures, make_noise_detector
from skecg.model_selection._search import OptunaSearch

SHIPPED, RECALIBRATED, REFITTED, PAPER = "shipped", "recalibrated", "refitted", "tuned paper's"
_FEWEST_SUBJECTS = 3  # With noise, and with clean signal: each fold must learn from two.
_ENOUGH_SUBJECTS = 5  # With fewer, an interval from resampling them means little.
_PENALTY = 100.0  # The refit's. Frames of one stretch say much the same, so it is large.
_N_RESAMPLES = 500


@dataclass(frozen=True)
class Choice:
    """What `choose_detector` found.

    Attributes
    ----------
    table : DataFrame
        A row a detector, from its predictions for subjects that it was not fitted to. `f1`, `auc`,
        `gain` (in F1, over the shipped detector) and `f1_kept_apart` each have a `_low` and a
        `_high`: a 95% interval from resampling subjects.
    name : str
        The row with the highest F1.
    detector : estimator
        That detector, fitted to all labels.
    params : dict
        What the search chose, if it is the paper's detector.
    conclusive : bool
        Whether the labels show which is better, it or the shipped detector.
    verdict : str
        The same in words.
    """

    table: pd.DataFrame
    name: str
    detector: Detector
    params: dict[str, Any]
    conclusive: bool
    verdict: str


def refit_for_few_labels(fs: float, purpose: Purpose = None) -> LearnedNoiseDetector:
    """A detector that learns from minutes of labels, by a linear model on the shipped networks."""
    linear = LogisticRegression(max_iter=1000)
    # scikit-learn 1.10 replaces C by its inverse.
    penalty = {"alpha": _PENALTY} if "alpha" in linear.get_params() else {"C": 1 / _PENALTY}
    classifier = make_pipeline(StandardScaler(), linear.set_params(**penalty))
    features = ScreeningFeatures(fs) if purpose is None else None
    return LearnedNoiseDetector(fs, classifier, features=features, purpose=purpose)


def _with_nan(rows: list[Array], known: Signals | None) -> Array:
    """The rows as floats, with NaN wherever they are not `known`."""
    if known is None:
        return object_array(row.astype(np.float32) for row in rows)
    pairs = zip(known.rows, rows, strict=True)
    return object_array(np.where(own, row, np.float32("nan")) for own, row in pairs)


def _pooled_f1(counts: Any) -> float:
    hits, true, flagged = np.sum(list(counts), axis=0)
    return float(2 * hits / (true + flagged)) if true else np.nan


def _gain(ours: Any, shipped: Any) -> float:
    return _pooled_f1(ours) - _pooled_f1(shipped)


def _counts(y: Array, scores: Array) -> list[Array]:
    """For each row, its labelled samples that are: rightly flagged, noise, and flagged."""
    pairs = (
        (own == 1, (score >= 0) & ~np.isnan(own)) for own, score in zip(y, scores, strict=True)
    )
    return [np.array([np.sum(true & flags), true.sum(), flags.sum()]) for true, flags in pairs]


def _row(y: Array, apart: Array, scores: Array, shipped: Array, groups: Array) -> dict[str, float]:
    def interval(metric: Any, *arrays: Any) -> metrics.Interval:
        return metrics.bootstrap_interval(metric, *arrays, groups=groups, n_resamples=_N_RESAMPLES)

    with muted(UndefinedMetricWarning):
        intervals = {
            "f1": interval(_pooled_f1, _counts(y, scores)),
            "gain": interval(_gain, _counts(y, scores), _counts(y, shipped)),
            "auc": interval(metrics.sample_roc_auc_score, y, scores),
            "f1_kept_apart": interval(_pooled_f1, _counts(apart, scores)),
        }
    ends = ("", "_low", "_high")
    return {k + end: v for k, own in intervals.items() for end, v in zip(ends, own, strict=True)}


def _verdict(table: pd.DataFrame, name: str, n_subjects: int) -> tuple[bool, str]:
    more = "Label more minutes, of more subjects."
    if n_subjects < _ENOUGH_SUBJECTS:
        held = f"only {n_subjects} subject(s) have noise and clean signal"
        return False, f"There are too few labels to tell which detector is best: {held}. {more}"
    rival = table.drop(SHIPPED)["f1"].idxmax() if name == SHIPPED and len(table) > 1 else name
    low, high = table.loc[rival, ["gain_low", "gain_high"]]
    span = f"its F1 differs from the shipped one's by {low:+.2f} to {high:+.2f}"
    if low > 0:
        return True, f"The {rival} detector is better on new subjects: {span}."
    if high < 0:
        return True, f"The shipped detector is best. Next is the {rival} one: {span}."
    return (
        False,
        f"There are too few labels to tell whether the {rival} detector is better: {span}. {more}",
    )


def choose_detector(
    X: SignalsLike,
    y: Target,
    groups: Groups,
    fs: float,
    *,
    kept_apart: SignalsLike | None = None,
    purpose: Purpose = None,
    cv: int = 5,
    search: OptunaSearch | None = None,
    n_jobs: int | None = None,
) -> Choice:
    """Set the shipped detector, its recalibration, a refit and the tuned paper's side by side.

    Each predicts every subject after it was fitted to the others, and the predictions are pooled,
    so a few labelled seconds of each subject are enough.

    Parameters
    ----------
    X, y, groups : array-like
        Signals; their noise, with NaN where it is not labelled; and the subject of each row.
    fs : float
        Sampling rate in Hz.
    kept_apart : array-like, optional
        In the shape of `y`: the samples that were drawn at random, which are also scored alone.
    purpose : {"beats", "waves"}, optional
        As in `LearnedNoiseDetector`.
    cv : int
        The most folds by subject.
    search : OptunaSearch, optional
        The tuning of the paper's detector, which each fold repeats. By default 50 trials.
    n_jobs : int, optional
        Threads over folds.

    Examples
    --------
    >>> from skecg.datasets import simulate_cohort
    >>> data = simulate_cohort(n_subjects=2, duration=20)
    >>> choice = choose_detector(data.X, data.y, data.groups, data.fs)
    >>> choice.name, choice.conclusive
    ('shipped', False)
    """
    signals, labels, subjects = check_signals(X), check_labels(y), np.asarray(groups)
    check_same_shape(signals, labels.noise, ("X", "y"))
    if len(subjects) != len(signals.shapes) or len(set(subjects)) < 2:
        raise ValueError(
            "There are too few labels to tell: folds by subject need at least two subjects, named "
            "in groups for each row. Label more recordings."
        )
    rows, truth = object_array(signals.rows), _with_nan(labels.noise.rows, labels.known)
    if kept_apart is None:
        apart = object_array(np.full_like(row, np.nan) for row in truth)
    else:
        apart = _with_nan(list(truth), check_mask(kept_apart, "kept_apart"))
    n_subjects = min(
        len({s for s, row in zip(subjects, truth, strict=True) if (row == k).any()}) for k in (0, 1)
    )

    shipped = LearnedNoiseDetector.pretrained(fs, purpose=purpose)
    models: dict[str, Any] = {SHIPPED: shipped}
    scores = {SHIPPED: object_array(shipped.decision_function(rows))}
    if n_subjects >= _FEWEST_SUBJECTS:
        if search is None:
            search = OptunaSearch(make_noise_detector(fs), n_trials=50, progress=False)
        # An inner fold has fewer subjects, and each must hold both noise and clean signal.
        search = clone(search).set_params(cv=BalancedGroupKFold(2 + (n_subjects >= 6)))
        search.set_params(estimator__strategy__criterion="f1")
        models |= {
            RECALIBRATED: clone(shipped),
            REFITTED: refit_for_few_labels(fs, purpose),
            PAPER: search,
        }
        folds = list(BalancedGroupKFold(min(cv, n_subjects)).split(rows, truth, subjects))
        for name in (RECALIBRATED, REFITTED, PAPER):
            model = clone(search).set_params(storage=None) if name == PAPER else models[name]
            if (own := _out_of_fold(model, rows, truth, subjects, folds, n_jobs)) is not None:
                scores[name] = own

    cells = {
        name: _row(truth, apart, own, scores[SHIPPED], subjects) for name, own in scores.items()
    }
    table = pd.DataFrame(cells).T
    name = table["f1"].fillna(0).idxmax()
    best = models[name] if name == SHIPPED else fit_by_subject(models[name], rows, truth, subjects)
    params = getattr(best, "best_params_", {})
    best = getattr(best, "best_estimator_", best)
    return Choice(table, name, best, params, *_verdict(table, name, n_subjects))


def _out_of_fold(
    model: Any,
    X: Array,
    y: Array,
    groups: Array,
    folds: list[tuple[Array, Array]],
    n_jobs: int | None,
) -> Array | None:
    """Each row's scores from a fit to the other folds; None if some fold has too little to fit."""
    scores = np.empty(len(X), dtype=object)

    def fill(fold: tuple[Array, Array]) -> bool:
        train, test = fold
        # What a fold with few labels warns of, the verdict says for the whole.
        with gathering():
            try:
                fitted = fit_by_subject(clone(model), X[train], y[train], groups[train])
            except TooFewLabelsError:
                return False
        for row, own in zip(test, fitted.decision_function(X[test]), strict=True):
            scores[row] = own
        return True

    return scores if all(thread_map(fill, folds, n_jobs)) else None
