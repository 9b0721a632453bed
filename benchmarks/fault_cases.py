"""Faults that are no added noise, put into real leads. None shares code with the training."""

from collections.abc import Iterable

import numpy as np
from scipy.signal import find_peaks

from skecg._dsp.arrays import Array, bridge_gaps
from skecg.datasets import get_data_home
from skecg.preprocessing import resample

FILLS = ("zeros", "last value", "line")
HORSE_FS = 130.15
_QRS_ONSET, _T_END = 0.06, 0.58  # Seconds before a mark, and a share of the interval after it.


def with_dropouts(
    x: Array, fs: float, fill: str, seconds: float = 0.55, period: float = 4.6
) -> tuple[Array, Array]:
    """`x` with `seconds` of every `period` lost and filled in, and those samples."""
    lost = np.arange(len(x)) / fs % period >= period - seconds
    if fill == "line":
        return bridge_gaps(np.where(lost, np.nan, x)), lost
    last = np.maximum.accumulate(np.where(lost, 0, np.arange(len(x))))
    return np.where(lost, 0.0 if fill == "zeros" else x[last], x), lost


def without_qrst(x: Array, fs: float, beats: Array, blocked: Iterable[int], hiss: float) -> Array:
    """`x` with the QRS and T of some beats replaced by a line, and `hiss` mV of white noise."""
    x, rng = x.copy(), np.random.default_rng(0)
    for k in blocked:
        start = beats[k] - round(_QRS_ONSET * fs)
        stop = beats[k] + round(min(_T_END * (beats[k + 1] - beats[k]), 0.6 * fs))
        x[start:stop] = np.linspace(x[start], x[stop], stop - start)
        x[start:stop] += rng.normal(0, hiss, stop - start)
    return x


def pulses(
    n_times: int, fs: float, height: float = 6.0, decay: float = 0.01, period: float = 0.635
) -> tuple[Array, Array]:
    """A stimulator's pulses in mV, and the first sample of each."""
    starts = np.rint(np.arange(0.3, n_times / fs - 0.3, period) * fs).astype(int)
    kicks = np.bincount(starts, minlength=n_times)
    return np.convolve(kicks, height * np.exp(-np.arange(int(fs)) / fs / decay))[:n_times], starts


def second_heart(
    x: Array, fs: float, beats: Array, like: Array, size: float, speed: float
) -> tuple[Array, Array]:
    """`x` sped up and scaled to `size` times the height of `like`, as long as that; its beats."""
    faster = resample(x[None], fs, fs / speed)[0][: len(like)]
    heights = [np.ptp(np.quantile(each, (0.001, 0.999))) for each in (like, faster)]
    moved = np.rint(beats / speed).astype(int)
    return size * heights[0] / heights[1] * faster, moved[moved < len(like)]


def horse() -> tuple[Array, Array]:
    """A chest strap on a horse at rest, and its beats: the S waves of 1 mV, model-labelled."""
    text = (get_data_home() / "formats" / "horse-strap.txt").read_text("latin-1")
    x = np.array([float(line.split(",")[0]) for line in text.splitlines()[5:] if line.strip()])
    return x, find_peaks(-x, prominence=0.7, distance=0.5 * HORSE_FS, wlen=0.4 * HORSE_FS)[0]
