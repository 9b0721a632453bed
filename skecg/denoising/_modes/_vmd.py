"""Variational mode decomposition (Dragomiretskiy and Zosso 2014), keeping only the last iterate."""

import numpy as np
from scipy import fft

from skecg._dsp.arrays import Array
from skecg._dsp.jit import fast_kernel


@fast_kernel
def _update_mode(
    mode: Array, rest: Array, f: Array, centre: float, alpha: float
) -> tuple[float, float]:
    """One Wiener step on a mode; returns its new centre and its squared change."""
    power = moment = change = 0.0
    for i in range(len(f)):
        target = rest[i] + mode[i]
        new = target / (1 + alpha * (f[i] - centre) ** 2)
        change += (new - mode[i]) ** 2
        mode[i], rest[i] = new, target - new
        power += new * new
        moment += f[i] * new * new
    return (moment / power if power > 0 else centre), change


@fast_kernel
def _iterate(
    spectrum: Array, n_modes: int, alpha: float, tol: float, max_steps: int
) -> tuple[Array, Array]:
    n = len(spectrum)
    f, centres = np.arange(n) / (2 * n), np.arange(n_modes) * 0.5 / n_modes
    modes, rest = np.zeros((n_modes, n)), spectrum.copy()
    for _ in range(max_steps):
        total = 0.0
        for k in range(n_modes):
            centres[k], change = _update_mode(modes[k], rest, f, centres[k], alpha)
            total += change
        if total / (2 * n) <= tol:
            break
    return modes, centres


def vmd(x: Array, n_modes: int, alpha: float, tol: float = 1e-7, max_steps: int = 499) -> Array:
    """The modes, fastest first, and last the rest, so that the rows sum to `x`.

    The mirrored signal's spectrum is its cosine transform times a phase, and every step is a real
    gain. So this works on the cosine transform: a quarter of the arithmetic, at any length. There
    is no dual ascent, as the authors advise for noisy signals, and the centres start evenly spaced.
    `tol` is absolute, so the signal is scaled to unit variance.
    """
    scale = float(np.std(x)) or 1.0
    modes, centres = _iterate(fft.dct(x / scale), n_modes, float(alpha), float(tol), max_steps)
    modes = fft.idct(modes[np.argsort(-centres)]) * scale
    return np.vstack([modes, x - modes.sum(axis=0)])
