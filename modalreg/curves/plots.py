"""Drawing ordered curves on an Axes: a band, a fan of levels, or ranges by category."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.arrays import Array
from ..reporting.plots import plot_text, style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LABELS = 11


@dataclass(frozen=True)
class Keywords:
    """A user's overrides for the points, lines and filled areas."""

    scatter: Mapping[str, Any] | None = None
    line: Mapping[str, Any] | None = None
    fill: Mapping[str, Any] | None = None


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
    """Write levels beside the right ends of their curves, as many as there is room for."""
    room = 0.04 * abs(np.subtract(*ax.get_ylim()))
    middle = int(np.abs(np.subtract(levels, 0.5)).argmin())
    written: list[float] = []
    for at in dict.fromkeys([middle, 0, len(levels) - 1, *range(len(levels))]):
        height = values[-1, at]
        if all(abs(height - other) >= room for other in written):
            written.append(height)
            ax.annotate(
                f"{100 * levels[at]:.4g}%",
                (x[-1], height),
                (3, 0),
                textcoords="offset points",
                va="center",
                fontsize="x-small",
            )
    left, right = ax.get_xlim()
    ax.set_xlim(left, right + 0.04 * (right - left))


def draw_limits(ax: Axes, x: Any, limits: Array, color: Any, label: str | None) -> None:
    """Draw confidence limits, (points, 2 * curves), as dotted lines."""
    lines = ax.plot(x, limits, color=color, linestyle=":", linewidth=1.1, zorder=3)
    if label is not None:
        lines[0].set_label(label)


def draw_ranges(
    ax: Axes,
    names: Sequence[Any],
    values: Array,
    limits: Array | None,
    color: Any,
    keywords: Keywords,
) -> None:
    """Draw a box from the lowest to the highest curve of each category, (names, curves)."""
    at = np.arange(len(names))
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
    step = 1 + len(names) // 25
    shown = [plot_text(_category(name)) for name in names[::step]]
    ax.set_xticks(at[::step], shown, rotation=90 if sum(map(len, shown)) > 40 else 0)


def _category(name: Any) -> str:
    return f"{name:g}" if isinstance(name, float) else str(name)
