"""What the training scripts share: data, draws at random, and saving a version."""

import json
import warnings
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any, Generic, ParamSpec, TypeVar, cast

import numpy as np
from joblib import Memory, Parallel, delayed, parallel_config
from sklearn.utils import Bunch
from threadpoolctl import threadpool_limits

from skecg import datasets
from skecg._dsp.arrays import Array
from skecg.beats import RPeakDetector
from skecg.networks import get_weights, list_weights
from training.extra_sets import FOLDERS, load_extra
from training.splits import for_curves, held_out

FS = 360
ROOT = Path(__file__).parents[1]
BUILD = ROOT / "build"
_DRAWN_HERE = 150
Rng = np.random.RandomState
P, T = ParamSpec("P"), TypeVar("T")


on_disk = Memory(BUILD, verbose=0).cache
"""Keeps a function's results in build/ until its code changes."""


def cached(function: Callable[P, T]) -> Callable[P, T]:
    """As `on_disk`, and in memory too."""
    return cast("Callable[P, T]", cache(on_disk(function)))


@on_disk
def _load(name: str, home: Path, options: dict[str, Any]) -> Bunch:
    if name in FOLDERS:
        with warnings.catch_warnings(action="ignore"):
            return load_extra(name, home)
    return getattr(datasets, f"load_{name}")(data_home=home, **options)


def load(name: str, **options: Any) -> Bunch:
    """A data set, through a cache in build/, since reading all of LUDB's marks is slow."""
    return _load(name, datasets.get_data_home().resolve(), options)


def is_shipped(name: str) -> bool:
    return any(weights.name == name for weights in list_weights())


def save_weights(name: str, weights: Mapping[str, Array], **changes: object) -> None:
    """Write the next version of a model. Its card is still to be written, beside it.

    It takes the `recipe`, `needs` and `subjects` of the version before, but for those in `changes`.
    """
    last = get_weights(name) if is_shipped(name) else None
    stem = ROOT / "skecg" / "networks" / "weights" / f"{name}-v{last.version + 1 if last else 1}"
    halves: Any = {key: np.ascontiguousarray(array, np.float16) for key, array in weights.items()}
    np.savez_compressed(stem.with_suffix(".npz"), **halves)
    kept = {key: getattr(last, key, None) for key in ("recipe", "needs", "subjects")}
    description = kept | changes
    lines = [f" {json.dumps(key)}: {json.dumps(value)}" for key, value in description.items()]
    stem.with_suffix(".json").write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")
    print(f"Saved {stem.name}. Write its card, {stem.name}.md.")


def newest(*names: str) -> dict[str, int]:
    """For a model's description: the versions that fed its training."""
    return {name: get_weights(name).version for name in names}


def fresh_seed(name: str) -> int:
    """For the examples of a model that is trained further, so that they are new to it."""
    return get_weights(name).version


def newest_beat_detector(fs: float, **options: Any) -> RPeakDetector:
    return RPeakDetector(fs, version=get_weights("r_peaks").version, **options)


def training_subjects(*names: str) -> dict[str, list[str]]:
    """For a model's description: of each set, those who are not held out."""
    subjects = {}
    for name in names:
        groups = load(name).groups
        kept = groups if name == "nstdb" else groups[~held_out(groups)]
        subjects[name] = list(dict.fromkeys(kept.tolist()))
    return subjects


def newest_arrays(name: str) -> dict[str, Array]:
    """A copy of a model's newest weights, to train further."""
    return {key: array.copy() for key, array in get_weights(name).arrays.items()}


def chain_subjects(*names: str) -> dict[str, list[str]]:
    """As `training_subjects`, less those who serve for the learning curves."""
    for_curve = {name: load(name).groups[for_curves(load(name).groups)].tolist() for name in names}
    return {
        name: [subject for subject in subjects if subject not in for_curve[name]]
        for name, subjects in training_subjects(*names).items()
    }


def subjects_of_next(model: str, *names: str) -> dict[str, list[str]]:
    """For a model that is trained further: its `chain_subjects`, and all that it saw before."""
    own, earlier = chain_subjects(*names), get_weights(model).subjects
    return {
        name: list(dict.fromkeys([*own.get(name, ()), *earlier.get(name, ())]))
        for name in {**own, **earlier}
    }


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


def _each(draw: Callable[[int], T], numbers: range) -> list[T]:
    return [draw(k) for k in numbers]


def on_all_cores(draw: Callable[[int], T], count: int) -> list[T]:
    """`draw` of the first `count` numbers. Some are drawn here first, which fills the caches."""
    first = min(count, _DRAWN_HERE)
    here = _each(draw, range(first))
    parts = (range(k, min(k + _DRAWN_HERE, count)) for k in range(first, count, _DRAWN_HERE))
    with parallel_config("multiprocessing"), threadpool_limits(1):
        rest = Parallel(-1)(delayed(_each)(draw, part) for part in parts)
    return [*here, *(own for part in rest for own in part)]


def pick(rng: Rng, shares: Mapping[T, float]) -> T:
    """One of the keys, by its share."""
    edges = np.cumsum(list(shares.values()))
    return list(shares)[int(np.searchsorted(edges, rng.rand() * edges[-1]))]


def log_uniform(rng: Rng, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))
