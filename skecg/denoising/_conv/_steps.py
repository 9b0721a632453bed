"""The steps of the convolutional denoiser in order, for one piece of a record."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from skecg._dsp.arrays import Array, bridge_gaps
from skecg.beats import Beats
from skecg.denoising._conv import _leads, _network
from skecg.denoising._conv._input import (
    RATE,
    at_network_rate,
    beats_at_network_rate,
    possible_beats,
    without_mains,
)
from skecg.denoising._guard import keep_unrecognised
from skecg.networks import Weights


class View(NamedTuple):
    """A lead without mains; and at `RATE` the same, its beats, and what the network proposes."""

    plain: Array
    given: Array
    beats: Beats
    proposal: _network.Proposal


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
            plain = np.array([self.plain(x) for x in filled[alive]])
            result[:, alive] = self._of_live_leads(plain, np.isnan(leads[alive]))
        return result

    def _of_live_leads(self, plain: Array, gaps: Array) -> Array:
        if self.version == 1:
            given = at_network_rate(plain, self.paced_fs)
            return self.finish(self._view(plain[0], given[0], possible_beats(given, 1)))[:, None]
        together = len(plain) > 1
        beats = possible_beats(
            np.where(gaps, np.nan, plain) if together else plain, self.version, self.paced_fs
        )
        views = [self.view(x, beats) for x in plain]
        return self.together(views, gaps, beats) if together else self.finish(views[0])[:, None]

    def plain(self, x: Array) -> Array:
        """A gap-free lead without its offset and mains."""
        return without_mains(x, self.fs, self.paced_fs)

    def view(self, plain: Array, possible: Beats) -> View:
        """One pass of the network over a `plain` lead, with the beats that it may hold."""
        given = at_network_rate(plain, self.paced_fs)
        return self._view(plain, given, beats_at_network_rate(possible, self.paced_fs, len(given)))

    def _view(self, plain: Array, given: Array, beats: Beats) -> View:
        return View(plain, given, beats, _network.propose(given, self.weights, self.version, beats))

    def together(self, views: Sequence[View], gaps: Array, possible: Beats) -> Array:
        """As `denoise`, from a view of each lead alone and the possible beats of the record."""
        plain, given = np.array([v.plain for v in views]), np.array([v.given for v in views])
        missing = gaps[:, np.linspace(0, plain.shape[1] - 1, given.shape[1]).round().astype(int)]
        beats = beats_at_network_rate(possible, self.paced_fs, given.shape[1])
        propose = partial(_network.propose, weights=self.weights, version=self.version, beats=beats)
        proposals = _leads.second_pass(given, missing, [v.proposal for v in views], propose)
        better = (
            view._replace(beats=beats, proposal=new)
            for view, new in zip(views, proposals, strict=True)
        )
        clean, std = np.stack([self.finish(view) for view in better], axis=1)
        return np.array([_leads.with_relations(plain, gaps, clean, std, self.paced_fs), std])

    def finish(self, view: View) -> Array:
        """One lead's clean signal and its error, at its own rate."""
        x, given, beats, proposal = view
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
