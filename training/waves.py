"""Train the U-Net of `WaveDelineator`, starting from version 1.

It learns from LUDB's cardiologists, and from model-labelled strips of other devices. Those labels
are what version 1 makes of each beat's average over like beats and of up to four leads, which is
far more than it can see in one noisy lead.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import torch
from scipy import signal

from skecg._contract.borders import BORDERS, border_points
from skecg._dsp.arrays import Array, find_runs, runs_to_mask
from skecg._dsp.filters import bandpass
from skecg._dsp.templates import predict_from_neighbours
from skecg.beats._delineator._segmentation import CLASSES, RATE, class_chances, network_input
from skecg.networks import Network, get_weights
from training import common, noise
from training.checkpoints import scaled, train_with_checkpoints
from training.common import FS, Rng, cached, load, log_uniform, pick
from training.hearts import Heart, Timing, hearts, retime, sample_at
from training.splits import held_out

LENGTH, BATCH, STEPS = 1536, 24, scaled(4000)
NONE, P, QRS, T = range(len(CLASSES))
SOURCES = {"ludb": 0.6, "mitdb": 0.14, "ptbxl": 0.1, "challenge2015": 0.08, "challenge2017": 0.08}
_NOISES = {"ma": 0.3, "em": 0.15, "bw": 0.15, "white": 0.15, "muscle": 0.15, "mains": 0.1}
_SPANS = {T: ("t_on", "t_off"), P: ("p_on", "p_off"), QRS: ("qrs_on", "qrs_off")}
_STRIP = 20 * FS


class Labelled(NamedTuple):
    """`chances` is `(n_leads or 1, n_times, n_classes)`; it sums to 0 where nothing is known."""

    heart: Heart
    chances: Array


def _marked(points: Array, n: int) -> Array:
    chances, at = np.zeros((n, len(CLASSES)), np.float16), np.arange(n)
    if len(points) > 1:
        chances[(at >= np.nanmin(points)) & (at <= np.nanmax(points)), NONE] = 1
    for label, names in _SPANS.items():
        for on, off in points[:, [BORDERS.index(name) for name in names]]:
            if np.isnan(on) != np.isnan(off):
                chances[np.abs(at - np.fmax(on, off)) < 0.15 * FS] = 0
            chances[(at >= on) & (at <= off)] = np.eye(len(CLASSES))[label]
    return chances


def _taught(heart: Heart) -> Array:
    leads = heart.leads[np.argsort(-heart.leads.std(axis=1))[:: max(1, len(heart.leads) // 4)][:4]]
    averages = [predict_from_neighbours(x.astype(float), FS, heart.beats).mean for x in leads]
    teacher = get_weights("waves", 1).arrays
    chances = np.mean(
        [class_chances(x, FS, teacher) for x in (leads + 3 * np.array(averages)) / 4], 0
    )
    chances = chances**2 / np.sum(chances**2, axis=1, keepdims=True)
    before = runs_to_mask(heart.beats - int(0.35 * FS), heart.beats - int(0.06 * FS), len(chances))
    intervals = np.diff(heart.beats)
    regular = np.median(np.abs(np.diff(intervals))) < 0.08 * np.median(intervals)
    if regular and np.mean(chances[before, P] > 0.5) < 0.15:
        # A regular rhythm most likely has P waves, and the teacher's miss must not be passed on.
        chances[before] = 0
    chances[heart.unknown] = 0
    return chances[None].astype(np.float16)


def _strips(heart: Heart, count: int) -> Iterator[Heart]:
    room = max(heart.leads.shape[1] - _STRIP, 0)
    for start in np.linspace(0, room, count + 2)[1:-1].astype(int):
        span = slice(start, start + _STRIP)
        beats = heart.beats[(heart.beats > start + 0.1 * FS) & (heart.beats < span.stop)] - start
        if len(beats) > 5:
            yield Heart(heart.subject, heart.leads[:, span], beats, heart.unknown[span])


@cached
def labelled(name: str) -> list[Labelled]:
    if name != "ludb":
        whole = hearts(name)[:: 2 if name == "challenge2017" else 1]
        strips = (
            strip for heart in whole for strip in _strips(heart, 10 if name == "mitdb" else 1)
        )
        return [Labelled(strip, _taught(strip)) for strip in strips]
    data = load("ludb")
    tables = dict(
        zip(data.groups[~held_out(data.groups)], data.y[~held_out(data.groups)], strict=True)
    )
    return [
        Labelled(
            h,
            np.array(
                [_marked(border_points(t) * FS / data.fs, 10 * FS) for t in tables[h.subject]]
            ),
        )
        for h in hearts("ludb")
    ]


def _level_out(x: Array, start: int, stop: int, kept: float = 0.0) -> None:
    line = np.linspace(x[start], x[stop - 1], stop - start)
    x[start:stop] = line + kept * (x[start:stop] - line)


def _waves_of(chances: Array, label: int) -> list[tuple[int, int]]:
    return list(zip(*find_runs(chances[:, label] > 0.5), strict=True))


def _block_the_heart(rng: Rng, x: Array, chances: Array) -> None:
    """Drop some QRS complexes with their T waves, or let the P waves run at their own rate."""
    p_waves, nothing = _waves_of(chances, P), np.eye(len(CLASSES))[NONE]
    if len(p_waves) < 3:
        return
    if rng.rand() < 0.5:
        for (_, after), (following, _) in list(pairwise(p_waves))[rng.randint(2) :: 2]:
            if rng.rand() < 0.6:
                _level_out(x, after, following)
                chances[after:following] = nothing
        return
    start, stop = p_waves[1]
    shape = x[start:stop] - np.linspace(x[start], x[stop - 1], stop - start)
    for start, stop in p_waves:
        _level_out(x, start, stop)
        chances[start:stop] = nothing
    period = int(RATE * rng.uniform(0.5, 1.0))
    for start in range(rng.randint(period), len(x) - len(shape), period):
        x[start : start + len(shape)] += shape
        own = chances[start : start + len(shape)]
        own[own[:, NONE] > 0.5] = np.eye(len(CLASSES))[P]


def _vary_waves(rng: Rng, x: Array, chances: Array) -> None:
    """Flatter or taller P and T waves, and U waves, which are no part of T."""
    for label in (P, T):
        if rng.rand() < 0.3:
            gain = log_uniform(rng, 0.35, 1.8)
            for start, stop in _waves_of(chances, label):
                _level_out(x, start, stop, gain)
    if rng.rand() < 0.15:
        u_wave = np.hanning(int(RATE * rng.uniform(0.12, 0.22))) * rng.uniform(0.05, 0.3)
        for start, stop in _waves_of(chances, T):
            room = x[stop : stop + len(u_wave)]
            t_wave = x[start:stop] - x[stop - 1]
            room += u_wave[: len(room)] * t_wave[np.argmax(np.abs(t_wave))]


def _draw_timing(rng: Rng) -> Timing:
    if rng.rand() < 0.18:
        rate = rng.uniform(1.2, 2.4)
        return Timing(rate**0.15, rate**0.7, rate)
    speed = log_uniform(rng, 0.8, 1.25)
    return Timing(
        speed * rng.uniform(0.85, 1.1),
        speed * log_uniform(rng, 0.75, 1.2),
        speed * log_uniform(rng, 0.7, 1.15),
    )


def example(rng: Rng) -> tuple[Array, Array]:
    source = labelled(pick(rng, SOURCES))
    heart, marks = source[rng.randint(len(source))]
    place = retime(rng, heart, _draw_timing(rng), LENGTH, RATE)[0]
    lead, other = rng.randint(len(heart.leads), size=2)
    x = sample_at(heart.leads[lead], place)
    chances = marks[lead % len(marks), np.rint(place).astype(int)].astype(np.float32)
    if lead != other and rng.rand() < 0.35:
        # A Holter lead is the difference of two electrodes, and like none of the twelve.
        share = rng.uniform(0.2, 0.5)
        x = (1 - share) * x + rng.choice([-1, 1]) * share * sample_at(heart.leads[other], place)
        chances += share * (marks[other % len(marks), np.rint(place).astype(int)] - chances)
    _vary_waves(rng, x, chances)
    if rng.rand() < 0.12:
        _block_the_heart(rng, x, chances)
    size = x.std()
    for _ in range(rng.choice(3, p=(0.3, 0.45, 0.25))):
        kind = pick(rng, _NOISES)
        snr = rng.uniform({"bw": 0, "em": 10}.get(kind, 8), 32)
        x = x + size * noise.draw_noise(rng, kind, LENGTH, RATE) * 10 ** (-snr / 20)
    if rng.rand() < 0.4:
        x = bandpass(x, RATE, None, rng.choice([25, 30, 35, 40, 50, 70]), rng.choice([2, 4]))
    if rng.rand() < 0.25:
        pole = np.exp(-2 * np.pi * rng.uniform(0.05, 0.8) / RATE)
        x = signal.lfilter([1, -1], [1, -pole], x - x.mean())
    if rng.rand() < 0.2:
        step = np.ptp(x) / log_uniform(rng, 80, 400)
        x = np.round(x / step) * step
    return network_input(x) * rng.choice([-1, 1]) * log_uniform(rng, 0.8, 1.25), chances


def main() -> None:
    examples = common.Pool(lambda k: example(Rng([k, 17])), size=1500, fresh=BATCH // 3)

    def batch_loss(network: Network, step: int) -> torch.Tensor:
        columns = zip(*examples.batch(step, BATCH), strict=True)
        given, chances = (torch.from_numpy(np.array(column, np.float32)) for column in columns)
        return -(network(given).log_softmax(-1) * chances).sum(-1).mean()

    weights = {key: array.copy() for key, array in get_weights("waves", 1).arrays.items()}
    weights = train_with_checkpoints("waves", weights, batch_loss, STEPS, 0.008)
    subjects = common.training_subjects(*SOURCES, "nstdb")
    common.save_weights("waves", weights, subjects=subjects, needs=common.newest("r_peaks"))


if __name__ == "__main__":
    main()
