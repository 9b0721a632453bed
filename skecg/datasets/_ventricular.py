"""Two sets of ventricular tachycardia, flutter and fibrillation: VFDB and CUDB."""

from collections.abc import Sequence
from os import PathLike

import numpy as np
from sklearn.utils import Bunch

from skecg._contract.signals import object_array
from skecg._dsp.arrays import Array
from skecg.datasets._assemble import Row, assemble
from skecg.datasets._fetch import Source, locate
from skecg.datasets._mitbih import BEAT_SYMBOLS

_VFDB = Source("vfdb", ("hea", "dat", "atr"), "vfdb/1.0.0")
_CUDB = Source("cudb", ("hea", "dat", "atr"), "cudb/1.0.0", names=r"cu\d\d")
_FS = 250.0
_SPELLINGS = {"VFIB": "VF", "NSR": "N", "AF": "AFIB"}
"""Rhythms that the annotators spell in two ways."""


def _rhythm(at: Array, symbols: Sequence[str], notes: Sequence[str], n_times: int) -> Array:
    """The rhythm at each sample, from WFDB marks, each of which holds until the next."""
    rhythm, in_episode = np.full(n_times, "", dtype=object), False
    for start, symbol, note in zip(at, symbols, notes, strict=True):
        if symbol in ("[", "]"):
            in_episode = symbol == "["
            rhythm[start:] = "VF" if in_episode else ""
        elif symbol == "+" and not in_episode:
            name = note.strip("(\x00")
            rhythm[start:] = _SPELLINGS.get(name, name)
    return rhythm


def _load(
    source: Source,
    window: float | None,
    records: Sequence[str | int] | None,
    data_home: str | PathLike[str] | None,
    download: bool,
) -> Bunch:
    import wfdb

    folder, names = locate(source, data_home, records, download)
    rows, rhythms = [], {}
    for name in names:
        signals = wfdb.rdrecord(str(folder / name)).p_signal.T
        marks = wfdb.rdann(str(folder / name), "atr")
        rhythms[name] = _rhythm(marks.sample, marks.symbol, marks.aux_note, signals.shape[1])
        beats = marks.sample[np.isin(marks.symbol, BEAT_SYMBOLS)]
        rows += [Row(name, name, lead, {"X": x}, beats) for lead, x in enumerate(signals)]
    data = assemble(source.folder, rows, _FS, window)
    spans = zip(data.records, data.start, data.X, strict=True)
    labels = [rhythms[name][start : start + len(x)] for name, start, x in spans]
    data.rhythm = np.stack(labels) if data.X.ndim == 2 else object_array(labels)
    return data


def load_vfdb(
    window: float | None = None,
    *,
    records: Sequence[str | int] | None = None,
    data_home: str | PathLike[str] | None = None,
    download: bool = True,
) -> Bunch:
    """The MIT-BIH Malignant Ventricular Ectopy Database (Greenwald 1986): 35 minutes at 250 Hz.

    Parameters are as in `load_mitdb`.

    Returns
    -------
    Bunch
        `X` in mV, a row for each of two leads; `groups`, the record; `fs`; and `rhythm`, a name for
        each sample. Among the names are "VF" (fibrillation, however the file spells it), "VFL"
        (flutter), "VT", "ASYS", "N" and "NOISE"; before the first mark it is "". By row: `records`,
        `leads` (0 or 1) and `start` (the first sample). Beats are not marked.

    Notes
    -----
    There is no `y`: "NOISE" often holds for one lead only, and other stretches are noisy too.
    """
    data = _load(_VFDB, window, records, data_home, download)
    # Empty arrays would say that the heart did not beat.
    del data["beats"]
    return data


def load_cudb(
    window: float | None = None,
    *,
    records: Sequence[str] | None = None,
    data_home: str | PathLike[str] | None = None,
    download: bool = True,
) -> Bunch:
    """The Creighton Ventricular Tachyarrhythmia Database (Nolle et al. 1986): 8 minutes at 250 Hz.

    Parameters are as in `load_mitdb`; records are named "cu01" to "cu35".

    Returns
    -------
    Bunch
        As `load_vfdb`, with one lead, and with `beats` (indices) by row. `rhythm` is "VF" in an
        episode of flutter or fibrillation, which the marks do not tell apart, and "" where no
        rhythm is named. Samples at the amplifier's rail are NaN in `X`.

    Notes
    -----
    The episodes hold artefacts of resuscitation too.
    """
    return _load(_CUDB, window, records, data_home, download)
