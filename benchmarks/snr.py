"""The trials of Augustyniak, and `estimate_snr` on recorded noise."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import signal

from benchmarks.common import prose, table
from benchmarks.protocol import KINDS, clean_minutes, noise_source, noisy_copy
from benchmarks.rhythms import held_out_episodes, in_windows
from skecg import estimate_snr
from skecg._dsp.arrays import Array, bridge_gaps
from skecg._dsp.filters import bandpass, moving_mean
from skecg.beats import WaveDelineator
from skecg.datasets import simulate_ecg
from skecg.preprocessing import add_noise
from skecg.snr import BaselineSNR, TimeFrequencySNR
from training.common import load
from training.splits import held_out

LEVELS = (3, 7, 10, 13)
SWEEP = 2 * np.pi * np.cumsum(np.linspace(1, 10, 5000)) / 500
MODULATIONS = {"steady": 1, "sine": (1 + np.sin(SWEEP)) / 2, "square": signal.square(SWEEP) > 0}
# The best reading of the paper's own method; see the Notes of TimeFrequencySNR.
FAITHFUL: dict[str, Any] = {
    "bridge": "monotone-spline",
    "lower_scales": "energy-quadratic",
    "last_scale": 5,
}
READINGS = (
    tuple(FAITHFUL.values()),
    ("monotone-spline", "energy-quadratic", 4),
    ("monotone-spline", "energy-quadratic", 6),
    ("energy-spline", "energy-quadratic", 4),
    ("energy-spline", "energy-quadratic", 5),
    ("energy", "energy-quadratic", 5),
    ("energy", "quadratic", 6),
    ("spline", "quadratic", 6),
)
# The paper's Table 1, in percent at each of LEVELS, and the trial that stands in for each row.
TABLE_1 = {
    "CSE database (ours: LUDB)": ("LUDB", "steady", (72, 88.5, 90, 83)),
    "synthesized stationary": ("simulated", "steady", (80, 93, 92.9, 93.4)),
    "sinus modulated": ("simulated", "sine", (78, 92, 92.2, 92.6)),
    "square modulated": ("simulated", "square", (62, 76.5, 79, 76)),
}
MUSCLE = "muscle above 5 Hz"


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


def errors(method: Any, clean: Array, trials: list[Array]) -> Array:
    """The mean absolute error in dB at each of LEVELS."""
    found = np.array([method.transform(X) for X in trials])
    if method.window is None:
        true = np.array(LEVELS)[:, None, None]
    else:
        noise = moving_mean((np.array(trials) - clean) ** 2, int(500 * method.window))
        true = 10 * np.log10(moving_mean(clean**2, int(500 * method.window)) / noise)
    return np.abs(found - true).mean(axis=(1, 2))


def accuracy(error: Array) -> Array:
    """In percent, the smaller of an estimated and a true SNR over the larger, from dB."""
    return 100 * 10 ** (-error / 10)


def table_1(sets: dict[str, Array], muscle: Array, methods: dict[str, Any]) -> Iterator[str]:
    yield prose("""The paper's Table 1: accuracy in percent on muscle noise, by the noise's level
        against the ECG. Each cell is the paper's figure, then ours for its method, then ours for
        the default. The paper does not define accuracy; we take 10^(-error / 10) of the error in
        dB, by which its table gives its own 0.64 and 0.95 dB.""")
    rows, compared = [], (methods["paper's method"], methods["TimeFrequencySNR"])
    for label, (name, modulation, published) in TABLE_1.items():
        trials = [mix(sets[name], muscle, MODULATIONS[modulation], snr) for snr in LEVELS]
        ours = [accuracy(errors(method, sets[name], trials)) for method in compared]
        cells = [" / ".join(f"{v:.1f}" for v in cell) for cell in np.transpose([published, *ours])]
        rows.append([label, *cells])
    yield table(["signal", *(f"-{snr} dB" for snr in LEVELS)], rows)


def readings(sets: dict[str, Array], muscle: Array, delineator: SharedDelineator) -> Iterator[str]:
    yield prose("""What the paper's open choices do to the error in dB, on steady muscle noise above
        5 Hz. The first row is "paper's method" above. The bridge "energy" is skecg's own, and not a
        spline.""")
    trials = {name: [mix(X, muscle, 1, snr) for snr in LEVELS] for name, X in sets.items()}
    rows = []
    for reading in READINGS:
        options: dict[str, Any] = dict(zip(FAITHFUL, reading, strict=True))
        method = TimeFrequencySNR(500, None, delineator=delineator, **options)
        rows.append([*reading, *(errors(method, X, trials[k]).mean() for k, X in sets.items())])
    yield table([*FAITHFUL, *sets], rows, 2)


def paper_trials() -> Iterator[str]:
    ludb, shared = load("ludb"), {"delineator": SharedDelineator()}
    recorded = {
        "LUDB": ludb.X[held_out(ludb.groups), 1],
        "simulated": [simulate_ecg(10, 500, random_state=k).signals[0] for k in range(20)],
    }
    sets = {name: bandpass(np.array(X), 500, 0.5, None) for name, X in recorded.items()}
    methods = {
        "TimeFrequencySNR": TimeFrequencySNR(500, None, **shared),
        "BaselineSNR": BaselineSNR(500, None, **shared),
        "TimeFrequencySNR, 2 s": TimeFrequencySNR(500, 2, **shared),
        "BaselineSNR, 2 s": BaselineSNR(500, 2, **shared),
        "paper's method": TimeFrequencySNR(500, None, **FAITHFUL, **shared),
    }
    muscle, electrode = noise_source("muscle", 500), noise_source("electrode", 500)
    sources = {
        MUSCLE: bandpass(muscle, 500, 5, None),
        "electrode above 5 Hz": bandpass(electrode, 500, 5, None),
        "mains": noise_source("mains", 500),
        "muscle as recorded": muscle,
        "electrode as recorded": electrode,
    }
    own = methods["BaselineSNR"].transform(recorded["LUDB"])[:, 0]
    yield prose(f"""Mean absolute error in dB over noise at 3, 7, 10 and 13 dB, for whole 10 s
        records unless a window is named. The ECG is lead II of the {len(sets["LUDB"])} held-out
        LUDB records and 20 simulated ones, high-passed at 0.5 Hz; borders are `WaveDelineator`'s on
        the noisy signal. The noise's energy is steady, or modulated by a sweep from 1 to 10 Hz. The
        last column is the best reading that we found of the paper's splines and parabola, chosen on
        other records and other noise than these. The paper has 0.64 dB (control 0.69) for
        steady muscle noise and 0.95 (2.90) for modulated. LUDB's own noise is not part of the true
        value and so adds to the error: `BaselineSNR` reads a median of {np.median(own):.0f} dB
        before any is added.""")
    for name, clean in sets.items():
        rows = []
        for kind, source in sources.items():
            for label, modulation in MODULATIONS.items():
                if label == "steady" or "recorded" not in kind:
                    trials = [mix(clean, source, modulation, snr) for snr in LEVELS]
                    cells = [errors(method, clean, trials).mean() for method in methods.values()]
                    rows.append([f"{kind}, {label}", *cells])
        yield table([name, *methods], rows, 2)
    yield from table_1(sets, sources[MUSCLE], methods)
    yield from readings(sets, sources[MUSCLE], shared["delineator"])


def run() -> Iterator[str]:
    yield "## Continuous SNR"
    yield from paper_trials()
    yield from recorded_noise()


def recorded_noise() -> Iterator[str]:
    clean, levels, rows = clean_minutes(2)[0], (-5, 0, 5, 10, 15, 20), []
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
        then sample by sample with the default 5 s window.""")
    yield table(["noise", *(f"{snr} dB" for snr in levels)], rows)

    episodes = held_out_episodes()
    waves = bandpass(np.array([bridge_gaps(x) for x in episodes.X]), 250, 0.5, None)
    alone = {kind: noise_source(kind, 250)[:, :75_000] for kind in ("muscle", "electrode")}
    read = np.nanmedian(in_windows(estimate_snr(waves, 250)), axis=2)
    own = [read[episodes.windows["VF"]], *(estimate_snr(X, 250) for X in alone.values())]
    cells = [f"{np.median(v):.0f} dB, {np.mean(v < 0):.0%}" for v in own]
    yield prose("""Without beats: the median reading, and the share under 0 dB, in the ventricular
        fibrillation of the VFDB and CUDB test subjects, high-passed, and in noise alone.""")
    yield table(["fibrillation", *alone], [cells])
