"""The examples and the loss on which the convolutional denoiser is trained."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from skecg._dsp.arrays import Array
from skecg.denoising._conv._input import MIRROR, SIGNAL, prepare
from skecg.networks import import_torch

if TYPE_CHECKING:
    from torch import Tensor

# An error 18 dB under the noise, or 38 dB under the signal, is not chased. Chosen by trial.
_FLOOR_OF_NOISE, _FLOOR_OF_SIGNAL = 0.015, 1.5e-4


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
    noise_power = np.mean(((noisy - clean) / level) ** 2)
    floor = _FLOOR_OF_NOISE * noise_power + _FLOOR_OF_SIGNAL * np.mean(target**2)
    return Example(channels, (channels[:, SIGNAL] - target).astype(np.float32), float(floor) + 1e-8)


def crop_loss(
    network: Callable[["Tensor"], "Tensor"],
    examples: Sequence[Example],
    length: int,
    rng: np.random.RandomState,
) -> "Tensor":
    """The mean error in dB on a random crop of each example, in a random polarity.

    In dB, harm to a nearly clean signal costs as much as noise left in a bad one.
    """
    torch = import_torch()
    given = np.zeros((len(examples), length, examples[0].channels.shape[1]), dtype=np.float32)
    wanted, counted = np.zeros((2, len(examples), length), dtype=np.float32)
    for k, (channels, noise, _, care) in enumerate(examples):
        n = min(length, len(noise))
        # Starts beyond the ends are clipped, so that the ends are seen more often.
        start = np.clip(rng.randint(-n // 8, len(noise) - n + n // 8 + 1), 0, len(noise) - n)
        sign = rng.choice([-1, 1])
        given[k, :n], wanted[k, :n] = channels[start : start + n], sign * noise[start : start + n]
        given[k] *= MIRROR[: given.shape[2]] if sign < 0 else 1
        counted[k, :n] = (1 if care is None else care[start : start + n]) / n
    error = (network(torch.from_numpy(given))[..., 0] - torch.from_numpy(wanted)) ** 2
    floors = torch.tensor([example.floor for example in examples])
    return 10 * torch.log10((error * torch.from_numpy(counted)).sum(dim=1) / floors + 1).mean()
