"""The classifiers of frames, and the folds on which they are fitted."""

from typing import cast

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.model_selection import StratifiedGroupKFold
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skecg._contract.notes import warn
from skecg._contract.types import RETIRED, Classifier, Split
from skecg._dsp.arrays import Array

N_FOLDS = 3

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
        for part in (given, *cast(BaseEstimator, given).get_params().values()):
            if retired := getattr(part, RETIRED, None):
                warn(
                    f"This scikit-learn's {type(part).__name__} no longer has {sorted(retired)}, "
                    "so it is fitted without. Set the classifier anew to choose what replaces them."
                )
        return clone(given).fit(table, is_noise)
    batch = min(_LARGEST_BATCH, max(1, len(table) // _FEWEST_BATCHES))
    epochs = int(np.clip(_STEPS * batch / len(table), _FEWEST_EPOCHS, _MOST_EPOCHS))
    scaler = StandardScaler().fit(table)
    network = MLPClassifier((_HIDDEN_UNITS,), alpha=_L2_PENALTY, batch_size=batch, max_iter=epochs)
    # By the epoch, as `fit` would warn that it stopped early. One generator shuffles them all.
    network.set_params(random_state=np.random.RandomState(seed))
    scaled = np.asarray(scaler.transform(table))
    for _ in range(epochs):
        network.partial_fit(scaled, is_noise, classes=[False, True])
    return make_pipeline(scaler, network.set_params(random_state=seed))
