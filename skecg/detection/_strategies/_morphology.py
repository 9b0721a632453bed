"""Flat grey-scale dilations and erosions, chained in cache-sized blocks."""

import numpy as np

from skecg._dsp.arrays import Array
from skecg._dsp.jit import kernel


@kernel
def _max_of_four(source: Array, target: Array, n: int, s1: int, s2: int, s3: int) -> None:
    b, c, d = source[s1:], source[s2:], source[s3:]
    for i in range(n):
        left = source[i] if source[i] > b[i] else b[i]
        right = c[i] if c[i] > d[i] else d[i]
        target[i] = left if left > right else right


@kernel
def _min_of_four(source: Array, target: Array, n: int, s1: int, s2: int, s3: int) -> None:
    b, c, d = source[s1:], source[s2:], source[s3:]
    for i in range(n):
        left = source[i] if source[i] < b[i] else b[i]
        right = c[i] if c[i] < d[i] else d[i]
        target[i] = left if left < right else right


@kernel
def _alternate(a: Array, b: Array, n: int, low: int, high: int, widths: Array) -> Array:
    """Running max, min, max, ... of `a[:n]`, each dropping `width - 1` samples.

    All outside `low:high` counts as zero, and is skipped: wide windows overhang a short row.

    Every pass quadruples the span. That is log4(width) passes where van Herk's method needs
    three, but these vectorise, which makes them several times faster at any width in use.
    """
    for stage in range(len(widths)):
        span = 1
        while span < widths[stage]:
            last = min(3 * span, widths[stage] - span)
            shifts = min(span, last), min(2 * span, last), last
            if high <= low:
                low = high = 0
            elif stage % 2 == 0:
                a[max(low - last, 0) : low] = 0
                a[high : min(high + last, n)] = 0
                low, high = max(low - last, 0), min(high, n - last)
                _max_of_four(a[low:], b[low:], high - low, *shifts)
            else:
                high -= last
                _min_of_four(a[low:], b[low:], high - low, *shifts)
            n -= last
            a, b = b, a
            span += last
    a[:low] = 0
    a[max(low, high) : n] = 0
    return a


@kernel
def filter_magnitudes(
    rows: Array, out: Array, widths: Array, lead: int, offset: float, ceiling: float
) -> None:
    """Write `min(chain(|row|), ceiling) - offset` for each row of a 2-D array.

    The chain alternates dilations and erosions of `widths` samples, and output `i` sees the
    input from `i - lead` on. Samples outside the row, and NaN, count as zero.
    """
    n = rows.shape[1]
    extra = widths.sum() - len(widths)
    size = min(n, max(4096, 4 * extra))
    a = np.empty(size + extra, rows.dtype)
    b = np.empty(size + extra, rows.dtype)
    constants = np.array([offset, ceiling, 0.0]).astype(rows.dtype)
    shift, top, zero = constants[0], constants[1], constants[2]
    for row in range(len(rows)):
        for start in range(0, n, size):
            count = min(size, n - start)
            first = start - lead
            source = rows[row, max(first, 0) : min(first + count + extra, n)]
            skip = max(-first, 0)
            inside = a[skip:]
            for i in range(len(source)):
                value = abs(source[i])
                inside[i] = value if value > zero else zero
            result = _alternate(a, b, count + extra, skip, skip + len(source), widths)
            target = out[row, start:]
            for i in range(count):
                target[i] = (result[i] if result[i] < top else top) - shift
