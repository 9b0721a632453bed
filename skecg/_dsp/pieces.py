"""The one way in which a long recording is worked on: in overlapping pieces, joined in order.

Nothing after `cut_record` knows a recording's length, so pieces may also come from a live source.
"""

from collections.abc import Callable, Generator, Iterable, Iterator
from typing import Any, NamedTuple, TypeVar

import numpy as np

from skecg._dsp.arrays import Array, split_pieces, to_samples

PIECE = (240.0, 24.0)
"""The seconds that a piece keeps, and those of its margins, in the chain and its stages."""

# The GNU C library keeps freed memory up to twice the largest block of under 32 MiB that it has
# seen freed. Without this one, which is never touched, each piece's arrays go back to the system,
# and fetching them again takes a tenth of the time.
np.empty(31 << 20, np.uint8)

T = TypeVar("T")
Mapper = Callable[..., Iterator[Any]]
"""Like `map`; one that runs on threads must keep the order."""


class Piece(NamedTuple):
    """Samples of a recording from `first` on, with time last. All but `keep` is margin."""

    signals: Array
    first: int
    keep: slice

    @property
    def place(self) -> slice:
        """Where the kept samples lie in the recording."""
        return slice(self.first + self.keep.start, self.first + self.keep.stop)

    @property
    def span(self) -> slice:
        """Where all of its samples lie."""
        return slice(self.first, self.first + self.signals.shape[-1])

    def keeps(self, samples: Array) -> Array:
        """Which of the piece's own sample numbers lie in the kept part."""
        return (samples >= self.keep.start) & (samples < self.keep.stop)


class PieceSize(NamedTuple):
    """The samples that a piece keeps, and those of the margin on each side."""

    kept: int
    margin: int

    @classmethod
    def of(cls, seconds: tuple[float, float], fs: float) -> "PieceSize":
        return cls(*(to_samples(each, fs) for each in seconds))


def cut_record(record: Any, size: PieceSize) -> Iterator[Piece]:
    """The pieces of `(n_times,)` or `(n_leads, n_times)`. Each is read when it is asked for."""
    for read, keep, _ in split_pieces(record.shape[-1], *size):
        yield Piece(record[read] if record.ndim == 1 else record[:, read], read.start, keep)


def run_pieces(
    work: Callable[[Piece], T], pieces: Iterable[Piece], mapper: Mapper = map
) -> Generator[tuple[Piece, T], None, None]:
    """Each piece with its result, in order."""
    yield from mapper(lambda piece: (piece, work(piece)), pieces)


class CrossFade:
    """Takes the results of pieces in order, and fades each in from the one before."""

    def __init__(self, margin: int):
        self.size, self.tail = margin // 2, np.empty(0)

    def kept(self, result: Array, keep: slice) -> Array:
        part = result[..., keep]
        if self.tail.size:
            part, ramp = part.copy(), (np.arange(self.size) + 0.5) / self.size
            part[..., : self.size] = self.tail + ramp * (part[..., : self.size] - self.tail)
        self.tail = result[..., keep.stop : keep.stop + self.size].copy()
        return part


def iter_pieces(
    function: Callable[[Array], Array], x: Any, size: int, margin: int, *, mapper: Mapper = map
) -> Iterator[tuple[slice, Array]]:
    """`function` of overlapping pieces along the last axis, cross-faded so that no seam shows.

    Yields where each part of the result belongs, and the part. `x` has one or two axes.
    """
    fader, pieces = CrossFade(margin), cut_record(x, PieceSize(size, margin))
    for piece, result in run_pieces(lambda piece: function(piece.signals), pieces, mapper):
        yield piece.place, fader.kept(result, piece.keep)


def map_pieces(
    function: Callable[[Array], Array], x: Array, out: Array, size: int, margin: int
) -> Array:
    """Fill `out` from `iter_pieces`."""
    for place, part in iter_pieces(function, x, size, margin):
        out[place] = part
    return out
