"""From a file's channels to a `Recording`: its ECG, in millivolts and at one rate."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import cast

import numpy as np

from skecg._contract.notes import warn
from skecg._contract.params import POSITIVE, RATE, check_param
from skecg._contract.types import ForeignRecording, PathLike, is_foreign_recording
from skecg._dsp.arrays import Array
from skecg._dsp.filters import bandpass
from skecg._formats import open_source
from skecg._formats._channels import distinct_names, millivolts_per
from skecg._formats._lazy import resampled
from skecg._formats._objects import open_object
from skecg._formats._recording import (
    MAX_PRELOAD,
    UNCALIBRATED,
    DefaultRate,
    Hints,
    OutOfMemoryError,
    ReadError,
    ReadWarning,
    Recording,
    Source,
    check_extent,
)
from skecg._formats._selection import excerpts, pick_ecg, pick_named, rate_of_channel
from skecg.base import Flag, LazySignals, OneOf

ANY_UNIT = "any"
_LARGEST = 1e30  # Of a value. Squares of larger ones overflow in the analysis.
_GIVE_UNITS = "Pass units= (--units): mV, uV, V, or the millivolts that one step stands for."


def open_recording(
    path: PathLike | ForeignRecording,
    fs: float | None = None,
    units: str | float | None = None,
    default_fs: float | None = None,
    leads: Sequence[str] | None = None,
    decimal: str | None = None,
    preload: bool = True,
) -> Recording:
    """As `skecg.io.read`."""
    scale = check_options(fs, units, decimal)
    check_param("default_fs", default_fs, (None, RATE))
    check_param("preload", preload, Flag())
    if fs is None and default_fs is not None:
        fs = DefaultRate(default_fs)
    foreign = is_foreign_recording(path)
    file = Path(type(path).__name__ if foreign else cast("PathLike", path))
    leads = [leads] if isinstance(leads, str) else leads
    with _naming(file):
        source = open_object(path) if foreign else open_source(file, Hints(fs, decimal, leads))
        recording = _assemble(source, fs, scale, None if source.chosen else leads)
        lazy = recording.signals
        if preload and np.prod(lazy.shape, dtype=float) > MAX_PRELOAD:
            raise ReadError(f"It has over {MAX_PRELOAD:,} samples. Read it with preload=False.")

    def load(start: int, stop: int) -> Array:
        with _naming(file):
            return lazy[:, start:stop]

    signals = LazySignals(lazy.shape, load)
    recording = replace(recording, signals=_in_memory(signals, file) if preload else signals)
    for note in recording.notes:
        warn(f"{file.name}: {note}", ReadWarning, stacklevel=3)
    return recording


def _in_memory(signals: LazySignals, path: Path) -> Array:
    try:
        return np.asarray(signals)
    except MemoryError:
        raise OutOfMemoryError(
            f"{path.name}: Its {8e-9 * np.prod(signals.shape, dtype=float):.2g} GB of samples do "
            "not fit into memory. Read it with preload=False."
        ) from None


def check_options(
    fs: float | None, units: str | float | None, decimal: str | None
) -> float | str | None:
    """Raise if an option of `read` is wrong; return the millivolts that `units` stands for."""
    check_param("fs", fs, (None, RATE))
    check_param("decimal", decimal, (None, OneOf((".", ","))))
    if isinstance(units, str) and units == ANY_UNIT:
        return ANY_UNIT
    scale = millivolts_per(units) if isinstance(units, str) else units
    if units is not None and scale is None:
        raise ValueError(
            f"units must be 'mV', 'uV', 'V', 'any' or a number of millivolts; got {units!r}."
        )
    check_param("units", scale, (None, POSITIVE))
    return scale


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        # A damaged scale overflows, which is then refused as an infinite sample.
        with np.errstate(all="ignore"):
            yield
    except ReadError as error:
        raise type(error)(f"{path.name}: {error}") from None
    except MemoryError:
        raise OutOfMemoryError(
            f"{path.name}: The memory ran out. Read it with preload=False; if that is not enough, "
            "split it, or save it as EDF or WFDB."
        ) from None


def _assemble(
    source: Source, fs: float | None, scale: float | str | None, leads: Sequence[str] | None
) -> Recording:
    names = distinct_names([channel.name for channel in source.channels])
    picked = pick_ecg(source, names, fs) if leads is None else pick_named(names, leads)
    rates = {k: rate_of_channel(source, k, fs) for k in picked}
    for k in picked:
        check_extent(rates[k], source.channels[k].n_times)
    top = max(rates.values())
    n_times = max(source.channels[k].n_times for k in picked if rates[k] == top)
    if fs is not None and not isinstance(fs, DefaultRate) and abs(top / fs - 1) > 1e-3:
        source.notes.append(f"The file's rate of {top:g} Hz is used, not the {fs:g} Hz given.")
    if slower := [names[k] for k in picked if rates[k] != top]:
        source.notes.append(f"Resampled to {top:g} Hz: {', '.join(slower)}.")
    scales, calibrated = _scales(source, picked, rates, scale)

    def at_top_rate(rate: float) -> tuple[list[int], LazySignals]:
        own = [k for k in picked if rates[k] == rate]
        shape = (len(own), max(source.channels[k].n_times for k in own))
        signals = LazySignals(shape, lambda start, stop: source.load(own, start, stop))
        rows = [picked.index(k) for k in own]
        return rows, signals if rate == top else resampled(signals, rate, top)

    groups = [at_top_rate(rate) for rate in set(rates.values())]

    def load(start: int, stop: int) -> Array:
        out = np.full((len(picked), stop - start), np.nan)
        for rows, signals in groups:
            part = signals[:, start:stop]
            out[rows, : part.shape[1]] = part
        out *= scales[:, None]
        if (beyond := np.abs(out) > _LARGEST).any():
            at = start + beyond.any(axis=0).argmax()
            raise ReadError(f"Sample {at} is infinite. Mark missing samples with NaN.")
        return out

    signals = LazySignals((len(picked), n_times), load)
    kept = [names[k] for k in picked]
    return Recording(signals, float(top), kept, source.notes, calibrated, picked)


def _why_not_millivolts(source: Source, missing: list[int], rates: dict[int, float]) -> str | None:
    """What speaks against taking channels without a voltage for millivolts."""
    for k in missing:
        if unit := source.channels[k].unit:
            unnamed = unit.replace(".", "") == UNCALIBRATED.replace(".", "")
            return (
                "Its header names no unit." if unnamed else f"The unit {unit!r} is not a voltage."
            )
    parts = [(part, rates[k]) for k in missing for part in excerpts(source, k, rates[k])]
    spans = [np.ptp(bandpass(part, rate, 1.0, None)) for part, rate in parts]
    whole = parts and all((part == np.rint(part)).all() for part, _ in parts)
    if whole or (spans and not 0.08 <= np.median(spans) <= 15):
        what = "are whole numbers" if whole else f"span about {np.median(spans):.3g}"
        return f"It gives no unit, and its values {what}, unlike millivolts."
    return None


def _scales(
    source: Source, picked: list[int], rates: dict[int, float], given: float | str | None
) -> tuple[Array, bool]:
    """The millivolts of one unit in each channel, and whether those are known."""
    stated = {k: millivolts_per(source.channels[k].unit) for k in picked}
    scale = None if isinstance(given, str) else given
    defaults = {k: step for k in picked if (step := source.channels[k].default_step)}
    # A step of a whole millivolt is no ECG's, so units="mV" does not replace the default.
    if defaults and scale in (None, 1):
        stated |= defaults
        source.notes.append(
            f"It gives no gain, so its format's default of {1 / min(defaults.values()):g} steps a "
            "millivolt is used. If that is wrong, pass the millivolts of one step as units."
        )
    missing, calibrated = [k for k in picked if stated[k] is None], True
    if scale is not None and not missing and not defaults and set(stated.values()) != {scale}:
        source.notes.append("The file's units are used, not those given.")
    if missing and scale is None:
        reason = _why_not_millivolts(source, missing, rates)
        if reason and given != ANY_UNIT:
            raise ReadError(f"{reason} {_GIVE_UNITS}")
        calibrated = reason is None
        source.notes.append(
            f"{reason} Amplitudes are in its own unit, not in millivolts. {_GIVE_UNITS}"
            if reason
            else "No unit is given. The values fit millivolts, and are taken as such."
        )
    return np.array([stated[k] or scale or 1.0 for k in picked]), calibrated
