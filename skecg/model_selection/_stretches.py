"""Which stretches of many recordings are worth labelling."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from sklearn.cluster import KMeans

from skecg._dsp.arrays import Array, split_pieces, to_samples
from skecg.base import LazySignals
from skecg.detection import ScreeningFeatures

STRETCH = 10.0
"""Seconds: a strip that fits a screen at 25 mm/s."""
RANDOM_SHARE = 0.3

_SHORTEST = 2.0  # Seconds of a recording, under which it offers no stretch.
_PIECE, _MARGIN = 60, 2  # Stretches that are screened at once, and on each side of them.
_MOST_PIECES = 12  # Of a long recording. More would show little that is new.
_MOST_CANDIDATES = 20_000
_LEVELS = (0.1, 0.5, 0.9)  # Quantiles of a stretch's log odds of noise.
_LEVEL_WEIGHT = 3.0  # They count so many times as much as each other sign.
_CROWDING = 1.0  # How much further a stretch seems for each that its recording has given already.


class Candidates(NamedTuple):
    """Stretches of one recording: their `start` and `end` in seconds, and what they are like.

    The first columns of `traits` are quantiles of the log odds of noise. Each stretch stands for
    `weight` seconds of the recording.
    """

    start: Array
    end: Array
    traits: Array
    weight: float


def find_candidates(signals: Array | LazySignals, fs: float) -> Candidates:
    """Describe the stretches of `(n_leads, n_times)`; of a long recording, an even sample."""
    n_times, features = signals.shape[1], ScreeningFeatures(fs)
    size, n_signs = min(to_samples(STRETCH, fs), n_times), sum(":now" in n for n in features.names)
    pieces = list(split_pieces(n_times, _PIECE * size, _MARGIN * size))
    pieces = pieces[:: -(-len(pieces) // _MOST_PIECES)] if n_times >= _SHORTEST * fs else []
    starts, traits, covered = [], [], 0
    for read, keep, place in pieces:
        signs = features.transform(signals[:, read])[..., :n_signs]
        # A rest of half a stretch or more gets one too, which overlaps the one before.
        count = max(1, round((place.stop - place.start) / size))
        firsts = np.minimum(place.start + size * np.arange(count), place.stop - size)
        for first in firsts:
            low = int((first - place.start + keep.start) / fs / features.step)
            frames = signs[:, low : low + round(size / fs / features.step)].reshape(-1, n_signs)
            if len(known := frames[~np.isnan(frames[:, 0])]) > len(frames) / 2:
                starts.append(first / fs)
                traits.append(np.r_[np.quantile(known[:, 0], _LEVELS), known[:, 1:].mean(axis=0)])
        covered += count
    table = np.reshape(traits, (len(starts), len(_LEVELS) + n_signs - 1))
    return Candidates(
        np.array(starts), np.add(starts, size / fs), table, n_times / fs / (covered or 1)
    )


def _spread_out(traits: Array, recording: Array, count: int, seed: int) -> list[int]:
    """One stretch from each of `count` kinds, however rare the kind, and few from any recording."""
    scaled = (traits - traits.mean(axis=0)) / (traits.std(axis=0) + 1e-6)
    scaled[:, : len(_LEVELS)] *= _LEVEL_WEIGHT
    count = min(count, len(np.unique(scaled, axis=0)))
    distances = np.asarray(KMeans(count, n_init=1, random_state=seed).fit_transform(scaled))
    chosen: list[int] = []
    given = np.zeros(recording.max() + 1)
    for column in distances.T:
        cost = (column + column.min() + 1e-6) * (1 + _CROWDING * given[recording])
        cost[chosen] = np.inf
        chosen.append(best := int(np.argmin(cost)))
        given[recording[best]] += 1
    return chosen


def choose_stretches(
    candidates: Sequence[Candidates],
    minutes: float,
    random_share: float = RANDOM_SHARE,
    seed: int = 0,
) -> pd.DataFrame:
    """About `minutes` of stretches: `recording` (its index), `start`, `end` and `kept_apart`.

    Those that are kept apart are drawn first, with the same chance for every second of the
    recordings, so a score on them is not biased by the choice of the others. The order is random.
    """
    recording = np.repeat(np.arange(len(candidates)), [len(own.start) for own in candidates])
    if not len(recording):
        raise ValueError(f"No recording has {_SHORTEST:g} s of signal to label.")
    start, end, traits = (
        np.concatenate(column) for column in list(zip(*candidates, strict=True))[:3]
    )
    weights, rng = (
        np.array([own.weight for own in candidates])[recording],
        np.random.RandomState(seed),
    )
    count = int(np.clip(round(60 * minutes / np.mean(end - start)), 1, len(start)))
    drawn = rng.choice(len(start), round(random_share * count), False, weights / weights.sum())
    # Stretches at a recording's end overlap, and what is kept apart must not be taught.
    free = np.ones(len(start), dtype=bool)
    for k in drawn:
        free &= (recording != recording[k]) | (start >= end[k]) | (end <= start[k])
    others = rng.permutation(np.flatnonzero(free))[:_MOST_CANDIDATES]
    picks = drawn
    if len(others) and count > len(drawn):
        picks = np.r_[
            drawn, others[_spread_out(traits[others], recording[others], count - len(drawn), seed)]
        ]
    columns = {"recording": recording[picks], "start": start[picks], "end": end[picks]}
    table = pd.DataFrame(columns | {"kept_apart": np.arange(len(picks)) < len(drawn)})
    return table.iloc[rng.permutation(len(table))].reset_index(drop=True)
