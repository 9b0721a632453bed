"""The networks' inputs and targets, frame by frame."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from skecg._chain.chain import Chain, ChainWeights, LeadAnalysis
from skecg._chain.grading.input import beat_frames
from skecg._chain.screening.input import RECORDED, STEP, ScreeningInput, screening_input
from skecg._dsp.arrays import Array
from skecg._dsp.frames import frame_centres
from skecg.networks import get_weights
from training.common import Rng, fresh_seed, newest, on_disk, pick
from training.scenes import outcomes, recorded
from training.scenes.foreign import foreign_scene, look_alike_scene
from training.scenes.mixed import (
    hard_scene,
    idealised_scene,
    long_scene,
    mixed_scene,
    two_hearts_scene,
)
from training.scenes.scene import JUDGES, NO_BEATS, Scene

BEATS_WRONG, WAVE_ERROR = NO_BEATS, NO_BEATS + 1
"""In a graded example's targets: 1 in a wrong interval, and the ST error over the beats' size."""
JUDGED = ("r_peaks", "denoiser")
"""The models whose outcomes the grades foretell."""
_BATCH = 500  # Examples that are kept in one file.


def _recorded(shares: dict[str, float]) -> dict[Callable[[Rng], Scene], float]:
    cuts = {getattr(recorded, name): share for name, share in shares.items()}
    return {partial(recorded.on_another_device, cut=cut): share for cut, share in cuts.items()}


_SCREENED = {mixed_scene: 0.44, foreign_scene: 0.047, idealised_scene: 0.01} | _recorded(
    {"mitdb": 0.12, "svdb": 0.07, "tele": 0.09, "challenge2017": 0.08}
    | {"ptbxl": 0.025, "challenge2011": 0.013}
    | {"vfdb": 0.06, "cudb": 0.04, "challenge2015": 0.035, "challenge2014": 0.005}
)
_SCREENED[look_alike_scene] = 0.015
_GRADED = {mixed_scene: 0.25, long_scene: 0.25, hard_scene: 0.19, two_hearts_scene: 0.03}
_GRADED |= {foreign_scene: 0.008, idealised_scene: 0.007}
_GRADED |= _recorded(
    {"mitdb": 0.05, "svdb": 0.04, "tele": 0.08, "vfdb": 0.01, "cudb": 0.02, "challenge2014": 0.06}
)
_UNSEEN = {
    partial(mixed_scene, unseen=True): 0.6,
    partial(recorded.svdb, unseen=True): 0.4,
}


class Example(NamedTuple):
    """`frames` and `targets` have a row a frame. For the rest, see `Scene`."""

    frames: Array
    targets: Array
    sets: frozenset[str]
    judge: int
    verdict: float


def _graded(scene: Scene, inputs: ScreeningInput, samples: Array, targets: Array) -> Array:
    """The frames of its beats. The outcomes are written into `targets`."""
    fs = scene.fs * scene.speed
    graded = {name: get_weights(name) for name in JUDGED}
    chain = Chain(scene.fs, fs, ChainWeights.of(None)._replace(**graded))
    lead = LeadAnalysis(chain, scene.x)
    found, truth = lead.beats.found.at, outcomes.Truth.of(scene.beats, scene.reference, fs)
    no_beats = np.where(lead.gaps, np.nan, scene.labels[NO_BEATS])
    wrong = outcomes.wrong_intervals(found, truth, no_beats, fs)[np.searchsorted(found, samples)]
    targets[:, BEATS_WRONG] = wrong
    if scene.reference is not None and len(found):
        errors = outcomes.wave_errors(found, truth, lead.denoised.clean, scene.reference, fs)
        relative = outcomes.by_cycle(errors, found, samples) / inputs.size
        targets[:, WAVE_ERROR] = np.where(
            np.isnan(wrong), np.nan, relative.clip(0, outcomes.FAILED)
        )
    targets[wrong == 1, WAVE_ERROR] = outcomes.FAILED
    return beat_frames(lead.beats, inputs, fs)


def example_of(scene: Scene, graded: bool) -> Example:
    fs = scene.fs * scene.speed
    inputs = screening_input(scene.x, scene.fs, fs, get_weights("r_peaks").arrays)
    frames, n_frames = inputs.frames, len(inputs.frames)
    samples = np.minimum(frame_centres(n_frames, STEP, fs), len(scene.x) - 1).astype(int)
    targets = np.c_[scene.labels[:, samples].T, np.full(n_frames, np.nan)]
    if graded:
        frames = np.c_[frames, _graded(scene, inputs, samples, targets)]
    targets[frames[:, RECORDED] == 0] = np.nan
    return Example(
        np.ascontiguousarray(frames, np.float16),
        targets.astype(np.float16),
        frozenset(scene.sets),
        JUDGES.index(scene.judge),
        scene.verdict,
    )


def draw_example(k: int, graded: bool, seed: int | None) -> Example:
    """Without a `seed`, it is one of those for the learning curves, whose hearts are unseen."""
    rng = Rng([k, 19 + graded] if seed is None else [k, 19 + graded, seed])
    kinds = _UNSEEN if seed is None else _GRADED if graded else _SCREENED
    with warnings.catch_warnings(action="ignore"):
        return example_of(pick(rng, kinds)(rng), graded)


@on_disk
def _batch(first: int, graded: bool, seed: int | None, versions: dict[str, int]) -> list[Example]:
    return [draw_example(k, graded, seed) for k in range(first, first + _BATCH)]


def examples(count: int, graded: bool, unseen: bool = False) -> Iterator[Example]:
    """The first `count`, which are kept in build/. Remove that after a change to the scenes."""
    versions = newest(*JUDGED, "waves") if graded else newest("r_peaks")
    seed = None if unseen else fresh_seed("grades" if graded else "noise_detector")
    for first in range(0, count, _BATCH):
        yield from _batch(first, graded, seed, versions)
