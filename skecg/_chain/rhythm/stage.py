"""The types of the beats in one piece of a record, and their rhythm."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit, softmax

from skecg._chain.beats.input import GRID, Prepared
from skecg._chain.rhythm import network
from skecg._chain.rhythm.input import rhythm_input
from skecg._chain.rhythm.timing import log_intervals
from skecg._contract.beat_types import BEAT_TYPES, NORMAL, UNKNOWN
from skecg._dsp.arrays import Array, find_runs
from skecg._dsp.filters import running_mean
from skecg.networks import Weights

RHYTHMS = ("sinus", "irregular", "flutter", "other", "unknown")
"""Of a beat. Fibrillation, and flutter with uneven intervals, are "irregular"."""
SINUS, IRREGULAR, FLUTTER, OTHER, UNJUDGED = range(len(RHYTHMS))
LEAST_CHANCE = 0.5
"""The probability that a type needs by default."""
FEWEST_BEATS = 4
"""With fewer there is no usual beat to judge by."""

# A 95% half-width. Marks moved twice as far as `jitter` says, on training subjects in noise.
_JITTER_TO_ERROR, _LARGEST_ERROR = 2 * 1.96, 0.05
# With sets left out, a lower limit for sinus rhythm passed more flutter, and spared no sinus strip.
_SINUS_CHANCE, _SKIP_CHANCE = 0.75, 0.3
_SMOOTHED_BEATS = 5  # Over which the chance of fibrillation or flutter is averaged.
# Intervals are irregular where, of so many, this share differ from the last by this in the log.
_STEP_BEATS, UNEVEN_SHARE, UNEVEN_STEP = 21, 0.25, 0.04


class BeatTypes(NamedTuple):
    """For each beat: the `chances` of `BEAT_TYPES`, and its index in `RHYTHMS`.

    "unknown" is also the type of a mark that is no beat. `skips` says that a beat is missing from
    the interval before it. The jitter of its mark is in scaled seconds.
    """

    chances: Array
    rhythm: Array
    skips: Array
    jitter: Array

    def where(self, chosen: Array) -> "BeatTypes":
        return BeatTypes(*(values[chosen] for values in self))

    def codes(self, least_chance: float = LEAST_CHANCE) -> Array:
        """The index of each beat's type."""
        return np.where(
            self.chances.max(axis=1) >= least_chance, self.chances.argmax(axis=1), UNKNOWN
        )

    def columns(self, time_scale: float, least_chance: float = LEAST_CHANCE) -> dict[str, Array]:
        """As `Analysis.beats` has them."""
        codes = self.codes(least_chance)
        return {
            "type": np.array(BEAT_TYPES)[codes],
            "type_confidence": np.where(codes == UNKNOWN, 0, self.chances.max(axis=1)),
            "normal_chance": self.chances[:, NORMAL],
            "irregular": self.rhythm == IRREGULAR,
            "time_error": np.minimum(_JITTER_TO_ERROR * self.jitter, _LARGEST_ERROR) / time_scale,
            "rhythm": np.array(RHYTHMS)[self.rhythm],
            "skips_beat": self.skips,
        }


def unknown_types(n_beats: int) -> BeatTypes:
    return BeatTypes(
        np.eye(len(BEAT_TYPES))[np.full(n_beats, UNKNOWN)],
        np.full(n_beats, UNJUDGED),
        np.zeros(n_beats, dtype=bool),
        np.full(n_beats, _LARGEST_ERROR),
    )


def name_rhythms(chances: Array, times: Array) -> Array:
    """From the network's. Whatever the atria do, "irregular" needs intervals that are so."""
    atrial_chance = running_mean(chances[:, network.ATRIAL], _SMOOTHED_BEATS)
    sinus = 1 - atrial_chance - chances[:, network.OTHER] >= _SINUS_CHANCE
    rhythm = np.select([sinus, atrial_chance > chances[:, network.OTHER]], [SINUS, FLUTTER], OTHER)
    uneven = np.abs(np.diff(log_intervals(times), prepend=np.nan)) > UNEVEN_STEP
    for start, stop in zip(*find_runs(rhythm == FLUTTER), strict=True):
        share = running_mean(uneven[start:stop].astype(float), _STEP_BEATS)
        rhythm[start:stop][share >= UNEVEN_SHARE] = IRREGULAR
    return rhythm


class RhythmStage(NamedTuple):
    """`weights` are the arrays of the "beat_types"."""

    scaled_fs: float
    weights: Weights

    def run(self, leads: Sequence[Prepared], recorded: Array, at: Array) -> BeatTypes:
        """For the beats `at` samples. `recorded` is `(n_leads, n_beats)`: which lead shows each."""
        if len(at) < FEWEST_BEATS:
            return unknown_types(len(at))
        given = rhythm_input(leads, recorded, at * GRID / self.scaled_fs)
        outputs = network.run_network(self.weights, given)
        types, rhythms = (
            softmax(outputs[:, own], axis=1) for own in (network.TYPES, network.RHYTHMS)
        )
        rhythm, skips = name_rhythms(rhythms, at / self.scaled_fs), outputs[:, network.SKIPS]
        return BeatTypes(
            types, rhythm, (expit(skips) >= _SKIP_CHANCE) & (rhythm == SINUS), given.jitter
        )
