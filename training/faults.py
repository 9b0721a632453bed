"""What goes wrong in a recording and is no added noise: trains of pulses, and filled dropouts."""

import numpy as np
from scipy import signal

from skecg._dsp.arrays import Array, bridge_gaps, runs_to_mask
from training.common import Rng, log_uniform, pick

_PULSE_SPAN = 0.25  # Seconds.


def _pulse(rng: Rng, fs: float) -> Array:
    """One pulse of height 1, sampled at `fs`. Each rises more steeply than a QRS can."""
    t = np.arange(int(_PULSE_SPAN * fs)) / fs
    kind = pick(rng, {"decay": 0.5, "biphasic": 0.2, "block": 0.12, "burst": 0.18})
    decay = np.exp(-t / log_uniform(rng, 0.002, 0.04))
    if kind == "biphasic":
        turn = t >= max(log_uniform(rng, 0.002, 0.015), 1 / fs)
        return np.where(turn, -rng.uniform(0.3, 1) * decay / decay[turn][0], 1.0)
    if kind == "block":
        return 1.0 * (t <= log_uniform(rng, 0.002, 0.05))
    if kind == "burst":
        # A scanner's gradients, or a stimulator's volley.
        ringing = np.cos(2 * np.pi * rng.uniform(0.15, 0.45) * fs * t)
        return ringing * np.exp(-((t / log_uniform(rng, 0.01, 0.08)) ** 2))
    return decay


def pulse_train(rng: Rng, n: int, fs: float) -> tuple[Array, Array]:
    """The pulses of a stimulator or a scanner, about 1 high, and the first sample of each."""
    period = log_uniform(rng, *pick(rng, {(0.35, 1.5): 0.6, (0.06, 0.35): 0.25, (1.5, 5): 0.15}))
    spread = rng.uniform(0.05, 0.3) * (rng.rand() < 0.2)
    times = np.cumsum(period * rng.lognormal(0, spread, int(2 * n / fs / period) + 3))
    at = ((times - period * rng.rand()) * fs).astype(int)
    first, last = np.sort(rng.randint(-n, 2 * n, 2)) if rng.rand() < 0.3 else (0, n)
    at = at[(at >= max(first, 0)) & (at < min(last, n))]
    kicks = np.zeros(n)
    # A brief pulse is as high as the samples happen to catch it.
    kicks[at] = 1 - rng.uniform(0, 0.6) * (rng.rand() < 0.6) * rng.rand(len(at))
    return rng.choice([-1, 1]) * signal.oaconvolve(kicks, _pulse(rng, fs))[:n], at


def with_dropouts(rng: Rng, x: Array, fs: float) -> tuple[Array, Array]:
    """`x` with lost stretches filled by zeros, the last value or a line; and those samples."""
    n, seconds = len(x), log_uniform(rng, 0.1, 2.0)
    starts = np.cumsum(fs * (seconds + rng.uniform(0.5, 8, int(n / fs) + 1))).astype(int)
    starts = starts[starts < n] if starts[0] < n else np.array([rng.randint(n)])
    sizes = fs * seconds * (rng.uniform(0.5, 1.5, len(starts)) if rng.rand() < 0.5 else 1)
    lost = runs_to_mask(starts, starts + np.maximum(sizes, 2).astype(int), n)
    lost[0] = False
    kind = pick(rng, {"zeros": 0.3, "last value": 0.3, "line": 0.4})
    if kind == "line":
        return bridge_gaps(np.where(lost, np.nan, x)), lost
    if kind == "zeros":
        zero = np.median(x) + rng.normal() * np.ptp(x) * log_uniform(rng, 0.03, 2)
        return np.where(lost, zero, x), lost
    return x[np.maximum.accumulate(np.where(lost, 0, np.arange(n)))], lost
