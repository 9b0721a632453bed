"""Strips for the beat detector: real hearts at any speed, with what misleads a detector put in."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import signal

from skecg._dsp.arrays import Array, bridge_gaps, window_matrix
from skecg.preprocessing import resample
from training import noise
from training.common import FS, Rng, cached, load, log_uniform, pick
from training.hearts import Heart, Timing, hearts, retime, sample_at
from training.splits import held_out

SOURCES = {
    "mitdb": 0.35,
    "ludb": 0.09,
    "tele": 0.12,
    "challenge2014": 0.11,
    "cudb": 0.04,
    "ptbxl": 0.08,
    "challenge2011": 0.05,
    "challenge2015": 0.09,
    "challenge2017": 0.07,
}
NOISES = {
    **{"ma": 0.15, "em": 0.2, "bw": 0.04},
    **{"tele": 0.07, "challenge2017": 0.07, "challenge2015": 0.05, "challenge2014": 0.05},
    **{"white": 0.05, "muscle": 0.07, "motion": 0.04, "band": 0.06, "spikes": 0.04},
    **{"contact": 0.04, "running": 0.04, "mains": 0.03},
}
_RATES = {100: 0.03, 128: 0.1, 200: 0.07, 250: 0.25, 360: 0.33, 500: 0.22}
_ECTOPIC_BEFORE, _ECTOPIC_AFTER = 45, 150  # Samples at `FS`.
_FASTEST = 280.0  # Beats a minute.


class Strip(NamedTuple):
    """`beats` are in seconds; `speed` is how many times narrower than in life the QRS is."""

    x: Array
    fs: float
    beats: Array
    unknown: Array
    speed: float = 1.0


def draw_timing(rng: Rng, heart: Heart) -> Timing:
    room = max(_FASTEST / (60 * FS / np.median(np.diff(heart.beats))), 1.0)
    case = pick(rng, {"usual": 0.64, "small heart": 0.15, "exercise": 0.13, "slow": 0.08})
    if case == "exercise":
        rate = rng.uniform(1, min(room, 3.2))
        timing = Timing(rate**0.15, rate**0.9, rate)
    elif case == "slow":
        timing = Timing(rng.uniform(0.65, 1), rng.uniform(0.7, 1), rng.uniform(0.45, 0.8))
    else:
        speed = (
            rng.uniform(1, min(room, 5)) if case == "small heart" else log_uniform(rng, 0.8, 1.3)
        )
        timing = Timing(speed, speed, speed)
    # Without these the networks would learn to regularise fibrillation and to fill pauses.
    jitter = rng.uniform(0.05, 0.35) * (rng.rand() < 0.25)
    return timing._replace(jitter=jitter, pause=0.12 * (rng.rand() < 0.12))


def _stamp(n: int, fs: float, times: Array, shape: Array, gains: Array) -> Array:
    """`shape` centred on each time."""
    at = np.rint(times * fs).astype(int)
    inside, marks = (at >= 0) & (at < n), np.zeros(n)
    marks[at[inside]] = gains[inside]
    return signal.convolve(marks, shape, "full")[len(shape) // 2 :][:n]


def _bump(rng: Rng, sigma: float, fs: float) -> Array:
    """A wave of height 1, which may lean."""
    t = np.arange(-int(4 * sigma * fs) - 1, int(4 * sigma * fs) + 2) / (sigma * fs)
    return np.exp(-0.5 * (t * np.where(t > 0, rng.uniform(1, 1.5), 1)) ** 2)


def _pacing_pulse(rng: Rng, fs: float) -> Array:
    """A spike with a tail, or the burst of ringing that some monitors make of one."""
    t = np.arange(-int(0.12 * fs), int(0.12 * fs) + 1) / fs
    if rng.rand() < 0.6:
        pulse = np.exp(-0.5 * (t / log_uniform(rng, 0.001, 0.004)) ** 2)
        tail = np.exp(-t.clip(0) / log_uniform(rng, 0.004, 0.05)) * (t > 0)
        pulse += rng.normal(0, 0.15) * tail - rng.rand() * (rng.rand() < 0.3) * np.roll(pulse, 2)
    else:
        ringing = np.cos(2 * np.pi * log_uniform(rng, 30, 120) * t + rng.uniform(0, 7))
        width = log_uniform(rng, 0.005, 0.018)
        envelope = np.exp(-0.5 * (t / width) ** 2) + 0.1 * rng.rand() * np.exp(-np.abs(t) / 0.03)
        pulse = envelope * (ringing + rng.uniform(-0.8, 0.8))
    return pulse / np.abs(pulse).max()


def misleading_waves(rng: Rng, strip: Strip, height: float, t_speed: float) -> Array:
    """Tall T and P waves, P waves of their own speed, and pacing artefacts."""
    n, fs, beats = len(strip.x), strip.fs, strip.beats
    added = np.zeros(n)
    interval = float(np.median(np.diff(beats))) if len(beats) > 2 else 1.0

    def add(times: Array, shape: Array, size: float, spread: float = 0.06) -> None:
        gains = rng.choice([-1, 1]) * size * height * rng.normal(1, spread, len(times))
        added[:] += _stamp(n, fs, times, shape, gains)

    def own_pace(period: float) -> Array:
        return np.arange(rng.rand() * period, n / fs, period)

    if rng.rand() < 0.14:
        delay = min(rng.uniform(0.19, 0.38) / t_speed, 0.6 * interval)
        sigma = log_uniform(rng, 0.025, 0.06) / t_speed**0.8
        add(beats + delay, _bump(rng, sigma, fs), rng.uniform(0.3, 2.0))
    if rng.rand() < 0.14:
        blocked = rng.rand() < 0.5
        times = (
            own_pace(log_uniform(rng, 0.2, 1.1))
            if blocked
            else beats - rng.uniform(0.11, 0.3) / t_speed
        )
        add(times, _bump(rng, rng.uniform(0.016, 0.03) / t_speed**0.5, fs), rng.uniform(0.08, 0.45))
    if strip.speed < 1.5 and fs >= 200 and rng.rand() < 0.2:
        for _ in range(rng.choice([1, 2], p=(0.7, 0.3))):
            lead = pick(rng, {(0.02, 0.08): 0.3, (0.12, 0.45): 0.55, (): 0.15})
            times = beats - rng.uniform(*lead) if lead else own_pace(rng.uniform(0.5, 1.2))
            times = times[rng.rand(len(times)) < rng.choice([1, 1, 0.6])]
            add(times, _pacing_pulse(rng, fs), log_uniform(rng, 0.3, 5), rng.uniform(0, 0.3))
    return added


@cached
def _ventricular_beats() -> list[Array]:
    """For each lead of a training record, its ventricular beats as rows of height 1."""
    data, found = load("mitdb"), []
    for row in np.flatnonzero(~held_out(data.groups)):
        beats = data.beats[row][data.symbols[row] == "V"]
        following = data.beats[row][
            np.searchsorted(data.beats[row], beats, "right") % len(data.beats[row])
        ]
        if len(at := beats[following - beats > 1.2 * _ECTOPIC_AFTER][:60]):
            rows = window_matrix(data.X[row], at, _ECTOPIC_BEFORE, _ECTOPIC_AFTER)
            rows = (
                rows - np.linspace(rows[:, 0], rows[:, -1], rows.shape[1]).T
            ) * signal.windows.tukey(rows.shape[1], 0.15)
            found.append(rows / np.ptp(rows, axis=1, keepdims=True))
    return found


def with_ectopic_beats(rng: Rng, strip: Strip, height: float) -> Strip:
    """Another heart's ventricular beats between the strip's own, as real ones are too rare."""
    x, intervals, fs = strip.x.copy(), np.diff(strip.beats), strip.fs
    source = _ventricular_beats()[rng.randint(len(_ventricular_beats()))]
    slots = rng.permutation(np.flatnonzero(intervals * strip.speed > 0.7))[: rng.randint(1, 4)]
    added = strip.beats[slots] + rng.uniform(0.42, 0.58) * np.minimum(intervals[slots], 1.1)
    gain = rng.choice([-1, 1]) * height * log_uniform(rng, 0.4, 1.6)
    for at in added:
        shape, places = (
            source[rng.randint(len(source))],
            (np.arange(len(x)) / fs - at) * FS * strip.speed,
        )
        x += gain * np.interp(places + _ECTOPIC_BEFORE, np.arange(len(shape)), shape)
    return strip._replace(x=x, beats=np.sort(np.r_[strip.beats, added]))


def _fast_size(x: Array, fs: float) -> float:
    """The RMS above about 2 Hz, where noise hides beats."""
    return float(np.std(signal.lfilter([1, -1], [1, -np.exp(-2 * np.pi * 2 / fs)], x - x[0])))


def _with_noise(rng: Rng, x: Array, fs: float, size: float, count: int) -> Array:
    for _ in range(count):
        added = noise.draw_noise(rng, pick(rng, NOISES), len(x), fs)
        added *= size / (_fast_size(added, fs) + 0.05) * 10 ** (-rng.uniform(-6, 16) / 20)
        if rng.rand() < 0.45:
            added *= noise.burst_envelope(rng, len(x), fs) * rng.uniform(1, 1.6)
        x = x + added
    return x


@cache
def _fibrillation() -> Array:
    data = load("vfdb", window=12)
    rows = ~held_out(data.groups) & (data.rhythm == "VF").all(axis=1)
    return resample(np.nan_to_num(data.X[rows]), data.fs, FS)


def _without_heart(rng: Rng, n: int, fs: float) -> Strip:
    """Fibrillation, or only noise. NSTDB's wander is left out, as it holds a faint heartbeat."""
    if rng.rand() < 0.35 and n / fs < 12:
        source = _fibrillation()[rng.randint(len(_fibrillation()))]
        x = np.interp(np.arange(n) * FS / fs, np.arange(len(source)), source)
    else:
        kinds = {kind: share for kind, share in NOISES.items() if kind not in ("bw", *noise.MINED)}
        x = noise.draw_noise(rng, pick(rng, kinds), n, fs)
    x = x + x.std() * log_uniform(rng, 0.003, 0.3) * noise.draw_noise(rng, "white", n, fs)
    return Strip(x, fs, np.empty(0), np.zeros(n, dtype=bool))


def draw_lead(rng: Rng, source: str, heart: Heart, place: Array) -> Array:
    # MIT-BIH's second lead often hides the beats that were marked on the first.
    first = source == "mitdb" and rng.rand() < 0.5
    x = sample_at(heart.leads[0 if first else rng.randint(len(heart.leads))], place)
    if len(heart.leads) > 1 and rng.rand() < 0.3:
        x += rng.normal(0, 0.6) * sample_at(heart.leads[rng.randint(len(heart.leads))], place)
    return x


def draw_strip(rng: Rng, seconds: float, noisy_share: float = 0.67) -> Strip:
    """One strip. It depends on `rng` alone."""
    fs = pick(rng, _RATES)
    n = int(seconds * fs)
    if rng.rand() < 0.04:
        return _without_heart(rng, n, fs)
    source = pick(rng, SOURCES)
    heart = hearts(source)[rng.randint(len(hearts(source)))]
    timing = draw_timing(rng, heart)
    place, beats, _ = retime(rng, heart, timing, n, fs)
    x = draw_lead(rng, source, heart, place)
    strip = Strip(x, fs, beats, heart.unknown[place.astype(int)], timing.qrs)
    known = x if strip.unknown.mean() > 0.7 else x[~strip.unknown]
    size = _fast_size(known, fs) + 1e-6
    height = float(np.ptp(np.quantile(known, (0.002, 0.998)))) + 1e-6
    x = x + misleading_waves(rng, strip, height, timing.t_wave)
    if rng.rand() < 0.2:
        strip = with_ectopic_beats(rng, strip._replace(x=x), height)
        x, beats = strip.x, strip.beats
    if rng.rand() < 0.2:
        x = (x - np.median(x)) * (1 - rng.uniform(0.3, 0.88) * noise.burst_envelope(rng, n, fs))
    x = _with_noise(
        rng,
        x,
        fs,
        size,
        rng.choice(3, p=(1 - noisy_share, *np.multiply(noisy_share, (45 / 67, 22 / 67)))),
    )
    lost = np.zeros(n, dtype=bool)
    if rng.rand() < 0.05:
        x, lost = noise.saturate(rng, x, fs, height)
    x = noise.device_filter(rng, x, fs)
    if rng.rand() < 0.04:
        start = rng.randint(n)
        lost[start : start + int(fs * log_uniform(rng, 0.1, 6))] = True
        x = bridge_gaps(np.where(lost, np.nan, x))
    seen = ~lost[(beats * fs).astype(int).clip(0, n - 1)]
    return strip._replace(x=x, beats=beats[seen])
