"""How many labelled minutes make a detector for a new device."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.utils import Bunch

from benchmarks import left_out
from benchmarks.charts import Chart, lines
from benchmarks.common import prose, table
from benchmarks.left_out import without
from skecg._contract.signals import TooFewLabelsError, object_array
from skecg._dsp.arrays import Array
from skecg.detection import LearnedNoiseDetector
from skecg.metrics import sample_f1_score
from skecg.model_selection import choose_stretches, find_candidates
from skecg.model_selection._choice import refit_for_few_labels
from training.common import load
from training.splits import held_out

MINUTES, SEEDS = (2, 5, 10, 20), range(4)
_CONTEXT = 15.0  # Seconds, as `skecg tune` reads.


def split(data: Bunch) -> tuple[Array, Array]:
    """The rows that the user labels, and those on which the result is scored."""
    return np.flatnonzero(~held_out(data.groups)), np.flatnonzero(held_out(data.groups))


def labelled(data: Bunch, rows: Array, stretches: Any) -> tuple[Array, Array, Array]:
    """What `read_labelled` would give if the set's annotators had reviewed these stretches."""
    X, y, groups = [], [], []
    for k, start, end, _ in stretches.itertuples(index=False):
        low, high = round(start * data.fs), round(end * data.fs)
        first, last = max(low - round(_CONTEXT * data.fs), 0), high + round(_CONTEXT * data.fs)
        for x, mask in zip(*(np.atleast_2d(own[rows[k]]) for own in (data.X, data.y)), strict=True):
            X.append(x[first:last])
            y.append(np.full(len(X[-1]), np.nan))
            y[-1][low - first : high - first] = mask[low:high]
            groups.append(data.groups[rows[k]])
    return object_array(X), object_array(y), np.array(groups)


def _f1(detector: LearnedNoiseDetector, data: Bunch, tables: list[Array], rows: Array) -> float:
    """The F1 of `predict`, from features that were computed once."""
    truth = [mask for row in rows for mask in np.atleast_2d(data.y[row])]
    masks = [
        detector._scores_of_table(own, len(y)) >= 0 for own, y in zip(tables, truth, strict=True)
    ]
    return sample_f1_score(object_array(truth), object_array(masks))


def curves(data: Bunch) -> tuple[float, dict[str, Array]]:
    """The shipped F1; and for each way to choose and to fit, `(len(MINUTES), len(SEEDS))`."""
    train, test = split(data)
    shipped, refit = LearnedNoiseDetector.pretrained(data.fs), refit_for_few_labels(data.fs)
    leads = [x for row in test for x in np.atleast_2d(data.X[row])]
    tables = {id(model): [model._table(x) for x in leads] for model in (shipped, refit)}
    candidates = [find_candidates(np.atleast_2d(data.X[row]), data.fs) for row in train]
    first = _f1(shipped, data, tables[id(shipped)], test)

    def score(model: LearnedNoiseDetector, minutes: float, seed: int, **options: float) -> float:
        stretches = choose_stretches(candidates, minutes, seed=seed, **options)
        try:
            fitted = clone(model).fit(*labelled(data, train, stretches))
        except TooFewLabelsError:
            return first
        return _f1(fitted, data, tables[id(model)], test)

    ways: dict[str, tuple[LearnedNoiseDetector, dict[str, float]]] = {
        "refitted, chosen": (refit, {}),
        "refitted, at random": (refit, {"random_share": 1.0}),
        "recalibrated, chosen": (shipped, {}),
    }
    return first, {
        name: np.array([[score(model, m, seed, **options) for seed in SEEDS] for m in MINUTES])
        for name, (model, options) in ways.items()
    }


def run() -> Iterator[str | Chart]:
    warnings.simplefilter("ignore")
    yield "## Labelling your own recordings"
    yield prose(f"""The set's own mask stands in for the user, on stretches of its training subjects
        that `skecg label` chooses, 30% of them at random, or that are all drawn at random. The F1
        is on all of its test subjects, as the mean of {len(SEEDS)} seeds, with the lowest and the
        highest. Labels that lack noise leave the detector as it was. A minute of MIT-BIH has two
        leads.""")
    yield left_out.METHOD
    for name, options in (("tele", {}), ("mitdb", {"multilead": True})):
        with without(name):
            first, found = curves(load(name, **options))
        title = f"{left_out.NAMES[name]}, set left out"
        series = {way: own.mean(axis=1) for way, own in found.items()}
        series["no labels"] = np.full(len(MINUTES), first)
        axes = {"xlabel": "labelled minutes", "ylabel": "F1 on other subjects", "title": title}
        yield lines(f"F1 against labelled minutes on {title}", MINUTES, series, **axes)
        rows = [
            [way, *(f"{f.mean():.2f} ({f.min():.2f} to {f.max():.2f})" for f in own)]
            for way, own in found.items()
        ]
        yield table([f"{title}: {first:.2f} without labels", *(f"{m} min" for m in MINUTES)], rows)
