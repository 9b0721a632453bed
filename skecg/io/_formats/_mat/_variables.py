"""A MAT file's variables, whichever its version."""

import math
from collections.abc import Callable
from typing import NamedTuple

from skecg._dsp.arrays import Array
from skecg.io._recording import MAX_PRELOAD, ReadError

DEEPEST, MOST_VARIABLES, LONGEST_TEXT = 8, 20_000, 100_000
"""Of structures in each other; of variables, with fields and cells; and of characters in one."""
MOST_CELLS = 512
"""A larger cell array is passed over."""


class Numbers(NamedTuple):
    """A real array that is read on demand. As in HDF5, its `shape` is MATLAB's backwards."""

    shape: tuple[int, ...]
    read: Callable[[tuple[slice, ...]], Array]

    @property
    def size(self) -> int:
        return math.prod(self.shape)


class Variables:
    """`numbers` and `texts` by name, with fields as "structure.field"; `objects` are names."""

    def __init__(self) -> None:
        self.numbers: dict[str, Numbers] = {}
        self.texts: dict[str, list[str]] = {}
        self.objects: list[str] = []
        self._n_values = self._n_variables = 0

    def count(self, n_values: int = 0) -> None:
        """Keep the limits. It is called for each variable, before any of it is read."""
        self._n_values, self._n_variables = self._n_values + n_values, self._n_variables + 1
        if self._n_values > MAX_PRELOAD:
            raise ReadError(f"It claims over {MAX_PRELOAD:,} values. Save it as EDF or WFDB.")
        if self._n_variables > MOST_VARIABLES:
            raise ReadError(f"It has over {MOST_VARIABLES:,} variables. Save the ECG on its own.")
