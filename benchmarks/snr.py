"""The trials of Augustyniak, and `estimate_snr` on recorded noise."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import signal

from benchmarks.common import prose, table
from benchmarks.protocol import KINDS, clean_minutes, noise_source, noisy_copy
from skecg import estimate_snr
from skecg._dsp.arrays import Array
from skecg._dsp.filters import bandpass, moving_mean
from skecg.beats import WaveDelineator
from skecg.datasets import simulate_ecg
from skecg.preprocessing import add_noise
from skecg.snr import BaselineSNR, TimeFrequencySNR
from training.common import held_out_ludb, load

LEVELS = (3, 7, 10, 13)
SWEEP = 2 * np.pi * np.cumsum(np.linspace(1, 10, 5000)) / 500
MODULATIONS = {"steady": 1, "sine": (1 + np.sin(SWEEP)) / 2, "square": signal.square(SWEEP) > 0}


class SharedDelineator:
    """Delineates each noisy signal once for all the estimators that are compared."""

    def __init__(self) -> None:
        self.tables: dict[int, Any] = {}

    def predict(self, X: Array) -> Any:
        key = hash(X.tobytes())
        if key not in self.tables:
            self.tables[key] = WaveDelineator(500).predict(X)
        return self.tables[key]


def mix(clean: Array, source: Array, modulation: Any, snr: float) -> Array:
    """The modulation acts on the noise's energy, and the SNR is that of the whole record."""
    noise = (add_noise(clean, source, 0, random_state=snr) - clean) * np.sqrt(1.0 * modulation)
    gain = clean.std(axis=1, keepdims=True) / noise.std(axis=1, keepdims=True)
    return clean + noise * gain * 10 ** (-snr / 20)


def errors(method: Any, clean: Array, trials: list[Array]) -> str:
    found = np.array([method.transform(X) for X in trials])
    if method.window is None:
        true = np.array(LEVELS)[:, None, None]
    else:
        noise = moving_mean((np.array(trials) - clean) ** 2, int(500 * method.window))
        true = 10 * np.log10(moving_mean(clean**2, int(500 * method.window)) / noise)
    return f"{np.abs(found - true).mean():.2f}"


def paper_trials() -> Iterator[str]:
    ludb, shared = load("ludb"), {"delineator": SharedDelineator()}
    sets = {
        "LUDB": ludb.X[held_out_ludb(ludb.groups), 1],
        "simulated": [simulate_ecg(10, 500, random_state=k).signals[0] for k in range(20)],
    }
    methods = {
        "TimeFrequencySNR": TimeFrequencySNR(500, None, **shared),
        "BaselineSNR": BaselineSNR(500, None, **shared),
        "TimeFrequencySNR, 2 s": TimeFrequencySNR(500, 2, **shared),
        "BaselineSNR, 2 s": BaselineSNR(500, 2, **shared),
        "quadratic": TimeFrequencySNR(500, None, lower_scales="quadratic", **shared),
        "and splines": TimeFrequencySNR(
            500, None, lower_scales="quadratic", bridge="spline", **shared
        ),
    }
    muscle, electrode = noise_source("muscle", 500), noise_source("electrode", 500)
    sources = {
        "muscle above 5 Hz": bandpass(muscle, 500, 5, None),
        "electrode above 5 Hz": bandpass(electrode, 500, 5, None),
        "mains": noise_source("mains", 500),
        "muscle as recorded": muscle,
        "electrode as recorded": electrode,
    }
    own = methods["BaselineSNR"].transform(sets["LUDB"])[:, 0]
    yield prose(f"""Mean absolute error in dB over noise at 3, 7, 10 and 13 dB, for whole 10 s
        records unless a window is named. The ECG is lead II of the {len(sets["LUDB"])} held-out
        LUDB records and 20 simulated ones, high-passed at 0.5 Hz; borders are `WaveDelineator`'s on
        the noisy signal. The noise's energy is steady, or modulated by a sweep from 1 to 10 Hz. The
        last two columns are the paper's literal forms. The paper has 0.64 dB (control 0.69) for
        steady muscle noise and 0.95 (2.90) for modulated. LUDB's own noise is not part of the true
        value and so adds to the error: `BaselineSNR` reads a median of {np.median(own):.0f} dB
        before any is added.""")
    for name, X in sets.items():
        clean, rows = bandpass(np.array(X), 500, 0.5, None), []
        for kind, source in sources.items():
            for label, modulation in MODULATIONS.items():
                if label == "steady" or "recorded" not in kind:
                    trials = [mix(clean, source, modulation, snr) for snr in LEVELS]
                    cells = [errors(method, clean, trials) for method in methods.values()]
                    rows.append([f"{kind}, {label}", *cells])
        yield table([name, *methods], rows)


def run() -> Iterator[str]:
    yield "## Continuous SNR"
    yield from paper_trials()
    clean, levels, rows = clean_minutes(2)[0], (0, 5, 10, 15, 20), []
    for kind in KINDS:
        cells = []
        for snr in levels:
            X = noisy_copy(clean, kind, snr)
            whole = estimate_snr(X, 360, window=None)[:, 0] - snr
            heart, noise = moving_mean(np.array([clean, X - clean]) ** 2, 5 * 360)
            local = estimate_snr(X, 360) - 10 * np.log10(heart / noise)
            cells.append(f"{np.abs(whole).mean():.1f}, {np.abs(local).mean():.1f}")
        rows.append([kind, *cells])
    yield prose(f"""`estimate_snr` on {len(clean)} unflagged minutes of held-out MIT-BIH subjects,
        with noise as recorded. Each cell is the mean absolute error in dB for the whole minute,
        then sample by sample with the default 5 s window. The aim is 2 dB.""")
    yield table(["noise", *(f"{snr} dB" for snr in levels)], rows)
