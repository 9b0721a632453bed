"""What the displays share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import numpy as np

from skecg._contract.layout import as_rows
from skecg._contract.params import RATE, check_param
from skecg._contract.types import SignalsLike
from skecg._dsp.arrays import Array, find_runs
from skecg.base import check_signals

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import PolyCollection
    from matplotlib.figure import Figure, SubFigure
    from matplotlib.lines import Line2D

AxesLike: TypeAlias = "Axes | Sequence[Axes] | Array"
"""One axes for each row of a display."""

INK, FLAGGED, TRUTH, ACCENT, FAINT = "#1f2933", "#e4572e", "#2e86ab", "#1b998b", "#9aa5b1"


def one_signal(x: SignalsLike, fs: float) -> Array:
    """The one lead that a display draws."""
    check_param("fs", fs, RATE)
    leads = check_signals(as_rows(x), "x").leads
    if len(leads) != 1:
        raise ValueError(f"A display draws one lead, but x holds {len(leads)}; pass x[i].")
    return leads[0]


def make_axes(
    ax: AxesLike | None, n_rows: int = 1, size: tuple[float, float] | None = None
) -> Array:
    """The given axes as a 1-D array, or new ones stacked on a shared time axis."""
    if ax is not None:
        axes = np.asarray(ax).ravel()
        if len(axes) != n_rows:
            raise ValueError(f"This display needs {n_rows} axes; got {len(axes)}.")
        return axes
    import matplotlib.pyplot as plt

    size = size or (11, 1.2 + 1.5 * n_rows)
    _, axes = plt.subplots(n_rows, sharex=True, figsize=size, layout="constrained", squeeze=False)
    return axes.ravel()


def trace(ax: Axes, x: Array, fs: float, ylabel: str, **style: Any) -> Line2D:
    """Draw a signal against seconds."""
    style = {"color": INK, "linewidth": 0.7, **style}
    (line,) = ax.plot(np.arange(len(x)) / fs, x, **style)
    ax.set(ylabel=ylabel, xlim=(0, len(x) / fs))
    ax.spines[["top", "right"]].set_visible(False)
    return line


def band(ax: Axes, middle: Array, reach: Array, fs: float, label: str) -> PolyCollection:
    """Fill `reach` to each side of a signal."""
    seconds, low, high = np.arange(len(middle)) / fs, middle - reach, middle + reach
    return ax.fill_between(seconds, low, high, color=ACCENT, alpha=0.3, linewidth=0, label=label)


def shade(
    ax: Axes, mask: Array, fs: float, label: str, color: str, height: float = 1.0
) -> PolyCollection:
    """Shade the true runs of a mask, from the bottom to `height` of the axes."""
    starts, stops = find_runs(mask)
    return ax.broken_barh(
        list(zip(starts / fs, (stops - starts) / fs, strict=True)),
        (0, height),
        transform=ax.get_xaxis_transform(),
        facecolor=color,
        alpha=0.25 if height == 1 else 0.9,
        label=label,
    )


def legend_above(ax: Axes) -> None:
    """A legend that covers no data."""
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=8, frameon=False, borderpad=0)


class Display:
    """Holds what it draws; after `plot`, also `figure_` and `ax_`."""

    ax_: Axes | Array
    figure_: Figure | SubFigure

    def _finish(self, axes: Array, xlabel: str = "Time (s)") -> Self:
        for ax in axes:
            ax.set_xlabel(xlabel if ax is axes[-1] else "")
        self.ax_ = axes[0] if len(axes) == 1 else axes
        self.figure_ = axes[0].figure
        return self
