"""Forward passes of small networks whose weights are plain arrays. Channels are the last axis."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from skecg._dsp.arrays import Array, split_pieces

Weights = Mapping[str, Any]


def perceptron(weights: Weights, name: str, x: Array) -> Array:
    """The output, before any squashing, of ReLU layers `{name}.0.w`, `{name}.0.b` and so on."""
    layer = 0
    while True:
        x = x @ weights[f"{name}.{layer}.w"]
        x += weights[f"{name}.{layer}.b"]
        layer += 1
        if f"{name}.{layer}.w" not in weights:
            return x[:, 0]
        np.maximum(x, 0, out=x)


def relu_conv(x: Array, w: Array, b: Array) -> Array:
    """A zero-padded convolution of `relu(x)`, `(n_times, n_in)`, by `w`, `(width, n_in, n_out)`."""
    n, width = len(x), len(w)
    padded = np.empty((n + width - 1, x.shape[1]), dtype=x.dtype)
    padded[: width // 2] = padded[width // 2 + n :] = 0
    np.maximum(x, 0, out=padded[width // 2 : width // 2 + n])
    out, taps = np.empty((n, w.shape[2]), dtype=x.dtype), w.reshape(-1, w.shape[2])
    # The patches of every `width`-th sample lie end to end, so none needs to be copied.
    for first in range(min(width, n)):
        rows = out[first::width]
        np.matmul(padded[first:][: len(rows) * width].reshape(len(rows), -1), taps, out=rows)
    out += b
    return out


def unet_stride(weights: Weights) -> int:
    """What the length of a U-Net's input must be a multiple of."""
    return 2 ** sum(key.startswith("down") and key.endswith(".w") for key in weights)


def unet(weights: Weights, x: Any, conv: Callable[[Any, Any, Any], Any] = relu_conv) -> Any:
    """A residual U-Net from `(..., n_times, n_in)` to `(..., n_times, n_out)`.

    Each level folds pairs of samples into channels. Only `conv` differs between NumPy and PyTorch,
    so training and use share this one definition.
    """

    def linear(name: str, h: Any) -> Any:
        return h @ weights[f"{name}.w"] + weights[f"{name}.b"]

    def block(name: str, h: Any) -> Any:
        inner = conv(h, weights[f"{name}.0.w"], weights[f"{name}.0.b"])
        return h + conv(inner, weights[f"{name}.1.w"], weights[f"{name}.1.b"])

    skips: list[Any] = []
    while f"down{len(skips)}.w" in weights:
        level = len(skips)
        x = block(
            f"encode{level}", linear(f"down{level}", x.reshape(*x.shape[:-2], -1, 2 * x.shape[-1]))
        )
        skips.append(x)
    for level in reversed(range(len(skips))):
        x = linear(f"up{level}", block(f"decode{level}", x))
        x = x.reshape(*x.shape[:-2], -1, x.shape[-1] // 2)
        if level:
            x = x + skips[level - 1]
    return x


def run_unet(weights: Weights, x: Array, size: int = 16_384, margin: int = 1024) -> Array:
    """`unet` on `(n_times, n_in)` of any length, in pieces that stay in the cache."""
    n = len(x)
    x = np.pad(x.astype(np.float32), ((0, -n % unet_stride(weights)), (0, 0)))
    pieces = split_pieces(len(x), size, margin)
    return np.concatenate([unet(weights, x[read])[keep] for read, keep, _ in pieces])[:n]
