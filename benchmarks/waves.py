"""Wave borders on LUDB, beside NeuroKit2."""

import warnings
from collections.abc import Iterator

import neurokit2 as nk
import numpy as np
import pandas as pd

from benchmarks.common import prose, table
from skecg._dsp.arrays import Array
from skecg.beats import WaveDelineator
from skecg.metrics import border_errors
from training.common import held_out_ludb, load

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


def run() -> Iterator[str]:
    warnings.simplefilter("ignore")
    data = load("ludb")
    held = held_out_ludb(data.groups)
    X, y = data.X[held], data.y[held]
    found = {m: WaveDelineator(500, method=m).predict(X[:, 1]) for m in ("network", "wavelet")}
    for method in ("dwt", "cwt", "prominence"):
        found[f"NeuroKit2 {method}"] = [neurokit(x, method) for x in X[:, 1]]
    errors = {name: border_errors(y[:, 1], tables, 500) for name, tables in found.items()}
    errors["network, all 12 leads"] = border_errors(y, WaveDelineator(500).predict(X), 500)
    yield "## Wave borders"
    yield prose(f"""Lead II of the {held.sum()} LUDB records that the network was not trained on.
        Each cell is the error's mean ± SD in ms, and the share of marks found within 150 ms.""")
    rows = [
        [
            name,
            *(
                f"{1e3 * e.mean:.0f} ± {1e3 * e.sd:.1f}, {e.found:.1%}"
                for e in rows.loc[list(EDGES)].itertuples()
            ),
        ]
        for name, rows in errors.items()
    ]
    yield table(["", *EDGES], rows)
    mitdb = load("mitdb", window=60, lead=0)
    rows = []
    for rhythm, label in (("AFIB", "atrial fibrillation"), ("N", "sinus rhythm")):
        X = mitdb.X[[set(own) == {rhythm} for own in mitdb.rhythms]]
        X = X[:: max(1, len(X) // 60)]
        tables = [
            pd.concat(WaveDelineator(360, method=m).predict(X)) for m in ("network", "wavelet")
        ]
        rows.append([f"{label}, {len(X)} min", *(float(np.mean(t.p_peak.notna())) for t in tables)])
    yield "The share of beats that get a P wave in MIT-BIH, on which neither method was trained:"
    yield table(["rhythm", "network", "wavelet"], rows)
