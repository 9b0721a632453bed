"""Train the one network for the beats' types and their rhythm."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits, dropout

from skecg._chain.rhythm import input as given
from skecg._chain.rhythm.network import FOLDS, RHYTHMS, RIM, SKIPS, TYPES, encode_rows, judge_beats
from skecg._dsp.arrays import Array
from skecg.networks import Network, new_layer, new_unet, torch_layer
from training import common
from training.checkpoints import DEVICE, kept, scaled, train_with_checkpoints
from training.common import Rng
from training.noise import MINED
from training.rhythm_data.examples import STEPS_A_UNIT, Example, draw_example
from training.rhythm_data.records import READERS

N_EXAMPLES, STEPS = scaled(28_000), scaled(7500)
LEFT_OUT_SHARE = 0.4
"""Of those examples and steps, for a network that only shows what leaving sets out costs."""
_PTBXL = ("ptbxl", "ptbxl_100hz", "ptbxl_filtered")
LEFT_OUT = (
    ("chapman", "mitdb", "aftdb", "afpdb", "qtdb", "ecgid"),
    (*_PTBXL, "ludb", "svdb", "challenge2017", "challenge2017_more"),
)
"""Data sets that are left out together, to stand for new devices."""
_WAVE_WIDTHS, _WIDTH, _CONTEXT_WIDTHS = (24, 32, 48), 64, (48, 48, 48, 48)
# Examples are batched with others of about their leads and beats: first the strips, then the rest.
_SHAPES = (((2, 48), (12, 48)), ((3, 128), (3, 256)))
_ROWS_A_BATCH = 1280
_SIGNED = [given.WAVE, given.SMALL_WAVES, given.ALIKE, given.BETWEEN, given.UNUSUAL]
_INVERTED, _GAIN_SPREAD, _TIMING_NOISE, _DROPPED = 0.3, 0.08, 0.15, 0.1


def new_weights(n_timing: int, seed: int) -> dict[str, Array]:
    rng, weights = np.random.default_rng(seed), {}

    def block(name: str, width: int) -> None:
        weights.update(new_layer(f"{name}.0", (5, width, width), 1.4, rng))
        weights.update(new_layer(f"{name}.1", (3, width, width), 0.2, rng))

    before = (given.N_CHANNELS, *_WAVE_WIDTHS)
    for level, (fold, width) in enumerate(zip(FOLDS, _WAVE_WIDTHS, strict=True)):
        weights.update(new_layer(f"fold{level}", (fold * before[level], width), 1.0, rng))
        block(f"wave{level}", width)
    n_flat = given.LENGTH // int(np.prod(FOLDS)) * _WAVE_WIDTHS[-1]
    for name, n_in, gain in (("beat", n_flat, 1), ("say", _WIDTH, 0.3)):
        weights.update(new_layer(name, (n_in, _WIDTH), gain, rng))
    for name in ("timing", "intervals"):
        weights.update(new_layer(name, (n_timing, _WIDTH), 0.3, rng))
    for name in ("lead", "near", "last"):
        block(name, _WIDTH)
    context = new_unet(_WIDTH, _WIDTH, _CONTEXT_WIDTHS, width=5, seed=seed)
    weights.update(new_layer("out", (_WIDTH, SKIPS + 1), 0.1, rng))
    return weights | {f"context/{key}": array for key, array in context.items()}


class Batch(NamedTuple):
    """`rows` are the encoder's, in a line. `places` finds each lead's beats among them, or is 0."""

    rows: Tensor
    places: Tensor
    timing: Tensor
    types: Tensor
    rhythms: Tensor
    skips: Tensor


class Batches:
    """All examples lie in a line on the device, after an empty row and an empty beat."""

    def __init__(self, examples: Sequence[Example]):
        def line(name: str, shape: tuple[int, ...] = ()) -> Tensor:
            parts = [getattr(own, name).reshape(-1, *shape) for own in examples]
            return torch.from_numpy(np.concatenate([0 * parts[0][:1], *parts])).to(DEVICE)

        self.n_leads, self.n_beats = np.array([own.shown.shape for own in examples]).T
        self.sources, sizes = (
            np.array([own.source for own in examples]),
            self.n_leads * self.n_beats,
        )
        self.first_row, self.first_beat = (1 + np.cumsum(n) - n for n in (sizes, self.n_beats))
        self.rows = line("rows", (given.LENGTH, given.N_CHANNELS))
        self.timing = line("timing", examples[0].timing.shape[1:])
        self.labels = [line(name) for name in ("types", "rhythms", "skips")]

    def groups(self, without: Collection[str]) -> dict[tuple[int, int], Array]:
        """The examples of each shape."""
        free, groups = ~np.isin(self.sources, [*without]), {}
        for n_leads, n_beats in (shape for pair in _SHAPES for shape in pair):
            fits = free & (self.n_leads <= n_leads) & (self.n_beats <= n_beats - 2 * RIM)
            groups[n_leads, n_beats], free = np.flatnonzero(fits), free & ~fits
        return groups

    def draw(self, rng: Rng, group: Array, shape: tuple[int, int]) -> Batch:
        count = max(
            int(0.93 * _ROWS_A_BATCH / np.mean((self.n_leads * (self.n_beats + 1))[group])), 1
        )
        picks = rng.choice(group, count)[:, None, None]
        n_beats, lead = self.n_beats[picks], np.arange(shape[0])[:, None]
        beat = np.arange(shape[1]) - rng.randint(RIM, shape[1] - RIM - n_beats + 1)
        inside = (beat >= 0) & (beat < n_beats)
        # An empty row parts the leads. Examples that overflow the line are left out.
        in_line = (inside | (beat == -1)) & (lead < self.n_leads[picks])
        in_line &= (np.cumsum(in_line.sum(axis=(1, 2))) <= _ROWS_A_BATCH)[:, None, None]
        rows = np.where(inside, self.first_row[picks] + lead * n_beats + beat, 0)[in_line]
        places = (np.cumsum(in_line).reshape(in_line.shape) - 1) * (in_line & inside)
        beats = ((self.first_beat[picks] + beat) * (places[:, :1] > 0))[:, 0]
        gains = rng.normal(1, _GAIN_SPREAD, (count, shape[0], 1, given.N_CHANNELS)) / STEPS_A_UNIT
        gains[..., _SIGNED] *= 1 - 2 * (rng.rand(count, shape[0], 1, 1) < _INVERTED)
        gains = np.broadcast_to(gains, (*in_line.shape, given.N_CHANNELS))[in_line]
        spare = (0, _ROWS_A_BATCH - len(rows))
        padded = np.pad(rows, spare), np.pad(gains, (spare, (0, 0))).astype(np.float32)
        rows, gains, places, beats = (
            torch.from_numpy(a).to(DEVICE) for a in (*padded, places, beats)
        )
        labels = (own[beats] for own in self.labels)
        return Batch(self.rows[rows] * gains[:, None], places, self.timing[beats].float(), *labels)


def _within(logits: Tensor, allowed: Tensor) -> Tensor:
    """Minus the log of the chance of the classes that are `allowed`, as bits; 0 if none is."""
    bits = allowed[..., None] >> torch.arange(logits.shape[-1], device=allowed.device) & 1
    chosen = logits.log_softmax(-1).masked_fill(bits == 0, -50).logsumexp(-1)
    return -chosen * (allowed > 0)


def loss(network: Network, batch: Batch) -> Tensor:
    shown = (batch.places > 0)[..., None].float()
    timing = (batch.timing + _TIMING_NOISE * torch.randn_like(batch.timing)) * shown[:, 0]
    with network.precision():
        encoded = dropout(encode_rows(network.weights, batch.rows[None], torch_layer)[0], _DROPPED)
        encoded = torch.nn.functional.embedding(batch.places, encoded.float(), padding_idx=0)
        out = judge_beats(network.weights, encoded, shown, timing, torch_layer).float()
    # A long stretch in one rhythm says little more than a strip does.
    n_beats = shown[:, 0].sum(dim=1).clamp(min=1)
    of_rhythm = _within(out[..., RHYTHMS], batch.rhythms) * 8 / n_beats.sqrt()
    known = shown[:, 0, :, 0] * ~batch.skips.isnan()
    of_skips = binary_cross_entropy_with_logits(
        out[..., SKIPS], batch.skips.nan_to_num(), known, reduction="sum"
    )
    return (
        _within(out[..., TYPES], batch.types).sum() + of_rhythm.sum() + of_skips
    ) / _ROWS_A_BATCH


def train(
    batches: Batches, n_steps: int, without: Collection[str] = (), seed: int = 0
) -> dict[str, Array]:
    """The weights, fitted to nothing of the sets `without`."""
    groups = batches.groups(without)
    sizes = {own: np.sum((batches.n_leads * batches.n_beats)[rows]) for own, rows in groups.items()}

    def batch_loss(network: Network, step: int) -> Tensor:
        rng, total = Rng([step, seed]), torch.zeros((), device=DEVICE)
        for pair in _SHAPES:
            shape = common.pick(rng, {own: sizes[own] for own in pair})
            share = sum(sizes[own] for own in pair) / sum(sizes.values())
            total = total + 8 * share * loss(network, batches.draw(rng, groups[shape], shape))
        return total

    weights = new_weights(batches.timing.shape[1], seed)
    return train_with_checkpoints(
        "-".join(["beat_types", *without]), weights, batch_loss, n_steps, 0.01
    )


def weights_without(without: Collection[str] = ()) -> dict[str, Array]:
    """As `train`. They are kept in build/."""
    share = LEFT_OUT_SHARE if without else 1

    def trained() -> dict[str, Array]:
        examples = common.on_all_cores(draw_example, round(share * N_EXAMPLES))
        return train(Batches([own for own in examples if own]), round(share * STEPS), without)

    return kept("-".join(["beat_types", *without]), trained)


def main() -> None:
    common.save_weights(
        "beat_types",
        weights_without(),
        recipe={
            "name": "beats-in-context",
            "rate": 125,
            "input": "a second of each lead around each beat, less like beats, and the intervals",
            "first_chain": 2,
        },
        needs=common.newest("r_peaks"),
        subjects=common.training_subjects(*dict.fromkeys([*READERS, *MINED, "emg", "nstdb"])),
    )


if __name__ == "__main__":
    main()
