"""A user's own recordings with a table of labelled regions, as a data set."""

import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, Unpack

import numpy as np
from sklearn.utils import Bunch

from skecg._contract.notes import warn
from skecg._contract.params import SECONDS, OneOf, check_param
from skecg._contract.signals import object_array
from skecg._contract.types import PathLike, Purpose
from skecg._dsp.arrays import Array, runs_around, runs_to_mask
from skecg.io._folders import find_recordings
from skecg.io._formats._shared._table import Column
from skecg.io._formats._shared._timing import seconds_per
from skecg.io._formats._text import _cells
from skecg.io._lazy import resampled
from skecg.io._read import ReadOptions, read
from skecg.io._recording import ReadError, ReadWarning, Recording
from skecg.preprocessing import split_windows

_TITLES = {"record": "file", "recording": "file", "path": "file", "stop": "end", "channel": "lead"}
_NEEDED = ("file", "subject", "start", "end")
_REGION, _REVIEWED, _KEPT_APART = _MARKS = ("region", "reviewed", "kept apart")


class _Label(NamedTuple):
    """`mark` is empty in a table that labels its recordings throughout."""

    line: int
    file: str
    subject: str
    lead: str
    mark: str
    grade: str
    start: float
    end: float


class _Row(NamedTuple):
    X: Array
    y: Array
    kept_apart: Array
    groups: str
    records: str
    leads: str


def read_labelled(
    folder: PathLike,
    labels: PathLike | Sequence[PathLike],
    *,
    window: float | None = None,
    purpose: Purpose = None,
    context: float | None = None,
    **options: Unpack[ReadOptions],
) -> Bunch:
    """Recordings and their noise labels, in the form that `skecg.datasets` gives.

    Parameters
    ----------
    folder : path
        Holds the recordings. Those that `labels` does not list are left out, with a warning.
    labels : path or sequence of paths
        Delimited text with the columns `file`, `subject`, `start` and `end` (in seconds), and one
        line for each noisy region. An optional `lead` limits a region to one lead. A recording
        with no noise has one line with empty times. With a column `mark`, as the report page
        writes it, only the stretches marked "reviewed" or "kept apart" are labelled, and the
        noisy ones are marked "region".
    window : float, optional
        Cut the leads into windows of so many seconds.
    purpose : {"beats", "waves"}, optional
        For "beats", a region whose `grade` is 1 is no noise.
    context : float, optional
        Read only what lies within so many seconds of a reviewed stretch, a row for each run.
    **options
        For `read`, such as `fs` and `units`.

    Returns
    -------
    Bunch
        `X`, `y`, `groups`, `records` and `leads`, with one row a lead, and `fs`. Recordings at
        other rates are resampled to the most common one. `y` is boolean; or, if only stretches are
        reviewed, float32 with NaN outside them. `kept_apart` marks the samples of the stretches
        that `skecg label` drew at random.
    """
    check_param("purpose", purpose, (None, OneOf(("beats", "waves"))))
    check_param("context", context, (None, SECONDS))
    folder = Path(folder)
    tables = list(map(Path, [labels] if isinstance(labels, str | os.PathLike) else labels))
    if not folder.is_dir():
        raise ValueError(f"{folder} is not a folder. Name the folder that holds the recordings.")
    found = [path for path in find_recordings(folder) if not any(map(path.samefile, tables))]
    listed: dict[Path, list[tuple[_Label, Path]]] = {}
    for table in tables:
        try:
            _add_by_recording(listed, table, found, folder)
        except ReadError as error:
            raise ReadError(f"{table.name}: {error}") from None
    partial = any(label.mark for own in listed.values() for label, _ in own)
    if not partial and (unlisted := [path.name for path in found if path not in listed]):
        note = f"Left out, as {tables[0].name} does not list them: {', '.join(unlisted[:10])}."
        warn(note, ReadWarning, stacklevel=2)
    recordings = {path: read(path, **options, preload=False) for path in listed}
    fs = Counter(recording.fs for recording in recordings.values()).most_common(1)[0][0]
    rows: list[_Row] = []
    for path, recording in recordings.items():
        if recording.fs != fs:
            warn(f"{path.name}: Resampled to {fs:g} Hz.", ReadWarning, stacklevel=2)
        _check_fit(listed[path], recording)
        own = [label for label, _ in listed[path]]
        rows += _rows(recording, fs, own, path.name, purpose, context)
    if not rows:
        raise ReadError(f"{tables[0].name}: No stretch is marked as reviewed. Review some first.")
    return _as_bunch(rows, fs, partial, window)


def _as_bunch(rows: list[_Row], fs: float, partial: bool, window: float | None) -> Bunch:
    columns = dict(zip(_Row._fields, zip(*rows, strict=True), strict=True))
    if not partial:
        columns["y"] = tuple(y == 1 for y in columns["y"])
    data, source = Bunch(fs=fs), np.arange(len(rows))
    for name in _Row._fields[:3]:
        data[name] = object_array(columns[name])
        if window is not None:
            data[name], source, _ = split_windows(data[name], fs, window)
    data.update({name: np.array(columns[name])[source] for name in _Row._fields[3:]})
    return data


def _spans(labels: list[_Label], lead: str | None, fs: float, n_times: int) -> tuple[Array, Array]:
    """The samples of the labels that hold for a lead. Without times, one holds throughout."""
    own = [r for r in labels if lead is None or r.lead.casefold() in ("", lead.casefold())]
    times = np.nan_to_num(np.reshape([(r.start, r.end) for r in own], (-1, 2)) * fs, nan=-1)
    starts, stops = np.rint(times.clip(max=n_times)).astype(int).T
    return starts.clip(0), np.where(stops < 0, n_times, stops)


def _rows(
    recording: Recording,
    fs: float,
    labels: list[_Label],
    name: str,
    purpose: Purpose,
    context: float | None,
) -> Iterator[_Row]:
    """A row for each lead of each run that is read."""
    signals = recording.signals
    signals = signals if recording.fs == fs else resampled(signals, recording.fs, fs)
    n_times, passing = signals.shape[1], ("2", "1") if purpose == "beats" else ("2",)
    noise = [r for r in labels if r.mark in ("", _REGION) and r.end > r.start]
    noise = [r for r in noise if not (r.mark and r.grade in passing)]
    reviewed = [r for r in labels if r.mark in (_REVIEWED, _KEPT_APART)]
    reviewed += [r._replace(lead="", start=np.nan, end=np.nan) for r in labels if not r.mark][:1]
    apart = [r for r in reviewed if r.mark == _KEPT_APART]
    reach = n_times if context is None else round(context * fs)
    for first, last in runs_around(*_spans(reviewed, None, fs, n_times), reach, n_times):
        leads = np.asarray(signals[:, first:last], dtype=np.float32)
        for lead, x in zip(recording.leads, leads, strict=True):
            spans = (_spans(own, lead, fs, n_times) for own in (noise, reviewed, apart))
            flags, known, drawn = (runs_to_mask(a - first, b - first, len(x)) for a, b in spans)
            if known.any():
                y = np.where(known, flags | np.isnan(x), np.float32("nan"))
                yield _Row(x, y, drawn, labels[0].subject, name, lead)


def _read_table(path: Path) -> list[_Label]:
    with _cells.open_decoded(path) as file:
        lines = list(file)
    for first in range(len(lines)):
        separator = max(",;\t|", key=lines[first].count)
        titles = [_title(cell) for cell in _cells.split_lines([lines[first]], separator)[0]]
        names = [name for name, _ in titles]
        if all(names.count(name) == 1 for name in _NEEDED):
            break
    else:
        raise ReadError(f"No line has the titles {', '.join(_NEEDED)}, each once. Add them.")
    numbers = [k + 1 for k in range(first + 1, len(lines)) if not _cells.is_blank(lines[k])]
    rows = _cells.split_lines([lines[number - 1] for number in numbers], separator)
    width = max(k + 1 for k, name in enumerate(names) if name)
    for number, row in zip(numbers, rows, strict=True):
        if any(map(_cells.bare, row[width:])):
            raise ReadError(f"Line {number} has more cells than there are titles. Correct it.")
        row += [""] * (width - len(row))
    if not rows:
        raise ReadError("It lists no recording. Add one line for each noisy region.")

    def texts(name: str) -> list[str]:
        return [_cells.bare(row[names.index(name)]) if name in names else "" for row in rows]

    times = []
    for name in ("start", "end"):
        try:
            times.append(_cells.to_numbers(texts(name), None) * titles[names.index(name)][1])
        except _cells.CellError as error:
            cell = texts(name)[error.row]
            raise ReadError(
                f"In line {numbers[error.row]}, {cell!r} {error.fault} Times are in seconds."
            ) from None
    marks = [mark.casefold() for mark in texts("mark")]
    # pandas writes whole numbers with a point, in a column that has empty cells.
    grades = [re.sub(r"[.,]0+$", "", grade) for grade in texts("grade")]
    if set(marks).isdisjoint(_MARKS):
        marks = [""] * len(rows)  # Such a column, if there is one, is the user's own.
        if {"", "0"} <= set(np.array(grades)[times[1] > times[0]]):
            note = "has grades but no marks, so every line is noise and all other time is clean"
            warn(f"{path.name} {note}. Restore the column mark, if it had one.", ReadWarning)
    for number, mark, grade in zip(numbers, marks, grades, strict=True):
        if any(marks) and (mark not in _MARKS or grade not in ("", "0", "1", "2")):
            raise ReadError(
                f"Line {number} needs one of the marks {', '.join(_MARKS)}, and a grade of 0, 1 "
                "or 2, or none."
            )
    words = texts("file"), texts("subject"), texts("lead"), marks, grades
    return [_Label(*values) for values in zip(numbers, *words, *times, strict=True)]


def _title(cell: str) -> tuple[str, float]:
    """A column's name, and the seconds that one unit of it stands for."""
    text = _cells.bare(cell).casefold()
    name, unit, _ = Column.parse(re.sub(r"^(start|end|stop)[_ ](\w+)$", r"\1 [\2]", text))
    if unit is not None and not seconds_per(unit):
        return text, 1.0
    return _TITLES.get(name, name), seconds_per(unit) or 1.0


def _add_by_recording(
    listed: dict[Path, list[tuple[_Label, Path]]], table: Path, found: list[Path], folder: Path
) -> None:
    known: dict[str, set[Path]] = {}
    for path in found:
        relative = path.relative_to(folder)
        for name in (
            relative.as_posix(),
            (folder.resolve().name / relative).as_posix(),
            relative.with_suffix("").as_posix(),
            path.name,
            path.stem,
        ):
            known.setdefault(name.casefold(), set()).add(path)
    exact = {path.relative_to(folder).as_posix(): {path} for path in found}
    for label in _read_table(table):
        paths = exact.get(label.file) or known.get(label.file.replace("\\", "/").casefold(), set())
        if len(paths) != 1:
            raise ReadError(
                f"In line {label.line}, {label.file!r} fits {len(paths)} recordings in {folder}. "
                "Give its path from that folder."
            )
        if not (0 <= label.start < label.end or np.isnan([label.start, label.end]).all()):
            raise ReadError(f"Line {label.line} needs a start from 0 and a later end, or neither.")
        own = listed.setdefault(next(iter(paths)), [])
        own.append((label, table))
        if not label.subject or label.subject != own[0][0].subject:
            raise ReadError(f"Line {label.line} needs a subject, the same for one recording.")


def _check_fit(labels: list[tuple[_Label, Path]], recording: Recording) -> None:
    for label, table in labels:
        if label.lead.casefold() not in ("", *map(str.casefold, recording.leads)):
            fault = f"names the lead {label.lead!r}, but the recording has {recording.leads}"
        elif label.end > recording.duration + 1:
            fault = f"ends at {label.end:g} s, but the recording lasts {recording.duration:g} s"
        else:
            continue
        raise ReadError(f"{table.name}: Line {label.line} {fault}. Correct it.")
