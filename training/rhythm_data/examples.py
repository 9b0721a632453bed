"""Stretches with known types and rhythms, as the network would see them from another device."""

import warnings
from functools import cache
from typing import NamedTuple

import numpy as np

from skecg._chain.beats.input import GRID, prepare
from skecg._chain.beats.leads import LeadCandidates, joint_beats
from skecg._chain.rhythm.input import LARGEST, rhythm_input
from skecg._dsp.arrays import Array, bridge_gaps
from skecg._dsp.filters import bandpass, running_quantile
from skecg.datasets import simulate_ecg
from skecg.metrics import match_beats
from skecg.networks import get_weights
from skecg.preprocessing import resample
from training import noise
from training.common import Rng, log_uniform, pick
from training.rhythm_data.composed import compose
from training.rhythm_data.records import (
    ANY_TYPE,
    ATRIAL,
    NO_BEAT,
    OTHER,
    SINUS,
    N,
    Record,
    S,
    V,
    records,
)

SOURCES = {
    **{
        "chapman": 0.115,
        "ptbxl_100hz": 0.065,
        "ptbxl_filtered": 0.06,
        "ptbxl": 0.015,
        "ludb": 0.02,
    },
    **{"challenge2017": 0.05, "challenge2017_more": 0.035, "ecgid": 0.01},
    **{"svdb": 0.125, "mitdb": 0.095, "qtdb": 0.025, "afpdb": 0.04, "aftdb": 0.02},
    **{"vfdb": 0.018, "cudb": 0.007, "composed": 0.28, "simulated": 0.02},
}
STEPS_A_UNIT = 127 / LARGEST
"""An example's rows are kept as bytes."""
MOST_BEATS = 248
_NOISES = {"ma": 0.22, "em": 0.27, "bw": 0.08, "white": 0.05, "emg": 0.12, "tele": 0.07}
_NOISES |= {"challenge2017": 0.07, "challenge2015": 0.04, "running": 0.06, "spikes": 0.02}
_RARE = {"flutter": 4.0, "paced": 5.0, "other": 4.0, "bundle-branch block": 3.0, "onset": 4.0}
_RARE |= {"sinus tachycardia": 2.5, "fibrillation": 1.6}
_SPEEDS = {"sinus": (0.87, 1.5), "sinus tachycardia": (0.9, 1.5), "fibrillation": (0.75, 1.3)}
_SKIPPED, _NOT_SKIPPED = 1.75, 1.35  # Times the usual interval, in a real sinus rhythm.


class Example(NamedTuple):
    """The network's input; the classes that each beat may have; and 1, 0 or NaN for a skip."""

    source: str
    rows: Array
    shown: Array
    timing: Array
    types: Array
    rhythms: Array
    skips: Array


@cache
def _chances(name: str) -> Array:
    """Records with rare beats or rhythms come more often."""
    odd = [np.mean(np.isin(own.types, (S, V))) for own in records(name)]
    weights = np.array([_RARE.get(own.label, 1.0) for own in records(name)])
    weights += 10 * np.sqrt(np.minimum(odd, 0.1))
    return weights / weights.sum()


def _length(rng: Rng) -> float:
    return rng.uniform(7, 13) if rng.rand() < 0.3 else log_uniform(rng, 15, 200)


def _cut(rng: Rng, name: str) -> Record:
    own = records(name)[rng.choice(len(records(name)), p=_chances(name))]
    n, odd = own.leads.shape[1], own.at[np.isin(own.types, (S, V))]
    size = min(int(own.fs * _length(rng) * (1 + (name in ("svdb", "mitdb")))), n)
    first = rng.randint(n - size + 1)
    if len(odd) and rng.rand() < 0.5:
        first = int(np.clip(rng.choice(odd) - rng.randint(size), 0, n - size))
    inside = (own.at >= first) & (own.at < first + size - 1)
    leads = np.array([bridge_gaps(x) for x in own.leads[:, first : first + size]], float)
    labels = own.at[inside] - first, own.types[inside], own.rhythms[inside]
    return Record(*own[:4], leads, own.fs, *labels)


def _simulated(rng: Rng) -> Record:
    """Our own simulator's, on which users try things out."""
    rhythm, ectopy = rng.choice(["sinus", "af"], p=(0.75, 0.25)), 0.15 * (rng.rand() < 0.3)
    options = {"heart_rate": log_uniform(rng, 38, 180), "rhythm": rhythm, "ectopic_rate": ectopy}
    ecg = simulate_ecg(min(_length(rng), 60), 250, n_leads=2, **options, random_state=rng)
    rhythms = np.full(len(ecg.beats), ATRIAL if rhythm == "af" else SINUS)
    labels = ecg.beats.astype(float), np.where(ecg.ectopic, V, N), rhythms
    return Record("simulated", "", "", "simulated", ecg.signals, 250.0, *labels)


def _warped(own: Record, starts: Array, stops: Array, added: Array) -> Record:
    """With each span made longer by whole samples, so that no other part is smoothed."""
    source = np.r_[0, np.c_[starts, stops].ravel(), own.leads.shape[1] - 1]
    total = np.cumsum(np.rint(np.maximum(added, -0.7 * (stops - starts))))
    target = source + np.r_[0, np.c_[np.r_[0, total[:-1]], total].ravel(), total[-1]]
    place, samples = (
        np.interp(np.arange(int(target[-1])), target, source),
        np.arange(own.leads.shape[1]),
    )
    leads = np.array([np.interp(place, samples, x) for x in own.leads])
    return own._replace(leads=leads, at=np.interp(own.at, source, target))


def _with_diastoles(own: Record, added: Array) -> Record:
    """With so many samples more between each T wave and the next P wave."""
    rr = np.diff(own.at)
    p_onset = own.at[1:] - np.minimum(0.28 * own.fs, 0.34 * rr)
    return _warped(own, p_onset - 0.14 * rr, p_onset, added)


def _with_sinus_arrhythmia(rng: Rng, own: Record) -> Record:
    """With intervals that follow breathing, as deeply as in a child."""
    rr = np.diff(own.at)
    drift, swell = (noise.slow_wave(rng, len(rr), 1, hertz) for hertz in (0.05, 0.04))
    phase = 2 * np.pi * np.cumsum(log_uniform(rng, 0.1, 0.42) * (1 + 0.2 * drift) * rr / own.fs)
    wave = ((1 + np.sin(phase)) / 2) ** rng.uniform(1, 2.5)
    depth = log_uniform(rng, 0.1, 0.6) * (1 + 0.3 * swell).clip(0)
    return _with_diastoles(own, np.median(rr) * depth * wave)


def _with_atrial_ectopy(rng: Rng, own: Record) -> Record:
    """Some beats come early with another P wave, singly, in bigeminy or in runs. Simulated."""
    n, rr, fs = len(own.at), np.diff(own.at, prepend=np.nan), own.fs
    early = rng.rand(n) < log_uniform(rng, 0.015, 0.15) * (1 + 2 * (n < 80))
    for _ in range(rng.poisson(0.5)):
        first, step = rng.randint(n), rng.choice([1, 2, 3])
        early[first : first + step * int(log_uniform(rng, 3, 40)) : step] = True
    plain = (own.types == N) & (np.abs(rr / np.nanmedian(rr) - 1) < 0.2)
    early &= plain & np.roll(plain, 1) & (np.arange(n) < n - 2)
    leads, at = own.leads.copy(), own.at.astype(float)
    usual, p_gains = rng.uniform(0.14, 0.4), rng.uniform(-1, 1.1, (len(leads), 1))
    pauses = np.zeros(n - 1)
    for k in np.flatnonzero(early)[::-1]:
        p_onset, p_end = (
            int(at[k] - min(s * fs, share * rr[k])) for s, share in ((0.26, 0.3), (0.06, 0.08))
        )
        lost = int(np.clip(rng.normal(usual, 0.03), 0.12, 0.42) * rr[k])
        line = np.linspace(leads[:, p_onset], leads[:, p_end - 1], p_end - p_onset).T
        leads[:, p_onset:p_end] = line + p_gains * (leads[:, p_onset:p_end] - line)
        # What is cut out is the end of the T wave, on which the early P wave then lies.
        tail = (leads[:, p_onset - lost : p_onset] - leads[:, [p_onset]]) * np.linspace(
            1, 0, lost
        ) ** 0.3
        leads = np.c_[leads[:, : p_onset - lost], leads[:, p_onset:]]
        leads[:, p_onset - lost : p_onset] += tail
        at[k:] -= lost
        pauses[k] = 0 if early[k + 1] else rng.uniform(0, 0.9) * lost
    types = np.where(early, S, own.types)
    return _with_diastoles(own._replace(leads=leads, at=at, types=types), pauses)


def _with_wide_complexes(rng: Rng, own: Record) -> Record:
    """As in a bundle-branch block, which is normal for its owner."""
    inner = own.at[(own.at > 0.1 * own.fs) & (own.at < own.leads.shape[1] - 0.1 * own.fs)]
    added = np.full(len(inner), rng.uniform(0.03, 0.1) * own.fs)
    return _warped(own, inner - 0.04 * own.fs, inner + 0.06 * own.fs, added)


def _with_blocked_beats(rng: Rng, own: Record) -> Record:
    """A few beats are levelled, but for their P waves or with them."""
    leads, rr = own.leads.copy(), np.diff(own.at)
    gone = np.arange(rng.randint(1, min(len(rr), 30)), len(rr), rng.randint(3, 40))
    before = 0.07 if rng.rand() < 0.6 else 0.3
    for k in gone:
        first, last = (
            int(own.at[k] - min(before * own.fs, 0.35 * rr[k - 1])),
            int(own.at[k] + 0.62 * rr[k]),
        )
        leads[:, first:last] = np.linspace(leads[:, first], leads[:, last], last - first).T
    labels = (np.delete(values, gone) for values in (own.at, own.types, own.rhythms))
    return Record(*own[:4], leads, own.fs, *labels)


def _real_skips(own: Record) -> Array:
    """No set marks them, so only a plain case is taught."""
    rr = np.diff(own.at, prepend=np.nan)
    ratio = rr / running_quantile(np.nan_to_num(rr, nan=np.nanmedian(rr)), 11, 0.4)
    plain = (own.types == N) & (np.roll(own.types, 1) == N) & (own.rhythms == SINUS)
    return np.select([plain & (ratio > _SKIPPED), plain & (ratio < _NOT_SKIPPED)], [1, 0], np.nan)


def _varied(rng: Rng, own: Record) -> tuple[Record, Array]:
    """With what real people have and the sets lack; and each beat's skip."""
    steady = np.mean(own.types == N) > 0.93 and np.all(own.rhythms == SINUS)
    skips, draw = _real_skips(own), rng.rand()
    if steady and draw < 0.12:
        own = _with_sinus_arrhythmia(rng, own)
    elif steady and draw < 0.2:
        own = _with_diastoles(own, -np.diff(own.at))
    elif steady and draw < 0.4:
        own = _with_atrial_ectopy(rng, own)
        own = own._replace(rhythms=np.where(own.types == S, SINUS | OTHER, own.rhythms))
    elif steady and draw < 0.5:
        skips = _real_skips(own := _with_blocked_beats(rng, own))
    elif np.all(own.types <= N | S | V) and draw > 0.9:
        own = _with_wide_complexes(rng, own)
    return own, skips


def _some_leads(rng: Rng, leads: Array, count: int) -> Array:
    """Among them those that follow from I and II, and mixes such as a Holter's."""
    if len(leads) == 8:
        one, two = leads[:2]
        leads = np.array([*leads, two - one, -(one + two) / 2, one - two / 2, two - one / 2])
    chosen = leads[rng.permutation(len(leads))[:count]]
    if len(leads) > 1 and rng.rand() < 0.3:
        chosen = chosen + rng.normal(0, 0.5, (len(chosen), 1)) * leads[rng.randint(len(leads))]
    return chosen


def _on_another_device(rng: Rng, own: Record) -> Record:
    leads, fs, n = own.leads, own.fs, own.leads.shape[1]
    rr = np.diff(own.at) / fs
    if fs > 200 and rng.rand() < 0.3:
        fs = float(rng.choice([100, 128, 180, 200]))
        leads = resample(leads, own.fs, fs)
        n = leads.shape[1]
    if rng.rand() < 0.55:
        # Where noise hides the waves of a steady heart, it must still count as sinus.
        sinus, steady = (
            np.mean(own.rhythms & SINUS > 0) > 0.9,
            np.median(np.abs(np.diff(rr))) < 0.02,
        )
        snr, noisy = rng.uniform(-5 if sinus else 10 if steady else 0, 22), []
        runs = sinus and np.median(rr) < 0.5 and rng.rand() < 0.4
        for x in leads:
            added = noise.draw_noise(rng, pick(rng, _NOISES), n, fs)
            added += 1.5 * noise.draw_noise(rng, "running", n, fs) if runs else 0
            added *= noise.burst_envelope(rng, n, fs) if rng.rand() < 0.4 else 1
            noisy.append(
                x + added * bandpass(x, fs, 0.5, None).std() * 10 ** (-rng.normal(snr, 3) / 20)
            )
        leads = np.array(noisy)
    leads = noise.device_filter(rng, leads, fs) if rng.rand() < 0.5 else leads
    return own._replace(leads=leads, fs=fs, at=own.at * fs / own.fs)


def _draw_record(rng: Rng, source: str) -> tuple[Record, Array]:
    count = pick(rng, {1: 0.47, 2: 0.28, 3: 0.08, 6: 0.09, 12: 0.08})
    if source == "composed":
        return compose(rng, _length(rng) if count < 4 else 10.0, count)
    own = _simulated(rng) if source == "simulated" else _cut(rng, source)
    if len(own.at) < 6:
        return _draw_record(rng, source)
    own, skips = _varied(rng, own._replace(leads=_some_leads(rng, own.leads, count)))
    speed = log_uniform(rng, *_SPEEDS.get(own.label, (0.85, 1.2))) if rng.rand() < 0.7 else 1.0
    return own._replace(fs=max(own.fs * speed, 100.0)), skips


def example_of(true: Record, skips: Array, rng: Rng | None = None) -> Example | None:
    """With the beats that skecg finds. A mark on no true beat is no beat."""
    leads = [LeadCandidates(x, true.fs, get_weights("r_peaks")) for x in true.leads[:3]]
    trust = np.ones((len(leads), true.leads.shape[1]), np.float32)
    at = (joint_beats(leads, trust) if len(leads) > 1 else leads[0].beats()).at
    if rng is not None:
        at = at[rng.rand(len(at)) > 0.05 * (rng.rand() < 0.08)][:MOST_BEATS]
    if min(len(at), len(true.at)) < 4:
        return None
    prepared = [lead.prepared for lead in leads] + [prepare(x, true.fs) for x in true.leads[3:]]
    given = rhythm_input(prepared, np.ones((len(prepared), len(at)), bool), at * GRID / true.fs)
    theirs, ours = match_beats(np.rint(true.at), np.rint(at), true.fs)
    nearest = np.searchsorted((true.at[1:] + true.at[:-1]) / 2, at)
    # Where the true beats are only our own marks, another mark may be a beat too.
    types = np.where(true.types[nearest] > NO_BEAT, ANY_TYPE, NO_BEAT)
    types[ours] = true.types[theirs]
    rhythms, skipped = true.rhythms[nearest], np.full(len(at), np.nan)
    in_turn = np.diff(ours) == 1
    own_skips = np.where(np.diff(theirs) > 1, 1, skips[theirs[1:]])
    skipped[ours[1:][in_turn]] = own_skips[in_turn]
    skipped[rhythms != SINUS] = np.nan
    rows = np.rint(given.rows * STEPS_A_UNIT).clip(-127, 127).astype(np.int8)
    labels = types.astype(np.uint8), rhythms.astype(np.uint8), skipped.astype(np.float32)
    return Example(true.source, rows, given.shown, given.timing.astype(np.float16), *labels)


def draw_example(k: int) -> Example | None:
    """It depends on `k` alone."""
    rng = Rng([k, 26])
    with warnings.catch_warnings(action="ignore"):
        true, skips = _draw_record(rng, pick(rng, SOURCES))
        return example_of(_on_another_device(rng, true), skips, rng) if len(true.at) > 3 else None
