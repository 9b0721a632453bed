"""ECG with known truth. The waves have finite support, so their borders are exact."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.signal.windows import tukey
from sklearn.utils import Bunch, check_random_state

from skecg._contract.borders import border_table
from skecg._contract.params import COUNT, POSITIVE, RATE, check_param
from skecg._contract.signals import object_array
from skecg._dsp.arrays import Array, to_samples
from skecg.base import Number, OneOf
from skecg.datasets._noise import NOISE_KINDS, coloured, simulate_noise


@dataclass(frozen=True)
class _Shape:
    """One kind of beat: durations in seconds, and each wave's amplitude in each lead."""

    pr: float
    p: float
    qrs: float
    qt: float
    amplitudes: Array

    def waves(self, rr: float) -> Array:
        """Onset, peak and offset of P, Q, R, S and T relative to the R peak."""
        pace = min(rr, 1.2)
        on, off = -0.45 * self.qrs, 0.55 * self.qrs
        p_on, p = on - self.pr * pace**0.4, self.p * pace**0.4
        t_off = max(on + self.qt * pace**0.55, off + 0.08)
        t_on = off + 0.28 * (t_off - off)
        return np.array(
            [
                (p_on, p_on + p / 2, p_on + p),
                (on, 0.65 * on, 0.25 * on),
                (0.8 * on, 0, 0.6 * off),
                (0.15 * off, 0.5 * off, off),
                (t_on, t_on + 0.6 * (t_off - t_on), t_off),
            ]
        )


def _draw_shape(rng: np.random.RandomState, axes: Array, ectopic: bool) -> _Shape:
    sizes = rng.uniform((0.1, -0.2, 0.8, -0.5, 0.2), (0.22, -0.03, 1.8, -0.1, 0.5))
    directions = np.array([1.0, 0, 0]) + rng.normal(size=(5, 3)) * (0, 0.4, 0.4)
    if ectopic:
        sizes *= np.array([0, 0.3, 1.1, 0.7, -1.3]) * rng.choice([-1, 1])
    return _Shape(
        pr=rng.uniform(0.14, 0.2),
        p=rng.uniform(0.085, 0.115),
        qrs=rng.uniform(0.14, 0.18) if ectopic else rng.uniform(0.075, 0.11),
        qt=rng.uniform(0.37, 0.43) + 0.05 * ectopic,
        amplitudes=sizes[:, None] * (directions @ axes.T),
    )


def _draw_beats(
    rng: np.random.RandomState, duration: float, rr: float, af: bool, ectopic_rate: float
) -> tuple[Array, Array]:
    n = int(2 * (duration + 3) / rr) + 4
    breathing = np.sin(2 * np.pi * (rng.uniform(0.2, 0.3) * rr * np.arange(n) + rng.uniform()))
    steps = rr * (1 + 0.03 * breathing + 0.01 * rng.normal(size=n))
    if af:
        steps = np.maximum(rr * rng.lognormal(-0.02, 0.2, size=n), 0.6 * rr)
    ectopic = rng.uniform(size=n) < ectopic_rate
    ectopic[1:] &= ~ectopic[:-1]
    times = np.cumsum(steps) - rng.uniform(2, 3) * rr - ectopic * 0.3 * steps
    return times, ectopic


def simulate_ecg(
    duration: float = 10.0,
    fs: float = 360.0,
    *,
    n_leads: int = 1,
    heart_rate: float | None = None,
    rhythm: str = "sinus",
    ectopic_rate: float = 0.0,
    random_state: Any = 0,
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
    rr = 60 / (heart_rate or rng.uniform(55, 95))
    axes = np.vstack([(1.0, 0, 0), rng.normal((0.5, 0, 0), 0.6, size=(n_leads - 1, 3))])
    shapes = [_draw_shape(rng, axes, ectopic) for ectopic in (False, True)]
    times, ectopic = _draw_beats(rng, duration, rr, af, ectopic_rate)
    gains = 1 + 0.04 * np.sin(2 * np.pi * (0.25 * times + rng.uniform()))

    signals, points = np.zeros((n_leads, n)), []
    for time, wide, gain in zip(times, ectopic, gains, strict=True):
        shape = shapes[int(wide)]
        waves = (time + shape.waves(0.8 * rr if af else rr)) * fs
        if af or wide:
            waves[0] = np.nan
        for (on, peak, off), amplitude in zip(waves, shape.amplitudes, strict=True):
            if off > 0 and on < n:
                at = np.arange(max(0, int(on) + 1), min(n, int(off) + 1))
                phase = np.interp(at, (on, peak, off), (0, np.pi / 2, np.pi))
                signals[:, at] += gain * amplitude[:, None] * np.abs(np.sin(phase)) ** 1.5
        points.append([*waves[0], waves[1, 0], *waves[1:4, 1], waves[3, 2], *waves[4]])
    if af:
        cycles = rng.uniform(5, 8) * np.arange(n) / fs + 0.3 * coloured(n, fs, 0.2, 1.5, rng)
        f_waves = np.sin(2 * np.pi * cycles) + 0.3 * np.sin(4 * np.pi * cycles)
        signals += 0.2 * shapes[0].amplitudes[0][:, None] * f_waves

    marks = np.rint(points)
    marks[(marks < 0) | (marks >= n)] = np.nan
    inside = ~np.isnan(marks[:, 5])
    return Bunch(
        signals=signals,
        fs=fs,
        beats=marks[inside, 5].astype(np.int64),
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
    random_state: Any = 0,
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
    X = clean + rng.uniform(0.003, 0.012, (n_subjects, leads, 1)) * rng.normal(size=clean.shape)
    kind_of = np.full(clean.shape, -1, dtype=np.int8)
    n_bursts = int(np.ceil(noisy_share * duration / 3)) if len(kinds) else 0
    for row in np.ndindex(n_subjects, leads):
        for slot in range(n_bursts):
            room = n // n_bursts
            size = max(1, int(room * noisy_share * rng.uniform(0.4, 1.6)))
            start = slot * room + rng.randint(room - size + 1)
            which = rng.randint(len(kinds))
            burst = simulate_noise(kinds[which], size, fs, random_state=rng) * tukey(size, 0.05)
            X[row][start : start + size] += (
                burst * clean[row].std() / 10 ** (rng.uniform(*snr) / 20)
            )
            kind_of[row][start : start + size] = which
    if n_leads is None:
        X, clean, kind_of = X[:, 0], clean[:, 0], kind_of[:, 0]
    truth = {key: object_array(s[key] for s in subjects) for key in ("beats", "ectopic", "borders")}
    return Bunch(
        X=X,
        y=kind_of >= 0,
        groups=np.arange(n_subjects),
        fs=fs,
        clean=clean,
        kind=kind_of,
        kinds=tuple(kinds),
        **truth,
    )
