"""Denoisers that average samples: by the likeness of their patches, or away from R peaks."""

import numpy as np

from skecg._contract.params import POSITIVE
from skecg._contract.types import Predictor, SearchSpace
from skecg._dsp.arrays import Array, bridge_gaps, to_samples
from skecg._dsp.wavelets import mad_sigma
from skecg.base import BaseDenoiser, Number, Range
from skecg.beats import BEAT_DETECTOR, RPeakDetector, detect_beats
from skecg.denoising._smoothers._non_local_means import non_local_means

_SHORT = Number(0, 60, strict=True, unit="(seconds)")


class NLMDenoiser(BaseDenoiser):
    """Non-local means: average each sample with those whose surroundings look the same.

    The weight of a pair is `exp(-d / (2 (bandwidth * s)^2))`, where `d` is the mean squared
    difference of their patches and `s` the noise, from the median of the second differences.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    patch : float
        The patch's width in seconds.
    search : float
        How far to look on each side, in seconds. Several seconds reach other beats, and cost time
        in proportion.
    bandwidth : float
        Larger smooths more.
    n_jobs : int, optional
        Threads over signals.

    Notes
    -----
    `patch` and `search` are the 15 and 50 samples at 360 Hz of Kozłowski et al. 2021, who give no
    bandwidth.
    """

    constraints = {"patch": _SHORT, "search": _SHORT, "bandwidth": POSITIVE}
    sees_gaps = True
    piece = (3600.0, 130.0)

    def __init__(
        self,
        fs: float,
        *,
        patch: float = 15 / 360,
        search: float = 50 / 360,
        bandwidth: float = 0.9,
        n_jobs: int | None = None,
    ):
        self.fs = fs
        self.patch = patch
        self.search = search
        self.bandwidth = bandwidth
        self.n_jobs = n_jobs

    def search_space(self) -> SearchSpace:
        return {
            "patch": Range(0.02, 0.2, log=True),
            "search": Range(0.05, 3.0, log=True),
            "bandwidth": Range(0.3, 3.0, log=True),
        }

    def transform_signal(self, x: Array) -> Array:
        bends = np.diff(x, 2) / np.sqrt(6)
        sigma = mad_sigma(bends[~np.isnan(bends)])
        half, reach = int(self.patch * self.fs / 2), to_samples(self.search, self.fs)
        return non_local_means(bridge_gaps(x), half, reach, self.bandwidth * sigma)


class WindowAnalysisDenoiser(BaseDenoiser):
    """A moving average whose window shrinks towards each R peak.

    At `d` seconds from the nearest peak it is
    `shortest + (longest - shortest) * (1 - exp(-(d / alpha)^beta))` seconds long.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    alpha : float
        The half-width of the protected zone, in seconds.
    beta : float
        How sharply that zone ends.
    shortest, longest : float
        The window at an R peak and far from one, in seconds.
    beat_detector : estimator, optional
        `RPeakDetector` by default. A beat that it misses is flattened.
    n_jobs : int, optional
        Threads over signals.

    Notes
    -----
    Morya and Agrawal's review names a varying window and the parameters alpha and beta, but gives
    no formula or values; these are ours.
    """

    _default_parts = {"beat_detector": RPeakDetector}
    constraints = {
        "alpha": _SHORT,
        "beta": Number(0.1, 20),
        "shortest": _SHORT,
        "longest": _SHORT,
        "beat_detector": BEAT_DETECTOR,
    }
    piece = (1800.0, 30.0)

    def __init__(
        self,
        fs: float,
        *,
        alpha: float = 0.07,
        beta: float = 2.0,
        shortest: float = 0.011,
        longest: float = 0.06,
        beat_detector: Predictor | None = None,
        n_jobs: int | None = None,
    ):
        self.fs = fs
        self.alpha = alpha
        self.beta = beta
        self.shortest = shortest
        self.longest = longest
        self.beat_detector = beat_detector
        self.n_jobs = n_jobs

    def search_space(self) -> SearchSpace:
        return {
            "alpha": Range(0.03, 0.15),
            "beta": Range(1.0, 6.0),
            "shortest": Range(0.003, 0.02),
            "longest": Range(0.02, 0.12),
        }

    def transform_signal(self, x: Array) -> Array:
        at = np.arange(len(x))
        beats = np.r_[-np.inf, detect_beats(x, self.fs, self.beat_detector), np.inf]
        after = np.searchsorted(beats, at)
        distance = np.minimum(at - beats[after - 1], beats[after] - at) / self.fs
        seconds = self.longest - (self.longest - self.shortest) * np.exp(
            -((distance / self.alpha) ** self.beta)
        )
        half = np.maximum(seconds * self.fs, 1) / 2
        low, high = np.maximum(at + 0.5 - half, 0), np.minimum(at + 0.5 + half, len(x))
        edges, area = np.arange(len(x) + 1), np.r_[0, np.cumsum(x - x[0])]
        return x[0] + (np.interp(high, edges, area) - np.interp(low, edges, area)) / (high - low)
