"""The clean minutes and the noise on which denoisers and SNR estimates are judged."""

from collections.abc import Callable, Collection
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import wfdb
from sklearn.utils import Bunch

from skecg._dsp.arrays import Array
from skecg._dsp.filters import bandpass
from skecg.datasets import get_data_home, simulate_noise
from skecg.preprocessing import add_noise, resample
from training.common import FS, Rng, load
from training.noise import MINED, burst_envelope, footsteps, mined_noise
from training.splits import HELD_OUT_MITDB, held_out

KINDS = ("white", "muscle", "electrode", "wander", "mains")
UNLIKE_NSTDB = (*MINED, "running")
_II_AND_V5 = [1, 10]
_DESIGN_MITDB = ("100", "103", "106", "112", "115", "118", "119", "201", "220", "223")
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


def quiet_ptbxl_rows(data: Bunch, test: bool = True) -> Array:
    """Which records have no note on noise."""
    notes = ("baseline_drift", "static_noise", "burst_noise", "electrodes_problems")
    return (held_out(data.groups) == test) & np.all([data[note] == "" for note in notes], axis=0)


def quiet_ptbxl(test: bool = True) -> tuple[Array, Array]:
    """The PTB-XL records without a note on noise, high-passed, and their patients."""
    data = load("ptbxl")
    rows = quiet_ptbxl_rows(data, test)
    return bandpass(data.X[rows], 500, 0.5, None), np.asarray(data.groups[rows])


def cohorts(test: bool = True) -> tuple[Cohort, Cohort, Cohort]:
    """Clean signals of subjects that no shipped model has seen, or of the others."""
    minutes = load("mitdb", window=60, lead=0)
    clean, rows = clean_minutes(3) if test else clean_minutes(3, _DESIGN_MITDB)
    mitdb = Cohort("MIT-BIH", clean, minutes.beats[rows], minutes.groups[rows], 360)
    ludb = load("ludb")
    held = held_out(ludb.groups) == test
    leads = bandpass(ludb.X[held][:, _II_AND_V5].reshape(-1, 5000), 500, 0.5, None)
    beats, subjects = (np.repeat(values[held], 2) for values in (ludb.beats, ludb.groups))
    X, patients = quiet_ptbxl(test)
    ptbxl = Cohort(
        "PTB-XL", X[:, _II_AND_V5].reshape(-1, 5000), np.empty(0), np.repeat(patients, 2), 500
    )
    return mitdb, Cohort("LUDB", leads, beats, subjects, 500), ptbxl


@cache
def noise_source(kind: str, fs: float = 360, half: str = "test") -> Array:
    """One half of NSTDB, noise mined from one part of a set, footsteps, white noise or mains."""
    if kind in RECORDED:
        return resample(load("nstdb", records=RECORDED[kind], half=half).X, 360, fs)
    if kind in MINED:
        return resample(mined_noise(kind, half)[None], FS, fs)
    if kind == "running":
        paces = np.linspace(2.2, 3.0, 9)  # Steps a second.
        return np.array(
            [footsteps(Rng(k), int(100 * fs), fs, pace) for k, pace in enumerate(paces)]
        )
    return np.array(
        [simulate_noise(kind, int(900 * fs), fs, mains=f, random_state=f) for f in (50, 60)]
    )


def held_out_noise(rng: Rng, x: Array, fs: float, kind: str, snr: float) -> Array:
    """Test noise at `snr` to `x`, which in half the draws comes and goes."""
    sources = noise_source(kind, fs)
    source = np.resize(sources[rng.randint(len(sources))], max(sources.shape[1], 2 * len(x)))
    noise = source[(first := rng.randint(len(source) - len(x))) : first + len(x)]
    noise = (noise - noise.mean()) * x.std() / noise.std() * 10 ** (-snr / 20)
    return noise * (burst_envelope(rng, len(x), fs) if rng.rand() < 0.5 else 1)


def noisy_copy(clean: Array, kind: str, snr: float, fs: float = 360) -> Array:
    return add_noise(clean, noise_source(kind, fs), snr)


def blocked_p_marks(test: bool = True) -> dict[str, tuple[Array, Array]]:
    """The MIT-BIH test records with P waves that no QRS follows: the first lead, and the marks."""
    data, found = load("mitdb", lead=0), {}
    for name in data.records[held_out(data.groups) == test]:
        marks = wfdb.rdann(str(get_data_home() / "mitdb" / name), "atr")
        if len(at := marks.sample[np.array(marks.symbol) == "x"]):
            found[name] = data.X[data.records == name][0], at
    return found
