"""The libraries of the `formats` extra."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from skecg._formats._recording import ReadError


class MissingLibraryError(ReadError, ImportError):
    """A file is in a format whose library is not installed."""


def import_library(module: str, format_name: str, package: str = '"skecg[formats]"') -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise MissingLibraryError(
            f"It is {format_name}, for which skecg needs {module.partition('.')[0]}. Install it "
            f"with: pip install {package}"
        ) from None


@contextmanager
def damaged_unless_read(format_name: str) -> Iterator[None]:
    """Libraries raise every kind of error on a damaged file, and may quote the patient's name."""
    try:
        yield
    except (ReadError, MemoryError, PermissionError, FileNotFoundError, DeprecationWarning):
        raise
    except Exception as error:
        raise ReadError(
            f"It is cut short, or not {format_name} ({type(error).__name__}). Export it again."
        ) from None
