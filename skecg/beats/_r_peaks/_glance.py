"""The beats as the gate alone sees them, for those who cannot wait for the U-Net."""

from typing import NamedTuple

import numpy as np

from skecg._dsp.arrays import Array
from skecg.beats._r_peaks._alignment import sort_into_kinds
from skecg.beats._r_peaks._candidates import SHORTEST_INTERVAL, Candidates, best_sequence
from skecg.beats._r_peaks._evidence import quick_candidates
from skecg.beats._r_peaks._input import prepare
from skecg.beats._r_peaks._shapes import qrs_band
from skecg.networks import Weights


class Glance(NamedTuple):
    """All on the 125 Hz grid. `trace` is the signal times `sign`, without wander.

    `beats` are the chosen `candidates`, each moved to where it fits the beats like it.
    """

    trace: Array
    sign: int
    candidates: Candidates
    beats: Candidates


def glance(x: Array, fs: float, weights: Weights) -> Glance:
    """A quick look at a gap-free signal."""
    frames, trace, sign = prepare(x, fs)
    band = qrs_band(trace)
    candidates = quick_candidates(frames, band, weights)
    beats = candidates.where(best_sequence(candidates, 0.0, SHORTEST_INTERVAL))
    if len(beats.at):
        beats = beats._replace(at=np.clip(sort_into_kinds(band, beats.at)[2], 0, len(trace) - 1))
    return Glance(trace, sign, candidates, beats)
