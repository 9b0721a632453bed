"""Delimited text with one line a sample, read in blocks."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import cycle, islice
from pathlib import Path

import numpy as np

from skecg._dsp.arrays import Array
from skecg.io._channels import is_other_unit, names_ecg
from skecg.io._formats._shared._table import find_timekeepers, open_table
from skecg.io._formats._shared._unpacking import with_scratch_folder
from skecg.io._formats._text import _cells
from skecg.io._formats._text._apple import apple_layout
from skecg.io._formats._text._bids import read_sidecars
from skecg.io._formats._text._cells import CellError, bare, is_blank
from skecg.io._formats._text._labchart import is_labchart, open_labchart
from skecg.io._formats._text._labels import with_labels
from skecg.io._formats._text._layout import Layout, find_layout, is_comment
from skecg.io._formats._text._preamble import PERSONAL, Preamble, read_preamble, with_settings
from skecg.io._formats._text._rows_of_samples import has_rows_of_samples, write_as_columns
from skecg.io._lazy import spool
from skecg.io._recording import Hints, ReadError, Source

_HEAD_LINES, _BLOCK_LINES = 600, 20_000
_LONGEST_LINE = 1 << 20  # Characters.
_RAGGED_ROWS = 3  # From so many short rows in a block, they are the file's habit and no damage.


def _layout_and_settings(
    head: list[str], hints: Hints, sidecar: Preamble | None, notes: list[str]
) -> tuple[Layout, Preamble]:
    def by_words() -> tuple[Layout, Preamble]:
        layout = find_layout(head, hints.decimal)
        preamble = sidecar or read_preamble(head[: layout.first])
        if not preamble.columns:
            layout.columns = with_labels(layout.columns, head[: layout.first], notes)
        layout.columns = with_settings(layout.columns, preamble, layout.first + 1)
        return layout, preamble

    if not (apple := apple_layout(head)):
        return by_words()
    # Where its words are known, the lead keeps the name that the file gives it.
    with suppress(ReadError):
        if len(columns := by_words()[0].columns) == 1 and columns[0].name:
            apple[0].columns = [apple[0].columns[0]._replace(name=columns[0].name)]
    return apple


def _first_lines(path: Path) -> list[str]:
    """A line that is too long for a table ends them, and is cut."""
    head: list[str] = []
    with _cells.open_decoded(path) as file:
        while len(head) < _HEAD_LINES and (line := file.readline(_LONGEST_LINE)):
            head.append(line)
            if len(line) == _LONGEST_LINE:
                break
    return head


def _open_as_columns(path: Path, hints: Hints, folder: Path) -> Source:
    write_as_columns(path, folder / "columns.txt", hints.decimal)
    try:
        return open_text(folder / "columns.txt", hints)
    except ReadError as error:
        raise ReadError(f"With each of its lines taken as a column: {error}") from None


def open_text(path: Path, hints: Hints, named: Path | None = None) -> Source:
    """Parse a whole file, so that any fault in it is found now.

    `named` is the file that it was unpacked from, beside which a sidecar may lie.
    """
    head = _first_lines(path)
    if is_labchart(head):
        return open_labchart(path, hints)
    if has_rows_of_samples(head):
        return with_scratch_folder(partial(_open_as_columns, path, hints))
    notes: list[str] = []
    layout, preamble = _layout_and_settings(head, hints, read_sidecars(named or path), notes)
    parser = _Parser(path, layout, preamble, hints.decimal, head)
    table = spool(parser.blocks())
    source = open_table(table, parser.columns, preamble.fs, hints.fs, parser.where)
    source.notes += notes
    if texts := [
        c.name or f"column {k + 1}"
        for k, c in enumerate(layout.columns)
        if k not in parser.measured
    ]:
        source.notes.append(f"Left out as text: {', '.join(texts)}.")
    if parser.first_empty:
        source.notes.append(
            f"Empty lines among the samples, the first being line {parser.first_empty}, became "
            "gaps. Delete them if no sample is missing there."
        )
    return source


class _Parser:
    """The rows of a table, with the line that each came from."""

    def __init__(
        self, path: Path, layout: Layout, preamble: Preamble, decimal: str | None, head: list[str]
    ):
        self.path, self.layout, self.preamble, self.decimal = path, layout, preamble, decimal
        self.width = self.fewest_cells = len(layout.columns)
        # A lead's column must parse, even if most of its cells are damaged.
        self.measured = [
            k
            for k, c in enumerate(layout.columns)
            if layout.kinds[k] != "text" or names_ecg(c.name)
        ]
        body = [is_blank(line) for line in head[layout.first :]]
        self.double_spaced = len(body) > 3 and all(body[1::2])
        self.first_empty = 0
        self.columns = [layout.columns[k] for k in self.measured]
        # Where a column keeps time, an empty line is only spacing. The first rows tell.
        self.timed = True
        first_rows = next(self.blocks(2000), np.empty((len(self.measured), 0)))
        if not first_rows.size:
            raise ReadError("It holds no samples. Export it again.")
        times, counters = find_timekeepers(first_rows, self.columns)
        self.timed = bool(times or counters)
        if preamble.steps:
            self._apply_gains(
                [k for k in range(len(first_rows)) if k not in times + counters], first_rows
            )

    def _apply_gains(self, channels: list[int], first_rows: Array) -> None:
        """A stated gain is for counts. Values with decimals were converted by it already."""
        steps = self.preamble.steps
        if len(set(steps)) > 1 and len(steps) != len(channels):
            raise ReadError(
                f"Its header gives {len(steps)} gains for {len(channels)} channel(s). Give one "
                "for all, or one for each."
            )
        for k, step in zip(channels, cycle(steps)):
            values, column = np.nan_to_num(first_rows[k]), self.columns[k]
            if not is_other_unit(column.unit) and (values == np.rint(values)).all():
                self.preamble.counts[self.measured[k]] = (step, -step * self.preamble.zero)
                self.columns[k] = column._replace(unit="mV")

    def _lines(self, size: int = _BLOCK_LINES) -> Iterator[tuple[list[int], list[str]]]:
        """Blocks of the lines that stand for samples, with their numbers from 1."""
        with _cells.open_decoded(self.path) as file:
            numbered = enumerate(islice(file, self.layout.first, None), self.layout.first + 1)
            numbers: list[int] = []
            lines: list[str] = []
            waiting: list[int] = []
            for number, line in numbered:
                if line[0] not in "-0123456789":
                    if is_comment(line):
                        continue
                    if is_blank(line):
                        waiting += [number] * self._is_gap(number, line)
                        continue
                if waiting:
                    self.first_empty = self.first_empty or waiting[0]
                    empty = (self.layout.separator or " ").join(["nan"] * self.width) + "\n"
                    numbers, lines, waiting = numbers + waiting, lines + [empty] * len(waiting), []
                numbers.append(number)
                lines.append(line)
                if len(lines) >= size:
                    yield numbers, lines
                    numbers, lines = [], []
            if lines:
                yield numbers, lines

    def _is_gap(self, number: int, line: str) -> bool:
        """Whether a line without values is a sample with empty cells, or only spacing."""
        if self.timed or (self.double_spaced and (number - self.layout.first) % 2 == 0):
            return False
        return self.width == 1 or (self.layout.separator or " ") in line.replace(" ", "")

    def where(self, row: int) -> str:
        for numbers, _ in self._lines():
            if row < len(numbers):
                break
            row -= len(numbers)
        return f"line {numbers[min(row, len(numbers) - 1)]}"

    def blocks(self, size: int = _BLOCK_LINES) -> Iterator[Array]:
        clocks = {k: _cells.Clock() for k in self.measured if self.layout.kinds[k] == "clock"}
        for numbers, lines in self._lines(size):
            rows = _cells.split_lines(lines, self.layout.separator)
            whole = len(rows[-1]) == self.width
            if set(map(len, rows)) != {self.width}:
                self._fill_short_rows(rows, numbers)
            cells, block = list(zip(*rows, strict=False)), []
            for k in self.measured:
                try:
                    parse = clocks[k].to_seconds if k in clocks else partial(self._numbers, k)
                    block.append(parse(cells[k]))
                except CellError as error:
                    hidden = PERSONAL.search(lines[error.row])
                    shown = "a cell" if hidden else repr(bare(cells[k][error.row])[:30])
                    raise ReadError(
                        f"In line {numbers[error.row]}, column {k + 1}, {shown} {error.problem}"
                    ) from None
            if not lines[-1].endswith("\n") and whole:
                _check_last_cell(cells[self.width - 1][-50:], numbers[-1])
            yield np.array(block)

    def _numbers(self, k: int, cells: Sequence[str]) -> Array:
        gain, offset = self.preamble.counts.get(k, (1.0, 0.0))
        return _cells.to_numbers(cells, self.decimal) * gain + offset

    def _fill_short_rows(self, rows: list[list[str]], numbers: list[int]) -> None:
        """Some loggers leave out a row's last cells if they are empty. Other faults are refused."""
        for size, count in Counter(map(len, rows)).items():
            if count >= _RAGGED_ROWS:
                self.fewest_cells = min(self.fewest_cells, size)
        for row, number in zip(rows, numbers, strict=True):
            rest = "".join(map(bare, row[self.width :]))
            cut = len(row) < min(self.fewest_cells, self.width)
            if cut or (rest and not rest.startswith("#")):
                raise ReadError(
                    f"Line {number} {'is cut short' if cut else 'is too long'}: it has {len(row)} "
                    f"cell(s), where {self.width} are expected. Correct or delete it, or export "
                    "the file again."
                )
            row += [""] * (self.width - len(row))


def _check_last_cell(cells: tuple[str, ...], number: int) -> None:
    """A last line without a line end is cut if its last cell lacks digits that all others have."""
    shapes = [re.sub(r"\d", "0", re.sub(r"^[-+]?\d*", "", bare(cell))) for cell in cells]
    usual = set(shapes[:-1])
    cut = len(cells) > 20 and len(usual) == 1 and len(shapes[-1]) < len(shapes[0])
    # Without trailing zeros a short cell is only a round number; some must end in one.
    padded = any(bare(cell).endswith("0") for cell in cells[:-1])
    if (cut and padded and bare(cells[-1]).lower() != "nan") or bare(cells[-1]) == "-":
        raise ReadError(f"Line {number} is cut short. Delete it, or export the file again.")
