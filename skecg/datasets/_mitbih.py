"""The MIT-BIH Arrhythmia, Supraventricular Arrhythmia and Noise Stress Test databases."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from sklearn.utils import Bunch

from skecg._contract.params import check_param
from skecg._contract.types import PathLike
from skecg._dsp.arrays import Array
from skecg.base import Number, OneOf, Subjects
from skecg.datasets._assemble import Row, assemble
from skecg.datasets._fetch import RecordNames, Source, get_data_home, locate

_MITDB = Source("mitdb", ("hea", "dat", "atr"), "mitdb/1.0.0")
_SVDB = Source("svdb", ("hea", "dat", "atr"), "svdb/1.0.0")
_NSTDB = Source("nstdb", ("hea", "dat"), "nstdb/1.0.0", names="bw|em|ma")
BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")
_FS, _SVDB_FS = 360.0, 128.0


def noise_mask(samples: Array, subtypes: Array, n_leads: int, n_times: int) -> Array:
    """Per-lead noise from WFDB `~` annotations, each of which holds until the next."""
    mask = np.zeros((n_leads, n_times), dtype=bool)
    for start, stop, subtype in zip(samples, [*samples[1:], n_times], subtypes, strict=False):
        for lead in range(n_leads):
            # Bit k is noisy and bit k + 4 unreadable; -1 sets them all.
            mask[lead, start:stop] = int(subtype) & (0x11 << lead)
    return mask


def _read_record(path: str, name: str, n_times: int | None) -> tuple[Row, Array]:
    import wfdb

    record, notes = wfdb.rdrecord(path), wfdb.rdann(path, "atr")
    signals = np.ascontiguousarray(record.p_signal.T[:, :n_times])
    symbol, at, n = np.array(notes.symbol), notes.sample, signals.shape[1]
    quality, beat, change = symbol == "~", np.isin(symbol, BEAT_SYMBOLS), symbol == "+"
    rhythms = np.array(["", *(note.strip("(\x00") for note in np.array(notes.aux_note)[change])])
    flutter = np.zeros(n, dtype=bool)
    for start, stop in zip(at[symbol == "["], [*at[symbol == "]"], n], strict=False):
        flutter[start:stop] = True
    samples = {
        "X": signals,
        "y": noise_mask(at[quality], notes.subtype[quality], len(signals), n),
        "flutter": np.tile(flutter, (len(signals), 1)),
    }
    marks = {
        "symbols": symbol[beat],
        "rhythms": rhythms[np.searchsorted(at[change], at[beat], side="right")],
    }
    subject = "201" if name == "202" else name
    return Row(name, subject, None, samples, at[beat], marks), np.array(record.sig_name)


def _load(
    source: Source,
    n_times: int | None,
    window: float | None,
    records: RecordNames | None,
    lead: int | str | None,
    multilead: bool,
    data_home: PathLike | None,
    download: bool,
) -> Bunch:
    dataset, fs = ("svdb", _SVDB_FS) if source is _SVDB else ("mitdb", _FS)
    names = OneOf(("ECG1", "ECG2") if source is _SVDB else ("MLII", "V1", "V2", "V4", "V5"))
    check_param("lead", lead, (None, Number(0, 1, integer=True), names))
    if multilead and lead is not None:
        raise ValueError("Pass either lead or multilead=True, not both.")
    folder, found = locate(source, data_home, records, download)
    rows = []
    for name in found:
        row, leads = _read_record(str(folder / name), name, n_times)
        if multilead:
            rows.append(replace(row, lead=leads))
            continue
        for i, label in enumerate(leads):
            if lead in (None, i, label):
                samples = {key: array[i] for key, array in row.samples.items()}
                rows.append(replace(row, lead=label, samples=samples))
    if not rows:
        raise ValueError(f"None of the records {found} has the lead {lead!r}; choose another.")
    return assemble(dataset, rows, fs, window)


def load_mitdb(
    window: float | None = None,
    *,
    records: RecordNames | None = None,
    lead: int | str | None = None,
    multilead: bool = False,
    data_home: PathLike | None = None,
    download: bool = True,
) -> Bunch:
    """The MIT-BIH Arrhythmia Database (Moody and Mark 2001, ODC-By): 30 minutes at 360 Hz.

    Parameters
    ----------
    window : float, optional
        Cut the rows into windows of this many seconds.
    records : sequence, optional
        Record names. By default those on disk, or all 48 if none is.
    lead : int or str, optional
        Only the lead at this position, or of this name in the records that have it.
    multilead : bool
        Keep a record's leads together, `(n_records, 2, n_times)`, and not as separate rows.
    data_home : path, optional
        See `get_data_home`.
    download : bool
        Fetch what is missing from PhysioNet, checking each file's SHA-256.

    Returns
    -------
    Bunch
        `X` in mV; `y`, true where the annotators marked the lead noisy or unreadable; `groups`
        (201 and 202 are one subject); `fs`; `flutter`, true in ventricular flutter, where beats are
        not marked. By row: `records`, `leads`, `start` (the first sample), `beats` (indices), and
        for each beat its `symbols` and `rhythms`.
    """
    return _load(_MITDB, None, window, records, lead, multilead, data_home, download)


def load_mitdb_first_minute(
    window: float | None = None,
    *,
    records: RecordNames | None = None,
    lead: int | str | None = None,
    multilead: bool = False,
    data_home: PathLike | None = None,
    download: bool = True,
) -> Bunch:
    """The first minute of each MIT-BIH record, on which published tables are often made.

    Read from the folder `mitdb-first-minute` if there is one, else cut from the whole records.
    Parameters and result are those of `load_mitdb`.
    """
    short = replace(_MITDB, folder="mitdb-first-minute", remote=None, origin="a cut of mitdb")
    source = short if (get_data_home(data_home) / short.folder).is_dir() else _MITDB
    return _load(source, int(60 * _FS), window, records, lead, multilead, data_home, download)


def load_svdb(
    window: float | None = None,
    *,
    records: RecordNames | None = None,
    lead: int | str | None = None,
    multilead: bool = False,
    data_home: PathLike | None = None,
    download: bool = True,
) -> Bunch:
    """The MIT-BIH Supraventricular Arrhythmia Database (Greenwald 1990): 30 minutes at 128 Hz.

    Parameters and result are those of `load_mitdb`. The two leads are named "ECG1" and "ECG2", as
    their placement is not known. The set has beat types and noise marks, but no rhythm marks.
    """
    return _load(_SVDB, None, window, records, lead, multilead, data_home, download)


def load_nstdb(
    records: Sequence[str] | None = None,
    *,
    half: str | None = None,
    data_home: PathLike | None = None,
    download: bool = True,
) -> Bunch:
    """Recorded noise (Moody, Muldrow and Mark 1984, ODC-By): two channels, 30 minutes, 360 Hz.

    Parameters
    ----------
    records : str or sequence, optional
        Of "bw" (wander), "em" (electrode motion) and "ma" (muscle); all by default.
    half : {"train", "test"}, optional
        The first or the second half. The shipped models have seen the first only.
    data_home, download
        As in `load_mitdb`.

    Returns
    -------
    Bunch
        `X` with a row for each channel, `y` (all true), `groups` (the record) and `fs`.
    """
    import wfdb

    check_param("half", half, (None, OneOf(("train", "test"))))
    folder, names = locate(_NSTDB, data_home, records, download)
    X = np.concatenate([wfdb.rdrecord(str(folder / name)).p_signal.T for name in names])
    if half is not None:
        X = np.array_split(X, 2, axis=1)[half == "test"]
    X = np.ascontiguousarray(X)
    return Bunch(
        X=X, y=np.ones(X.shape, dtype=bool), groups=Subjects(np.repeat(names, 2), "nstdb"), fs=_FS
    )
