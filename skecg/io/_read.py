"""From any supported file to a `Recording`."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Literal, TypedDict, overload

import numpy as np

from skecg._contract.params import POSITIVE, RATE, check_param
from skecg._contract.types import PathLike
from skecg._dsp.arrays import Array
from skecg._dsp.filters import bandpass
from skecg.base import Flag, LazySignals, OneOf
from skecg.io._channels import distinct_names, is_other_unit, millivolts_per, names_ecg
from skecg.io._formats import open_source
from skecg.io._heartbeats import judge_excerpts
from skecg.io._lazy import resampled
from skecg.io._recording import (
    MAX_PRELOAD,
    MAX_RATE,
    MIN_RATE,
    Hints,
    ReadError,
    ReadWarning,
    Recording,
    Source,
    check_extent,
)

_GIVE_UNITS = "Pass units= (--units): mV, uV, V, or the millivolts that one step stands for."


class ReadOptions(TypedDict, total=False):
    """The options of `read` that other functions pass on."""

    fs: float | None
    units: str | float | None
    leads: Sequence[str] | None
    decimal: str | None


@overload
def read(
    path: PathLike,
    fs: float | None = None,
    units: str | float | None = None,
    *,
    leads: Sequence[str] | None = None,
    decimal: str | None = None,
    preload: Literal[True] = True,
) -> Recording[Array]: ...
@overload
def read(
    path: PathLike,
    fs: float | None = None,
    units: str | float | None = None,
    *,
    leads: Sequence[str] | None = None,
    decimal: str | None = None,
    preload: Literal[False],
) -> Recording[LazySignals]: ...
@overload
def read(
    path: PathLike,
    fs: float | None = None,
    units: str | float | None = None,
    *,
    leads: Sequence[str] | None = None,
    decimal: str | None = None,
    preload: bool,
) -> Recording: ...
def read(
    path: PathLike,
    fs: float | None = None,
    units: str | float | None = None,
    *,
    leads: Sequence[str] | None = None,
    decimal: str | None = None,
    preload: bool = True,
) -> Recording:
    """Read the ECG of a WFDB record, or of an EDF, BDF, MAT, NPY or delimited text file.

    Parameters
    ----------
    path : path
        The file. A WFDB record may be named by its header or without a suffix.
    fs : float, optional
        The sampling rate in Hz, for a file that does not give it.
    units : {"mV", "uV", "V"} or float, optional
        The unit, or the millivolts of one step, for a file that does not give it.
    leads : sequence of str, optional
        The channels to read, in this order. By default those that are ECG.
    decimal : {".", ","}, optional
        The decimal mark of a text file in which it is ambiguous.
    preload : bool
        If false, `signals` is a `LazySignals` that reads what is indexed, and needs no memory.

    Raises
    ------
    ReadError
        If the file is ambiguous, cut short, beyond the limits, or not an ECG.

    Warns
    -----
    ReadWarning
        For each of the recording's `notes`: whatever was left out or assumed.

    Notes
    -----
    docs/files.md describes the formats and the limits.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "strip.csv")
    ...     _ = path.write_text("time [ms];II [uV]\\n0;120,5\\n4;\\n8;-80,0\\n")
    ...     recording = read(path)
    >>> recording.fs, recording.leads, recording.signals.tolist()
    (250.0, ['II'], [[0.1205, nan, -0.08]])
    """
    scale = check_options(fs, units, decimal)
    check_param("preload", preload, Flag())
    path = Path(path)
    with _naming(path):
        source = open_source(path, Hints(fs, decimal))
        recording = _assemble(source, fs, scale, [leads] if isinstance(leads, str) else leads)
        lazy = recording.signals
        if preload and np.prod(lazy.shape, dtype=float) > MAX_PRELOAD:
            raise ReadError(f"It has over {MAX_PRELOAD:,} samples. Read it with preload=False.")

    def load(start: int, stop: int) -> Array:
        with _naming(path):
            return lazy[:, start:stop]

    signals = LazySignals(lazy.shape, load)
    recording = replace(recording, signals=np.asarray(signals) if preload else signals)
    for note in recording.notes:
        warnings.warn(f"{path.name}: {note}", ReadWarning, stacklevel=2)
    return recording


def check_options(fs: float | None, units: str | float | None, decimal: str | None) -> float | None:
    """Raise if an option of `read` is wrong; return the millivolts that `units` stands for."""
    check_param("fs", fs, (None, RATE))
    check_param("decimal", decimal, (None, OneOf((".", ","))))
    scale = millivolts_per(units) if isinstance(units, str) else units
    if units is not None and scale is None:
        raise ValueError(f"units must be 'mV', 'uV', 'V' or a number of millivolts; got {units!r}.")
    check_param("units", scale, (None, POSITIVE))
    return scale


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except ReadError as error:
        raise ReadError(f"{path.name}: {error}") from None


def _assemble(
    source: Source, fs: float | None, scale: float | None, leads: Sequence[str] | None
) -> Recording:
    names = distinct_names([channel.name for channel in source.channels])
    picked = _pick_ecg(source, names, fs) if leads is None else _pick_named(names, leads)
    rates = {k: _rate(source, k, fs) for k in picked}
    for k in picked:
        check_extent(rates[k], source.channels[k].n_times)
    top = max(rates.values())
    n_times = max(source.channels[k].n_times for k in picked if rates[k] == top)
    if fs is not None and abs(top / fs - 1) > 1e-3:
        source.notes.append(f"The file's rate of {top:g} Hz is used, not the {fs:g} Hz given.")
    if slower := [names[k] for k in picked if rates[k] != top]:
        source.notes.append(f"Resampled to {top:g} Hz: {', '.join(slower)}.")
    scales = _scales(source, picked, rates, scale)

    def at_top_rate(rate: float) -> tuple[list[int], LazySignals]:
        own = [k for k in picked if rates[k] == rate]
        shape = (len(own), source.channels[own[0]].n_times)
        signals = LazySignals(shape, lambda start, stop: source.load(own, start, stop))
        rows = [picked.index(k) for k in own]
        return rows, signals if rate == top else resampled(signals, rate, top)

    groups = [at_top_rate(rate) for rate in set(rates.values())]

    def load(start: int, stop: int) -> Array:
        out = np.full((len(picked), stop - start), np.nan)
        for rows, signals in groups:
            part = signals[:, start:stop]
            out[rows, : part.shape[1]] = part
        if np.isinf(out).any():
            at = start + np.isinf(out).any(axis=0).argmax()
            raise ReadError(f"Sample {at} is infinite. Mark missing samples with NaN.")
        out *= scales[:, None]
        return out

    signals = LazySignals((len(picked), n_times), load)
    return Recording(signals, float(top), [names[k] for k in picked], source.notes)


def _rate(source: Source, k: int, fs: float | None) -> float:
    rate = fs if source.channels[k].fs is None else source.channels[k].fs
    if rate is None:
        raise ReadError("It gives no sampling rate, in a header or as times. Pass fs= (--fs).")
    return rate


def _pick_named(names: list[str], leads: Sequence[str]) -> list[int]:
    index = {name.casefold(): k for k, name in enumerate(names)} | dict(
        zip(names, range(len(names)), strict=True)
    )
    picked = [index.get(lead, index.get(str(lead).casefold(), -1)) for lead in leads]
    if not picked or -1 in picked or len(set(picked)) < len(picked):
        raise ReadError(f"leads must name different channels out of {names}; got {list(leads)}.")
    return picked


def _pick_ecg(source: Source, names: list[str], fs: float | None) -> list[int]:
    verdicts = [False if is_other_unit(c.unit) else names_ecg(c.name) for c in source.channels]
    picked = [k for k, verdict in enumerate(verdicts) if verdict]
    unknown = [
        k
        for k, channel in enumerate(source.channels)
        if verdicts[k] is None and (channel.unit is None or millivolts_per(channel.unit))
    ]
    if not picked:
        unknown = unknown or [k for k, verdict in enumerate(verdicts) if verdict is None]
    judged = {k: _looks_like_ecg(source, k, _rate(source, k, fs)) for k in unknown}
    if picked:
        unknown = [k for k in unknown if judged[k]]
    elif any(judged.values()):
        unknown = [k for k in unknown if judged[k] is not False]
    elif unknown:
        source.notes.append(
            "No channel is named as ECG or shows clear heartbeats. Check that this is an ECG."
        )
    picked = sorted(picked + unknown)
    others = ", ".join(name for k, name in enumerate(names) if k not in picked)
    if not picked:
        raise ReadError(
            f"None of its channels is an ECG: {others}. If one is, name it with leads= (--leads)."
        )
    if others:
        source.notes.append(f"Left out as not ECG: {others}.")
    return picked


def _excerpts(source: Source, k: int, fs: float) -> list[Array]:
    """The gap-free samples of up to five stretches of 10 s that are not flat."""
    n = source.channels[k].n_times
    size = min(n, round(10 * fs))
    starts = np.linspace(0, n - size, min(5, -(-n // size))).astype(int)
    parts = (source.load([k], int(start), int(start) + size)[0] for start in starts)
    known = (part[np.isfinite(part)] for part in parts)
    return [part for part in known if len(part) and np.ptp(part) > 0]


def _looks_like_ecg(source: Source, k: int, fs: float) -> bool | None:
    if not MIN_RATE <= fs <= MAX_RATE:
        return None
    check_extent(fs, source.channels[k].n_times)
    return judge_excerpts(_excerpts(source, k, fs), fs)


def _scales(
    source: Source, picked: list[int], rates: dict[int, float], given: float | None
) -> Array:
    """The millivolts of one unit in each channel."""
    stated = {k: millivolts_per(source.channels[k].unit) for k in picked}
    missing = [k for k in picked if stated[k] is None]
    if given is not None and not missing and set(stated.values()) != {given}:
        source.notes.append("The file's units are used, not those given.")
    if missing and given is None:
        for k in missing:
            if unit := source.channels[k].unit:
                raise ReadError(f"The unit {unit!r} is not a voltage. {_GIVE_UNITS}")
        parts = [(part, rates[k]) for k in missing for part in _excerpts(source, k, rates[k])]
        spans = [np.ptp(bandpass(part, rate, 1.0, None)) for part, rate in parts]
        whole = parts and all((part == np.rint(part)).all() for part, _ in parts)
        if whole or (spans and not 0.08 <= np.median(spans) <= 15):
            what = "are whole numbers" if whole else f"span about {np.median(spans):.3g}"
            raise ReadError(
                f"It gives no unit, and its values {what}, unlike millivolts. {_GIVE_UNITS}"
            )
        source.notes.append("No unit is given. The values fit millivolts, and are taken as such.")
    return np.array([stated[k] or given or 1.0 for k in picked])
