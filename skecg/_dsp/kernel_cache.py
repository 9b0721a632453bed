"""Compiled kernels on disk, which are used only if they are whole and of this very source.

Numba stamps a kernel by its own file, though constants and helpers of other files are compiled into
it, and pip leaves its cache behind in an upgrade. Numba also runs whatever a cached file holds.
"""

import hashlib
import logging
import pickle
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import llvmlite
import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

_LOG = logging.getLogger("skecg.compile")
_PACKAGE = Path(__file__).parents[1]
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def _source_digest() -> str | None:
    """Of every module of the package and of the compilers; None if the source cannot be read."""
    versions = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
    digest = hashlib.sha256(repr(versions).encode())
    try:
        # An editor's lock files and macOS's resource forks start with a dot.
        paths = sorted(path for path in _PACKAGE.rglob("*.py") if not path.name.startswith("."))
        for path in paths:
            digest.update(hashlib.sha256(path.read_bytes()).digest())
    except OSError:
        return None
    return digest.hexdigest() if paths else None


_IMPORTED_SOURCE = _source_digest()


class _CheckedFiles:
    """A file for each signature of a kernel: a checksum, and then the machine code.

    The checksum covers the code and all that it was made from. There is no index, which could be
    damaged, or which two processes could write at once.
    """

    def __init__(self, folder: str, function: Callable[..., object]):
        self.folder = Path(folder)
        self.name = f"{Path(function.__code__.co_filename).stem}.{function.__name__}"

    def _path(self, key: tuple[object, ...]) -> Path:
        # Not by source, so that the next release's file takes the place of this one's.
        signature, processor = key[:2]
        variant = repr((signature, processor, sys.implementation.cache_tag))
        return self.folder / f"{self.name}.{hashlib.sha256(variant.encode()).hexdigest()[:16]}.nbc"

    def _checksum(self, key: tuple[object, ...], code: bytes) -> bytes:
        return hashlib.sha256(repr((_IMPORTED_SOURCE, self.name, key)).encode() + code).digest()

    def load(self, key: tuple[object, ...]) -> object:
        stored = self._path(key).read_bytes()
        checksum, code = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        return pickle.loads(code) if checksum == self._checksum(key, code) else None

    def save(self, key: tuple[object, ...], compiled: object) -> None:
        # After an upgrade under a running process, its modules may be of either release.
        if _IMPORTED_SOURCE is None or _source_digest() != _IMPORTED_SOURCE:
            return
        path, code = self._path(key), dumps(compiled)
        draft = path.with_suffix(f".{uuid.uuid4().hex[:16]}.tmp")
        try:
            draft.write_bytes(self._checksum(key, code) + code)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)

    def flush(self) -> None:
        for path in self.folder.glob(f"{self.name}.*.nbc"):
            path.unlink(missing_ok=True)


class KernelCache(FunctionCache):
    """A stale or damaged file is replaced, and a full disk costs only the time to compile."""

    def __init__(self, function: Callable[..., object]):
        super().__init__(function)
        self._cache_file = _CheckedFiles(self.cache_path, function)

    def load_overload(self, signature: object, context: object) -> object:
        # Numba's own method first imports all that it takes to compile. Loading needs the runtime.
        rtsys.initialize(context)
        with suppress(OSError):
            if (compiled := self._load_overload(signature, context)) is not None:
                return compiled
        _LOG.info("Compiling a kernel for %s", signature)
        return None

    def save_overload(self, signature: object, compiled: object) -> None:
        with suppress(OSError):
            super().save_overload(signature, compiled)
