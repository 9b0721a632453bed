"""From samples to frames, which lie `step` seconds apart, and back."""

import numpy as np

from skecg._dsp.arrays import Array


def frame_centres(n_frames: int, step: float, fs: float) -> Array:
    """The position of each frame's middle, in samples."""
    return (np.arange(n_frames) + 0.5) * step * fs - 0.5


def frame_shares(mask: Array, n_frames: int, step: float, fs: float) -> Array:
    """The share of each frame's samples that are true."""
    starts = np.minimum(np.rint(np.arange(n_frames) * step * fs).astype(int), len(mask) - 1)
    sizes = np.maximum(np.diff(starts, append=len(mask)), 1)
    return np.add.reduceat(mask, starts, dtype=float) / sizes
