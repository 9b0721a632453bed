"""Names for the types that cross the public interface."""

import os
from collections.abc import Iterable, Sequence
from typing import Any, Protocol, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from skecg._dsp.arrays import Array

SignalsLike: TypeAlias = ArrayLike | Sequence[ArrayLike]
"""Signals, or a value for each of their samples, in any form of the data contract."""
Seed: TypeAlias = int | np.random.RandomState | None
PathLike: TypeAlias = str | os.PathLike[str]
Split: TypeAlias = tuple[Array, Array]
"""The training rows and the test rows of one fold."""


class Estimator(Protocol):
    """A scikit-learn estimator, or a Pipeline or search of them."""

    def fit(self, X: Any, y: Any = ..., /) -> Self: ...

    def get_params(self, deep: bool = ...) -> dict[str, Any]: ...

    def set_params(self, **params: Any) -> Self: ...


class Transformer(Estimator, Protocol):
    """A denoiser, a base signal, a thresholder or an SNR estimator."""

    def transform(self, X: SignalsLike, /) -> Array: ...


class Predictor(Estimator, Protocol):
    """A beat detector or a wave delineator."""

    def predict(self, X: SignalsLike, /) -> Array: ...


class Detector(Predictor, Protocol):
    """A noise detector."""

    def decision_function(self, X: SignalsLike, /) -> Array: ...


class Scorer(Protocol):
    """Scores a fitted model; higher is better."""

    def __call__(self, estimator: Any, X: Any, y: Any, /) -> float: ...


class Splitter(Protocol):
    """A cross-validator, such as `GroupKFold`."""

    def split(self, X: Any, y: Any = ..., groups: Any = ...) -> Iterable[Split]: ...


CrossValidation: TypeAlias = int | Splitter | Iterable[Split]
