"""Butterworth filters as second-order sections.

SciPy designs the same, but importing `scipy.signal` is a twentieth of a short command's time.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from skecg._dsp.arrays import Array

_Section = tuple[Sequence[float], Sequence[float]]
"""An analog numerator and denominator, the highest power of s first."""

# By the number of terms: what each power of s becomes under s = (1 - 1/z) / (1 + 1/z).
_BILINEAR = {
    2: np.array([[1, -1, 0], [1, 1, 0]]),
    3: np.array([[1, -2, 1], [1, 0, -1], [1, 2, 1]]),
}


def _upper_poles(order: int) -> Array:
    """One of each conjugate pair of a low-pass at 1 rad/s. An odd order has one more, at -1."""
    return np.exp(1j * np.pi * (2 * np.arange(order // 2) + order + 1) / (2 * order))


def _one_edge(edge: float, order: int, passes_high: bool) -> Iterator[_Section]:
    for pole in _upper_poles(order):
        yield (1, 0, 0) if passes_high else (0, 0, edge**2), (1, -2 * pole.real * edge, edge**2)
    if order % 2:
        yield (1, 0) if passes_high else (0, edge), (1, edge)


def _band(low: float, high: float, order: int) -> Iterator[_Section]:
    width = high - low
    for pole in _upper_poles(order):
        for root in np.roots([1, -pole * width, low * high]):
            yield (0, width, 0), (1, -2 * root.real, abs(root) ** 2)
    if order % 2:
        yield (0, width, 0), (1, width, low * high)


@lru_cache(maxsize=256)
def butterworth(fs: float, low: float | None, high: float | None, order: int) -> Array:
    """Rows of `b0, b1, b2, 1, a1, a2`. The edges are in Hz, and `None` leaves that side open."""
    edges = [edge for edge in (low, high) if edge is not None]
    if not np.all(np.diff([0, *edges, fs / 2]) > 0):
        raise ValueError(
            f"A filter's edges must rise, and lie between 0 and half the sampling rate, "
            f"{fs / 2:g} Hz; got {edges}."
        )
    warped = np.tan(np.pi * np.array(edges) / fs)
    if len(edges) == 2:
        analog = _band(warped[0], warped[1], order)
    else:
        analog = _one_edge(warped[0], order, passes_high=high is None)
    sections = np.array([(np.array([b, a]) @ _BILINEAR[len(a)]).ravel() for b, a in analog])
    return sections / sections[:, [3]]
