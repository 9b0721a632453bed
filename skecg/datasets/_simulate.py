"""ECG with known truth. The waves have finite support, so their borders are exact.

The order of the random draws is part of the result: a seed must keep giving the same subject.
"""

from collections.abc import Sequence

import numpy as np
from scipy.signal.windows import tukey
from sklearn.utils import Bunch, check_random_state

from skecg._contract.borders import BORDERS, border_table
from skecg._contract.params import COUNT, POSITIVE, RATE, check_param
from skecg._contract.signals import object_array
from skecg._contract.types import Seed
from skecg._dsp.arrays import Array, to_samples
from skecg.base import Number, OneOf
from skecg.datasets._beat_shape import (
    OFFSET,
    ONSET,
    PEAK,
    P,
    Q,
    R,
    S,
    T,
    draw_lead_axes,
    draw_shape,
)
from skecg.datasets._noise import NOISE_KINDS, coloured, simulate_noise

# The values are typical rather than fitted. A pair is a range to draw from.
_RESTING_BPM = (55, 95)
_BREATHING_HZ = (0.2, 0.3)
_SINUS_ARRHYTHMIA = 0.03  # The share by which breathing moves the RR interval.
_RR_JITTER = 0.01  # The share by which it moves at random.
_PREMATURITY = 0.3  # Of an interval. The next beat is on time, which gives the compensatory pause.
_LEAD_IN_BEATS = (2, 3)  # Before the first sample, so that a signal starts anywhere in a cycle.
_SWAY_HZ, _SWAY_DEPTH = 0.25, 0.04  # Breathing also changes the size of the beats.
_WAVE_POWER = 1.5  # Of a half sine. Above 1, a wave leaves the baseline without a corner.

# Atrial fibrillation.
_AF_LOG_SPREAD = 0.2  # Of its lognormal intervals.
_AF_LOG_MEAN = -0.02  # Minus half the variance, which keeps the mean rate.
_AF_SHORTEST = 0.6  # Of the mean interval: the AV node is refractory.
_AF_PACE = 0.8  # Beats are shaped for this share of it, so that they fit the short intervals.
_F_WAVE_HZ = (5, 8)
_F_DRIFT_BAND_HZ, _F_DRIFT_CYCLES = (0.2, 1.5), 0.3  # The phase wanders, unlike that of flutter.
_F_OVERTONE = 0.3  # Makes a saw tooth of the sine.
_F_SIZE = 0.2  # Of the P wave that it replaces.

_FLOOR_MV = (0.003, 0.012)  # The standard deviation of an amplifier's own noise.
_BURST_SECONDS = 3  # On average.
_BURST_STRETCH = (0.4, 1.6)  # Of the mean length.
_BURST_TAPER = 0.05  # The share of a burst that fades in or out, so that it adds no step.
_NO_BURST = -1

_R_COLUMN = BORDERS.index("r")


def _draw_beats(
    rng: np.random.RandomState, duration: float, rr: float, af: bool, ectopic_rate: float
) -> tuple[Array, Array]:
    """The time of each beat in seconds, and whether it is ectopic."""
    n = int(2 * (duration + 3) / rr) + 4  # Enough to pass the end, however short the intervals.
    breaths = rng.uniform(*_BREATHING_HZ) * rr * np.arange(n) + rng.uniform()
    breathing = np.sin(2 * np.pi * breaths)
    intervals = rr * (1 + _SINUS_ARRHYTHMIA * breathing + _RR_JITTER * rng.normal(size=n))
    if af:
        irregular = rr * rng.lognormal(_AF_LOG_MEAN, _AF_LOG_SPREAD, size=n)
        intervals = np.maximum(irregular, _AF_SHORTEST * rr)
    ectopic = rng.uniform(size=n) < ectopic_rate
    ectopic[1:] &= ~ectopic[:-1]  # Never two in a row.
    on_time = np.cumsum(intervals) - rng.uniform(*_LEAD_IN_BEATS) * rr
    return on_time - ectopic * _PREMATURITY * intervals, ectopic


def _add_beat(signals: Array, waves: Array, amplitudes: Array) -> None:
    """Add the waves of one beat, whose places are in samples, and NaN where one is absent."""
    n = signals.shape[1]
    for (onset, peak, offset), amplitude in zip(waves, amplitudes, strict=True):
        if offset > 0 and onset < n:
            at = np.arange(max(0, int(onset) + 1), min(n, int(offset) + 1))
            phase = np.interp(at, (onset, peak, offset), (0, np.pi / 2, np.pi))
            signals[:, at] += amplitude[:, None] * np.abs(np.sin(phase)) ** _WAVE_POWER


def _borders_of(waves: Array) -> list[float]:
    """One beat's row of `BORDERS`."""
    qrs = (waves[Q, ONSET], waves[Q, PEAK], waves[R, PEAK], waves[S, PEAK], waves[S, OFFSET])
    return [*waves[P], *qrs, *waves[T]]


def _draw_f_waves(rng: np.random.RandomState, n: int, fs: float) -> Array:
    steady = rng.uniform(*_F_WAVE_HZ) * np.arange(n) / fs
    cycles = steady + _F_DRIFT_CYCLES * coloured(n, fs, *_F_DRIFT_BAND_HZ, rng)
    return np.sin(2 * np.pi * cycles) + _F_OVERTONE * np.sin(4 * np.pi * cycles)


def _draw_span(rng: np.random.RandomState, slot: int, room: int, share: float) -> slice:
    """Where a burst lies. Each has a slot of `room` samples to itself, so that none overlap."""
    size = max(1, int(room * share * rng.uniform(*_BURST_STRETCH)))
    start = slot * room + rng.randint(room - size + 1)
    return slice(start, start + size)


def simulate_ecg(
    duration: float = 10.0,
    fs: float = 360.0,
    *,
    n_leads: int = 1,
    heart_rate: float | None = None,
    rhythm: str = "sinus",
    ectopic_rate: float = 0.0,
    random_state: Seed = 0,
) -> Bunch:
    """A noise-free ECG of one simulated subject. A seed gives the same beats at every rate.

    Parameters
    ----------
    duration : float
        In seconds.
    fs : float
        Sampling rate in Hz.
    n_leads : int
        Projections of one cardiac dipole; the first looks like lead II.
    heart_rate : float, optional
        Beats a minute; drawn from 55 to 95 by default.
    rhythm : {"sinus", "af"}
        Atrial fibrillation has irregular beats, f waves and no P waves.
    ectopic_rate : float
        The chance that a beat is a wide, premature ventricular one.
    random_state : int, RandomState or None
        Seeds the subject.

    Returns
    -------
    Bunch
        `signals` `(n_leads, n_times)` in mV, `fs`, `beats` (R peak indices), `ectopic` (a flag for
        each beat) and `borders` (a table like that of `WaveDelineator`).

    Examples
    --------
    >>> simulate_ecg(10, fs=250, n_leads=3).signals.shape
    (3, 2500)
    """
    check_param("duration", duration, POSITIVE)
    check_param("fs", fs, RATE)
    check_param("n_leads", n_leads, COUNT)
    check_param("heart_rate", heart_rate, (None, Number(20, 240)))
    check_param("rhythm", rhythm, OneOf(("sinus", "af")))
    check_param("ectopic_rate", ectopic_rate, Number(0, 1))
    rng, n, af = check_random_state(random_state), to_samples(duration, fs), rhythm == "af"
    rr = 60 / (heart_rate or rng.uniform(*_RESTING_BPM))
    lead_axes = draw_lead_axes(rng, n_leads)
    normal = draw_shape(rng, lead_axes, ectopic=False)
    ventricular = draw_shape(rng, lead_axes, ectopic=True)
    times, ectopic = _draw_beats(rng, duration, rr, af, ectopic_rate)
    gains = 1 + _SWAY_DEPTH * np.sin(2 * np.pi * (_SWAY_HZ * times + rng.uniform()))

    signals, points = np.zeros((n_leads, n)), []
    for time, is_ectopic, gain in zip(times, ectopic, gains, strict=True):
        shape = ventricular if is_ectopic else normal
        waves = (time + shape.waves(_AF_PACE * rr if af else rr)) * fs
        if af or is_ectopic:
            waves[P] = np.nan
        _add_beat(signals, waves, gain * shape.amplitudes)
        points.append(_borders_of(waves))
    if af:
        signals += _F_SIZE * normal.amplitudes[P][:, None] * _draw_f_waves(rng, n, fs)

    marks = np.rint(points)
    marks[(marks < 0) | (marks >= n)] = np.nan
    inside = ~np.isnan(marks[:, _R_COLUMN])
    return Bunch(
        signals=signals,
        fs=fs,
        beats=marks[inside, _R_COLUMN].astype(np.int64),
        ectopic=ectopic[inside],
        borders=border_table(marks[inside]),
    )


def simulate_cohort(
    n_subjects: int = 12,
    duration: float = 60.0,
    fs: float = 360.0,
    *,
    n_leads: int | None = None,
    kinds: Sequence[str] = ("muscle", "motion", "wander", "mains"),
    snr: tuple[float, float] = (-3.0, 10.0),
    noisy_share: float = 0.25,
    ectopic_rate: float = 0.05,
    random_state: Seed = 0,
) -> Bunch:
    """One recording for each simulated subject, with bursts of noise over a faint noise floor.

    Parameters
    ----------
    n_subjects : int
        The number of rows.
    duration, fs, ectopic_rate, random_state
        As in `simulate_ecg`.
    n_leads : int, optional
        Gives `X` a lead axis; each lead has its own bursts.
    kinds : sequence of str
        What bursts are drawn from; see `simulate_noise`.
    snr : (float, float)
        The range of the SNR inside a burst, in dB.
    noisy_share : float
        About how much of each lead lies in bursts, which last about 1 to 5 s.

    Returns
    -------
    Bunch
        `X`, `y` (true in bursts), `groups`, `fs`; `clean` (the target for denoisers); `kind` (for
        each sample the index into `kinds`, or -1); and by row `beats`, `ectopic` and `borders`.
    """
    check_param("n_subjects", n_subjects, COUNT)
    check_param("noisy_share", noisy_share, Number(0, 0.6))
    for kind in kinds:
        check_param("kinds", kind, OneOf(NOISE_KINDS))
    rng = check_random_state(random_state)
    leads = 1 if n_leads is None else n_leads
    subjects = [
        simulate_ecg(duration, fs, n_leads=leads, ectopic_rate=ectopic_rate, random_state=rng)
        for _ in range(n_subjects)
    ]
    clean = np.stack([subject.signals for subject in subjects])
    n = clean.shape[-1]
    floors = rng.uniform(*_FLOOR_MV, (n_subjects, leads, 1))
    X = clean + floors * rng.normal(size=clean.shape)
    kind_of = np.full(clean.shape, _NO_BURST, dtype=np.int8)
    n_bursts = int(np.ceil(noisy_share * duration / _BURST_SECONDS)) if len(kinds) else 0
    for row in np.ndindex(n_subjects, leads):
        for slot in range(n_bursts):
            span = _draw_span(rng, slot, n // n_bursts, noisy_share)
            size = span.stop - span.start
            which = rng.randint(len(kinds))
            noise = simulate_noise(kinds[which], size, fs, random_state=rng)
            burst = noise * tukey(size, _BURST_TAPER)
            amplitude_ratio = 10 ** (rng.uniform(*snr) / 20)
            X[row][span] += burst * clean[row].std() / amplitude_ratio
            kind_of[row][span] = which
    if n_leads is None:
        X, clean, kind_of = X[:, 0], clean[:, 0], kind_of[:, 0]
    truth = {key: object_array(s[key] for s in subjects) for key in ("beats", "ectopic", "borders")}
    return Bunch(
        X=X,
        y=kind_of != _NO_BURST,
        groups=np.arange(n_subjects),
        fs=fs,
        clean=clean,
        kind=kind_of,
        kinds=tuple(kinds),
        **truth,
    )
