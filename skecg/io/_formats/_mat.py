"""MATLAB files."""

import math
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from scipy import io

from skecg.io._channels import names_ecg
from skecg.io._formats._shared._arrays import leads_first, open_array
from skecg.io._formats._shared._table import Column
from skecg.io._formats._shared._timing import is_time_name
from skecg.io._recording import MAX_PRELOAD, Hints, ReadError, Source

_RATE = re.compile(r"f_?s|s?freq|s_?rate|sf|sr|hz|sampl\w*(rate|freq\w*)")
_UNITS = re.compile(r"units?")
_NAMES = re.compile(r"leads?|labels?|channels?|(lead|ch|channel|sig)_?names?")
_SIGNAL = re.compile(r"val|x|data|sig|signals?")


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


def open_mat(path: Path, hints: Hints) -> Source:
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
    parts = [leads_first(arrays[key]) for key in chosen]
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
    source = open_array(lambda: table, columns, rates.pop() if rates else None, hints.fs)
    if others := [key for key in arrays if key not in chosen]:
        source.notes.append(f"Left out as not ECG: {', '.join(others)}.")
    return source
