"""Long intervals in which no usable lead shows a beat."""

from collections.abc import Sequence

import numpy as np

from skecg._chain.chain import LeadAnalysis
from skecg._chain.findings import LONG_INTERVALS, NOT_AN_ECG
from skecg._chain.screening.input import STEP
from skecg._chain.screening.network import NOISE
from skecg._dsp.arrays import Array

SHORTEST_PAUSE = 2.0
"""Seconds on a human's time scale, from which a still interval is an episode."""
_AFTER_BEAT, _BEFORE_BEAT = 0.55, 0.15  # Seconds of an interval that belong to the beats around it.
_QUIET_SHARE = 0.45  # Of the beats' size, which a P wave stays under.
_POSSIBLE_BEAT = 0.0  # Log odds.


def _is_still(lead: LeadAnalysis, start: int, stop: int) -> bool | None:
    """Whether a lead shows no beat between two samples; None if it is too noisy or off to tell."""
    fs, inputs, filled = lead.chain.scaled_fs, lead.screening.inputs, lead.screening.dropouts
    first, last = start + round(_AFTER_BEAT * fs), stop - round(_BEFORE_BEAT * fs)
    frames, own = slice(int(first / fs / STEP), int(last / fs / STEP)), lead.beats.found
    # Several levelled stretches with waves between them are no dropout, but a cleaned signal.
    n_filled = np.sum((filled[:, 0] < stop) & (filled[:, 1] > start))
    if n_filled in (1, 2) or np.any(
        lead.gaps[start:stop] | lead.causes.where(NOT_AN_ECG)[start:stop]
    ):
        return None
    if np.any(
        (own.at > start + _BEFORE_BEAT * fs) & (own.at < last) & (own.logit > _POSSIBLE_BEAT)
    ):
        return False
    # The size at the two beats counts, since inside a long pause it sinks to that of the P waves.
    size = inputs.size.take([int(end / fs / STEP) for end in (start, stop)], mode="clip").min()
    if np.all(inputs.power[frames] < (_QUIET_SHARE * size) ** 2):
        # A lead that shows neither of the two beats would not show one between them.
        shows = [np.any(np.abs(own.at - end) < _BEFORE_BEAT * fs) for end in (start, stop)]
        return True if any(shows) or (start, stop) == (0, len(lead.x)) else None
    return None if lead.screening.logits[frames, NOISE].mean() > 0 else False


def still_intervals(leads: Sequence[LeadAnalysis], beats: Array) -> Array:
    """For the interval before each beat, and the one after the last: whether the heart stood still.

    Some lead must show that, and no usable one anything else. A short interval counts as still.
    """
    edges = np.r_[0, beats, len(leads[0].x)]
    still = np.ones(len(edges) - 1, dtype=bool)
    for k in np.flatnonzero(np.diff(edges) >= LONG_INTERVALS[0] * leads[0].chain.scaled_fs):
        verdicts = {_is_still(lead, *edges[k : k + 2]) for lead in leads}
        still[k] = True in verdicts and False not in verdicts
    return still
