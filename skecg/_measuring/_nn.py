"""Which intervals of a table of beats are normal-to-normal."""

import numpy as np
import pandas as pd

from skecg._dsp.arrays import Array
from skecg._measuring._settings import NORMAL_CHANCE


def nn_intervals(beats: pd.DataFrame, least_chance: float = NORMAL_CHANCE) -> Array:
    """`rr` where both its beats are normal with at least this probability, in a sinus rhythm."""
    normal = (beats["normal_chance"].to_numpy() >= least_chance) & ~beats["irregular"].to_numpy(
        bool
    )
    return np.where(
        normal & np.r_[False, normal[:-1]][: len(normal)], beats["rr"].to_numpy(), np.nan
    )
