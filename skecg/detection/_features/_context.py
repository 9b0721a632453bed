"""Each sign of noise over spans from one frame to 30 s."""

import numpy as np

from skecg._dsp.arrays import Array
from skecg._dsp.jit import fast_kernel

SPANS = ("now", "0.4s", "peak_1s", "low_1.5s", "high_1.5s", "low_6s", "high_6s", "30s")
_NOW, _BRIEF, _PEAK, _NEAR_LOW, _NEAR_HIGH, _FAR_LOW, _FAR_HIGH, _LONG = range(len(SPANS))

# How far each span reaches to one side, in frames of 80 ms.
_BRIEF_REACH = 2  # 0.4 s in all.
_PEAK_REACH = 6  # 1 s in all.
_NEAR_REACH = 19  # 1.5 s a side.
_FAR_REACH = 75  # 6 s a side.
_LONG_REACH = 187  # 30 s in all.


@fast_kernel
def _window_mean(sums: Array, counts: Array, low: int, high: int, prior: Array, out: Array) -> None:
    """The mean from `low` to `high`. `prior` counts as one more frame, so no window is empty."""
    low, high = max(low, 0), min(high, len(counts) - 1)
    weight = 1 / (counts[high] - counts[low] + 1.0)
    for k in range(len(out)):
        out[k] = (sums[high, k] - sums[low, k] + prior[k]) * weight


@fast_kernel
def add_context(signs: Array, known: Array) -> Array:
    """Each sign over all `SPANS`, as `(n_frames, len(SPANS) * n_signs)`, leaving out gaps.

    "low" and "high" are the lesser and the greater of the means before and after a frame, which
    keeps edges sharp and hides the direction of time.
    """
    n_frames, n_signs = signs.shape
    sums, counts = np.zeros((n_frames + 1, n_signs)), np.zeros(n_frames + 1)
    for i in range(n_frames):
        counts[i + 1] = counts[i] + known[i]
        for k in range(n_signs):
            sums[i + 1, k] = sums[i, k] + signs[i, k] * known[i]

    out = np.empty((n_frames, len(SPANS), n_signs), np.float32)
    for i in range(n_frames):
        row = out[i]
        for k in range(n_signs):
            row[_NOW, k] = row[_PEAK, k] = signs[i, k]
        _window_mean(sums, counts, i - _BRIEF_REACH, i + _BRIEF_REACH + 1, row[_NOW], row[_BRIEF])

        for j in range(max(0, i - _PEAK_REACH), min(n_frames, i + _PEAK_REACH + 1)):
            if known[j]:
                for k in range(n_signs):
                    row[_PEAK, k] = max(row[_PEAK, k], signs[j, k])

        for low, high, reach in (
            (_NEAR_LOW, _NEAR_HIGH, _NEAR_REACH),
            (_FAR_LOW, _FAR_HIGH, _FAR_REACH),
        ):
            # Near an end the window moves inwards, so that the end leaves no mark.
            start, stop = max(0, i - reach), min(n_frames, i + reach + 1)
            _window_mean(sums, counts, start, start + reach + 1, row[_BRIEF], row[low])
            _window_mean(sums, counts, stop - reach - 1, stop, row[_BRIEF], row[high])
            for k in range(n_signs):
                before, after = row[low, k], row[high, k]
                row[low, k], row[high, k] = min(before, after), max(before, after)

        _window_mean(sums, counts, i - _LONG_REACH, i + _LONG_REACH + 1, row[_BRIEF], row[_LONG])
    return out.reshape(n_frames, -1)
