"""Wave borders on LUDB and the QT Database, beside NeuroKit2."""

import warnings
from collections.abc import Iterator
from typing import Any

import neurokit2 as nk
import numpy as np
import pandas as pd

from benchmarks.common import prose, table
from benchmarks.protocol import blocked_p_marks, noisy_copy
from skecg._dsp.arrays import Array
from skecg._dsp.filters import bandpass
from skecg.beats import WaveDelineator
from skecg.metrics import beat_counts, border_errors
from skecg.preprocessing import resample
from training.common import load
from training.splits import held_out

II, V1, V5 = 1, 6, 10
METHODS: dict[str, dict[str, Any]] = {"network": {}, "wavelet": {"method": "wavelet"}}
EDGES = {
    "p_on": "ECG_P_Onsets",
    "p_off": "ECG_P_Offsets",
    "qrs_on": "ECG_R_Onsets",
    "qrs_off": "ECG_R_Offsets",
    "t_on": "ECG_T_Onsets",
    "t_off": "ECG_T_Offsets",
}


def neurokit(x: Array, method: str, fs: float = 500) -> pd.DataFrame:
    cleaned = nk.ecg_clean(x, int(fs))
    try:
        waves = nk.ecg_delineate(
            cleaned, nk.ecg_peaks(cleaned, int(fs))[1], int(fs), method=method
        )[1]
    except (ValueError, IndexError):
        return pd.DataFrame({"r": []})
    return pd.DataFrame({ours: pd.Series(waves[key], dtype=float) for ours, key in EDGES.items()})


def cells(errors: pd.DataFrame) -> list[str]:
    rows = errors.loc[list(EDGES)].itertuples()
    return [f"{1e3 * e.mean:.0f} ± {1e3 * e.sd:.1f}, {e.found:.1%}" for e in rows]


def on_ludb(X: Array, y: Array) -> Iterator[str]:
    found = {name: WaveDelineator(500, **own).predict(X[:, II]) for name, own in METHODS.items()}
    for method in ("dwt", "cwt", "prominence"):
        found[f"NeuroKit2 {method}"] = [neurokit(x, method) for x in X[:, II]]
    found["network, 12 leads together"] = WaveDelineator(500, combine_leads=True).predict(X)
    errors = {name: border_errors(y[:, II], tables, 500) for name, tables in found.items()}
    errors["network, each of 12 leads"] = border_errors(y, WaveDelineator(500).predict(X), 500)
    yield prose(f"""The marks of lead II, but for the last row, of the {len(X)} LUDB records that
        the network was not trained on. Each cell is the error's mean ± SD in ms, and the share of
        marks found within 150 ms.""")
    yield table(["", *EDGES], [[name, *cells(own)] for name, own in errors.items()])


def like_a_holter(X: Array, y: Array) -> Iterator[str]:
    yield prose("""The same records as a Holter might give them: the bipolar leads II and V5 - V1 at
        250 Hz, low-passed at 40 Hz, with muscle and electrode noise of NSTDB's second half at 15 dB
        each. The marks are those of II and of V5.""")
    leads = resample(np.stack([X[:, II], X[:, V5] - X[:, V1]], axis=1), 500, 250)
    for kind in ("muscle", "electrode"):
        leads = noisy_copy(leads, kind, 15, 250)
    leads = bandpass(leads, 250, None, 40)
    marks = [[own // 2 for own in y[:, lead]] for lead in (II, V5)]
    rows = []
    for name, options in METHODS.items():
        tables = WaveDelineator(250, **options).predict(leads)
        rows.append([name, *cells(border_errors(marks[0] + marks[1], list(tables.T.ravel()), 250))])
    joint = list(WaveDelineator(250, combine_leads=True).predict(leads))
    rows.append(["both leads together", *cells(border_errors(marks[0] + marks[1], 2 * joint, 250))])
    yield table(["", *EDGES], rows)


def _spans(found: pd.DataFrame, beats: Array, fs: float) -> pd.DataFrame:
    """PR, QRS and QT in ms, of the found beats that are nearest to `beats`."""
    found = found.astype(float)
    own = found.iloc[np.argmin(np.abs(found.r.to_numpy() - beats[:, None]), axis=1)]
    spans = {"PR": own.qrs_on - own.p_on, "QRS": own.qrs_off - own.qrs_on}
    return pd.DataFrame(spans | {"QT": own.t_off - own.qrs_on}).reset_index(drop=True) * 1000 / fs


def on_the_qt_database() -> Iterator[str]:
    data, steadiness = load("qtdb"), []
    held, start = np.flatnonzero(held_out(data.groups)), round(590 * data.fs)
    X, y = [data.X[k][:, start:] for k in held], [data.y[k] - start for k in held]
    noisy = noisy_copy(X, "muscle", 12, data.fs)
    marked = [table.r.to_numpy(int) for table in y]
    by_hand = [_spans(table, beats, data.fs) for table, beats in zip(y, marked, strict=True)]
    steadiness.append(["the cardiologist", *(f"{v:.1f}" for v in _jitter(by_hand)), ""])
    joint = WaveDelineator(data.fs, combine_leads=True).predict(X)
    rows = [["network", *cells(border_errors(y, list(joint), data.fs))]]
    for name, options in METHODS.items():
        alone, in_noise = (
            [
                _spans(table, beats, data.fs)
                for tables, beats in zip(
                    WaveDelineator(data.fs, **options).predict(own), marked, strict=True
                )
                for table in tables
            ]
            for own in (X, noisy)
        )
        moved = np.mean(
            [(a - b).abs().gt(20).any(axis=1).mean() for a, b in zip(alone, in_noise, strict=True)]
        )
        steadiness.append([name, *(f"{v:.1f}" for v in _jitter(alone)), f"{moved:.1%}"])
    yield f"The {len(held)} test records of the QT Database, with both leads together."
    yield table(["", *EDGES], rows)
    yield prose("""How steady the intervals of those marked beats are, in each lead alone: their
        standard deviation within a record in ms, as a mean over the leads. Some of it is the
        heart's own. The last column is the share of the beats in which muscle noise at 12 dB
        moves an interval by over 20 ms.""")
    yield table(["", "PR", "QRS", "QT", "moved by noise"], steadiness)


def _jitter(spans: list[pd.DataFrame]) -> Array:
    return np.nanmean([own.std() for own in spans], axis=0)


def p_waves() -> Iterator[str]:
    data, rows = load("mitdb", window=60, lead=0), []
    held = held_out(data.groups)
    for rhythm, label in (("AFIB", "atrial fibrillation"), ("N", "sinus rhythm")):
        X = data.X[held & [set(own) == {rhythm} for own in data.rhythms]]
        X = X[:: max(1, len(X) // 60)]
        tables = [pd.concat(WaveDelineator(360, **own).predict(X)) for own in METHODS.values()]
        blocked = sum(map(len, WaveDelineator(360).blocked_p_waves(X))) / len(X)
        rows.append(
            [f"{label}, {len(X)} min", *(float(t.p_peak.notna().mean()) for t in tables), blocked]
        )
    yield "The share of beats that get a P wave in the first lead of the MIT-BIH test subjects:"
    yield table(["rhythm", *METHODS, "blocked P waves a minute"], rows)

    rows = []
    for name, (x, marked) in blocked_p_marks().items():
        peaks = WaveDelineator(360).blocked_p_waves(x[None])[0].p_peak.to_numpy(int)
        rows.append([name, len(marked), beat_counts(marked, peaks, 360).tp, len(peaks)])
    yield prose("""`blocked_p_waves` on the test records whose annotators marked such waves. They
        marked few of those in record 231, which has long stretches of 2:1 block.""")
    yield table(["record", "marked", "of those, found", "found in all"], rows)


def run() -> Iterator[str]:
    warnings.simplefilter("ignore")
    data = load("ludb")
    held = held_out(data.groups)
    yield "## Wave borders"
    yield from on_ludb(data.X[held], data.y[held])
    yield from like_a_holter(data.X[held], data.y[held])
    yield from on_the_qt_database()
    yield from p_waves()
