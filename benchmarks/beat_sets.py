"""The leads and the peers on which beat detectors are judged."""

import warnings
from collections.abc import Callable, Sequence
from typing import NamedTuple

import neurokit2 as nk
import numpy as np
import sleepecg
from wfdb.processing import xqrs_detect

from skecg._dsp.arrays import Array, bridge_gaps
from skecg.beats import PanTompkins, RPeakDetector
from skecg.metrics import BeatCounts, beat_counts
from training.common import load
from training.splits import held_out

Detector = Callable[[Array, float], Array]
OURS = "RPeakDetector"
DETECTORS: dict[str, Detector] = {
    OURS: lambda x, fs: RPeakDetector(fs).predict(x[None])[0],
    "PanTompkins": lambda x, fs: PanTompkins(fs).predict(x[None])[0],
    "SleepECG": lambda x, fs: sleepecg.detect_heartbeats(bridge_gaps(x), fs),
    "NeuroKit2": lambda x, fs: nk.ecg_peaks(nk.ecg_clean(bridge_gaps(x), fs), fs)[1]["ECG_R_Peaks"],
    "wfdb XQRS": lambda x, fs: xqrs_detect(bridge_gaps(x), fs, verbose=False),
}


class Lead(NamedTuple):
    """One signal, its true beats, and the samples in which beats are scored."""

    record: str
    subject: str
    x: Array
    fs: float
    beats: Array
    scored: Array

    def first(self, seconds: float) -> "Lead":
        n = int(seconds * self.fs)
        return self._replace(
            x=self.x[..., :n], beats=self.beats[self.beats < n], scored=self.scored[:n]
        )

    def counts(self, found: Array, tolerance: float = 0.15) -> BeatCounts:
        true, found = self.beats[self.scored[self.beats]], found[self.scored[found]]
        return beat_counts(true, found, self.fs, tolerance=tolerance)


def find(detector: Detector, lead: Lead) -> Array:
    """A peer that raises has found nothing."""
    with warnings.catch_warnings(action="ignore"):
        try:
            return np.asarray(detector(lead.x, int(lead.fs)), dtype=int)
        except (ValueError, IndexError):
            if detector is DETECTORS[OURS]:
                raise
            return np.empty(0, dtype=int)


def leads_of(name: str, *, test: bool = True, **options: object) -> list[Lead]:
    """The test subjects of a set, or the others. Flutter and masked stretches are not scored."""
    data, leads = load(name, **options), []
    for row in np.flatnonzero(held_out(data.groups) == test):
        x, beats = data.X[row], data.beats[row]
        at = np.arange(x.shape[-1])
        scored = np.ones(len(at), dtype=bool)
        if name == "mitdb":
            scored = ~np.atleast_2d(data.flutter[row])[0]
        elif name == "tele":
            scored = ~data.y[row]
        elif name == "cudb":
            scored = data.rhythm[row] != "VF"
        elif name == "ludb":
            scored = (at > beats[0] - 0.2 * data.fs) & (at < beats[-1] + 0.2 * data.fs)
        record = data.get("records", data.groups)[row]
        leads.append(Lead(str(record), str(data.groups[row]), x, data.fs, beats, scored))
    return leads


def pooled(counts: Sequence[Sequence[float]]) -> BeatCounts:
    return BeatCounts(*np.sum(list(counts), axis=0))


def worst(leads: Sequence[Lead], counts: Sequence[BeatCounts], n: int = 1) -> str:
    scores = [(c.f1, lead.record) for lead, c in zip(leads, counts, strict=True) if c.tp + c.fn]
    return ", ".join(f"{record}: {f1:.3f}" for f1, record in sorted(scores)[:n])
