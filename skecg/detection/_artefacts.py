"""Measures of single kinds of artefact, for gap-free signals."""

import numpy as np
from scipy import ndimage

from skecg._dsp.arrays import Array, to_odd_samples, to_samples
from skecg._dsp.filters import bandpass, moving_mean, running_level
from skecg._dsp.mains import NOMINAL, alias, follow_sine


def qrs_size(x: Array, fs: float) -> Array:
    """The usual height of the QRS around each sample; never zero."""
    level = running_level(bandpass(x - x[0], fs, 3.0, 35.0, order=1), fs, span=61)
    return np.maximum(level, 0.1 * np.quantile(level[:: int(fs)], 0.9)) + 1e-9 * np.ptp(x) + 1e-30


def stillest_range(x: Array, width: int) -> Array:
    """For each sample, the least range of any whole window of `width` samples that holds it."""
    width = min(width | 1, len(x) - 1 | 1)
    ranges = ndimage.maximum_filter1d(x, width) - ndimage.minimum_filter1d(x, width)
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
    stride = max(1, int(fs / 100))
    coarse, half = moving_mean(x, stride)[::stride], to_samples(span / 2, fs / stride)
    medians = ndimage.median_filter(np.pad(coarse, 2 * half, "symmetric"), 2 * half + 1)
    step = np.abs(medians[3 * half :][: len(coarse)] - medians[half:][: len(coarse)])
    return np.interp(np.arange(len(x)), np.arange(len(coarse)) * stride, step)


def spike_height(x: Array, fs: float, width: float) -> Array:
    """How far each sample stands out in a peak narrower than `width`, beyond what a QRS would."""
    size = max(3, to_odd_samples(2 * width, fs))
    medians = ndimage.median_filter(x, size, mode="mirror")
    # The median also cuts the tip of a QRS, but there the median itself is steep.
    slope = ndimage.morphological_gradient(medians, 2 * size + 1)
    return ndimage.maximum_filter1d((np.abs(x - medians) - slope).clip(0), size)


def mains_amplitude(x: Array, fs: float, window: float, mains: float | None) -> Array:
    """The amplitude of the stronger sine at 50 or 60 Hz, or at `mains`, around each sample."""
    fast, width = bandpass(x, fs, 20.0, None), to_samples(window / 2, fs)
    frequencies = [f for f in ((mains,) if mains else NOMINAL) if alias(f, fs) > 20]
    powers = [moving_mean(follow_sine(fast, fs, f, window) ** 2, width) for f in frequencies]
    return np.sqrt(2 * np.max([np.zeros(len(x)), *powers], axis=0))
