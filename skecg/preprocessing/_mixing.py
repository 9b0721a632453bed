"""Adding noise at a stated SNR."""

import numpy as np
from sklearn.utils import check_random_state

from skecg._contract.layout import as_rows
from skecg._contract.params import check_param
from skecg._contract.signals import has_gaps
from skecg._contract.types import Seed, SignalsLike
from skecg._dsp.arrays import Array
from skecg.base import Number, check_signals


def add_noise(X: SignalsLike, noise: SignalsLike, snr: float, *, random_state: Seed = 0) -> Array:
    """Add to each lead a random stretch of noise, with its mean removed, at an exact SNR.

    Parameters
    ----------
    X : array-like
        Clean signals in any form of the data contract. Their variance is the signal's power.
    noise : array-like
        One or more noise recordings at the rate of `X`, such as `load_nstdb("em", half="test").X`.
    snr : float
        In dB.
    random_state : int, RandomState or None
        Picks the stretches.

    Examples
    --------
    >>> clean = np.sin(np.arange(1000.0))[None]
    >>> noisy = add_noise(clean, np.random.default_rng(0).normal(size=5000), snr=10)
    >>> round(float(clean.var() / (noisy - clean).var()), 6)
    10.0
    """
    check_param("snr", snr, Number(unit="(dB)"))
    signals, sources = check_signals(X), check_signals(as_rows(noise), "noise").leads
    if any(has_gaps(source, "noise") for source in sources):
        raise ValueError("noise holds gaps (NaN); cut them out first.")
    rng = check_random_state(random_state)

    def one(x: Array) -> Array:
        long_enough = [source for source in sources if len(source) >= len(x)]
        if not long_enough:
            raise ValueError(f"noise is shorter than a signal of {len(x)} samples; pass more.")
        source = long_enough[rng.randint(len(long_enough))]
        start = rng.randint(len(source) - len(x) + 1)
        known = ~np.isnan(x) if has_gaps(x) else np.ones(len(x), dtype=bool)
        stretch = source[start : start + len(x)].astype(float)
        if not known.any():
            return x
        stretch -= stretch[known].mean()
        if not stretch[known].any():
            raise ValueError("The noise is constant, so it cannot be scaled to an SNR.")
        gain = np.std(x[known], dtype=float) / stretch[known].std() * 10 ** (-snr / 20)
        return (x + gain * stretch).astype(x.dtype)

    return signals.wrap([np.apply_along_axis(one, -1, array) for array in signals.arrays])
