"""Whether the findings of an ECG survive `skecg.denoise`."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.signal.windows import tukey

import skecg
from benchmarks.common import prose, table
from benchmarks.protocol import KINDS, Cohort, noise_source, noisy_copy
from skecg._dsp.arrays import Array, window_matrix
from skecg._dsp.filters import bandpass
from skecg.beats import WaveDelineator
from skecg.metrics import beat_counts
from training.common import load
from training.splits import HELD_OUT_MITDB

SNR = 10
_YARDSTICK = 2  # One version of the delineator, so that only the denoiser moves these figures.


def denoised(clean: Array, kind: str, fs: float) -> Array:
    return skecg.denoise(noisy_copy(clean, kind, SNR, fs), fs)


def around(x: Array, beats: Array, fs: float, start: float, end: float) -> Array:
    """For each beat, the samples from `start` to `end` seconds after its R peak."""
    at = np.clip(beats + round(start * fs), 0, len(x) - 1)
    return window_matrix(x, at, 0, round((end - start) * fs))


def st_error(c: Cohort, kind: str, episode: bool) -> Array:
    """The error in uV of the mean ST level over beats whose ST segment was raised by 0.1 mV."""
    raised, bump = c.clean.copy(), 0.1 * tukey(round(0.24 * c.fs), 0.4)
    chosen = [b[len(b) // 2 - 5 :][:10] if episode and len(b) > 10 else b for b in c.beats]
    for x, beats in zip(raised, chosen, strict=True):
        for start in beats + round(0.03 * c.fs):
            x[start : start + len(bump)] += bump[: max(0, len(x) - start)]
    raised = bandpass(raised, c.fs, 0.5, None)
    return 1e3 * np.array(
        [
            around(e, b, c.fs, 0.1, 0.14).mean() - around(e, b, c.fs, -0.1, -0.07).mean()
            for e, b in zip(denoised(raised, kind, c.fs) - raised, chosen, strict=True)
        ]
    )


def qrs_height(c: Cohort, X: Array) -> Array:
    pairs = zip(X, c.beats, strict=True)
    return np.array([np.ptp(around(x, b, c.fs, -0.06, 0.06), axis=1).mean() for x, b in pairs])


def durations(c: Cohort, X: Array) -> Array:
    """Each row's median QRS and QT duration in ms."""
    spans = [
        [(t[end] - t["qrs_on"]).astype(float).median() for end in ("qrs_off", "t_off")]
        for t in WaveDelineator(c.fs, version=_YARDSTICK).predict(X)
    ]
    return 1e3 * np.array(spans).T / c.fs


def measurements(c: Cohort) -> str:
    names = ("ST, all beats, uV", "ST, ten beats, uV", "QRS height, %")
    columns, before = [(*names, "QRS duration, ms", "QT, ms")], durations(c, c.clean)
    for kind in KINDS:
        out = denoised(c.clean, kind, c.fs)
        errors = [st_error(c, kind, episode) for episode in (False, True)]
        errors += [
            100 * (qrs_height(c, out) / qrs_height(c, c.clean) - 1),
            *(durations(c, out) - before),
        ]
        columns.append([c.summary(np.abs(error), max) for error in errors])
    return table([c.name, *KINDS], zip(*columns, strict=True))


def minutes_with(wanted: Callable[[Array, Array], bool]) -> tuple[Cohort, Array]:
    """Up to four unflagged minutes of each unseen record whose symbols and rhythms are wanted."""
    data = load("mitdb", window=60, lead=0)
    fit = np.array(list(map(wanted, data.symbols, data.rhythms))) & ~data.y.any(axis=1)
    rows = np.concatenate([np.flatnonzero(fit & (data.records == n))[:4] for n in HELD_OUT_MITDB])
    clean = bandpass(data.X[rows], 360, 0.5, None)
    return Cohort("MIT-BIH", clean, data.beats[rows], data.groups[rows], 360), data.symbols[rows]


def ventricular_row() -> list[str]:
    c, symbols = minutes_with(lambda symbols, _: "V" in symbols)

    def likeness(x: Array, y: Array, beats: Array) -> float:
        pairs = zip(*(around(z, beats, c.fs, -0.15, 0.35) for z in (x, y)), strict=True)
        return float(np.mean([np.corrcoef(a, b)[0, 1] for a, b in pairs]))

    beats = [b[s == "V"] for b, s in zip(c.beats, symbols, strict=True)]
    found = [list(map(likeness, c.clean, denoised(c.clean, kind, c.fs), beats)) for kind in KINDS]
    name = (
        f"correlation of {sum(map(len, beats))} ventricular beats, {len(set(c.subjects))} subjects"
    )
    return [name, *(c.summary(np.array(own), min, 3) for own in found)]


def fibrillation_row(name: str, clean: Array, fs: float) -> list[str]:
    def share(X: Array) -> float:
        return np.mean(
            np.concatenate(
                [t["p_peak"].notna() for t in WaveDelineator(fs, version=_YARDSTICK).predict(X)]
            )
        )

    copies = (noisy_copy(clean, kind, SNR, fs) for kind in KINDS)
    cells = [f"{share(X):.1%} to {share(skecg.denoise(X, fs)):.1%}" for X in copies]
    return [f"P waves in fibrillation, {name}, before to after (clean: {share(clean):.1%})", *cells]


def absent_beats(c: Cohort) -> list[list[str]]:
    paused, spans = c.clean.copy(), []
    for x, beats in zip(paused, c.beats, strict=True):
        low, high = (int(0.35 * beats[k - 1] + 0.65 * beats[k]) for k in (20, 25))
        x[low:high] = np.linspace(x[low], x[high], high - low)
        spans.append((low, high))
    pauses, alone = [], []
    for kind in KINDS:
        found = skecg.find_r_peaks(denoised(paused, kind, c.fs), c.fs)
        pauses.append(
            sum(np.sum((b > low) & (b < high)) for b, (low, high) in zip(found, spans, strict=True))
        )
        noise = noise_source(kind)[:, : 300 * 360]
        forms = (noise, bandpass(noise, 360, 0.5, None), skecg.denoise(noise, 360))
        alone.append(", ".join(str(sum(map(len, skecg.find_r_peaks(X, 360)))) for X in forms))
    return [
        [f"beats found in {len(spans)} pauses of five beats", *pauses],
        ["beats found in 10 min of pure noise: raw, high-passed, denoised", *alone],
    ]


def f1_row(c: Cohort, level: float) -> list[str]:
    cells = []
    for kind in KINDS:
        noisy = noisy_copy(c.clean, kind, level, c.fs)
        found = (skecg.find_r_peaks(X, c.fs) for X in (noisy, skecg.denoise(noisy, c.fs)))
        cells.append(" to ".join(f"{beat_counts(c.beats, b, c.fs).f1:.4f}" for b in found))
    return [f"R-peak F1 at {level} dB, before to after", *cells]


def run(mitdb: Cohort, ludb: Cohort) -> Iterator[str]:
    yield prose(f"""Absolute errors at {SNR} dB, as mean / worst subject. Each is of a row's mean or
        median over its beats. The ST segment is raised by 0.1 mV in all beats, or in ten in a row.
        Durations are `WaveDelineator`'s, against what it finds in the reference. LUDB's leads are
        scaled to 1 mV peak to peak.""")
    yield measurements(mitdb)
    yield measurements(ludb)
    fibrillating, _ = minutes_with(lambda _, rhythms: bool(np.all(rhythms == "AFIB")))
    rhythms = load("ludb", lead="II")
    af = np.isin(ludb.subjects, rhythms.groups[np.char.find(rhythms.rhythms, "fibrill") >= 0])
    rows = [
        ventricular_row(),
        fibrillation_row("MIT-BIH", fibrillating.clean, 360),
        fibrillation_row("LUDB", ludb.clean[af], ludb.fs),
        *absent_beats(mitdb),
        *(f1_row(mitdb, level) for level in (-6, 0, SNR)),
    ]
    yield table([f"at {SNR} dB unless stated", *KINDS], rows)
