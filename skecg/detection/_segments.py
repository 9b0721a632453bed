"""A detector as an ordinary classifier of whole segments or records."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.utils import Tags, check_array
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, column_or_1d

from skecg._contract.nesting import role_of
from skecg._contract.params import Constraint, check_param
from skecg._contract.signals import Signals, TooFewLabelsError, check_same_shape, labels_rows
from skecg._contract.types import Detector, Groups, SearchSpace, SignalsLike, Target
from skecg._dsp.arrays import Array
from skecg.base import (
    SCORE_CEILING,
    Instance,
    Number,
    OneOf,
    check_signals,
    default_search_space,
    fit_by_subject,
)

_POOLS: dict[str, Callable[[Array], Any]] = {
    "mean": np.mean,
    "median": np.median,
    "max": np.max,
    "min": np.min,
}
_POOLING = (OneOf(tuple(_POOLS)), Number(0, 1))
_CONSTRAINTS: dict[str, Constraint] = {
    "detector": Instance("decision_function", "a detector"),
    "pooling": _POOLING,
    "lead_pooling": _POOLING,
    "class_weight": (None, OneOf(("balanced",)), Instance("items", "a dict")),
}
_ROW_WEIGHT = 100.0  # Against the penalty, which only keeps the slope finite if classes lie apart.


def _pool(values: Array, how: str | float) -> float:
    return float(_POOLS[how](values) if isinstance(how, str) else np.quantile(values, how))


class SegmentClassifier(ClassifierMixin, BaseEstimator):
    """One label and one score for each row, from a detector's scores of its samples.

    The scores of each lead are pooled, and then the leads. A logistic regression on that one number
    learns the cut, and which label lies on which side of it. With classes of severity it learns a
    cut between each two.

    Parameters
    ----------
    detector : estimator
        Any noise detector. A copy is fitted, to each row's label at all of its samples: any number
        above the lowest stands for noise, and labels that are words are not handed on. Wrap a
        detector in `FrozenEstimator` to keep it as it is, which also saves that fit.
    pooling, lead_pooling : {"mean", "median", "max", "min"} or float
        Over time, and over leads. A number from 0 to 1 is a quantile.
    class_weight : "balanced", dict or None
        By default all classes count alike, so that rare noise is found, and the probabilities are
        those of classes that are equally common. With None they follow the training rows' mix.

    Attributes
    ----------
    classes_ : ndarray
    detector_ : estimator
        The fitted copy.
    centre_, spread_ : float
        The level of a pooled score is `arcsinh((score - centre_) / spread_)`. That keeps their
        order, and keeps a few huge ones from deciding the cut.
    gap_level_ : float
        Above that of any lead in `fit`. A lead moves towards it by the share of its samples that
        are gaps, so one lost sample changes next to nothing.
    classifier_ : LogisticRegression
        From a row's level to the number of its class.

    Examples
    --------
    >>> from skecg.datasets import simulate_cohort
    >>> from skecg.detection import make_noise_detector
    >>> from skecg.preprocessing import split_dataset
    >>> data = split_dataset(simulate_cohort(n_subjects=4, duration=40), window=5)
    >>> model = SegmentClassifier(make_noise_detector(data.fs)).fit(data.X, data.y.any(axis=1))
    >>> model.predict_proba(data.X).shape
    (32, 2)
    """

    _role = "segment classifier"

    def __init__(
        self,
        detector: Detector,
        *,
        pooling: str | float = "mean",
        lead_pooling: str | float = "mean",
        class_weight: str | dict[Any, float] | None = "balanced",
    ):
        self.detector = detector
        self.pooling = pooling
        self.lead_pooling = lead_pooling
        self.class_weight = class_weight

    def search_space(self) -> SearchSpace:
        """Both poolings, and the detector's own space."""
        inner = {f"detector__{k}": v for k, v in default_search_space(self.detector).items()}
        over_time: list[str | float] = ["mean", 0.1, 0.25, "median", 0.75, 0.9, "max"]
        return {"pooling": over_time, "lead_pooling": list(_POOLS), **inner}

    def fit(self, X: SignalsLike, y: Target, groups: Groups | None = None) -> Self:
        """Learn from one label a row. A detector that splits its data gets the `groups`."""
        # Here, since detecting noise should not wait for scikit-learn's classifiers.
        from sklearn.linear_model import LogisticRegression
        from sklearn.utils.class_weight import compute_sample_weight

        for name, allowed in _CONSTRAINTS.items():
            check_param(name, getattr(self, name), allowed, "SegmentClassifier")
        if (role := role_of(self.detector)) != "detector":
            raise ValueError(f"SegmentClassifier needs a detector of noise, not a {role}.")
        signals = check_signals(X)
        labels = _check_row_labels(y, len(signals.shapes))
        self.classes_, number = np.unique(labels, return_inverse=True)
        masks = None
        if labels.dtype.kind in "biuf":
            pairs = zip(signals.shapes, number > 0, strict=True)
            masks = signals.wrap_rows([np.full(shape, noisy) for shape, noisy in pairs])
        self.detector_: Any = fit_by_subject(clone(self.detector), X, masks, groups)

        leads = self._pooled_leads(X, signals)
        pooled = np.concatenate([score[gaps < 1] for score, gaps in leads])
        if not len(pooled):
            raise ValueError("X holds nothing but gaps, so there is nothing to learn from.")
        self.centre_ = float(np.median(pooled))
        distances = np.abs(pooled - self.centre_)
        self.spread_ = float(np.median(distances[distances > 0])) if distances.any() else 1.0
        self.gap_level_ = float(self._level(pooled.max())) + 1
        weights = _ROW_WEIGHT * compute_sample_weight(self.class_weight, labels)
        self.classifier_ = LogisticRegression(max_iter=1000)
        self.classifier_.fit(self._row_levels(leads), number, weights)
        return self

    def decision_function(self, X: SignalsLike) -> Array:
        """`(n_rows,)`, above 0 for `classes_[1]`; with more classes, a column for each."""
        levels = self._levels_of(X)
        return self.classifier_.decision_function(levels)

    def predict_proba(self, X: SignalsLike) -> Array:
        """`(n_rows, n_classes)`, in the order of `classes_`."""
        levels = self._levels_of(X)
        return self.classifier_.predict_proba(levels)

    def predict(self, X: SignalsLike) -> Array:
        """The most probable label of each row."""
        levels = self._levels_of(X)
        return self.classes_[self.classifier_.predict(levels)]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.three_d_array = True
        tags.classifier_tags.poor_score = True  # On a table of features, which is no signal.
        return tags

    def _levels_of(self, X: SignalsLike) -> Array:
        check_is_fitted(self, "classifier_")
        return self._row_levels(self._pooled_leads(X, check_signals(X)))

    def _pooled_leads(self, X: SignalsLike, signals: Signals) -> list[Array]:
        """For each row, `(2, n_leads)`: the pooled scores outside gaps, and the shares of gaps."""
        scores = check_signals(self.detector_.decision_function(X), "The detector's score")
        check_same_shape(signals, scores, ("X", "the detector's scores"))

        def of_lead(score: Array) -> tuple[float, float]:
            recorded = score[score < SCORE_CEILING].astype(float).clip(-SCORE_CEILING)
            pooled = _pool(recorded, self.pooling) if len(recorded) else 0.0
            return pooled, 1 - len(recorded) / len(score)

        return [np.transpose(list(map(of_lead, np.atleast_2d(row)))) for row in scores.rows]

    def _level(self, pooled: Array) -> Array:
        return np.arcsinh((pooled - self.centre_) / self.spread_)

    def _row_levels(self, leads: list[Array]) -> Array:
        def of_row(pooled: Array, gaps: Array) -> float:
            level = np.where(gaps < 1, self._level(pooled), self.gap_level_)
            level += gaps * (self.gap_level_ - level).clip(0)
            return float(np.arcsinh(_pool(np.sinh(level), self.lead_pooling)))

        return np.array([[of_row(*own)] for own in leads])


def _check_row_labels(y: Target | None, n_rows: int) -> Array:
    if y is None:
        raise ValueError("SegmentClassifier requires y to be passed, but the target y is None.")
    if getattr(y, "shape", None) == (n_rows, 1) or not hasattr(y, "__len__"):
        y = column_or_1d(y, warn=True)
    if not labels_rows(y) or len(y) != n_rows:
        raise ValueError(
            f"SegmentClassifier needs one label for each of the {n_rows} rows of X. With a label "
            "for each sample, fit the detector itself."
        )
    labels = check_array(y, dtype=None, ensure_2d=False, input_name="y")
    check_classification_targets(labels)
    labels = np.array(labels.tolist())  # pandas gives words as objects, which cannot be saved.
    if len(set(labels)) < 2:
        raise TooFewLabelsError(
            f"y holds only one class, {labels[0]}, so no cut can be learned. Label rows of both "
            "kinds, or use BalancedGroupKFold."
        )
    return labels
