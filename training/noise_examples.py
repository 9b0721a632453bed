"""Labelled strips for the noise detector: real ones, and clean ones with noise added."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import signal
from scipy.special import expit

from skecg._dsp.arrays import Array, find_runs
from skecg._dsp.filters import bandpass, moving_mean, rate_ratio, resample_by
from skecg.datasets import simulate_ecg
from skecg.datasets._noise import coloured
from skecg.preprocessing import resample
from training import common, splits
from training.common import FS, Rng, load, log_uniform

SOURCES = ("mitdb", "tele", "added")
KINDS = ("ma", "em", "bw", "white", "muscle", "motion", "band", "spikes", "mains")
CHANCES = (0.22, 0.22, 0.08, 0.08, 0.12, 0.1, 0.09, 0.04, 0.05)
EVEN_SNR = 11.0
"""Added noise at this SNR in dB is labelled noise with a chance of one half."""


class Strip(NamedTuple):
    """`label` is the chance that each sample is noise, or NaN where that is not known."""

    source: str
    subject: str
    x: Array
    label: Array
    fs: float = FS


@cache
def _labelled() -> dict[str, list[Strip]]:
    mitdb, tele = load("mitdb"), load("tele")
    rows = zip(mitdb.groups, mitdb.X, mitdb.y, strict=True)
    strips = {"mitdb": [Strip("mitdb", f"mitdb/{s}", x, y) for s, x, y in rows], "tele": []}
    for name, x, y in zip(tele.groups, tele.X, tele.y, strict=True):
        strips["tele"].append(Strip("tele", f"tele/{name}", x, y, tele.fs))
    return strips


@cache
def _ludb() -> Array:
    ludb = load("ludb")
    return resample(ludb.X[~splits.held_out(ludb.groups)], ludb.fs, FS).reshape(-1, 10 * FS)


@cache
def _runs(row: int, noisy: bool) -> Array:
    return np.transpose(find_runs(_labelled()["mitdb"][row].label == noisy))


def _real(rng: Rng, source: str) -> Strip:
    row = rng.randint(len(_labelled()[source]))
    strip = _labelled()[source][row]
    n = min(len(strip.x), int(strip.fs * (rng.uniform(5, 12) if rng.rand() < 0.25 else 45)))
    start = rng.randint(len(strip.x) - n + 1)
    if source == "mitdb" and rng.rand() < 0.4 and len(runs := _runs(row, True)):
        # Noise is rare in MIT-BIH, so look for it.
        sizes = np.sqrt(runs[:, 1] - runs[:, 0])
        inside = rng.randint(*runs[rng.choice(len(runs), p=sizes / sizes.sum())])
        start = np.clip(inside - rng.randint(n), 0, len(strip.x) - n)
    return strip._replace(x=strip.x[start : start + n], label=1.0 * strip.label[start : start + n])


def _flutter(rng: Rng, n: int) -> Array:
    """Ventricular flutter or coarse fibrillation: a swing of 2.5 to 7 Hz that drifts."""
    pace = rng.uniform(2.5, 7) * (1 + rng.uniform(0.01, 0.12) * coloured(n, FS, 0.1, 2, rng))
    phase = 2 * np.pi * np.cumsum(pace) / FS
    wave = np.sin(phase) + sum(
        rng.uniform(0, 0.7) / k**1.5 * np.sin(k * phase + rng.uniform(0, 7)) for k in (2, 3, 4, 5)
    )
    return wave * np.exp(rng.uniform(0.05, 0.35) * coloured(n, FS, 0.1, 1.5, rng))


def _clean(rng: Rng) -> Strip:
    case = rng.rand()
    if case < 0.55:
        while (strip := _real(rng, "mitdb")).label.any():
            pass
        subject, x = strip.subject, strip.x
    elif case < 0.85:
        subject, x = "ludb", _ludb()[rng.randint(len(_ludb()))]
    else:
        subject = "simulated"
        x = simulate_ecg(
            30,
            FS,
            n_leads=3,
            heart_rate=rng.uniform(30, 200),
            rhythm=rng.choice(["sinus", "af"]),
            ectopic_rate=rng.choice([0, 0.05, 0.3]),
            random_state=rng,
        ).signals[rng.randint(3)]
        x = x + log_uniform(rng, 1e-5, 0.015) * rng.normal(size=len(x))
    if rng.rand() < 0.1:
        size = min(len(x), int(FS * log_uniform(rng, 3, 40)))
        start, middle = rng.randint(len(x) - size + 1), np.median(x)
        share = np.pad(signal.windows.tukey(size, 0.3 * FS / size), (start, len(x) - size - start))
        swing = _flutter(rng, len(x)) * np.ptp(x) * rng.uniform(0.15, 0.6)
        swing += 0.004 * np.ptp(x) * rng.rand() * rng.normal(size=len(x))
        x = middle + (x - middle) * (1 - share) + swing * share
    return Strip("added", subject, x, np.zeros(len(x)))


def _harm(noise: Array, kind: str) -> Array:
    """The part of a noise that hides waves: wander and mains are easily removed, and count less."""
    return noise * 0.5 if kind == "mains" else 0.75 * bandpass(noise, FS, 1.5, None, 1) + noise / 4


def _lost_contact(rng: Rng, n: int) -> Array:
    """Swings and steps of about unit size, as when an electrode lifts or is touched."""
    if rng.rand() < 0.5:
        swings = common.draw_noise(rng, rng.choice(["em", "motion", "band"]), max(n, 4 * FS))[:n]
    else:
        kicks = rng.normal(size=n) * (rng.rand(n) < log_uniform(rng, 1, 8) / FS)
        kicks[0] = 1
        decay, rise = (np.exp(-1 / (FS * log_uniform(rng, *s))) for s in ((0.1, 2), (0.002, 0.08)))
        swings = signal.lfilter([1 - rise], np.poly([decay, rise]), kicks)
    return swings * signal.windows.tukey(n, 0.1 * FS / n)


def _with_brief_bursts(rng: Rng) -> Strip:
    """Jumps, spikes and strong bursts of 0.1 to 2.5 s, which the real labels pass over."""
    strip = _clean(rng)
    x, label, start = strip.x.copy(), np.zeros(len(strip.x)), rng.randint(2 * FS)
    size_of_ecg = np.std(bandpass(x, FS, 0.7, None))
    while start + (size := int(FS * log_uniform(rng, 0.1, 2.5))) < len(x):
        kind = rng.choice(["ma", "em", "white", "muscle", "motion"], p=(0.3, 0.35, 0.1, 0.1, 0.15))
        noise = common.draw_noise(rng, kind, 4 * FS)[:size]
        noise = (noise - noise.mean()) * signal.windows.tukey(size, rng.uniform(0, 0.1))
        case, height = rng.rand(), rng.choice([-1, 1]) * np.ptp(strip.x) * log_uniform(rng, 1, 5)
        if case < 0.12:
            x[start:] += height * np.exp(
                -np.arange(len(x) - start) / FS / log_uniform(rng, 0.3, 99)
            )
            label[max(0, start - FS // 6) : start + FS // 3] = 1
        elif case < 0.22:
            x[start : start + rng.randint(1, 5)] += height
            label[max(0, start - FS // 8) : start + FS // 8] = 1
        else:
            x[start : start + size] += noise / noise.std() * size_of_ecg * log_uniform(rng, 0.6, 3)
            label[start : start + size] = 1
        start += size + int(FS * rng.uniform(2, 12))
    return strip._replace(x=x, label=label)


def _with_noise(rng: Rng) -> Strip:
    if rng.rand() < 0.35:
        return _with_brief_bursts(rng)
    strip = _clean(rng)
    x, n = strip.x.copy(), len(strip.x)
    power, harm = np.var(bandpass(x, FS, 0.7, None)), np.zeros(n)
    for _ in range(rng.choice(5, p=(0.12, 0.33, 0.25, 0.2, 0.1))):
        kind, size = rng.choice(KINDS, p=CHANCES), min(n, int(FS * log_uniform(rng, 0.12, 90)))
        at = slice(start := rng.randint(n - size + 1), start + size)
        noise = common.draw_noise(rng, kind, max(size, 4 * FS))[:size]
        noise *= signal.windows.tukey(size, min(1, log_uniform(rng, 0.01, 0.3) * FS / size))
        snr = rng.uniform(-12, 24 if size > FS else 10) - 6 * (kind == "bw")
        noise *= np.sqrt(power) * 10 ** (-snr / 20)
        x[at] += noise
        harm[at] += moving_mean(_harm(noise, kind) ** 2, min(size, FS))
    label = expit((EVEN_SNR + 10 * np.log10(harm.clip(0) / power + 1e-9)) / 2.5)
    case, size = rng.rand(), min(n, int(FS * log_uniform(rng, 0.7, 90)))
    at = slice(start := rng.randint(n - size + 1), start + size)
    if case < 0.04:
        x[at], label[at] = x[start] + rng.choice([0, 1]) * rng.normal(0, 3) * np.ptp(x), 1
    elif case < 0.09 and size > 4 * FS:
        # A lead that is off picks up noise, and no heart.
        noise = common.draw_noise(rng, rng.choice(KINDS), size)
        x[at], label[at] = x[start] + noise * np.sqrt(power) * log_uniform(rng, 0.03, 3), 1
    elif case < 0.24:
        at = slice(start, start + min(size, 12 * FS))
        x[at] += _lost_contact(rng, len(x[at])) * np.ptp(strip.x) * log_uniform(rng, 1, 30)
        rail = np.ptp(strip.x) * log_uniform(rng, 2, 30)
        x, label[at] = np.clip(x, np.median(strip.x) - rail, np.median(strip.x) + rail), 1
    return strip._replace(x=x, label=label)


def _on_another_device(rng: Rng, strip: Strip) -> Strip:
    x, label, fs = strip.x, strip.label, strip.fs
    if rng.rand() < 0.5:
        x = common.device_filter(rng, x)
    if rng.rand() < 0.25:
        ratio = rate_ratio(fs, rng.choice([100, 125, 200, 250]))
        x, fs = resample_by(x, ratio), fs * float(ratio)
        label = label[np.minimum(np.arange(len(x)) / float(ratio), len(label) - 1).astype(int)]
    if rng.rand() < 0.1:
        step = np.ptp(bandpass(x, fs, 2, None)) / log_uniform(rng, 60, 400) + 1e-12
        x = np.round(x / step) * step if strip.source != "tele" and not label.any() else x
    # Declaring another rate makes the heart and all its waves faster or slower.
    pace = log_uniform(rng, 0.8, 1.4) if rng.rand() < 0.6 else 1.0
    return strip._replace(x=x, label=label, fs=fs * pace)


def strips(count: int) -> Iterator[Strip]:
    """Strip k depends on k alone."""
    for k in range(count):
        rng = Rng([k, 6])
        source = rng.choice(SOURCES, p=(0.36, 0.19, 0.45))
        yield _on_another_device(rng, _with_noise(rng) if source == "added" else _real(rng, source))
