"""What heart-rate variability needs of R peaks: steady marks, fine times and honest confidence."""

import warnings
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy import signal

from benchmarks.beat_sets import DETECTORS, Lead, find, leads_of
from benchmarks.beats import noisy_strips
from benchmarks.common import prose, table
from benchmarks.protocol import noisy_copy
from skecg._dsp.arrays import Array
from skecg._dsp.filters import bandpass
from skecg.beats import RPeakDetector
from skecg.datasets import simulate_ecg
from skecg.metrics import beat_timing_error, match_beats, rmssd
from skecg.preprocessing import resample
from training.common import load
from training.splits import held_out

EDGES = (0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 1.0)


def clean_leads() -> list[Lead]:
    """The first five minutes of each MIT-BIH lead that has no noise mark in them."""
    data, n = load("mitdb"), 300 * 360
    rows = np.flatnonzero(~(data.y | data.flutter)[:, :n].any(axis=1))
    scored = np.ones(data.X.shape[1], dtype=bool)
    leads = [
        Lead(
            f"{data.records[k]} {data.leads[k]}",
            data.groups[k],
            data.X[k],
            360,
            data.beats[k],
            scored,
        )
        for k in rows
    ]
    return [lead.first(300) for lead in leads]


def variability() -> Iterator[str]:
    leads, rows = clean_leads(), []
    for label, detector in DETECTORS.items():
        ratios = np.array(
            [rmssd(find(detector, own), 360) / rmssd(own.beats, 360) for own in leads]
        )
        ratios = np.nan_to_num(ratios, nan=np.inf)
        named = ", ".join(f"{leads[k].record}: {ratios[k]:.2f}" for k in np.argsort(-ratios)[:3])
        rows.append([label, float(np.median(ratios)), int(np.sum(ratios > 1.1)), named])
    yield prose(f"""RMSSD over the annotations' RMSSD, in the first five minutes of the {len(leads)}
        MIT-BIH leads that have no noise mark there. Training subjects are included, since laying
        like beats over each other involves no weights.""")
    yield table(["", "median", "leads over 1.1", "highest"], rows, 2)


def _times(x: Array, fs: float) -> Array:
    return RPeakDetector(fs).predict_table(x[None])[0]["time"].to_numpy()


def fine_times() -> Iterator[str]:
    yield prose("""The SD in ms of each beat's time at a low rate. For ten simulated minutes the
        truth is the simulator's at 8,000 Hz. For five minutes of the first lead of each MIT-BIH
        test subject it is the time found at 360 Hz; the cell is the median / the worst record.""")
    simulated = [simulate_ecg(60, 8000, random_state=k) for k in range(10)]
    real = [lead.first(300).x for lead in leads_of("mitdb", lead=0)]
    cells: list[float | str] = []
    for fs in (125, 250):
        low = [signal.decimate(ecg.signals[0], 8000 // fs, ftype="fir") for ecg in simulated]
        found = [_times(x, fs) * 8000 for x in low]
        cells.append(1e3 * beat_timing_error([ecg.beats for ecg in simulated], found, 8000))
    pairs = [(_times(x, 360), _times(resample(x[None], 360, 125)[0], 125)) for x in real]
    errors = [1e3 * beat_timing_error(360 * full, 360 * low, 360) for full, low in pairs]
    cells.append(f"{np.median(errors):.2f} / {np.max(errors):.2f}")
    yield table(["simulated, 125 Hz", "simulated, 250 Hz", "MIT-BIH, 125 Hz"], [cells], 2)


def calibration() -> Iterator[str]:
    yield prose("""The share of candidates that are beats, by their `confidence`, with their count.
        `threshold` is lowered to 0.1 to show the doubtful ones too. The noisy strips are those of
        the table above at -6 dB.""")
    sets = {
        "noisy strips": [
            s for kind in ("muscle", "electrode", "mined") for s in noisy_strips(kind, -6)
        ],
        "TELE": leads_of("tele"),
        "MIT-BIH, both leads": leads_of("mitdb"),
    }
    rows = []
    for name, leads in sets.items():
        confidence, right = [], []
        for lead in leads:
            found = RPeakDetector(lead.fs, threshold=EDGES[0]).predict_table(lead.x[None])[0]
            found = found[lead.scored[found["sample"]]]
            hits = match_beats(lead.beats, found["sample"], lead.fs)[1]
            confidence.append(found["confidence"])
            right.append(np.isin(np.arange(len(found)), hits))
        bins, hit = np.digitize(np.concatenate(confidence), EDGES[1:-1]), np.concatenate(right)
        rows.append(
            [
                name,
                *(
                    f"{hit[bins == k].mean():.3f} ({np.sum(bins == k):,})"
                    for k in range(len(EDGES) - 1)
                ),
            ]
        )
    yield table(["", *(f"{a} to {b}" for a, b in pairwise(EDGES))], rows)


def irregular_rhythms() -> Iterator[str]:
    yield prose("""Whether the rhythm overrules the signal, on the first lead of the MIT-BIH test
        subjects with electrode noise. Pauses are made by levelling five beats in each of 30
        minutes.""")
    data = load("mitdb", window=60, lead=0)
    usable = held_out(data.groups) & ~data.y.any(axis=1)
    fibrillating = usable & [bool(len(r)) and set(r) == {"AFIB"} for r in data.rhythms]
    ectopic = usable & [np.isin(s, list("VAaSJF")).any() for s in data.symbols]
    steady = np.flatnonzero(usable & [len(b) > 40 for b in data.beats])
    steady = steady[np.linspace(0, len(steady) - 1, 30).astype(int)]
    paused, spans = bandpass(data.X[steady], 360, 0.5, None), []
    for x, beats in zip(paused, data.beats[steady], strict=True):
        low, high = (int(0.35 * beats[k - 1] + 0.65 * beats[k]) for k in (20, 25))
        x[low:high] = np.linspace(x[low], x[high], high - low)
        spans.append((low, high))

    def found_in(X: Array, snr: float) -> Array:
        clean = bandpass(X, 360, 0.5, None)
        return RPeakDetector(360).predict(noisy_copy(clean, "electrode", snr))

    early = [
        beats[np.isin(symbols, list("VAaSJF"))]
        for beats, symbols in zip(data.beats[ectopic], data.symbols[ectopic], strict=True)
    ]
    rows = []
    for snr in (20, 6, 0):
        pairs = zip(found_in(data.X[fibrillating], snr), data.beats[fibrillating], strict=True)
        ratio = float(np.mean([rmssd(found, 360) / rmssd(true, 360) for found, true in pairs]))
        pairs = zip(early, found_in(data.X[ectopic], snr), strict=True)
        kept = sum(len(match_beats(true, found, 360)[0]) for true, found in pairs)
        pairs = zip(found_in(paused, snr), spans, strict=True)
        filled = sum(int(np.sum((b > low) & (b < high))) for b, (low, high) in pairs)
        rows.append([f"{snr} dB", ratio, f"{kept} of {sum(map(len, early))}", filled])
    header = [
        "SNR",
        "RMSSD in atrial fibrillation, over the truth",
        "ectopic beats found",
        "beats in 150 missing ones",
    ]
    yield table(header, rows)


def run() -> Iterator[str]:
    warnings.simplefilter("ignore")
    yield "## Timing and confidence"
    for part in (variability, fine_times, calibration, irregular_rhythms):
        yield from part()
