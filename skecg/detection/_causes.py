"""The likely cause of a region that a detector has flagged.

The rules are tried in turn: gap, rail, flat, jump, and then the band that holds most noise. Their
limits were chosen by trial.
"""

import numpy as np

from skecg._dsp.arrays import Array, bridge_gaps, to_samples
from skecg._dsp.filters import bandpass
from skecg._dsp.mains import NOMINAL
from skecg.detection import _artefacts
from skecg.detection._features._estimator import signs_of
from skecg.detection._features._frames import STEP

_CONTEXT = 8.0  # Seconds on each side of a stretch, from which the beats' size is known.
_LONGEST = 20.0  # Seconds of a region that are judged at once.

# A rail is a stay of some seconds within a share of the signal's range from one of its extremes.
_RAIL_STAY, _RAIL_NEARNESS = 0.06, 0.002
_RAIL_SHARE = 0.1  # Of the region.
_NEVER_MOVES = 0.98  # A lead that is at its own extreme for this share of the time is flat.
# A flat line stays for some seconds within a share of the signal's range.
_FLAT_STAY, _FLAT_RANGE = 0.7, 0.005
_FLAT_SHARE = 0.3  # Of the region.

_JUMP_EDGE = 0.04  # Seconds within which a jump happens.
_JUMP_PLATEAU = 5  # The levels before and after it are medians over this many edges' lengths.
_JUMP_SHARE, _BASELINE_HZ = 0.6, 2.0  # It makes up this share of the range below this frequency.

# Weights against fast noise, by how much each band hides. Recorded muscle noise is mostly slow.
_MOTION_WEIGHT, _WANDER_WEIGHT = 1.5, 0.2

_MAINS_WINDOW = 1.0  # Seconds.
_MAINS_SHARE = 0.5  # Of the fast noise's power.
_SPIKE_WIDTH, _SPIKE_REACH = 0.012, 0.1  # Seconds; a spike may lie just outside the region.
_SPIKE_HEIGHT = 0.4  # Of the beats' size.
_SPIKE_RARITY = 8  # Times the upper quartile of the heights, which muscle noise would raise too.


def likely_cause(x: Array, fs: float, start: int, stop: int) -> str:
    """A cause that `assess_quality` lists, for the samples from `start` to `stop` of a lead.

    A long region is judged by three stretches of it, so the cost has a limit.
    """
    longest, context = to_samples(_LONGEST, fs), to_samples(_CONTEXT, fs)
    size = min(stop - start, longest)
    n_stretches = 1 if stop - start < 2 * longest else 3
    starts = np.linspace(start, stop - size, n_stretches).astype(int)
    votes = []
    # The middle stretch votes first, so it wins a tie.
    for at in np.roll(starts, -1):
        first = max(0, at - context)
        part = x[first : at + size + context].astype(float)
        votes.append(_cause(part, fs, slice(at - first, at - first + size)))
    return max(votes, key=votes.count)


def _cause(x: Array, fs: float, region: slice) -> str:
    if np.isnan(x[region]).mean() > 0.5:
        return "gap"
    x = bridge_gaps(x)
    if _is_at_rail(x, fs, region):
        return "rail"
    if _is_flat(x, fs, region):
        return "flat"

    signs = signs_of(x, fs)
    frames = slice(int(region.start / fs / STEP), int((region.stop - 1) / fs / STEP) + 1)
    beat_size = signs.size[frames].mean()
    if _has_jump(x, fs, region, beat_size):
        return "jump"

    power = signs.mean_powers(frames)
    fast = power["unexplained_fast"] + power["above_50_hz"]
    motion = _MOTION_WEIGHT * power["unexplained_middle"]
    wander = _WANDER_WEIGHT * power["below_1_hz"]
    if fast <= max(motion, wander):
        return "motion" if motion > wander else "wander"
    if _has_mains(x, fs, region, fast * beat_size**2):
        return "mains"
    return "spike" if _has_spike(x, fs, region, beat_size) else "muscle"


def _is_at_rail(x: Array, fs: float, region: slice) -> bool:
    low, high = x.min(), x.max()
    distance = _artefacts.rail_distance(x, to_samples(_RAIL_STAY, fs), low, high)
    contact = distance <= _RAIL_NEARNESS * (high - low)
    return bool(contact[region].mean() > _RAIL_SHARE and contact.mean() < _NEVER_MOVES)


def _is_flat(x: Array, fs: float, region: slice) -> bool:
    moved = _artefacts.stillest_range(x, to_samples(_FLAT_STAY, fs))
    still = moved[region] <= _FLAT_RANGE * np.ptp(x)
    return bool(still.mean() > _FLAT_SHARE)


def _has_jump(x: Array, fs: float, region: slice, beat_size: float) -> bool:
    """Whether the level changes by more than a beat's size across the steepest edge."""
    edge = to_samples(_JUMP_EDGE, fs)
    plateau = _JUMP_PLATEAU * edge
    change = np.abs(np.diff(x[region], prepend=x[region.start]))
    change_in_edge = np.convolve(change, np.ones(edge))[: len(change)]
    edge_end = region.start + np.argmax(change_in_edge)
    before = x[max(0, edge_end - edge - plateau) :][:plateau]
    after = x[edge_end:][:plateau]
    step = abs(np.median(after) - np.median(before))
    if step <= beat_size:
        return False
    baseline = bandpass(x, fs, None, _BASELINE_HZ)
    return bool(step > _JUMP_SHARE * np.ptp(baseline[region]))


def _has_mains(x: Array, fs: float, region: slice, fast_power: float) -> bool:
    sines = _artefacts.mains_sines(x, fs, _MAINS_WINDOW, NOMINAL)
    return any(np.mean(sine[region] ** 2) > _MAINS_SHARE * fast_power for sine in sines)


def _has_spike(x: Array, fs: float, region: slice, beat_size: float) -> bool:
    reach = to_samples(_SPIKE_REACH, fs)
    around = slice(max(0, region.start - reach), region.stop + reach)
    heights = _artefacts.spike_height(x, fs, _SPIKE_WIDTH)[around]
    limit = max(_SPIKE_HEIGHT * beat_size, _SPIKE_RARITY * np.quantile(heights, 0.75))
    return bool(heights.max() > limit)
