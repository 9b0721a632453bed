"""Linear filters that keep their output in time with their input."""

from fractions import Fraction
from functools import lru_cache

import numpy as np
from scipy import ndimage, signal

from skecg._dsp.arrays import Array
from skecg._dsp.jit import fast_kernel

_DIRECT_TAPS = 96  # Beyond this an FFT is faster than the direct sum.


@fast_kernel
def _correlate_mirrored(rows: Array, out: Array, taps: Array, lead: int) -> None:
    n = rows.shape[1]
    size = 2048
    buffer = np.empty(size + len(taps), rows.dtype)
    for row in range(len(rows)):
        for start in range(0, n, size):
            count = min(size, n - start)
            first, needed = start - lead, count + len(taps) - 1
            skip = max(-first, 0)
            source, inside = rows[row, first + skip : min(first + needed, n)], buffer[skip:]
            for i in range(len(source)):
                inside[i] = source[i]
            for low, high in ((0, skip), (skip + len(source), needed)):
                for i in range(low, high):
                    j = (first + i) % (2 * n)
                    buffer[i] = rows[row, min(j, 2 * n - 1 - j)]
            target = out[row, start : start + count]
            target[:] = 0
            for k in range(len(taps)):
                shifted, tap = buffer[k:], taps[k]
                for i in range(count):
                    target[i] += tap * shifted[i]


def correlate_rows(rows: Array, out: Array, taps: Array, lead: int) -> None:
    """Write `sum(taps[k] * row[i - lead + k])` for each row, mirroring its ends."""
    if len(taps) <= _DIRECT_TAPS:
        _correlate_mirrored(rows, out, taps.astype(rows.dtype), lead)
        return
    for row, target in zip(rows, out, strict=True):
        padded = np.pad(row, (lead, len(taps) - 1 - lead), mode="symmetric")
        target[:] = signal.oaconvolve(padded, taps[::-1], mode="valid")


@lru_cache(maxsize=256)
def _butterworth(fs: float, low: float | None, high: float | None, order: int) -> Array:
    if low is None:
        return signal.butter(order, high, "lowpass", fs=fs, output="sos")
    if high is None:
        return signal.butter(order, low, "highpass", fs=fs, output="sos")
    return signal.butter(order, (low, high), "bandpass", fs=fs, output="sos")


def bandpass(x: Array, fs: float, low: float | None, high: float | None, order: int = 2) -> Array:
    """Zero-phase Butterworth filter along the last axis. `None` leaves that side open."""
    if high is not None and high >= fs / 2:
        high = None
    slowest = low or high
    if slowest is None:
        return np.array(x, dtype=float)
    # Mirroring keeps the level at an end that falls on a QRS, where SciPy's default doubles it.
    pad = min(x.shape[-1] - 1, int(1.5 * order * fs / slowest))
    sos = _butterworth(float(fs), low, high, order)
    return signal.sosfiltfilt(sos, x, padtype="even", padlen=pad)


def moving_mean(x: Array, width: int) -> Array:
    """Centred running mean along the last axis, mirroring the ends."""
    return ndimage.uniform_filter1d(x, max(1, width), mode="reflect")


def rate_ratio(fs: float, target: float) -> Fraction:
    """`target / fs` as a fraction small enough for polyphase resampling."""
    return Fraction(target / fs).limit_denominator(1000)


def resample_by(x: Array, ratio: Fraction) -> Array:
    """Polyphase resampling along the last axis; sample 0 stays at time 0."""
    if ratio == 1:
        return x
    # The polyphase branches differ slightly in gain, which would turn an offset into ripple.
    level = x.mean(axis=-1, keepdims=True)
    moved = signal.resample_poly(
        x - level, ratio.numerator, ratio.denominator, -1, ("kaiser", 8.0), padtype="edge"
    )
    return moved + level


def running_level(x: Array, fs: float, span: float = 15.0) -> Array:
    """The typical peak magnitude around each sample: a smoothed running median of 2 s maxima."""
    size = max(1, round(fs))
    starts = np.arange(0, len(x), size)
    peaks = ndimage.maximum_filter1d(np.maximum.reduceat(np.abs(x), starts), 2, mode="reflect")
    typical = ndimage.median_filter(peaks, int(span) | 1, mode="reflect")
    # Beside a flat stretch the median is near zero, and would blow up what comes next.
    typical = np.maximum(typical, 0.1 * ndimage.maximum_filter1d(peaks, 5, mode="reflect"))
    return np.interp(np.arange(len(x)), starts + size / 2, moving_mean(typical, 3))
