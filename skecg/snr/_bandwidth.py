"""The local bandwidth of the ECG, projected on each beat's five wave borders."""

import numpy as np

from skecg._dsp.arrays import Array
from skecg.beats import P_OFF, P_ON, T_OFF, qrs_spans

N_PARTS = 5
"""A cycle's parts, P, PQ, QRS, ST-T and TP, each of which starts at one of the five borders."""
_MID_TP = N_PARTS - 0.5  # The phase that is furthest from any wave.

# The usual place of a wave that was not found, in seconds from the QRS onset.
_USUAL_P_ON, _USUAL_P_OFF = -0.16, -0.05
_USUAL_QT = 0.42  # At an RR interval of 1 s; it shortens with the interval's root (Bazett).
_LONGEST_RR = 1.0  # Seconds. A longer interval does not lengthen the QT.
_OUTER_TP = 0.2  # Seconds beyond the first and the last border at which `_MID_TP` is reached.


def five_borders(points: Array, fs: float) -> Array:
    """P onset and offset, QRS onset and offset and T offset of each beat, always in order.

    A wave that was not found is given its usual place.
    """
    qrs_on, qrs_off = qrs_spans(points, fs)
    rr = np.minimum(np.diff(qrs_on, append=np.inf) / fs, _LONGEST_RR)

    def found_or(column: int, usual: Array) -> Array:
        return np.where(np.isnan(points[:, column]), usual, points[:, column])

    p_on = found_or(P_ON, qrs_on + _USUAL_P_ON * fs)
    p_off = found_or(P_OFF, qrs_on + _USUAL_P_OFF * fs)
    t_off = found_or(T_OFF, qrs_on + _USUAL_QT * fs * np.sqrt(rr))

    next_qrs_on = np.r_[qrs_on[1:], np.inf]
    t_off = np.clip(t_off, qrs_off, next_qrs_on)
    borders = np.c_[np.minimum(p_on, qrs_on), np.minimum(p_off, qrs_on), qrs_on, qrs_off, t_off]
    return np.maximum.accumulate(borders.ravel()).reshape(-1, N_PARTS)


def cycle_phase(borders: Array, at: Array, fs: float) -> Array:
    """From 0 to 5, where in P, PQ, QRS, ST-T and TP a position lies; 4.5 is far from any beat."""
    if not len(borders):
        return np.full(len(at), _MID_TP)
    times = np.r_[borders[0, 0] - _OUTER_TP * fs, borders.ravel(), borders[-1, -1] + _OUTER_TP * fs]
    # The phase rises by one from each border to the next.
    phases = np.r_[-0.5, np.arange(borders.size), borders.size - 0.5]
    return np.interp(at, times, phases) % N_PARTS


def local_bandwidth(phase: Array, curve: Array) -> Array:
    """The highest frequency in Hz that the heart fills at each phase (eqs. 1 to 3)."""
    return np.interp(
        phase, (np.arange(len(curve)) + 0.5) * N_PARTS / len(curve), curve, period=N_PARTS
    )
