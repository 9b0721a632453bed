"""Names for the types that cross the public interface.

scikit-learn, SciPy and pandas ship no types, so a union that named one of their classes would
accept anything. Protocols stand for them here.
"""

import os
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any, Literal, Protocol, Self, TypeAlias

import numpy as np

from skecg._contract.params import Range
from skecg._dsp.arrays import Array


class SupportsArray(Protocol):
    """A NumPy array, a DataFrame, a Series, or another container that NumPy can convert."""

    def __array__(self) -> Array: ...

    def __len__(self) -> int: ...

    def __iter__(self) -> Iterator[Any]: ...


_Lead: TypeAlias = SupportsArray | Sequence[float]
_Row: TypeAlias = _Lead | Sequence[_Lead]

SignalsLike: TypeAlias = _Row | Sequence[_Row]
"""Signals, or a value for each of their samples, in any form of the data contract."""
Target: TypeAlias = SignalsLike
"""A noise mask, clean signals or an SNR in the shape of `X`; or each row's beats or borders."""
SampleWeight: TypeAlias = SignalsLike
"""One weight for each row, or for each sample."""
Groups: TypeAlias = SupportsArray | Sequence[str] | Sequence[int]
"""The subject of each row."""
Seed: TypeAlias = int | np.random.RandomState | None
Purpose: TypeAlias = Literal["beats", "waves"] | None
"""What a stretch is to be trusted for."""
PathLike: TypeAlias = str | os.PathLike[str]
Split: TypeAlias = tuple[Array, Array]
"""The training rows and the test rows of one fold."""


class Estimator(Protocol):
    """A scikit-learn estimator, or a Pipeline or search of them."""

    def fit(self, X: SignalsLike, y: Target | None = ..., /) -> Self: ...

    def get_params(self, deep: bool = ...) -> dict[str, Any]: ...

    def set_params(self, **params: Any) -> Self: ...


class Transformer(Estimator, Protocol):
    """A denoiser, a base signal, a thresholder or an SNR estimator."""

    def transform(self, X: SignalsLike, /) -> Array: ...


class FrameTransformer(Transformer, Protocol):
    """Gives a row of features every `step` seconds, as `NoiseFeatures` does."""

    @property
    def step(self) -> float: ...


class Predictor(Estimator, Protocol):
    """A beat detector or a wave delineator."""

    def predict(self, X: SignalsLike, /) -> Array: ...


class Detector(Predictor, Protocol):
    """A noise detector."""

    def decision_function(self, X: SignalsLike, /) -> Array: ...


class _MarginClassifier(Protocol):
    def fit(self, X: Array, y: Array, /) -> Self: ...

    def decision_function(self, X: Array, /) -> Array: ...


class _ProbabilityClassifier(Protocol):
    def fit(self, X: Array, y: Array, /) -> Self: ...

    def predict_proba(self, X: Array, /) -> Array: ...


Classifier: TypeAlias = _MarginClassifier | _ProbabilityClassifier
"""A scikit-learn classifier of the rows of a table."""


class Scorer(Protocol):
    """Scores a fitted model, of whichever role the scorer is made for; higher is better."""

    def __call__(self, estimator: Any, X: SignalsLike, y: Target, /) -> float: ...


Scoring: TypeAlias = Scorer | str
"""A scorer, or the name of one in `skecg.metrics` without `_scorer`."""


class Splitter(Protocol):
    """A cross-validator, such as `GroupKFold`."""

    def split(
        self, X: SignalsLike, y: Target | None = ..., groups: Groups | None = ..., /
    ) -> Iterable[Split]: ...


CrossValidation: TypeAlias = int | Splitter | Iterable[Split]
"""A number of folds by subject, a splitter, or the folds themselves."""


class _OptunaDistribution(Protocol):
    def single(self) -> bool: ...


class _OldSciPyDistribution(Protocol):
    def ppf(self, quantile: float, /) -> object: ...


class _NewSciPyDistribution(Protocol):
    def icdf(self, quantile: float, /) -> object: ...


SearchValues: TypeAlias = (
    Range | Collection[object] | _OptunaDistribution | _OldSciPyDistribution | _NewSciPyDistribution
)
"""What a search may try for one parameter: an interval, choices or a distribution."""
SearchSpace: TypeAlias = dict[str, SearchValues]
"""The values to try for each `set_params` name."""


class _MneRaw(Protocol):
    @property
    def ch_names(self) -> list[str]: ...


class _WfdbRecord(Protocol):
    sig_name: Any


class _WfdbRecordData(Protocol):
    def to_legacy_record(self) -> Any: ...


ForeignRecording: TypeAlias = _MneRaw | _WfdbRecord | _WfdbRecordData
"""An MNE `Raw`, or what `wfdb.rdrecord` or `wfdb.read_record` gives."""
RETIRED = "_skecg_retired"
"""The attribute in which a loaded estimator keeps parameters that its class no longer has."""


def is_foreign_recording(value: object) -> bool:
    """Whether it is a `ForeignRecording`. Neither library is imported to tell."""
    kinds = {(kind.__module__.partition(".")[0], kind.__name__) for kind in type(value).__mro__}
    return not kinds.isdisjoint(
        {("mne", "BaseRaw"), ("wfdb", "BaseRecord"), ("wfdb", "RecordData")}
    )
