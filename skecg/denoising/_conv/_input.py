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
"""The network's sampling rate in Hz."""

SIGNAL, SIMILAR, RESIDUAL, SPREAD, SUPPORT, TREND = range(6)
"""The network's channels.

SIGNAL    the input without its drift
SIMILAR   the weighted mean of the similar beats
RESIDUAL  what that mean leaves unexplained
SPREAD    the log of how much those beats differ from each other
SUPPORT   the log of how many beats count in the mean
TREND     what the beats just before and after leave unexplained, as in a passing ST shift
"""
N_CHANNELS = TREND + 1
MIRROR = np.ones(N_CHANNELS, dtype=np.float32)
"""What inverting the lead does to each channel."""
MIRROR[[SIGNAL, SIMILAR, RESIDUAL, TREND]] = -1

# The values below were chosen by trial, and every trained network depends on them.
_DRIFT = 0.15  # Hz. Below it there is only drift, which would swamp the input's range.
_WANDER = 0.35  # Hz. Beats are compared without what lies below it.
_LEVEL_FROM = 2.0  # Hz. The beats' height is measured above it.
_BEAT_HEIGHT = 4  # In the channels' unit.
_RESIDUAL_GAIN, _TREND_GAIN = 2, 6  # Both are small beside a beat.
_LEAST_SPREAD = 0.02  # Keeps the log finite.


class Prepared(NamedTuple):
    """The denoised signal is `level * (channels[:, SIGNAL] - network(channels))`."""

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
    beat_height = running_level(bandpass(x, RATE, _LEVEL_FROM, None, order=1), RATE)
    level = (beat_height + 1e-9 * np.abs(x).max() + 1e-30) / _BEAT_HEIGHT
    flat = bandpass(x, RATE, _WANDER, None)
    beats, confidence = _find_beats(x)
    similar = predict_from_neighbours(flat, RATE, beats)

    channels = np.empty((len(x), N_CHANNELS), dtype=np.float32)
    channels[:, SIGNAL] = bandpass(x, RATE, _DRIFT, None) / level
    channels[:, SIMILAR] = similar.mean / level
    channels[:, RESIDUAL] = _RESIDUAL_GAIN * (flat - similar.mean) / level
    channels[:, TREND] = _TREND_GAIN * similar.trend / level
    # The logs are halved and shifted so that they start near -1.
    channels[:, SPREAD] = np.log(np.abs(similar.spread) / level + _LEAST_SPREAD) / 2 + 1
    channels[:, SUPPORT] = np.log1p(np.maximum(similar.support, 0)) / 2 - 1
    return Prepared(channels, level, beats, confidence)


def is_inverted(channels: Array) -> bool:
    """Whether the beats point down, by their skew; without beats the signal's own decides."""
    return bool(np.sum(channels[:, SIMILAR] ** 3 + 1e-3 * channels[:, SIGNAL] ** 3) < 0)
