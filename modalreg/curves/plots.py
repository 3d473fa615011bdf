"""The plot of ordered curves: a band, a fan of levels, or ranges by category."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.optimize import isotonic_regression

from ..core.arrays import Array
from ..formula.columns import as_numbers
from ..reporting.panels import PanelView
from ..reporting.plots import Keywords, colors, style
from .bounds import Bounds

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LABELS = 11


def limits_label(options: dict[str, Any]) -> str:
    """Return the legend's name for the limits that these options of ``conf_band`` give."""
    kind = "simultaneous" if options.get("uniform") else "pointwise"
    return f"{100 * (1 - options.get('alpha', 0.05)):.4g}% {kind} limits"


def layers(labels: Sequence[Any], response: str) -> dict[str, Array]:
    """Return what a surface shows of ordered curves: their middle, and their spread."""
    each = np.eye(len(labels))
    if isinstance(labels[0], str):
        return {
            f"middle of the band for {response}": each.mean(axis=0),
            "width of the band": each[1] - each[0],
        }
    middle = int(np.abs(np.subtract(labels, 0.5)).argmin())
    names = [f"{100 * level:.4g}%" for level in labels]
    found = {f"{names[middle]} quantile of {response}": each[middle]}
    if len(labels) > 1:
        found[f"range from {names[0]} to {names[-1]}"] = each[-1] - each[0]
    return found


def draw_curves(
    view: PanelView,
    labels: Sequence[Any],
    legend: str | None,
    bounds: Bounds,
    keywords: Keywords,
) -> None:
    """Draw the curves in one panel, with any confidence limits and function bounds.

    Parameters
    ----------
    view : PanelView
    labels : sequence
        The names of a band's two edges, or the levels of quantile curves.
    legend : str or None
        What the legend calls the curves, when they are not split by group.
    bounds : Bounds
    keywords : Keywords
    """
    ax, x, values = view.ax, view.x, view.curves
    title, limits = next(iter(view.bands.items()), (None, None))
    if view.categorical:
        draw_ranges(ax, values, limits, colors(1)[0], keywords)
        return
    groups, is_fan = list(view.groups()), not isinstance(labels[0], str)
    if is_fan and len(groups) > 1:  # Shaded fans hide each other.
        keywords = replace(keywords, fill={"alpha": 0.04, **(keywords.fill or {})})
    for count, (rows, color, name) in enumerate(groups, start=1):
        label = name if view.panel.by else legend
        if is_fan:
            draw_fan(ax, x[rows], values[rows], labels, color, label, keywords)
        else:
            draw_band(ax, x[rows], values[rows], color, label, keywords)
        if limits is not None:
            named = view.first and count == len(groups)
            draw_limits(ax, x[rows], limits[rows], color, title if named else None)
    draw_bounds(view, bounds)
    if is_fan:
        rightmost = as_numbers(view.grid[view.panel.column]).argmax()
        rows = next(rows for rows, _, _ in groups if rows[rightmost])
        label_levels(ax, x[rows], values[rows], labels)


def draw_bounds(view: PanelView, bounds: Bounds) -> None:
    """Draw function bounds, without letting them extend the axis."""
    ax, x, panel = view.ax, view.x, view.panel
    extent = ax.dataLim.frozen()
    for bound, dashes in ((bounds.lower, "--"), (bounds.upper, "-.")):
        if bound is None or panel.column not in bound.sources:
            continue
        if panel.by in bound.sources:
            lines = [rows for rows, _, _ in view.groups()]
        else:
            lines = [x.argsort()]
        heights = bound.at(view.grid)
        for count, rows in enumerate(lines):
            label = None if count else bound.name
            ax.plot(x[rows], heights[rows], dashes, color="0.4", lw=1, label=label)
    ax.dataLim.set(extent)
    ax.autoscale_view()


def draw_band(
    ax: Axes, x: Any, values: Array, color: Any, label: str | None, keywords: Keywords
) -> None:
    """Draw a band, (points, 2), with its edges and its middle curve."""
    line = style({"color": color, "linewidth": 1.6, "zorder": 3}, keywords.line)
    fill = {"color": line.get("color", color), "alpha": 0.22, "linewidth": 0, "zorder": 2}
    ax.fill_between(x, *values.T, **style(fill | {"label": label}, keywords.fill))
    ax.plot(x, values[:, 0], **line)
    line.pop("label", None)
    ax.plot(x, values[:, 1], **line)
    ax.plot(x, values.mean(axis=1), **style(line, {"linestyle": "--", "linewidth": 1.0}))


def draw_fan(
    ax: Axes,
    x: Any,
    values: Array,
    levels: Sequence[float],
    color: Any,
    label: str | None,
    keywords: Keywords,
) -> None:
    """Draw quantile curves, (points, levels), shaded more deeply towards the median."""
    line = style({"color": color, "zorder": 3}, keywords.line)
    color, count = line.get("color", color), len(levels)
    for at in range(count - 1):
        depth = 1 - abs(levels[at] + levels[at + 1] - 1)
        fill = {"color": color, "alpha": 0.06 + 0.26 * depth, "linewidth": 0, "zorder": 2}
        ax.fill_between(x, values[:, at], values[:, at + 1], **style(fill, keywords.fill))
    middle = int(np.abs(np.subtract(levels, 0.5)).argmin())
    for at in range(count):
        thin = {"linewidth": 1.0 if count <= _MOST_LABELS else 0.4}
        own = {"linewidth": 2.0, "label": label} if at == middle else thin
        ax.plot(x, values[:, at], **style(own, line))


def label_levels(ax: Axes, x: Any, values: Array, levels: Sequence[float]) -> None:
    """Write levels beside the right ends of their curves, moved apart where they crowd.

    Of more than `_MOST_LABELS` levels, only those are written that there is room for.
    """
    height = ax.bbox.height * 72 / ax.figure.dpi
    room = max(0.04, 8 / height) * abs(np.subtract(*ax.get_ylim()))
    ends, shown = values[-1], list[int]()
    middle = int(np.abs(np.subtract(levels, 0.5)).argmin())
    for at in dict.fromkeys([middle, 0, len(levels) - 1, *range(len(levels))]):
        if len(levels) <= _MOST_LABELS or (np.abs(ends[at] - ends[shown]) >= room).all():
            shown.append(at)
    rising = sorted(shown, key=lambda at: (ends[at], at))
    steps = room * np.arange(len(rising))
    packed = isotonic_regression(ends[rising] - steps).x
    low, high = sorted(ax.get_ylim())
    places = packed.clip(low + room / 2, high - room / 2 - steps[-1]) + steps
    crowded = np.abs(places - ends[rising]).max() > room / 3
    leader = {"arrowstyle": "-", "color": "0.5", "lw": 0.5, "relpos": (0, 0.5)}
    for at in shown:
        ax.annotate(
            f"{100 * levels[at]:.4g}%",
            (x[-1], ends[at]),
            (10 if crowded else 3, places[rising.index(at)]),
            textcoords=("offset points", "data"),
            arrowprops=leader | {"shrinkA": 0, "shrinkB": 1} if crowded else None,
            va="center",
            fontsize="x-small",
        )
    left, right = ax.get_xlim()
    ax.set_xlim(left, right + (0.09 if crowded else 0.06) * (right - left))


def draw_limits(ax: Axes, x: Any, limits: Array, color: Any, label: str | None) -> None:
    """Draw confidence limits, (points, 2 * curves), as dotted lines."""
    lines = ax.plot(x, limits, color=color, linestyle=":", linewidth=1.1, zorder=3)
    if label is not None:
        lines[0].set_label(label)


def draw_ranges(
    ax: Axes, values: Array, limits: Array | None, color: Any, keywords: Keywords
) -> None:
    """Draw a box from the lowest to the highest curve of each category, (rows, curves)."""
    at = np.arange(len(values))
    line = style({"color": color, "linewidth": 1.6, "zorder": 3}, keywords.line)
    fill = {"color": line.get("color", color), "alpha": 0.22, "linewidth": 0, "zorder": 2}
    low, high = values.min(axis=1), values.max(axis=1)
    bars = ax.bar(at, high - low, 0.7, low, **style(fill, keywords.fill))
    for bar in bars:
        bar.sticky_edges.y.clear()
    sides = (at[:, None] + [-0.35, 0.35, np.nan]).ravel()
    ax.plot(sides, values.repeat(3, axis=0), **line)
    if limits is not None:
        draw_limits(ax, sides, limits.repeat(3, axis=0), line.get("color", color), None)
