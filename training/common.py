"""What the training scripts share: data, augmentation, and checkpoints."""

import json
import time
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import cache
from pathlib import Path
from typing import Any, Generic, ParamSpec, TypeVar, cast

import numpy as np
from joblib import Memory
from sklearn.utils import Bunch

from skecg import datasets
from skecg._dsp.arrays import Array
from skecg._dsp.resampling import resample_by
from skecg.networks import get_weights, newest_versions
from skecg.networks._training import train_unet
from training.splits import held_out

FS = 360
ROOT = Path(__file__).parents[1]
BUILD = ROOT / "build"
Rng = np.random.RandomState
P, T = ParamSpec("P"), TypeVar("T")


def cached(function: Callable[P, T]) -> Callable[P, T]:
    """Keep a function's results in memory, and in build/ until its code changes."""
    return cast("Callable[P, T]", cache(Memory(BUILD, verbose=0).cache(function)))


@Memory(BUILD, verbose=0).cache
def _load(name: str, home: Path, options: dict[str, Any]) -> Bunch:
    return getattr(datasets, f"load_{name}")(data_home=home, **options)


def load(name: str, **options: Any) -> Bunch:
    """A data set, through a cache in build/, since reading all of LUDB's marks is slow."""
    return _load(name, datasets.get_data_home().resolve(), options)


def save_weights(name: str, weights: Mapping[str, Array], **changes: object) -> None:
    """Write the next version of a model. Its card is still to be written, beside it.

    It takes the `recipe`, `needs` and `subjects` of the version before, but for those in `changes`.
    """
    last = get_weights(name) if name in newest_versions() else None
    stem = ROOT / "skecg" / "networks" / "weights" / f"{name}-v{last.version + 1 if last else 1}"
    halves: Any = {key: np.ascontiguousarray(array, np.float16) for key, array in weights.items()}
    np.savez_compressed(stem.with_suffix(".npz"), **halves)
    kept = {key: getattr(last, key, None) for key in ("recipe", "needs", "subjects")}
    description = kept | changes
    lines = [f" {json.dumps(key)}: {json.dumps(value)}" for key, value in description.items()]
    stem.with_suffix(".json").write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")
    print(f"Saved {stem.name}. Write its card, {stem.name}.md.")


def training_subjects(*names: str) -> dict[str, list[str]]:
    """For a model's description: of each set, those who are not held out."""
    subjects = {}
    for name in names:
        groups = load(name).groups
        kept = groups if name == "nstdb" else groups[~held_out(groups)]
        subjects[name] = list(dict.fromkeys(kept.tolist()))
    return subjects


def finished(name: str, n_steps: int) -> dict[str, Array] | None:
    """The weights of a run of `train_with_checkpoints` that came to its end, if there was one."""
    if not (checkpoint := BUILD / f"{name}-checkpoint.npz").exists():
        return None
    weights = dict(np.load(checkpoint))
    return weights if weights.pop("step") == n_steps else None


def _has_bfloat16() -> bool:
    """Whether the processor multiplies in bfloat16. Emulating it takes eight times as long."""
    info = Path("/proc/cpuinfo")
    return info.exists() and "bf16" in info.read_text()


def train_with_checkpoints(
    name: str, weights: dict[str, Array], batch_loss: Callable, n_steps: int, learning_rate: float
) -> dict[str, Array]:
    """Train a U-Net, going on from the checkpoint in build/ if there is one."""
    checkpoint, first, losses, started = BUILD / f"{name}-checkpoint.npz", 0, [], time.time()
    if checkpoint.exists():
        weights = dict(np.load(checkpoint))
        first = int(weights.pop("step"))

    def on_step(step: int, loss: float, current: Any) -> None:
        losses.append(loss)
        if (step + 1) % 250 == 0:
            print(
                f"{step + 1} {np.mean(losses[-250:]):.4f} {time.time() - started:.0f} s", flush=True
            )
            np.savez(checkpoint.with_suffix(".new.npz"), step=step + 1, **current)
            checkpoint.with_suffix(".new.npz").replace(checkpoint)

    train_unet(
        weights,
        batch_loss,
        n_steps,
        learning_rate,
        first_step=first,
        on_step=on_step,
        half_precision=_has_bfloat16(),
    )
    return weights


class Pool(Generic[T]):
    """Examples that each serve for a while, as drawing one costs more than learning from it.

    Example k depends on k alone, so a resumed run sees what an unbroken one would.
    """

    def __init__(self, draw: Callable[[int], T], size: int, fresh: int):
        self.draw, self.size, self.fresh = draw, size, fresh
        self.alive: dict[int, T] = {}

    def batch(self, step: int, count: int) -> list[T]:
        first = self.fresh * step
        for k in range(first - self.fresh, first):
            self.alive.pop(k, None)
        picks = first + Rng([step, 1]).randint(self.size, size=count)
        for k in set(picks.tolist()) - self.alive.keys():
            self.alive[k] = self.draw(k)
        return [self.alive[k] for k in picks]


def pick(rng: Rng, shares: Mapping[T, float]) -> T:
    """One of the keys, by its share."""
    edges = np.cumsum(list(shares.values()))
    return list(shares)[int(np.searchsorted(edges, rng.rand() * edges[-1]))]


def log_uniform(rng: Rng, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def stretch(x: Array, factor: float) -> tuple[Array, float]:
    """`x` made about `factor` times as long, and the exact factor."""
    ratio = Fraction(max(1, round(factor * 20)), 20)
    return resample_by(x, ratio), float(ratio)
