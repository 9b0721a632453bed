"""Turning records into the rows of a data set."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from sklearn.utils import Bunch

from skecg._dsp.arrays import Array
from skecg.base._signals import object_array
from skecg.preprocessing import split_windows


@dataclass
class Row:
    """One row: `samples` are cut along with the signal, `marks` along with `beats`."""

    record: str
    subject: str
    lead: Any
    samples: dict[str, Array]
    beats: Array
    marks: dict[str, Array] = field(default_factory=dict)


def assemble(rows: list[Row], fs: float, window: float | None) -> Bunch:
    """Stack rows, cut into windows if asked, keeping every per-row field aligned."""
    data = Bunch(fs=fs)
    source, start = np.arange(len(rows)), np.zeros(len(rows), dtype=int)
    for key in rows[0].samples:
        arrays = [row.samples[key] for row in rows]
        if window is not None:
            data[key], source, start = split_windows(object_array(arrays), fs, window)
        else:
            equal = len({array.shape for array in arrays}) == 1
            data[key] = np.stack(arrays) if equal else object_array(arrays)
    spans = [
        (rows[i], at, slice(*np.searchsorted(rows[i].beats, (at, at + x.shape[-1]))))
        for i, at, x in zip(source, start, data.X, strict=True)
    ]
    data.beats = object_array(row.beats[span] - at for row, at, span in spans)
    for key in rows[0].marks:
        data[key] = object_array(row.marks[key][span] for row, _, span in spans)
    data.groups = np.array([row.subject for row in rows])[source]
    data.records = np.array([row.record for row in rows])[source]
    data.leads = np.array([row.lead for row in rows])[source]
    data.start = start
    return data
