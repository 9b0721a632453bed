"""Several models on the same folds."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import TypeAlias

import joblib
import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.exceptions import FitFailedWarning
from tqdm.auto import tqdm

from skecg._contract.notes import warn
from skecg._contract.params import check_param
from skecg._contract.signals import labels_rows, object_array, take_rows
from skecg._contract.types import (
    CrossValidation,
    Estimator,
    Groups,
    Scorer,
    Scoring,
    SignalsLike,
    Target,
)
from skecg._dsp.arrays import Array
from skecg.base import Flag, Instance, Number, OneOf, role_of
from skecg.metrics import count_subjects, default_scorer, draw_subjects, percentile_ends
from skecg.model_selection._folds import (
    ERROR_SCORE,
    Folds,
    Outcome,
    evaluate_fold,
    only_ranks,
    resolve_scoring,
)

_Scorings: TypeAlias = Scoring | list[str] | tuple[str, ...] | Mapping[str, Scoring]
_N_RESAMPLES = 500


def _named_scorers(scoring: _Scorings | None, y: Target | None) -> dict[str, Scorer] | None:
    """Several scorers by name; None if `scoring` is one."""
    if isinstance(scoring, list | tuple):
        if not all(isinstance(name, str) for name in scoring):
            raise ValueError("A list of scorers must hold names; for callables, pass a dict.")
        scoring = {name: name for name in scoring}
    if not isinstance(scoring, Mapping):
        return None
    if not scoring:
        raise ValueError("scoring is empty; name at least one scorer, or leave it out.")
    return {name: resolve_scoring(scorer, y) for name, scorer in scoring.items()}


def _check_one_role(models: Mapping[str, Estimator]) -> None:
    names = {role: name for name, model in models.items() if (role := role_of(model))}
    if len(names) > 1:
        raise ValueError(
            f"{' and '.join(f'{name!r} is a {role}' for role, name in names.items())}, and their "
            "scores are in different units. Compare each kind in a call of its own."
        )


def _evaluate(
    models: Mapping[str, Estimator],
    folds: Folds,
    scorers: list[Scorer],
    draws: Array,
    error_score: float | str,
    progress: bool | None,
    n_jobs: int | None,
) -> dict[tuple[str, int], Outcome]:
    tasks = list(product(models, range(len(folds))))
    if all(map(only_ranks, scorers)):
        # No operating point is fitted, so one fold's base signals are all that the cache needs.
        tasks.sort(key=lambda task: task[1])
    with folds.parallel(n_jobs, return_as="generator") as pool:
        outcomes = pool(
            joblib.delayed(evaluate_fold)(folds, models[name], scorers, fold, error_score, draws)
            for name, fold in tasks
        )
        hidden = None if progress is None else not progress
        bar = tqdm(outcomes, total=len(tasks), unit="fold", disable=hidden, leave=False)
        return dict(zip(tasks, list(bar), strict=True))


def _warn_of_gaps(outcomes: dict[tuple[str, int], Outcome]) -> None:
    for name, error in {name: o.error for (name, _), o in outcomes.items() if o.error}.items():
        warn(f"{name!r} failed: {error}", FitFailedWarning, stacklevel=3)
    empty = {k for (_, k), o in outcomes.items() if not o.error and np.isnan(o.scores).any()}
    if empty:
        warn(
            f"Folds {sorted(empty)} have no score, as their subjects hold one class, and are left "
            "out of the means. Use fewer folds, or BalancedGroupKFold.",
            stacklevel=3,
        )


def _mean_of_folds(values: Array, weights: Array) -> Array:
    """The weighted mean along the first axis, of the folds that have a value."""
    weights = np.where(np.isnan(values), 0, weights)
    with np.errstate(invalid="ignore"):
        return np.nansum(values * weights, axis=0) / weights.sum(axis=0)


def _fold_weights(folds: Folds, draws: Array) -> Array:
    """`(n_folds, 1 + n_draws)`: 1 as they are, and then how often their subjects were drawn."""
    subject = folds.subject_numbers()
    drawn = [draws[:, np.unique(subject[test])].mean(axis=1) for _, test in folds.splits]
    return np.c_[np.ones(len(folds)), drawn]


def _scores_and_draws(outcomes: list[Outcome], n_draws: int) -> Array:
    """`(n_scorers, n_folds, 1 + n_draws)` of one model: each score, and then its draws."""
    by_fold = np.empty((len(outcomes), len(outcomes[0].scores), 1 + n_draws))
    for own, outcome in zip(by_fold, outcomes, strict=True):
        own[:] = np.array(outcome.scores)[:, None]
        if outcome.resampled is not None:
            own[:, 1:] = outcome.resampled
    # A mean over the folds that did not fail would flatter a model.
    if any(outcome.error and np.isnan(outcome.scores[0]) for outcome in outcomes):
        by_fold[:] = np.nan
    return by_fold.swapaxes(0, 1)


def _summary(
    scores: dict[str, Array], baseline: str, weights: Array, n_subjects: int, confidence: float
) -> pd.DataFrame:
    """From one scorer's `_scores_and_draws` for each model."""

    def mean_and_interval(values: Array) -> tuple[float, float, float]:
        means = _mean_of_folds(values, weights)
        if np.any(~np.isnan(values[:, 0]) & np.isnan(values[:, 1:]).all(axis=1)):
            return means[0], np.nan, np.nan  # The interval would leave out a fold of the mean.
        return means[0], *percentile_ends(means[1:], n_subjects, confidence)

    rows = [
        (*mean_and_interval(own), *mean_and_interval(own - scores[baseline]), *own[:, 0])
        for own in scores.values()
    ]
    columns = ["mean", "ci_low", "ci_high", "diff", "diff_low", "diff_high"]
    columns += [f"fold_{k}" for k in range(len(weights))]
    index = pd.Index(list(scores), name="model", tupleize_cols=False)
    return pd.DataFrame(rows, index=index, columns=columns)


def compare(
    models: Mapping[str, Estimator],
    X: SignalsLike,
    y: Target | None,
    groups: Groups | None,
    *,
    cv: CrossValidation = 5,
    scoring: _Scorings | None = None,
    baseline: str | None = None,
    confidence: float = 0.95,
    cache_size: float = 1000,
    n_jobs: int | None = None,
    error_score: float | str = "raise",
    progress: bool | None = None,
) -> pd.DataFrame:
    """Cross-validate models on the same folds by subject.

    Parameters
    ----------
    models : dict
        Estimators of one role by name. Every search and learner within them gets the groups, so
        a search's score is nested.
    X, y, groups : array-like
        Signals, targets and the subject of each row.
    cv, cache_size, n_jobs, error_score, progress
        As in `OptunaSearch`.
    scoring : scorer, str, list of str or dict, optional
        As in `OptunaSearch`, or several, which share each fit.
    baseline : str, optional
        The model that differences are taken from; the first by default.
    confidence : float
        The level of the intervals.

    Returns
    -------
    DataFrame
        One row a model: `mean`, `ci_low`, `ci_high`; the paired difference `diff`, `diff_low`,
        `diff_high`; `fold_0` and so on; and `seconds`. With several scorers the index is
        `(scoring, model)`. If shipped weights were trained on any of a loader's subjects, there
        is a `SeenSubjectsWarning`, and the column `seen_subjects` counts them.

    Notes
    -----
    The intervals come from drawing the test subjects again, 500 times, so they stay within the
    metric's range. The fits are not repeated, so for models that learn much they are somewhat
    narrow. They are NaN where `skecg.metrics.bootstrap_interval` gives none, as with under five
    subjects.

    Examples
    --------
    >>> from skecg.datasets import simulate_cohort
    >>> from skecg.detection import make_noise_detector
    >>> data = simulate_cohort(n_subjects=6, duration=20)
    >>> models = {base: make_noise_detector(data.fs, base) for base in ("db2", "highpass")}
    >>> compare(models, data.X, data.y, data.groups, cv=3).index.tolist()
    ['db2', 'highpass']
    """
    check_param("models", models, Instance("items", "a dict of estimators by name"))
    check_param("baseline", baseline, (None, OneOf(list(models))))
    check_param("confidence", confidence, Number(0, 1, strict=True))
    check_param("error_score", error_score, ERROR_SCORE)
    check_param("progress", progress, (None, Flag()))
    if not models:
        raise ValueError("models is empty; pass at least one estimator.")
    several = _named_scorers(scoring, y)
    scorers = [resolve_scoring(scoring, y)] if several is None else list(several.values())
    if default_scorer in scorers and not labels_rows(y):
        _check_one_role(models)
    folds = Folds(X, y, groups, cv, cache_size)
    seen = [folds.admit(repr(name), model) for name, model in models.items()]
    subject = folds.subject_numbers()
    draws = draw_subjects(subject.max() + 1, _N_RESAMPLES)
    outcomes = _evaluate(models, folds, scorers, draws, error_score, progress, n_jobs)
    _warn_of_gaps(outcomes)

    grid = [[outcomes[name, fold] for fold in range(len(folds))] for name in models]
    scores = {
        name: _scores_and_draws(row, _N_RESAMPLES) for name, row in zip(models, grid, strict=True)
    }
    extras: dict[str, Sequence[float]] = {
        "seconds": [sum(outcome.seconds for outcome in row) for row in grid]
    }
    if any(seen):
        extras["seen_subjects"] = seen
    baseline = next(iter(models)) if baseline is None else baseline
    weights, n_subjects = _fold_weights(folds, draws), count_subjects(folds.y, subject)
    of_scorers = ({name: own[k] for name, own in scores.items()} for k in range(len(scorers)))
    tables = [
        _summary(own, baseline, weights, n_subjects, confidence).assign(**extras)
        for own in of_scorers
    ]
    return tables[0] if several is None else pd.concat(tables, keys=several, names=["scoring"])


def _predict_fold(folds: Folds, model: Estimator, fold: int, method: str) -> Array:
    return getattr(folds.fit(clone(model), fold), method)(take_rows(folds.X, folds.splits[fold][1]))


def cross_val_decision(
    estimator: Estimator,
    X: SignalsLike,
    y: Target | None,
    groups: Groups | None,
    *,
    cv: CrossValidation = 5,
    method: str = "decision_function",
    n_jobs: int | None = None,
) -> Array:
    """Out-of-fold scores in the form of `X`.

    scikit-learn's `cross_val_predict` serves for `predict`, but for `decision_function` and
    `predict_proba` it takes each time column for a target of its own.
    """
    folds = Folds(X, y, groups, cv)
    folds.admit("The estimator", estimator)
    order = np.concatenate([test for _, test in folds.splits])
    if sorted(order) != list(range(len(folds.X))):
        raise ValueError("cv must put every row in exactly one test fold, as GroupKFold does.")
    with folds.parallel(n_jobs) as pool:
        parts = pool(
            joblib.delayed(_predict_fold)(folds, estimator, fold, method)
            for fold in range(len(folds))
        )
    if not labels_rows(y) and folds.X.dtype == object:
        parts = [object_array(part) for part in parts]
    return np.concatenate(parts)[np.argsort(order)]
