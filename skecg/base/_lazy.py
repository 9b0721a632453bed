"""Recordings too long for memory."""

from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from skecg._dsp.arrays import Array

_Index: TypeAlias = int | slice | list[int] | Array


class LazySignals:
    """The leads of one recording, read only when indexed, as in `signals[:, start:stop]`.

    Parameters
    ----------
    shape : (int, int)
        `(n_leads, n_times)`.
    load : callable
        `load(start, stop)` gives those samples of all leads.

    Examples
    --------
    >>> ramp = LazySignals((1, 10**9), lambda start, stop: np.arange(start, stop)[None])
    >>> ramp[0, -3:].tolist()
    [999999997, 999999998, 999999999]
    """

    ndim = 2

    def __init__(self, shape: tuple[int, int], load: Callable[[int, int], Array]):
        self.shape = shape
        self._load = load

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator[Array]:
        return (self[lead] for lead in range(len(self)))

    def __repr__(self) -> str:
        return f"LazySignals(shape={self.shape})"

    def __getitem__(self, key: _Index | tuple[_Index, slice]) -> Array:
        leads, times = key if isinstance(key, tuple) else (key, slice(None))
        if not isinstance(times, slice) or times.step not in (None, 1):
            raise IndexError("Index the time axis of LazySignals with start:stop, and no step.")
        start, stop, _ = times.indices(self.shape[1])
        return (self._load(start, stop) if stop > start else np.empty((len(self), 0)))[leads]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        out, step = np.empty(self.shape, dtype or float), max(1, (1 << 22) // len(self))
        for start in range(0, self.shape[1], step):
            out[:, start : start + step] = self[:, start : start + step]
        return out
