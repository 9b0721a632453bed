"""What the writers share."""

import re
import unicodedata

import numpy as np

from skecg._dsp.arrays import Array
from skecg.io._lazy import iter_blocks
from skecg.io._recording import UNCALIBRATED, Leads, Recording

INT16_MAX = 32_767


def ascii_name(text: str, length: int) -> str:
    """A lead's name as a header can hold it."""
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return re.sub(r"[^!-~]+", " ", plain).strip()[:length].strip() or "ECG"


def unit_of(recording: Recording) -> str:
    """The unit for a header, which never claims millivolts that are not known."""
    return "mV" if recording.calibrated else UNCALIBRATED.replace(".", "")


def largest_magnitudes(signals: Leads) -> Array:
    """The largest magnitude of each lead."""
    tops = [np.fmax.reduce(np.abs(block), axis=1, initial=0) for _, block in iter_blocks(signals)]
    if np.isinf(tops).any():
        raise ValueError("The signals hold infinity. Mark missing samples with NaN.")
    return np.max(tops, axis=0)
