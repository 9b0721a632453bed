"""Train the network of `LearnedNoiseDetector.pretrained`. Challenge 2011 is not used."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np
import torch
from joblib import Memory

from skecg._dsp.arrays import Array
from skecg.detection._features._estimator import NoiseFeatures, beat_weights
from skecg.detection._features._frames import frame_shares
from skecg.networks._layers import Weights
from training import common
from training import r_peaks_v1 as r_peaks
from training.noise_examples import SOURCES, Strip, strips

N_STRIPS, FRAMES_A_STRIP = 14_000, 48
LAYERS, STEPS, BATCH = (96, 32), 5000, 512
# TELE's scorers let far more noise pass. Started at 0, its offset never gets that far.
FIRST_OFFSETS = (0.0, -4.0, 0.0)


class Frames(NamedTuple):
    features: Array
    labels: Array
    sources: Array


class RefittedFeatures(NoiseFeatures):
    """Features from another fit of the beat detector, one that has not seen the test subjects."""

    def __init__(self, fs: float, beat_weights: Weights):
        super().__init__(fs)
        self.beat_weights = beat_weights

    def _weights(self) -> Weights:
        return self.beat_weights


def sample_frames(examples: Iterable[Strip], beats: Weights, excluded: Collection[str]) -> Frames:
    rng, parts = np.random.RandomState(0), []
    for strip in examples:
        if strip.subject not in excluded:
            table = RefittedFeatures(strip.fs, beats).transform_signal(strip.x)
            labels = frame_shares(strip.label, len(table), NoiseFeatures.step, strip.fs)
            # Frames of short added bursts are few, and would otherwise teach no sharp edge.
            brief = strip.source == "added" and labels.mean() < 0.2
            edge = np.convolve(np.abs(np.gradient(labels)) > 0.1, np.ones(9), "same") > 0
            chances = 1.0 + brief * (4 * edge + 6 * labels)
            picks = rng.choice(len(table), FRAMES_A_STRIP, p=chances / chances.sum())
            source = np.full(len(picks), SOURCES.index(strip.source))
            parts.append((table[picks], labels[picks].astype(np.float32), source))
    return Frames(*map(np.concatenate, zip(*parts, strict=True)))


def fit(frames: Frames, seed: int = 0) -> dict[str, Array]:
    """One score for all sources, each of which adds an offset of its own to the logit.

    The sets draw the line between clean and noisy at different levels. Without the offsets the
    network would learn to tell their devices apart, which is of no use on a new device.
    """
    torch.manual_seed(seed)
    X, y, sources = map(torch.from_numpy, frames)
    mean, spread = X.mean(dim=0), X.std(dim=0) + 0.1
    sizes = (X.shape[1], *LAYERS, 1)
    layers = torch.nn.ModuleList(map(torch.nn.Linear, sizes[:-1], sizes[1:]))
    offsets = torch.tensor(FIRST_OFFSETS, requires_grad=True)
    groups = [{"params": layers.parameters()}, {"params": [offsets], "weight_decay": 0}]
    optimiser = torch.optim.AdamW(groups, weight_decay=0.1)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, [3e-3, 1e-2], total_steps=STEPS)
    for _ in range(STEPS):
        picks = torch.randint(len(X), (BATCH,))
        h = (X[picks] - mean) / spread + 0.15 * torch.randn(BATCH, X.shape[1])
        for layer in layers[:-1]:
            h = layer(h).relu()
        logit = layers[-1](h)[:, 0] + offsets[sources[picks]]
        torch.nn.functional.binary_cross_entropy_with_logits(logit, y[picks]).backward()
        optimiser.step()
        optimiser.zero_grad()
        schedule.step()
    with torch.no_grad():
        layers[0].weight /= spread
        layers[0].bias -= layers[0].weight @ mean
        layers[-1].bias += offsets[sources.unique()].mean()
    weights = {"offsets": (offsets - offsets[sources.unique()].mean()).detach().numpy()}
    for i, layer in enumerate(layers):
        weights[f"noise.{i}.w"] = layer.weight.detach().numpy().T
        weights[f"noise.{i}.b"] = layer.bias.detach().numpy()
    return weights


@Memory(common.BUILD, verbose=0).cache
def refits() -> list[tuple[list[str], Weights, Weights]]:
    """For each of `r_peaks.refits`: the subjects left out, the beat networks, and this network."""
    examples = list(strips(N_STRIPS))
    return [
        (subjects, beats, fit(sample_frames(examples, beats, subjects)))
        for subjects, beats in r_peaks.refits()
    ]


if __name__ == "__main__":
    frames = sample_frames(strips(N_STRIPS), beat_weights().arrays, ())
    common.save_weights("noise_detector", fit(frames))
