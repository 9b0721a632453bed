"""Synthetic noise of the kinds that ECG meets."""

from typing import Any

import numpy as np
from scipy import fft, signal
from sklearn.utils import check_random_state

from skecg._contract.params import COUNT, HERTZ, RATE, check_param
from skecg._dsp.arrays import Array
from skecg.base import OneOf

NOISE_KINDS = ("white", "muscle", "motion", "wander", "mains")


def coloured(n: int, fs: float, low: float, high: float, rng: np.random.RandomState) -> Array:
    """Gaussian noise of about unit variance that falls off below `low` and above `high` Hz."""
    size = fft.next_fast_len(n + int(fs / high) + 8, real=True)
    f = fft.rfftfreq(size, 1 / fs)
    gain = f**2 / np.sqrt(f**4 + low**4) / np.sqrt(1 + (f / high) ** 4)
    return fft.irfft(fft.rfft(rng.normal(size=size)) * gain, size)[:n] / np.sqrt(np.mean(gain**2))


def simulate_noise(
    kind: str, n_times: int, fs: float, *, mains: float = 50.0, random_state: Any = 0
) -> Array:
    """Noise with zero mean and unit variance.

    Parameters
    ----------
    kind : {"white", "muscle", "motion", "wander", "mains"}
        Muscle is 15 to 150 Hz of varying strength, motion is swings of 1 to 10 Hz with steps that
        decay, wander is below 0.5 Hz, and mains is a steady sine.
    n_times : int
        The number of samples.
    fs : float
        Sampling rate in Hz.
    mains : float
        The mains frequency in Hz.
    random_state : int, RandomState or None
        Seeds the noise.
    """
    check_param("kind", kind, OneOf(NOISE_KINDS))
    check_param("n_times", n_times, COUNT)
    check_param("fs", fs, RATE)
    check_param("mains", mains, HERTZ)
    rng, n = check_random_state(random_state), n_times
    if kind == "white":
        noise = rng.normal(size=n)
    elif kind == "mains":
        noise = np.sin(2 * np.pi * (mains * np.arange(n) / fs + rng.uniform()))
    elif kind == "wander":
        noise = coloured(n, fs, 0.05, rng.uniform(0.15, 0.5), rng)
    elif kind == "muscle":
        noise = coloured(n, fs, rng.uniform(10, 30), rng.uniform(60, 150), rng)
        noise *= np.exp(0.4 * coloured(n, fs, 0.1, 2, rng))
    else:
        kicks = rng.normal(size=n) * (rng.uniform(size=n) < 0.7 / fs)
        steps = signal.lfilter([1], [1, -np.exp(-1 / (rng.uniform(0.1, 0.6) * fs))], kicks)
        noise = coloured(n, fs, 1, rng.uniform(3, 10), rng) + 2 * steps
    noise -= noise.mean()
    return noise / (noise.std() or 1.0)
