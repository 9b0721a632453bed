"""The SNR from what a denoiser removes."""

from copy import deepcopy
from typing import Any

import numpy as np

from skecg._dsp.arrays import Array, to_samples
from skecg._dsp.filters import moving_mean
from skecg.base import Instance, Range
from skecg.beats._base import BEAT_DETECTOR
from skecg.beats._r_peaks import detect_beats
from skecg.denoising import ConvDenoiser
from skecg.snr._base import CONSTRAINTS, BaseSNR, near_beats

_OFFSET_SPAN = 90.0


class ResidualSNR(BaseSNR):
    """The power of a denoised signal over that of what the denoiser took away.

    It covers **all noise, wander and mains included**; only the offset, taken as the mean over
    90 s, is not noise. This is the estimator behind `skecg.estimate_snr`.

    Parameters
    ----------
    fs, window, output, n_jobs
        As in `TimeFrequencySNR`.
    denoiser : estimator, optional
        One that needs no fitting; by default `ConvDenoiser.pretrained(fs)` with no tolerance.
        A `ConvDenoiser` runs without its guard, since what that leaves in is not known to be heart.
    beat_detector : estimator, optional
        `RPeakDetector` by default. Away from its beats everything counts as noise.

    Notes
    -----
    Noise that the denoiser leaves in counts as signal. Ventricular flutter and fibrillation have
    no distinct beats, and may get a low SNR.
    """

    constraints = CONSTRAINTS | {
        "denoiser": (None, Instance("transform", "a denoiser")),
        "beat_detector": BEAT_DETECTOR,
    }

    def __init__(
        self,
        fs: float,
        window: float | None = 5.0,
        *,
        denoiser: Any = None,
        beat_detector: Any = None,
        output: str = "db",
        n_jobs: int | None = None,
    ):
        self.fs = fs
        self.window = window
        self.denoiser = denoiser
        self.beat_detector = beat_detector
        self.output = output
        self.n_jobs = n_jobs

    def search_space(self) -> dict[str, Any]:
        return {"window": Range(0.5, 10.0, log=True)}

    def _shipped(self) -> tuple[str, ...]:
        return (*super()._shipped(), *(["r_peaks", "denoiser"] if self.denoiser is None else []))

    def powers(self, x: Array) -> tuple[Array, Array]:
        denoiser = self.denoiser
        if denoiser is None:
            denoiser = ConvDenoiser.pretrained(self.fs).set_params(tolerance=0.0)
        known, clean = ~np.isnan(x), _unguarded(denoiser).transform(x[None])[0]
        clean = _without_offset(clean, known, self.fs)
        clean *= near_beats(detect_beats(x, self.fs, self.beat_detector), x, self.fs)
        return clean**2, _without_offset(x - clean, known, self.fs) ** 2


def _unguarded(denoiser: Any) -> Any:
    """A copy in which no `ConvDenoiser`, even in a Pipeline, passes noise on as signal."""
    denoiser = deepcopy(denoiser)
    inner = denoiser.get_params().values() if hasattr(denoiser, "get_params") else ()
    for part in (denoiser, *inner):
        if isinstance(part, ConvDenoiser):
            part.set_params(guard=False)
    return denoiser


def _without_offset(x: Array, known: Array, fs: float) -> Array:
    x = np.where(known, x - x[known].mean(), 0.0)
    span = to_samples(_OFFSET_SPAN, fs)
    if len(x) <= span:
        return x
    return x - moving_mean(x, span) / np.maximum(moving_mean(known.astype(float), span), 1e-9)
