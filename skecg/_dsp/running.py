"""Running statistics over beats or frames, whose ends are mirrored without repeating the last.

They equal SciPy's filters in the mode "mirror". Those take twenty times as long on a strip's few
values, and an analysis calls them a hundred times a lead.
"""

import numpy as np

from skecg._dsp.arrays import Array
from skecg._dsp.jit import helper, kernel


@helper
def _mirrored(index: int, n: int) -> int:
    return n - 1 - abs(n - 1 - abs(index))


@kernel
def _ranks(rows: Array, rank: int, window: Array, out: Array) -> None:
    """`window` is kept sorted: each value replaces the one that leaves, and then moves."""
    n, width = rows.shape[1], len(window)
    for row in range(len(rows)):
        for i in range(1 - width, n):
            entering, at = rows[row, _mirrored(i + width // 2, n)], min(i + width - 1, width - 1)
            if i > 0:
                leaving, at = rows[row, _mirrored(i - 1 - width // 2, n)], 0
                while at < width - 1 and window[at] != leaving:
                    at += 1
                while at < width - 1 and window[at + 1] < entering:
                    window[at], at = window[at + 1], at + 1
            while at and window[at - 1] > entering:
                window[at], at = window[at - 1], at - 1
            window[at] = entering
            if i >= 0:
                out[row, i] = window[rank]


@kernel
def _means(rows: Array, width: int, out: Array) -> None:
    n = rows.shape[1]
    for row in range(len(rows)):
        total = 0.0
        for i in range(1 - width, n):
            total += rows[row, _mirrored(i + width // 2, n)]
            if i >= 0:
                out[row, i] = total / width
                total -= rows[row, _mirrored(i - width // 2, n)]


def _as_rows(values: Array, width: int) -> tuple[Array, Array, int]:
    """One type for the kernels; room for the result; and the widest odd width that fits."""
    rows = np.array(values, dtype=float, order="C").reshape(-1, values.shape[-1])
    return rows, np.empty_like(rows), min(width, values.shape[-1] - 1 | 1)


def running_quantile(values: Array, width: int, share: float = 0.5) -> Array:
    """Along the last axis, over an odd `width` or as many values as there are."""
    rows, out, width = _as_rows(values, width)
    _ranks(rows, min(int(width * (100 * share) / 100), width - 1), np.empty(width), out)
    return out.reshape(values.shape).astype(values.dtype, copy=False)


def running_mean(values: Array, width: int) -> Array:
    """As `running_quantile`."""
    rows, out, width = _as_rows(values, width)
    _means(rows, width, out)
    return out.reshape(values.shape).astype(values.dtype, copy=False)
