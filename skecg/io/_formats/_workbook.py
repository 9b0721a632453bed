"""Excel and OpenDocument workbooks, through python-calamine. A sheet is read as text would be."""

import csv
import datetime
import re
import zipfile
from functools import partial
from pathlib import Path
from typing import Any

from skecg.io._formats._shared._libraries import damaged_unless_read, import_library
from skecg.io._formats._shared._parts import choose_part
from skecg.io._formats._shared._unpacking import with_scratch_folder
from skecg.io._formats._text._reader import open_text
from skecg.io._recording import Hints, ReadError, Source, check_size

_NAME = "a workbook"
_MOST_CELLS = 30_000_000  # The library holds a sheet's whole rectangle, however empty.
_CELL = re.compile(rb"<(?:\w+:)?c [^>]*?\br=[\"']([A-Z]{1,3})(\d{1,9})")


def _check_sheets(path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        check_size(path, sum(member.file_size for member in archive.infolist()))
        for name in archive.namelist():
            width = height = 0
            for cell in _CELL.finditer(archive.read(name) if name.endswith(".xml") else b""):
                column = sum((letter - 64) * 26**k for k, letter in enumerate(cell[1][::-1]))
                width, height = max(width, column), max(height, int(cell[2]))
            if width * height > _MOST_CELLS:
                raise ReadError(
                    f"A sheet spans over {_MOST_CELLS:,} cells, the limit for a workbook. Delete "
                    "what lies outside the table, or save it as CSV."
                )


def _as_text(cell: Any, decimal: str) -> str:
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else repr(cell).replace(".", decimal)
    if isinstance(cell, datetime.timedelta):
        return f"{cell.total_seconds():.6f} s"
    if type(cell) is datetime.date:
        return f"{cell} 00:00:00"  # Midnight, in a column of times.
    return " ".join(str(cell).split())


def _open_sheet(workbook: Any, name: str, hints: Hints, folder: Path) -> Source:
    """Each row is the line of that number, so that errors name the right one."""
    copy = folder / "sheet.txt"
    with damaged_unless_read(_NAME), copy.open("w", encoding="utf-8", newline="") as file:
        sheet, writer = workbook.get_sheet_by_name(name), csv.writer(file, delimiter="\t")
        file.write("\n" * (sheet.start or (0, 0))[0])
        for row in sheet.to_python():
            cells = [_as_text(cell, hints.decimal or ".") for cell in row]
            # A CSV file that a spreadsheet did not split lies whole in the first column.
            file.write(f"{cells[0]}\n") if len(cells) == 1 else writer.writerow(cells)
    return open_text(copy, hints)


def open_workbook(path: Path, hints: Hints) -> Source:
    calamine = import_library("python_calamine", _NAME)
    check_size(path)
    with damaged_unless_read(_NAME), path.open("rb") as file:
        if zipfile.is_zipfile(path):
            _check_sheets(path)
        workbook = calamine.CalamineWorkbook.from_filelike(file)
    names = [s.name for s in workbook.sheets_metadata if s.typ == calamine.SheetTypeEnum.WorkSheet]
    if not names:
        raise ReadError("It has no sheet of cells. Check that it is the workbook with the ECG.")
    sheets = {
        name: partial(with_scratch_folder, partial(_open_sheet, workbook, name, hints))
        for name in names
    }
    return choose_part(sheets, hints, "sheet")
