"""The table of wave borders that delineators, data sets and metrics share."""

import numpy as np
import pandas as pd

from skecg._dsp.arrays import Array

BORDERS = (
    *("p_on", "p_peak", "p_off"),
    *("qrs_on", "q", "r", "s", "qrs_off"),
    *("t_on", "t_peak", "t_off"),
)


def border_table(points: Array) -> pd.DataFrame:
    """One row a beat, of nullable sample indices, from floats that are NaN where absent."""
    return pd.DataFrame(np.rint(points).reshape(-1, len(BORDERS)), columns=BORDERS).astype("Int64")


def border_points(table: pd.DataFrame) -> Array:
    """The reverse of `border_table`; a column that the table lacks is absent."""
    return table.reindex(columns=list(BORDERS)).to_numpy(dtype=float, na_value=np.nan)
