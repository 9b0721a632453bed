"""Synthetic noise of the kinds that ECG meets."""

import numpy as np
from scipy import fft, signal
from sklearn.utils import check_random_state

from skecg._contract.params import COUNT, HERTZ, RATE, check_param
from skecg._contract.types import Seed
from skecg._dsp.arrays import Array
from skecg.base import OneOf

NOISE_KINDS = ("white", "muscle", "motion", "wander", "mains")

# The values are typical rather than fitted. A pair is a range that each call draws from.
_WANDER_LOW_HZ = 0.05  # Recorders pass nothing slower.
_WANDER_HIGH_HZ = (0.15, 0.5)  # The rate of breathing.
_MUSCLE_LOW_HZ = (10, 30)
_MUSCLE_HIGH_HZ = (60, 150)
_EFFORT_BAND_HZ = (0.1, 2)  # How fast a muscle tenses and relaxes.
_EFFORT_SPREAD = 0.4  # The standard deviation of the log of its strength.
_MOTION_LOW_HZ = 1
_MOTION_HIGH_HZ = (3, 10)  # Into the band of the QRS, which is what makes motion hard to remove.
_JOLTS_PER_SECOND = 0.7
_JOLT_DECAY_SECONDS = (0.1, 0.6)  # The time constant with which an electrode settles.
_JOLT_SIZE = 2  # In standard deviations of the swings, so that jolts stand out.


def coloured(n: int, fs: float, low: float, high: float, rng: np.random.RandomState) -> Array:
    """Gaussian noise of about unit variance that falls off below `low` and above `high` Hz."""
    # The transform is circular; a period of `high` and a few samples more keep the ends apart.
    size = fft.next_fast_len(n + int(fs / high) + 8, real=True)
    f = fft.rfftfreq(size, 1 / fs)
    # The magnitudes of Butterworth filters of second order.
    highpass = f**2 / np.sqrt(f**4 + low**4)
    gain = highpass / np.sqrt(1 + (f / high) ** 4)
    spectrum = fft.rfft(rng.normal(size=size)) * gain
    return fft.irfft(spectrum, size)[:n] / np.sqrt(np.mean(gain**2))


def _muscle(n: int, fs: float, rng: np.random.RandomState) -> Array:
    low, high = rng.uniform(*_MUSCLE_LOW_HZ), rng.uniform(*_MUSCLE_HIGH_HZ)
    activity = coloured(n, fs, low, high, rng)
    effort = np.exp(_EFFORT_SPREAD * coloured(n, fs, *_EFFORT_BAND_HZ, rng))
    return activity * effort


def _motion(n: int, fs: float, rng: np.random.RandomState) -> Array:
    heights = rng.normal(size=n)
    is_jolt = rng.uniform(size=n) < _JOLTS_PER_SECOND / fs
    decay_per_sample = np.exp(-1 / (rng.uniform(*_JOLT_DECAY_SECONDS) * fs))
    jolts = signal.lfilter([1], [1, -decay_per_sample], heights * is_jolt)
    swings = coloured(n, fs, _MOTION_LOW_HZ, rng.uniform(*_MOTION_HIGH_HZ), rng)
    return swings + _JOLT_SIZE * jolts


def simulate_noise(
    kind: str, n_times: int, fs: float, *, mains: float = 50.0, random_state: Seed = 0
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
        noise = coloured(n, fs, _WANDER_LOW_HZ, rng.uniform(*_WANDER_HIGH_HZ), rng)
    elif kind == "muscle":
        noise = _muscle(n, fs, rng)
    else:
        noise = _motion(n, fs, rng)
    noise -= noise.mean()
    return noise / (noise.std() or 1.0)
