"""What an analysis carries from one piece of a record to the next."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

from skecg._dsp.arrays import Array
from skecg._dsp.pieces import CrossFade, Piece
from skecg._measuring import nn_intervals
from skecg.analysis._intervals import avoid_runs
from skecg.analysis._piece import BEAT_SCORE, SNR, WAVE_SCORE, PieceResult, join_leads, lead_values
from skecg.beats import BeatTypes, unknown_types
from skecg.quality import LeadAnalysis, Stretch, append_or_join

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


class AnalysisCollector:
    """Joins the analyses of pieces. `part` is the latest result by sample; the tables grow."""

    part: Part

    def __init__(
        self,
        leads: Sequence[Hashable],
        fs: float,
        scaled_fs: float,
        margin: int,
        together: bool,
        with_snr: bool,
    ):
        self.leads, self.fs, self.scaled_fs = list(leads), fs, scaled_fs
        self.together, self.with_snr, self._fader = together, with_snr, CrossFade(margin)
        self._stretches: list[list[Stretch]] = [[] for _ in leads]
        # For each piece: its beats' places in the record, their log odds, and if rr is trusted.
        self._beats: list[tuple[Array, Array, Array]] = []
        self._types, self._last_beat = [unknown_types(0)], -np.inf

    def of_lead(self, lead: LeadAnalysis) -> list[Array]:
        return lead_values(lead, self.with_snr)

    def of_piece(self, leads: list[LeadAnalysis], results: list[list[Array]]) -> PieceResult:
        return join_leads(leads, results, self.together)

    def add(self, piece: Piece, result: PieceResult) -> None:
        values, gaps = (
            self._fader.kept(result.values, piece.keep),
            np.isnan(piece.signals[:, piece.keep]),
        )
        grade = (values[BEAT_SCORE] < 0).astype(np.int8) + (values[WAVE_SCORE] < 0)
        self._add_regions(piece, result, grade)
        self._add_beats(piece, result)
        self.part = Part(piece.place, grade, *np.where(gaps, np.nan, values[SNR:]))

    def _add_regions(self, piece: Piece, result: PieceResult, grade: Array) -> None:
        beating = grade.max(axis=0) > UNUSABLE
        for found, causes, own in zip(self._stretches, result.causes, grade, strict=True):
            for new in causes.stretches(own, WAVES_TOO, beating, piece.keep.start):
                append_or_join(found, new.moved(piece.first))

    def _add_beats(self, piece: Piece, result: PieceResult) -> None:
        at, near, place = result.beats.at + piece.first, _SAME_BEAT * self.scaled_fs, piece.place
        # Two pieces may put one beat on either side of their border.
        kept = np.flatnonzero(
            (at > max(place.start - near, self._last_beat + near)) & (at < place.stop)
        )
        if len(kept):
            trusted = result.trusted[kept]
            trusted[0] &= abs(at[kept[0] - 1] - self._last_beat) <= _SAME_MARK * self.fs
            self._beats.append((at[kept], result.beats.logit[kept], trusted))
            self._types.append(result.types.where(kept))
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
        types = BeatTypes(*map(np.concatenate, zip(*self._types, strict=True)))
        columns = {"sample": samples, "time": time, "confidence": expit(logit), "rr": rr}
        table = pd.DataFrame(columns | types.columns(time_scale=self.fs / self.scaled_fs))
        table.insert(list(table).index("type") + 1, "nn", nn_intervals(table))
        return table
