"""Finding the ECG among a MAT file's variables, with the rate, units, names and times beside it."""

import re
import struct
from pathlib import Path

import numpy as np

from skecg._dsp.arrays import Array
from skecg.base import LazySignals
from skecg.io._channels import names_ecg
from skecg.io._formats._mat._variables import Numbers, Variables
from skecg.io._formats._mat._version_5 import HEADER, read_version_5
from skecg.io._formats._mat._version_7_3 import read_version_7_3
from skecg.io._formats._shared._libraries import damaged_unless_read
from skecg.io._formats._shared._table import Column, open_table
from skecg.io._formats._shared._timing import is_time_name
from skecg.io._recording import Hints, ReadError, Source, check_channel_count, check_size

_RATE = re.compile(r"f_?s|s?freq|s_?rate|sf|sr|hz|sampl\w*(rate|freq\w*)")
_UNITS = re.compile(r"units?")
_NAMES = re.compile(r"leads?|labels?|channels?|(lead|ch|channel|sig)_?names?")
_SIGNAL = re.compile(r"val|x|data|sig|signals?")
_FEWEST_SAMPLES, _MOST_RATES = 17, 512
_VERSIONS = {b"\0\1IM": 5, b"\1\0MI": 5, b"\0\2IM": 7.3, b"\2\0MI": 7.3}


def version_of(head: bytes) -> float | None:
    """5 or 7.3 if a file begins as a MAT file does. Version 4 has no signature."""
    return _VERSIONS.get(head[HEADER - 4 : HEADER]) if head.startswith(b"MATLAB") else None


def _read_version_4(path: Path) -> Variables:
    """It has no compression and no structures, so it is no larger in memory than on disk."""
    from scipy import io

    found = Variables()
    check_size(path)
    with damaged_unless_read("a MAT file"), path.open("rb") as file:
        if io.matlab.matfile_version(file)[0] != 0:
            raise struct.error
        for key, value in io.loadmat(file).items():
            if isinstance(value, np.ndarray) and value.dtype.kind in "iuf":
                found.numbers[key] = Numbers(value.T.shape, value.T.__getitem__)
            elif isinstance(value, np.ndarray) and value.dtype.kind == "U":
                found.texts[key] = value.tolist()
    return found


def _variables(path: Path) -> Variables:
    with path.open("rb") as file:
        version = _VERSIONS.get(file.read(HEADER)[HEADER - 4 :], 4)
    return {4: _read_version_4, 5: read_version_5, 7.3: read_version_7_3}[version](path)


def _own(key: str) -> str:
    """A field's name without those of its structures."""
    return key.rpartition(".")[2]


def _texts(variables: Variables, pattern: re.Pattern[str], count: int) -> list[str]:
    for key, items in variables.texts.items():
        if items and pattern.fullmatch(_own(key).lower()):
            if len(items) == count or (len(items) == 1 and pattern is _UNITS):
                return [item.strip(" \0") for item in items] * (count // len(items))
            raise ReadError(f"{key!r} has {len(items)} entries for {count} leads. Correct it.")
    return [""] * count


def _leads_first(numbers: Numbers) -> LazySignals:
    """Time is the longer axis."""
    sizes = [size for size in numbers.shape if size != 1] or [1]
    if len(sizes) > 2:
        raise ReadError(
            f"It holds an array of shape {numbers.shape[::-1]}. Save one recording, as real "
            "numbers in the shape (n_times,) or (n_leads, n_times)."
        )
    n_times, n_leads = max(sizes), numbers.size // max(sizes)
    axis = numbers.shape.index(n_times) if numbers.shape else 0

    def load(start: int, stop: int) -> Array:
        index = (
            slice(start, stop) if k == axis else slice(None) for k in range(len(numbers.shape))
        )
        values = np.asarray(numbers.read(tuple(index)), dtype=float)
        return values.reshape(-1, n_leads).T if sizes[0] == n_times else values.reshape(n_leads, -1)

    return LazySignals((n_leads, n_times), load)


def _rate(variables: Variables) -> float | None:
    named = (own for key, own in variables.numbers.items() if _RATE.fullmatch(_own(key).lower()))
    values = (_leads_first(own)[:, :].ravel() for own in named if 0 < own.size <= _MOST_RATES)
    rates = {rate for own in values for rate in own.tolist()}
    if len(rates) > 1:
        raise ReadError(f"It gives several rates, {sorted(rates)}. Keep that of the ECG only.")
    return rates.pop() if rates else None


def open_mat(path: Path, hints: Hints) -> Source:
    """Open the signal of a MAT file."""
    variables = _variables(path)
    long = {key: own for key, own in variables.numbers.items() if own.size >= _FEWEST_SAMPLES}
    arrays = [key for key in long if not is_time_name(_own(key))]
    chosen = (
        [key for key in arrays if names_ecg(_own(key))]
        or [key for key in arrays if _SIGNAL.fullmatch(_own(key).lower())]
        or arrays
    )
    objects = ", ".join(variables.objects[:10])
    if not chosen:
        held = f", only MATLAB objects such as tables: {objects}" if objects else ""
        raise ReadError(
            f"It holds no array of real samples{held}. Save the ECG as a plain array 'ecg'."
        )
    parts = [_leads_first(long[key]) for key in chosen]
    if len(parts) > 1 and {part.shape for part in parts} != {(1, parts[0].shape[1])}:
        raise ReadError(
            f"It is unclear which array is the ECG; the candidates are {chosen[:20]}. Save it "
            "as 'ecg'."
        )
    count, n = sum(map(len, parts)), parts[0].shape[1]
    check_channel_count(count)
    names = _texts(variables, _NAMES, count)
    if not any(names) and count == len(chosen):
        names = list(map(_own, chosen))
    units = _texts(variables, _UNITS, count)
    columns = [Column(name, unit or None) for name, unit in zip(names, units, strict=True)]
    for key, own in long.items():
        if key not in arrays and own.size == n == max(own.shape):
            parts, columns = [*parts, _leads_first(own)], [*columns, Column.parse(_own(key))]

    def load(start: int, stop: int) -> Array:
        return np.vstack([part[:, start:stop] for part in parts])

    table = LazySignals((len(columns), n), load)
    source = open_table(table, columns, _rate(variables), hints.fs, lambda row: f"sample {row}")
    if others := [key for key in arrays if key not in chosen]:
        source.notes.append(f"Left out as not ECG: {', '.join(others[:20])}.")
    if objects:
        source.notes.append(f"Left out as MATLAB objects, which skecg cannot read: {objects}.")
    return source
