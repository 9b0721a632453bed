"""The one way in which kernels are compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import ParamSpec, TypeVar

import numba
import numpy as np

from skecg._dsp.kernel_cache import KernelCache

P = ParamSpec("P")
R = TypeVar("R")

INTERPRETED = bool(numba.config.DISABLE_JIT)
"""Whether `NUMBA_DISABLE_JIT=1` has kernels run as plain Python."""

# The last two save time in compiling. The rewrites serve array expressions, and kernels are loops.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "no_rewrites": True}
_REORDERED = {"reassoc", "contract", "nsz"}


def _compile(function: Callable[P, R], **options: object) -> Callable[P, R]:
    if INTERPRETED:
        return np.errstate(all="ignore")(function)  # Compiled code does not warn either.
    compiled = numba.njit(**_OPTIONS, **options)(function)
    # It fails if neither the install nor the user's cache folder can be written.
    with suppress(RuntimeError):
        compiled._cache = KernelCache(function)  # As `cache=True` does, with Numba's own class.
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
