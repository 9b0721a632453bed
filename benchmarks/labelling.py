"""How many labelled minutes make a detector for a new device."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from sklearn.utils import Bunch

from benchmarks import left_out
from benchmarks.common import prose, table
from benchmarks.left_out import without
from skecg._contract.signals import object_array
from skecg._dsp.arrays import Array
from skecg.base import Detector
from skecg.detection import LearnedNoiseDetector
from skecg.metrics import sample_f1_score
from skecg.model_selection import choose_detector, choose_stretches, find_candidates
from training.common import load
from training.splits import held_out

DRAWS = {5: 8, 10: 40, 20: 8}  # By labelled minutes.
SETS: dict[str, dict[str, bool]] = {
    "tele": {},
    "mitdb": {"multilead": True},
    "svdb": {"multilead": True},
}
LOSS = 0.01  # In F1.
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


def outcomes(data: Bunch, minutes: float, seeds: range, first: float) -> list[tuple[str, float]]:
    """For each draw of stretches: what `skecg tune` saves, and its F1 on the test subjects."""
    train, test = split(data)
    candidates = [find_candidates(np.atleast_2d(data.X[row]), data.fs) for row in train]
    found = []
    for seed in seeds:
        stretches = choose_stretches(candidates, minutes, seed=seed)
        choice = choose_detector(*labelled(data, train, stretches), data.fs)
        found.append(
            (choice.name, first if choice.name == "shipped" else _f1(choice.detector, data, test))
        )
    return found


def _f1(detector: Detector, data: Bunch, rows: Array) -> float:
    return sample_f1_score(data.y[rows], detector.predict(data.X[rows]))


def _rows(name: str) -> list[list[object]]:
    """One for each number of minutes."""
    warnings.simplefilter("ignore")
    data, rows = load(name, **SETS[name]), []
    with without(name):
        first = _f1(LearnedNoiseDetector.pretrained(data.fs), data, split(data)[1])
        for minutes, n_draws in DRAWS.items():
            names, f1 = zip(*outcomes(data, minutes, range(n_draws), first), strict=True)
            losses = f"{np.sum(np.array(f1) < first - LOSS)} of {n_draws}"
            replaced = f"{n_draws - names.count('shipped')} of {n_draws}"
            spread = f"{np.mean(f1):.2f} ({min(f1):.2f} to {max(f1):.2f})"
            rows.append([left_out.NAMES[name], minutes, f"{first:.2f}", spread, replaced, losses])
    return rows


def run() -> Iterator[str]:
    yield "## Labelling your own recordings"
    yield prose("""The set's own mask stands in for the user, on the stretches of its training
        subjects that `skecg label` draws, with a new seed for each draw. `choose_detector` then
        decides, with the defaults of `skecg tune`. The F1 is that of the detector which it saves,
        on the whole recordings of all test subjects. A minute of MIT-BIH or SVDB has two leads.""")
    yield left_out.METHOD
    header = ["set left out", "minutes", "F1, shipped", "F1, saved: mean (least to most)"]
    header += ["draws that replace the shipped", f"draws that lose over {LOSS}"]
    by_set = Parallel(-1)(delayed(_rows)(name) for name in SETS)
    yield table(header, [row for rows in by_set for row in rows])
