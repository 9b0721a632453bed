"""Training of the U-Net in `networks`. This is the only module that needs PyTorch."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from skecg._dsp.arrays import Array
from skecg.networks._layers import unet


def import_torch() -> Any:
    """PyTorch, or an error that says how to get it."""
    try:
        import torch
    except ImportError as error:
        raise ImportError(
            "Training a convolutional model needs PyTorch: install skecg's `torch` extra. "
            "A pretrained model runs without it."
        ) from error
    return torch


def new_unet(
    n_in: int, n_out: int, channels: Sequence[int], width: int, seed: int
) -> dict[str, Array]:
    """Random weights. Blocks and the output start near zero, so the start is a stable identity."""
    rng, weights = np.random.default_rng(seed), {}

    def add(name: str, shape: tuple[int, ...], gain: float) -> None:
        spread = gain / math.sqrt(math.prod(shape[:-1]))
        weights[f"{name}.w"] = rng.normal(0, spread, shape).astype(np.float32)
        weights[f"{name}.b"] = np.zeros(shape[-1], dtype=np.float32)

    for level, size in enumerate(channels):
        add(f"down{level}", (2 * (channels[level - 1] if level else n_in), size), 1.0)
        add(
            f"up{level}",
            (size, 2 * (channels[level - 1] if level else n_out)),
            0.5 if level else 0.02,
        )
        for side in ("encode", "decode"):
            add(f"{side}{level}.0", (width, size, size), 1.4)
            add(f"{side}{level}.1", (3, size, size), 0.2)
    return weights


def _orthogonalise(update: Any) -> Any:
    """Five Newton-Schulz steps towards the nearest orthogonal matrix (Jordan et al. 2024, Muon)."""
    x = update.reshape(-1, update.shape[-1])
    tall = x.shape[0] > x.shape[1]
    x = (x.T if tall else x) / (x.norm() + 1e-12)
    for _ in range(5):
        gram = x @ x.T
        x = 3.4445 * x + (2.0315 * gram @ gram - 4.775 * gram) @ x
    return (x.T if tall else x).reshape(update.shape)


def train_unet(
    weights: dict[str, Array],
    batch_loss: Callable[[Callable[[Any], Any], int], Any],
    n_steps: int,
    learning_rate: float,
    *,
    first_step: int = 0,
    on_step: Callable[[int, float, dict[str, Array]], None] | None = None,
) -> None:
    """Update `weights` in place to lower `batch_loss(network, step)`.

    Inner layers follow Muon, which needs far fewer steps than Adam on a small budget; the first and
    last layer and the biases follow Adam.
    """
    torch = import_torch()
    tensors = {key: torch.from_numpy(array).requires_grad_() for key, array in weights.items()}
    outer = [key for key in tensors if key.endswith(".b") or key in ("down0.w", "up0.w")]
    inner = [(t, torch.zeros_like(t)) for key, t in tensors.items() if key not in outer]
    adam = torch.optim.Adam([tensors[key] for key in outer], betas=(0.9, 0.99))

    def conv(x: Any, w: Any, b: Any) -> Any:
        # As a 2-D convolution in channels-last order, which needs no copy and is fastest on a CPU.
        image, taps = x.relu().permute(0, 2, 1).unsqueeze(2), w.permute(2, 1, 0).unsqueeze(2)
        out = torch.nn.functional.conv2d(image, taps, b, padding=(0, len(w) // 2))
        return out.squeeze(2).permute(0, 2, 1)

    for step in range(first_step, n_steps):
        rate = learning_rate * min((step - first_step + 1) / 50, 1, (1 - step / n_steps) / 0.7)
        loss = batch_loss(lambda x: unet(tensors, x, conv), step)
        loss.backward()
        torch.nn.utils.clip_grad_norm_(tensors.values(), 1.0)
        adam.param_groups[0]["lr"] = rate * 0.2
        adam.step()
        with torch.no_grad():
            for tensor, momentum in inner:
                momentum.mul_(0.92).add_(tensor.grad)
                update = _orthogonalise(tensor.grad + 0.92 * momentum)
                tensor.mul_(1 - 0.02 * rate).sub_(update, alpha=rate)
        for tensor in tensors.values():
            tensor.grad = None
        if on_step is not None:
            on_step(step, loss.item(), weights)
