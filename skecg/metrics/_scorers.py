"""The metrics as scikit-learn scorers: pass them as `scoring=`. Errors are negated."""

from collections.abc import Callable
from typing import Any

from sklearn.metrics import make_scorer

from skecg.metrics import _beats, _masks, _ranking, _signal

sample_roc_auc_scorer = make_scorer(
    _ranking.sample_roc_auc_score, response_method="decision_function"
)
sample_average_precision_scorer = make_scorer(
    _ranking.sample_average_precision_score, response_method="decision_function"
)
sample_f1_scorer = make_scorer(_masks.sample_f1_score)
sample_sensitivity_scorer = make_scorer(_masks.sample_sensitivity_score)
sample_specificity_scorer = make_scorer(_masks.sample_specificity_score)
sample_precision_scorer = make_scorer(_masks.sample_precision_score)
event_f1_scorer = make_scorer(_masks.event_f1_score)
event_sensitivity_scorer = make_scorer(_masks.event_sensitivity_score)
event_precision_scorer = make_scorer(_masks.event_precision_score)

snr_scorer = make_scorer(_signal.snr)
cosine_similarity_scorer = make_scorer(_signal.cosine_similarity)
neg_mse_scorer = make_scorer(_signal.mse, greater_is_better=False)
neg_rmse_scorer = make_scorer(_signal.rmse, greater_is_better=False)
neg_prd_scorer = make_scorer(_signal.prd, greater_is_better=False)
neg_l2_error_scorer = make_scorer(_signal.l2_error, greater_is_better=False)
neg_max_error_scorer = make_scorer(_signal.max_error, greater_is_better=False)


def snr_improvement_scorer(estimator: Any, X: Any, y: Any, sample_weight: Any = None) -> float:
    """The SNR improvement from the noisy `X` towards the clean `y`, in dB.

    Use it for a Pipeline of denoisers, whose own `score` sees only what the last step gains.
    """
    return _signal.snr_improvement(y, X, estimator.predict(X), sample_weight=sample_weight)


class _RateScorer:
    """A scorer whose metric needs the sampling rate, which it reads from the estimator."""

    def __init__(self, metric: Callable[..., float], sign: int = 1):
        self.metric, self.sign = metric, sign

    def __repr__(self) -> str:
        return f"scorer({self.metric.__name__})"

    def __call__(self, estimator: Any, X: Any, y: Any, sample_weight: Any = None) -> float:
        final = estimator
        while hasattr(final, "steps") or hasattr(final, "best_estimator_"):
            final = final[-1] if hasattr(final, "steps") else final.best_estimator_
        found = estimator.predict(X)
        return self.sign * self.metric(y, found, final.fs, sample_weight=sample_weight)


beat_f1_scorer = _RateScorer(_beats.beat_f1_score)
beat_sensitivity_scorer = _RateScorer(_beats.beat_sensitivity_score)
beat_ppv_scorer = _RateScorer(_beats.beat_ppv_score)
beat_accuracy_scorer = _RateScorer(_beats.beat_accuracy_score)
neg_border_mae_scorer = _RateScorer(_beats.border_mae, sign=-1)
