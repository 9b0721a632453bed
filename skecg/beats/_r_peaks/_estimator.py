"""The default R peak detector."""

from typing import Any, Self

import numpy as np
from scipy import ndimage

from skecg._contract.params import DURATION
from skecg._contract.signals import has_gaps, object_array
from skecg._dsp.arrays import Array, bridge_gaps
from skecg._legacy import qrs
from skecg._legacy.qrs import DOUBT, judge
from skecg.base import Flag, Number, Range
from skecg.beats._base import BaseBeatDetector, warn_if_beatless
from skecg.networks import Weights


class RPeakDetector(BaseBeatDetector):
    """Find R peaks with two small pretrained networks.

    Peaks of the QRS-band envelope are candidates. One network judges each by its waveform, and a
    second by how it fits the likely beats around it in timing, size and shape. Nothing is carried
    from beat to beat, so an artefact cannot cost the beats after it, and rate, gain, offset and
    polarity do not matter.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    threshold : float
        The probability from which a candidate is a beat.
    refractory : float
        Of two beats nearer than this many seconds, the less likely is dropped.
    combine_leads : bool
        For rows with a lead axis, give one set of beats for the record, in which each lead votes
        by how clear it is at that moment. False gives a set for each lead.
    version : int, optional
        Of the shipped "r_peaks" weights. The newest by default.
    n_jobs : int, optional
        Threads over rows.

    Notes
    -----
    The index is that of the main deflection, which in an rS or QS complex is the trough. The waves
    of ventricular flutter or fibrillation are not reliably found or reliably left out.

    Examples
    --------
    >>> from skecg.datasets import simulate_ecg
    >>> ecg = simulate_ecg(10, fs=250)
    >>> RPeakDetector(fs=250).score(ecg.signals, [ecg.beats])
    1.0
    """

    _weights_name = "r_peaks"
    constraints = {
        "threshold": Number(0.001, 0.999),
        "refractory": DURATION,
        "combine_leads": Flag(),
    }
    piece = (2048.0, 64.0)

    def __init__(
        self,
        fs: float,
        *,
        threshold: float = 0.5,
        refractory: float = 0.2,
        combine_leads: bool = True,
        version: int | None = None,
        n_jobs: int | None = None,
    ):
        self.fs = fs
        self.threshold = threshold
        self.refractory = refractory
        self.combine_leads = combine_leads
        self.version = version
        self.n_jobs = n_jobs

    @classmethod
    def pretrained(
        cls, fs: float, *, version: int | None = None, n_jobs: int | None = None
    ) -> Self:
        """The shipped model: the newest, as from the constructor, or a `version` that stays put."""
        return cls(fs, version=version, n_jobs=n_jobs)

    def search_space(self) -> dict[str, Any]:
        return {"threshold": Range(0.1, 0.9), "refractory": Range(0.15, 0.3)}

    def predict(self, X: Any, mask: Any = None) -> Array:
        """An object array of R peak indices; true samples of `mask` are treated as gaps."""
        if not self.combine_leads:
            return super().predict(X, mask)
        found = self._threads(self._beats_of_record, self._masked(X, mask).rows)
        warn_if_beatless(found, "RPeakDetector")
        return object_array(found)

    def find_beats(self, x: Array) -> Array:
        candidates = qrs.find_candidates(x, self.fs)
        margin = judge(candidates, self._weights()) - self._least_logit()
        beats = qrs.strongest(candidates.at, margin, self.refractory * qrs.GRID)
        return np.unique(qrs.locate_peaks(x, self.fs, candidates, beats))

    def _weights(self) -> Weights:
        return self._chosen_weights().arrays

    def _least_logit(self) -> float:
        return float(np.log(self.threshold / (1 - self.threshold)))

    def _beats_of_record(self, row: Array) -> Array:
        if row.ndim == 1 or len(row) == 1:
            return self._beats_of(row.ravel())
        parts = []
        for read, keep, _ in self._pieces(row.shape[1]):
            beats = self._vote(row[:, read])
            parts.append(beats[(beats >= keep.start) & (beats < keep.stop)] + read.start)
        return np.concatenate(parts)

    def _ballot(self, x: Array) -> tuple[Array, Array, Array]:
        """One lead's possible beats: their samples, their logits, and the lead's clarity there."""
        whole = bridge_gaps(x) if has_gaps(x) else x
        candidates = qrs.find_candidates(whole, self.fs)
        logit = np.clip(judge(candidates, self._weights()), -DOUBT, DOUBT).astype(float)
        kept = qrs.strongest(candidates.at, logit + DOUBT / 2, 0.15 * qrs.GRID)
        at, logit = qrs.locate_peaks(whole, self.fs, candidates, kept), logit[kept]
        at, logit = at[~np.isnan(x[at])], logit[~np.isnan(x[at])]
        clarity = ndimage.uniform_filter1d(np.maximum(logit, 0), 7, mode="nearest") / DOUBT
        return at, logit, clarity**2 + 1e-3

    def _vote(self, leads: Array) -> Array:
        ballots = [self._ballot(x) for x in leads]
        at = np.concatenate([ballot[0] for ballot in ballots])
        total, weight = np.zeros((2, len(at)))
        for x, (own, logit, clarity) in zip(leads, ballots, strict=True):
            if len(own):
                nearest = np.searchsorted((own[1:] + own[:-1]) / 2, at)
                distance = np.abs(own[nearest] - at) / self.fs
                # A lead that is off, or in a gap, abstains.
                say = clarity[nearest] * (distance < 1.0) * ~np.isnan(x[at])
                total += say * np.where(distance < 0.1, logit[nearest], -DOUBT / 2)
                weight += say
        margin = total / np.maximum(weight, 1e-9) - self._least_logit()
        # The position comes from the clearest lead that saw the beat, so that it does not jump.
        ranks = np.argsort(np.argsort([ballot[2].sum() for ballot in ballots]))
        rank = np.repeat(ranks, [len(ballot[0]) for ballot in ballots])
        order = np.argsort(at, kind="stable")
        order = order[margin[order] > 0]
        order = order[qrs.strongest(at[order], rank[order] + 1.0, 0.1 * self.fs)]
        return at[order[qrs.strongest(at[order], margin[order], self.refractory * self.fs)]]


def detect_beats(x: Array, fs: float, detector: Any = None) -> Array:
    """The beats of one signal, for estimators that have a `beat_detector` parameter.

    They deal with a signal without beats themselves, so skecg's detectors do not warn here.
    """
    detector = RPeakDetector(fs) if detector is None else detector
    if not isinstance(detector, BaseBeatDetector):
        return np.unique(np.asarray(detector.predict(x[None])[0], dtype=np.int64))
    detector._check_params()
    return detector._beats_of(x)
