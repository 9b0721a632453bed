"""The conventional SNR, from the isoelectric segments."""

from typing import Any

import numpy as np

from skecg._dsp.arrays import Array, bridge_gaps
from skecg._dsp.filters import bandpass
from skecg.base import Range
from skecg.beats import DELINEATOR, R, WaveDelineator, find_borders
from skecg.snr._bandwidth import five_borders
from skecg.snr._base import CONSTRAINTS, BaseSNR, near_beats

_SHORTEST, _LONGEST = 0.02, 0.25


class BaselineSNR(BaseSNR):
    """The SNR with the noise measured where the heart is silent: the control for the others.

    The noise is the variance about a straight line in each PQ and TP segment, and is interpolated
    between them. Segments are cut to 0.25 s, so it covers noise above about 4 Hz.

    Parameters
    ----------
    fs, window, output, delineator, n_jobs
        As in `TimeFrequencySNR`.
    """

    _default_parts = {"delineator": WaveDelineator}
    constraints = CONSTRAINTS | {"delineator": DELINEATOR}

    def __init__(
        self,
        fs: float,
        window: float | None = 2.0,
        *,
        output: str = "db",
        delineator: Any = None,
        n_jobs: int | None = None,
    ):
        self.fs = fs
        self.window = window
        self.output = output
        self.delineator = delineator
        self.n_jobs = n_jobs

    def search_space(self) -> dict[str, Any]:
        return {"window": Range(0.5, 10.0, log=True)}

    def powers(self, x: Array) -> tuple[Array, Array]:
        fs, n = self.fs, len(x)
        points = find_borders(x, fs, self.delineator)
        borders, flat = five_borders(points, fs), bandpass(bridge_gaps(x), fs, 0.5, None)
        starts, stops = np.r_[borders[:-1, 4], borders[:, 1]], np.r_[borders[1:, 0], borders[:, 2]]
        variance = np.full(n, np.nan)
        for start, stop in np.c_[starts, stops].clip(0, n).astype(int):
            if stop - start >= max(4, _SHORTEST * fs):
                n_parts = int(np.ceil((stop - start) / (_LONGEST * fs)))
                for at in np.array_split(np.arange(start, stop), n_parts):
                    variance[at] = _variance_about_line(x[at])
        if np.isnan(variance).all():
            return np.zeros(n), flat**2
        noise = bridge_gaps(variance)
        return (flat**2 - noise) * near_beats(points[:, R], x, fs), noise


def _variance_about_line(x: Array) -> float:
    t, x = np.arange(len(x)) - (len(x) - 1) / 2, x - x.mean()
    return float(np.sum((x - t * (t @ x) / (t @ t)) ** 2) / (len(x) - 2))
