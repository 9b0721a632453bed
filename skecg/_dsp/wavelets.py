"""Wavelet transforms of signals of any length."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
import pywt

from skecg._dsp.arrays import Array

WAVELETS = frozenset(pywt.wavelist(kind="discrete"))


@lru_cache(maxsize=128)
def detail_filter(wavelet: str, level: int) -> tuple[Array, int]:
    """Correlation taps that give the undecimated detail of `level`, and their centre of energy."""
    bank = pywt.Wavelet(wavelet)
    response = np.ones(1)
    for depth in range(level):
        stage = bank.dec_hi if depth == level - 1 else bank.dec_lo
        spread = np.zeros((len(stage) - 1) * 2**depth + 1)
        spread[:: 2**depth] = stage
        response = np.convolve(response, spread)
    taps = np.trim_zeros(response)[::-1].copy()
    centre = np.average(np.arange(len(taps)), weights=taps**2)
    return taps, int(centre + 0.499)


def mad_sigma(x: Array) -> float:
    """The standard deviation of zero-mean Gaussian noise from its median magnitude."""
    return float(np.median(np.abs(x)) / 0.6744897501960817) if x.size else 0.0


def octave_of(frequency: float, fs: float) -> int:
    """The detail level whose band, `fs / 2**(k + 1)` to `fs / 2**k`, holds a frequency."""
    return max(1, int(np.log2(fs / frequency)))


class Transform:
    """A decimated or stationary decomposition that can be edited level by level and rebuilt.

    Attributes
    ----------
    details : list of ndarray
        Finest first.
    """

    def __init__(self, x: Array, wavelet: str, depth: int, stationary: bool):
        self.wavelet, self.stationary, self.n = wavelet, stationary, len(x)
        self.details: list[Array] = []
        self.pad = 0
        if stationary:
            # pywt.swt wraps around, so the mirrored ends must outlast its longest filter.
            self.pad = min(pywt.Wavelet(wavelet).dec_len * 2**depth, 4 * self.n)
            x = np.pad(x, (self.pad, self.pad + -(self.n + 2 * self.pad) % 2**depth), "symmetric")
        for level in range(depth):
            if stationary:
                # One level at a time: each of the interleaved phases is a signal of its own.
                ((x, detail),) = pywt.swt(x.reshape(-1, 2**level), wavelet, 1, axis=0)
            else:
                x, detail = pywt.dwt(x, wavelet, "symmetric")
            self.details.append(detail.ravel())
        self.approximation = x.ravel()

    def times(self, level: int) -> Array:
        """The sample at which each coefficient of a level is centred; may lie beyond the ends."""
        count = len(self.details[level - 1])
        lag = _detail_lag(self.wavelet, level, self.stationary)
        return np.arange(count) * (1 if self.stationary else 2**level) - self.pad + lag

    def select(self, mask: Array, level: int) -> Array:
        """Which coefficients of a level are centred on a true sample of `mask`."""
        times = self.times(level)
        inside = (times >= 0) & (times < self.n) if self.stationary else True
        return mask[np.clip(times, 0, self.n - 1)] & inside

    def rebuild(
        self, edit: Callable[[Array, Array, int], tuple[Array, Array]] | None = None
    ) -> Array:
        """The signal, after `edit(approximation, detail, level)` at each level, deepest first."""
        x = self.approximation
        for level in range(len(self.details), 0, -1):
            detail = self.details[level - 1]
            pair = (x[: len(detail)], detail)
            if edit is not None:
                pair = edit(*pair, level)
            if self.stationary:
                phases = tuple(part.reshape(-1, 2 ** (level - 1)) for part in pair)
                x = pywt.iswt([phases], self.wavelet, axis=0).ravel()
            else:
                x = pywt.idwt(*pair, self.wavelet, "symmetric")
        return x[self.pad : self.pad + self.n]


@lru_cache(maxsize=256)
def _detail_lag(wavelet: str, level: int, stationary: bool) -> int:
    """How far the signal that a detail coefficient sees lies after the coefficient's own place."""
    bank = pywt.Wavelet(wavelet)
    low, high = (
        np.average(np.arange(bank.dec_len), weights=np.square(f)) for f in bank.filter_bank[:2]
    )
    reach = bank.dec_len // 2 if stationary else 1
    return round((2 ** (level - 1) - 1) * (reach - low) + 2 ** (level - 1) * (reach - high))
