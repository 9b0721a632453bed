"""The clean minutes and the noise on which denoisers and SNR estimates are judged."""

from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np
import pandas as pd
import wfdb

from skecg._dsp.arrays import Array
from skecg._dsp.filters import bandpass
from skecg.datasets import get_data_home, simulate_noise
from skecg.preprocessing import add_noise, resample
from training.common import load
from training.splits import HELD_OUT_MITDB, held_out

KINDS = ("white", "muscle", "electrode", "wander", "mains")
RECORDED = {"muscle": "ma", "electrode": "em", "wander": "bw"}


def clean_minutes(
    per_record: int, records: Collection[str] = HELD_OUT_MITDB
) -> tuple[Array, Array]:
    """Unflagged first-lead minutes spread over each record, high-passed, and their row numbers."""
    data = load("mitdb", window=60, lead=0)
    usable = [np.flatnonzero((data.records == name) & ~data.y.any(axis=1)) for name in records]
    rows = np.concatenate(
        [own[np.linspace(0, len(own) - 1, per_record).astype(int)] for own in usable]
    )
    return bandpass(data.X[rows], 360, 0.5, None), rows


class Cohort(NamedTuple):
    name: str
    clean: Array
    beats: Array
    subjects: Array
    fs: float

    def by_subject(self, values: Array) -> Array:
        """Each subject's mean, for those that have one."""
        return pd.Series(values).groupby(self.subjects).mean().dropna().to_numpy()

    def summary(self, values: Array, worst: Callable[[Array], float], digits: int = 1) -> str:
        means = self.by_subject(values)
        return f"{means.mean():.{digits}f} / {worst(means):.{digits}f}"


def cohorts() -> tuple[Cohort, Cohort]:
    """Clean signals of subjects that no shipped denoiser or beat detector has seen."""
    minutes, (clean, rows) = load("mitdb", window=60, lead=0), clean_minutes(3)
    mitdb = Cohort("MIT-BIH", clean, minutes.beats[rows], minutes.groups[rows], 360)
    ludb = load("ludb")
    held = held_out(ludb.groups)
    leads = bandpass(ludb.X[held][:, [1, 10]].reshape(-1, 5000), 500, 0.5, None)
    beats, subjects = (np.repeat(values[held], 2) for values in (ludb.beats, ludb.groups))
    return mitdb, Cohort("LUDB", leads, beats, subjects, 500)


def noise_source(kind: str, fs: float = 360, half: str = "test") -> Array:
    """Recorded noise from one half of NSTDB, white noise, or 50 and 60 Hz sines."""
    if kind in RECORDED:
        return resample(load("nstdb", records=RECORDED[kind], half=half).X, 360, fs)
    return np.array(
        [simulate_noise(kind, int(900 * fs), fs, mains=f, random_state=f) for f in (50, 60)]
    )


def noisy_copy(clean: Array, kind: str, snr: float, fs: float = 360) -> Array:
    return add_noise(clean, noise_source(kind, fs), snr)


def blocked_p_marks() -> dict[str, tuple[Array, Array]]:
    """The MIT-BIH test records with P waves that no QRS follows: the first lead, and the marks."""
    data, found = load("mitdb", lead=0), {}
    for name in HELD_OUT_MITDB:
        marks = wfdb.rdann(str(get_data_home() / "mitdb" / name), "atr")
        if len(at := marks.sample[np.array(marks.symbol) == "x"]):
            found[name] = data.X[data.records == name][0], at
    return found
