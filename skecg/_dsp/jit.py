"""The one way in which kernels are compiled."""

import logging
import pickle
from collections.abc import Callable
from contextlib import suppress
from typing import ParamSpec, TypeVar

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

P = ParamSpec("P")
R = TypeVar("R")
_LOG = logging.getLogger("skecg.compile")
# The last two save time in compiling. The rewrites serve array expressions, and kernels are loops.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "no_rewrites": True}
_REORDERED = {"reassoc", "contract", "nsz"}


class _OptionalCache(FunctionCache):
    """Numba's cache, but a full disk or a damaged file costs only the time to compile."""

    def load_overload(self, signature: object, context: object) -> object:
        # Numba's own method first imports all that it takes to compile. Loading needs the runtime.
        rtsys.initialize(context)
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            if (compiled := self._load_overload(signature, context)) is not None:
                return compiled
        _LOG.info("Compiling a kernel for %s", signature)
        return None

    def save_overload(self, signature: object, compiled: object) -> None:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            super().save_overload(signature, compiled)


def _compile(function: Callable[P, R], **options: object) -> Callable[P, R]:
    compiled = numba.njit(**_OPTIONS, **options)(function)
    # It fails if neither the install nor the user's cache folder can be written.
    with suppress(RuntimeError):
        compiled._cache = _OptionalCache(function)  # As `cache=True` does, with Numba's own class.
    return compiled


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile with strict floating-point rules, cached on disk, releasing the GIL."""
    return _compile(function)


def fast_kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile like `kernel`, but let sums be reordered so that they vectorise."""
    return _compile(function, fastmath=_REORDERED)


def helper(function: Callable[P, R]) -> Callable[P, R]:
    """Like `fast_kernel`, for a function that only kernels call, and that is cached with them."""
    return numba.njit(**_OPTIONS, fastmath=_REORDERED, no_cpython_wrapper=True)(function)
