"""The same work from stock parts, for the speed benchmark."""

from typing import Any

import numpy as np
import pywt
from scipy import ndimage
from sklearn.metrics import roc_auc_score

from skecg._dsp.arrays import Array


def detector(
    X: Array,
    fs: float,
    wavelet: str = "bior1.5",
    level: int = 1,
    eps1: float = 0.075,
    d_th: float = 0.35,
    eps2: float = 0.125,
) -> Array:
    """The detector of Le et al. from pywt.swt and scipy.ndimage, on rows of any length."""
    padded = np.pad(X, ((0, 0), (0, -X.shape[1] % 2**level)), "edge")
    score = np.abs(pywt.swt(padded, wavelet, 1, start_level=level - 1)[0][1][:, : X.shape[1]])
    steps = (ndimage.grey_closing, ndimage.grey_opening, ndimage.grey_closing)
    for step, seconds in zip(steps, (eps1, d_th, eps2), strict=True):
        score = step(score, size=(1, max(1, round(seconds * fs))))
    return score


def objective(X: Array, y: Array, tests: list[Array], fs: float) -> Any:
    """A plain Optuna objective over the default space of that detector."""

    def score(trial: Any) -> float:
        params = {
            "wavelet": trial.suggest_categorical("base__wavelet", ["bior1.5", "db2", "sym4"]),
            "level": trial.suggest_int("base__level", 1, 4),
            "eps1": trial.suggest_float("strategy__eps1", 0.01, 1.0, log=True),
            "d_th": trial.suggest_float("strategy__d_th", 0.1, 6.0, log=True),
            "eps2": trial.suggest_float("strategy__eps2", 0.05, 10.0, log=True),
        }
        scores = [roc_auc_score(y[k].ravel(), detector(X[k], fs, **params).ravel()) for k in tests]
        return float(np.mean(scores))

    return score


def non_local_means(x: Array, half_patch: int, reach: int, bandwidth: float) -> Array:
    """In NumPy, one shift at a time."""
    padded, width = np.pad(x, reach + half_patch, mode="reflect"), 2 * half_patch + 1
    own, total, norm = padded[reach:-reach], np.zeros(len(x)), np.zeros(len(x))
    for shift in range(2 * reach + 1):
        other = padded[shift : shift + len(own)]
        sums = np.concatenate([[0], np.cumsum((own - other) ** 2)])
        weights = np.exp((sums[:-width] - sums[width:]) / (2 * width * bandwidth**2))
        total += weights * other[half_patch:-half_patch]
        norm += weights
    return total / norm
