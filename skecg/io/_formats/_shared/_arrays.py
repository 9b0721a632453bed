"""A plain array as a source."""

from collections.abc import Callable

import numpy as np

from skecg._dsp.arrays import Array
from skecg.base import LazySignals
from skecg.io._formats._shared._table import Column, open_table
from skecg.io._recording import ReadError, Source, check_channel_count


def leads_first(array: Array) -> Array:
    """Time is the longer axis."""
    if array.dtype.kind not in "iuf" or not 1 <= np.squeeze(array).ndim <= 2 or not array.size:
        raise ReadError(
            f"It holds {array.dtype} of shape {array.shape}. Save one recording, as real numbers "
            "in the shape (n_times,) or (n_leads, n_times)."
        )
    array = np.atleast_2d(np.squeeze(array))
    array = array if array.shape[0] <= array.shape[1] else array.T
    check_channel_count(len(array))
    return array


def open_array(
    get: Callable[[], Array], columns: list[Column], stated_fs: float | None, fs: float | None
) -> Source:
    """Open the `(n_columns, n_times)` array that `get` gives."""
    table = LazySignals(get().shape, lambda start, stop: get()[:, start:stop].astype(float))
    return open_table(table, columns, stated_fs, fs, lambda row: f"sample {row}")
