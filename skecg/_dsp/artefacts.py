"""Measures of single kinds of artefact, for gap-free signals."""

import numpy as np
from scipy import ndimage

from skecg._dsp.arrays import Array, to_odd_samples, to_samples
from skecg._dsp.filters import bandpass, moving_mean, running_level
from skecg._dsp.mains import NOMINAL, alias, follow_sine

# These were chosen by trial.
_QRS_BAND = (3.0, 35.0)  # Hz.
_SIZE_SPAN = 61  # Seconds over which the QRS size is a median.
_LEAST_SIZE = 0.1  # Of the size's 90th percentile, so that a flat stretch still has a scale.
_BASELINE_RATE = 100  # Hz. Running medians are costly, so they are taken near this rate.
_LOWEST_MAINS = 20.0  # Hz. Mains that folds to below this is lost among the heart's waves.


def qrs_size(x: Array, fs: float) -> Array:
    """The usual height of the QRS around each sample; never zero."""
    level = running_level(bandpass(x - x[0], fs, *_QRS_BAND, order=1), fs, span=_SIZE_SPAN)
    each_second = level[:: int(fs)]
    floor = _LEAST_SIZE * np.quantile(each_second, 0.9)
    return np.maximum(level, floor) + 1e-9 * np.ptp(x) + 1e-30


def stillest_range(x: Array, width: int) -> Array:
    """For each sample, the least range of any whole window of `width` samples that holds it."""
    width = min(width | 1, (len(x) - 1) | 1)  # Odd, and no longer than the signal.
    ranges = ndimage.maximum_filter1d(x, width) - ndimage.minimum_filter1d(x, width)
    # Windows that reach past an end are not whole.
    half = width // 2
    ranges[:half] = ranges[len(x) - half :] = np.inf
    return np.minimum(ndimage.minimum_filter1d(ranges, width), np.ptp(x))


def rail_distance(x: Array, width: int, low: float, high: float) -> Array:
    """How near to one of two limits a signal stays for `width` samples around each sample."""
    to_high, to_low = (
        ndimage.grey_closing(distance.clip(0), width | 1) for distance in (high - x, x - low)
    )
    return np.minimum(to_high, to_low)


def baseline_step(x: Array, fs: float, span: float) -> Array:
    """The change in the median from the `span` seconds before each sample to those after it."""
    stride = max(1, int(fs / _BASELINE_RATE))
    coarse = moving_mean(x, stride)[::stride]
    half = to_samples(span / 2, fs / stride)
    pad = 2 * half
    medians = ndimage.median_filter(np.pad(coarse, pad, "symmetric"), 2 * half + 1)
    before = medians[pad - half :][: len(coarse)]
    after = medians[pad + half :][: len(coarse)]
    step = np.abs(after - before)
    return np.interp(np.arange(len(x)), np.arange(len(coarse)) * stride, step)


def spike_height(x: Array, fs: float, width: float) -> Array:
    """How far each sample stands out in a peak narrower than `width`, beyond what a QRS would."""
    size = max(3, to_odd_samples(2 * width, fs))
    medians = ndimage.median_filter(x, size, mode="mirror")
    # The median also cuts the tip of a QRS, but there the median itself is steep.
    slope = ndimage.morphological_gradient(medians, 2 * size + 1)
    return ndimage.maximum_filter1d((np.abs(x - medians) - slope).clip(0), size)


def mains_sines(x: Array, fs: float, window: float, frequencies: tuple[float, ...]) -> list[Array]:
    """The sine in `x` at each of the frequencies that can be told from the heart at this rate."""
    fast = bandpass(x, fs, _LOWEST_MAINS, None)
    return [follow_sine(fast, fs, f, window) for f in frequencies if alias(f, fs) > _LOWEST_MAINS]


def mains_amplitude(x: Array, fs: float, window: float, mains: float | None) -> Array:
    """The amplitude of the stronger sine at 50 or 60 Hz, or at `mains`, around each sample."""
    width = to_samples(window / 2, fs)
    sines = mains_sines(x, fs, window, (mains,) if mains else NOMINAL)
    powers = [moving_mean(sine**2, width) for sine in sines]
    strongest = np.max([np.zeros(len(x)), *powers], axis=0)
    return np.sqrt(2 * strongest)  # A sine's power is half its squared amplitude.
