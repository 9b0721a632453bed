"""Denoising by the average of like beats."""

from itertools import pairwise
from typing import Any

import numpy as np

from skecg._contract.params import HERTZ, NON_NEGATIVE
from skecg._dsp.arrays import Array, to_samples
from skecg._dsp.filters import bandpass, moving_mean
from skecg._dsp.templates import BeatGrid
from skecg.base import BaseDenoiser, Number, Range
from skecg.beats import BEAT_DETECTOR, RPeakDetector, detect_beats

_BAND_EDGES = (4.0, 20.0)


def leader_follower(shapes: Array, similarity: float) -> Array:
    """Cluster rows in one pass: each follows the most similar centre, or leads a new cluster.

    Similarity is `2 a.b / (a.a + b.b)`, which unlike correlation also falls with unequal size.

    Examples
    --------
    >>> leader_follower(np.array([[1, 0], [0, 1], [1, 0.1], [3, 0]]), 0.9).tolist()
    [0, 1, 0, 2]
    """
    centres, counts = np.zeros(shapes.shape), np.zeros(len(shapes), dtype=int)
    labels, n = np.empty(len(shapes), dtype=int), 0
    for k, shape in enumerate(shapes):
        alike = 2 * centres[:n] @ shape / (np.sum(centres[:n] ** 2, axis=1) + shape @ shape + 1e-30)
        best = int(np.argmax(alike)) if n and alike.max() >= similarity else n
        labels[k], n = best, max(n, best + 1)
        counts[best] += 1
        centres[best] += (shape - centres[best]) / counts[best]
    return labels


class BeatTemplateDenoiser(BaseDenoiser):
    """Replace each beat by a robust average of its own cluster, plus a filtered residual.

    It needs no training. Beats are clustered by the leader-follower rule that Le et al. propose as
    further work. A template weighs the cluster's beats within 40 s inversely to their distance from
    its median. Of what the template leaves, each of three bands keeps as much as real beats vary.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    similarity : float
        How alike, from 0 to 1, a beat and a cluster must be for it to join.
    min_beats : int
        The beats of a smaller cluster are unusual. They, and stretches without beats, are left as
        they are apart from the high-pass.
    variation : float
        The power of real beat-to-beat change, as a share of the signal's.
    highpass : float or None
        Removes wander first, in Hz.
    beat_detector : estimator, optional
        `RPeakDetector` by default.
    n_jobs : int, optional
        Threads over signals.

    Notes
    -----
    Waves that are not tied to the QRS, as in atrial fibrillation or heart block, and ST changes of
    only a few beats, are taken for noise in so far as they exceed `variation`.

    Examples
    --------
    >>> from skecg.datasets import simulate_ecg
    >>> clean = simulate_ecg(30, 250).signals
    >>> noisy = clean + np.random.default_rng(0).normal(0, 0.1, clean.shape)
    >>> BeatTemplateDenoiser(250, highpass=None).score(noisy, clean) > 8
    True
    """

    _default_parts = {"beat_detector": RPeakDetector}
    constraints = {
        "similarity": Number(0, 1),
        "min_beats": Number(2, integer=True),
        "variation": NON_NEGATIVE,
        "highpass": (None, HERTZ),
        "beat_detector": BEAT_DETECTOR,
    }
    piece = (240.0, 24.0)

    def __init__(
        self,
        fs: float,
        *,
        similarity: float = 0.8,
        min_beats: int = 4,
        variation: float = 0.02,
        highpass: float | None = 0.5,
        beat_detector: Any = None,
        n_jobs: int | None = None,
    ):
        self.fs = fs
        self.similarity = similarity
        self.min_beats = min_beats
        self.variation = variation
        self.highpass = highpass
        self.beat_detector = beat_detector
        self.n_jobs = n_jobs

    def search_space(self) -> dict[str, Any]:
        return {"similarity": Range(0.6, 0.98), "variation": Range(0.002, 0.2, log=True)}

    def _check_params(self) -> None:
        super()._check_params()
        self._check_below_nyquist("highpass")

    def transform_signal(self, x: Array) -> Array:
        beats, x = (
            detect_beats(x, self.fs, self.beat_detector),
            bandpass(x, self.fs, self.highpass, None),
        )
        if len(beats) < self.min_beats:
            return x
        model, covered = self._templates(x, beats)
        rest = x * covered - model
        smooth = [rest, *(bandpass(rest, self.fs, None, f) for f in _BAND_EDGES[::-1]), 0 * rest]
        allowed, removed = self.variation * np.var(model) + 1e-300, np.zeros(len(x))
        # Real beats vary least in the top band.
        for share, (upper, lower) in zip((0.1, 0.3, 0.6), pairwise(smooth), strict=True):
            power = moving_mean((upper - lower) ** 2, to_samples(2.0, self.fs))
            removed += (upper - lower) * (1 - share * allowed / np.maximum(power, share * allowed))
        return x - removed * covered

    def _templates(self, x: Array, beats: Array) -> tuple[Array, Array]:
        """The templates put back in time, and from 0 to 1 where there is one."""
        grid = BeatGrid(x, self.fs, beats)
        shapes = grid.window(bandpass(x / grid.unit, self.fs, 4.0, 30.0), 0.1, 0.12)
        labels = leader_follower(shapes, self.similarity)
        rows, distance = grid.rows(x / grid.unit), np.ones(len(beats))
        for label in np.unique(labels):
            own = labels == label
            error = (rows[own] - np.median(rows[own], axis=0)) ** 2 * grid.owned[own]
            distance[own] = error.mean(axis=1) + 0.3 * np.median(error.mean(axis=1)) + 1e-12
        peers = (labels[:, None] == labels) * (grid.near + np.eye(len(beats)))
        usual = (np.count_nonzero(peers, axis=1) >= self.min_beats)[:, None]
        weights = peers / distance
        templates = grid.average(rows, weights / weights.sum(axis=1, keepdims=True))
        # Breathing scales the QRS, which is large enough to measure that on.
        qrs = np.exp(-(((np.arange(grid.length) - grid.lead) / (0.06 * self.fs)) ** 4))
        shape = (templates - (templates @ qrs / qrs.sum())[:, None]) * qrs
        gain = np.sum((rows - templates) * shape, axis=1) / (np.sum(shape**2, axis=1) + 1e-30)
        templates += 0.7 * gain.clip(-0.3, 0.3)[:, None] * shape
        return grid.unit * grid.signal(templates * usual), grid.signal(np.ones_like(rows) * usual)
