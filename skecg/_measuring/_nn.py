"""Which intervals of a table of beats are normal-to-normal."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from skecg._dsp.arrays import Array
from skecg._measuring._settings import NORMAL_CHANCE, STRICT_CHANCE

_PAUSE = 1.1  # Times the next interval.


def nn_intervals(
    beats: pd.DataFrame | Mapping[str, Array], least_chance: float = NORMAL_CHANCE
) -> Array:
    """`rr` where both its beats are normal with at least this probability, in a sinus rhythm."""
    rr, chance, irregular = (
        np.asarray(beats[name]) for name in ("rr", "normal_chance", "irregular")
    )
    normal = (chance >= least_chance) & ~irregular.astype(bool)
    return np.where(normal & np.r_[False, normal[:-1]][: len(normal)], rr, np.nan)


def sure_nn_intervals(beats: pd.DataFrame) -> Array:
    """The NN intervals that no doubt of a beat's type touches.

    After a lost interval, a premature beat shows only by the pause that follows it.
    """
    rr = beats["rr"]
    may_follow_premature = rr.shift(1).isna() & (rr > _PAUSE * rr.shift(-1))
    return np.where(may_follow_premature, np.nan, nn_intervals(beats, STRICT_CHANCE))
