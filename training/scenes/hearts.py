"""The heart of a mixed scene: a real one at any speed, with diseases that are not noise."""

from functools import cache

import numpy as np
from scipy import signal

from skecg._dsp.arrays import Array, find_runs, runs_to_mask
from skecg._dsp.filters import bandpass
from skecg.datasets import simulate_ecg
from skecg.preprocessing import resample
from training import beat_examples, findings, noise
from training.clean_ecg import draw_clean
from training.common import FS, Rng, load, log_uniform, pick
from training.hearts import Heart, hearts, retime, sample_at, stretched
from training.scenes.scene import (
    LEVEL,
    NO_BEATS,
    NON_ECG,
    QUIET,
    RAPID,
    Scene,
    draw_seconds,
    unlabelled,
)
from training.splits import held_out

QUIET_SOURCES = {
    **{"mitdb": 0.3, "ludb": 0.15, "ptbxl": 0.11, "challenge2011": 0.09, "simulated": 0.04},
    **{"challenge2014": 0.08, "challenge2015": 0.13, "challenge2017": 0.1},
}
CLEAN_LEVEL, PAUSE_LEVEL = -8.0, 5.0
"""The log odds of noise in a quiet lead, and in a long pause, which may be a loose lead."""
_UNSURE_PAUSE, _LONG_PAUSE = 2.8, 3.8  # Seconds between beats.
_AFTER_BEAT, _BEFORE_BEAT = 0.55, 0.3  # Seconds of a pause that belong to the beats around it.
_FADE = 0.25  # Seconds in which an episode sets in.


def _retimed(rng: Rng, heart: Heart, n: int) -> tuple[Array, Array, Array, float]:
    """The places in `heart` of at most `n` samples, the beats, where they are known; T's speed."""
    timing = beat_examples.draw_timing(rng, heart)
    # Going round again would give beats a twin with the very same noise.
    once = (heart.beats[-1] - heart.beats[0]) / timing.rate * (1 + 2 * timing.pause)
    place, beats, _ = retime(rng, heart, timing, max(min(n, int(once)), 2 * FS), FS)
    return place, beats * FS, ~heart.unknown[place.astype(int)], timing.t_wave


def _real_heart(rng: Rng, quiet: bool) -> tuple[Scene, float]:
    n, source = (
        int(draw_seconds(rng) * FS),
        pick(rng, QUIET_SOURCES if quiet else beat_examples.SOURCES),
    )
    if quiet:
        x, beats = draw_clean(rng, source)
        heart = Heart(source, x[None], beats, np.zeros(len(x), dtype=bool))
    else:
        heart = hearts(source)[rng.randint(len(hearts(source)))]
    if len(heart.beats) < 4:
        return _real_heart(rng, quiet)
    place, beats, known, t_speed = _retimed(rng, heart, n)
    x = (
        sample_at(heart.leads[0], place)
        if quiet
        else beat_examples.draw_lead(rng, source, heart, place)
    )
    labels = unlabelled(len(x))
    labels[[RAPID, QUIET, NON_ECG, NO_BEATS]] = np.where(known, 0, np.nan)
    labels[LEVEL] = CLEAN_LEVEL if quiet else np.nan
    return Scene(x, FS, labels, {source}, beats[(beats >= 0) & (beats < len(x))]), t_speed


def _with_findings(rng: Rng, scene: Scene, t_speed: float) -> None:
    n, height = len(scene.x), float(np.ptp(np.quantile(scene.x, (0.002, 0.998)))) + 1e-6
    strip = beat_examples.Strip(scene.x, FS, scene.beats / FS, np.zeros(n, dtype=bool))
    if rng.rand() < 0.5:
        strip = strip._replace(
            x=strip.x + beat_examples.misleading_waves(rng, strip, height, t_speed)
        )
    if rng.rand() < 0.12 and "mitdb" in scene.sets:
        strip = beat_examples.with_ectopic_beats(rng, strip, height)
    scene.x, scene.beats = strip.x, strip.beats * FS
    if rng.rand() < 0.13:
        scene.x = scene.x + log_uniform(rng, 0.6, 2.0) * findings.atrial_waves(rng, n, height)
    if rng.rand() < 0.08 and len(scene.beats) > 8:
        episode = scene.beats[rng.randint(len(scene.beats) - 5) :][: rng.randint(6, 24)]
        scene.x = scene.x + height * findings.st_shift(rng, n, episode.astype(int))
    if rng.rand() < 0.15:
        # Breathing, and a change of posture.
        swell = rng.uniform(0.05, 0.25) * noise.slow_wave(rng, n, FS, log_uniform(rng, 0.04, 0.3))
        scene.x = (scene.x - np.median(scene.x)) * np.exp(swell)


@cache
def _fibrillation(name: str) -> list[list[Array]]:
    """For each lead of a training subject, its stretches of flutter and fibrillation at `FS`."""
    data, found = load(name), []
    for row in np.flatnonzero(~held_out(data.groups)):
        usable = np.isin(data.rhythm[row], ("VF", "VFL")) & ~np.isnan(data.X[row])
        parts = [data.X[row][a:b] for a, b in zip(*find_runs(usable), strict=True)]
        own = [resample(x[None], data.fs, FS)[0] for x in parts if len(x) > 6 * data.fs]
        found += [own] if own else []
    return found


def _flutter(rng: Rng, n: int) -> Array:
    """A swing of 2.7 to 8 Hz that drifts in speed and in size."""
    drift = log_uniform(rng, 0.004, 0.2) * noise.slow_wave(rng, n, FS, log_uniform(rng, 0.2, 3))
    phase = 2 * np.pi * np.cumsum(rng.uniform(2.7, 8) * (1 + drift)) / FS
    wave, sharpness = np.sin(phase), rng.uniform(0, 0.7)
    for k in (2, 3, 4):
        wave += rng.rand() * sharpness / k**1.5 * np.sin(k * phase + rng.uniform(0, 2 * np.pi))
    return wave * np.exp(rng.uniform(0.03, 0.4) * noise.slow_wave(rng, n, FS, 0.7))


def _rapid_wave(rng: Rng, scene: Scene, n: int) -> Array:
    """At most `n` samples of unit RMS."""
    source = pick(rng, {"vfdb": 0.3, "cudb": 0.4, "simulated": 0.3})
    if source == "simulated":
        wave = _flutter(rng, n)
    else:
        scene.sets.add(source)
        parts = _fibrillation(source)[rng.randint(len(_fibrillation(source)))]
        whole = parts[rng.randint(len(parts))]
        part = whole[rng.randint(max(len(whole) - n, 0) + 1) :][:n]
        wave = bandpass(stretched(part, log_uniform(rng, 0.75, 1.25))[0][:n], FS, 0.7, None)
    wave = findings.twisted(rng, wave) if rng.rand() < 0.12 else wave
    return wave / (wave.std() + 1e-9)


def _with_episode(rng: Rng, scene: Scene) -> None:
    """Fibrillation or standstill takes the place of some of the rhythm."""
    n, height = len(scene.x), float(np.ptp(scene.x))
    size, rapid = min(n, int(FS * log_uniform(rng, 3, 45))), rng.rand() < 0.65
    if rapid:
        wave = _rapid_wave(rng, scene, size) * height * log_uniform(rng, 0.05, 0.5)
    else:
        size = min(size, int(0.75 * n))
        kind = rng.choice(["white", "ma", "bw", "muscle", "mains"])
        wave = noise.draw_noise(rng, kind, size) * height * log_uniform(rng, 0.001, 0.02)
        wave += (rng.rand() < 0.4) * findings.dissociated_p_waves(rng, size, height)
    start = rng.choice([rng.randint(n - len(wave) + 1), n - len(wave)], p=(0.7, 0.3))
    stop, fade = start + len(wave), int(_FADE * FS)
    share = np.zeros(n + 2 * fade)
    low, high = start + fade * (start > 0), stop + fade + fade * (stop == n)
    share[low:high] = signal.windows.tukey(high - low, min(1.0, 2 * fade / (high - low)))
    share = share[fade:-fade]
    scene.x = (scene.x - np.median(scene.x)) * (1 - share) + np.pad(wave, (start, n - stop)) * share
    scene.beats = scene.beats[share[scene.beats.astype(int).clip(0, n - 1)] < 0.5]
    scene.labels[NO_BEATS, (share > 0.1) & (share < 0.9)] = np.nan
    if rapid:
        scene.labels[np.ix_([RAPID, NO_BEATS], share > 0.5)] = 1
        scene.labels[LEVEL, share > 0.5] += 2.5  # Real episodes are not as quiet.


def _label_pauses(scene: Scene) -> None:
    n, labels = len(scene.x), scene.labels
    edges = np.r_[0, scene.beats, n]
    starts, stops = (
        (edges[:-1] + _AFTER_BEAT * FS).astype(int),
        (edges[1:] - _BEFORE_BEAT * FS).astype(int),
    )
    starts[0], stops[-1] = 0, n
    for least, quiet, level in ((_UNSURE_PAUSE, np.nan, np.nan), (_LONG_PAUSE, 1, PAUSE_LEVEL)):
        long = np.diff(edges) > least * FS
        inside = runs_to_mask(starts[long], stops[long], n) & (labels[RAPID] == 0)
        labels[QUIET, inside], labels[LEVEL, inside] = quiet, level


def draw_heart(rng: Rng, quiet: bool) -> Scene:
    """A scene at `FS` without added noise. Only of a `quiet` lead is the noise taken as known."""
    scene, t_speed = _real_heart(rng, quiet)
    _with_findings(rng, scene, t_speed)
    if rng.rand() < 0.14 and len(scene.x) > 6 * FS:
        _with_episode(rng, scene)
    _label_pauses(scene)
    return scene


def idealised_heart(rng: Rng) -> Scene:
    """What simulators give: a few smooth waves, perhaps only the QRS, perhaps in exact time."""
    seconds, rate = draw_seconds(rng), rng.uniform(40, 150)
    if rng.rand() < 0.5:
        ecg = simulate_ecg(seconds, FS, n_leads=2, heart_rate=rate, random_state=rng)
        x, beats = ecg.signals[1], ecg.beats.astype(float)
    else:
        t, period = np.arange(int(seconds * FS)) / FS, 60 / rate
        intervals = period * rng.lognormal(0, rng.choice([0, 0.04]), int(seconds / period) + 3)
        times = np.cumsum(intervals) - period * (1 + rng.rand())
        lags, width = t[:, None] - times, rng.uniform(0.007, 0.022)
        # The delay, the width and the height of R; and of P, Q, S and T, which may be absent.
        waves = [
            (0.0, width, 1.0),
            (-0.18 * period**0.5, 0.025, 0.12),
            (-2.5 * width, width, -0.12),
        ]
        waves += [(2.5 * width, width, -0.25), (0.27 * period**0.5, 0.05 * period**0.5, 0.3)]
        gains = np.r_[1, rng.uniform(0, 1.5, 4) * (rng.rand(4) < 0.6)]
        x = sum(
            gain * height * np.exp(-0.5 * ((lags - delay) / spread) ** 2).sum(axis=1)
            for gain, (delay, spread, height) in zip(gains, waves, strict=True)
        )
        beats = times[(times >= 0) & (times < t[-1])] * FS
    labels = unlabelled(len(x))
    labels[[RAPID, QUIET, NON_ECG, NO_BEATS]], labels[LEVEL] = 0, CLEAN_LEVEL
    return Scene(x, FS, labels, set(), beats)
