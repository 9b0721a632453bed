"""The analysis of a record of any length, piece by piece."""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import closing
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

from skecg._contract.signals import has_gaps
from skecg._contract.species import Species
from skecg._dsp.arrays import Array, CrossFade, split_pieces, to_samples
from skecg.analysis._intervals import avoid_runs
from skecg.analysis._piece import BEAT_SCORE, SNR, WAVE_SCORE, Piece, analyse_piece
from skecg.base import LazySignals, thread_stream
from skecg.detection import (
    GRADED_PIECE,
    Grader,
    LearnedNoiseDetector,
    Stretch,
    append_or_join,
    grades_for,
)

UNUSABLE, BEATS_ONLY, WAVES_TOO = range(3)
"""The grades."""
_SAME_BEAT, _SAME_MARK = 0.1, 0.004  # Seconds, by which two pieces may differ about one beat.


class Part(NamedTuple):
    """The results for the samples `place` of every lead, `(n_leads, n)` each."""

    place: slice
    grade: Array
    snr: Array
    clean: Array
    std: Array


class AnalysisStream:
    """Iterate over it once for the `Part`s in order; the tables are complete after that.

    Parameters are as in `analyze`. `record` is `(n_leads, n_times)`.
    """

    def __init__(
        self,
        record: Array | LazySignals,
        fs: float,
        leads: Sequence[Hashable],
        *,
        together: bool = False,
        species: Species = None,
        version: int | None = None,
        n_jobs: int | None = None,
    ):
        self.record, self.fs, self.leads, self.together = record, fs, list(leads), together
        self.detector = LearnedNoiseDetector.pretrained(
            fs, purpose="waves", species=species, version=version, n_jobs=n_jobs
        )
        self.detector._check_params()
        self._stretches: list[list[Stretch]] = [[] for _ in leads]
        # For each piece: its beats' places in the record, their log odds, and if rr is trusted.
        self._beats: list[tuple[Array, Array, Array]] = []
        self._last_beat = -np.inf

    def __iter__(self) -> Iterator[Part]:
        detector, n_jobs = self.detector, self.detector.n_jobs
        size, margin = (to_samples(seconds, detector._paced_fs) for seconds in GRADED_PIECE)
        cuts, fader = list(split_pieces(self.record.shape[1], size, margin)), CrossFade(margin)
        weights = grades_for(detector._chosen_weights())
        over_leads, over_pieces = (n_jobs, None) if len(cuts) == 1 else (None, n_jobs)

        def read_pieces() -> Iterator[Array]:
            for read, _, _ in cuts:
                leads = self.record[:, read]
                if read.start == 0:
                    detector._check(leads)
                yield leads

        def analyse(leads: Array) -> tuple[Piece, Array]:
            has_gaps(leads)
            grader = Grader(self.fs, detector._fitting_fs(leads), weights)
            return analyse_piece(leads, grader, self.together, over_leads), np.isnan(leads)

        pieces = thread_stream(analyse, read_pieces(), over_pieces)
        with closing(pieces):
            for cut in cuts:
                yield self._take(*next(pieces), fader, *cut)

    def _take(
        self, piece: Piece, gaps: Array, fader: CrossFade, read: slice, keep: slice, place: slice
    ) -> Part:
        """Add a piece to the tables, and give its results by sample."""
        values = fader.kept(piece.values, keep)
        grade = (values[BEAT_SCORE] < 0).astype(np.int8) + (values[WAVE_SCORE] < 0)
        self._add_regions(piece, grade, read, keep)
        self._add_beats(piece, read, place)
        return Part(place, grade, *np.where(gaps[:, keep], np.nan, values[SNR:]))

    def _add_regions(self, piece: Piece, grade: Array, read: slice, keep: slice) -> None:
        beating = grade.max(axis=0) > UNUSABLE
        for found, explainer, own in zip(self._stretches, piece.explainers, grade, strict=True):
            for new in explainer.stretches(own, WAVES_TOO, beating, keep.start):
                placed = new._replace(start=new.start + read.start, stop=new.stop + read.start)
                append_or_join(found, placed)

    def _add_beats(self, piece: Piece, read: slice, place: slice) -> None:
        at, near = piece.beats.at + read.start, _SAME_BEAT * self.detector._paced_fs
        # Two pieces may put one beat on either side of their border.
        kept = np.flatnonzero(
            (at > max(place.start - near, self._last_beat + near)) & (at < place.stop)
        )
        if len(kept):
            trusted = piece.trusted[kept]
            trusted[0] &= abs(at[kept[0] - 1] - self._last_beat) <= _SAME_MARK * self.fs
            self._beats.append((at[kept], piece.beats.logit[kept], trusted))
            self._last_beat = at[kept[-1]]

    def regions(self) -> pd.DataFrame:
        """As `Analysis.regions`."""
        rows = [
            (name, own.start / self.fs, own.stop / self.fs, own.level, own.cause)
            for name, stretches in zip(self.leads, self._stretches, strict=True)
            for own in stretches
        ]
        table = pd.DataFrame(rows, columns=["lead", "start", "end", "grade", "cause"])
        return table.astype({"start": float, "end": float, "grade": int})

    def beats(self) -> pd.DataFrame:
        """As `Analysis.beats`."""
        none = (np.empty(0), np.empty(0), np.empty(0, dtype=bool))
        at, logit, trusted = map(np.concatenate, zip(none, *self._beats, strict=True))
        samples, usable = np.rint(at).astype(np.int64), np.zeros(len(at), dtype=bool)
        # Near the border of two pieces the grades are those of neither, so they are asked again.
        for stretches in self._stretches:
            runs = [(own.start, own.stop) for own in stretches if own.level == UNUSABLE]
            usable[1:] |= avoid_runs(samples, *np.reshape(runs, (-1, 2)).T)
        time = at / self.fs
        rr = np.where(trusted & usable, np.diff(time, prepend=np.nan), np.nan)
        return pd.DataFrame({"sample": samples, "time": time, "confidence": expit(logit), "rr": rr})
