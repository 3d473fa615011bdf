"""The plots of a fit that has a curve for each of several components."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..core import checks
from ..core.arrays import Array, Index
from . import plots

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ..formula import Frame

Keywords = Mapping[str, Any] | None


def plot_components(
    frame: Frame,
    curves: Callable[[pd.DataFrame], Array],
    labels: Index | None,
    ax: Axes | None,
    *,
    noun: str,
    along: str | None,
    scatter_kws: Keywords,
    line_kws: Keywords,
) -> Axes:
    """Draw the data against one column, and the curves with the others held typical.

    Each point moves as far as holding the others moves the curve nearest to it.

    Parameters
    ----------
    frame : Frame
    curves : callable
        Maps new data to a matrix with a column for each component.
    labels : ndarray of int, optional
        Each row's component, which colours its point; -1 for none.
    ax : Axes, optional
    noun : str
        What the legend calls a component.
    along : str, optional
        The column on the horizontal axis; by default the first that holds numbers.
    scatter_kws, line_kws : dict, optional
    """
    columns, response = frame.design.columns, frame.design.response
    if along is not None:
        along = checks.choice("along", along, columns)
    elif columns:
        along = next((name for name in columns if not frame.is_label(name)), columns[0])
    new, x, places, line = _horizontal(frame, along)
    others = [name for name in columns if name != along]
    heights, y = curves(new), frame.y
    if others:
        typical = frame.typical()
        y = _carried(frame, curves, {name: typical[name] for name in others})
    ax, palette = plots.axes(ax), plots.colors(heights.shape[1])
    if response.period is not None:
        y = y % response.period
        ax.set_ylim(0, response.period)

    tint: dict[str, Any] = {}
    if labels is not None and len(palette) > 1:
        from matplotlib.colors import to_rgba_array

        tint = {"c": to_rgba_array([*palette, "0.2"])[labels]}
    plots.scatter(ax, x, y, **plots.style(tint, scatter_kws))
    for number, (height, color) in enumerate(zip(heights.T, palette, strict=True)):
        rows = np.arange(len(height))
        if response.period is not None:  # Lift the pen where a curve crosses the seam.
            seams = np.flatnonzero(np.abs(np.diff(height)) > response.period / 2) + 1
            rows, height = np.insert(rows, seams, seams), np.insert(height, seams, np.nan)
        ours = line | {"color": color, "label": f"{noun} {number}"}
        ax.plot(places[rows], height, **plots.style(ours, line_kws))

    title = f"Curves at typical {checks.listed(others, most=3)}" if others else None
    dates = along is not None and frame.table[along].dtype.kind == "M"
    plots.name_axes(ax, along or "row", response.name, title, dates=dates)
    if along is not None and frame.is_label(along):
        ax.set_xticks(places, [plots.plot_text(str(label)) for label in new[along]])
    if len(palette) > 1:
        plots.legend(ax, loc="upper left" if len(y) > plots.MOST_POINTS else "best")
    return ax


def plot_choice(
    ax: Axes,
    counts: Any,
    scores: Any,
    chosen: int,
    *,
    errors: Array | None = None,
    log: bool = False,
) -> None:
    """Draw the score of each count tried, mark the chosen one, and label a few of them."""
    ax.errorbar(counts, scores, errors, marker="o", color=plots.colors(1)[0])
    ax.axvline(chosen, color="0.45", linewidth=1)
    if log:
        ax.set_xscale("log")
    ticks = np.asarray(counts)[:: -(-len(counts) // (5 if log else 10))]
    ax.set_xticks(ticks, [f"{tick:,}" for tick in ticks])
    ax.set_xticks([], minor=True)


def _carried(
    frame: Frame, curves: Callable[[pd.DataFrame], Array], held: dict[str, Any]
) -> Array:
    """Return the response, moved with its nearest curve to where columns are `held`."""
    residuals = frame.y[:, None] - curves(frame.table)
    if period := frame.design.response.period:
        residuals = (residuals + period / 2) % period - period / 2
    nearest = np.arange(len(frame)), np.nanargmin(np.abs(residuals), axis=1)
    return curves(frame.table.assign(**held))[nearest] + residuals[nearest]


def _horizontal(
    frame: Frame, along: str | None
) -> tuple[pd.DataFrame, Any, Any, dict[str, Any]]:
    """Return new data for the curves, where rows and curves go, and the lines' style."""
    line: dict[str, Any] = {"linewidth": 2}
    if along is None:
        ends = np.array([0, len(frame) - 1])
        return pd.DataFrame(index=ends), np.arange(len(frame)), ends, line
    new, column = frame.profile(along), frame.table[along]
    if not frame.is_label(along):
        return new, pd.Index(column), pd.Index(new[along]), line
    line |= {"linestyle": "none", "marker": "_", "markersize": 24, "markeredgewidth": 2}
    return new, pd.factorize(column, sort=True)[0], np.arange(len(new)), line
