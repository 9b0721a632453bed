"""Wave borders on LUDB, beside NeuroKit2."""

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
METHODS: dict[str, dict[str, Any]] = {
    "network": {},
    "version 1": {"version": 1},
    "wavelet": {"method": "wavelet"},
}
EDGES = {
    "p_on": "ECG_P_Onsets",
    "p_off": "ECG_P_Offsets",
    "qrs_on": "ECG_R_Onsets",
    "qrs_off": "ECG_R_Offsets",
    "t_on": "ECG_T_Onsets",
    "t_off": "ECG_T_Offsets",
}


def neurokit(x: Array, method: str) -> pd.DataFrame:
    cleaned = nk.ecg_clean(x, 500)
    try:
        waves = nk.ecg_delineate(cleaned, nk.ecg_peaks(cleaned, 500)[1], 500, method=method)[1]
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
    for name in ("network", "version 1"):
        tables = WaveDelineator(250, **METHODS[name]).predict(leads)
        rows.append([name, *cells(border_errors(marks[0] + marks[1], list(tables.T.ravel()), 250))])
    joint = list(WaveDelineator(250, combine_leads=True).predict(leads))
    rows.append(["both leads together", *cells(border_errors(marks[0] + marks[1], 2 * joint, 250))])
    yield table(["", *EDGES], rows)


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
        found = WaveDelineator(360).blocked_p_waves(x[None])[0].p_peak.to_numpy(int)
        rows.append([name, len(marked), beat_counts(marked, found, 360).tp, len(found)])
    yield prose("""`blocked_p_waves` on the test records whose annotators marked such waves. They
        marked few of those in record 231, which has long stretches of 2:1 block.""")
    yield table(["record", "marked", "of those, found", "all found"], rows)


def run() -> Iterator[str]:
    warnings.simplefilter("ignore")
    data = load("ludb")
    held = held_out(data.groups)
    yield "## Wave borders"
    yield from on_ludb(data.X[held], data.y[held])
    yield from like_a_holter(data.X[held], data.y[held])
    yield from p_waves()
