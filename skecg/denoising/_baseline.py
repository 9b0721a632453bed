"""Non-linear removal of baseline wander."""

from scipy import ndimage

from skecg._contract.types import SearchSpace
from skecg._dsp.arrays import Array, to_odd_samples
from skecg.base import BaseDenoiser, Number, Range

_WINDOW = Number(0, 10, strict=True, unit="(seconds)")


class _BaselineRemover(BaseDenoiser):
    constraints = {"first": _WINDOW, "second": _WINDOW}
    piece = (1800.0, 60.0)
    first: float
    second: float

    def search_space(self) -> SearchSpace:
        return {"first": Range(0.1, 0.8), "second": Range(0.2, 2.0)}

    def _widths(self) -> tuple[int, int]:
        return to_odd_samples(self.first, self.fs), to_odd_samples(self.second, self.fs)


class MedianBaselineRemover(_BaselineRemover):
    """Subtract two running medians in a row, which puts the isoelectric line at zero.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    first, second : float
        Windows in seconds: the first is to pass over QRS and P, the second over T.
    n_jobs : int, optional
        Threads over signals.
    """

    def __init__(
        self, fs: float, *, first: float = 0.2, second: float = 0.6, n_jobs: int | None = None
    ):
        self.fs = fs
        self.first = first
        self.second = second
        self.n_jobs = n_jobs

    def transform_signal(self, x: Array) -> Array:
        baseline = x
        for width in self._widths():
            baseline = ndimage.median_filter(baseline, min(width, len(x)), mode="reflect")
        return x - baseline


class MorphologicalBaselineRemover(_BaselineRemover):
    """Subtract what openings and closings with flat elements leave, which is the baseline.

    The mean of opening then closing and of closing then opening is used, so that polarity does not
    matter.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    first, second : float
        The elements' lengths in seconds; they must outlast the widest wave.
    n_jobs : int, optional
        Threads over signals.
    """

    def __init__(
        self, fs: float, *, first: float = 0.2, second: float = 0.3, n_jobs: int | None = None
    ):
        self.fs = fs
        self.first = first
        self.second = second
        self.n_jobs = n_jobs

    def transform_signal(self, x: Array) -> Array:
        first, second = self._widths()
        below = ndimage.grey_closing(ndimage.grey_opening(x, first), second)
        above = ndimage.grey_opening(ndimage.grey_closing(x, first), second)
        return x - (below + above) / 2
