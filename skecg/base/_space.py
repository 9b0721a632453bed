"""The search space that an estimator brings."""

from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from skecg._contract.types import SearchSpace


def default_search_space(estimator: object) -> SearchSpace:
    """The search spaces of an estimator, or of all steps of a Pipeline, under `set_params` names.

    Examples
    --------
    >>> from skecg.detection import make_noise_detector
    >>> list(default_search_space(make_noise_detector(360, "highpass")))
    ['base__cutoff', 'strategy__eps1', 'strategy__d_th', 'strategy__eps2']
    """
    if isinstance(estimator, Pipeline):
        return {
            f"{name}__{key}": values
            for name, step in estimator.steps
            for key, values in default_search_space(step).items()
        }
    if isinstance(estimator, FrozenEstimator):
        return {}
    return dict(estimator.search_space()) if hasattr(estimator, "search_space") else {}
