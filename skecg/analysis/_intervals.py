"""Which RR intervals of a record can be trusted."""

from collections.abc import Sequence

import numpy as np

from skecg._dsp.arrays import Array, find_runs
from skecg.beats import Beats
from skecg.quality import INTERVAL_TOLERANCE

_SAME_BEAT = 0.12  # Seconds. Leads differ in which lobe of a QRS is the largest.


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
    return np.r_[False, vouched & (votes > 0)]
