"""The ECG of dogs, rabbits and mice."""

from collections.abc import Sequence

import numpy as np
from sklearn.utils import Bunch

from skecg._contract.params import OneOf, check_param
from skecg._contract.types import PathLike
from skecg.datasets._assemble import Row, assemble, at_rate
from skecg.datasets._fetch import Source, locate

_PHYSIOZOO = Source(
    "physiozoo",
    ("hea", "dat", "qrs"),
    names=r"(?:Dog|Rabbit|Mouse)_\w+",
    origin="the WFDB records of https://physionet.org/content/physiozoo/1.0.0/",
)


def load_physiozoo(
    window: float | None = None,
    *,
    records: Sequence[str] | None = None,
    species: str | None = None,
    data_home: PathLike | None = None,
) -> Bunch:
    """Single leads of animals, from PhysioZoo (Behar et al. 2018). It must be fetched by hand.

    Parameters
    ----------
    window, records, data_home
        As in `load_mitdb`.
    species : {"dog", "rabbit", "mouse"}, optional
        Only the records of this animal.

    Returns
    -------
    Bunch
        `X`, whose headers give no unit; `fs`, the highest rate among the records, to which the
        others are resampled; and by row `beats`, `species`, `groups`, `records` and `start`.
    """
    import wfdb

    check_param("species", species, (None, OneOf(("dog", "rabbit", "mouse"))))
    folder, names = locate(_PHYSIOZOO, data_home, records, download=False)
    found = []
    for name in names:
        if species in (None, _species_of(name)):
            record = wfdb.rdrecord(str(folder / name))
            beats = np.unique(wfdb.rdann(str(folder / name), "qrs").sample)
            animal = name.partition("_part")[0]
            found.append((Row(name, animal, "ECG", {"X": record.p_signal[:, 0]}, beats), record.fs))
    if not found:
        raise ValueError(f"None of the records {names} is of a {species}; choose another species.")
    fs = float(max(rate for _, rate in found))
    data = assemble("physiozoo", [at_rate(row, rate, fs) for row, rate in found], fs, window)
    data.species = np.array([_species_of(name) for name in data.records])
    return data


def _species_of(record: str) -> str:
    return record.partition("_")[0].lower()
