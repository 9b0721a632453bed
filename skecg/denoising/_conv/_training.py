"""The examples and the loss on which the convolutional denoiser is trained."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from skecg._dsp.arrays import Array
from skecg.denoising._conv._input import MIRROR, prepare
from skecg.networks import import_torch


class Example(NamedTuple):
    """One recording: the network's input, the noise to find, and an error too small to chase.

    `care` weighs the error of each sample.
    """

    channels: Array
    noise: Array
    floor: float
    care: Array | None = None


def make_example(noisy: Array, clean: Array) -> Example:
    """From a pair of gap-free signals at the network's rate."""
    channels, level, *_ = prepare(noisy)
    target = clean / level
    floor = 0.015 * np.mean(((noisy - clean) / level) ** 2) + 1.5e-4 * np.mean(target**2)
    return Example(channels, (channels[:, 0] - target).astype(np.float32), float(floor) + 1e-8)


def crop_loss(
    network: Callable[[Any], Any],
    examples: Sequence[Example],
    length: int,
    rng: np.random.RandomState,
) -> Any:
    """The mean error in dB on a random crop of each example, in a random polarity.

    In dB, harm to a nearly clean signal costs as much as noise left in a bad one.
    """
    torch = import_torch()
    given = np.zeros((len(examples), length, examples[0].channels.shape[1]), dtype=np.float32)
    wanted, counted = np.zeros((2, len(examples), length), dtype=np.float32)
    for k, (channels, noise, _, care) in enumerate(examples):
        n = min(length, len(noise))
        start = np.clip(rng.randint(-n // 8, len(noise) - n + n // 8 + 1), 0, len(noise) - n)
        sign = rng.choice([-1, 1])
        given[k, :n], wanted[k, :n] = channels[start : start + n], sign * noise[start : start + n]
        given[k] *= MIRROR[: given.shape[2]] if sign < 0 else 1
        counted[k, :n] = (1 if care is None else care[start : start + n]) / n
    error = (network(torch.from_numpy(given))[..., 0] - torch.from_numpy(wanted)) ** 2
    floors = torch.tensor([example.floor for example in examples])
    return 10 * torch.log10((error * torch.from_numpy(counted)).sum(dim=1) / floors + 1).mean()
