"""Training the layers of `dense_layers`."""

from collections.abc import Callable, Sequence

import numpy as np
import torch

from skecg._dsp.arrays import Array


def fit_dense(
    columns: Sequence[Array],
    sizes: Sequence[int],
    n_steps: int,
    loss: Callable,
    *,
    chances: Array | None = None,
    input_noise: float = 0.0,
    weight_decay: float = 0.02,
    seed: int = 0,
) -> dict[str, Array]:
    """`columns` are the features, and then what `loss` takes. Rows are drawn by their `chances`."""
    torch.manual_seed(seed)
    X, *targets = map(torch.from_numpy, columns)
    layers = torch.nn.ModuleList(map(torch.nn.Linear, (X.shape[1], *sizes[:-1]), sizes))
    optimiser = torch.optim.AdamW(layers.parameters(), weight_decay=weight_decay, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 8e-3, total_steps=n_steps)
    edges = torch.from_numpy(np.cumsum(np.ones(len(X)) if chances is None else chances))
    for _ in range(n_steps):
        picks = torch.searchsorted(edges, torch.rand(1024, dtype=edges.dtype) * edges[-1])
        h = X[picks].float()
        h = layers[0](h + input_noise * torch.randn_like(h) if input_noise else h)
        for layer in layers[1:]:
            h = layer(h.relu())
        loss(h, *(target[picks] for target in targets)).backward()
        optimiser.step()
        optimiser.zero_grad()
        schedule.step()
    weights = {f"{i}.w": layer.weight.detach().numpy().T for i, layer in enumerate(layers)}
    return weights | {f"{i}.b": layer.bias.detach().numpy() for i, layer in enumerate(layers)}
