"""Log odds that join noisy regions, as people's labels do."""

import numpy as np
from scipy import ndimage

from skecg._dsp.arrays import Array
from skecg._dsp.filters import moving_mean

# People who label noise join regions that lie close together. The values were chosen by trial.
BRIDGING = 8.0
"""The seconds of calm between two noisy stretches that are bridged by default."""
_BRIDGED_SHARE = 0.7  # Of the way up to the log odds on either side.
_LARGEST_LIFT = 3  # In log odds.
_AROUND = 0.75  # Of the bridged span.


def bridge_calm(scores: Array, n_frames: float) -> Array:
    """Lift each dip that is shorter than `n_frames` towards the log odds beside it."""
    odd_width = min(round(n_frames), len(scores)) | 1
    filled = ndimage.grey_closing(scores, odd_width)
    return scores + np.minimum(_BRIDGED_SHARE * (filled - scores), _LARGEST_LIFT)


def with_surroundings(scores: Array, n_frames: float) -> Array:
    """`bridge_calm` for sharp log odds: each is lifted towards the bridged ones nearby."""
    around = moving_mean(bridge_calm(scores, n_frames), round(_AROUND * n_frames) | 1)
    return scores + np.clip(around - scores, 0, _LARGEST_LIFT)
