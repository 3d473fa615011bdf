"""Pictures of two predictors together: a contour map, or one's slope along the other."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ..core.arrays import Array, Index, Mask
from ..formula import Frame
from ..formula.points import Point, as_numbers, describe_point, like_column
from . import plots

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS = 80
_TOO_FAR = 0.1
"""The distance from every row, in the unit square, past which a surface is left blank."""
_LEVELS = 12
_STEP = 1e-4
_DASHES = ("-", "--", ":", "-.")

Layers = Mapping[str, Array]
"""What to show of several curves: a weight on each of them, by the name of their sum."""


@dataclass(frozen=True)
class Surface:
    """A fit over the plane of two columns, in one group.

    Attributes
    ----------
    columns : pair of str
    group : dict
        The group's label by the name of its column; empty without groups.
    rows : ndarray of bool
        The training rows that are in the group.
    sweeps : pair of ndarray
        The values along each column, with dates as days.
    curves : ndarray, shape (second sweep, first sweep, curves)
        NaN far from the rows.
    occupied : ndarray of int
        The points of the flattened grid that are nearest to a row.
    """

    columns: tuple[str, str]
    group: Point
    rows: Mask
    sweeps: tuple[Array, ...]
    curves: Array
    occupied: Index


def surface(
    frame: Frame,
    curves_at: Callable[[pd.DataFrame], Array],
    ends: Mapping[str, tuple[float, float]],
    typical: Point,
    group: Point,
) -> Surface:
    """Evaluate a fit between the `ends` of two columns, wherever the group has rows near."""
    rows = np.ones(len(frame), dtype=bool)
    for name, label in group.items():
        rows &= (frame.table[name] == label).to_numpy()
    low, high = np.transpose(list(ends.values()))
    seen = np.column_stack([as_numbers(frame.table[name])[rows] for name in ends])
    seen = (seen[np.isfinite(seen).all(axis=1)] - low) / (high - low)
    steps = np.linspace(0, 1, _POINTS)
    square = np.reshape(np.meshgrid(steps, steps), (2, -1)).T
    # Rounding to the grid leaves few distinct rows to search, however many there are.
    cells = np.unique(np.round(seen * (_POINTS - 1)) @ [1, _POINTS]).astype(int)
    near = KDTree(square[cells]).query(square)[0] <= _TOO_FAR
    sweeps = tuple(np.linspace(*each, _POINTS) for each in ends.values())
    places = {
        name: like_column(mesh.ravel()[near], frame.table[name])
        for name, mesh in zip(ends, np.meshgrid(*sweeps), strict=True)
    }
    found = curves_at(pd.DataFrame(typical | group | places))
    curves = np.full((len(square), found.shape[1]), np.nan)
    curves[near] = found
    first, second = ends
    return Surface(
        (first, second), group, rows, sweeps, curves.reshape(_POINTS, _POINTS, -1), cells
    )


def draw_surfaces(
    frame: Frame,
    axes: Sequence[Axes],
    surfaces: Sequence[Surface],
    layer: tuple[str, Array],
    held: str | None,
    scatter_kws: Mapping[str, Any] | None,
) -> None:
    """Draw one layer of each group's surface on a common scale, with the rows as dots."""
    from matplotlib.ticker import MaxNLocator

    (name, weights), period = layer, frame.design.response.period
    used = np.flatnonzero(weights)
    heights = [
        np.ma.masked_invalid(s.curves[..., used] @ weights[used]) for s in surfaces
    ]
    # The scale is that of the fit at the rows, which its fringes would otherwise swamp.
    pairs = zip(heights, surfaces, strict=True)
    every = np.concatenate([h.ravel()[own.occupied].compressed() for h, own in pairs])
    least, most = (every.min(), every.max()) if len(every) else (0.0, 1.0)
    rounding = 1e-9 * max(abs(least), abs(most)) or 1.0
    levels = MaxNLocator(_LEVELS, steps=[1, 2, 2.5, 5, 10]).tick_values(
        least - rounding, most + rounding
    )
    for ax, own, height in zip(axes, surfaces, heights, strict=False):
        x, z = _draw_rows(frame, ax, own, scatter_kws)
        if period:  # Contours would pile up along the seam.
            drawn: Any = ax.pcolormesh(x, z, height, cmap="twilight", vmin=0, vmax=period)
        else:
            shades = "viridis" if weights.sum() else "magma"
            drawn = ax.contourf(x, z, height, levels, cmap=shades, extend="both")
        drawn.set_zorder(0)
        ax.figure.colorbar(drawn, ax=ax, label=plots.plot_text(name))
        title = ", ".join(filter(None, [describe_point(own.group), held])) or None
        first, second = (axis_label(frame, column) for column in own.columns)
        plots.name_axes(ax, first, second, title)
        ax.set(xlim=(x[0], x[-1]), ylim=(z[0], z[-1]))


def _draw_rows(
    frame: Frame, ax: Axes, own: Surface, keywords: Mapping[str, Any] | None
) -> tuple[Array, Array]:
    """Draw a group's rows, and return the surface's sweeps in the units of the Axes."""
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    columns = [frame.table[name] for name in own.columns]
    rows = np.flatnonzero(own.rows)
    size = float(np.clip(100 / np.sqrt(len(rows)), 1, 9))
    dots = {"color": "white", "edgecolor": "0.2", "linewidths": size / 25, "s": size}
    look = plots.style(dots, plots.keywords_at(keywords or {}, rows, len(frame)))
    plots.scatter(ax, *(positions(each.iloc[rows]) for each in columns), **look)
    x, z = (
        positions(pd.Series(like_column(sweep, column)))
        for sweep, column in zip(own.sweeps, columns, strict=True)
    )
    for axis, column in zip((ax.xaxis, ax.yaxis), columns, strict=True):
        if column.dtype.kind == "M":  # A colour bar leaves room for few dates.
            ticks = AutoDateLocator(column.dt.tz, minticks=3, maxticks=7)
            axis.set_major_locator(ticks)
            axis.set_major_formatter(ConciseDateFormatter(ticks, column.dt.tz))
    return np.asarray(ax.convert_xunits(x)), np.asarray(ax.convert_yunits(z))


def slopes(
    frame: Frame,
    curves_at: Callable[[pd.DataFrame], Array],
    grid: pd.DataFrame,
    name: str,
) -> Array:
    """Return each curve's change for a unit of one column, at the rows of a grid."""
    column = frame.table[name]
    values, at = as_numbers(column), as_numbers(grid[name])
    low, high = np.nanmin(values), np.nanmax(values)
    sides = [np.clip(at + sign * _STEP * (high - low), low, high) for sign in (-1, 1)]
    below, above = (
        curves_at(grid.assign(**{name: like_column(s, column)})) for s in sides
    )
    return (above - below) / (sides[1] - sides[0])[:, None]


def draw_slopes(
    ax: Axes, x: Any, values: Array, layers: Layers, color: Any, label: str | None
) -> None:
    """Draw a line for each layer of one group's slopes, (points, curves)."""
    for at, (name, weights) in enumerate(layers.items()):
        words = [label, plots.plot_text(name) if len(layers) > 1 else None]
        dashes, named = _DASHES[at % len(_DASHES)], ", ".join(filter(None, words))
        ax.plot(
            x, values @ weights, dashes, color=color, linewidth=2, label=named or None
        )


def positions(column: pd.Series) -> Any:
    """Return the positions of a column's values on a numeric axis."""
    return pd.DatetimeIndex(column) if column.dtype.kind == "M" else as_numbers(column)


def axis_label(frame: Frame, name: str) -> str:
    """Return a column's name for an axis, with the unit of a duration."""
    return f"{name} (days)" if frame.table[name].dtype.kind == "m" else name
