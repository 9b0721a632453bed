"""Compressed content, unpacked into a scratch folder and within a limit."""

import shutil
import tempfile
import weakref
from collections.abc import Callable
from io import BufferedIOBase
from pathlib import Path
from typing import IO

from skecg.io._recording import MAX_WHOLE, ReadError, Source

_MOST_PACKED = 100  # An ECG packs to a twentieth of its size at best.
_CHUNK = 1 << 22


def check_unpacked_size(path: Path, size: int) -> None:
    if size > max(MAX_WHOLE, _MOST_PACKED * path.stat().st_size):
        raise ReadError(
            f"It unpacks to over {MAX_WHOLE >> 20} MB and over {_MOST_PACKED} times its size, "
            "which is the limit. If it is an ECG, save it without compression."
        )


def unpack(path: Path, packed: IO[bytes] | BufferedIOBase, target: Path) -> None:
    """Copy what `path` unpacks to, and stop at the limit."""
    with target.open("wb") as file:
        while chunk := packed.read(_CHUNK):
            check_unpacked_size(path, file.tell() + len(chunk))
            file.write(chunk)


def with_scratch_folder(open_in: Callable[[Path], Source]) -> Source:
    """A source that reads from a scratch folder, which lasts as long as its `load` does."""
    folder = Path(tempfile.mkdtemp(prefix="skecg-"))
    try:
        source = open_in(folder)
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    weakref.finalize(source.load, shutil.rmtree, folder, ignore_errors=True)
    return source
