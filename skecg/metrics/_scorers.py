"""The metrics as scikit-learn scorers: pass them as `scoring=`. Errors are negated."""

from typing import Any

from sklearn.metrics import make_scorer

from skecg.metrics import _masks, _ranking, _signal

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
