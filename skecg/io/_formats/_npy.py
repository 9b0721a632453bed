"""NumPy files."""

from pathlib import Path
from tokenize import TokenError

import numpy as np

from skecg._dsp.arrays import Array
from skecg.base import LazySignals
from skecg.io._formats._shared._table import Column, open_table
from skecg.io._recording import Hints, ReadError, Source, check_channel_count


def _leads_first(array: Array) -> Array:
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


def open_npy(path: Path, hints: Hints) -> Source:
    """Open an array. Pickled objects are refused."""

    def get() -> Array:
        # Mapped anew for each read, since the pages of a lasting map would add up in memory.
        try:
            return _leads_first(np.lib.format.open_memmap(path, mode="r"))
        except ReadError:
            raise
        except (ValueError, OverflowError, SyntaxError, TypeError, TokenError) as error:
            raise ReadError(
                f"It is cut short, or not a plain NumPy array ({error}). Save it with numpy.save."
            ) from error

    table = LazySignals(get().shape, lambda start, stop: get()[:, start:stop].astype(float))
    return open_table(table, [Column("")] * len(table), None, hints.fs, lambda row: f"sample {row}")
