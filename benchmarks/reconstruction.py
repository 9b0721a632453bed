"""The review's experiment with its network: electrode noise on one lead of MIT-BIH."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import skecg
from benchmarks.charts import Chart, lines
from benchmarks.common import prose, table
from benchmarks.protocol import noise_source
from skecg._dsp.arrays import Array
from skecg._dsp.filters import bandpass
from skecg.beats import PanTompkins
from skecg.denoising import LeadReconstructor
from skecg.metrics import beat_counts, rmse
from skecg.preprocessing import add_noise
from training.common import load
from training.splits import HELD_OUT_MITDB

LEVELS = (-6, 0, 6, 12, 18)


def corrupt(clean: Array, half: str, snr: float) -> Array:
    noisy = clean.copy()
    noisy[:, 0] = add_noise(clean[:, 0], noise_source("electrode", half=half), snr)
    return noisy


def error_chart(rows: list[list[Any]]) -> Chart:
    """After its label, a row holds the RMSE, the sensitivity and the PPV of each signal."""
    names = ("noisy", "LeadReconstructor", "denoise")
    errors = dict(zip(names, np.transpose([row[1::3] for row in rows]), strict=True))
    axes = {"xlabel": "input SNR, dB", "ylabel": "RMSE, mV", "ylim": (0, None)}
    return lines("The error against the input's SNR, in electrode noise", LEVELS, errors, **axes)


def run() -> Iterator[str | Chart]:
    data = load("mitdb", window=60, multilead=True)
    usable, held = ~data.y.any(axis=(1, 2)), np.isin(data.records, HELD_OUT_MITDB)
    train, test = np.flatnonzero(usable & ~held), np.flatnonzero(usable & held)[::6]
    parts = [bandpass(data.X[train[k::10]], 360, 0.5, None) for k in range(len(LEVELS))]
    noisy = [corrupt(part, "train", snr) for part, snr in zip(parts, LEVELS, strict=True)]
    network = LeadReconstructor(360, lead=0).fit(np.concatenate(noisy), np.concatenate(parts))

    def flat(X: Array) -> Array:
        return np.array([network.remove_baseline(x) for x in X])

    yield "## The network of the review"
    yield prose(f"""`LeadReconstructor` at its defaults rebuilds the first lead, which has electrode
        noise, from both. It is trained on {sum(map(len, parts))} minutes of
        {len(set(data.records[train]))} records with NSTDB's first half, and tested on {len(test)}
        minutes of {len(set(data.records[test]))} others with the second half. RMSE is in mV, after
        the 1 s median is taken from each signal; sensitivity and PPV are those of Pan-Tompkins.""")
    clean, rows = bandpass(data.X[test], 360, 0.5, None), []
    for snr in LEVELS:
        X, row = corrupt(clean, "test", snr), [f"{snr} dB"]
        for signals in (X[:, 0], network.transform(X)[:, 0], skecg.denoise(X[:, 0], 360)):
            counts = beat_counts(data.beats[test], PanTompkins(360).predict(signals), 360)
            row += [rmse(flat(clean[:, 0]), flat(signals)), counts.sensitivity, counts.ppv]
        rows.append(row)
    yield error_chart(rows)
    names = ("noisy", "network", "`denoise`")
    yield table(["input", *(c for name in names for c in (f"{name}: RMSE", "Se", "PPV"))], rows)
