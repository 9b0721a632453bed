"""The file formats. To add one, write a module beside these and give it a line in `FORMATS`.

A reader describes a file's channels as a `Source`, in the file's own units and rates. Choosing the
ECG among them, and bringing it to millivolts and one rate, is left to `read`. A writer gets a
checked `Recording` and a scratch path, which `write` then moves into place.
"""

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from skecg.io._formats import _atc, _ishne
from skecg.io._formats._biopac import is_biopac, open_biopac
from skecg.io._formats._dicom import open_dicom
from skecg.io._formats._edf._reader import open_edf
from skecg.io._formats._edf._writer import write_edf
from skecg.io._formats._mat._reader import open_mat, version_of
from skecg.io._formats._npy import open_npy
from skecg.io._formats._text._reader import open_text
from skecg.io._formats._text._writer import write_csv
from skecg.io._formats._unread import refusal
from skecg.io._formats._wfdb._header import header_of
from skecg.io._formats._wfdb._record import open_wfdb
from skecg.io._formats._wfdb._writer import write_wfdb
from skecg.io._formats._xml._document import root_name
from skecg.io._formats._xml._reader import ROOTS, open_xml
from skecg.io._recording import Hints, ReadError, Recording, Source

_HEAD = 8192  # Bytes by which a format is told.


class Format(NamedTuple):
    """`shows` tells it by a file's first bytes. A `shared` suffix is used for other things too."""

    open: Callable[[Path, Hints], Source]
    shows: Callable[[bytes], object] | None = None
    write: Callable[[Path, Recording], None] | None = None
    shared: bool = False


def _begins(pattern: bytes) -> Callable[[bytes], object]:
    return re.compile(pattern, re.S).match


FORMATS = {
    ".hea": Format(open_wfdb, write=write_wfdb),
    ".edf": Format(open_edf, _begins(rb"0 {7}.{160}\d\d\D\d\d\D\d{4}\D\d\d\D\d\d"), write_edf),
    ".bdf": Format(open_edf, _begins(rb"\xffBIOSEMI")),
    ".mat": Format(open_mat, version_of),
    ".npy": Format(open_npy, _begins(rb"\x93NUMPY")),
    ".dcm": Format(open_dicom, _begins(rb".{128}DICM")),
    ".ecg": Format(_ishne.open_ishne, _begins(re.escape(_ishne.SIGNATURE)), shared=True),
    ".atc": Format(_atc.open_atc, _begins(_atc.SIGNATURE)),
    ".xml": Format(open_xml, lambda head: root_name(head) in ROOTS, shared=True),
    ".acq": Format(open_biopac, is_biopac),
    ".csv": Format(open_text, write=write_csv),
    ".tsv": Format(open_text),
    ".txt": Format(open_text),
}
SUFFIXES = tuple(FORMATS)


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_HEAD)


def _by_content(head: bytes) -> Format | None:
    return next((own for own in FORMATS.values() if own.shows and own.shows(head)), None)


def _by_suffix(path: Path) -> Format | None:
    own = FORMATS.get(path.suffix.lower())
    return None if own is None or own.shared else own


def is_recording(path: Path) -> bool:
    """Whether a file's suffix, or else its content, is that of a format that is read."""
    try:
        return bool(_by_suffix(path) or (path.is_file() and _by_content(_head(path))))
    except OSError:
        return path.suffix.lower() in FORMATS


def open_source(path: Path, hints: Hints) -> Source:
    """Open a file by its content, or else its suffix. Devices give text all kinds of suffixes."""
    if header := header_of(path):
        return open_wfdb(header, hints)
    if path.is_dir():
        raise ReadError("It is a folder. Pass one of its files.")
    head = _head(path)
    if own := _by_content(head):
        return own.open(path, hints)
    if root_name(head) is not None:
        return open_xml(path, hints)
    if reason := refusal(path, head):
        raise ReadError(reason)
    return (_by_suffix(path) or FORMATS[".txt"]).open(path, hints)
