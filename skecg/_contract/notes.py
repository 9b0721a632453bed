"""Warnings that one task can gather or mute without touching other threads.

`warnings.catch_warnings` swaps the filters of the whole process, so it is never used on a thread.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar

Note = tuple[str, type[Warning]]
_GATHERED: ContextVar[list[Note] | None] = ContextVar("skecg_notes", default=None)


def warn(message: str, category: type[Warning] = UserWarning, stacklevel: int = 1) -> None:
    """As `warnings.warn`, unless the calling task gathers its warnings."""
    if (notes := _GATHERED.get()) is None:
        warnings.warn(message, category, stacklevel=stacklevel + 1)
    else:
        notes.append((message, category))


@contextmanager
def gathering() -> Iterator[list[Note]]:
    """Keep what this task gives to `warn` in a list."""
    notes: list[Note] = []
    token = _GATHERED.set(notes)
    try:
        yield notes
    finally:
        _GATHERED.reset(token)


@contextmanager
def each_once() -> Iterator[None]:
    """Give each of this task's warnings once, however many rows raise it."""
    with gathering() as notes:
        yield
    for message, kind in dict.fromkeys(notes):
        warn(message, kind, stacklevel=6)


@contextmanager
def muted(category: type[Warning]) -> Iterator[None]:
    """Drop this task's warnings of one kind. Those of other libraries only on the main thread."""
    on_main = threading.current_thread() is threading.main_thread()
    theirs = (
        warnings.catch_warnings(action="ignore", category=category) if on_main else nullcontext()
    )
    with theirs, gathering() as notes:
        yield
    for message, kind in dict.fromkeys(notes):
        if not issubclass(kind, category):
            warn(message, kind, stacklevel=4)
