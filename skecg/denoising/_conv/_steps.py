"""The steps of the convolutional denoiser in order, for one piece of a record."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from skecg._dsp.arrays import Array, bridge_gaps
from skecg.beats import Beats
from skecg.denoising._conv import _leads, _network
from skecg.denoising._conv._input import RATE, at_network_rate, possible_beats, without_mains
from skecg.denoising._guard import keep_unrecognised
from skecg.networks import Weights


class Steps(NamedTuple):
    """What `ConvDenoiser` has settled. `paced_fs` is the rate on a human heart's clock."""

    fs: float
    paced_fs: float
    weights: Weights
    version: int
    tolerance: float
    guard: bool

    def denoise(self, leads: Array) -> Array:
        """The clean signal and its error, `(2, n_leads, n_times)`. The leads may hold gaps."""
        filled = np.array([bridge_gaps(x.astype(float)) for x in leads])
        result, alive = np.zeros((2, *leads.shape)), np.ptp(filled, axis=1) > 0
        if alive.any():
            plain = np.array([without_mains(x, self.fs, self.paced_fs) for x in filled[alive]])
            result[:, alive] = self._of_live_leads(plain, np.isnan(leads[alive]))
        return result

    def _of_live_leads(self, plain: Array, gaps: Array) -> Array:
        given, together = at_network_rate(plain, self.paced_fs), len(plain) > 1
        missing = gaps[:, np.linspace(0, plain.shape[1] - 1, given.shape[1]).round().astype(int)]
        beats = possible_beats(
            np.where(missing, np.nan, given) if together else given, self.version
        )
        propose = partial(_network.propose, weights=self.weights, version=self.version, beats=beats)
        proposals = [propose(x) for x in given]
        if together:
            proposals = _leads.second_pass(given, missing, proposals, propose)
        finished = map(partial(self._finish, beats), plain, given, proposals)
        clean, std = np.stack(list(finished), axis=1)
        if together:
            clean = _leads.with_relations(plain, gaps, clean, std, self.paced_fs)
        return np.array([clean, std])

    def _finish(self, beats: Beats, x: Array, given: Array, proposal: _network.Proposal) -> Array:
        """One lead's clean signal and its error, at its own rate."""
        clean, std = _network.with_care(proposal, self.tolerance)
        if self.guard:
            found = beats.where(beats.logit >= 0)
            guarded = keep_unrecognised(
                given, clean, found.samples, expit(found.logit), RATE, knows_waves=self.version > 1
            )
            clean, std = guarded, np.hypot(std, guarded - clean)
        out = _network.at_own_rate(clean, self.paced_fs, len(x))
        std = _network.level_at_own_rate(std, self.paced_fs, len(x))
        if self.version > 1 and self.paced_fs > RATE:
            detail, variance = _network.detail_above_network(x, given, clean, self.paced_fs)
            out, std = out + detail, np.sqrt(std**2 + variance)
        return np.array([out, std])
