"""The frames of 80 ms in which signs of noise are measured."""

import numpy as np

from skecg._dsp.arrays import Array
from skecg._legacy import qrs

FRAME = 10
"""The samples of the 125 Hz grid in one frame."""
STEP = FRAME / qrs.GRID
"""The seconds from one frame to the next."""


def frame_centres(n_frames: int, step: float, fs: float) -> Array:
    """The position of each frame's middle, in samples."""
    return (np.arange(n_frames) + 0.5) * step * fs - 0.5


def frame_shares(mask: Array, n_frames: int, step: float, fs: float) -> Array:
    """The share of each frame's samples that are true."""
    starts = np.minimum(np.rint(np.arange(n_frames) * step * fs).astype(int), len(mask) - 1)
    sizes = np.maximum(np.diff(starts, append=len(mask)), 1)
    return np.add.reduceat(mask, starts, dtype=float) / sizes
