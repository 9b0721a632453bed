"""Several detectors as one."""

from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
from sklearn.base import clone

from skecg._contract.params import check_param
from skecg._contract.types import Detector, Groups, SearchSpace, SignalsLike, Target
from skecg._dsp.arrays import Array
from skecg.base import (
    BaseDetector,
    Instance,
    OneOf,
    check_signals,
    default_search_space,
    fit_by_subject,
    shipped_weights,
)
from skecg.detection._rules._estimators import RULES
from skecg.networks import ShippedWeights


def _majority(scores: Array, axis: int) -> Array:
    """The lower median, which is 0 or more only where over half of the scores are."""
    return np.sort(scores, axis=axis).take((scores.shape[axis] - 1) // 2, axis=axis)


_RULES: dict[str, Callable[..., Array]] = {
    "any": np.max,
    "all": np.min,
    "majority": _majority,
    "mean": np.mean,
}
_DETECTOR = Instance("decision_function", "a detector")


class CombinedDetector(BaseDetector):
    """Combine the scores of detectors sample by sample, which `FeatureUnion` cannot do.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    detectors : list of (str, detector), optional
        Pipelines too. Their parameters are reached as `name__parameter`. By default the flat line,
        rail, jump, spike, mains and beat-likeness rules.
    rule : {"any", "all", "majority", "mean"}
        Noise is where any, all or most of them flag it, or where their mean score is 0 or more.
    n_jobs : int, optional
        Threads over detectors.

    Attributes
    ----------
    detectors_ : list of (str, detector)
        Fitted copies, after `fit`. Detectors that need no fitting work without it.

    Examples
    --------
    >>> from skecg.detection import FlatLineDetector, make_noise_detector
    >>> members = [("flat", FlatLineDetector(360)), ("fast", make_noise_detector(360))]
    >>> both = CombinedDetector(360, members)
    >>> both.set_params(flat__duration=2.0).predict(np.zeros((1, 1000))).all()
    np.True_
    """

    constraints = {"rule": OneOf(tuple(_RULES))}

    def __init__(
        self,
        fs: float,
        detectors: Sequence[tuple[str, Detector]] | None = None,
        *,
        rule: str = "any",
        n_jobs: int | None = None,
    ):
        self.fs = fs
        self.detectors = detectors
        self.rule = rule
        self.n_jobs = n_jobs

    def _named(self) -> dict[str, Detector]:
        try:
            return dict(self.detectors or ())
        except (TypeError, ValueError):
            return {}

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The parameters; with `deep`, those of each detector too."""
        params = super().get_params(deep=False)
        for name, detector in self._named().items() if deep else ():
            inner = detector.get_params() if hasattr(detector, "get_params") else {}
            params |= {name: detector} | {f"{name}__{key}": value for key, value in inner.items()}
        return params

    def set_params(self, **params: Any) -> Self:
        """Set parameters, a detector by its name, or its parameters as `name__parameter`."""
        self.detectors = params.pop("detectors", self.detectors)
        if set(params) & set(self._named()):
            self.detectors = [(name, params.pop(name, old)) for name, old in self._named().items()]
        return super().set_params(**params)

    def search_space(self) -> SearchSpace:
        return {
            f"{name}__{key}": values
            for name, detector in self._named().items()
            for key, values in default_search_space(detector).items()
        }

    def _check_params(self) -> None:
        super()._check_params()
        if self.detectors is None:
            return
        named, own = self._named(), self.get_params(deep=False)
        valid = all(
            isinstance(name, str) and "__" not in name and name not in own for name in named
        )
        if not (named and valid and len(named) == len(self.detectors)):
            raise ValueError(
                "The 'detectors' parameter of CombinedDetector must be a list of (name, detector) "
                f"with distinct names that hold no '__'; got {self.detectors!r}."
            )
        for name, detector in named.items():
            check_param(name, detector, _DETECTOR, "CombinedDetector")
            self._check_same_rate(detector)

    def _members(self) -> list[tuple[str, Detector]]:
        if self.detectors is not None:
            return list(self.detectors)
        return [(name, rule(self.fs)) for name, rule in RULES.items()]

    def _own_weights(self) -> list[ShippedWeights]:
        rules = self._members() if self.detectors is None else []
        return [weights for _, rule in rules for weights in shipped_weights(rule)]

    def fit(self, X: SignalsLike, y: Target | None = None, groups: Groups | None = None) -> Self:
        """Fit a copy of each detector; those that split their data get the subjects, `groups`."""
        self._check(X)

        def fitted(member: tuple[str, Detector]) -> tuple[str, Detector]:
            return member[0], fit_by_subject(clone(member[1]), X, y, groups)

        self.detectors_ = self._threads(fitted, self._members())
        return self

    def decision_function(self, X: SignalsLike) -> Array:
        """The combined score, in the form of `X`: 0 or more is noise, a gap is highest."""
        signals = self._check(X)
        members = self.detectors_ if hasattr(self, "detectors_") else self._members()
        scores = self._threads(lambda m: check_signals(m[1].decision_function(X)).arrays, members)
        return signals.wrap([self._combine(np.stack(own)) for own in zip(*scores, strict=True)])

    def _combine(self, scores: Array) -> Array:
        return _RULES[self.rule](scores, axis=0)
