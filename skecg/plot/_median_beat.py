"""The display of a median beat."""

from __future__ import annotations

from typing import TYPE_CHECKING, Self

import numpy as np

from skecg.plot._common import ACCENT, FLAGGED, INK, TRUTH, AxesLike, Display, make_axes

if TYPE_CHECKING:
    from skecg._dsp.arrays import Array
    from skecg.measurement import MedianBeat

_BORDERS = {
    "p_on": ("P", TRUTH),
    "p_off": (None, TRUTH),
    "qrs_on": ("QRS", FLAGGED),
    "qrs_off": (None, FLAGGED),
    "t_off": ("End of T", ACCENT),
}
_INTERVALS = {"PR": ("p_on", "qrs_on"), "QRS": ("qrs_on", "qrs_off"), "QT": ("qrs_on", "t_off")}
_MOST_COLUMNS = 4


def _grid(n_leads: int) -> Array:
    """New axes, filled column by column as on a twelve-lead printout."""
    import matplotlib.pyplot as plt

    n_rows = -(-n_leads // _MOST_COLUMNS)
    n_columns = -(-n_leads // n_rows)
    size = (max(7.0, 3.2 * n_columns), 1.6 + 2.2 * n_rows)
    figure = plt.figure(figsize=size, layout="constrained")
    axes = figure.subplots(n_rows, n_columns, sharex=True, sharey=True, squeeze=False).T.ravel()
    for unused in axes[n_leads:]:
        unused.remove()
    return axes[:n_leads]


class MedianBeatDisplay(Display):
    """Each lead of a median beat with its 95% band, and the borders that were measured.

    Parameters
    ----------
    beat : MedianBeat
        One of `Analysis.median_beats`.
    """

    def __init__(self, beat: MedianBeat):
        self.beat = beat

    def plot(self, ax: AxesLike | None = None) -> Self:
        """Draw on `ax`, which is one axes for each lead, or on a new figure."""
        beat, borders = self.beat, 1000 * self.beat.borders
        axes = _grid(len(beat.leads)) if ax is None else make_axes(ax, len(beat.leads))
        milliseconds = 1000 * beat.time
        zero = np.argmin(np.abs(milliseconds - np.nan_to_num(borders["qrs_on"])))
        for own, name, x, std in zip(axes, beat.leads, beat.signals, beat.std, strict=True):
            x = x - x[zero] * np.isfinite(borders["qrs_on"])
            own.fill_between(
                milliseconds, x - 1.96 * std, x + 1.96 * std, color=INK, alpha=0.2, lw=0
            )
            own.plot(milliseconds, x, color=INK, linewidth=1)
            for border, at in borders.dropna().items():
                label, color = _BORDERS[str(border)]
                own.axvline(at, color=color, linewidth=0.9, label=label)
            own.set_title(f"Lead {name}", loc="left", fontsize="medium")
            own.set(xlabel="Time (ms)", ylabel="ECG (mV)")
            own.spines[["top", "right"]].set_visible(False)
        self.ax_, self.figure_ = axes[0] if len(axes) == 1 else axes, axes[0].figure
        if ax is None:
            self._add_title_and_legend(axes)
        return self

    def _add_title_and_legend(self, axes: Array) -> None:
        beat, borders = self.beat, 1000 * self.beat.borders
        spans = {name: borders[last] - borders[first] for name, (first, last) in _INTERVALS.items()}
        parts = [f"{name} {span:.0f} ms" for name, span in spans.items() if np.isfinite(span)]
        what = f"{beat.n_beats} {beat.type} beats" if beat.n_beats else "Too few clear beats"
        self.figure_.suptitle(", ".join([f"{what} from {beat.start:g} to {beat.end:g} s", *parts]))
        for own in axes:
            own.label_outer()
        if borders.notna().any():
            handles = axes[0].get_legend_handles_labels()
            self.figure_.legend(*handles, loc="outside lower center", ncols=3, frameon=False)
