"""A user's own recordings with a table of labelled regions, as a data set."""

import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple, Unpack

import numpy as np
from sklearn.utils import Bunch

from skecg._contract.notes import warn
from skecg._contract.signals import object_array
from skecg._contract.types import PathLike
from skecg._dsp.arrays import runs_to_mask
from skecg.io._folders import find_recordings
from skecg.io._formats._shared._table import Column
from skecg.io._formats._shared._timing import seconds_per
from skecg.io._formats._text import _cells
from skecg.io._read import ReadOptions, read
from skecg.io._recording import ReadError, ReadWarning, Recording
from skecg.preprocessing import resample, split_windows

_TITLES = {"record": "file", "recording": "file", "path": "file", "stop": "end", "channel": "lead"}
_NEEDED = ("file", "subject", "start", "end")


class _Label(NamedTuple):
    line: int
    file: str
    subject: str
    lead: str
    start: float
    end: float


def read_labelled(
    folder: PathLike,
    labels: PathLike,
    *,
    window: float | None = None,
    **options: Unpack[ReadOptions],
) -> Bunch:
    """Recordings and their noise labels, in the form that `skecg.datasets` gives.

    Parameters
    ----------
    folder : path
        Holds the recordings. Those that `labels` does not list are left out, with a warning.
    labels : path
        Delimited text with the columns `file`, `subject`, `start` and `end` (in seconds), and one
        line for each noisy region. An optional `lead` limits a region to one lead. A recording
        with no noise has one line with empty times.
    window : float, optional
        Cut the leads into windows of so many seconds.
    **options
        For `read`, such as `fs` and `units`.

    Returns
    -------
    Bunch
        `X`, `y`, `groups`, `records` and `leads`, with one row a lead, and `fs`. Recordings at
        other rates are resampled to the most common one.
    """
    folder, labels = Path(folder), Path(labels)
    if not folder.is_dir():
        raise ValueError(f"{folder} is not a folder. Name the folder that holds the recordings.")
    found = [path for path in find_recordings(folder) if not path.samefile(labels)]
    try:
        listed = _by_recording(_read_table(labels), found, folder)
    except ReadError as error:
        raise ReadError(f"{labels.name}: {error}") from None
    if unlisted := [path.name for path in found if path not in listed]:
        note = f"Left out, as {labels.name} does not list them: {', '.join(unlisted[:10])}."
        warn(note, ReadWarning, stacklevel=2)
    recordings = {path: read(path, **options) for path in listed}
    fs = Counter(recording.fs for recording in recordings.values()).most_common(1)[0][0]
    rows = []
    for path, recording in recordings.items():
        signals = recording.signals.astype(np.float32)
        if recording.fs != fs:
            warn(f"{path.name}: Resampled to {fs:g} Hz.", ReadWarning, stacklevel=2)
            signals = resample(signals, recording.fs, fs)
        _check_fit(listed[path], recording, labels)
        for lead, x in zip(recording.leads, signals, strict=True):
            own = [r for r in listed[path] if r.lead.casefold() in ("", lead.casefold())]
            times = np.array([(r.start, r.end) for r in own if r.end > r.start]).reshape(-1, 2)
            starts, stops = np.rint(times * fs).astype(int).T
            mask = runs_to_mask(starts, stops, len(x)) | np.isnan(x)
            rows.append((x, mask, listed[path][0].subject, path.name, lead))
    X, y, *names = zip(*rows, strict=True)
    data, source = Bunch(X=object_array(X), y=object_array(y), fs=fs), np.arange(len(rows))
    if window is not None:
        data.X, source, _ = split_windows(data.X, fs, window)
        data.y = split_windows(data.y, fs, window)[0]
    data.groups, data.records, data.leads = (np.array(column)[source] for column in names)
    return data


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
    columns = zip(numbers, texts("file"), texts("subject"), texts("lead"), *times, strict=True)
    return [_Label(*values) for values in columns]


def _title(cell: str) -> tuple[str, float]:
    """A column's name, and the seconds that one unit of it stands for."""
    text = _cells.bare(cell).casefold()
    name, unit, _ = Column.parse(re.sub(r"^(start|end|stop)[_ ](\w+)$", r"\1 [\2]", text))
    if unit is not None and not seconds_per(unit):
        return text, 1.0
    return _TITLES.get(name, name), seconds_per(unit) or 1.0


def _by_recording(
    labels: list[_Label], found: list[Path], folder: Path
) -> dict[Path, list[_Label]]:
    known: dict[str, set[Path]] = {}
    for path in found:
        relative = path.relative_to(folder)
        for name in (
            relative.as_posix(),
            relative.with_suffix("").as_posix(),
            path.name,
            path.stem,
        ):
            known.setdefault(name.casefold(), set()).add(path)
    listed: dict[Path, list[_Label]] = {}
    for label in labels:
        paths = known.get(label.file.replace("\\", "/").casefold(), set())
        if len(paths) != 1:
            raise ReadError(
                f"In line {label.line}, {label.file!r} fits {len(paths)} recordings in {folder}. "
                "Give its path from that folder."
            )
        if not (0 <= label.start < label.end or np.isnan([label.start, label.end]).all()):
            raise ReadError(f"Line {label.line} needs a start from 0 and a later end, or neither.")
        own = listed.setdefault(next(iter(paths)), [])
        own.append(label)
        if not label.subject or label.subject != own[0].subject:
            raise ReadError(f"Line {label.line} needs a subject, the same for one recording.")
    return listed


def _check_fit(labels: list[_Label], recording: Recording, table: Path) -> None:
    for label in labels:
        if label.lead.casefold() not in ("", *map(str.casefold, recording.leads)):
            fault = f"names the lead {label.lead!r}, but the recording has {recording.leads}"
        elif label.end > recording.duration + 1:
            fault = f"ends at {label.end:g} s, but the recording lasts {recording.duration:g} s"
        else:
            continue
        raise ReadError(f"{table.name}: Line {label.line} {fault}. Correct it.")
