"""The plots of a fit that has a curve for each of several components."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..core import checks
from ..core.arrays import Array, Index
from . import plots
from .panels import Curves, Panel, PanelView, choose_panels, draw_panels, pick_term

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ..formula import Frame

_GROUPS = ("-", "--", ":", "-.")
_DASHES = {"linestyle": "none", "marker": "_", "markersize": 24, "markeredgewidth": 2}


def plot_components(
    frame: Frame,
    curves: Curves,
    labels: Index | None,
    ax: Axes | None,
    *,
    noun: str,
    term: str | None = None,
    along: str | None = None,
    scatter_kws: Mapping[str, Any] | None,
    line_kws: Mapping[str, Any] | None,
) -> Axes:
    """Draw the data against one column, and the curves with the others held typical.

    Each point moves as far as holding the others moves the curve nearest to it. A
    formula with a surface gets a contour map for each component instead, unless `term`
    names something else.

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
    term, along : str, optional
        The predictor on the horizontal axis; by default the first that holds numbers.
    scatter_kws, line_kws : dict, optional
    """
    columns, response = frame.design.columns, frame.design.response
    column, period = pick_term(frame, term, along), response.period
    count = curves(frame.table.iloc[:1]).shape[1]
    first = choose_panels(frame, term or along)[0] if columns else Panel("")
    if first.across or first.slope:
        names = [f"{response.name}, {noun} {at}" for at in range(count)]
        layers = dict(zip(names, np.eye(count), strict=True)) if count > 1 else None
        return draw_panels(
            frame, ax, [first], curves, None, scatter_kws=scatter_kws, layers=layers
        )
    ax, line = plots.axes(ax), plots.style({"linewidth": 2}, line_kws)
    if labels is not None and count > 1:
        from matplotlib.colors import to_rgba_array

        tints = to_rgba_array([*plots.colors(count), "0.2"])[labels]
        scatter_kws = plots.style({"c": tints}, scatter_kws)

    def draw(view: PanelView) -> None:
        look = plots.style(_DASHES, line) if view.categorical else line
        if not view.panel.by:
            _draw_curves(view.ax, view.x, view.curves, noun, period, look)
            return
        for at, (rows, color, label) in enumerate(view.groups()):
            # Colour tells components apart, and dashes groups, unless there is only one.
            own = (
                {"linestyle": _GROUPS[at % len(_GROUPS)]}
                if count > 1
                else {"color": color}
            )
            x, own = view.x[rows], plots.style(own, look)
            _draw_curves(view.ax, x, view.curves[rows], noun, period, own, label)

    if columns:
        numeric = (name for name in columns if not frame.is_label(name))
        (panel,) = choose_panels(frame, column or next(numeric, columns[0]))
        adjust = partial(_move_with_nearest, period=period)
        draw_panels(
            frame, ax, [panel], curves, draw, adjust=adjust, scatter_kws=scatter_kws
        )
        if others := [name for name in columns if name not in (panel.column, panel.by)]:
            title = f"Curves at typical {checks.listed(others, most=3)}"
            ax.set_title(plots.plot_text(title), fontsize="medium")
    else:
        y, ends = frame.y % period if period else frame.y, np.array([0, len(frame) - 1])
        plots.scatter(ax, np.arange(len(y)), y, **scatter_kws or {})
        _draw_curves(ax, ends, curves(pd.DataFrame(index=ends)), noun, period, line)
        plots.name_axes(ax, "row", response.name)
    plots.legend(ax, loc="upper left" if len(frame) > plots.MOST_POINTS else "best")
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


def _move_with_nearest(
    y: Array, curves: Array, target: Array, period: float | None
) -> Array:
    """Move each response as far as the curve nearest to it moves."""
    residuals = y[:, None] - curves
    if period:
        residuals = (residuals + period / 2) % period - period / 2
    nearest = np.arange(len(y)), np.nanargmin(np.abs(residuals), axis=1)
    return target[nearest] + residuals[nearest]


def _draw_curves(
    ax: Axes,
    x: Any,
    curves: Array,
    noun: str,
    period: float | None,
    line: dict[str, Any],
    group: str | None = None,
) -> None:
    for number, color in enumerate(plots.colors(curves.shape[1])):
        height, rows = curves[:, number], np.arange(len(curves))
        if period is not None:  # Lift the pen where a curve crosses the seam.
            seams = np.flatnonzero(np.abs(np.diff(height)) > period / 2) + 1
            rows, height = np.insert(rows, seams, seams), np.insert(height, seams, np.nan)
        words = [f"{noun} {number}" if curves.shape[1] > 1 else None, group]
        label = ", ".join(filter(None, words)) or None
        ax.plot(x[rows], height, **plots.style({"color": color, "label": label}, line))
    if period is not None:
        ax.set_ylim(0, period)
