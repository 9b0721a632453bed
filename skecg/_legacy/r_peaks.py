"""Version 1 of the beat detector: one lead's beats, and the vote of several."""

import numpy as np
from scipy import ndimage

from skecg._dsp.arrays import Array, bridge_gaps
from skecg._legacy import qrs
from skecg._legacy.qrs import DOUBT, judge
from skecg.networks import Weights

REFRACTORY = qrs.REFRACTORY / qrs.GRID


def find_beats(
    x: Array, fs: float, weights: Weights, least_logit: float = 0.0, refractory: float = REFRACTORY
) -> tuple[Array, Array]:
    """The R peaks of a gap-free signal, and the log odds of each."""
    candidates = qrs.find_candidates(x, fs)
    logit = judge(candidates, weights)
    chosen = qrs.strongest(candidates.at, logit - least_logit, refractory * qrs.GRID)
    beats, first = np.unique(qrs.locate_peaks(x, fs, candidates, chosen), return_index=True)
    return beats, logit[chosen][first].astype(float)


def _ballot(x: Array, fs: float, weights: Weights) -> tuple[Array, Array, Array]:
    """One lead's possible beats: their samples, their logits, and the lead's clarity there."""
    whole = bridge_gaps(x)
    candidates = qrs.find_candidates(whole, fs)
    logit = np.clip(judge(candidates, weights), -DOUBT, DOUBT).astype(float)
    kept = qrs.strongest(candidates.at, logit + DOUBT / 2, 0.15 * qrs.GRID)
    at, logit = qrs.locate_peaks(whole, fs, candidates, kept), logit[kept]
    at, logit = at[~np.isnan(x[at])], logit[~np.isnan(x[at])]
    clarity = ndimage.uniform_filter1d(np.maximum(logit, 0), 7, mode="nearest") / DOUBT
    return at, logit, clarity**2 + 1e-3


def vote(
    leads: Array, fs: float, weights: Weights, least_logit: float, refractory: float
) -> tuple[Array, Array]:
    """The R peaks of a record, and the log odds of each."""
    ballots = [_ballot(x, fs, weights) for x in leads]
    at = np.concatenate([ballot[0] for ballot in ballots])
    total, weight = np.zeros((2, len(at)))
    for x, (own, logit, clarity) in zip(leads, ballots, strict=True):
        if len(own):
            nearest = np.searchsorted((own[1:] + own[:-1]) / 2, at)
            distance = np.abs(own[nearest] - at) / fs
            # A lead that is off, or in a gap, abstains.
            say = clarity[nearest] * (distance < 1.0) * ~np.isnan(x[at])
            total += say * np.where(distance < 0.1, logit[nearest], -DOUBT / 2)
            weight += say
    margin = total / np.maximum(weight, 1e-9) - least_logit
    # The position comes from the clearest lead that saw the beat.
    ranks = np.argsort(np.argsort([ballot[2].sum() for ballot in ballots]))
    rank = np.repeat(ranks, [len(ballot[0]) for ballot in ballots])
    order = np.argsort(at, kind="stable")
    order = order[margin[order] > 0]
    order = order[qrs.strongest(at[order], rank[order] + 1.0, 0.1 * fs)]
    order = order[qrs.strongest(at[order], margin[order], refractory * fs)]
    return at[order], margin[order] + least_logit
