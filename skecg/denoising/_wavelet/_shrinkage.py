"""Shrinkage functions and threshold rules for wavelet coefficients (Gualsaquí et al. 2018)."""

import numpy as np

from skecg._dsp.arrays import Array

FUNCTIONS = ("hard", "soft", "garrote", "semisoft", "neighbouring", "jing")
RULES = ("sure", "sqtwolog", "minimax", "georgieva", "alfaouri", "s-median")


def shrink(w: Array, threshold: float | Array, function: str, alpha: float = 0.5) -> Array:
    """Apply a shrinkage function; `alpha` is semisoft's share and Jing's rate."""
    size = np.abs(w)
    if function == "neighbouring":
        padded = np.pad(w**2, 1)
        size = np.sqrt(padded[:-2] + padded[1:-1] + padded[2:])
    kept = (size >= threshold) & (size > 0)
    ratio = np.where(kept, threshold, 0) / np.where(kept, size, 1)
    if function == "hard":
        loss = 0 * ratio
    elif function == "soft":
        loss = ratio
    elif function == "semisoft":
        loss = alpha * ratio
    elif function == "jing":
        loss = ratio * np.exp(-3 * alpha * (1 / np.maximum(ratio, 1e-12) - 1))
    else:
        loss = ratio**2
    return w * kept * (1 - loss)


def sure_threshold(w: Array, sigma: float) -> float:
    """The soft threshold with the least Stein's unbiased estimate of risk."""
    squares, n = np.sort((w / sigma) ** 2), len(w)
    below = np.arange(1, n + 1)
    risk = n - 2 * below + np.cumsum(squares) + (n - below) * squares
    return sigma * float(np.sqrt(squares[np.argmin(risk)]))


def s_median_divisor(level: int, depth: int, b: float) -> float:
    """`2 ** (L - K / L) + b`, for level K of L."""
    return 2 ** (depth - level / depth) + b


def pick_threshold(
    rule: str, w: Array, sigma: float, *, level: int, depth: int, signal_std: float, b: float
) -> float:
    """The threshold for the coefficients `w` of one level, whose noise is `sigma`."""
    n = len(w)
    if sigma <= 0 or not w.any():
        return 0.0
    universal = sigma * np.sqrt(2 * np.log(n))
    if rule == "sure":
        return sure_threshold(w, sigma)
    if rule == "minimax":
        return sigma * (0.3936 + 0.1829 * np.log2(n)) if n >= 32 else 0.0
    if rule == "georgieva":
        return universal / np.abs(w).max()
    if rule == "alfaouri":
        return 5 * np.sqrt(signal_std * n / sigma)
    if rule == "s-median":
        return universal / s_median_divisor(level, depth, b)
    return universal
