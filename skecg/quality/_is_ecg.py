"""Whether a few seconds of a channel are an ECG at all."""

import numpy as np

from skecg._contract.params import RATE
from skecg._contract.species import time_scale
from skecg._dsp.arrays import Array
from skecg.beats import likely_animal
from skecg.networks import get_weights
from skecg.quality._screening._network import NOISE, NON_ECG, RAPID, ScreeningStage

_SHORTEST = 2.0  # Seconds. Less is neither.
_PLAINLY = -4.0  # The median log odds of no ECG under which it may be one; from 0 it is none.
# For this share of the time, an ECG has log odds of noise and of a rapid wave under these.
_READABLE_SHARE, _READABLE, _BEATING = 0.3, 3.0, -1.0
_SLOWEST = 2.0  # A heart may be so many times as slow as a human's, as a horse's is.


def _verdict(x: Array, fs: float, scaled_fs: float) -> bool | None:
    # A fixed version, so that newer weights do not change which channels of a file are read.
    logits = ScreeningStage(fs, scaled_fs, get_weights("noise_detector", 2)).run(x).logits
    non_ecg = np.median(logits[:, NON_ECG])
    # A rapid wave is no proof: a tremor or a test sine can look the same.
    readable = (logits[:, NOISE] < _READABLE) & (logits[:, RAPID] < _BEATING)
    if non_ecg < _PLAINLY and readable.mean() > _READABLE_SHARE:
        return True
    return False if non_ecg > 0 else None


def looks_like_ecg(x: Array, fs: float) -> bool | None:
    """True for a plain ECG with beats, False for what is plainly none, and None if in doubt."""
    if len(x) < _SHORTEST * fs:
        return None
    verdict = _verdict(x, fs, max(fs / time_scale(likely_animal([x], fs)), RATE.low))
    return None if verdict is False and _verdict(x, fs, _SLOWEST * fs) else verdict
