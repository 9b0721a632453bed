"""Base signals: what is left of an ECG once its waves are suppressed (Le et al. 2018)."""

from functools import partial

import numpy as np

from skecg._contract.params import COUNT, HERTZ, NON_NEGATIVE, POSITIVE, WAVELET
from skecg._contract.types import SearchSpace, Seed, SignalsLike
from skecg._dsp.arrays import Array
from skecg._dsp.emd import ENGINES, ensemble_first_imf
from skecg._dsp.filters import bandpass, correlate_rows
from skecg._dsp.pieces import map_pieces
from skecg._dsp.wavelets import detail_filter
from skecg.base import Many, Number, OneOf, Range, Signals, SignalTransformer, draw_seed

_EMD_PIECE, _EMD_MARGIN = 6000, 200


class WaveletBaseSignal(SignalTransformer):
    """One detail level of the stationary wavelet transform.

    Parameters
    ----------
    wavelet : str
        Any discrete wavelet of PyWavelets. Le et al. use "bior1.5" and "db2".
    level : int
        Level k covers `fs / 2**(k + 1)` to `fs / 2**k` Hz.
    n_jobs : int, optional
        Threads over signals.

    Notes
    -----
    The values are those of `pywt.swt`, except that any length works, the ends are mirrored and not
    wrapped, and the filter's delay is removed, to within half a sample.

    References
    ----------
    Le, Eftestøl, Engan, Ørn and Kleiven, "High Frequency Noise Detection and Handling in ECG
    Signals", 2018.

    Examples
    --------
    >>> WaveletBaseSignal("haar").transform([[0.0, 0.0, 1.0, 1.0]]).round(2)
    array([[ 0.  , -0.71,  0.  ,  0.  ]])
    """

    constraints = {"wavelet": WAVELET, "level": Number(1, 12, integer=True)}

    def __init__(self, wavelet: str = "bior1.5", level: int = 1, *, n_jobs: int | None = None):
        self.wavelet = wavelet
        self.level = level
        self.n_jobs = n_jobs

    def search_space(self) -> SearchSpace:
        return {"wavelet": ["bior1.5", "db2", "sym4"], "level": Range(1, 4)}

    def _transform_rows(self, rows: Array, out: Array) -> None:
        correlate_rows(rows, out, *detail_filter(self.wavelet, self.level))


class HighpassBaseSignal(SignalTransformer):
    """The output of a Butterworth high-pass filter.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    cutoff : float, optional
        In Hz. None is the paper's 75 Hz, or `0.4 * fs` at rates too low for that.
    order : int
        The order of one pass.
    n_jobs : int, optional
        Threads over signals.

    Notes
    -----
    The paper does not say how it treats the filter's delay. Here the filter runs forwards and
    backwards, which removes the delay and doubles the slope.
    """

    constraints = {"cutoff": (HERTZ, None), "order": Number(1, 12, integer=True)}

    def __init__(
        self, fs: float, cutoff: float | None = None, order: int = 2, *, n_jobs: int | None = None
    ):
        self.fs = fs
        self.cutoff = cutoff
        self.order = order
        self.n_jobs = n_jobs

    def search_space(self) -> SearchSpace:
        return {"cutoff": Range(3.0, min(120.0, 0.45 * self.fs), log=True)}

    def _check_params(self) -> None:
        super()._check_params()
        self._check_below_nyquist("cutoff")

    def _transform_rows(self, rows: Array, out: Array) -> None:
        cutoff = self.cutoff or min(75.0, 0.4 * self.fs)
        out[:] = bandpass(rows, self.fs, cutoff, None, self.order)


class EMDBaseSignal(SignalTransformer):
    """The first mode of complete ensemble empirical mode decomposition.

    Parameters
    ----------
    n_trials : int
        The size of the ensemble.
    noise_std : float
        The added noise, relative to the signal's standard deviation.
    tol : float
        The limit of Huang's standard deviation test.
    max_sifts : int
        The most siftings of one trial.
    engine : {"compiled", "emd-signal"}
        Our kernel, or the far slower EMD-signal package that it is tested against.
    random_state : int, RandomState or None
        Seeds the added noise, which is the same for every signal.
    n_jobs : int, optional
        Threads over signals.

    Notes
    -----
    The defaults are those of Le et al., who give no unit for the noise; it is relative here, as in
    EMD-signal's CEEMDAN. Sifting also ends by EMD-signal's other two rules. Signals of more than
    6,200 samples, a little above the paper's length, are taken in overlapping pieces.
    """

    constraints = {
        "n_trials": COUNT,
        "noise_std": NON_NEGATIVE,
        "tol": POSITIVE,
        "max_sifts": COUNT,
        "engine": OneOf(ENGINES),
    }

    def __init__(
        self,
        *,
        n_trials: int = 10,
        noise_std: float = 0.001,
        tol: float = 0.001,
        max_sifts: int = 50,
        engine: str = "compiled",
        random_state: Seed = 0,
        n_jobs: int | None = None,
    ):
        self.n_trials = n_trials
        self.noise_std = noise_std
        self.tol = tol
        self.max_sifts = max_sifts
        self.engine = engine
        self.random_state = random_state
        self.n_jobs = n_jobs

    def search_space(self) -> SearchSpace:
        return {"noise_std": [0.001, 0.01, 0.1]}

    def transform(self, X: SignalsLike) -> Array:
        """The first mode of every signal, in the form of `X`."""
        signals = self._check(X)
        first_mode = partial(
            ensemble_first_imf,
            n_trials=self.n_trials,
            noise_std=self.noise_std,
            seed=draw_seed(self.random_state),
            max_sifts=self.max_sifts,
            sd_limit=self.tol,
            engine=self.engine,
        )

        def in_pieces(x: Array) -> Array:
            return map_pieces(first_mode, x, np.empty_like(x), _EMD_PIECE, _EMD_MARGIN)

        return self._map_rows(signals, partial(self._each_signal, in_pieces), np.nan)


class WienerBaseSignal(SignalTransformer):
    """The weight, from 0 to 1, that a local Wiener filter gives to a wavelet detail.

    `w = v / (v + noise_variance)`, where `v` is the least of the detail's variances in centred
    windows of several lengths (Le et al. 2018, eqs. 5 and 6).

    Parameters
    ----------
    noise_variance : float
        The accepted variance in mV^2.
    lengths : sequence of int
        Odd window lengths in samples.
    wavelet : str
        Whose first detail level is weighted; the paper does not say.
    n_jobs : int, optional
        Threads over signals.

    Notes
    -----
    The paper's variance of 1 has no unit. Read as mV^2, the default, it gives the paper's pattern
    of results. The weight is then nearly `v` itself, so it needs a small threshold:
    `make_noise_detector(fs, "wiener")` uses 5.625e-5.

    To read it as one of the paper's counts of 3.75 µV, pass `noise_variance=0.00375**2`;
    `FixedThreshold(0.8)` then flags the same samples. That weight saturates in noise, which puts
    `UniversalThreshold` below chance.
    """

    constraints = {
        "noise_variance": POSITIVE,
        "lengths": Many(Number(3, integer=True)),
        "wavelet": WAVELET,
    }
    needs_millivolts = True

    def __init__(
        self,
        *,
        noise_variance: float = 1.0,
        lengths: tuple[int, ...] = (3, 5, 7, 9),
        wavelet: str = "db2",
        n_jobs: int | None = None,
    ):
        self.noise_variance = noise_variance
        self.lengths = lengths
        self.wavelet = wavelet
        self.n_jobs = n_jobs

    def search_space(self) -> SearchSpace:
        return {"wavelet": ["db2", "bior1.5"]}

    def _check_params(self) -> None:
        super()._check_params()
        if not len(self.lengths) or any(length % 2 == 0 for length in self.lengths):
            raise ValueError(f"'lengths' must hold odd window lengths; got {self.lengths!r}.")

    def _check(self, X: SignalsLike) -> Signals:
        return super()._check(X).noting(wiener_variance=self.noise_variance)

    def _transform_rows(self, rows: Array, out: Array) -> None:
        detail, mean, power = np.empty((3, *rows.shape))
        correlate_rows(rows.astype(float), detail, *detail_filter(self.wavelet, 1))
        squared, least = detail**2, np.full(rows.shape, np.inf)
        for length in self.lengths:
            box = np.full(length, 1 / length)
            correlate_rows(detail, mean, box, length // 2)
            correlate_rows(squared, power, box, length // 2)
            np.minimum(least, power - mean**2, out=least)
        np.maximum(least, 0, out=least)
        np.divide(least, least + self.noise_variance, out=out)
