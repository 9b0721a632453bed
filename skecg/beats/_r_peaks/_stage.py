"""Finding beats with settled weights and limits: the stage that estimators and the chain run."""

from typing import NamedTuple

import numpy as np
from scipy.special import logit

from skecg._contract.signals import has_gaps
from skecg._dsp.arrays import Array, bridge_gaps
from skecg._legacy import r_peaks as version_1
from skecg.beats._r_peaks import _leads
from skecg.beats._r_peaks._candidates import SHORTEST_INTERVAL
from skecg.beats._r_peaks._leads import Beats, LeadCandidates
from skecg.networks import ShippedWeights


def is_first_version(weights: ShippedWeights) -> bool:
    return weights.recipe["name"] == "envelope-candidates"


class BeatStage(NamedTuple):
    """A candidate is a beat from the probability `threshold`; `refractory` is in scaled seconds."""

    scaled_fs: float
    weights: ShippedWeights
    threshold: float = 0.5
    refractory: float | None = None

    def run(self, leads: Array) -> Beats:
        """The beats of one piece of a record, `(n_leads, n_times)`, which may hold gaps."""
        least, gaps = float(logit(self.threshold)), has_gaps(leads)
        x = bridge_gaps(leads[0]) if gaps and len(leads) == 1 else leads[0]
        if is_first_version(self.weights):
            old = (
                self.scaled_fs,
                self.weights.arrays,
                least,
                self.refractory or version_1.REFRACTORY,
            )
            if len(leads) > 1:
                return Beats(*version_1.vote(leads, *old))
            beats = Beats(*version_1.find_beats(x, *old))
        else:
            settings = self.scaled_fs, self.weights, least, self.refractory or SHORTEST_INTERVAL
            if len(leads) > 1:
                return _leads.vote(leads, *settings)
            beats = _leads.find_beats(x, *settings)
        return beats.where(~np.isnan(leads[0, beats.samples]))

    def candidates(self, x: Array) -> LeadCandidates:
        """Of a gap-free lead, all with the U-Net's log odds, which the grades were learned from."""
        return LeadCandidates(x, self.scaled_fs, self.weights, unet_everywhere=True)
