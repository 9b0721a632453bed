"""Scores for the types of beats."""

import numpy as np
import pandas as pd

from skecg._contract.beat_types import BEAT_TYPES, UNKNOWN, type_numbers, typed_tables
from skecg._contract.params import OneOf, check_param
from skecg._contract.types import SampleWeight, Target
from skecg.metrics._beats import TOLERANCE, match_beats
from skecg.metrics._inputs import ratio, undefined

# The row of marks that are no beat, and the column of beats that are missed.
_NONE = len(BEAT_TYPES)


def beat_type_confusion(
    y: Target,
    y_pred: Target,
    fs: float,
    *,
    tolerance: float = TOLERANCE,
    sample_weight: SampleWeight | None = None,
) -> pd.DataFrame:
    """Beats by their true type, in rows, and by the given type. "none" is an unpaired beat.

    `y` and `y_pred` are a table with `sample` and `type`, or one for each row. Beats are paired
    within `tolerance` seconds, and `sample_weight` has a weight for each table.
    """
    true, found = typed_tables(y), typed_tables(y_pred, "y_pred")
    if len(true) != len(found):
        raise ValueError(
            f"y has {len(true)} tables and y_pred {len(found)}; they must have as many."
        )
    counts = np.zeros((_NONE + 1, _NONE + 1))
    weights = (
        np.ones(len(true)) if sample_weight is None else np.asarray(sample_weight, float).ravel()
    )
    for theirs, ours, weight in zip(true, found, weights, strict=True):
        left, right = match_beats(
            theirs["sample"].to_numpy(), ours["sample"].to_numpy(), fs, tolerance
        )
        true_types, given = type_numbers(theirs["type"]), type_numbers(ours["type"], "y_pred")
        np.add.at(counts, (true_types[left], given[right]), weight)
        np.add.at(counts[:, _NONE], np.delete(true_types, left), weight)
        np.add.at(counts[_NONE], np.delete(given, right), weight)
    return pd.DataFrame(counts, index=[*BEAT_TYPES, "none"], columns=[*BEAT_TYPES, "none"])


def beat_type_f1_score(
    y: Target,
    y_pred: Target,
    fs: float,
    *,
    beat_type: str | None = None,
    tolerance: float = TOLERANCE,
    sample_weight: SampleWeight | None = None,
) -> float:
    """The F1 of one `beat_type`, or the mean over the types that `y` holds.

    Missed and added beats count against it, as does calling a beat "unknown". Beats that `y` calls
    "unknown", which include fusion beats, do not count. Other arguments are as in
    `beat_type_confusion`.

    Examples
    --------
    >>> true = pd.DataFrame({"sample": [100, 200, 300], "type": ["N", "V", "V"]})
    >>> beat_type_f1_score(true, true.assign(type="V"), fs=100, beat_type="ventricular")
    0.8
    """
    check_param("beat_type", beat_type, (None, OneOf(BEAT_TYPES[:UNKNOWN])))
    counts = beat_type_confusion(
        y, y_pred, fs, tolerance=tolerance, sample_weight=sample_weight
    ).drop(index="unknown")
    names = [beat_type] if beat_type else [n for n in BEAT_TYPES[:UNKNOWN] if counts.loc[n].sum()]
    if not names:
        return undefined("The F1 of beat types", "y holds no typed beat")
    totals = {name: counts.loc[name].sum() + counts[name].sum() for name in names}
    return float(
        np.mean([ratio(2 * counts.loc[n, n], totals[n], "F1", f"no beat is {n}") for n in names])
    )
