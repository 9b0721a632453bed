"""Wave borders from a network that labels each sample as P, QRS, T or none."""

import numpy as np

from skecg._dsp.arrays import Array
from skecg._dsp.filters import bandpass, rate_ratio, resample_by, running_level
from skecg.beats._delineator._modulus_maxima import ABSENT, Span
from skecg.networks import ShippedWeights, run_unet

RATE = 250
CLASSES = ("none", "p", "qrs", "t")


def network_input(x: Array) -> Array:
    """A signal at `RATE` without wander, in units of its beats, as `(n_times, 1)`."""
    x = bandpass(x, RATE, 0.4, None)
    return np.arcsinh(4 * x / (running_level(x, RATE) + 1e-12))[:, None].astype(np.float32)


class Segmentation:
    """For each class, how far its probability is above one half at each sample."""

    def __init__(self, x: Array, fs: float, shipped: ShippedWeights):
        ratio, weights = rate_ratio(fs, RATE), shipped.arrays
        given = network_input(resample_by(x, ratio))
        # The sum over both polarities is more exact than either, and the same for an inverted lead.
        logits = (run_unet(weights, given) + run_unet(weights, -given)) / 2
        odds = np.exp(logits - logits.max(axis=1, keepdims=True))
        chances, at = odds / odds.sum(axis=1, keepdims=True), np.arange(len(x)) * float(ratio)
        self.fs = fs
        self.evidence = {
            name: np.interp(at, np.arange(len(chances)), chances[:, k]) - 0.5
            for k, name in enumerate(CLASSES)
        }

    def qrs(self, beat: int, low: int, high: int) -> Span:
        """The stretch with the most evidence among those that hold `beat`."""
        reach, evidence = round(0.2 * self.fs), self.evidence["qrs"]
        before = np.cumsum(evidence[max(low, beat - reach) : beat + 1][::-1])
        after = np.cumsum(evidence[beat : min(high, beat + reach) + 1])
        if before.max() + after.max() <= 0:
            return ABSENT
        return beat - int(np.argmax(before)), beat + int(np.argmax(after))

    def wave(self, name: str, low: int, high: int, beat: int) -> Span:
        """The stretch with the most evidence from `low` to `high`."""
        total = np.r_[0, np.cumsum(self.evidence[name][low : high + 1])]
        stop = int(np.argmax(total - np.minimum.accumulate(total)))
        start = int(np.argmin(total[: stop + 1]))
        return (low + start, low + stop - 1) if stop - start >= 0.03 * self.fs else ABSENT
