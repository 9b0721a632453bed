"""Signals that are no ECG: pulse, pressure, breathing, EEG, test waveforms, and noise alone."""

from functools import cache

import numpy as np
from scipy import signal

from skecg._dsp.arrays import Array, bridge_gaps
from skecg._dsp.filters import bandpass
from skecg.datasets._noise import coloured
from training import noise
from training.common import Rng, load, log_uniform, pick
from training.scenes.scene import (
    LEVEL,
    NO_BEATS,
    NON_ECG,
    QUIET,
    RAPID,
    Scene,
    at_rate,
    coarser,
    draw_seconds,
    unlabelled,
)
from training.splits import held_out

_RECORDED = {"pulse": 0.55, "pressure": 0.33, "breathing": 0.12}
_NOISES = ("ma", "em", "white", "muscle", "motion", "wander", "mains", "spikes", "contact")
_FS = 250.0
_SURE, _WAVE_LEVEL = 8.0, -3.0  # Log odds of noise.


def pulse_wave(rng: Rng, n: int, fs: float) -> Array:
    """A steep rise, a slow fall and a reflected wave, at a speed that may be irregular."""
    period = 60 / rng.uniform(40, 170)
    spread = rng.uniform(0.1, 0.3) if rng.rand() < 0.25 else rng.uniform(0, 0.05)
    intervals = period * rng.lognormal(0, spread, int(2 * n / fs / period) + 12)
    t = np.arange(int(3 * fs)) / fs / period**0.5
    rise, order = rng.uniform(0.08, 0.22), rng.uniform(1.5, 5)
    shape = (t / rise) ** order * np.exp(order * (1 - t / rise))
    shape += rng.uniform(0, 0.6) * np.exp(-0.5 * ((t - rise - rng.uniform(0.17, 0.33)) / 0.07) ** 2)
    shape += rng.rand() * (1 - np.exp(-((t / rise) ** 2))) * np.exp(-t / rng.uniform(0.2, 0.6))
    at, marks = (np.cumsum(intervals) * fs).astype(int), np.zeros(n + len(t))
    inside = at < len(marks)
    marks[at[inside]] = (intervals[inside] / period) ** 0.5
    wave = signal.oaconvolve(marks, shape)[len(t) :][:n]
    return wave * (1 + rng.uniform(0, 0.2) * noise.slow_wave(rng, n, fs, 0.25))


def breathing(rng: Rng, n: int, fs: float) -> Array:
    hertz = log_uniform(rng, 0.1, 0.9) * (1 + 0.15 * noise.slow_wave(rng, n, fs, 0.1))
    phase = 2 * np.pi * np.cumsum(hertz) / fs
    wave = np.sin(phase + rng.rand() * np.sin(phase))
    return bandpass(wave * (1 + 0.25 * noise.slow_wave(rng, n, fs, 0.1)), fs, None, 3)


def _blinks(rng: Rng, n: int, fs: float) -> Array:
    """They come about as often as beats, but are wider, and swing back through a high-pass."""
    period, kicks = log_uniform(rng, 0.8, 5), np.zeros(n)
    at = (fs * np.cumsum(period * rng.lognormal(0, 0.45, int(3 * n / fs / period) + 2))).astype(int)
    kicks[at[at < n]] = rng.lognormal(0, 0.25, np.sum(at < n))
    t = np.arange(int(fs)) / fs / rng.uniform(0.07, 0.16)
    wave = signal.oaconvolve(kicks, t**3 * np.exp(3 * (1 - t)))[:n]
    return signal.lfilter([1, -1], [1, -np.exp(-2 * np.pi * log_uniform(rng, 0.1, 1.5) / fs)], wave)


def brain_waves(rng: Rng, n: int, fs: float) -> Array:
    """A falling spectrum with a rhythm of sleep or waking, and at times blinks."""
    hertz = np.fft.rfftfreq(n, 1 / fs)
    slope = (hertz + rng.uniform(0.3, 2)) ** -rng.uniform(0.5, 1.2)
    wave = np.fft.irfft(np.fft.rfft(rng.normal(size=n)) * slope, n)
    low = pick(rng, {0.7: 0.2, 8.0: 0.45, 11.0: 0.2, 16.0: 0.15}) * rng.uniform(0.95, 1.15)
    rhythm = coloured(n, fs, low, low + rng.uniform(1.5, 4), rng)
    wave = wave / wave.std() + rng.uniform(0, 2.5) * rhythm / rhythm.std()
    if rng.rand() < 0.5:
        wave += log_uniform(rng, 2, 30) * _blinks(rng, n, fs)
    if rng.rand() < 0.3:
        wave += rng.uniform(0.3, 3) * noise.burst_envelope(rng, n, fs) * rng.normal(size=n)
    return bandpass(wave, fs, 0.3, 70)


def generator_wave(rng: Rng, n: int, fs: float) -> Array:
    """What a signal generator or a counter gives. Not narrow pulses, which stand for QRS."""
    t, hertz = np.arange(n) / fs + rng.uniform(0, 10), log_uniform(rng, 0.1, 30)
    hertz = rng.uniform(0.7, 2.5) if rng.rand() < 0.4 else hertz
    kind = pick(rng, {"sine": 0.35, "square": 0.25, "saw": 0.3, "sweep": 0.1})
    if kind == "sine":
        return np.sin(2 * np.pi * hertz * t)
    if kind == "square":
        return signal.square(2 * np.pi * hertz * t, rng.choice([0.5, rng.uniform(0.2, 0.5)]))
    if kind == "saw":
        return signal.sawtooth(2 * np.pi * hertz * t, rng.choice([1, 1, 0.5, rng.rand()]))
    return signal.chirp(t - t[0], 0.2, n / fs, log_uniform(rng, 15, 50))


def drift(rng: Rng, n: int, fs: float) -> Array:
    """A random walk, or other noise whose power falls with the frequency."""
    if rng.rand() < 0.5:
        return np.cumsum(rng.normal(size=n))
    hertz = np.fft.rfftfreq(2 * n, 1 / fs) + log_uniform(rng, 0.02, 0.5)
    return np.fft.irfft(np.fft.rfft(rng.normal(size=2 * n)) * hertz ** -rng.uniform(0.6, 1.4))[:n]


def sounds(rng: Rng, n: int, fs: float) -> Array:
    """Regular bursts of a quick oscillation, as of heart sounds or a muscle at work."""
    period, t = rng.uniform(0.5, 1.4), np.arange(n) / fs + rng.rand()
    phase = (t + 0.03 * noise.slow_wave(rng, n, fs, 0.2)) % period
    width, second = log_uniform(rng, 0.015, 0.08), rng.uniform(0.4, 1) * (rng.rand() < 0.6)
    loudness = np.exp(-0.5 * ((phase - 0.15) / width) ** 2)
    loudness += second * np.exp(-0.5 * ((phase - 0.15 - 0.33 * period**0.5) / width) ** 2)
    low = rng.uniform(15, 40)
    return coloured(n, fs, low, rng.uniform(2 * low, 120), rng) * (loudness + 0.1 * rng.rand())


_MADE = {pulse_wave: 0.22, breathing: 0.07, brain_waves: 0.4, generator_wave: 0.31}


@cache
def _recorded(kind: str) -> Array:
    data = load("challenge2015", signal=kind)
    rows = data.X[~held_out(data.groups)]
    return np.array([bridge_gaps(x) for x in rows if np.isnan(x).mean() < 0.1 and np.nanstd(x)])


def look_alike_scene(rng: Rng) -> Scene:
    """What is easily taken for fibrillation, or for beats."""
    n = int(draw_seconds(rng) * _FS)
    return _as_scene(
        rng, pick(rng, {drift: 0.6, sounds: 0.4})(rng, n, _FS), set(), may_be_quiet=True
    )


def foreign_scene(rng: Rng) -> Scene:
    n, sets = int(draw_seconds(rng) * _FS), set()
    source = pick(rng, {"recorded": 0.42, "made": 0.43, "noise": 0.15})
    if source == "recorded":
        rows, sets = _recorded(pick(rng, _RECORDED)), {"challenge2015"}
        x = rows[rng.randint(len(rows)), rng.randint(max(rows.shape[1] - n, 0) + 1) :][:n]
    elif source == "made":
        x = pick(rng, _MADE)(rng, n, _FS)
    else:
        x = noise.draw_noise(rng, rng.choice(_NOISES), n, _FS)
    return _as_scene(rng, x, sets, may_be_quiet=source == "noise")


def _is_sustained_wave(x: Array) -> bool:
    """Whether it is smooth and repeats itself 50 to 480 times a minute."""
    x = bandpass(x, _FS, 0.5, None)
    likeness = signal.correlate(x, x)[len(x) - 1 :] / (x @ x + 1e-30)
    repeats = likeness[int(_FS / 8) : int(1.2 * _FS)].max() > 0.6 > -0.2 > likeness.min()
    return bool(repeats and bandpass(x, _FS, 12.0, None).var() < 0.02 * x.var())


def _as_scene(rng: Rng, x: Array, sets: set[str], may_be_quiet: bool) -> Scene:
    labels = unlabelled(len(x))
    labels[[LEVEL, RAPID, NON_ECG, NO_BEATS]] = np.c_[[_SURE, 0, 1, 1]]
    if not may_be_quiet and _is_sustained_wave(x):
        # The other outputs say what it would be in a lead, where it may be a ventricular rhythm.
        labels[LEVEL], labels[RAPID] = _WAVE_LEVEL, np.nan
    labels[QUIET] = np.nan if may_be_quiet else 0
    scene = Scene(x, _FS, labels, sets, speed=log_uniform(rng, 0.75, 1.3))
    if rng.rand() < 0.4:
        scene = at_rate(scene, rng.choice([125, 200, 360, 500]))
    if rng.rand() < 0.5:
        added = noise.draw_noise(rng, rng.choice(_NOISES), len(scene.x), scene.fs)
        scene.x = scene.x + scene.x.std() * log_uniform(rng, 0.003, 0.3) * added
    if rng.rand() < 0.5:
        scene.x = noise.device_filter(rng, scene.x, scene.fs)
    if rng.rand() < 0.15:
        scene.x = coarser(rng, scene.x, float(np.ptp(scene.x)))
    return scene
