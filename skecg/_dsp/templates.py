"""Estimates of each beat from the beats that resemble it."""

from typing import NamedTuple

import numpy as np

from skecg._dsp.arrays import Array
from skecg._dsp.filters import bandpass
from skecg._dsp.jit import fast_kernel

BEFORE, AFTER = 0.42, 0.8
"""The seconds around its R peak that a beat can own."""
REACH = 40.0
"""Beats further apart than this many seconds do not inform each other."""


@fast_kernel
def _cubic_taps(t: float) -> tuple[float, float, float, float]:
    return (
        -t * (t - 1) * (t - 2) / 6,
        (t + 1) * (t - 1) * (t - 2) / 2,
        -(t + 1) * t * (t - 2) / 2,
        (t + 1) * t * (t - 1) / 6,
    )


@fast_kernel
def cut(x: Array, starts: Array, length: int) -> Array:
    """Rows of `length` samples from fractional `starts`, repeating the end samples."""
    out, part = np.empty((len(starts), length), np.float32), np.empty(length + 3, np.float32)
    for k in range(len(starts)):
        first = int(np.floor(starts[k]))
        a, b, c, d = _cubic_taps(starts[k] - first)
        for i in range(length + 3):
            part[i] = x[min(max(first - 1 + i, 0), len(x) - 1)]
        for i in range(length):
            out[k, i] = a * part[i] + b * part[i + 1] + c * part[i + 2] + d * part[i + 3]
    return out


@fast_kernel
def paste(rows: Array, starts: Array, n: int) -> Array:
    """The reverse of `cut`: the sum of the rows, each placed at its fractional start."""
    out = np.zeros(n)
    for k in range(len(starts)):
        first, row = int(np.ceil(starts[k])), rows[k]
        a, b, c, d = _cubic_taps(first - starts[k])
        for i in range(max(1, -first), min(len(row) - 2, n - first)):
            out[first + i] += a * row[i - 1] + b * row[i] + c * row[i + 1] + d * row[i + 2]
    return out


def squared_distances(rows: Array) -> Array:
    """The mean squared difference of every pair of rows."""
    products = rows @ rows.T / rows.shape[1]
    energy = np.diag(products)
    return np.maximum(energy[:, None] + energy - 2 * products, 1e-5 * energy.mean() + 1e-20)


class BeatGrid:
    """A signal's beats as rows, aligned to a fraction of a sample, and how alike they are.

    Attributes
    ----------
    at : ndarray of shape (n_beats,)
        The aligned positions.
    weights : ndarray of shape (n_beats, n_beats)
        How much each other beat says about each beat; rows sum to 1, or to 0 for a lone beat.
    owned : ndarray of shape (n_beats, n_lags)
        From 1 to 0, which lags belong to a beat and not to its neighbours or to beyond the ends.
    """

    def __init__(self, x: Array, fs: float, beats: Array):
        self.fs, self.n, self.at = fs, len(x), beats.astype(float)
        self.lead = round(BEFORE * fs)
        self.length = self.lead + round(AFTER * fs)
        self.unit = float(np.abs(x).max()) or 1.0
        self.sharp = bandpass(x / self.unit, fs, 5.0, 35.0)
        self.broad = bandpass(x / self.unit, fs, 1.5, 25.0, order=1)
        apart = np.abs(self.at[:, None] - self.at) / (REACH * fs)
        self.near = (np.maximum(1 - apart**2, 0) * (apart > 0)).astype(np.float32)
        self._align(beats)
        self.owned = self._territory()

    def _align(self, beats: Array) -> None:
        half, limit = round(0.09 * self.fs), 0.02 * self.fs
        for _ in range(3):
            shapes = self.window(self.sharp, 0.09, 0.09)
            distance = squared_distances(shapes) ** 2
            distance *= squared_distances(self.window(self.broad, 0.22, 0.4))
            weights = self.near * (distance.min() / distance)
            self.weights = weights / (weights.sum(axis=1, keepdims=True) + 1e-30)
            model = self.weights @ shapes
            slope = np.gradient(model, axis=1) * np.hanning(2 * half).astype(np.float32) ** 0.5
            shift = np.sum((model - shapes) * slope, axis=1) / (np.sum(slope**2, axis=1) + 1e-20)
            self.at = np.clip(
                self.at + 0.8 * shift.clip(-limit / 2, limit / 2), beats - limit, beats + limit
            )

    def _territory(self) -> Array:
        intervals = np.diff(self.at) / self.fs
        ahead = np.minimum(0.36 * intervals, 0.3)
        before = np.r_[np.median(ahead) if len(ahead) else 0.3, ahead]
        after = np.r_[intervals - ahead, np.median(intervals - ahead) if len(ahead) else 0.6]
        lags = ((np.arange(self.length) - self.lead) / self.fs).astype(np.float32)
        inside = np.minimum(lags + before[:, None], np.minimum(after, AFTER - 0.04)[:, None] - lags)
        times = self.at[:, None] + lags * self.fs
        return ((inside / 0.06 + 0.5).clip(0, 1) * ((times >= 0) & (times < self.n))).astype(
            np.float32
        )

    def window(self, x: Array, before: float, after: float) -> Array:
        """Each beat's samples of `x` from `before` to `after` seconds around it."""
        lead = round(before * self.fs)
        return cut(x, self.at - lead, lead + round(after * self.fs))

    def rows(self, x: Array) -> Array:
        """Each beat's samples of `x`, for all the lags that it can own."""
        return cut(x, self.at - self.lead, self.length)

    def average(self, rows: Array, weights: Array) -> Array:
        """For each beat, the weighted mean of the rows, each counting only where it is owned."""
        return weights @ (rows * self.owned) / (weights @ self.owned + 1e-6)

    def signal(self, rows: Array) -> Array:
        """The rows put back in time, cross-faded between beats, and zero where none reaches."""
        return paste(rows * self.owned, self.at - self.lead, self.n)


class Neighbours(NamedTuple):
    """What the other beats predict for each sample, how much they differ, and how many count.

    `trend` is what the beats just before and after leave unexplained, as in a passing ST shift.
    """

    mean: Array
    spread: Array
    support: Array
    trend: Array


def predict_from_neighbours(x: Array, fs: float, beats: Array) -> Neighbours:
    """Average, for each beat, the others by their likeness; its own noise is thus left out.

    `x` should hold no wander. Time and memory grow with the square of the number of beats.
    """
    if len(beats) < 2:
        return Neighbours(*np.zeros((4, len(x))))
    grid = BeatGrid(x, fs, beats)
    rows = grid.rows(x / grid.unit)
    mean = grid.average(rows, grid.weights)
    spread = np.sqrt(np.maximum(grid.average(rows**2, grid.weights) - mean**2, 0))
    count = (grid.weights @ grid.owned) ** 2 / (grid.weights**2 @ grid.owned + 1e-9)
    apart = np.abs(np.subtract.outer(*[np.arange(len(beats), dtype=np.float32)] * 2))
    close = np.maximum(1 - (apart / 6) ** 2, 0) * (apart > 0)
    trend = grid.average(rows - mean, close / 4)
    mean, spread, trend = (grid.unit * grid.signal(each) for each in (mean, spread, trend))
    return Neighbours(mean, spread, grid.signal(count), trend)
