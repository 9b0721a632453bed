"""The likely cause of a region that a detector has flagged."""

import numpy as np

from skecg._dsp.arrays import Array, bridge_gaps, to_samples
from skecg._dsp.filters import bandpass
from skecg._dsp.mains import NOMINAL, alias, follow_sine
from skecg.detection import _artefacts
from skecg.detection._features._estimator import signs_of
from skecg.detection._features._signs import SIGNS, STEP

_CONTEXT, _LONGEST = 8.0, 20.0


def likely_cause(x: Array, fs: float, start: int, stop: int) -> str:
    """A cause that `assess_quality` lists, for the samples from `start` to `stop` of a lead.

    A long region is judged by three stretches of it, so the cost has a limit.
    """
    longest, context = to_samples(_LONGEST, fs), to_samples(_CONTEXT, fs)
    size = min(stop - start, longest)
    starts = np.linspace(start, stop - size, 1 if stop - start < 2 * longest else 3).astype(int)
    votes = []
    for at in np.roll(starts, -1):
        first = max(0, at - context)
        part = x[first : at + size + context].astype(float)
        votes.append(_cause(part, fs, slice(at - first, at - first + size)))
    return max(votes, key=votes.count)


def _cause(x: Array, fs: float, region: slice) -> str:
    if np.isnan(x[region]).mean() > 0.5:
        return "gap"
    x = bridge_gaps(x)
    if stuck := _stuck(x, fs, region):
        return stuck
    signs, sizes = signs_of(x, fs)
    frames = slice(int(region.start / fs / STEP), int((region.stop - 1) / fs / STEP) + 1)
    # The signs are log amplitudes over the QRS size, shifted by 3.5.
    power = dict(zip(SIGNS, np.exp(2 * (signs[frames] - 3.5)).mean(axis=0), strict=True))
    size = sizes[frames].mean()
    fast = power["unexplained_fast"] + power["above_50_hz"]
    change = np.abs(np.diff(x[region], prepend=x[region.start]))
    width = to_samples(0.04, fs)
    steepest = region.start + np.argmax(np.convolve(change, np.ones(width))[: len(change)])
    before, after = (x[max(0, steepest + k * width) :][: 5 * width] for k in (-6, 0))
    step = abs(np.median(after) - np.median(before))
    if step > size and step > 0.6 * np.ptp(bandpass(x, fs, None, 2.0)[region]):
        return "jump"
    # Weighted by how much each band hides; muscle noise as recorded is itself mostly slow.
    motion, wander = 1.5 * power["unexplained_middle"], 0.2 * power["below_1_hz"]
    if fast > max(motion, wander):
        return _fast_cause(x, fs, region, fast * size**2, size)
    return "motion" if motion > wander else "wander"


def _stuck(x: Array, fs: float, region: slice) -> str | None:
    low, high = x.min(), x.max()
    contact = _artefacts.rail_distance(x, to_samples(0.06, fs), low, high) <= 0.002 * (high - low)
    # A lead that never moves also lies at its own extreme.
    if contact[region].mean() > 0.1 and contact.mean() < 0.98:
        return "rail"
    moved = _artefacts.stillest_range(x, to_samples(0.7, fs))
    return "flat" if np.mean(moved[region] <= 0.005 * (high - low)) > 0.3 else None


def _fast_cause(x: Array, fs: float, region: slice, power: float, size: float) -> str:
    fast = bandpass(x, fs, 20.0, None)
    lines = [follow_sine(fast, fs, f, 1.0)[region] for f in NOMINAL if alias(f, fs) > 20]
    if any(np.mean(line**2) > 0.5 * power for line in lines):
        return "mains"
    reach = to_samples(0.1, fs)
    spikes = _artefacts.spike_height(x, fs, 0.012)[
        max(0, region.start - reach) : region.stop + reach
    ]
    return "spike" if spikes.max() > max(0.4 * size, 8 * np.quantile(spikes, 0.75)) else "muscle"
