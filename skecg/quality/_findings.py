"""Stretches that someone should look at, as they may be disease, or no ECG at all."""

import numpy as np
from scipy import ndimage

from skecg._dsp.arrays import Array
from skecg._dsp.filters import moving_mean
from skecg.quality._screening._input import RECORDED, STEP
from skecg.quality._screening._network import NON_ECG, QUIET, RAPID, Screening

RAPID_WAVE, QUIET_LINE, NOT_AN_ECG = "look: rapid wave", "look: possible asystole", "not an ECG"
FINDINGS = (RAPID_WAVE, QUIET_LINE, NOT_AN_ECG)
"""The causes that are not noise. A finding's code is its index here."""
NOTHING = -1
"""The code of a frame without a finding."""

_SMOOTHING = 0.5  # Seconds over which the log odds are averaged.
_SHORTEST = {RAPID_WAVE: 1.5, QUIET_LINE: 2.0, NOT_AN_ECG: 2.0}  # Seconds.
_FAINT_RMS, _FAINT_SPAN = 0.012, 2.0  # Millivolts, and the seconds over which that is measured.


def _lasting(mask: Array, seconds: float) -> Array:
    """`mask` with its holes, and then its runs, removed if they are shorter than `seconds`."""
    width = min(round(seconds / STEP), len(mask)) | 1
    closed = ndimage.minimum_filter1d(ndimage.maximum_filter1d(mask, width), width)
    return ndimage.maximum_filter1d(ndimage.minimum_filter1d(closed, width), width)


def find_findings(screening: Screening) -> Array:
    """For each frame the index in `FINDINGS` of what it is, or `NOTHING`."""
    inputs = screening.inputs
    logits = moving_mean(screening.logits[:, RAPID : NON_ECG + 1].T, round(_SMOOTHING / STEP) | 1)
    rapid, quiet, non_ecg = logits[np.array([RAPID, QUIET, NON_ECG]) - RAPID] > 0
    if non_ecg.any():
        # Without a beat to compare it with, only millivolts tell a quiet line from other noise.
        power = moving_mean(inputs.power, round(_FAINT_SPAN / STEP))
        quiet |= non_ecg & (power < _FAINT_RMS**2)
    codes = np.full(len(inputs.frames), NOTHING, np.int8)
    # Of several, the one that matters most is written last.
    for name, mask in ((NOT_AN_ECG, non_ecg), (QUIET_LINE, quiet), (RAPID_WAVE, rapid)):
        if mask.any():
            codes[_lasting(mask, _SHORTEST[name])] = FINDINGS.index(name)
    codes[inputs.frames[:, RECORDED] == 0] = NOTHING
    return codes


def by_sample(of_frames: Array, n_times: int, scaled_fs: float) -> Array:
    """Each frame's value for all of its samples."""
    starts = np.minimum(np.rint(np.arange(len(of_frames)) * STEP * scaled_fs).astype(int), n_times)
    return np.repeat(of_frames, np.diff(starts, append=n_times))
