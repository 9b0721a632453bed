"""Peaks, onsets and offsets of the P, QRS and T waves."""

from typing import Any, Self

import numpy as np
from scipy import ndimage

from skecg._contract.borders import BORDERS, border_points, border_table
from skecg._contract.signals import has_gaps
from skecg._dsp.arrays import Array, bridge_gaps, split_pieces, to_samples
from skecg.base import Instance, OneOf, SignalEstimator
from skecg.beats._base import BEAT_DETECTOR, warn_if_beatless
from skecg.beats._delineator._modulus_maxima import ModulusMaxima
from skecg.beats._delineator._segmentation import Segmentation
from skecg.beats._r_peaks._estimator import RPeakDetector, detect_beats
from skecg.metrics import border_mae
from skecg.networks import ShippedWeights

_METHODS = ("network", "wavelet")
P_ON, P_PEAK, P_OFF, QRS_ON, Q, R, S, QRS_OFF, T_ON, T_PEAK, T_OFF = range(len(BORDERS))


def _with_peak(smooth: Array, span: tuple[float, float]) -> tuple[float, float, float]:
    """A wave's onset, its farthest point from the line between its borders, and its offset."""
    if not span[1] - span[0] >= 2:
        return np.nan, np.nan, np.nan
    wave = smooth[int(span[0]) : int(span[1]) + 1]
    height = np.abs(wave - np.linspace(wave[0], wave[-1], len(wave)))
    return span[0], span[0] + 1 + int(np.argmax(height[1:-1])), span[1]


def _notch(x: Array, peak: int, border: float) -> float:
    """The deflection opposite to the main one between it and a border: Q or S, if there is one."""
    if not abs(border - peak) >= 2:
        return np.nan
    between = np.arange(min(peak, int(border)) + 1, max(peak, int(border)))
    depth = (x[int(border)] - x[between]) * (x[peak] - x[int(border)])
    deep = depth.max() > 0.02 * (x[peak] - x[int(border)]) ** 2
    return float(between[np.argmax(depth)]) if deep else np.nan


def delineate(x: Array, fs: float, beats: Array, method: str, weights: ShippedWeights) -> Array:
    """The `BORDERS` of each beat of a gap-free signal, NaN where absent, always in order."""
    points = np.full((len(beats), len(BORDERS)), np.nan)
    if not len(beats):
        return points
    finder = Segmentation(x, fs, weights) if method == "network" else ModulusMaxima(x, fs, beats)
    end = len(x) - 1
    smooth = ndimage.gaussian_filter1d(x, 0.01 * fs, mode="nearest")
    halves = np.r_[-1, (beats[1:] + beats[:-1]) // 2, end]
    for k, (row, beat) in enumerate(zip(points, beats, strict=True)):
        on, off = finder.qrs(int(beat), int(halves[k]) + 1, int(halves[k + 1]))
        on, off = (on if on < beat else np.nan), (off if off > beat else np.nan)
        row[QRS_ON : QRS_OFF + 1] = on, _notch(x, beat, on), beat, _notch(x, beat, off), off
    starts, stops = qrs_spans(points, fs)
    intervals = (
        np.diff(beats, append=2 * beats[-1] - beats[-2] if len(beats) > 1 else beats + fs) / fs
    )
    # The wavelets need windows that follow the RR interval; the network only needs limits.
    t_reach = (
        np.minimum(0.66 * np.sqrt(intervals), 0.68 * intervals) if method == "wavelet" else 0.8
    )
    t_limits = np.minimum(np.r_[starts[1:] - 1, end], beats + t_reach * fs)
    p_reach, taken = (0.28 if method == "wavelet" else 0.45) * fs, -1.0
    for k, (row, beat) in enumerate(zip(points, beats, strict=True)):
        windows = (
            ("p", P_ON, max(taken + 1, starts[k] - p_reach), starts[k] - 1),
            ("t", T_ON, stops[k] + 1, t_limits[k]),
        )
        for name, column, low, high in windows:
            if high - low > 2:
                span = finder.wave(name, int(np.ceil(low)), int(high), int(beat))
                row[column : column + 3] = _with_peak(smooth, span)
        taken = np.fmax(stops[k], row[T_OFF])
    # A border at the very edge is where the signal ends, not where the wave does.
    points[((points <= 0) | (points >= end)) & (np.arange(len(BORDERS)) != R)] = np.nan
    return points


class WaveDelineator(SignalEstimator):
    """Find the peaks, onsets and offsets of P, QRS and T in each lead.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    method : {"network", "wavelet"}
        A pretrained U-Net that labels every sample, or wavelet modulus maxima in windows that
        follow the RR interval (Morya and Agrawal, section 7). The wavelets need no training, but
        are less exact and take the f waves of atrial fibrillation for P waves.
    beat_detector : estimator, optional
        `RPeakDetector` by default.
    version : int, optional
        Of the shipped "waves" weights, which also name the default beat detector's.
        The newest by default.
    n_jobs : int, optional
        Threads over signals.

    Notes
    -----
    `r` is the complex's main deflection, and `q` and `s` are the opposite ones before and after it,
    so an inverted lead gives the same table. A beat has one P wave at most; blocked P waves are
    not listed. The review uses the bionic wavelet for R and gives no thresholds; see
    `ModulusMaxima` for what stands in for them.

    Examples
    --------
    >>> from skecg.datasets import simulate_ecg
    >>> table = WaveDelineator(fs=500).predict(simulate_ecg(10, fs=500).signals)[0]
    >>> qt = (table.t_off - table.qrs_on).median() / 500
    >>> bool(0.3 < qt < 0.45)
    True
    """

    _role = "wave delineator"
    _weights_name = "waves"
    constraints = {"method": OneOf(_METHODS), "beat_detector": BEAT_DETECTOR}

    def __init__(
        self,
        fs: float,
        *,
        method: str = "network",
        beat_detector: Any = None,
        version: int | None = None,
        n_jobs: int | None = None,
    ):
        self.fs = fs
        self.method = method
        self.beat_detector = beat_detector
        self.version = version
        self.n_jobs = n_jobs

    @classmethod
    def pretrained(
        cls, fs: float, *, version: int | None = None, n_jobs: int | None = None
    ) -> Self:
        """The shipped model: the newest, as from the constructor, or a `version` that stays put."""
        return cls(fs, version=version, n_jobs=n_jobs)

    def search_space(self) -> dict[str, Any]:
        return {"method": list(_METHODS)}

    def predict(self, X: Any) -> Array:
        """An object array with a DataFrame for each lead.

        Each has one row a beat and the columns `p_on p_peak p_off qrs_on q r s qrs_off t_on t_peak
        t_off`: sample indices, missing where a wave is absent, cut off or in a gap.
        """
        signals = self._check(X)
        tables = self._threads(lambda x: border_table(self._points(x)), signals.leads)
        warn_if_beatless(tables, "WaveDelineator")
        return signals.wrap_leads(tables)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Minus the mean absolute border error in seconds; `y` holds the true tables."""
        return -border_mae(y, self.predict(X), self.fs, sample_weight=sample_weight)

    def _own_weights(self) -> list[ShippedWeights]:
        network = [self._chosen_weights()] if self.method == "network" else []
        return network + (self._chosen_weights().needed() if self.beat_detector is None else [])

    def _points(self, x: Array) -> Array:
        weights, detector = self._chosen_weights(), self.beat_detector
        if detector is None:
            detector = RPeakDetector(self.fs, version=weights.needs["r_peaks"])
        beats, parts = detect_beats(x, self.fs, detector), []
        for read, keep, _ in split_pieces(
            len(x), to_samples(512, self.fs), to_samples(32, self.fs)
        ):
            part = x[read].astype(float)
            own = beats[(beats >= read.start) & (beats < read.stop)] - read.start
            points = delineate(bridge_gaps(part), self.fs, own, self.method, weights)
            if has_gaps(part):
                points[np.isnan(part[np.nan_to_num(points).astype(int)])] = np.nan
            parts.append(points[(own >= keep.start) & (own < keep.stop)] + read.start)
        return np.concatenate(parts)


DELINEATOR = (None, Instance("predict", "a wave delineator"))


def find_borders(x: Array, fs: float, delineator: Any = None) -> Array:
    """The `BORDERS` of one signal's beats, for estimators that have a `delineator` parameter."""
    delineator = WaveDelineator(fs) if delineator is None else delineator
    if not isinstance(delineator, WaveDelineator):
        return border_points(delineator.predict(x[None])[0])
    delineator._check_params()
    return delineator._points(x)


def qrs_spans(points: Array, fs: float) -> tuple[Array, Array]:
    """Each beat's QRS onset and offset, taken as 45 ms from the R peak where it is missing."""
    on, peak, off = points[:, [QRS_ON, R, QRS_OFF]].T
    return np.where(np.isnan(on), peak - 0.045 * fs, on), np.where(
        np.isnan(off), peak + 0.045 * fs, off
    )
