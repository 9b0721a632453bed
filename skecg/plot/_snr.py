"""Displays of the SNR and of the time-frequency plane behind it."""

from __future__ import annotations

from typing import Self

import numpy as np

from skecg._contract.types import SignalsLike, Transformer
from skecg.plot._common import (
    ACCENT,
    FLAGGED,
    AxesLike,
    Display,
    legend_above,
    make_axes,
    one_signal,
    shade,
    trace,
)
from skecg.snr import Plane, TimeFrequencySNR, grade_snr

_GRADES = (("Unusable", FLAGGED), ("QRS only", "#f3a712"), ("Full analysis", ACCENT))


class SNRDisplay(Display):
    """One lead, and under it the SNR with its grades.

    Parameters
    ----------
    x, snr : array-like of shape (n_times,)
    fs : float
    full, qrs_only : float
        As in `skecg.snr.grade_snr`.
    """

    def __init__(
        self,
        x: SignalsLike,
        snr: SignalsLike,
        fs: float,
        *,
        full: float = 18.0,
        qrs_only: float = 5.0,
    ):
        self.x, self.snr, self.fs = one_signal(x, fs), one_signal(snr, fs), fs
        self.full, self.qrs_only = full, qrs_only

    @classmethod
    def from_estimator(
        cls, estimator: Transformer, x: SignalsLike, fs: float, *, ax: AxesLike | None = None
    ) -> Self:
        """Run an SNR estimator on one lead and plot the result."""
        return cls(x, estimator.transform(one_signal(x, fs)[None]), fs).plot(ax)

    def plot(self, ax: AxesLike | None = None) -> Self:
        """Draw on two axes, or on a new figure."""
        axes = make_axes(ax, 2)
        trace(axes[0], self.x, self.fs, "ECG (mV)")
        trace(axes[1], self.snr, self.fs, "SNR (dB)", linewidth=1.3)
        grades = grade_snr(self.snr, full=self.full, qrs_only=self.qrs_only)
        for grade, (label, color) in enumerate(_GRADES):
            shade(axes[1], grades == grade, self.fs, label, color)
        legend_above(axes[1])
        return self._finish(axes)


class TimeFrequencyDisplay(Display):
    """One lead over its wavelet atoms, with the bandwidth curve that parts heart from noise.

    Parameters
    ----------
    x : array-like of shape (n_times,)
    plane : Plane
        From `TimeFrequencySNR.plane`.
    fs : float
    """

    def __init__(self, x: SignalsLike, plane: Plane, fs: float):
        self.x, self.plane, self.fs = one_signal(x, fs), plane, fs

    @classmethod
    def from_estimator(
        cls, estimator: TimeFrequencySNR, x: SignalsLike, fs: float, *, ax: AxesLike | None = None
    ) -> Self:
        """Build the plane of one lead and plot it."""
        return cls(x, estimator.plane(one_signal(x, fs)), fs).plot(ax)

    def plot(self, ax: AxesLike | None = None) -> Self:
        """Draw on two axes, or on a new figure."""
        axes, scales = make_axes(ax, 2, (11, 5)), self.plane.scales
        trace(axes[0], self.x, self.fs, "ECG (mV)")
        top = max(scale.power.max() for scale in scales) + 1e-300
        for scale in scales:
            step = scale.times[1] - scale.times[0]
            mesh = axes[1].pcolormesh(
                np.r_[scale.times, scale.times[-1] + step] - step / 2,
                [scale.low, 2 * scale.low],
                10 * np.log10(scale.power[None] / top + 1e-12),
                cmap="Greys",
                vmin=-50,
                vmax=0,
            )
        style = {"color": FLAGGED, "linewidth": 1.3, "label": "Local bandwidth"}
        trace(axes[1], self.plane.bandwidth, self.fs, "Frequency (Hz)", **style)
        axes[1].set_yscale("log", base=2)
        axes[1].set_yticks([s.low for s in scales], [f"{s.low:.0f}" for s in scales])
        axes[1].set_ylim(scales[-1].low, 2.1 * scales[0].low)
        axes[1].figure.colorbar(mesh, ax=axes[1], label="Power (dB)", pad=0.01)
        legend_above(axes[1])
        return self._finish(axes)
