"""What the convolutional denoiser is shown: the signal, and what similar beats say it should be."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from skecg._dsp.arrays import Array
from skecg._dsp.filters import bandpass, running_level
from skecg._dsp.templates import predict_from_neighbours
from skecg._legacy import qrs
from skecg._legacy.qrs import judge
from skecg.networks import get_weights

RATE = 360
MIRROR = np.array([-1, -1, -1, 1, 1, -1], dtype=np.float32)
"""What inverting the lead does to each channel."""
N_CHANNELS = len(MIRROR)


class Prepared(NamedTuple):
    """The denoised signal is `level * (channels[:, 0] - network(channels))`."""

    channels: Array
    level: Array
    beats: Array
    confidence: Array


def _find_beats(x: Array) -> tuple[Array, Array]:
    """The beats of the default `RPeakDetector`, and the probability that it gives each."""
    candidates = qrs.find_candidates(x, RATE)
    logit = judge(candidates, get_weights("r_peaks", 1).arrays)
    chosen = qrs.strongest(candidates.at, logit, qrs.REFRACTORY)
    beats, first = np.unique(qrs.locate_peaks(x, RATE, candidates, chosen), return_index=True)
    return beats, expit(logit[chosen][first].astype(float))


def prepare(x: Array) -> Prepared:
    """The network's input for a gap-free signal at `RATE`, in units of its beats."""
    # Below 0.15 Hz there is only drift, which would otherwise swamp the input's range.
    steady = bandpass(x, RATE, 0.15, None)
    level = (
        running_level(bandpass(x, RATE, 2.0, None, order=1), RATE) + 1e-9 * np.abs(x).max() + 1e-30
    )
    flat = bandpass(x, RATE, 0.35, None)
    beats, confidence = _find_beats(x)
    similar = predict_from_neighbours(flat, RATE, beats)
    channels = np.empty((len(x), N_CHANNELS), dtype=np.float32)
    level /= 4
    channels[:, 0] = steady / level
    channels[:, 1] = similar.mean / level
    channels[:, 2] = 2 * (flat - similar.mean) / level
    channels[:, 3] = np.log(np.abs(similar.spread) / level + 0.02) / 2 + 1
    channels[:, 4] = np.log1p(np.maximum(similar.support, 0)) / 2 - 1
    channels[:, 5] = 6 * similar.trend / level
    return Prepared(channels, level, beats, confidence)
