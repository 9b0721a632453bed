"""Which RR intervals of a record can be trusted, and which are normal-to-normal."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from skecg._chain.beats.leads import Beats
from skecg._chain.grading.risks import INTERVAL_TOLERANCE
from skecg._dsp.arrays import Array, find_runs

NORMAL_CHANCE = 0.7
"""The probability of being normal that both beats of an NN interval need."""
_SAME_BEAT = 0.12  # Seconds. Leads differ in which lobe of a QRS is the largest.
_CUT_QRS = 0.05  # Seconds. A mark this near the start may lie on the rest of a QRS that was cut.


def avoid_runs(samples: Array, starts: Array, stops: Array) -> Array:
    """For each interval between `samples`, ends included, whether it avoids all the runs."""
    begun, ended = (
        np.searchsorted(starts, samples[1:], "right"),
        np.searchsorted(stops, samples[:-1], "right"),
    )
    return begun == ended


def trusted_intervals(record: Beats, own: Sequence[Beats], unusable: Array, fs: float) -> Array:
    """For each of a record's beats, whether the interval before it can be trusted.

    Some lead must be usable throughout and have found that very interval among its `own` beats. Of
    the usable leads, those that count other beats there must be the fewer. `fs` is the scaled rate.
    """
    if len(record.at) < 2:
        return np.zeros(len(record.at), dtype=bool)
    vouched, votes = (
        np.zeros(len(record.at) - 1, dtype=bool),
        np.zeros(len(record.at) - 1, dtype=int),
    )
    for beats, mask in zip(own, unusable, strict=True):
        if len(beats.at):
            usable = avoid_runs(record.samples, *find_runs(mask))
            nearest = np.searchsorted((beats.at[1:] + beats.at[:-1]) / 2, record.at)
            offset = (beats.at[nearest] - record.at) / fs
            found = np.abs(offset) < _SAME_BEAT
            same = found[1:] & found[:-1] & (np.diff(nearest) == 1)
            vouched |= usable & same & (np.abs(np.diff(offset)) <= INTERVAL_TOLERANCE)
            votes += usable * np.where(same, 1, -1)
    return np.r_[False, vouched & (votes > 0) & (record.at[:-1] >= _CUT_QRS * fs)]


def nn_intervals(
    beats: pd.DataFrame | Mapping[str, Array], least_chance: float = NORMAL_CHANCE
) -> Array:
    """`rr` where it joins successive sinus beats that are normal with at least this probability."""
    rr, chance, rhythm, skips = (
        np.asarray(beats[name]) for name in ("rr", "normal_chance", "rhythm", "skips_beat")
    )
    normal, rr = (chance >= least_chance) & (rhythm == "sinus"), np.where(skips, np.nan, rr)
    return np.where(normal & np.r_[False, normal[:-1]][: len(normal)], rr, np.nan)
