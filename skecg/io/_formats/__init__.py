"""The file formats. To add one, write a module beside these and give it a line in `FORMATS`.

A reader describes a file's channels as a `Source`, in the file's own units and rates. Choosing the
ECG among them, and bringing it to millivolts and one rate, is left to `read`. A writer gets a
checked `Recording` and a scratch path, which `write` then moves into place.
"""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from skecg.io._formats._edf import open_edf, write_edf
from skecg.io._formats._mat import open_mat
from skecg.io._formats._npy import open_npy
from skecg.io._formats._text._reader import open_text
from skecg.io._formats._text._writer import write_csv
from skecg.io._formats._wfdb import header_of, open_wfdb, write_wfdb
from skecg.io._recording import Hints, ReadError, Recording, Source


class Format(NamedTuple):
    open: Callable[[Path, Hints], Source]
    write: Callable[[Path, Recording], None] | None = None


FORMATS = {
    ".hea": Format(open_wfdb, write_wfdb),
    ".edf": Format(open_edf, write_edf),
    ".bdf": Format(open_edf),
    ".mat": Format(open_mat),
    ".npy": Format(open_npy),
    ".csv": Format(open_text, write_csv),
    ".tsv": Format(open_text),
    ".txt": Format(open_text),
}
SUFFIXES = tuple(FORMATS)


def open_source(path: Path, hints: Hints) -> Source:
    """Open a file by its suffix. Devices give text all kinds of suffixes, so any other is text."""
    if header := header_of(path):
        return FORMATS[".hea"].open(header, hints)
    if path.is_dir():
        raise ReadError("It is a folder. Pass one of its files.")
    return FORMATS.get(path.suffix.lower(), FORMATS[".txt"]).open(path, hints)
