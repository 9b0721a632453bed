"""What all beat detectors share."""

from collections.abc import Iterable, Sized

import numpy as np

from skecg._contract.notes import gathering, warn
from skecg._contract.signals import check_mask, check_same_shape, has_gaps
from skecg._contract.types import SampleWeight, SignalsLike, Target
from skecg._dsp.arrays import Array, bridge_gaps
from skecg._dsp.pieces import Piece, PieceSize, cut_record
from skecg.base import Instance, NoBeatsWarning, SignalEstimator, Signals
from skecg.metrics import beat_f1_scorer

BEAT_DETECTOR = (None, Instance("predict", "a beat detector"))


def warn_if_beatless(results: Iterable[Sized], owner: str) -> None:
    """Warn when any signal's result is empty."""
    empty = [i for i, result in enumerate(results) if not len(result)]
    if empty:
        warn(
            f"{owner} found no beats in {len(empty)} signal(s), first in signal {empty[0]}. "
            "It may be flat, all gap, only noise, or too short.",
            NoBeatsWarning,
            stacklevel=3,
        )


class BaseBeatDetector(SignalEstimator):
    """Finds R peaks. Implement `find_beats`."""

    _role = "beat detector"

    def find_beats(self, x: Array) -> Array:
        """The rising R peak indices of one gap-free signal, which must not be overwritten."""
        raise NotImplementedError(f"{type(self).__name__} must implement find_beats(x).")

    def predict(self, X: SignalsLike, mask: SignalsLike | None = None) -> Array:
        """An object array with the R peak indices of each signal.

        Parameters
        ----------
        X : array-like
            In any form of the data contract.
        mask : array-like, optional
            In the shape of `X`. True samples are treated as gaps: they hold no beat, and do not
            disturb the search for others.
        """
        signals = self._masked(X, mask)
        found = self._threads(self._beats_of, signals.leads)
        warn_if_beatless(found, type(self).__name__)
        return signals.wrap_leads(found)

    def score(self, X: SignalsLike, y: Target, sample_weight: SampleWeight | None = None) -> float:
        """The F1 of beats matched within 150 ms, or less for a `species`.

        `y` holds the true indices of each row.
        """
        return beat_f1_scorer(self, X, y, sample_weight)

    def _masked(self, X: SignalsLike, mask: SignalsLike | None) -> Signals:
        signals = self._check(X)
        if mask is None:
            return signals
        flags = check_mask(mask, "mask")
        check_same_shape(signals, flags, ("X", "mask"))
        rows = [np.where(f, np.nan, x) for f, x in zip(flags.rows, signals.rows, strict=True)]
        return Signals(rows if signals.ragged else [np.stack(rows)], signals.ragged)

    def _pieces(self, record: Array) -> Iterable[Piece]:
        whole = PieceSize(record.shape[-1], 0)
        return cut_record(
            record, PieceSize.of(self.piece, self._scaled_fs) if self.piece else whole
        )

    def _beats_of(self, x: Array) -> Array:
        find_beats, parts = self._for_row(x).find_beats, []
        for piece in self._pieces(x):
            part = piece.signals
            beats = np.asarray(find_beats(bridge_gaps(part) if has_gaps(part) else part), np.int64)
            parts.append(beats[piece.keeps(beats) & ~np.isnan(part[beats])] + piece.first)
        return np.concatenate(parts)

    def beats_of_lead(self, x: Array) -> Array:
        """The R peak indices of one signal, which may hold gaps, without any warning."""
        self._check_params()
        with gathering():
            return self._beats_of(x)
