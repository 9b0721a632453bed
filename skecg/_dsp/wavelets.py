"""Stationary wavelet details as plain filters."""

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
