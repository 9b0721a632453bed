"""NumPy and MATLAB files."""

import math
import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy import io

from skecg._dsp.arrays import Array
from skecg.base import LazySignals
from skecg.io._channels import names_ecg
from skecg.io._recording import MAX_PRELOAD, ReadError, Source, check_channel_count
from skecg.io._table import Column, open_table
from skecg.io._timing import is_time_name

_RATE = re.compile(r"f_?s|s?freq|s_?rate|sf|sr|hz|sampl\w*(rate|freq\w*)")
_UNITS = re.compile(r"units?")
_NAMES = re.compile(r"leads?|labels?|channels?|(lead|ch|channel|sig)_?names?")
_SIGNAL = re.compile(r"val|x|data|sig|signals?")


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


def _open(
    get: Callable[[], Array], columns: list[Column], stated_fs: float | None, fs: float | None
) -> Source:
    table = LazySignals(get().shape, lambda start, stop: get()[:, start:stop].astype(float))
    return open_table(table, columns, stated_fs, fs, lambda row: f"sample {row}")


def open_npy(path: Path, fs: float | None) -> Source:
    """Open an array. Pickled objects are refused."""

    def get() -> Array:
        # Mapped anew for each read, since the pages of a lasting map would add up in memory.
        try:
            return _leads_first(np.lib.format.open_memmap(path, mode="r"))
        except ReadError:
            raise
        except (ValueError, OverflowError, SyntaxError) as error:
            raise ReadError(
                f"It is cut short, or not a plain NumPy array ({error}). Save it with numpy.save."
            ) from error

    return _open(get, [Column("")] * len(get()), None, fs)


def _variables(path: Path) -> dict[str, Any]:
    """The variables of a MAT file, with the fields of structures among them."""
    try:
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("error")
            if io.matlab.matfile_version(file)[0] == 2:
                raise ReadError("It is a MATLAB 7.3 file. Save it with save(name, '-v7').")
            if sum(math.prod(shape) for _, shape, _ in io.whosmat(file)) > MAX_PRELOAD:
                raise ReadError(f"It claims over {MAX_PRELOAD:,} values. Save it as EDF or WFDB.")
            loaded = io.loadmat(file, simplify_cells=True)
    except (ReadError, PermissionError):
        raise
    except Exception as error:  # SciPy raises every kind of error on a damaged file.
        raise ReadError(f"It is cut short, or not a MAT file ({error}). Save it again.") from error
    found = {key: value for key, value in loaded.items() if not key.startswith("__")}
    for key, value in list(found.items()):
        if isinstance(value, dict):
            found |= {(f"{key}.{k}" if k in found else k): v for k, v in value.items()}
    return found


def _texts(variables: dict[str, Any], pattern: re.Pattern[str], count: int) -> list[str]:
    for key, value in variables.items():
        items = list(np.ravel(value)) if pattern.fullmatch(key.lower()) else []
        if items and all(isinstance(item, str) for item in items):
            if len(items) == count or (len(items) == 1 and pattern is _UNITS):
                return [item.strip() for item in items] * (count // len(items))
            raise ReadError(f"{key!r} has {len(items)} entries for {count} leads. Correct it.")
    return [""] * count


def open_mat(path: Path, fs: float | None) -> Source:
    """Open the signal of a MAT file, with the rate, units, names and times stored beside it."""
    variables = _variables(path)
    numeric = {
        key: np.asarray(value)
        for key, value in variables.items()
        if isinstance(value, np.ndarray | int | float) and np.asarray(value).dtype.kind in "iuf"
    }
    rates = {float(r) for key, v in numeric.items() if _RATE.fullmatch(key.lower()) for r in v.flat}
    if len(rates) > 1:
        raise ReadError(f"It gives several rates, {sorted(rates)}. Keep that of the ECG only.")
    arrays = {key: v for key, v in numeric.items() if v.size > 16 and not is_time_name(key)}
    chosen = (
        [key for key in arrays if names_ecg(key)]
        or [key for key in arrays if _SIGNAL.fullmatch(key.lower())]
        or list(arrays)
    )
    parts = [_leads_first(arrays[key]) for key in chosen]
    if len(parts) != 1 and {part.shape for part in parts} != {(1, arrays and parts[0].size)}:
        raise ReadError(
            f"It is unclear which array is the ECG; the candidates are {chosen}. Save it as 'ecg'."
        )
    count, n = sum(map(len, parts)), parts[0].shape[1]
    names = _texts(variables, _NAMES, count)
    if not any(names) and count == len(chosen):
        names = chosen
    units = _texts(variables, _UNITS, count)
    columns = [Column(name, unit or None) for name, unit in zip(names, units, strict=True)]
    for key, value in numeric.items():
        if is_time_name(key) and value.shape == (n,):
            parts, columns = [*parts, value[None]], [*columns, Column.parse(key)]
    table = parts[0] if len(parts) == 1 else np.vstack(parts)
    source = _open(lambda: table, columns, rates.pop() if rates else None, fs)
    if others := [key for key in arrays if key not in chosen]:
        source.notes.append(f"Left out as not ECG: {', '.join(others)}.")
    return source
