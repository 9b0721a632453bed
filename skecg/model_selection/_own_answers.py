"""Whether labels only repeat one of skecg's own answers, and so cannot test it."""

from collections.abc import Iterable

import numpy as np

from skecg._contract.notes import gathering
from skecg._contract.types import Purpose
from skecg._dsp.arrays import Array, find_runs, runs_around, to_samples
from skecg.detection import LearnedNoiseDetector

_ANSWERS: dict[Purpose, str] = {
    None: "mask of noise",
    "beats": "grade for beats",
    "waves": "grade for waves",
}
_CONTEXT, _LONGEST_CUT, _MOST_CHECKED = 15.0, 240.0, 1200.0  # Seconds.
_SAME_EDGE = 0.004  # Seconds, beyond one sample. Nobody drags an edge this near to ours by chance.
_COPIED_SHARE, _FEWEST_COPIED = 0.25, 3  # Of the labels' edges.
_ALL_BUT = 0.005  # Of the marked time.


def _marked_cuts(X: Iterable[Array], y: Iterable[Array], fs: float) -> list[tuple[Array, Array]]:
    """Single leads around their labelled time, where any of it is marked; of many, a sample."""
    cuts, longest = [], to_samples(_LONGEST_CUT, fs)
    for row, labels in zip(X, y, strict=True):
        for x, own in zip(np.atleast_2d(row), np.atleast_2d(labels), strict=True):
            labelled = find_runs(~np.isnan(own))
            for low, high in runs_around(*labelled, to_samples(_CONTEXT, fs), len(x)):
                starts = range(low, high, longest)
                parts = (slice(start, min(start + longest, high)) for start in starts)
                cuts += [(x[part], own[part]) for part in parts]
    cuts = [(x, own) for x, own in cuts if np.any((own == 1) & ~np.isnan(x))]
    seconds = sum(len(x) for x, _ in cuts) / fs
    return cuts[:: 1 + int(seconds / _MOST_CHECKED)]


def _edges(mask: Array, beside_gaps: Array) -> Array:
    """Where a mask changes between two samples that both count."""
    return np.flatnonzero((np.abs(np.diff(mask)) == 1) & ~beside_gaps)


def repeated_answer(X: Iterable[Array], y: Iterable[Array], fs: float) -> str | None:
    """The name of the answer of skecg's that the labels `y` repeat, if they do.

    They do if they agree with it nearly throughout, or share many of its edges to the sample.
    """
    cuts, reach = _marked_cuts(X, y, fs), 1 + _SAME_EDGE * fs
    if not cuts:
        return None
    for purpose, name in _ANSWERS.items():
        detector = LearnedNoiseDetector.pretrained(fs, purpose=purpose)
        n_edges = n_copied = n_marked = n_different = 0
        for x, own in cuts:
            with gathering():  # What these signals warn of is said where they are scored.
                ours, gaps = detector.predict(x[None])[0].astype(float), np.isnan(x)
            theirs, mine = (_edges(mask, gaps[1:] | gaps[:-1]) for mask in (own, ours))
            n_edges += len(theirs)
            n_copied += np.sum(np.any(np.abs(theirs[:, None] - mine) <= reach, axis=1))
            n_marked += np.sum((own == 1) & ~gaps)
            n_different += np.sum(np.abs(own - ours) == 1)
        copied = n_copied >= max(_FEWEST_COPIED, _COPIED_SHARE * n_edges)
        if copied or n_different <= _ALL_BUT * n_marked:
            return name
    return None
