"""Fixed linear filters."""

import numpy as np
import scipy

from skecg._contract.params import HERTZ, MAINS
from skecg._contract.types import SearchSpace
from skecg._dsp.arrays import Array
from skecg._dsp.filters import bandpass
from skecg._dsp.mains import HEART_BELOW, alias, find_mains, follow_sine
from skecg.base import BaseDenoiser, Flag, Number, Range

_EDGE_SLACK = 0.1  # Hz. A notch this near to 0 Hz or to half the rate is taken to lie there.
_ASSUMED_MAINS = 60.0  # Hz. It sets the width of the notch at 0 Hz where no mains shows.
# In units of 1 / width seconds, the time scale on which a notch rings. Chosen by trial.
_STEADY_WINDOW, _SETTLING = 8, 3


class BandpassFilter(BaseDenoiser):
    """A zero-phase Butterworth band-pass: the control that any denoiser should beat.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    low, high : float or None
        The edges in Hz. None leaves that side open.
    order : int
        The order of each edge in one pass; the filter runs forwards and backwards.
    n_jobs : int, optional
        Threads over signals.
    """

    constraints = {
        "low": (None, HERTZ),
        "high": (None, HERTZ),
        "order": Number(1, 12, integer=True),
    }
    piece = (3600.0, 120.0)

    def __init__(
        self,
        fs: float,
        low: float | None = 0.5,
        high: float | None = 40.0,
        *,
        order: int = 2,
        n_jobs: int | None = None,
    ):
        self.fs = fs
        self.low = low
        self.high = high
        self.order = order
        self.n_jobs = n_jobs

    def search_space(self) -> SearchSpace:
        high = Range(15.0, min(150.0, 0.45 * self.fs), log=True)
        return {"low": Range(0.05, 3.0, log=True), "high": high, "order": Range(1, 4)}

    def _check_params(self) -> None:
        super()._check_params()
        self._check_below_nyquist("low")
        self._check_below_nyquist("high")
        if self.low and self.high and self.low >= self.high:
            raise ValueError(f"low={self.low!r} must be below high={self.high!r}; swap them.")

    def transform_signal(self, x: Array) -> Array:
        return bandpass(x, self.fs, self.low, self.high, self.order)


class CombFilter(BaseDenoiser):
    """Notches of equal width at the mains frequency and all its harmonics, with zero phase.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz; it need not be a multiple of the mains frequency.
    mains : float, optional
        In Hz. By default each signal's spectrum is searched near 50 and 60 Hz, and a signal that
        shows neither is not notched.
    quality : float
        The mains frequency over a notch's width. 10 is the value of Kozłowski et al. 2021; higher
        takes less of the QRS.
    notch_zero : bool
        Notch 0 Hz too, as the study's comb does. That is a high-pass at half a notch's width, 3 Hz
        by default, which removes wander and most of the T wave with it.
    n_jobs : int, optional
        Threads over signals.

    Notes
    -----
    The study filters in one direction. A mains frequency above half the sampling rate is notched
    where it folds to.
    """

    constraints = {"mains": MAINS, "quality": Number(2, 1000), "notch_zero": Flag()}
    piece = (600.0, 20.0)

    def __init__(
        self,
        fs: float,
        mains: float | None = None,
        *,
        quality: float = 10.0,
        notch_zero: bool = False,
        n_jobs: int | None = None,
    ):
        self.fs = fs
        self.mains = mains
        self.quality = quality
        self.notch_zero = notch_zero
        self.n_jobs = n_jobs

    def search_space(self) -> SearchSpace:
        return {"quality": Range(5.0, 200.0, log=True), "notch_zero": [False, True]}

    def _notch(self, frequency: float, width: float) -> Array:
        """A second-order section; at 0 Hz and at half the rate it reduces to the first order."""
        cos = np.cos(2 * np.pi * frequency / self.fs)
        half_width = np.pi * width / self.fs  # In radians a sample.
        if self._at_edge(frequency):
            # Only one side of the notch lies within the spectrum.
            gain = 1 / (1 + np.tan(half_width / 2))
            sign = np.sign(cos)
            numerator = gain, -sign * gain, 0
            denominator = 1, -sign * (2 * gain - 1), 0
        else:
            gain = 1 / (1 + np.tan(half_width))
            numerator = gain, -2 * gain * cos, gain
            denominator = 1, -2 * gain * cos, 2 * gain - 1
        return np.array([*numerator, *denominator])

    def _at_edge(self, frequency: float) -> bool:
        return min(frequency, self.fs / 2 - frequency) < _EDGE_SLACK

    def transform_signal(self, x: Array) -> Array:
        mains = self.mains or find_mains(x, self.fs)
        width = min((mains or _ASSUMED_MAINS) / self.quality, self.fs / 4)
        teeth = [0.0] if self.notch_zero else []
        if mains:
            multiples = range(1, max(1, int((self.fs / 2 + _EDGE_SLACK) / mains)) + 1)
            teeth += [alias(k * mains, self.fs) for k in multiples]
            # Mirroring breaks the hum's phase, and the notch would ring at both ends. Taking out
            # the steady part first avoids that, and changes nothing that the notch would pass.
            fast = bandpass(x, self.fs, HEART_BELOW, None)
            window = _STEADY_WINDOW / width
            x = x - sum(follow_sine(fast, self.fs, k * mains, window) for k in multiples)
        if not teeth:
            return x
        sos = np.array([self._notch(tooth, width) for tooth in teeth])
        pad = min(len(x) - 1, int(_SETTLING * self.fs / width))
        return scipy.signal.sosfiltfilt(sos, x, padtype="even", padlen=pad)
