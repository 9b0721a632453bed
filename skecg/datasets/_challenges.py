"""The PhysioNet Challenges of 2014, 2015 and 2017: bedside monitors, alarms and handheld strips."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from skecg._contract.params import RATE, OneOf, check_param
from skecg._contract.types import PathLike
from skecg.datasets._assemble import Row, assemble, at_rate
from skecg.datasets._fetch import Source, locate
from skecg.datasets._mitbih import BEAT_SYMBOLS

_CONTENT = "https://physionet.org/content"
_2014 = Source(
    "challenge-2014", ("hea", "dat", "atr"), origin=f"set-p2 of {_CONTENT}/challenge-2014/1.0.0/"
)
_2015 = Source(
    "challenge-2015",
    ("hea",),
    names=r"[abftv]\d{3}[ls]",
    shared_files=("ALARMS",),
    origin=f"the training set of {_CONTENT}/challenge-2015/1.0.0/",
)
_2017 = Source(
    "challenge-2017",
    ("hea", "mat"),
    names=r"A\d{5}",
    shared_files=("REFERENCE-v3.csv",),
    origin=f"the training set of {_CONTENT}/challenge-2017/1.0.0/",
)
_ALARM_TIME, _BEFORE_ALARM = 300.0, 24.0  # Seconds into a whole record, and those that are kept.
_NOT_ECG = {"pulse": "PLETH", "pressure": "ABP", "breathing": "RESP"}
_STRIP_LABELS = {"N": "normal", "A": "AF", "O": "other", "~": "noisy"}
_NO_BEATS = np.empty(0, dtype=np.int64)


def load_challenge2014(
    window: float | None = None,
    *,
    records: Sequence[str | int] | None = None,
    fs: float = 360.0,
    data_home: PathLike | None = None,
) -> Bunch:
    """The hard records of the Challenge 2014 (Moody, Moody and Silva 2014): bedside monitors.

    Many patients are paced. The experts also saw pressure signals, so some beats cannot be seen in
    the ECG. The set must be fetched by hand.

    Parameters
    ----------
    window, records, data_home
        As in `load_mitdb`.
    fs : float
        The rate in Hz of the result. Most records have 360 Hz; the others are resampled.

    Returns
    -------
    Bunch
        `X`, the first channel in mV; `beats`; `fs`, `records`, `leads`, `start` and `groups`. The
        set has no patient ids, so records that share a gain and a baseline other than 0, as those
        cut from one recording do, are one group.
    """
    import wfdb

    check_param("fs", fs, RATE)
    folder, names = locate(_2014, data_home, records, download=False)
    rows = []
    first_with: dict[object, str] = {}
    for name in names:
        record = wfdb.rdrecord(str(folder / name), channels=[0])
        marks = wfdb.rdann(str(folder / name), "atr")
        beats = np.unique(marks.sample[np.isin(marks.symbol, BEAT_SYMBOLS)])
        calibration = (record.adc_gain[0], record.baseline[0]) if record.baseline[0] else name
        subject = first_with.setdefault(calibration, name)
        row = Row(name, subject, record.sig_name[0], {"X": record.p_signal[:, 0]}, beats)
        rows.append(at_rate(row, record.fs, fs))
    return assemble("challenge2014", rows, float(fs), window)


def load_challenge2015(
    window: float | None = None,
    *,
    records: Sequence[str] | None = None,
    signal: str = "ecg",
    multilead: bool = False,
    data_home: PathLike | None = None,
) -> Bunch:
    """The 24 s before intensive-care alarms, from the Challenge 2015 (Clifford et al.), 250 Hz.

    A false alarm is often, but not always, an artefact. The set must be fetched by hand.

    Parameters
    ----------
    window, records, data_home
        As in `load_mitdb`.
    signal : {"ecg", "pulse", "pressure", "breathing"}
        The channels to take, from the records that have them.
    multilead : bool
        Keep a record's channels together, and not as separate rows.

    Returns
    -------
    Bunch
        `X`, in mV for ECG, with NaN in gaps; by row `y`, true for a true alarm, and `alarms`, its
        kind; `groups`, the record, as there are no patient ids; `fs`, `records`, `leads`, `start`.
    """
    import wfdb

    check_param("signal", signal, OneOf(("ecg", *_NOT_ECG)))
    folder, names = locate(_2015, data_home, records, download=False)
    rows = []
    for name in names:
        record = wfdb.rdrecord(str(folder / name))
        stop = min(record.sig_len, round(_ALARM_TIME * record.fs))
        X = record.p_signal[max(0, stop - round(_BEFORE_ALARM * record.fs)) : stop].T
        leads = np.array(record.sig_name)
        if signal == "ecg":
            wanted = ~np.isin(leads, list(_NOT_ECG.values()))
        else:
            wanted = leads == _NOT_ECG[signal]
        together = [(leads[wanted], X[wanted])] if wanted.any() else []
        parts = together if multilead else zip(leads[wanted], X[wanted], strict=True)
        rows += [Row(name, name, lead, {"X": x}, _NO_BEATS) for lead, x in parts]
    if not rows:
        raise ValueError(f"None of the records {names} has a {signal} channel; choose others.")
    data = assemble("challenge2015", rows, 250.0, window)
    table = pd.read_csv(folder / "ALARMS", names=["record", "kind", "true"], index_col="record")
    data.alarms = table.loc[data.records, "kind"].to_numpy(str)
    data.y = table.loc[data.records, "true"].to_numpy(bool)
    del data["beats"]
    return data


def load_challenge2017(
    window: float | None = None,
    *,
    records: Sequence[str] | None = None,
    data_home: PathLike | None = None,
) -> Bunch:
    """Handheld single-lead strips of the Challenge 2017 (Clifford et al. 2017), 300 Hz.

    A strip that is labelled normal often starts with an artefact. The set must be fetched by hand.
    Parameters are as in `load_mitdb`.

    Returns
    -------
    Bunch
        `X` in mV (an object array unless cut into windows); by row `labels`, the annotators' word
        for the whole strip ("normal", "AF", "other" or "noisy"), and `y`, true for "noisy";
        `groups`, the record, as there are no patient ids; `fs`, `records`, `leads`, `start`.
    """
    from scipy.io import loadmat

    folder, names = locate(_2017, data_home, records, download=False)
    # Every strip has 1,000 steps a mV. Its header is not read, as wfdb refuses some copies.
    strips = (loadmat(folder / f"{name}.mat")["val"][0] / 1000 for name in names)
    rows = [
        Row(name, name, "I", {"X": x}, _NO_BEATS) for name, x in zip(names, strips, strict=True)
    ]
    data = assemble("challenge2017", rows, 300.0, window)
    table = pd.read_csv(folder / "REFERENCE-v3.csv", names=["record", "label"], index_col="record")
    data.labels = table.loc[data.records, "label"].map(_STRIP_LABELS).to_numpy(str)
    data.y = data.labels == "noisy"
    del data["beats"]
    return data
