"""Panels along a predictor, with the other predictors held at typical values.

`choose_panels` says which panels a fit has, and `draw_panels` lays them out, draws the
data and names the axes. A family draws only its own curves, from each `PanelView`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..core import checks
from ..core.arrays import Array, Mask
from ..formula import Frame
from ..formula.points import (
    Point,
    as_numbers,
    categories,
    describe_point,
    describe_value,
    like_column,
)
from ..splines import AdditiveBasis
from . import plots as shared
from . import surfaces
from .choice import Panel as Panel
from .choice import choose_panels as choose_panels
from .choice import pick_term as pick_term
from .choice import pick_variable as pick_variable

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_POINTS = 200
_MOST_GROUPS_NAMED = 12
_MOST_TICKS = 25
_MOST_SURFACES = 12

Curves = Callable[[pd.DataFrame], Array]
"""Maps new data to a matrix with a column for each fitted curve."""
Adjustment = Callable[[Array, Array, Array], Array]
"""Maps responses, their own curves and the curves drawn to the heights of the points."""


@dataclass(frozen=True)
class PanelView:
    """A panel with its data drawn, ready for the fit.

    Attributes
    ----------
    ax : Axes
    panel : Panel
    grid : DataFrame
        The rows at which the fit is drawn, one group after another.
    curves : ndarray, shape (len(grid), curves)
    bands : dict of str to ndarray
        Each band at the same rows, by its name in the legend.
    y : ndarray
        The heights of the points drawn.
    categorical : bool
        Whether the axis holds categories. They lie at 0, 1, ..., a row of `grid` each.
    first : bool
        Whether it is the first panel, whose legend names the bands.
    """

    ax: Axes
    panel: Panel
    grid: pd.DataFrame
    curves: Array
    bands: dict[str, Array]
    y: Array
    categorical: bool
    first: bool

    @property
    def x(self) -> Any:
        """The position of each row of `grid` on the axis."""
        if self.categorical:
            return np.arange(len(self.grid))
        return surfaces.positions(self.grid[self.panel.column])

    def groups(self) -> Iterator[tuple[Mask, Any, str | None]]:
        """Yield each group's rows of `grid`, its colour, and its label if it gets one."""
        by = self.panel.by
        codes, groups = pd.factorize(self.grid[by] if by else np.zeros(len(self.grid)))
        named = by and len(groups) <= _MOST_GROUPS_NAMED
        for code, color in enumerate(shared.colors(len(groups))):
            label = shared.plot_text(describe_value(groups[code])) if named else None
            yield codes == code, color, label


def shift_and_scale(y: Array, curves: Array, target: Array) -> Array:
    """Move responses to lie about the target curves as they did about their own."""
    old, new = np.ptp(curves, axis=1), np.ptp(target, axis=1)
    ratio = np.divide(new, old, out=np.ones(len(y)), where=old > 0).clip(1 / 3, 3)
    return target.mean(axis=1) + ratio * (y - curves.mean(axis=1))


def draw_panels(
    frame: Frame,
    ax: Any,
    panels: Sequence[Panel],
    curves_at: Curves,
    draw: Callable[[PanelView], None] | None,
    *,
    basis: AdditiveBasis | None = None,
    bands_at: Callable[[pd.DataFrame], Mapping[str, Any]] | None = None,
    adjust: Adjustment = shift_and_scale,
    scatter_kws: Mapping[str, Any] | None = None,
    sharey: bool = False,
    layers: surfaces.Layers | None = None,
) -> Axes:
    """Draw the data and a fit in each panel, and return the first Axes.

    Parameters
    ----------
    frame : Frame
    ax : Axes, sequence of Axes, or None
        Where to draw. Panels beyond the Axes given are left out.
    panels : sequence of Panel
    curves_at : callable
        Maps new data to a matrix with a column for each fitted curve.
    draw : callable or None
        Draws the fit in one `PanelView`. Surfaces and varying coefficients need none.
    basis : AdditiveBasis, optional
        The fit's splines. A periodic one is drawn over its whole period.
    bands_at : callable, optional
        Maps new data to bands, by their names in the legend. It is called once, on the
        rows of all the panels, so that a simultaneous band covers them together.
    adjust : callable
        Moves the points for the predictors that are held, as partial residuals do.
    scatter_kws : dict, optional
    sharey : bool
        Whether the panels of a new figure share their vertical axis.
    layers : dict of str to ndarray, optional
        What surfaces and varying coefficients show: weights on the curves, by the name
        of their sum. By default the lone curve. A surface gets an Axes for each layer,
        or else for each group.
    """
    layers = layers or {frame.design.response.name: np.ones(1)}
    counts = [_axes_needed(frame, panel, len(layers)) for panel in panels]
    axes = _new_axes(sum(counts)) if ax is None else list(np.ravel(ax))
    typical = frame.typical() if len(frame.design.columns) > 1 else {}
    along = []
    for panel, count, end in zip(panels, counts, np.cumsum(counts), strict=True):
        if not (some := axes[end - count : end]):
            break
        if panel.across:
            _draw_surface(frame, some, panel, curves_at, basis, layers, scatter_kws)
        elif panel.slope:
            grid = _panel_grid(frame, basis, panel, typical)
            _draw_slope(frame, some[0], panel, grid, curves_at, layers)
        else:
            along.append((some[0], panel, _panel_grid(frame, basis, panel, typical)))
    grids = [grid for _, _, grid in along]
    bands = bands_at(pd.concat(grids, ignore_index=True)) if bands_at and grids else {}
    start = 0
    for own, panel, grid in along:
        if start and sharey and ax is None:
            own.sharey(along[0][0])
        y = _draw_points(frame, own, panel, typical, curves_at, scatter_kws, adjust)
        rows = slice(start, start + len(grid))
        limits = {name: np.asarray(band)[rows] for name, band in bands.items()}
        categorical = frame.is_label(panel.column)
        view = PanelView(
            own, panel, grid, curves_at(grid), limits, y, categorical, first=start == 0
        )
        if draw:
            draw(view)
        if categorical:
            _name_categories(own, grid[panel.column].tolist())
        _name_panel(frame, own, panel, typical)
        start = rows.stop
    return axes[0]


def _surface_groups(frame: Frame, panel: Panel) -> list[Point]:
    """Return the groups that get a surface: the first few, or one that holds all rows."""
    if not panel.by:
        return [{}]
    return [{panel.by: each} for each in categories(frame, panel.by)[:_MOST_SURFACES]]


def _axes_needed(frame: Frame, panel: Panel, layers: int) -> int:
    if not panel.across:
        return 1
    groups = len(_surface_groups(frame, panel))
    return groups * min(layers, _MOST_SURFACES // groups)


def _draw_surface(
    frame: Frame,
    axes: list[Axes],
    panel: Panel,
    curves_at: Curves,
    basis: AdditiveBasis | None,
    layers: surfaces.Layers,
    scatter_kws: Mapping[str, Any] | None,
) -> None:
    """Draw each group's surface, layer after layer, on as many Axes as there are."""
    typical, columns = frame.typical(), (panel.column, str(panel.across))
    ends = {n: _ends(frame, basis, n, as_numbers(frame.table[n])) for n in columns}
    found = [
        surfaces.surface(frame, curves_at, ends, typical, group)
        for group in _surface_groups(frame, panel)[: len(axes)]
    ]
    starts, held = range(0, len(axes), len(found)), _describe_held(panel, typical)
    for start, layer in zip(starts, layers.items(), strict=False):
        surfaces.draw_surfaces(frame, axes[start:], found, layer, held, scatter_kws)


def _draw_slope(
    frame: Frame,
    ax: Axes,
    panel: Panel,
    grid: pd.DataFrame,
    curves_at: Curves,
    layers: surfaces.Layers,
) -> None:
    """Draw a varying coefficient, as the change of the fit for a unit of its predictor."""
    slopes = surfaces.slopes(frame, curves_at, grid, str(panel.slope))
    view = PanelView(ax, panel, grid, slopes, {}, np.empty(0), False, first=False)
    for rows, color, label in view.groups():
        surfaces.draw_slopes(ax, view.x[rows], slopes[rows], layers, color, label)
    ax.axhline(0, color="0.6", linewidth=0.8, zorder=0)
    _name_panel(frame, ax, panel, frame.typical())
    name = f"change in {frame.design.response.name} per unit of {panel.slope}"
    ax.set_ylabel(shared.plot_text(name))


def band_options(limits: bool | Mapping[str, Any]) -> dict[str, Any] | None:
    """Read a plot's ``limits=`` as options of ``conf_band``; None asks for no limits."""
    if isinstance(limits, Mapping):
        return dict(limits)
    return {} if checks.flag("limits", limits) else None


def _new_axes(count: int) -> list[Axes]:
    if count == 1:
        return [shared.axes()]
    return shared.panels(count, 2 if count in (2, 4) else 3)[1]


def _name_categories(ax: Axes, names: list[Any]) -> None:
    step = 1 + len(names) // _MOST_TICKS
    shown = [shared.plot_text(describe_value(name)) for name in names[::step]]
    rotation = 90 if sum(map(len, shown)) > 40 else 0
    ax.set_xticks(np.arange(len(names))[::step], shown, rotation=rotation)


def _panel_grid(
    frame: Frame, basis: AdditiveBasis | None, panel: Panel, typical: Point
) -> pd.DataFrame:
    """Return the rows at which a panel's curves are drawn, one group after another."""
    if frame.is_label(panel.column):
        return pd.DataFrame(typical | {panel.column: categories(frame, panel.column)})
    column = frame.table[panel.column]
    values, parts = as_numbers(column), []
    groups = categories(frame, panel.by) if panel.by else [None]
    for group in groups:
        own = values[(frame.table[panel.by] == group).to_numpy()] if panel.by else values
        sweep = np.linspace(*_ends(frame, basis, panel.column, own), _POINTS)
        held = typical | ({panel.by: group} if panel.by else {})
        part = pd.DataFrame(held | {panel.column: like_column(sweep, column)})
        try:
            frame.design.rows(part)
        except ValueError:  # The formula is undefined between some of the values seen.
            sweep = np.unique(
                np.nanquantile(own, np.linspace(0, 1, _POINTS), method="lower")
            )
            part = pd.DataFrame(held | {panel.column: like_column(sweep, column)})
        parts.append(part)
    return pd.concat(parts, ignore_index=True)


def _ends(
    frame: Frame, basis: AdditiveBasis | None, column: str, values: Array
) -> tuple[float, float]:
    """Return the range of the values, or the whole turn of a period that holds them."""
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    for margin in (m for each in (basis.smooths if basis else ()) for m in each.margins):
        start, end = margin.spline.breaks[[0, -1]]
        own = frame.design.variables[margin.column].name == column
        if own and margin.spline.periodic and start <= low and high <= end:
            return start, end
    return low, high


def _held(panel: Panel, typical: Point) -> Point:
    shown = (panel.column, panel.by, panel.across)
    return {name: value for name, value in typical.items() if name not in shown}


def _describe_held(panel: Panel, typical: Point) -> str | None:
    held = describe_point(_held(panel, typical))
    return None if not held else f"at {held}" if len(held) < 45 else "others held typical"


def _draw_points(
    frame: Frame,
    ax: Axes,
    panel: Panel,
    typical: Point,
    curves_at: Curves,
    keywords: Mapping[str, Any] | None,
    adjust: Adjustment,
) -> Array:
    """Draw the rows, adjusted for the predictors held, and return their heights."""
    held, random = _held(panel, typical), np.random.default_rng(0)
    table, y = frame.table, frame.y
    overrides = dict(keywords or {})
    if frame.event is not None:
        overrides.setdefault("censored", ~frame.event)
    if len(y) > shared.MOST_POINTS:
        rows = shared.rows_drawn(len(y))
        overrides = shared.keywords_at(overrides, rows, len(y))
        table, y = table.iloc[rows], y[rows]
    if held:
        y = adjust(y, curves_at(table), curves_at(table.assign(**held)))
    if period := frame.design.response.period:
        y = y % period
    if frame.is_label(panel.column):
        x = categories(frame, panel.column).get_indexer(table[panel.column].tolist())
        x = x + random.uniform(-0.3, 0.3, len(x))
    else:
        x = surfaces.positions(table[panel.column])
    if panel.by:
        groups = categories(frame, panel.by)
        palette = shared.colors(len(groups))
        own = [palette[code] for code in groups.get_indexer(table[panel.by].tolist())]
        overrides = shared.style({"color": own}, overrides)
    shared.scatter(ax, x, y, **overrides)
    return y


def _name_panel(frame: Frame, ax: Axes, panel: Panel, typical: Point) -> None:
    """Name the axes, what is held, and the groups."""
    column, title = frame.table[panel.column], _describe_held(panel, typical)
    dates = column.dtype.kind == "M" and not frame.is_label(panel.column)
    name = surfaces.axis_label(frame, panel.column)
    shared.name_axes(ax, name, frame.design.response.name, title, dates=dates)
    shared.legend(ax, title=panel.by and shared.plot_text(panel.by))
