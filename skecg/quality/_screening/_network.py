"""One lead through the screening network."""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from skecg._dsp.arrays import Array
from skecg.networks import ShippedWeights, Weights, get_weights, run_unet
from skecg.quality._screening._input import ScreeningInput, screening_input

NOISE, RAPID, QUIET, NON_ECG = range(4)
"""The network's first outputs. They are log odds: of noise; of a rapid wave without QRS complexes;
of a long quiet line between beats; and of a signal that is no ECG."""
CAUSES = ("mains", "muscle", "motion", "wander", "spike", "jump")
"""What its further outputs choose between."""
FIRST_CAUSE = NON_ECG + 1
N_OUTPUTS = FIRST_CAUSE + len(CAUSES)

_RIM = 32  # Empty frames at each end, as the strips in training had.
_PIECE, _MARGIN = 16_384, 512  # Frames; the margin is about what the network can see.


class Screening(NamedTuple):
    """What the network was shown, and its outputs, `(n_frames, N_OUTPUTS)`."""

    inputs: ScreeningInput
    logits: Array

    def cause_chances(self, frames: slice) -> Array:
        """`(n_frames, len(CAUSES))`: given that there is noise, the chance of each cause."""
        return softmax(self.logits[frames, FIRST_CAUSE:], axis=1)


def run_on_frames(weights: Weights, frames: Array) -> Array:
    """A network that takes the screening's frames, on any number of them."""
    padded = np.zeros((len(frames) + 2 * _RIM, frames.shape[1]), np.float32)
    padded[_RIM:-_RIM] = frames
    return run_unet(weights, padded, _PIECE, _MARGIN)[_RIM:-_RIM]


class ScreeningStage(NamedTuple):
    """`weights` are those of the "noise_detector", from version 2 on."""

    fs: float
    scaled_fs: float
    weights: ShippedWeights

    def run(self, x: Array) -> Screening:
        """One lead, which may hold gaps."""
        beat_weights = get_weights("r_peaks", self.weights.needs["r_peaks"]).arrays
        inputs = screening_input(x, self.fs, self.scaled_fs, beat_weights)
        return Screening(inputs, run_on_frames(self.weights.arrays, inputs.frames))
