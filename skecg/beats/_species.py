"""Estimators that take `species`, and notice a smaller heart than they were told of."""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit

from skecg._contract.notes import warn
from skecg._contract.params import RATE, check_param
from skecg._contract.signals import Signals
from skecg._contract.species import SPECIES, TIME_SCALES, Species, check_species_rate, time_scale
from skecg._contract.types import SignalsLike
from skecg._contract.warnings import SpeciesWarning
from skecg._dsp.arrays import Array, find_runs, window_matrix
from skecg.base import SignalEstimator
from skecg.networks import get_weights

_EXCERPT, _SHORTEST = 3.0, 1.5  # Seconds.
_MOST_LEADS, _PLACES = 4, (0.25, 0.75)
# Beats a minute from which each animal is named.
_SLOWEST = {"rabbit": 170, "rat": 300, "mouse": 410}
_WIDEST = 0.009
"""Seconds. An adult's QRS takes longer for its size, however fast the heart: see `_qrs_time`."""
_SURE, _ALIKE = 0.9, 0.8


def _is_spiky(x: Array, fs: float) -> bool:
    """Whether sharp peaks come as often as an animal's beats: a quick test that adults fail."""
    lag, cell = max(1, round(0.008 * fs)), max(1, round(0.03 * fs))
    bends = np.abs(2 * x[lag:-lag] - x[: -2 * lag] - x[2 * lag :])
    peaks = np.maximum.reduceat(bends, np.arange(0, len(bends), cell))
    count = len(find_runs(peaks > 0.5 * np.sort(peaks)[-4])[0])
    return 60 * count * fs / len(x) >= 0.9 * _SLOWEST["rabbit"]


def _qrs_time(average: Array, fs: float) -> float:
    """The seconds that the QRS would take to cross its own height at its steepest."""
    lag = max(1, round(0.002 * fs))
    return float(
        np.ptp(average) / (np.abs(average[lag:] - average[:-lag]).max() * fs / lag + 1e-30)
    )


def _animal_of(x: Array, fs: float) -> str | None:
    """The animal whose beats an excerpt plainly holds, if any."""
    # Here, since the folder of the detector's steps imports this module.
    from skecg.beats._r_peaks._candidates import SHORTEST_INTERVAL
    from skecg.beats._r_peaks._leads import find_beats

    for probe in ("mouse", "rabbit"):
        paced = fs / TIME_SCALES[probe]
        if paced < RATE.low:
            continue
        beats = find_beats(x, paced, get_weights("r_peaks", 2).arrays, 0.0, SHORTEST_INTERVAL)
        rate = 60 * len(beats.at) * fs / len(x)
        if rate < _SLOWEST["rabbit"] or np.mean(expit(beats.logit)) < _SURE:
            continue
        half = round(0.06 * paced)
        rows = window_matrix(x, beats.samples, half, half + 1)
        rows = rows - rows.mean(axis=1, keepdims=True)
        alike = np.var(rows.mean(axis=0)) >= _ALIKE * np.var(rows)
        if alike and _qrs_time(rows.mean(axis=0), fs) < _WIDEST:
            return [name for name, slowest in _SLOWEST.items() if rate >= slowest][-1]
    return None


def likely_animal(leads: Sequence[Array] | Array, fs: float) -> str | None:
    """The animal that some excerpts of the leads fit better than a human, if any."""
    size = round(_EXCERPT * fs)
    for lead in leads[:: -(-len(leads) // _MOST_LEADS)]:
        for start in {int(place * max(len(lead) - size, 0)) for place in _PLACES}:
            x = lead[start : start + size].astype(float)
            usable = len(x) >= _SHORTEST * fs and np.isfinite(x).all()
            if usable and _is_spiky(x, fs) and (animal := _animal_of(x, fs)):
                return animal
    return None


class HeartEstimator(SignalEstimator):
    """An estimator whose models know the pace of a human heart, and that takes `species`."""

    species: Species

    @property
    def _paced_fs(self) -> float:
        """The rate at which the signal, if declared so, would be like a human's."""
        return self.fs / time_scale(self.species)

    def _fitting_fs(self, leads: Array) -> float:
        """Untold, it follows a plainly smaller heart, whose T waves would pass for beats."""
        animal = likely_animal(leads, self.fs) if self.species is None else None
        return max(self._paced_fs / time_scale(animal), RATE.low) if animal else self._paced_fs

    def _check_params(self) -> None:
        check_param("species", self.species, SPECIES, type(self).__name__)
        super()._check_params()
        check_species_rate(self.species, self.fs)

    def _check(self, X: SignalsLike) -> Signals:
        signals = super()._check(X)
        if self.species is None and (animal := likely_animal(signals.leads, self.fs)):
            warn(
                f"The beats are as fast and as narrow as a {animal}'s, and the models expect a "
                f"human heart. Pass species={animal!r} (--species {animal}), or species='human' if "
                "it is one. If it is neither, check fs.",
                SpeciesWarning,
                stacklevel=4,
            )
        return signals
