"""One pass over a lead, from which beats, grades and the clean signal all follow."""

from typing import NamedTuple

import numpy as np
from scipy.special import logit

from skecg._dsp.arrays import Array, bridge_gaps
from skecg._dsp.filters import bandpass
from skecg.beats import Beats, Lead
from skecg.denoising import LEAST_CHANCE, Steps, View
from skecg.networks import Weights

_DRIFT = 0.5  # Hz. What is removed below it changes no wave.


class Evidence(NamedTuple):
    """A lead's `candidates` and `beats`, the denoiser's `view`, and its `clean` signal and `std`.

    Gaps are bridged in all of them.
    """

    gaps: Array
    candidates: Lead
    beats: Beats
    view: View
    clean: Array
    std: Array

    def removed(self, paced_fs: float) -> Array:
        """What the denoiser took away, other than drift and mains."""
        return bandpass(self.view.plain - self.clean, paced_fs, _DRIFT, None)


def gather_evidence(x: Array, denoiser: Steps, beat_weights: Weights) -> Evidence:
    """Find the beats of a lead, which may hold gaps, and denoise it with them."""
    gaps, plain = np.isnan(x), denoiser.plain(bridge_gaps(x.astype(float)))
    # The grades were learned from the U-Net's log odds, which the quicker gate does not share.
    lead = Lead(plain, denoiser.paced_fs, beat_weights, closely=True)
    view = denoiser.view(plain, lead.beats(float(logit(LEAST_CHANCE[denoiser.version]))))
    clean, std = denoiser.finish(view) if np.ptp(plain) > 0 else np.zeros((2, len(x)))
    beats = lead.beats()
    return Evidence(gaps, lead, beats.where(~gaps[beats.samples]), view, clean, std)
