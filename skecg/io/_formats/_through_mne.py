"""BrainVision, GDF and FIF files, which MNE reads."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from skecg._dsp.arrays import Array
from skecg.io._formats._objects import open_object
from skecg.io._formats._shared._libraries import damaged_unless_read, import_library
from skecg.io._recording import Hints, Source

_PART = re.compile(rb"^(?:DataFile|MarkerFile)=([^/\\\r\n\0]{1,255})\s*$", re.M)
_LONGEST_HEADER = 1 << 16


def _open(reader: str, kind: str, path: Path) -> Source:
    mne = import_library("mne", kind, package="mne")
    with damaged_unless_read(kind):
        source = open_object(getattr(mne.io, reader)(path, verbose="error"))

    def load(indices: Sequence[int], start: int, stop: int) -> Array:
        with damaged_unless_read(kind):
            return source.load(indices, start, stop)

    return replace(source, load=load)


def open_brainvision(path: Path, hints: Hints) -> Source:
    return _open("read_raw_brainvision", "a BrainVision file", path)


def open_gdf(path: Path, hints: Hints) -> Source:
    return _open("read_raw_gdf", "a GDF file", path)


def open_fif(path: Path, hints: Hints) -> Source:
    return _open("read_raw_fif", "a FIF file of raw data", path)


def brainvision_header(path: Path) -> Path | None:
    """The header that `path` is, or holds the samples or the markers of."""
    header = path if path.suffix.lower() == ".vhdr" else path.parent / f"{path.stem}.vhdr"
    return header if header.is_file() and path in (header, *brainvision_parts(header)) else None


def brainvision_parts(header: Path) -> list[Path]:
    with header.open("rb") as file:
        names = _PART.findall(file.read(_LONGEST_HEADER))
    return [header.parent / name.decode(errors="replace").strip() for name in names]
