"""Fill in the noise of the atoms that the heart covers: across time, and down the scales."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import interpolate, ndimage

from skecg._dsp.arrays import Array


@dataclass
class Scale:
    """One octave of the time-frequency plane. Powers are in mV^2 and times in seconds."""

    low: float
    times: Array
    atoms: Array
    measured: Array
    noise: Array

    @property
    def power(self) -> Array:
        return self.atoms**2


def _bridge_energy(times: Array, atoms: Array, measured: Array) -> Array:
    """Where no atom is measured, the mean power of the measured ones nearby."""
    width = max(1.0, 0.08 / (times[1] - times[0]))
    total, weight = ndimage.gaussian_filter1d(np.array([atoms**2, atoms**0]) * measured, width)
    near = weight > 1e-3
    nearby = np.interp(times, times[near], total[near] / weight[near])
    return np.where(measured, atoms**2, nearby)


def _bridge_spline(times: Array, atoms: Array, measured: Array) -> Array:
    """Equations 4 and 5, through the signed values of the measured atoms."""
    known = times[measured]
    return interpolate.CubicSpline(known, atoms[measured])(times.clip(known[0], known[-1])) ** 2


def _bridge_energy_spline(
    spline: Callable[[Array, Array], interpolate.PPoly], times: Array, atoms: Array, measured: Array
) -> Array:
    """Equations 4 and 5, through the energies of the measured atoms."""
    known = times[measured]
    return spline(known, atoms[measured] ** 2)(times.clip(known[0], known[-1])).clip(0)


BRIDGES: dict[str, Callable[[Array, Array, Array], Array]] = {
    "energy": _bridge_energy,
    "spline": _bridge_spline,
    "energy-spline": partial(_bridge_energy_spline, interpolate.CubicSpline),
    "monotone-spline": partial(_bridge_energy_spline, interpolate.PchipInterpolator),
}
"""From a scale's times, its atoms and which of them are measured, the noise power at each."""


def extrapolate(upper: list[Scale], times: Array, steps_down: int, on_energy: bool) -> Array:
    """Equations 6 and 7: a parabola through the three scales' means under each atom.

    It runs through the mean energies, or through their roots.
    """
    half, energies = (times[1] - times[0]) / 2, []
    for scale in upper:
        step = scale.times[1] - scale.times[0]
        mean = ndimage.uniform_filter1d(scale.noise, round(2 * half / step))
        # As coefficients of the orthonormal transform, in which white noise is level.
        energies.append(np.interp(times, scale.times, mean).clip(0) / scale.low)
    j = 2 + steps_down
    weights = (j - 1) * (j - 2) / 2, -j * (j - 2), j * (j - 1) / 2
    if on_energy:
        energy = np.dot(weights, energies).clip(0)
    else:
        energy = np.dot(weights, np.sqrt(energies)) ** 2
    return energy * upper[-1].low / 2**steps_down
