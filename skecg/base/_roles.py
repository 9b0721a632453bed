"""The roles an estimator can play. Each asks its subclasses for one method on one signal."""

from contextlib import suppress
from typing import Any

import numpy as np
from sklearn.base import TransformerMixin
from sklearn.exceptions import NotFittedError
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skecg._contract.origin import warn_if_last_of_chain
from skecg._contract.signals import check_signals, is_clean_target
from skecg._contract.types import SampleWeight, SignalsLike, Target
from skecg._dsp.arrays import Array
from skecg.base._estimator import SignalEstimator
from skecg.metrics import sample_roc_auc_score, snr_improvement_scorer

GAP_SCORE = 2.0**30
"""The score of a gap: finite, and above that of any sample."""

SCORE_CEILING = GAP_SCORE / 2


class SignalTransformer(TransformerMixin, SignalEstimator):
    """Turns each signal into another of the same length. Implement `transform_signal`.

    Examples
    --------
    >>> import numpy as np
    >>> class Difference(SignalTransformer):
    ...     def transform_signal(self, x):
    ...         return np.diff(x, prepend=x[0])
    >>> Difference().transform([[0.0, 1.0, np.nan, 5.0, 9.0]])
    array([[ 0.,  1., nan,  2.,  4.]])
    """

    def transform_signal(self, x: Array) -> Array:
        """Transform one gap-free float64 signal of shape `(n_times,)`."""
        raise NotImplementedError(f"{type(self).__name__} must implement transform_signal(x).")

    def transform(self, X: SignalsLike) -> Array:
        """Transform every signal. The result has the form of `X`, with NaN in its gaps."""
        return self._map_rows(self._check(X), self._transform_rows, np.nan)

    def _transform_rows(self, rows: Array, out: Array) -> None:
        for row, target in zip(rows, out, strict=True):
            self._each_signal(self._for_row(row).transform_signal, row[None], target[None])

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


class BaseDenoiser(SignalTransformer):
    """A transformer whose target is the clean signal. Implement `transform_signal`."""

    _role = "denoiser"

    def predict(self, X: SignalsLike) -> Array:
        """The same as `transform`."""
        return self.transform(X)

    def fit_transform(self, X: SignalsLike, y: Target | None = None, **params: Any) -> Array:
        """Fit and denoise, as a Pipeline does with every step but its last.

        A `y` that is not the clean signal, such as a noise mask or beats, is for a later step. A
        denoiser that is ready for use has nothing to learn from it, and stays as it is.
        """
        learns = type(self).fit is not SignalEstimator.fit
        if learns and y is not None and not is_clean_target(y, check_signals(X)):
            with suppress(NotFittedError):
                check_is_fitted(self)
                return self.transform(X)
        return super().fit_transform(X, y, **params)

    def score(self, X: SignalsLike, y: Target, sample_weight: SampleWeight | None = None) -> float:
        """The mean SNR improvement in dB, where `X` is noisy and `y` is clean."""
        warn_if_last_of_chain(X, type(self).__name__)
        return snr_improvement_scorer(self, X, y, sample_weight)


class BaseDetector(SignalEstimator):
    """Scores each sample, with 0 or more for noise. Implement `score_signal`."""

    _role = "detector"

    def score_signal(self, x: Array) -> Array:
        """Score one gap-free float64 signal of shape `(n_times,)`."""
        raise NotImplementedError(f"{type(self).__name__} must implement score_signal(x).")

    def decision_function(self, X: SignalsLike) -> Array:
        """A score for each sample, in the form of `X`: 0 or more is noise, a gap is highest."""
        return self._map_rows(self._check(X), self._score_rows, GAP_SCORE)

    def predict(self, X: SignalsLike) -> Array:
        """A boolean mask in the form of `X`, true for noise."""
        scores = check_signals(self.decision_function(X))
        return scores.wrap([array >= 0 for array in scores.arrays])

    def score(self, X: SignalsLike, y: Target, sample_weight: SampleWeight | None = None) -> float:
        """The ROC AUC pooled over all samples."""
        return sample_roc_auc_score(y, self.decision_function(X), sample_weight=sample_weight)

    def _score_rows(self, rows: Array, out: Array) -> None:
        for row, target in zip(rows, out, strict=True):
            self._each_signal(self._for_row(row).score_signal, row[None], target[None])
        np.minimum(out, SCORE_CEILING, out=out)
