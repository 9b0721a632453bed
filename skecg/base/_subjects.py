"""Which data set a subject is from, and whether shipped weights were fitted to it."""

from typing import Any, Self, SupportsIndex

import numpy as np

from skecg._contract.notes import warn
from skecg._contract.types import Estimator, Groups
from skecg._dsp.arrays import Array
from skecg.base._versions import shipped_weights

# The QT Database holds excerpts of the other two. One name means one person in all three.
_SHARED_SUBJECTS = ("mitdb", "svdb", "qtdb")


class SeenSubjectsWarning(UserWarning):
    """A score includes subjects to which the model's shipped weights were fitted."""


class Subjects(np.ndarray):
    """The `groups` of a loader: an array of names that knows its `dataset`, as do its slices."""

    dataset: str | None

    def __new__(cls, names: Groups, dataset: str) -> Self:
        subjects = np.asarray(names).view(cls)
        subjects.dataset = dataset
        return subjects

    def __array_finalize__(self, source: object) -> None:
        self.dataset = getattr(source, "dataset", None)

    def __array_wrap__(
        self, array: Array, context: object = None, return_scalar: bool = False
    ) -> Any:
        # What is computed from names, such as a comparison, names no subject.
        return array[()] if return_scalar else np.asarray(array)

    def __reduce_ex__(self, protocol: SupportsIndex) -> tuple[type, tuple[Array, str | None]]:
        return Subjects, (np.asarray(self), self.dataset)


def seen_subjects(model: Estimator, groups: Groups | None) -> list[str]:
    """Those of a loader's subjects to which any shipped weights that `model` runs were fitted.

    `~np.isin(groups, seen_subjects(model, groups))` selects the rows for an honest score.

    Parameters
    ----------
    model : estimator
        In any nest of Pipelines and searches.
    groups : array-like
        The `groups` of a loader of `skecg.datasets`, or a slice of it. Any other array does not
        say which data set its names are from, and gives an empty result.
    """
    return sorted(set().union(*_seen_by_weights(model, groups).values()))


def _seen_by_weights(model: Estimator, groups: Groups | None) -> dict[str, set[str]]:
    dataset = getattr(groups, "dataset", None)
    if not isinstance(groups, Subjects) or dataset is None:
        return {}
    present = set(groups.tolist())
    sets = _SHARED_SUBJECTS if dataset in _SHARED_SUBJECTS else (dataset,)
    seen = {
        str(weights): present & {own for name in sets for own in weights.subjects.get(name, ())}
        for weights in shipped_weights(model)
    }
    return {name: subjects for name, subjects in seen.items() if subjects}


def warn_if_seen(name: str, model: Estimator, groups: Groups | None) -> int:
    """Say so if a model's shipped weights know some of the subjects; returns how many."""
    seen = _seen_by_weights(model, groups)
    count = len(set().union(*seen.values()))
    if count and isinstance(groups, Subjects):
        shares = ", ".join(f"{weights}: {len(own)}" for weights, own in seen.items())
        warn(
            f"{name} runs shipped weights that were trained on {count} of these "
            f"{len(set(groups.tolist()))} {groups.dataset} subjects ({shares}), so its score is "
            "not one on unseen subjects. skecg.model_selection.seen_subjects lists those to leave "
            "out.",
            SeenSubjectsWarning,
            stacklevel=3,
        )
    return count
