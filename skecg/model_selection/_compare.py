"""Several models on the same folds."""

import warnings
from collections.abc import Mapping
from typing import Any

import joblib
import numpy as np
import pandas as pd
from scipy import stats
from sklearn.base import clone

from skecg._dsp.arrays import Array
from skecg.base import Instance, Number, OneOf
from skecg.base._params import check_param
from skecg.base._signals import object_array
from skecg.model_selection._folds import Folds, evaluate_fold, resolve_scoring


def _mean_and_interval(values: Array, confidence: float) -> tuple[float, float, float]:
    values = values[~np.isnan(values)]
    if len(values) < 2:
        return (values.item() if len(values) else np.nan), np.nan, np.nan
    half = stats.t.ppf((1 + confidence) / 2, len(values) - 1) * stats.sem(values)
    return values.mean(), values.mean() - half, values.mean() + half


def compare(
    models: Mapping[str, Any],
    X: Any,
    y: Any,
    groups: Any,
    *,
    cv: Any = 5,
    scoring: Any = None,
    baseline: str | None = None,
    confidence: float = 0.95,
    cache_size: float = 1000,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """Cross-validate models on the same folds by subject.

    Parameters
    ----------
    models : dict
        Estimators by name. A search among them gets the groups, so its score is nested.
    X, y, groups : array-like
        Signals, targets and the subject of each row.
    cv, scoring, cache_size, n_jobs
        As in `OptunaSearch`.
    baseline : str, optional
        The model that differences are taken from; the first by default.
    confidence : float
        The level of the intervals.

    Returns
    -------
    DataFrame
        One row a model: `mean`, `ci_low`, `ci_high`; the paired difference `diff`, `diff_low`,
        `diff_high`; `fold_0` and so on; and `seconds`.

    Notes
    -----
    The intervals are Student's over the folds. They ignore that training sets overlap, so for
    models that learn much they are somewhat narrow. `skecg.metrics.bootstrap_interval` resamples
    the subjects of pooled predictions.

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
    if not models:
        raise ValueError("models is empty; pass at least one estimator.")
    folds, scorer = Folds(X, y, groups, cv, cache_size), resolve_scoring(scoring)
    with folds.parallel(n_jobs) as pool:
        results = pool(
            joblib.delayed(evaluate_fold)(folds, model, scorer, fold)
            for model in models.values()
            for fold in range(len(folds))
        )
    scores, seconds = np.reshape(results, (len(models), len(folds), 2)).transpose(2, 0, 1)
    if empty := np.flatnonzero(np.isnan(scores).any(axis=0)).tolist():
        warnings.warn(
            f"Folds {empty} have no score, as their subjects hold one class, and are left out of "
            "the means. Use fewer folds.",
            stacklevel=2,
        )
    reference = scores[0 if baseline is None else list(models).index(baseline)]
    rows = [
        (*_mean_and_interval(own, confidence), *_mean_and_interval(own - reference, confidence))
        for own in scores
    ]
    columns = ["mean", "ci_low", "ci_high", "diff", "diff_low", "diff_high"]
    table = pd.DataFrame(rows, index=pd.Index(list(models), name="model"), columns=columns)
    table[[f"fold_{fold}" for fold in range(len(folds))]] = scores
    return table.assign(seconds=seconds.sum(axis=1))


def _predict_fold(folds: Folds, model: Any, fold: int, method: str) -> Any:
    return getattr(folds.fit(clone(model), fold), method)(folds.X[folds.splits[fold][1]])


def cross_val_decision(
    estimator: Any,
    X: Any,
    y: Any,
    groups: Any,
    *,
    cv: Any = 5,
    method: str = "decision_function",
    n_jobs: int | None = None,
) -> Array:
    """Out-of-fold scores in the form of `X`.

    scikit-learn's `cross_val_predict` serves for `predict`, but for `decision_function` and
    `predict_proba` it takes each time column for a target of its own.
    """
    folds = Folds(X, y, groups, cv)
    order = np.concatenate([test for _, test in folds.splits])
    if sorted(order) != list(range(len(folds.X))):
        raise ValueError("cv must put every row in exactly one test fold, as GroupKFold does.")
    with folds.parallel(n_jobs) as pool:
        parts = pool(
            joblib.delayed(_predict_fold)(folds, estimator, fold, method)
            for fold in range(len(folds))
        )
    if folds.X.dtype == object:
        parts = [object_array(part) for part in parts]
    return np.concatenate(parts)[np.argsort(order)]
