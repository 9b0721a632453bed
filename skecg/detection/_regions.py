"""Masks as tables of regions, and back."""

import numpy as np
import pandas as pd

from skecg._contract.layout import as_rows
from skecg._contract.params import RATE, check_param
from skecg._contract.signals import check_mask
from skecg._contract.types import SignalsLike
from skecg._dsp.arrays import Array, find_runs, runs_to_mask


def mask_to_regions(mask: SignalsLike, fs: float) -> pd.DataFrame:
    """The true runs of a mask, one a line.

    Parameters
    ----------
    mask : array-like
        In any form of the data contract, or 1-D.
    fs : float
        Sampling rate in Hz.

    Returns
    -------
    DataFrame
        `row` and `lead` (0 where rows have no lead axis), then `start`, `end` (exclusive) and
        `duration` in seconds.

    Examples
    --------
    >>> mask_to_regions([0, 1, 1, 0], fs=100)
       row  lead  start   end  duration
    0    0     0   0.01  0.03      0.02
    """
    check_param("fs", fs, RATE)
    found = [
        (row, lead, start, stop)
        for row, leads in enumerate(check_mask(as_rows(mask), "mask").rows)
        for lead, flags in enumerate(np.atleast_2d(leads))
        for start, stop in zip(*find_runs(flags), strict=True)
    ]
    rows, leads, starts, stops = np.array(found, dtype=int).reshape(-1, 4).T
    times = {"start": starts / fs, "end": stops / fs, "duration": (stops - starts) / fs}
    return pd.DataFrame({"row": rows, "lead": leads} | times)


def regions_to_mask(regions: pd.DataFrame, n_times: int, fs: float) -> Array:
    """The 1-D mask that is true from each `start` to each `end`, given in seconds."""
    check_param("fs", fs, RATE)
    starts, stops = (np.asarray(regions[name], dtype=float) for name in ("start", "end"))
    if not (stops >= starts).all():
        raise ValueError("Every region needs a start and an end, and the end may not come first.")
    return runs_to_mask(np.rint(starts * fs).astype(int), np.rint(stops * fs).astype(int), n_times)
