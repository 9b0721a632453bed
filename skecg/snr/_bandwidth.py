"""The local bandwidth of the ECG, projected on each beat's five wave borders."""

import numpy as np

from skecg._dsp.arrays import Array
from skecg.beats import P_OFF, P_ON, T_OFF, qrs_spans


def five_borders(points: Array, fs: float) -> Array:
    """P onset and offset, QRS onset and offset and T offset of each beat, always in order.

    A wave that was not found is given its usual place.
    """
    on, off = qrs_spans(points, fs)
    rr = np.minimum(np.diff(on, append=np.inf) / fs, 1.0)
    usual = np.c_[on - 0.16 * fs, on - 0.05 * fs, on + 0.42 * fs * np.sqrt(rr)]
    found = points[:, [P_ON, P_OFF, T_OFF]]
    p_on, p_off, t_off = np.where(np.isnan(found), usual, found).T
    t_off = np.clip(t_off, off, np.r_[on[1:], np.inf])
    borders = np.c_[np.minimum(p_on, on), np.minimum(p_off, on), on, off, t_off]
    return np.maximum.accumulate(borders.ravel()).reshape(-1, 5)


def cycle_phase(borders: Array, at: Array, fs: float) -> Array:
    """From 0 to 5, where in P, PQ, QRS, ST-T and TP a position lies; 4.5 is far from any beat."""
    if not len(borders):
        return np.full(len(at), 4.5)
    knots = np.r_[borders[0, 0] - 0.2 * fs, borders.ravel(), borders[-1, -1] + 0.2 * fs]
    return np.interp(at, knots, np.r_[-0.5, np.arange(borders.size), borders.size - 0.5]) % 5


def local_bandwidth(phase: Array, curve: Array) -> Array:
    """The highest frequency in Hz that the heart fills at each phase (eqs. 1 to 3)."""
    return np.interp(phase, (np.arange(len(curve)) + 0.5) * 5 / len(curve), curve, period=5)
