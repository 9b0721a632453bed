"""The classifiers of frames, and the folds on which they are fitted."""

import warnings

import numpy as np
from scipy.special import logit
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import StratifiedGroupKFold
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skecg._contract.types import Classifier, Split
from skecg._dsp.arrays import Array

N_FOLDS = 3
_LEAST_PROBABILITY = 1e-7  # Keeps the log odds finite.

# The default network, chosen by trial.
_HIDDEN_UNITS, _L2_PENALTY = 48, 0.3
_LARGEST_BATCH, _FEWEST_BATCHES = 256, 8
# About so many steps whatever the amount of data; stopping early is the regulariser.
_STEPS, _FEWEST_EPOCHS, _MOST_EPOCHS = 1500, 2, 60


def split_frames(is_noise: Array, subjects: Array, seed: int) -> list[Split]:
    """Folds by subject, or, if too few subjects hold each class, by stretches of each class."""
    if min(len(np.unique(subjects[is_noise == k])) for k in (False, True)) >= N_FOLDS:
        splitter = StratifiedGroupKFold(N_FOLDS, shuffle=True, random_state=seed)
        folds = list(splitter.split(is_noise, is_noise, subjects))
        if all(len(np.unique(is_noise[train])) == 2 and len(test) for train, test in folds):
            return folds
    fold = np.empty(len(is_noise), dtype=int)
    for rows in (np.flatnonzero(is_noise), np.flatnonzero(~is_noise)):
        fold[rows] = np.arange(len(rows)) * N_FOLDS // len(rows)
    return [(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in range(N_FOLDS)]


def fit_classifier(
    given: Classifier | None, table: Array, is_noise: Array, seed: int
) -> Classifier:
    """A fitted copy of the `given` classifier, or else of the default network."""
    if given is not None:
        return clone(given).fit(table, is_noise)
    batch = min(_LARGEST_BATCH, max(1, len(table) // _FEWEST_BATCHES))
    epochs = int(np.clip(_STEPS * batch / len(table), _FEWEST_EPOCHS, _MOST_EPOCHS))
    network = MLPClassifier(
        (_HIDDEN_UNITS,), alpha=_L2_PENALTY, batch_size=batch, max_iter=epochs, random_state=seed
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        return make_pipeline(StandardScaler(), network).fit(table, is_noise)


def log_odds(classifier: Classifier, table: Array) -> Array:
    """The log odds of noise for each row of features."""
    if hasattr(classifier, "decision_function"):
        return classifier.decision_function(table)
    probability = classifier.predict_proba(table)[:, 1].astype(float)
    return logit(probability.clip(_LEAST_PROBABILITY, 1 - _LEAST_PROBABILITY))
