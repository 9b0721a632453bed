"""Forward passes of small networks whose weights are plain arrays. Channels are the last axis."""

from collections.abc import Callable, Mapping
from functools import wraps
from types import MappingProxyType
from typing import Any, TypeVar

import numpy as np

from skecg._dsp.arrays import Array, split_pieces
from skecg.networks._convolution import convolve

Weights = Mapping[str, Any]
"""By name, NumPy arrays or, in training, PyTorch tensors."""
Tensor = TypeVar("Tensor")
T = TypeVar("T")
Layer = Callable[[Tensor, Tensor, Tensor, bool, Tensor | None], Tensor]
"""`layer(x, w, b, rectify, skip)`, as `convolve`."""
_REACH = 12  # Strides: each level's two blocks see 6 of its steps, and each level doubles them.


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


def _for_shipped(function: Callable[..., T]) -> Callable[..., T]:
    """Remember what it gives for shipped weights, which are read-only and stay loaded."""
    known: dict[tuple[object, ...], tuple[Weights, T]] = {}

    @wraps(function)
    def remembering(weights: Weights, *args: str) -> T:
        if not isinstance(weights, MappingProxyType):
            return function(weights, *args)
        if (key := (id(weights), *args)) not in known:
            known[key] = weights, function(weights, *args)
        return known[key][1]

    return remembering


@_for_shipped
def part_of(weights: Weights, name: str) -> Any:
    """The weights of one network, out of several that are stored as `name/layer`."""
    prefix = f"{name}/"
    own = {key.removeprefix(prefix): w for key, w in weights.items() if key.startswith(prefix)}
    return MappingProxyType(own) if isinstance(weights, MappingProxyType) else own


@_for_shipped
def members_of(weights: Weights) -> list[Weights]:
    """Each network of an ensemble that is stored as `member/layer`, or else the one network."""
    names = sorted({key.partition("/")[0] for key in weights if "/" in key})
    return [part_of(weights, name) for name in names] or [weights]


@_for_shipped
def unet_stride(weights: Weights) -> int:
    """What the length of a U-Net's input must be a multiple of."""
    return 2 ** sum(key.startswith("down") and key.endswith(".w") for key in weights)


def unet(weights: Weights, x: Any, layer: Layer[Any] = convolve) -> Any:
    """A residual U-Net from `(..., n_times, n_in)` to `(..., n_times, n_out)`.

    Each level folds pairs of samples into channels, and may lack either of its blocks. Only
    `layer` differs between NumPy and PyTorch, so training and use share this one definition.
    """

    def apply(name: str, h: Any, rectify: bool = False, skip: Any = None) -> Any:
        return layer(h, weights[f"{name}.w"], weights[f"{name}.b"], rectify, skip)

    def block(name: str, h: Any) -> Any:
        if f"{name}.0.w" not in weights:
            return h
        return apply(f"{name}.1", apply(f"{name}.0", h, True), True, h)

    def folded(h: Any) -> Any:
        return h.reshape(*h.shape[:-2], -1, 2 * h.shape[-1])

    skips: list[Any] = []
    while f"down{len(skips)}.w" in weights:
        level = len(skips)
        x = block(f"encode{level}", apply(f"down{level}", folded(x)))
        skips.append(x)
    for level in reversed(range(len(skips))):
        skip = folded(skips[level - 1]) if level else None
        x = apply(f"up{level}", block(f"decode{level}", x), skip=skip)
        x = x.reshape(*x.shape[:-2], -1, x.shape[-1] // 2)
    return x


def run_unet(weights: Weights, x: Array, size: int = 26_624, margin: int | None = None) -> Array:
    """`unet` on `(n_times, n_in)` of any length, in pieces that stay in the cache.

    By default their margin is as far as the network can see.
    """
    n, margin = len(x), margin or _REACH * unet_stride(weights)
    padded = np.zeros((n + -n % unet_stride(weights), x.shape[1]), dtype=np.float32)
    padded[:n] = x
    pieces = split_pieces(len(padded), size, margin)
    return np.concatenate([unet(weights, padded[read])[keep] for read, keep, _ in pieces])[:n]


def dense_layers(weights: Weights, x: Array) -> Array:
    """ReLU layers `0.w`, `0.b` and so on, from `(n_rows, n_in)` to `(n_rows, n_out)`."""
    n_layers = len(weights) // 2
    if not len(x):
        return np.empty((0, len(weights[f"{n_layers - 1}.b"])), dtype=np.float32)
    for layer in range(n_layers):
        x = convolve(x, weights[f"{layer}.w"], weights[f"{layer}.b"], layer > 0, None)
    return x
