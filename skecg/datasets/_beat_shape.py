"""The shape of a simulated beat: five waves, each with an onset, a peak and an offset.

The values are typical of adults rather than fitted. A pair is a range that a subject draws from.
"""

from dataclasses import dataclass

import numpy as np

from skecg._dsp.arrays import Array

P, Q, R, S, T = range(5)  # The rows of `BeatShape.waves` and `BeatShape.amplitudes`.
ONSET, PEAK, OFFSET = range(3)  # The columns of `BeatShape.waves`.

# In lead II, from P to T.
_LOWEST_MV = (0.1, -0.2, 0.8, -0.5, 0.2)
_HIGHEST_MV = (0.22, -0.03, 1.8, -0.1, 0.5)
# A ventricular beat has no P wave, and a large T wave that points against its QRS.
_ECTOPIC_GAINS = (0, 0.3, 1.1, 0.7, -1.3)

# Directions in the chest. Waves stray only across lead II, so that it has the sizes above.
_LEAD_II = (1.0, 0, 0)
_WAVE_SPREAD = (0, 0.4, 0.4)
_OTHER_LEADS_MEAN, _OTHER_LEADS_SPREAD = (0.5, 0, 0), 0.6  # Most are upright, some inverted.

# Seconds, at 60 beats a minute.
_PR = (0.14, 0.2)
_P_WIDTH = (0.085, 0.115)
_QRS_WIDTH = (0.075, 0.11)
_ECTOPIC_QRS_WIDTH = (0.14, 0.18)
_QT = (0.37, 0.43)
_ECTOPIC_EXTRA_QT = 0.05

# Intervals grow as a power of the RR interval, as in Bazett's formula, until they level off.
_ATRIAL_POWER, _QT_POWER = 0.4, 0.55
_LEVEL_RR = 1.2  # Seconds.
_SHORTEST_ST_T = 0.08  # Seconds. Leaves room for a T wave after a wide QRS at a high rate.
_ST_SHARE = 0.28  # Of the time from the end of the QRS to the end of the T wave.
_T_RISE_SHARE = 0.6  # A T wave rises more slowly than it falls.

# The QRS reaches from these shares of its width before the R peak to after it.
_BEFORE_R, _AFTER_R = 0.45, 0.55


@dataclass(frozen=True)
class BeatShape:
    """One kind of beat: durations in seconds, and `(5 waves, n_leads)` amplitudes in mV."""

    pr: float
    p_width: float
    qrs_width: float
    qt: float
    amplitudes: Array

    def waves(self, rr: float) -> Array:
        """Onset, peak and offset of P, Q, R, S and T, in seconds from the R peak."""
        rr = min(rr, _LEVEL_RR)
        qrs_on, qrs_off = -_BEFORE_R * self.qrs_width, _AFTER_R * self.qrs_width

        p_on = qrs_on - self.pr * rr**_ATRIAL_POWER
        p_width = self.p_width * rr**_ATRIAL_POWER
        p = (p_on, p_on + p_width / 2, p_on + p_width)

        # In shares of the way from the R peak to a border. The waves overlap, so no corner shows.
        q = (qrs_on, 0.65 * qrs_on, 0.25 * qrs_on)
        r = (0.8 * qrs_on, 0, 0.6 * qrs_off)
        s = (0.15 * qrs_off, 0.5 * qrs_off, qrs_off)

        t_off = max(qrs_on + self.qt * rr**_QT_POWER, qrs_off + _SHORTEST_ST_T)
        t_on = qrs_off + _ST_SHARE * (t_off - qrs_off)
        t = (t_on, t_on + _T_RISE_SHARE * (t_off - t_on), t_off)
        return np.array([p, q, r, s, t])


def draw_lead_axes(rng: np.random.RandomState, n_leads: int) -> Array:
    """`(n_leads, 3)`: the direction in which each lead looks. The first is lead II."""
    others = rng.normal(_OTHER_LEADS_MEAN, _OTHER_LEADS_SPREAD, size=(n_leads - 1, 3))
    return np.vstack([_LEAD_II, others])


def draw_shape(rng: np.random.RandomState, lead_axes: Array, *, ectopic: bool) -> BeatShape:
    """One subject's normal or ventricular beat."""
    sizes = rng.uniform(_LOWEST_MV, _HIGHEST_MV)
    directions = np.array(_LEAD_II) + rng.normal(size=(len(sizes), 3)) * _WAVE_SPREAD
    if ectopic:
        polarity = rng.choice([-1, 1])
        sizes *= np.array(_ECTOPIC_GAINS) * polarity
    return BeatShape(
        pr=rng.uniform(*_PR),
        p_width=rng.uniform(*_P_WIDTH),
        qrs_width=rng.uniform(*(_ECTOPIC_QRS_WIDTH if ectopic else _QRS_WIDTH)),
        qt=rng.uniform(*_QT) + _ECTOPIC_EXTRA_QT * ectopic,
        amplitudes=sizes[:, None] * (directions @ lead_axes.T),
    )
