"""Any rhythm in any person: their own P wave and QRS, laid out anew. All of it is simulated.

Few real recordings show an onset, a child's sinus arrhythmia, a runner, flutter or a pacemaker.
Sinus rhythm is composed in the same way as the others, so that composing itself tells nothing.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from skecg._dsp.arrays import Array, bridge_gaps, window_matrix
from skecg._dsp.filters import bandpass
from skecg.preprocessing import resample
from training.common import Rng, log_uniform, pick
from training.noise import slow_wave
from training.rhythm_data.records import ATRIAL, OTHER, PACED, SINUS, N, Record, S, V, records

FS = 250.0
PEOPLE = ("chapman", "ptbxl_100hz", "ptbxl_filtered", "ptbxl", "ludb", "ecgid")
_BEFORE, _AFTER = 90, 160  # Samples of a wave around the beat's mark.
_SECONDS = (np.arange(_BEFORE + _AFTER) - _BEFORE) / FS
_T_START = 0.07  # Seconds after the mark, from which the wave follows the heart rate.


class Waves(NamedTuple):
    """One person's `p` and `qrst` in each lead, at the interval `rr`, and their own `noise`."""

    source: str
    p: Array
    qrst: Array
    rr: float
    noise: Array


def _between(beat: Array, first: int, last: int) -> Array:
    """Those samples less the line between their ends, and nothing elsewhere."""
    out = np.zeros_like(beat)
    part = beat[:, first:last]
    ends = part[:, :3].mean(axis=1), part[:, -3:].mean(axis=1)
    out[:, first:last] = part - np.linspace(*ends, last - first).T
    return out


def _waves(record: Record, at: Array, rr: float) -> Waves:
    leads = np.array([bridge_gaps(x) for x in record.leads], float)
    leads = bandpass(resample(leads, record.fs, FS), FS, 0.4, None)
    marks = np.rint(at * FS / record.fs).astype(int)
    rows = np.array([window_matrix(x, marks, _BEFORE, _AFTER) for x in leads])
    beat = np.median(rows - np.median(rows, axis=2, keepdims=True), axis=1)
    speed = np.linalg.norm(ndimage.gaussian_filter1d(beat, 1.5, order=1), axis=0)
    still = ndimage.maximum_filter1d(speed, 5)[_BEFORE - 30 : _BEFORE - 6] / speed.max()
    onset = _BEFORE - 30 + np.flatnonzero(still <= max(still.min() * 1.5, 0.04))[-1]
    p_onset, t_end = _BEFORE - int(min(0.34, 0.37 * rr) * FS), int(min(0.6, 0.62 * rr) * FS)
    noise = np.median(np.abs(np.diff(rows - beat[:, None])), axis=(1, 2))
    p, qrst = _between(beat, p_onset, onset + 1), _between(beat, onset - 2, _BEFORE + t_end)
    return Waves(record.source, p, qrst, rr, noise)


@cache
def people() -> list[Waves]:
    """The training subjects in a plain, slow sinus rhythm."""
    found = []
    for record in (own for name in PEOPLE for own in records(name)):
        rr = float(np.median(np.diff(record.at)) / record.fs)
        if np.all(record.types == N) and np.all(record.rhythms == SINUS) and rr > 0.66:
            found.append(_waves(record, record.at[1:-1], rr))
    return found


@cache
def _ventricular_waves() -> list[Waves]:
    """Of the training Holters, a few single ventricular or paced beats each."""
    found = []
    for record in (*records("mitdb"), *records("svdb")):
        is_wide = np.isin(record.types[:-1], (V, PACED)) & (np.diff(record.at) > 0.7 * record.fs)
        for at in record.at[:-1][is_wide][:: max(is_wide.sum() // 6, 1)]:
            if (first := int(at - 2 * record.fs)) > 0:
                near = record._replace(leads=record.leads[:, first : first + int(4 * record.fs)])
                found.append(_waves(near, np.array([at - first]), 0.8))
    return found


@cache
def _fibrillating_intervals() -> list[Array]:
    """Each over its own mean."""
    runs = (
        np.diff(own.at)
        for name in ("aftdb", "challenge2017_more")
        for own in records(name)
        if np.all(own.rhythms == ATRIAL)
    )
    return [run / run.mean() for run in runs if len(run) > 25 and run.max() < 3 * run.mean()]


class _Score:
    """What is to be played: beats, P waves, atrial waves and spikes, all in seconds."""

    def __init__(self, rng: Rng, sinus_rr: float):
        self.rng, self.sinus_rr, self.now = rng, sinus_rr, -rng.rand()
        self.beats: list[tuple[float, int, int, int, bool]] = []  # Time, shape, labels, and a skip.
        self.p_waves: list[tuple[float, int]] = []  # The time of the beat that it would lead to.
        self.atrial: list[tuple[float, float, float | None]] = []  # Start, end, flutter's cycle.
        self.spikes: list[float] = []

    def beat(
        self, interval: float, shape: int, kind: int, rhythm: int, skips: bool = False
    ) -> None:
        self.now += interval
        self.beats.append((self.now, shape, kind, rhythm, skips))

    def sinus(self, end: float) -> None:
        rng, rr = self.rng, self.sinus_rr
        deep = rng.rand() < 0.35 and rr > 0.42
        depth = (
            log_uniform(rng, 0.1, 0.6) if deep else log_uniform(rng, 0.004, 0.12) * min(rr, 1) ** 2
        )
        hertz, sharpness, phase = (
            log_uniform(rng, 0.09, min(0.5, 0.38 / rr)),
            rng.uniform(1, 3),
            7 * rng.rand(),
        )
        drift, breath = (slow_wave(rng, int(end - self.now) + 40, 1, f) for f in (0.03, 0.12))
        chances = log_uniform(rng, 0.02, 0.5) * (rng.rand(3) < (0.3, 0.25, 0.17)) * [1, 1, 0.7]
        period, coupling, sway = (
            rng.choice([0, 0, 0, 2, 3, 4]),
            rng.uniform(0.5, 0.86),
            log_uniform(rng, 0.005, 0.1),
        )
        start, pause = self.now, 0.0
        while self.now < end:
            k = min(int(self.now - start), len(drift) - 1)
            wave = ((1 + np.sin(phase)) / 2) ** sharpness * (1 + 0.4 * breath[k]).clip(0)
            cycle = (
                rr * (1 + sway * drift[k]) * (1 + depth * wave + rng.normal(0, 0.002 + depth / 14))
            )
            phase += 2 * np.pi * hertz * cycle * (1 + 0.2 * breath[k])
            due = not period or len(self.beats) % period == 0
            atrial, ventricular, blocked = due * (rng.rand(3) < chances * (1 + 4 * bool(period)))
            early = max(cycle * (coupling + rng.normal(0, 0.03)) * (0.85 if deep else 1), 0.27)
            if pause or not (atrial or ventricular or blocked) or early > 0.9 * cycle:
                self.beat(pause or cycle, 0, N, SINUS)
                self.p_waves.append((self.now, 0))
                pause = 0.0
            elif atrial:
                for _ in range(1 + (rng.rand() < 0.15)):
                    self.beat(early, 0, S, SINUS | OTHER)
                    self.p_waves.append((self.now, 1))
                pause = cycle * rng.uniform(1, 1.25)
            elif ventricular:
                self.p_waves.append((self.now + cycle, 0))
                self.beat(early, 1, V, SINUS)
                between = cycle > 0.95 and coupling < 0.55
                pause = (1.08 if between else 2) * cycle - early
            else:
                self._skip(cycle, early)

    def _skip(self, cycle: float, early: float) -> None:
        """A blocked P wave, a blocked premature one, an exit block, or an arrest."""
        kind = pick(self.rng, {"block": 0.5, "premature": 0.2, "exit": 0.2, "arrest": 0.1})
        if kind in ("block", "premature"):
            self.p_waves.append((self.now + (cycle if kind == "block" else early), kind != "block"))
        cycles = {"premature": (1.55, 1.9), "arrest": (2.2, 6.0)}.get(kind, (1.8, 2.03))
        self.beat(cycle * self.rng.uniform(*cycles), 0, N, SINUS, skips=True)
        self.p_waves.append((self.now, 0))

    def fibrillation(self, end: float) -> None:
        rng, start = self.rng, self.now
        rr = min(log_uniform(rng, 0.34, 1.25), self.sinus_rr * rng.uniform(0.7, 1.4))
        run = _fibrillating_intervals()[rng.randint(len(_fibrillating_intervals()))]
        spread, wide = rng.uniform(0.55, 1.15), log_uniform(rng, 0.02, 0.2) * (rng.rand() < 0.25)
        while self.now < end:
            interval = max(rr * run[rng.randint(len(run))] ** spread, 0.26)
            self.beat(
                interval, *((1, V) if interval < rr and rng.rand() < wide else (0, N)), ATRIAL
            )
        self.atrial.append((start + 0.2, self.now + 0.1, None))

    def flutter(self, end: float) -> None:
        rng, start, cycle = self.rng, self.now, self.rng.uniform(0.175, 0.29)
        ratio, varies = (
            rng.choice([2, 3, 4, 5], p=(0.5, 0.15, 0.3, 0.05)),
            rng.choice([0, 0, 0.05, 0.3, 0.6]),
        )
        wave, sway = start, rng.uniform(0.005, 0.2 if varies else 0.03)
        while self.now < end:
            wave += cycle * (ratio + rng.binomial(2, varies))
            self.beat(wave + cycle * sway * rng.randn() - self.now, 0, N, ATRIAL)
        self.atrial.append((start + 0.1, self.now + 0.1, cycle))

    def tachycardia(self, end: float) -> None:
        """From the atria, with a P wave of its own or a hidden one; or from the ventricles."""
        rng, wide = self.rng, self.rng.rand() < 0.4
        rr, sway = min(rng.uniform(0.27, 0.55), 0.75 * self.sinus_rr), log_uniform(rng, 0.003, 0.07)
        shows_p = not wide and len(self.beats) > 3 and rng.rand() < 0.6
        while self.now < end:
            self.beat(max(rr * rng.lognormal(0, sway), 0.24), *((1, V) if wide else (0, S)), OTHER)
            self.p_waves += [(self.now, 1)] * shows_p

    def escape(self, end: float) -> None:
        """Complete block: the P waves keep their own pace over a slow and steady heart."""
        rng, start, wide = self.rng, self.now, self.rng.rand() < 0.5
        rr, atrial_rr = rng.uniform(1.05, 1.9), rng.uniform(0.55, 0.95)
        while self.now < end:
            self.beat(rr * rng.lognormal(0, 0.006), int(wide), N | S | V, OTHER)
        self.p_waves += [(at, 0) for at in np.arange(start + rng.rand(), self.now, atrial_rr)]

    def paced(self, end: float) -> None:
        rng, start = self.rng, self.now
        mode = pick(rng, {"V": 0.35, "AV": 0.25, "tracking": 0.25, "A": 0.15})
        rr = rng.uniform(0.65, 1.1) if mode != "tracking" else max(self.sinus_rr, 0.5)
        lead, own = rng.uniform(0.04, 0.11), log_uniform(rng, 0.03, 0.5) * (rng.rand() < 0.3)
        while self.now < end and mode == "A":
            self.beat(rr * rng.lognormal(0, 0.001), 0, N | PACED, OTHER)
            self.spikes.append(self.now - 2 * lead - 0.12)
            self.p_waves.append((self.now, 1))
        while self.now < end:
            if mode == "V" and rng.rand() < own:
                self.beat(rr * rng.uniform(0.5, 0.95), 0, N, ATRIAL | SINUS | OTHER)
                continue
            sway = 0.02 if mode == "tracking" else 0.001
            self.beat(rr * rng.lognormal(0, sway), 2, PACED, ATRIAL | SINUS | OTHER)
            self.spikes += [self.now - lead, *[self.now - lead - 0.17] * (mode == "AV")]
            self.p_waves += [(self.now - lead + 0.03, 0)] * (mode != "V")
        self.atrial += [(start, self.now, None)] * (mode == "V" and rng.rand() < 0.6)


def _write_score(rng: Rng, seconds: float) -> _Score:
    rr = log_uniform(rng, *pick(rng, {(0.6, 1.4): 0.55, (0.42, 0.65): 0.22, (0.29, 0.45): 0.23}))
    score = _Score(rng, rr)
    others = {score.fibrillation: 0.42, score.flutter: 0.2, score.tachycardia: 0.17}
    other = pick(rng, others | {score.escape: 0.05, score.paced: 0.16})
    course = pick(rng, {"sinus": 0.42, "other": 0.25, "paroxysms": 0.33}) if rr > 0.45 else "sinus"
    if course != "paroxysms" or seconds < 14:
        (other if course != "sinus" else score.sinus)(seconds)
    while score.now < seconds:
        score.sinus(score.now + log_uniform(rng, 3, seconds))
        shortest, longest = (0.8, 15) if other == score.tachycardia else (6, 80)
        other(min(score.now + log_uniform(rng, shortest, longest), seconds))
        score.beat(rr * rng.uniform(1, 1.6), 0, N, SINUS | OTHER | ATRIAL)
        score.p_waves.append((score.now, 0))
    return score


def _add(leads: Array, wave: Array, time: float, speed: float = 1.0, t_speed: float = 1.0) -> None:
    """`wave` with its mark at `time`, played at `speed`, and after the QRS at `t_speed`."""
    first, last = max(int((time - 0.4) * FS), 0), min(int((time + 0.8) * FS), leads.shape[1])
    since = (np.arange(first, max(last, first)) / FS - time) * speed
    since += np.maximum(since - _T_START, 0) * (t_speed / speed - 1)
    place = ((since - _SECONDS[0]) * FS).clip(0, len(_SECONDS) - 1.001)
    lower, share = place.astype(int), place % 1
    leads[:, first : first + len(place)] += (
        wave[:, lower] * (1 - share) + wave[:, lower + 1] * share
    )


def _atrial_waves(rng: Rng, times: Array, cycle: float | None, n_leads: int) -> Array:
    """Of flutter, or without a `cycle` of fibrillation, with a usual height of 1."""
    n, sources = len(times), []
    for _ in range(3):
        if cycle is None:
            hertz = rng.uniform(4.2, 8.5) * (
                1 + rng.uniform(0.06, 0.2) * slow_wave(rng, n, FS, 2.5)
            )
            phase, swell = 2 * np.pi * np.cumsum(hertz) / FS, 1 + 0.45 * slow_wave(rng, n, FS, 1.5)
        else:
            phase, swell = 2 * np.pi * times / cycle + rng.uniform(0, 7), np.ones(n)
        fall = rng.uniform(0.9, 2.5)
        sources.append(
            swell * sum(np.sin(k * phase + rng.normal(0, 0.7)) / k**fall for k in (1, 2, 3))
        )
    return (
        rng.normal(0, 0.3, (n_leads, 3))
        @ sources
        * np.minimum(np.arange(n)[::-1], np.arange(n)).clip(0, 20)
        / 20
    )


def _wide_wave(rng: Rng, height: Array) -> Array:
    """Somebody's ventricular beat, as these leads might show it."""
    wave = _ventricular_waves()[rng.randint(len(_ventricular_waves()))].qrst
    wave = rng.normal(size=(len(height), len(wave))) @ (wave / np.ptp(wave))
    return wave / (np.ptp(wave, axis=1).mean() + 1e-9) * height * log_uniform(rng, 0.7, 2.2)


def _spikes(rng: Rng, times: list[float], n: int, height: Array) -> Array:
    pulses = np.zeros(n)
    pulses[np.rint(np.multiply(times, FS)).astype(int).clip(0, n - 1)] = rng.normal(
        1, 0.15, len(times)
    )
    # A Holter's amplifier blunts a spike to 15 ms or so.
    biphasic = rng.rand() < 0.3
    width = log_uniform(rng, 0.3, 2.5 if biphasic else 1.6)
    pulses = ndimage.gaussian_filter1d(pulses, width, order=int(biphasic))
    gains = rng.choice([-1, 1], height.shape) * rng.lognormal(
        np.log(log_uniform(rng, 0.15, 2)), 0.5, height.shape
    )
    return height * gains * pulses / np.abs(pulses).max()


def compose(rng: Rng, seconds: float, n_leads: int) -> tuple[Record, Array]:
    """A recording, and for each of its beats whether the interval before it skips one."""
    person, score = people()[rng.randint(len(people()))], _write_score(rng, seconds)
    rows = rng.permutation(len(person.p))[:n_leads]
    p, qrst, n = person.p[rows], person.qrst[rows], int(seconds * FS)
    height, p_height = np.ptp(qrst, axis=1, keepdims=True), np.ptp(p, axis=1).mean()
    small = score.sinus_rr < 0.7 and rng.rand() < 0.5  # A child's waves are narrow.
    speed = rng.uniform(1.1, 1.6) if small else rng.uniform(0.55, 0.8) if rng.rand() < 0.12 else 1
    shapes = qrst, _wide_wave(rng, height), _wide_wave(rng, height)
    p = p * rng.lognormal(0, 0.25) * (1 + 0.5 * (score.sinus_rr < 0.55) * rng.rand())
    other_p = np.roll(p * rng.uniform(-1, 1.2, height.shape), rng.randint(-6, 10), axis=1)
    p_speed = max(speed, min((0.75 / score.sinus_rr) ** rng.uniform(0, 0.5), 1.5), 1)

    times, shape, types, rhythms, skips = map(np.array, zip(*score.beats, strict=True))
    recent = ndimage.uniform_filter1d(np.diff(times, prepend=times[0] - score.sinus_rr), 9)
    t_speeds = ((person.rr / recent) ** rng.uniform(0.4, 0.65)).clip(0.85, 2.3)
    leads = np.zeros((len(rows), n))
    for time, own, t_speed in zip(times, shape, t_speeds, strict=True):
        _add(
            leads,
            shapes[own] * rng.normal(1, 0.025, height.shape),
            time,
            speed if own == 0 else 1,
            t_speed,
        )
    for time, is_other in score.p_waves:
        _add(leads, other_p if is_other else p, time - 0.05 * (speed < 1), p_speed, p_speed)
    for start, end, cycle in score.atrial:
        if len(span := np.arange(max(int(start * FS), 0), min(int(end * FS), n))):
            size = p_height * log_uniform(rng, *((0.1, 1.1) if cycle is None else (0.8, 3.0)))
            leads[:, span] += size * _atrial_waves(rng, span / FS - start, cycle, len(rows))
    if score.spikes:
        leads += _spikes(rng, score.spikes, n, height)
    breath = np.sin(
        2 * np.pi * rng.uniform(0.15, 0.5) * np.arange(n) / FS + slow_wave(rng, n, FS, 0.1)
    )
    leads *= 1 + rng.normal(0, 0.05, height.shape) * breath
    floor = bandpass(rng.standard_normal(leads.shape), FS, None, rng.uniform(15, 100), order=1)
    leads += floor * (person.noise[rows, None] + 0.003 * height) * rng.lognormal(0.3, 0.4)
    leads += [own * rng.lognormal(-3.5, 0.7) * slow_wave(rng, n, FS, 0.5) for own in height[:, 0]]
    kept = (times > 0) & (times < seconds - 0.02)
    labels = times[kept] * FS, types[kept], rhythms[kept]
    return Record(person.source, "", "", "composed", leads, FS, *labels), skips[kept]
