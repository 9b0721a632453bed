"""A strip with all that is known of it."""

from dataclasses import dataclass, field, replace

import numpy as np

from skecg._dsp.arrays import Array
from skecg._dsp.resampling import rate_ratio, resample_by
from training.common import Rng, log_uniform

LEVEL, MARKED, CAUSE, RAPID, QUIET, NON_ECG, NO_BEATS = range(7)
"""The rows of a scene's labels. Each is NaN where it is not known.

LEVEL     the log odds of noise that follow from the SNR of what was added
MARKED    1 where the scene's judge marked noise
CAUSE     the index in `CAUSES` of the noise that prevails
RAPID, QUIET, NON_ECG   1 in a rapid wave without QRS complexes, a long pause, and what is no ECG
NO_BEATS  1 where no beat can be right, and 0 where all true beats are known
"""
JUDGES = ("fixed", "mitdb", "tele", "challenge2017", "challenge2011", "ptbxl", "svdb")
"""Those who draw the line between clean and noisy, each at a level of their own."""
LONGEST, SHORT = 30.5, 11.5
"""Seconds: the most that an ordinary scene lasts, and a short one."""


@dataclass
class Scene:
    """`x` at the rate `fs`, which the networks are told is `fs * speed`.

    `sets` names the data sets that it was made from. `beats` are in samples, and `reference` is
    `x` before noise was added. `verdict` labels the whole strip: that its judge found it noisy.
    """

    x: Array
    fs: float
    labels: Array
    sets: set[str]
    beats: Array = field(default_factory=lambda: np.empty(0))
    reference: Array | None = None
    judge: str = "fixed"
    verdict: float = np.nan
    speed: float = 1.0


def unlabelled(n: int) -> Array:
    return np.full((NO_BEATS + 1, n), np.nan, np.float32)


def draw_seconds(rng: Rng) -> float:
    """Often a resting ECG's 10 s, or as long as may be."""
    case = rng.rand()
    return (
        rng.uniform(2, SHORT) if case < 0.12 else 10.0 if case < 0.35 else rng.uniform(24, LONGEST)
    )


def at_rate(scene: Scene, fs: float) -> Scene:
    """A gap-free scene as if it had been recorded at another rate."""
    ratio = rate_ratio(scene.fs, fs)
    x = resample_by(scene.x, ratio)
    source = np.minimum(np.arange(len(x)) / float(ratio), len(scene.x) - 1).astype(int)
    moved = {"labels": scene.labels[:, source], "beats": scene.beats * float(ratio)}
    return replace(scene, x=x, fs=scene.fs * float(ratio), **moved)


def coarser(rng: Rng, x: Array, height: float) -> Array:
    """`x` from a converter with few steps for a beat of this height."""
    step = height / log_uniform(rng, 50, 400) + 1e-12
    return np.round(x / step) * step
