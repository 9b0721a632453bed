"""The default R peak detector."""

from collections.abc import Callable
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import expit

from skecg._chain.beats.leads import Beats
from skecg._chain.beats.stage import BeatStage
from skecg._contract.params import DURATION
from skecg._contract.signals import object_array
from skecg._contract.species import Species
from skecg._contract.types import Predictor, SearchSpace, SignalsLike
from skecg._dsp.arrays import Array
from skecg._dsp.pieces import PIECE
from skecg.base import Flag, Number, Range
from skecg.beats._base import BaseBeatDetector, warn_if_beatless
from skecg.beats._species import HeartEstimator

# Longer than the chain's: so little is done for a sample that each piece's calls would weigh most.
_PIECE = (1200.0, PIECE[1])


class RPeakDetector(HeartEstimator, BaseBeatDetector):
    """Find R peaks, their times to a fraction of a sample, and how sure each is.

    A small network settles the plain beats, and a U-Net that sees several seconds runs wherever
    that one is in doubt. Doubtful beats are then weighed against the rhythm and the shapes around
    them. Last, like beats are laid over their average, so that all are marked at the same point.
    Rate, gain, offset and polarity do not matter.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    threshold : float
        The probability from which a candidate is a beat.
    refractory : float, optional
        The least seconds between beats, on a human's time scale. By default 0.15.
    combine_leads : bool
        For rows with a lead axis, give one set of beats for the record, in which each lead votes
        by how clear it is at that moment. False gives a set for each lead.
    species : {"human", "horse", "dog", "rabbit", "rat", "mouse"} or float, optional
        Or how many times as fast as an adult human's the waves are. By default a human, with a
        `SpeciesWarning` if a smaller heart fits better. One too fast for any human is followed.
    version : int, optional
        Of the shipped "r_peaks" weights. A later release may move the default.
    n_jobs : int, optional
        Threads over rows.

    Notes
    -----
    The mark is that of the main deflection, which in an rS or QS complex is the trough. Waves of
    ventricular fibrillation are mostly left out, and those of flutter may be taken for beats.

    Examples
    --------
    >>> from skecg.datasets import simulate_ecg
    >>> ecg = simulate_ecg(10, fs=250)
    >>> RPeakDetector(fs=250).score(ecg.signals, [ecg.beats])
    1.0
    >>> list(RPeakDetector(fs=250).predict_table(ecg.signals)[0])
    ['sample', 'time', 'confidence']
    """

    _weights_name = "r_peaks"
    constraints = {
        "threshold": Number(0.001, 0.999),
        "refractory": (None, DURATION),
        "combine_leads": Flag(),
    }
    piece = _PIECE
    _follows_animal = True

    def __init__(
        self,
        fs: float,
        *,
        threshold: float = 0.5,
        refractory: float | None = None,
        combine_leads: bool = True,
        species: Species = None,
        version: int | None = None,
        n_jobs: int | None = None,
    ):
        self.fs = fs
        self.threshold = threshold
        self.refractory = refractory
        self.combine_leads = combine_leads
        self.species = species
        self.version = version
        self.n_jobs = n_jobs

    @classmethod
    def pretrained(
        cls,
        fs: float,
        *,
        species: Species = None,
        version: int | None = None,
        n_jobs: int | None = None,
    ) -> Self:
        """The shipped model: the default, as from the constructor, or a fixed `version`."""
        return cls(fs, species=species, version=version, n_jobs=n_jobs)

    def search_space(self) -> SearchSpace:
        return {"threshold": Range(0.1, 0.9), "refractory": Range(0.12, 0.3)}

    def predict(self, X: SignalsLike, mask: SignalsLike | None = None) -> Array:
        """An object array of R peak indices; true samples of `mask` are treated as gaps."""
        return self._for_each(X, mask, lambda beats: beats.samples)

    def predict_table(self, X: SignalsLike, mask: SignalsLike | None = None) -> Array:
        """Like `predict`, with a DataFrame in place of each array of indices.

        It has a row a beat: its `sample`; its `time` in seconds, finer than a sample; and
        its `confidence`, the probability that it is a beat.
        """
        return self._for_each(X, mask, self._table)

    def _table(self, beats: Beats) -> pd.DataFrame:
        columns = {"time": beats.at / self.fs, "confidence": expit(beats.logit)}
        return pd.DataFrame({"sample": beats.samples} | columns)

    def _for_each(
        self, X: SignalsLike, mask: SignalsLike | None, present: Callable[[Beats], object]
    ) -> Array:
        signals = self._masked(X, mask)
        found = self._threads(
            self.beats_of_record, signals.rows if self.combine_leads else signals.leads
        )
        warn_if_beatless((beats.at for beats in found), "RPeakDetector")
        results = list(map(present, found))
        return object_array(results) if self.combine_leads else signals.wrap_leads(results)

    def stage(self) -> BeatStage:
        """Its settings, as the object that works on one piece of a record."""
        return BeatStage(self._heart_fs, self._chosen_weights(), self.threshold, self.refractory)

    def find_beats(self, x: Array) -> Array:
        return self._for_row(x).stage().run(x[None]).samples

    def beats_of_record(self, row: Array) -> Beats:
        """The beats that the leads of one checked row vote for."""
        stage, parts = self._for_row(row).stage(), []
        for piece in self._pieces(np.atleast_2d(row)):
            beats = stage.run(piece.signals)
            beats = beats.where(piece.keeps(beats.samples))
            parts.append(beats._replace(at=beats.at + piece.first))
        return Beats(*map(np.concatenate, zip(*parts, strict=True)))


def detect_beats(x: Array, fs: float, detector: Predictor | None = None) -> Array:
    """The beats of one signal, for estimators that have a `beat_detector` parameter.

    They deal with a signal without beats themselves, so skecg's detectors do not warn here.
    """
    detector = RPeakDetector(fs) if detector is None else detector
    if not isinstance(detector, BaseBeatDetector):
        return np.unique(np.asarray(detector.predict(x[None])[0], dtype=np.int64))
    return detector.beats_of_lead(x)
