"""NumPy files."""

from pathlib import Path

import numpy as np

from skecg._dsp.arrays import Array
from skecg.io._formats._shared._arrays import leads_first, open_array
from skecg.io._formats._shared._table import Column
from skecg.io._recording import Hints, ReadError, Source


def open_npy(path: Path, hints: Hints) -> Source:
    """Open an array. Pickled objects are refused."""

    def get() -> Array:
        # Mapped anew for each read, since the pages of a lasting map would add up in memory.
        try:
            return leads_first(np.lib.format.open_memmap(path, mode="r"))
        except ReadError:
            raise
        except (ValueError, OverflowError, SyntaxError) as error:
            raise ReadError(
                f"It is cut short, or not a plain NumPy array ({error}). Save it with numpy.save."
            ) from error

    return open_array(get, [Column("")] * len(get()), None, hints.fs)
