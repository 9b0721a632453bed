"""Figures for the results. A benchmark yields a `Chart` where it would yield a table."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from pathlib import Path
from typing import NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

Series = Mapping[str, Sequence[float]]
"""The values of each line or set of bars, by its label."""


class Chart(NamedTuple):
    """Any matplotlib figure but one of real ECG. `description` is for those who cannot see it."""

    description: str
    figure: Figure

    def save(self, path: Path) -> None:
        # Without a date or random ids, the same numbers give the same file.
        with matplotlib.rc_context({"svg.hashsalt": "skecg", "svg.fonttype": "none"}):
            self.figure.savefig(path, metadata={"Date": None})


def new_axes(height: float = 3.6) -> tuple[Figure, Axes]:
    """A figure as wide as the page, `height` inches high."""
    figure = Figure(figsize=(7.5, height), layout="constrained")
    ax = figure.subplots()
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)
    return figure, ax


def lines(description: str, x: Sequence[float], series: Series, **axes: object) -> Chart:
    """A line for each series over `x`. `axes` are such as `xlabel` and `ylim`."""
    figure, ax = new_axes()
    for (label, values), marker in zip(series.items(), cycle("os^vDPX<>")):
        ax.plot(x, values, marker=marker, markersize=4, label=label)
    ax.set(xticks=x, **axes)
    ax.grid(color="0.9")
    figure.legend(loc="outside right upper", frameon=False)
    return Chart(description, figure)


def bars(description: str, names: Sequence[str], series: Series, **axes: object) -> Chart:
    """For each name, a horizontal bar of each series. `axes` are such as `xlabel` and `xscale`."""
    figure, ax = new_axes(1 + 0.2 * len(names) * len(series))
    rows, thickness = np.arange(len(names)), 0.8 / len(series)
    for k, (label, values) in enumerate(series.items()):
        ax.barh(rows - 0.4 + (k + 0.5) * thickness, values, thickness, label=label)
    ax.set(yticks=rows, yticklabels=names, **axes)
    ax.invert_yaxis()
    ax.grid(axis="x", color="0.9")
    figure.legend(loc="outside upper right", ncols=len(series), frameon=False)
    return Chart(description, figure)
