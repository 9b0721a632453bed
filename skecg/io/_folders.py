"""The recordings in a folder."""

import os
from contextlib import suppress
from pathlib import Path

from skecg._contract.types import PathLike
from skecg.io._formats import SUFFIXES
from skecg.io._formats._wfdb import files_of, header_of


def files_behind(path: Path) -> list[Path]:
    """Every file that reading `path` opens."""
    with suppress(OSError):
        if header := header_of(path):
            return [header, *files_of(header)]
    return [path]


def find_recordings(folder: PathLike) -> list[Path]:
    """The files under a folder that `read` knows by their suffix, sorted.

    A WFDB record is listed once, by its header. Hidden files and folders are passed over, and so
    are text files named like README, LICENSE, RECORDS or SHA256SUMS.
    """
    found = []
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith(".")]
        found += [
            Path(parent, name)
            for name in names
            if name.lower().endswith(SUFFIXES)
            and not name.upper().startswith((".", "README", "LICENSE", "RECORDS.", "SHA256SUMS"))
        ]
    headers = (path for path in found if path.suffix == ".hea")
    parts = {part for header in headers for part in files_behind(header)[1:] if part != header}
    return sorted(set(found) - parts)
