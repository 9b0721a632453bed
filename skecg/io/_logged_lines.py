"""Samples from the lines that a serial or Bluetooth logger prints, as they come."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from skecg._contract.notes import warn
from skecg._dsp.arrays import Array
from skecg.io._channels import distinct_names, is_other_unit, millivolts_per, names_ecg
from skecg.io._formats._shared._table import Column, find_timekeepers
from skecg.io._formats._text._cells import kind_of
from skecg.io._formats._text._layout import is_comment
from skecg.io._recording import ReadError, ReadWarning

_FIRST_ROWS = 32  # By which the columns are told.
_LONGEST_LINE = 1 << 20  # Bytes.
_LINE_END = re.compile(rb"\r\n|\n|\r(?=[^\n])")
_LABELLED = re.compile(r">?([^\W\d][^:=]*?)\s*[:=]\s*(\S+)")  # As Arduino's plotter takes them.
_DATE = re.compile(r"\d{4}-\d\d-\d\d[T ]|->")
_PLAIN = str.maketrans({'"': None, "\N{MINUS SIGN}": "-"})


def _lines(pieces: Iterable[bytes]) -> Iterator[list[str]]:
    """Those that each piece completes, and at the end the rest."""
    rest = b""
    for piece in pieces:
        *whole, rest = _LINE_END.split(rest + piece)
        if len(rest) > _LONGEST_LINE:
            raise ReadError("A line is over a megabyte long. Print one line a sample, as text.")
        yield [line.decode(errors="replace").strip(" \0\ufeff") for line in whole]
    yield [rest.decode(errors="replace").strip()]


def _cells(line: str) -> list[tuple[str, str]]:
    """Each with its label, if it has one."""
    text = re.sub(r"\s*([:=])\s*", r"\1", _DATE.sub(" ", line.translate(_PLAIN))).strip(" []()")
    separator = next((mark for mark in ";\t," if mark in text), None)
    cells = [cell.strip() for cell in text.removesuffix(separator or " ").split(separator)]
    matches = map(_LABELLED.fullmatch, cells)
    return [(m[1], m[2]) if m else ("", cell) for m, cell in zip(matches, cells, strict=True)]


def _number(cell: str) -> float:
    try:
        value = float(cell.replace(",", "."))
    except ValueError:
        return np.nan
    return value if abs(value) < 1e30 else np.nan


class LoggedLines:
    """Each line is a sample of every lead; or with `packets`, the next samples of one lead.

    `columns` chooses the leads among a line's cells, from 1. By default they are all numbers but
    times, counters and what is named as no ECG. With the first block, `leads` and the `millivolts`
    of each one's unit, or None, are known.
    """

    def __init__(self, columns: Sequence[int] | None = None, packets: bool = False):
        if columns and min(columns) < 1:
            raise ValueError(f"Columns count from 1; got {min(columns)}.")
        self.columns, self.packets = [k - 1 for k in columns or ()], packets
        self.leads: list[str] = []
        self.millivolts: list[float | None] = []
        self._width, self._has_warned = 0, False

    def blocks(self, pieces: Iterable[bytes]) -> Iterator[Array]:
        """`(n_leads, n)` for each piece of the text. A line that is no sample is a gap."""
        titles: list[str] = []
        waiting: list[str] = []
        for lines in _lines(pieces):
            for line in (line for line in lines if line and not is_comment(line)):
                if (
                    waiting
                    or self.leads
                    or any(kind_of(cell) == "number" for _, cell in _cells(line))
                ):
                    waiting.append(line)
                else:
                    titles = [cell.strip() for cell in re.split(r"[,;\t]", line.translate(_PLAIN))]
            if waiting and (self.leads or self.packets or len(waiting) >= _FIRST_ROWS):
                yield self._block(waiting, titles)
                waiting = []
        if waiting:
            yield self._block(waiting, titles)

    def _block(self, lines: list[str], titles: list[str]) -> Array:
        rows = list(map(_cells, lines))
        if self.packets:
            self.leads, self.millivolts = ["lead 1"], [None]
            first = min(self.columns, default=0)
            return np.array([[_number(cell) for row in rows for _, cell in row[first:]]])
        if not self.leads:
            self._settle_columns(rows[:_FIRST_ROWS], titles)
        values = np.full((len(rows), len(self.columns)), np.nan)
        for sample, row, line in zip(values, rows, lines, strict=True):
            if len(row) == self._width:
                sample[:] = [_number(row[k][1]) for k in self.columns]
            if not self._has_warned and np.isnan(sample).all():
                self._has_warned = True
                warn(f"A line such as {line[:30]!r} holds no sample, and is a gap.", ReadWarning)
        return values.T

    def _settle_columns(self, rows: list[list[tuple[str, str]]], titles: list[str]) -> None:
        self._width = Counter(map(len, rows)).most_common(1)[0][0]
        rows = [row for row in rows if len(row) == self._width]
        names = titles if len(titles) == self._width else [label for label, _ in rows[-1]]
        described = [Column.parse(name) for name in names]
        values = np.array([[_number(cell) for _, cell in row] for row in rows]).T
        if max(self.columns, default=0) >= self._width:
            raise ReadError(
                f"The lines have {self._width} cell(s). Choose among those with --columns."
            )
        self.columns = self.columns or self._likely_leads(values, described)
        if not self.columns:
            raise ReadError("No cell of the lines looks like an ECG. Choose it with --columns.")
        self.leads = distinct_names([described[k].name for k in self.columns])
        self.millivolts = [millivolts_per(described[k].unit) for k in self.columns]

    def _likely_leads(self, values: Array, columns: list[Column]) -> list[int]:
        times, counters = find_timekeepers(values, columns)
        # A packet's samples share a time, which then does not rise. No sample is that large.
        stamps = np.flatnonzero(np.nan_to_num(values).max(axis=1) > 1e9).tolist()
        possible = [
            k
            for k, column in enumerate(columns)
            if k not in times + counters + stamps
            and np.isfinite(values[k]).any()
            and names_ecg(column.name) is not False
            and not is_other_unit(column.unit)
        ]
        return [k for k in possible if names_ecg(columns[k].name)] or possible
