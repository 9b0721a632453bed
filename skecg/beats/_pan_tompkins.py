"""The QRS detector of Pan and Tompkins."""

from collections import deque
from statistics import fmean
from typing import Any

import numpy as np
from scipy import ndimage, signal

from skecg._contract.params import DURATION
from skecg._dsp.arrays import Array, to_samples, window_matrix
from skecg._dsp.filters import rate_ratio, resample_by
from skecg.base import Range
from skecg.beats._base import BaseBeatDetector

_RATE = 200
_LOW_PASS = np.convolve(np.ones(6), np.ones(6)) / 36
_HIGH_PASS = (np.arange(33) == 16) - np.r_[np.ones(32), 0] / 32
_DERIVATIVE = np.array([1, 2, 0, -2, -1]) / 8


class _Levels:
    """Running signal and noise peak levels of the integrated and of the filtered signal."""

    def __init__(self, start: Array):
        self.signal, self.noise = start.max(axis=1) / 3, start.mean(axis=1) / 2

    def threshold(self) -> Array:
        return self.noise + 0.25 * (self.signal - self.noise)


class _Rhythm:
    """The last eight RR intervals, and the last eight that were near their average."""

    def __init__(self) -> None:
        self.recent: deque[int] = deque(maxlen=8)
        self.usual: deque[int] = deque(maxlen=8)
        self.average, self.irregular, self.misses = float(_RATE), False, 0

    def add(self, interval: int) -> None:
        self.recent.append(interval)
        self.irregular = bool(self.usual) and not 0.92 <= interval / self.average <= 1.16
        self.misses = self.misses + 1 if self.irregular else 0
        if self.misses >= 8:
            self.usual, self.misses = self.recent.copy(), 0
        elif not self.irregular:
            self.usual.append(interval)
        self.average = fmean(self.usual)


class PanTompkins(BaseBeatDetector):
    """The 1985 algorithm: two sets of adaptive thresholds, search-back and a T wave test.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    window : float
        The length of the moving integral, in seconds.
    refractory : float
        The least time between beats, in seconds.
    t_window : float
        A peak sooner than this many seconds after a beat, with under half its slope, is a T wave.
    n_jobs : int, optional
        Threads over signals.

    Notes
    -----
    Departures from the paper:

    - The signal is resampled to 200 Hz, for which the paper's filters are made, and their delays
      are removed. The high-pass is the corrected one: an all-pass less a 32-point mean.
    - The peaks that are judged are the integral's local maxima at least `refractory` apart.
    - The two learning seconds, for which the paper gives no formula, set the signal level to a
      third of the maximum and the noise level to half the mean, and are then searched too.
    - After 3 s without a beat the levels are learnt anew from the time since the last one. The
      original never recovers from a huge artefact.
    - Eight unusual intervals in a row reset the RR average, so that it follows a change of rate.
    - The index is that of the largest deflection of the input near the detection.

    References
    ----------
    Pan and Tompkins, "A Real-Time QRS Detection Algorithm", 1985.
    """

    constraints = {"window": DURATION, "refractory": DURATION, "t_window": DURATION}
    piece = (3600.0, 30.0)

    def __init__(
        self,
        fs: float,
        *,
        window: float = 0.15,
        refractory: float = 0.2,
        t_window: float = 0.36,
        n_jobs: int | None = None,
    ):
        self.fs = fs
        self.window = window
        self.refractory = refractory
        self.t_window = t_window
        self.n_jobs = n_jobs

    def search_space(self) -> dict[str, Any]:
        return {"window": Range(0.08, 0.2), "refractory": Range(0.15, 0.3)}

    def find_beats(self, x: Array) -> Array:
        if len(x) < 0.1 * self.fs:
            return np.empty(0, dtype=np.int64)
        ratio, width = rate_ratio(self.fs, _RATE), to_samples(self.window, _RATE)
        filtered = resample_by(x.astype(float), ratio)
        for taps in (_LOW_PASS, _HIGH_PASS):
            filtered = ndimage.convolve1d(filtered, taps, mode="nearest")
        slope = np.abs(ndimage.convolve1d(filtered, _DERIVATIVE, mode="nearest"))
        integral = ndimage.convolve1d(slope**2, np.full(width, 1 / width), mode="constant")
        rounding = (1e-7 * float(np.abs(x).max())) ** 2 + 1e-300
        distance = to_samples(self.refractory, _RATE)
        peaks = signal.find_peaks(np.pad(integral, 1), height=rounding, distance=distance)[0] - 1
        traces = np.array([integral, ndimage.maximum_filter1d(np.abs(filtered), width)])
        beats = self._decide(peaks, traces, ndimage.maximum_filter1d(slope, width)[peaks])
        centres = np.minimum(np.rint(peaks[beats] / float(ratio)).astype(int), len(x) - 1)
        reach = to_samples(0.075, self.fs)
        middle = np.median(window_matrix(x, centres, 3 * reach, 3 * reach), axis=1, keepdims=True)
        size = np.abs(window_matrix(x, centres, reach, reach + 1) - middle)
        # Of samples that tie but for rounding the first is taken, at any gain or offset.
        best = np.argmax(size >= 0.9999 * size.max(axis=1, keepdims=True), axis=1)
        return np.unique(np.clip(centres + best - reach, 0, len(x) - 1))

    def _decide(self, peaks: Array, traces: Array, slopes: Array) -> list[int]:
        heights, levels, rhythm = traces[:, peaks].T, _Levels(traces[:, : 2 * _RATE]), _Rhythm()
        beats: list[int] = []

        def is_t_wave(k: int) -> bool:
            soon = bool(beats) and peaks[k] - peaks[beats[-1]] < self.t_window * _RATE
            return soon and slopes[k] < slopes[beats[-1]] / 2

        def accept(k: int, pace: float) -> None:
            levels.signal = levels.signal + pace * (heights[k] - levels.signal)
            if beats and peaks[k] - peaks[beats[-1]] < 3 * _RATE:
                rhythm.add(int(peaks[k] - peaks[beats[-1]]))
            beats.append(k)

        k = learnt = 0
        while k <= len(peaks):
            now = peaks[k] if k < len(peaks) else traces.shape[1]
            last = peaks[beats[-1]] if beats else 0
            first = max(beats[-1] + 1 if beats else 0, int(np.searchsorted(peaks, now - 4 * _RATE)))
            if beats and now - last > 1.66 * rhythm.average:
                second = levels.threshold() / 2
                missed = [
                    j for j in range(first, k) if (heights[j] > second).all() and not is_t_wave(j)
                ]
                if missed:
                    accept(max(missed, key=lambda j: heights[j, 0]), 0.25)
                    continue
            if now - max(last, learnt) > 3 * _RATE:
                levels, learnt = _Levels(traces[:, now - 2 * _RATE : now + _RATE // 4]), now
                k = first
                continue
            if k < len(peaks):
                limit = levels.threshold() / (2 if rhythm.irregular else 1)
                if (heights[k] > limit).all() and not is_t_wave(k):
                    accept(k, 0.125)
                else:
                    levels.noise = levels.noise + 0.125 * (heights[k] - levels.noise)
            k += 1
        return beats
