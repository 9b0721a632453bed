"""Data split by subject, and the evaluation of one model on one fold."""

import threading
import time
import uuid
import warnings
from collections import OrderedDict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import reduce
from typing import Any

import joblib
import numpy as np
from joblib.parallel import get_active_backend
from sklearn.base import clone
from sklearn.model_selection import GroupKFold, KFold
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from skecg import metrics
from skecg._dsp.arrays import Array
from skecg.base import BaseDenoiser, SignalEstimator, SignalTransformer, check_signals
from skecg.base._signals import object_array
from skecg.detection._strategies import MorphologicalStrategy

_RANKING_SCORERS = (metrics.sample_roc_auc_scorer, metrics.sample_average_precision_scorer)


def resolve_scoring(scoring: Any) -> Any:
    """None, or a scorer from a callable or a name such as "sample_f1"."""
    if scoring is None or callable(scoring):
        return scoring
    names = [name.removesuffix("_scorer") for name in metrics.__all__ if name.endswith("_scorer")]
    if scoring not in names:
        raise ValueError(
            f"scoring must be a scorer or one of {names}; got {scoring!r}. scikit-learn's own "
            "names are refused, as they average over time columns and do not pool samples."
        )
    return getattr(metrics, f"{scoring}_scorer")


def last_step(model: Any) -> Any:
    """The estimator at the end of any nest of Pipelines."""
    return last_step(model[-1]) if isinstance(model, Pipeline) else model


def default_score(model: Any, X: Any, y: Any, sample_weight: Any = None) -> float:
    """The model's own score; for a chain of denoisers, the gain of the whole chain."""
    if isinstance(last_step(model), BaseDenoiser):
        return metrics.snr_improvement_scorer(model, X, y, sample_weight)
    weights = {} if sample_weight is None else {"sample_weight": sample_weight}
    return model.score(X, y, **weights)


def _learns_nothing(step: Any) -> bool:
    return getattr(type(step), "fit", None) is SignalEstimator.fit


def _indexable(values: Any) -> Any:
    if values is None or isinstance(values, np.ndarray):
        return values
    if hasattr(values, "to_numpy"):
        return values.to_numpy()
    try:
        return np.asarray(values)
    except ValueError:
        return object_array(values)


def _split(X: Array, y: Any, groups: Any, cv: Any) -> list[tuple[Array, Array]]:
    for name, values in (("y", y), ("groups", groups)):
        if values is not None and len(values) != len(X):
            raise ValueError(f"{name} has {len(values)} entries, but X has {len(X)} rows.")
    if isinstance(cv, int | np.integer):
        if groups is None:
            warnings.warn(
                "No groups were given, so the folds are blocks of rows and a subject may be on "
                "both sides. Pass groups; inside cross_validate, as params={'groups': groups}.",
                stacklevel=4,
            )
        cv = KFold(cv) if groups is None else GroupKFold(cv)
    pairs = cv.split(X, y, groups) if hasattr(cv, "split") else cv
    folds = [(np.asarray(train), np.asarray(test)) for train, test in pairs]
    if groups is not None and any(np.isin(groups[a], groups[b]).any() for a, b in folds):
        warnings.warn("cv puts a subject on both sides of a fold; use GroupKFold.", stacklevel=4)
    return folds


class Folds:
    """The data, its folds, and a cache of what the stateless first steps of a Pipeline give."""

    def __init__(self, X: Any, y: Any, groups: Any, cv: Any, cache_size: float = 0):
        signals = check_signals(X)
        self.X, self.y, self.groups = (
            signals.wrap(signals.arrays),
            _indexable(y),
            _indexable(groups),
        )
        self.splits = _split(self.X, self.y, self.groups, cv)
        self.cache_size = cache_size
        self._start_cache()

    def _start_cache(self) -> None:
        self._cache: OrderedDict[Any, tuple[Any, int]] = OrderedDict()
        self._lock = threading.Lock()
        self._subsets: dict[Any, Any] = {}
        tests = np.concatenate([test for _, test in self.splits])
        disjoint = not any(np.isin(train, test).any() for train, test in self.splits)
        self._partition = disjoint and len(tests) == len(self.X) == len(np.unique(tests))

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if not key.startswith("_")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._start_cache()

    def __dask_tokenize__(self) -> str:
        # Never by content: Dask may drop a second copy of equal data while releasing the first.
        return uuid.uuid4().hex

    def __len__(self) -> int:
        return len(self.splits)

    @contextmanager
    def parallel(self, n_jobs: int | None) -> Iterator[joblib.Parallel]:
        """A pool: threads, which share the cache, unless the caller chose a joblib back end."""
        backend = get_active_backend()[0]
        if type(backend).__name__ != "DaskDistributedBackend":
            with joblib.Parallel(n_jobs=n_jobs, prefer="threads") as pool:
                yield pool
            return
        # Every worker gets the data once, and keeps its own cache beside it.
        with (
            joblib.parallel_config(backend="dask", client=backend.client, scatter=[self]),
            joblib.Parallel(n_jobs=n_jobs or -1, batch_size=1) as pool,
        ):
            yield pool

    def _test_part(self, name: str, fold: int) -> Any:
        values = getattr(self, name)
        if values is None or not self.cache_size:
            return None if values is None else values[self.splits[fold][1]]
        if (name, fold) not in self._subsets:
            self._subsets[name, fold] = values[self.splits[fold][1]]
        return self._subsets[name, fold]

    def _transformed(self, steps: list[Any], fold: int) -> Any:
        """A fold's test rows after stateless `steps`, from the longest prefix that is cached."""
        if not steps:
            return self._test_part("X", fold)
        key = (joblib.hash([(type(step), step.get_params()) for step in steps]), fold)
        with self._lock:
            if key in self._cache:
                self._cache.move_to_end(key)
                return self._cache[key][0]
        result = steps[-1].transform(self._transformed(steps[:-1], fold))
        size = sum(row.nbytes for row in result) if result.dtype == object else result.nbytes
        with self._lock:
            self._cache[key] = result, size
            while sum(entry[1] for entry in self._cache.values()) > self.cache_size * 1e6:
                self._cache.popitem(last=False)
        return result

    def _transformed_train(self, steps: list[Any], fold: int) -> Any:
        train = self.splits[fold][0]
        if not steps or not self._partition:
            return reduce(lambda X, step: step.transform(X), steps, self.X[train])
        others = [other for other in range(len(self)) if other != fold]
        position = np.empty(len(self.X), dtype=int)
        rows = np.concatenate([self.splits[other][1] for other in others])
        position[rows] = np.arange(len(rows))
        return np.concatenate([self._transformed(steps, other) for other in others])[
            position[train]
        ]

    def _cacheable(self, model: Any) -> tuple[list[Any], Any]:
        """The leading steps whose output can be reused, and the rest of the model."""
        if not isinstance(model, Pipeline) or not self.cache_size:
            return [], model
        n = 0
        while (
            n < len(model) - 1
            and isinstance(model[n], SignalTransformer)
            and _learns_nothing(model[n])
        ):
            n += 1
        return [model[i] for i in range(n)], model[n:]

    def fit(self, model: Any, fold: int, after: Sequence[Any] = ()) -> Any:
        """Fit `model` on a fold's training rows, as they are `after` some stateless steps."""
        train = self.splits[fold][0]
        # A search inside a comparison splits its own training rows by subject again.
        nested = self.groups is not None and has_fit_parameter(model, "groups")
        return model.fit(
            self._transformed_train(list(after), fold),
            None if self.y is None else self.y[train],
            **({"groups": self.groups[train]} if nested else {}),
        )

    def evaluate(self, model: Any, scoring: Any, fold: int) -> tuple[float, float]:
        """The test score on one fold, and the seconds it took."""
        started = time.perf_counter()
        model = clone(model)
        final = last_step(model)
        # A scorer that compares with its input, as SNR improvement does, must get the raw signal.
        raw_input = isinstance(final, BaseDenoiser) or not (
            scoring is None or type(scoring) is type(metrics.sample_f1_scorer)
        )
        steps, rest = ([], model) if raw_input else self._cacheable(model)
        alone = rest is final or (
            isinstance(rest, Pipeline) and len(rest) == 1 and rest[0] is final
        )
        ranks = scoring is None or any(repr(scoring) == repr(s) for s in _RANKING_SCORERS)
        only_shifts = ranks and getattr(type(final), "fit", None) is MorphologicalStrategy.fit
        # Picking an operating point shifts every score alike, which no ranking metric can see.
        if not (alone and (only_shifts or _learns_nothing(final))):
            self.fit(rest, fold, steps)
        X, y = self._transformed(steps, fold), self._test_part("y", fold)
        return float((scoring or default_score)(rest, X, y)), time.perf_counter() - started


def evaluate_fold(folds: Folds, model: Any, scoring: Any, fold: int) -> tuple[float, float]:
    """`Folds.evaluate` with the data as an argument, which is how Dask knows not to resend it."""
    return folds.evaluate(model, scoring, fold)
