"""The QRS detector of Pan and Tompkins."""

from collections import deque
from statistics import fmean

import numpy as np
import scipy
from scipy import ndimage

from skecg._contract.params import DURATION
from skecg._contract.types import SearchSpace
from skecg._dsp.arrays import Array, to_samples, window_matrix
from skecg._dsp.resampling import rate_ratio, resample_by
from skecg.base import Range
from skecg.beats._base import BaseBeatDetector

# The paper's rate in Hz, its filters, and its constants.
_RATE = 200
_LOW_PASS = np.convolve(np.ones(6), np.ones(6)) / 36
_HIGH_PASS = (np.arange(33) == 16) - np.r_[np.ones(32), 0] / 32
_DERIVATIVE = np.array([1, 2, 0, -2, -1]) / 8
_THRESHOLD = 0.25  # Of the way from the noise level to the signal level.
_PACE, _SEARCH_BACK_PACE = 0.125, 0.25  # How far a level moves towards each new peak.
_N_INTERVALS = 8
_RR_LOW, _RR_HIGH, _RR_MISSED = 0.92, 1.16, 1.66  # Of the average RR interval.
_LEARNING = 2 * _RATE

# Those of the departures, chosen by trial. Lengths are in samples at `_RATE` unless stated.
_LONGEST_SILENCE = 3 * _RATE  # After it the levels are learnt anew, and it is no RR interval.
_LEARNING_AHEAD = _RATE // 4  # Learning anew sees this far past the present peak.
_LOOK_BACK = 4 * _RATE  # Older peaks are not judged again.
_SHORTEST_SIGNAL = 0.1  # Seconds.
_PEAK_REACH = 0.075  # Seconds from a detection within which its R peak lies.
_INTEGRAL = 0  # The place of the integrated signal among the two traces.


class _Levels:
    """Running signal and noise peak levels of the integrated and of the filtered signal."""

    def __init__(self, start: Array):
        self.signal, self.noise = start.max(axis=1) / 3, start.mean(axis=1) / 2

    def threshold(self) -> Array:
        return self.noise + _THRESHOLD * (self.signal - self.noise)


class _Rhythm:
    """The last eight RR intervals, and the last eight that were near their average."""

    def __init__(self) -> None:
        self.recent: deque[int] = deque(maxlen=_N_INTERVALS)
        self.usual: deque[int] = deque(maxlen=_N_INTERVALS)
        self.average = float(_RATE)  # One second, until there is an interval.
        self.irregular = False
        self.misses = 0  # Irregular intervals in a row.

    def add(self, interval: int) -> None:
        self.recent.append(interval)
        self.irregular = bool(self.usual) and not _RR_LOW <= interval / self.average <= _RR_HIGH
        self.misses = self.misses + 1 if self.irregular else 0
        if self.misses >= _N_INTERVALS:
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

    def search_space(self) -> SearchSpace:
        return {"window": Range(0.08, 0.2), "refractory": Range(0.15, 0.3)}

    def find_beats(self, x: Array) -> Array:
        if len(x) < _SHORTEST_SIGNAL * self.fs:
            return np.empty(0, dtype=np.int64)
        ratio, width = rate_ratio(self.fs, _RATE), to_samples(self.window, _RATE)
        filtered = resample_by(x.astype(float), ratio)
        for taps in (_LOW_PASS, _HIGH_PASS):
            filtered = ndimage.convolve1d(filtered, taps, mode="nearest")
        slope = np.abs(ndimage.convolve1d(filtered, _DERIVATIVE, mode="nearest"))
        integral = ndimage.convolve1d(slope**2, np.full(width, 1 / width), mode="constant")

        peaks = self._peaks(integral, largest_sample=float(np.abs(x).max()))
        traces = np.array([integral, ndimage.maximum_filter1d(np.abs(filtered), width)])
        steepest = ndimage.maximum_filter1d(slope, width)[peaks]
        beats = peaks[self._decide(peaks, traces, steepest)]
        centres = np.minimum(np.rint(beats / float(ratio)).astype(int), len(x) - 1)
        return self._largest_deflections(x, centres)

    def _peaks(self, integral: Array, largest_sample: float) -> Array:
        """The local maxima, those at the ends too, that are more than rounding error."""
        rounding = (1e-7 * largest_sample) ** 2 + 1e-300
        distance = to_samples(self.refractory, _RATE)
        peaks, _ = scipy.signal.find_peaks(np.pad(integral, 1), height=rounding, distance=distance)
        return peaks - 1

    def _largest_deflections(self, x: Array, centres: Array) -> Array:
        """Near each centre, the sample that is furthest from the median of a wider window."""
        reach = to_samples(_PEAK_REACH, self.fs)
        wide = window_matrix(x, centres, 3 * reach, 3 * reach)
        baseline = np.median(wide, axis=1, keepdims=True)
        size = np.abs(window_matrix(x, centres, reach, reach + 1) - baseline)
        # Of samples that tie but for rounding the first is taken, at any gain or offset.
        best = np.argmax(size >= 0.9999 * size.max(axis=1, keepdims=True), axis=1)
        return np.unique(np.clip(centres + best - reach, 0, len(x) - 1))

    def _decide(self, peaks: Array, traces: Array, slopes: Array) -> list[int]:
        """Which of the peaks are beats. A beat must pass the thresholds of both `traces`."""
        heights = traces[:, peaks].T
        levels = _Levels(traces[:, :_LEARNING])
        rhythm = _Rhythm()
        beats: list[int] = []

        def is_t_wave(k: int) -> bool:
            soon = bool(beats) and peaks[k] - peaks[beats[-1]] < self.t_window * _RATE
            return soon and slopes[k] < slopes[beats[-1]] / 2

        def is_beat(k: int, threshold: Array) -> bool:
            return (heights[k] > threshold).all() and not is_t_wave(k)

        def accept(k: int, pace: float) -> None:
            levels.signal = levels.signal + pace * (heights[k] - levels.signal)
            if beats and peaks[k] - peaks[beats[-1]] < _LONGEST_SILENCE:
                rhythm.add(int(peaks[k] - peaks[beats[-1]]))
            beats.append(k)

        k = learnt_at = 0
        # One turn more than there are peaks, to search back from the end of the signal.
        while k <= len(peaks):
            now = peaks[k] if k < len(peaks) else traces.shape[1]
            last_beat = peaks[beats[-1]] if beats else 0
            first_recent = int(np.searchsorted(peaks, now - _LOOK_BACK))
            first_open = max(beats[-1] + 1 if beats else 0, first_recent)

            # A beat is overdue: search back with half the threshold.
            if beats and now - last_beat > _RR_MISSED * rhythm.average:
                lowered = levels.threshold() / 2
                if missed := [j for j in range(first_open, k) if is_beat(j, lowered)]:
                    accept(max(missed, key=lambda j: heights[j, _INTEGRAL]), _SEARCH_BACK_PACE)
                    continue

            # Still none: learn the levels anew, and judge the open peaks again.
            if now - max(last_beat, learnt_at) > _LONGEST_SILENCE:
                levels = _Levels(traces[:, now - _LEARNING : now + _LEARNING_AHEAD])
                learnt_at, k = now, first_open
                continue

            if k < len(peaks):
                if is_beat(k, levels.threshold() / (2 if rhythm.irregular else 1)):
                    accept(k, _PACE)
                else:
                    levels.noise = levels.noise + _PACE * (heights[k] - levels.noise)
            k += 1
        return beats
