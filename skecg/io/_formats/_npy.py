"""NumPy files."""

import zipfile
from functools import partial
from pathlib import Path
from tokenize import TokenError

import numpy as np

from skecg._dsp.arrays import Array
from skecg.base import LazySignals
from skecg.io._formats._shared._arrays import open_variables
from skecg.io._formats._shared._libraries import damaged_unless_read
from skecg.io._formats._shared._table import Column, open_table
from skecg.io._formats._shared._unpacking import check_unpacked_size, unpack, with_scratch_folder
from skecg.io._formats._shared._variables import Numbers, Variables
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


def _mapped(path: Path, field: str | None, index: tuple[slice, ...]) -> Array:
    array = np.lib.format.open_memmap(path, mode="r")
    return np.array((array[field] if field else array)[index])


def _unpacked_variables(path: Path, folder: Path) -> Variables:
    found = Variables()
    with damaged_unless_read("a NumPy archive"), zipfile.ZipFile(path) as archive:
        check_unpacked_size(path, sum(member.file_size for member in archive.infolist()))
        for k, member in enumerate(archive.infolist()):
            found.count()
            key, target = member.filename.removesuffix(".npy"), folder / f"{k}.npy"
            with archive.open(member) as packed:
                unpack(path, packed, target)
            try:
                array = np.lib.format.open_memmap(target, mode="r")
            except ValueError:
                found.objects.append(key)  # A pickle, which is never loaded.
                continue
            if array.dtype.kind in "US":
                found.add(key, array)
            for field in array.dtype.names or [None]:
                if (array.dtype[field] if field else array.dtype).kind in "iuf" and array.size:
                    found.count(array.size)
                    read = partial(_mapped, target, field)
                    found.numbers[f"{key}.{field}" if field else key] = Numbers(array.shape, read)
    return found


def open_npz(path: Path, hints: Hints) -> Source:
    """Open the ECG among the arrays of `numpy.savez`."""
    return with_scratch_folder(
        lambda folder: open_variables(_unpacked_variables(path, folder), hints)
    )
