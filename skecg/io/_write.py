"""Writing a recording as WFDB, EDF or CSV, a block at a time."""

import csv
import os
import re
import unicodedata
from dataclasses import replace
from pathlib import Path
from typing import Any

import edfio
import numpy as np
import wfdb

from skecg._contract.params import RATE, check_param
from skecg._dsp.arrays import Array, find_runs
from skecg.base import LazySignals
from skecg.io._atomic import staged
from skecg.io._edf import GAP, PADDING
from skecg.io._lazy import iter_blocks
from skecg.io._recording import Recording

_TOP = 32_767


def write(path: str | os.PathLike[str], recording: Recording) -> None:
    """Write a recording in the format of the suffix: .hea (WFDB), .edf or .csv.

    The file appears whole or not at all. Values are kept to 1 µV or better, unless a lead in an
    EDF file exceeds 32 mV. EDF has no missing value: gaps are written as zeros and annotated.

    Examples
    --------
    >>> import tempfile
    >>> from skecg.io import read
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write(f"{folder}/strip.edf", Recording(np.array([[0.5, np.nan, -1.0]]), 250, ["II"]))
    ...     read(f"{folder}/strip.edf").signals.round(4).tolist()
    [[0.5, nan, -1.0]]
    """
    path = Path(path)
    writers = {".hea": _write_wfdb, ".edf": _write_edf, ".csv": _write_csv}
    if path.suffix.lower() not in writers:
        raise ValueError(f"Cannot write {path.name}: use the suffix .hea, .edf or .csv.")
    check_param("fs", recording.fs, RATE)
    if not isinstance(recording.signals, LazySignals):
        recording = replace(recording, signals=np.atleast_2d(recording.signals))
    shape = recording.signals.shape
    if len(shape) != 2 or shape[0] != len(recording.leads) or not all(shape):
        raise ValueError(f"signals must be ({len(recording.leads)} leads, n_times); got {shape}.")
    with staged(path) as draft:
        writers[path.suffix.lower()](draft, recording)


def as_spreadsheet_text(text: str) -> str:
    """`text` with an apostrophe before it if a spreadsheet would run it as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def check_record_name(name: str) -> None:
    if not re.fullmatch(r"[-\w]+", name, re.ASCII):
        raise ValueError(f"WFDB allows only letters, digits, - and _ in a name; got {name!r}.")


def _ascii(text: str, length: int) -> str:
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return re.sub(r"[^!-~]+", " ", plain).strip()[:length].strip() or "ECG"


def _peaks(signals: Any) -> Array:
    """The largest magnitude of each lead."""
    tops = [np.fmax.reduce(np.abs(block), axis=1, initial=0) for _, block in iter_blocks(signals)]
    if np.isinf(tops).any():
        raise ValueError("The signals hold infinity. Mark missing samples with NaN.")
    return np.max(tops, axis=0)


def _write_csv(path: Path, recording: Recording) -> None:
    _peaks(recording.signals)
    with path.open("w", encoding="utf-8", newline="") as file:
        titles = [as_spreadsheet_text(f"{lead} [mV]") for lead in recording.leads]
        csv.writer(file, lineterminator="\n").writerow(["time [s]", *titles])
        line = "%.6f" + ",%.5f" * len(titles) + "\n"
        for start, block in iter_blocks(recording.signals, 1 << 17):
            times = np.arange(start, start + block.shape[1]) / recording.fs
            values = np.vstack([times, block]).T.ravel().tolist()
            file.write((line * len(times) % tuple(values)).replace("nan", ""))


def _write_wfdb(path: Path, recording: Recording) -> None:
    # wfdb writes the header. Its own writer of samples needs them all in memory, several times.
    check_record_name(path.stem)
    peak, count = _peaks(recording.signals).max(), len(recording.leads)
    if peak > 2e6:
        raise ValueError(f"The signals reach {peak:g}, too large for millivolts. Convert them.")
    gain = next((gain for gain in (10_000, 5000, 2000) if peak * gain <= _TOP), 1000)
    bits = 16 if peak * gain <= _TOP else 32
    sums, first = np.zeros(count, dtype=np.int64), None
    with path.with_suffix(".dat").open("wb") as file:
        for _, block in iter_blocks(recording.signals):
            counts = np.nan_to_num(np.rint(block * float(gain)), nan=-(2 ** (bits - 1)))
            counts = counts.astype(f"<i{bits // 8}")
            file.write(counts.T.tobytes())
            sums += counts.sum(axis=1)
            first = counts[:, 0].tolist() if first is None else first
    names = [_ascii(lead, 80) for lead in recording.leads]
    same = {
        "file_name": f"{path.stem}.dat",
        "fmt": str(bits),
        "adc_gain": gain,
        "baseline": 0,
        "units": "mV",
        "adc_res": bits,
        "adc_zero": 0,
        "block_size": 0,
    }
    wfdb.Record(
        record_name=path.stem,
        n_sig=count,
        fs=recording.fs,
        sig_len=recording.signals.shape[1],
        sig_name=[n if names.count(n) == 1 else f"{n} {k + 1}" for k, n in enumerate(names)],
        init_value=first,
        checksum=(sums % 65_536).tolist(),
        **{key: [value] * count for key, value in same.items()},
    ).wrheader(write_dir=str(path.parent), expanded=False)


def _data_record(fs: float, n_times: int) -> tuple[int, float]:
    """Samples and seconds of an EDF data record. The seconds must fit 8 characters."""

    def merit(count: int) -> tuple[float, bool, float]:
        error = abs(round(count / fs, 6) * fs / count - 1)
        return -max(error, 1e-12), n_times % count == 0, -abs(np.log(count / fs))

    count = max(range(max(1, round(fs / 10)), int(9 * fs)), key=merit)
    return count, round(count / fs, 6)


def _write_edf(path: Path, recording: Recording) -> None:
    n = recording.signals.shape[1]
    count, seconds = _data_record(recording.fs, n)
    fs, tops = count / seconds, np.maximum(np.ceil(_peaks(recording.signals)), 1)
    digital = np.zeros((len(tops), n + -n % count), dtype=np.int16)
    marks = [edfio.EdfAnnotation(n / fs, -n % count / fs, PADDING)] if n % count else []
    for start, block in iter_blocks(recording.signals):
        counts = np.nan_to_num(np.rint(block * (_TOP / tops[:, None])))
        digital[:, start : start + block.shape[1]] = counts
        marks += [
            edfio.EdfAnnotation((start + low) / fs, (high - low) / fs, f"{GAP}{k + 1}")
            for k, gaps in enumerate(np.isnan(block))
            for low, high in zip(*(edges.tolist() for edges in find_runs(gaps)), strict=True)
        ]
    signals = [
        edfio.EdfSignal.from_digital(
            row,
            fs,
            label=_ascii(lead, 16),
            physical_dimension="mV",
            physical_range=(-top, top),
            digital_range=(-_TOP, _TOP),
        )
        for row, lead, top in zip(digital, recording.leads, tops.tolist(), strict=True)
    ]
    edfio.Edf(signals, data_record_duration=seconds, annotations=marks or None).write(path)
