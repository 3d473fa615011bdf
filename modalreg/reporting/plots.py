"""Pieces that every plot shares. None of them changes matplotlib's settings."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.arrays import Array, Index, Mask
from .escaping import plot_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = [
    "Keywords",
    "axes",
    "colors",
    "legend",
    "name_axes",
    "panels",
    "plot_text",
    "scatter",
    "style",
]

MOST_POINTS = 20_000
"""A scatter of more rows than this draws a sample of them."""

_SHORT = {"lw": "linewidth", "ls": "linestyle", "c": "color"}
_SHORT |= {"fc": "facecolor", "ec": "edgecolor"}
_ALIASES = _SHORT | {f"{name}s": name for name in _SHORT.values()} | {"ms": "markersize"}


@dataclass(frozen=True)
class Keywords:
    """A user's overrides for the points, lines and filled areas."""

    scatter: Mapping[str, Any] | None = None
    line: Mapping[str, Any] | None = None
    fill: Mapping[str, Any] | None = None


def colors(count: int = 10) -> list[Any]:
    """Return seaborn's colour-blind palette, or the user's own cycle if they set one."""
    import matplotlib as mpl

    cycle = mpl.rcParams["axes.prop_cycle"]
    own = cycle.by_key().get("color")
    if own is None or cycle == mpl.rcParamsDefault["axes.prop_cycle"]:
        import seaborn

        own = seaborn.color_palette("colorblind")
    return [own[at % len(own)] for at in range(count)]


def axes(ax: Axes | None = None, **subplot: Any) -> Axes:
    """Return the user's Axes, or one in a new figure."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained", subplot_kw=subplot)[1]


def panels(count: int, columns: int = 2, **figure: Any) -> tuple[Figure, list[Axes]]:
    """Return a new figure with a grid of panels, sized from the user's settings."""
    import matplotlib.pyplot as plt

    columns = min(columns, count)
    rows = math.ceil(count / columns)
    width, height = plt.rcParams["figure.figsize"]
    size = (width * max(1, 0.75 * columns), height * max(0.8, 0.7 * rows))
    made = plt.figure(**style({"figsize": size, "layout": "constrained"}, figure))
    return made, [made.add_subplot(rows, columns, at + 1) for at in range(count)]


def style(
    defaults: Mapping[str, Any], overrides: Mapping[str, Any] | None
) -> dict[str, Any]:
    """Lay a user's keywords over ours, so that ``lw`` replaces ``linewidth``."""
    merged = dict(defaults)
    for name, value in (overrides or {}).items():
        for ours in list(merged):
            if _ALIASES.get(ours, ours) == _ALIASES.get(name, name):
                del merged[ours]
        merged[name] = value
    return merged


def rows_drawn(size: int) -> Index:
    """Return the rows that a scatter shows: all, or a fixed sample of `MOST_POINTS`."""
    if size <= MOST_POINTS:
        return np.arange(size)
    return np.sort(np.random.default_rng(0).choice(size, MOST_POINTS, replace=False))


def keywords_at(keywords: Mapping[str, Any], rows: Index, size: int) -> dict[str, Any]:
    """Narrow to some rows each keyword that has a value for all `size` of them."""
    return {
        name: np.asarray(value)[rows] if np.shape(value)[:1] == (size,) else value
        for name, value in keywords.items()
    }


def scatter(
    ax: Axes, x: Any, y: Array, *, censored: Mask | None = None, **overrides: Any
) -> Any:
    """Draw the data as quiet points, at most `MOST_POINTS` of them.

    `x` may be dates. Rows flagged as `censored` point upwards. Keywords go to
    ``Axes.scatter``; one with a value per row, such as ``c`` or ``s``, is sampled with
    the rows.
    """
    size = len(y)
    rows = rows_drawn(size)
    crowd = math.sqrt(max(len(rows), 1))
    defaults = {
        "s": float(np.clip(300 / crowd, 3, 22)),
        "alpha": float(np.clip(14 / crowd, 0.12, 0.7)),
        "color": "0.45",
        "linewidths": 0,
        "rasterized": len(rows) > 2_000,
        "zorder": 1,
    }
    # Crosses and hollow markers are all outline.
    if {"marker", "edgecolor"} & {_ALIASES.get(name, name) for name in overrides}:
        defaults["linewidths"] = 0.8

    def draw(some: Index, look: dict[str, Any]) -> Any:
        if len(some) == size:
            return ax.scatter(x, y, **style(look, overrides))
        own = keywords_at(overrides, some, size)
        return ax.scatter(x[some], y[some], **style(look, own))

    if censored is not None and censored[rows].any():
        marked = {"marker": "^", "color": colors(2)[1], "label": "censored"}
        draw(rows[censored[rows]], defaults | marked)
        rows = rows[~censored[rows]]
    return draw(rows, defaults)


def name_axes(
    ax: Axes, x: str, y: str, title: str | None = None, *, dates: bool = False
) -> None:
    """Label the axes with the user's names, as text. `dates` tidies a date axis."""
    ax.set_xlabel(plot_text(x))
    ax.set_ylabel(plot_text(y))
    if title is not None:
        ax.set_title(plot_text(title), fontsize="medium")
    if dates:
        from matplotlib.dates import ConciseDateFormatter

        zone = ax.xaxis.get_units()
        ax.xaxis.set_major_formatter(
            ConciseDateFormatter(ax.xaxis.get_major_locator(), zone)
        )


def legend(ax: Axes, **overrides: Any) -> None:
    """Add a small legend, if anything on the Axes has a label."""
    if ax.get_legend_handles_labels()[0]:
        ax.legend(**style({"loc": "best", "fontsize": "small"}, overrides))
