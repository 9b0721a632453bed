"""The display of beats and wave borders."""

from __future__ import annotations

from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from skecg._contract.types import Predictor, SignalsLike
from skecg._dsp.arrays import runs_to_mask
from skecg.plot._common import (
    ACCENT,
    FLAGGED,
    TRUTH,
    AxesLike,
    Display,
    legend_above,
    make_axes,
    one_signal,
    shade,
    trace,
)


class BeatDisplay(Display):
    """One lead with its R peaks marked, and its waves shaded if their borders are given.

    Parameters
    ----------
    x : array-like of shape (n_times,)
    beats : array of indices, or a table from `WaveDelineator`
    fs : float
    y : array of indices, optional
        The true beats.
    """

    def __init__(
        self,
        x: SignalsLike,
        beats: ArrayLike | pd.DataFrame,
        fs: float,
        *,
        y: ArrayLike | None = None,
    ):
        self.x, self.beats, self.fs, self.y = one_signal(x, fs), beats, fs, y

    @classmethod
    def from_estimator(
        cls,
        estimator: Predictor,
        x: SignalsLike,
        fs: float,
        *,
        y: ArrayLike | None = None,
        ax: AxesLike | None = None,
    ) -> Self:
        """Run a beat detector or a delineator on one lead and plot the result."""
        return cls(x, estimator.predict(one_signal(x, fs)[None])[0], fs, y=y).plot(ax)

    def plot(self, ax: AxesLike | None = None) -> Self:
        """Draw on `ax`, or on a new figure."""
        axes = make_axes(ax)
        ax, peaks = axes[0], self.beats
        trace(ax, self.x, self.fs, "ECG (mV)")
        if isinstance(peaks, pd.DataFrame):
            for wave, color in (("p", TRUTH), ("qrs", FLAGGED), ("t", ACCENT)):
                on, off = peaks[[f"{wave}_on", f"{wave}_off"]].dropna().to_numpy(int).T
                shade(ax, runs_to_mask(on, off + 1, len(self.x)), self.fs, wave.upper(), color)
            peaks = peaks["r"]
        peaks = np.asarray(peaks, dtype=int)
        (self.peaks_,) = ax.plot(peaks / self.fs, self.x[peaks], ".", color=FLAGGED, label="R peak")
        if self.y is not None:
            true = np.asarray(self.y, dtype=int)
            ax.plot(true / self.fs, self.x[true], "o", color=TRUTH, fillstyle="none", label="True")
        legend_above(ax)
        return self._finish(axes)
