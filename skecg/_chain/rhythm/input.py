"""What the rhythm network is shown: a second of every lead around each beat, and the intervals.

Lengths are in samples of the 125 Hz grid. The weights depend on every gain here.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from skecg._chain.beats.input import GRID, SHARPNESS, Prepared
from skecg._chain.rhythm.families import complexes_of, find_families, mark_jitter, template_weights
from skecg._chain.rhythm.timing import log_intervals, prematurity, timing_features
from skecg._dsp.arrays import Array, median
from skecg._dsp.beat_rows import cut
from skecg._dsp.filters import running_quantile

BEFORE, LENGTH = 72, 128
"""A beat's row: where its mark lies, 0.58 s in, and all of it."""
WAVE, SMALL_WAVES, ALIKE, BETWEEN, UNUSUAL, MARKS, SPIKES = range(7)
N_CHANNELS = SPIKES + 1
"""The channels of a row.

WAVE         the signal in units of the usual QRS
SMALL_WAVES  the same, enlarged until P and f waves show and a QRS is cut off
ALIKE        the same for the mean of the like beats nearby, in which noise hides less
BETWEEN      what is left when that mean is taken off: atrial waves that keep no step, and noise
UNUSUAL      how this beat differs from the usual one
MARKS        where it and its neighbours lie
SPIKES       sharp bends at the signal's own rate, as of a pacemaker
"""
LARGEST = 4.0
"""No value of a row is larger."""

_CYCLE_BEFORE, _CYCLE = BEFORE, 160  # The rows from which like beats are averaged.
_OWNED_SHARE, _LONGEST_PR = 0.3, 42  # A beat owns so much of the interval before it, and no more.
_CLEAR_OF_QRS = 12
_LIKE_BEATS = 8.0  # Like beats count for half at this distance.
_SIZE_BEATS = 31


class RhythmInput(NamedTuple):
    """`rows` is `(n_leads, n_beats, LENGTH, N_CHANNELS)`, and `timing` has a row a beat.

    `shown` says for each lead which beats it shows. `jitter` is in seconds on a human's time scale.
    """

    rows: Array
    shown: Array
    timing: Array
    jitter: Array


def _limited(values: Array, limit: float = LARGEST) -> Array:
    return values / (1 + np.abs(values) / np.float32(limit))


def _without_like_beats(traces: Array, cycles: Array, at: Array, alike: Array) -> Array:
    """The leads less, in the samples that each beat owns, the mean of the like beats nearby."""
    intervals, lags = np.diff(at), np.arange(_CYCLE) - _CYCLE_BEFORE
    borders = at[1:] - np.minimum(_OWNED_SHARE * intervals, _LONGEST_PR)
    # A little beyond its own samples, a beat still teaches those whose interval is longer.
    first, last = np.r_[0, borders - 8] - at, np.r_[at[1:] - _CLEAR_OF_QRS, traces.shape[1]] - at
    seen = ((lags >= first[:, None]) & (lags < last[:, None])).astype(np.float32)
    order = np.arange(len(at), dtype=np.float32)
    distance = np.square((order[:, None] - order) / np.float32(_LIKE_BEATS))
    weights = alike / (1 + distance * distance)
    weights *= weights >= 1e-4  # Products of the others would be subnormal, and slow.
    np.fill_diagonal(weights, 0.01)
    means = weights @ (cycles * seen) / (weights @ seen + np.float32(1e-6))
    samples = np.arange(traces.shape[1])
    owner = np.searchsorted(borders, samples)
    place = (samples - at[owner] + _CYCLE_BEFORE).clip(0, _CYCLE - 1.001)
    lower, share = owner * _CYCLE + place.astype(int), (place % 1).astype(np.float32)
    means = means.reshape(len(traces), -1)
    return traces - means[:, lower] * (1 - share) - means[:, lower + 1] * share


def rhythm_input(leads: Sequence[Prepared], recorded: Array, at: Array) -> RhythmInput:
    """For four or more beats `at` places on the grid. `recorded` is `(n_leads, n_beats)`."""
    traces = np.array([lead.trace for lead in leads])
    traces /= np.abs(traces).max(axis=1, keepdims=True) + np.float32(1e-30)

    def rows_of(signals: Array, length: int = LENGTH) -> Array:
        return np.array([cut(x, at - BEFORE, length) for x in signals])

    cycles, log_rr = rows_of(traces, _CYCLE), log_intervals(at / GRID)
    beats, early = cycles[..., :LENGTH], prematurity(log_rr)
    complexes = complexes_of(beats, BEFORE)
    families = find_families(complexes, recorded, early)
    usual = template_weights(families.usual, early) @ beats
    usual_complexes = complexes_of(usual, BEFORE)
    size = running_quantile(np.ptp(usual_complexes, axis=-1), _SIZE_BEATS)
    shown = recorded & (size > 1e-5)
    gain = (shown / (size + 1e-5)).astype(np.float32)[..., None]

    marks = np.zeros(traces.shape[1], np.float32)
    marks[np.rint(at).astype(int).clip(0, len(marks) - 1)] = 1
    lags, intervals = np.arange(LENGTH) - BEFORE, np.diff(at, prepend=-np.inf, append=np.inf)
    own = (lags > _CLEAR_OF_QRS - intervals[:-1, None]) & (
        lags < intervals[1:, None] - _CLEAR_OF_QRS
    )
    level = median(beats[..., ::4])[..., None]
    between = rows_of(_without_like_beats(traces, cycles, at, families.alike))
    rows = np.empty((*beats.shape, N_CHANNELS), np.float32)
    rows[..., WAVE] = _limited(4 * gain * (beats - level))
    rows[..., SMALL_WAVES] = _limited(25 * gain * (beats - level), 2.5)
    rows[..., ALIKE] = _limited(25 * gain * (beats - between - level), 2.5)
    rows[..., BETWEEN] = _limited(30 * gain * between, 3.0)
    rows[..., UNUSUAL] = _limited(12 * gain * (beats - usual)) * own
    rows[..., MARKS] = rows_of(np.convolve(marks, [1, 2, 2, 2, 1], "same")[None, : len(marks)])
    sharpness = np.array([lead.frames.reshape(-1, 2)[:, SHARPNESS] for lead in leads])
    rows[..., SPIKES] = rows_of(sharpness).clip(0, LARGEST)

    columns = timing_features(log_rr)
    del columns["n_beats"]  # It would tell a strip from a Holter, and so one set from another.
    columns["is_usual"] = 2 * families.usual - 1
    columns["family_share"] = np.log(families.alike.mean(axis=1)) / 2 + 1
    columns["family_prematurity"] = np.arcsinh(10 * families.alike @ early / families.alike.sum(1))
    timing = np.column_stack([*columns.values()]).clip(-6, 6).astype(np.float32)
    jitter = np.where(shown, mark_jitter(complexes, usual_complexes), np.inf).min(axis=0) / GRID
    rows[~shown] = 0
    return RhythmInput(rows, shown, timing, jitter)
