"""The log odds of a fitted classifier.

Those that a saved model can hold are computed here, from their stored numbers alone, so that the
result depends neither on scikit-learn's version nor on its settings.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import expit, logit
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

from skecg._dsp.arrays import Array

_LEAST_PROBABILITY = 1e-7  # Keeps the log odds finite.
_ACTIVATIONS: dict[str, Callable[[Array], Array]] = {
    "relu": lambda x: np.maximum(x, 0),
    "tanh": np.tanh,
    "logistic": expit,
    "identity": lambda x: x,
}


def _of_probability(probability: Array) -> Array:
    return logit(probability.astype(float).clip(_LEAST_PROBABILITY, 1 - _LEAST_PROBABILITY))


def _transformed(step: Any, table: Any) -> Any:
    if step in (None, "passthrough"):
        return table
    if type(step) is not StandardScaler:
        return step.transform(table)
    table = np.array(table)
    if step.with_mean:
        table -= step.mean_
    if step.with_std:
        table /= step.scale_
    return table


def log_odds(classifier: Any, table: Any) -> Array:
    """The log odds of noise for each row of features."""
    kind = type(classifier)
    if kind is FrozenEstimator:
        return log_odds(classifier.estimator, table)
    if kind is Pipeline:
        for _, step in classifier.steps[:-1]:
            table = _transformed(step, table)
        return log_odds(classifier.steps[-1][1], table)
    if kind is LogisticRegression:
        return np.asarray(table) @ classifier.coef_[0] + classifier.intercept_[0]
    if kind is MLPClassifier:
        table, activate = np.asarray(table), _ACTIVATIONS[classifier.activation]
        *hidden, (last, bias) = zip(classifier.coefs_, classifier.intercepts_, strict=True)
        for weights, biases in hidden:
            table = activate(table @ weights + biases)
        return _of_probability(expit(table @ last + bias)[:, 0])
    if hasattr(classifier, "decision_function"):
        return classifier.decision_function(table)
    return _of_probability(classifier.predict_proba(table)[:, 1])
