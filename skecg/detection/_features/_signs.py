"""Signs of noise in frames of 80 ms, and their context.

All are ratios to the size of the beats, measured on the 125 Hz grid of `qrs`, so that rate, gain,
offset and polarity do not matter.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from skecg._dsp.arrays import Array
from skecg._dsp.jit import fast_kernel
from skecg._dsp.templates import cut
from skecg._legacy import qrs

FRAME = 10
STEP = FRAME / qrs.GRID
SIGNS = (
    *("above_50_hz", "30_50_hz", "15_30_hz", "8_15_hz", "4_8_hz", "1_4_hz", "below_1_hz"),
    *("unexplained_fast", "unexplained_middle", "unexplained_slow"),
    *("stillness", "beat_confidence", "beat_unlikeness", "beat_size", "doubt", "periodicity"),
)
SPANS = ("now", "0.4s", "peak_1s", "low_1.5s", "high_1.5s", "low_6s", "high_6s", "30s")
_BEFORE, _AFTER, _REACH = 48, 88, 24
_FLOORS = np.array([1e-2, 2e-3, 2e-3, 2e-3, 2e-3, 3e-3, 5e-3, 2e-3, 2e-3, 3e-3], np.float32)


@fast_kernel
def _split_octave(x: Array, dilation: int, band: Array) -> Array:
    """Smooth by one step of the a trous transform, and add what that removes to `band`."""
    out = x.copy()
    before, here, after = x[: -2 * dilation], x[dilation:], x[2 * dilation :]
    kept, removed = out[dilation:], band[dilation:]
    for i in range(len(before)):
        detail = np.float32(0.25) * ((here[i] - before[i]) + (here[i] - after[i]))
        kept[i] = here[i] - detail
        removed[i] += detail
    return out


def _bands(x: Array, octaves: tuple[int, ...]) -> Array:
    """Bands of so many octaves each, from the top."""
    bands = np.zeros((len(octaves), len(x)), np.float32)
    for level, k in enumerate(np.repeat(np.arange(len(octaves)), octaves)):
        x = _split_octave(x, 2**level, bands[k])
    return bands


@fast_kernel
def _frame_rms(bands: Array, n_frames: int) -> Array:
    out = np.empty((n_frames, len(bands)), np.float32)
    for k in range(len(bands)):
        band = bands[k, qrs.PAD :]
        for frame in range(n_frames):
            total = np.float32(0)
            for i in range(FRAME):
                total += band[frame * FRAME + i] ** 2
            out[frame, k] = np.sqrt(total / FRAME)
    return out


@fast_kernel
def _raw_frames(x: Array, smooth: Array, fs: float, n_frames: int) -> Array:
    """For each frame, the size of what the grid lost, and the range of the samples."""
    out, ratio = np.empty((n_frames, 2), np.float32), np.float32(qrs.GRID / fs)
    for frame in range(n_frames):
        first = min(int(frame * STEP * fs), len(x) - 1)
        part = x[first : max(first + 1, int((frame + 1) * STEP * fs))]
        grid = smooth[qrs.PAD + frame * FRAME - 2 :]
        origin = np.float32(first * qrs.GRID / fs - frame * FRAME + 2)
        total, low, high = np.float32(0), part[0], part[0]
        for i in range(len(part)):
            at = origin + i * ratio
            j = np.uint32(at)
            level = grid[j] + (at - j) * (grid[j + np.uint32(1)] - grid[j])
            total += (np.float32(part[i] - x[0]) - level) ** 2
            low, high = min(low, part[i]), max(high, part[i])
        out[frame, 0], out[frame, 1] = np.sqrt(total / len(part)), high - low
    return out


@fast_kernel
def _subtract_twins(trace: Array, at: Array, rows: Array) -> tuple[Array, Array]:
    """The trace less, for each beat, the mean of its two nearest likes; and how unlike they are."""
    rest, unlike = trace.copy(), np.ones(len(at), np.float32)
    for k in range(len(at)):
        # Beats meet two thirds of the way from one R peak to the next.
        low = _BEFORE - min(_BEFORE, int((at[k] - at[k - 1]) * 0.34 + 1) if k else _BEFORE)
        high = _BEFORE + min(_AFTER, int((at[k + 1] - at[k]) * 0.66) if k + 1 < len(at) else 60)
        own, twins, errors = rows[k, low:high], [-1, -1], [np.inf, np.inf]
        for j in range(max(0, k - _REACH), min(len(at), k + _REACH + 1)):
            other, error = rows[j, low:high], np.float32(0)
            for i in range(len(own)):
                error += (own[i] - other[i]) ** 2
            if j != k and error < errors[0]:
                twins[1], errors[1], twins[0], errors[0] = twins[0], errors[0], j, float(error)
            elif j != k and error < errors[1]:
                twins[1], errors[1] = j, float(error)
        if twins[0] < 0:
            continue
        first, second = rows[twins[0]], rows[twins[int(errors[1] < 2 * errors[0])]]
        unlike[k] = min(errors[0] / (np.sum(own * own) + 1e-30), 1.0)
        start = int(np.ceil(at[k]))
        shift = np.float32((start - at[k]) / 2)
        for i in range(low, min(high, rows.shape[1] - 1)):
            here, after = first[i] + second[i], first[i + 1] + second[i + 1]
            rest[start - _BEFORE + i] -= np.float32(0.5) * here + shift * (after - here)
    return rest, unlike


@fast_kernel
def _periodicity(x: Array, n_frames: int) -> Array:
    """How well 2 s of `x`, at 25 Hz, repeat within half a second, as flutter does."""
    out, smooth = np.zeros(n_frames, np.float32), x[qrs.PAD % 5 :: 5].copy()
    for frame in range(0, n_frames, 4):
        part = smooth[qrs.PAD // 5 + 2 * frame - 27 :]
        best = np.float32(0)
        for lag in range(3, 13):
            cross, energy, later = np.float32(0), np.float32(1e-30), part[lag:]
            for i in range(48):
                cross += part[i] * later[i]
                energy += part[i] ** 2 + later[i] ** 2
            best = max(best, 2 * cross / energy)
        out[frame : frame + 4] = best
    return out


class Signs(NamedTuple):
    """`values` is `(n_frames, len(SIGNS))`; `size` is the beats' amplitude at each frame."""

    values: Array
    size: Array


def _beat_size(frames: Array, beats: Array, sizes: Array, good: Array, envelope: Array) -> Array:
    if not len(beats):
        return np.full(len(frames), 3 * np.quantile(envelope, 0.9) + 1e-12)
    kept = good if good.sum() >= 3 else slice(None)
    typical = ndimage.median_filter(sizes[kept], min(41, len(sizes[kept]) - 1 | 1), mode="mirror")
    return np.interp(frames, beats[kept], typical) + 1e-12


def find_signs(x: Array, fs: float, c: qrs.Candidates, logit: Array) -> Signs:
    """The signs of a gap-free signal near unit size, given the logits of its QRS candidates."""
    n_frames = -(-(len(c.smooth) - 2 * qrs.PAD) // FRAME)
    frames = qrs.PAD + (np.arange(n_frames) + 0.5) * FRAME
    bands, chosen = _bands(c.smooth, (1, 1, 1, 1, 2, 2)), qrs.strongest(c.at, logit, 25)
    beats, trace = c.at[chosen], bands[:5].sum(axis=0)
    left, peak, right = (c.band[beats + k].astype(float) for k in (-1, 0, 1))
    at = beats + np.clip((left - right) / (2 * (left - 2 * peak + right) + 1e-30), -0.5, 0.5)
    rows = cut(trace, at - _BEFORE, _BEFORE + _AFTER)
    rest, unlike = _subtract_twins(trace, at, rows)
    sizes = np.ptp(rows[:, _BEFORE - 8 : _BEFORE + 9], axis=1)
    raw, levels = _raw_frames(x, c.smooth, fs, n_frames), _frame_rms(bands, n_frames)
    good = (logit[chosen] > 2) & (unlike < 0.2)
    size = _beat_size(frames, beats, sizes, good, levels[:, 2] + levels[:, 4])

    out, scale = np.empty((n_frames, len(SIGNS)), np.float32), 1 / size.astype(np.float32)[:, None]
    amplitudes = np.hstack([raw[:, :1], levels, _frame_rms(_bands(rest, (2, 2, 2)), n_frames)])
    out[:, :10] = np.log(np.minimum(amplitudes * scale, 10) + _FLOORS) + 3.5
    out[:, 10] = 2 / (1 + (np.minimum(raw[:, 1] * scale[:, 0], 1) / 2e-3) ** 2)
    out[:, 11:15] = -2, 2, 0, 0
    if len(beats):
        nearest = np.searchsorted(beats[:-1] + 0.66 * np.diff(beats), frames)
        near = np.clip(3 - np.abs(frames - beats[nearest]) / 80, 0, 1)
        out[:, 11] += near * (2 + np.minimum(logit[chosen], 12)[nearest] / 4)
        out[:, 12] += near * np.log(unlike + 5e-3)[nearest]
        out[:, 13] = near * np.abs(np.log(sizes[nearest] / size + 1e-3)).clip(0, 2) * 2
    doubt = 4 / (1 + np.abs(logit) ** 2 / 4)
    np.maximum.at(out[:, 14], (c.at - qrs.PAD) // FRAME, doubt.astype(np.float32))
    out[:, 15] = 3 * _periodicity(bands[2:5].sum(axis=0), n_frames) ** 2
    return Signs(out, size)


@fast_kernel
def _window_mean(sums: Array, counts: Array, low: int, high: int, prior: Array, out: Array) -> None:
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
    n, m = signs.shape
    sums, counts = np.zeros((n + 1, m)), np.zeros(n + 1)
    for i in range(n):
        counts[i + 1] = counts[i] + known[i]
        for k in range(m):
            sums[i + 1, k] = sums[i, k] + signs[i, k] * known[i]
    out = np.empty((n, len(SPANS), m), np.float32)
    for i in range(n):
        row = out[i]
        for k in range(m):
            row[0, k] = row[2, k] = signs[i, k]
        _window_mean(sums, counts, i - 2, i + 3, row[0], row[1])
        for j in range(max(0, i - 6), min(n, i + 7)):
            if known[j]:
                for k in range(m):
                    row[2, k] = max(row[2, k], signs[j, k])
        for place, width in ((3, 19), (5, 75)):
            # Near an end the window moves inwards, so that the end leaves no mark.
            start, stop = max(0, i - width), min(n, i + width + 1)
            _window_mean(sums, counts, start, start + width + 1, row[1], row[place])
            _window_mean(sums, counts, stop - width - 1, stop, row[1], row[place + 1])
            for k in range(m):
                a, b = row[place, k], row[place + 1, k]
                row[place, k], row[place + 1, k] = min(a, b), max(a, b)
        _window_mean(sums, counts, i - 187, i + 188, row[1], row[7])
    return out.reshape(n, -1)
