"""R peaks beside SleepECG, NeuroKit2 and XQRS."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import neurokit2 as nk
import numpy as np
import sleepecg
from wfdb.processing import xqrs_detect

from benchmarks.common import best_time, prose, table
from skecg._dsp.arrays import Array
from skecg._dsp.filters import bandpass
from skecg.beats import PanTompkins, RPeakDetector
from skecg.metrics import BeatCounts, beat_counts, bootstrap_interval
from skecg.preprocessing import add_noise
from training import r_peaks
from training.common import HELD_OUT_MITDB, load

N_FOLDS = 3
Detector = Callable[[Array, float], Any]
PEERS: dict[str, Detector] = {
    "PanTompkins": lambda x, fs: PanTompkins(fs).predict(x[None])[0],
    "SleepECG": sleepecg.detect_heartbeats,
    "NeuroKit2": lambda x, fs: nk.ecg_peaks(nk.ecg_clean(x, fs), fs)[1]["ECG_R_Peaks"],
    "wfdb XQRS": lambda x, fs: xqrs_detect(x, fs, verbose=False),
}


def shipped(x: Array, fs: float) -> Array:
    return RPeakDetector(fs).predict(x[None])[0]


def refitted(weights: dict[str, Array]) -> Detector:
    class Refitted(RPeakDetector):
        def _weights(self) -> dict[str, Array]:
            return weights

    return lambda x, fs: Refitted(fs).predict(x[None])[0]


def find(detector: Detector, x: Array, fs: float) -> Array:
    """A peer that raises has found nothing."""
    try:
        return np.asarray(detector(x, int(fs)), dtype=int)
    except (ValueError, IndexError):
        return np.empty(0, dtype=int)


def pooled_f1(counts: Any) -> float:
    return BeatCounts(*np.sum(list(counts), axis=0)).f1


def scores(found: list[Array], data: Any, ignored: Any) -> list[Any]:
    counts = [
        np.array(beat_counts(true[~skip[true]], beats[~skip[beats]], data.fs))
        for true, beats, skip in zip(data.beats, found, ignored, strict=True)
    ]
    total = BeatCounts(*np.sum(counts, axis=0))
    return [bootstrap_interval(pooled_f1, counts, groups=data.groups), total.sensitivity, total.ppv]


def run() -> Iterator[str]:
    warnings.simplefilter("ignore")
    mitdb, tele = load("mitdb", multilead=True), load("tele")
    sets = {"mitdb": mitdb, "tele": tele}
    unseen = {s: refitted(weights) for fold, weights in r_peaks.refits()[:N_FOLDS] for s in fold}

    def everyone(name: str, X: Any) -> dict[str, list[Array]]:
        data = sets[name]
        rows = list(zip(data.groups, X, strict=True))
        ours = [find(unseen[f"{name}/{subject}"], x, data.fs) for subject, x in rows]
        peers = {key: [find(peer, x, data.fs) for x in X] for key, peer in PEERS.items()}
        return {"RPeakDetector": ours} | peers

    yield "## R peaks"
    yield prose(f"""Beats are matched within 150 ms. `RPeakDetector` is cross-validated: its
        networks are fitted {N_FOLDS} times by the shipped recipe, each time without a third of the
        subjects.
        MIT-BIH: first lead, all beat types, {len(mitdb.X)} records, with ventricular flutter left
        out as in ANSI/AAMI EC57; the column "with flutter" counts detections there as false. TELE:
        {len(tele.X)} records, outside the scorers' mask, which no detector is given.
        The detector's design was chosen with these subjects in view.""")
    found = everyone("mitdb", mitdb.X[:, 0])
    found["RPeakDetector, both leads"] = [
        find(unseen[f"mitdb/{s}"], x, 360) for s, x in zip(mitdb.groups, mitdb.X, strict=True)
    ]
    lead = mitdb.X[0, 0]
    timed = {"RPeakDetector": (shipped, lead), "RPeakDetector, both leads": (shipped, mitdb.X[0])}
    rows = []
    for name, beats in found.items():
        detector, x = timed.get(name) or (PEERS[name], lead)
        repeats = 30 if name.startswith(("RPeak", "Sleep")) else 2
        took = best_time(lambda detector=detector, x=x: detector(x, 360), repeats)
        strict = beat_counts(mitdb.beats, beats, 360).f1
        rows.append([name, *scores(beats, mitdb, mitdb.flutter[:, 0]), strict, f"{1e3 * took:.1f}"])
    yield table(["MIT-BIH", "F1", "sensitivity", "PPV", "with flutter", "ms for 30 min"], rows, 4)
    rows = [
        [name, *scores(beats, tele, tele.y)] for name, beats in everyone("tele", tele.X).items()
    ]
    yield table(["TELE", "F1", "sensitivity", "PPV"], rows, 4)

    yield prose(f"""F1 of the shipped detector in added noise: the first five minutes of the
        {len(HELD_OUT_MITDB)} records that it was not fitted on, high-passed at 0.5 Hz, with noise
        from NSTDB's second half.""")
    held, n, levels = np.isin(mitdb.records, HELD_OUT_MITDB), 300 * 360, (-6, 0, 6, 12, 18)
    clean, true = (
        bandpass(mitdb.X[held, 0, :n], 360, 0.5, None),
        [b[b < n] for b in mitdb.beats[held]],
    )
    for label, record in (("muscle", "ma"), ("electrode", "em")):
        noisy = [
            add_noise(clean, load("nstdb", records=record, half="test").X, snr) for snr in levels
        ]
        rows = [
            [name, *(beat_counts(true, [find(detector, x, 360) for x in X], 360).f1 for X in noisy)]
            for name, detector in ({"RPeakDetector": shipped} | PEERS).items()
        ]
        yield table([label, *(f"{snr} dB" for snr in levels)], rows)
