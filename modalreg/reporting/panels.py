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
from ..formula import Frame, LinearTerm, SmoothTerm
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

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_POINTS = 200
_MOST_GROUPS_NAMED = 12
_MOST_TICKS = 25

Curves = Callable[[pd.DataFrame], Array]
"""Maps new data to a matrix with a column for each fitted curve."""
Adjustment = Callable[[Array, Array, Array], Array]
"""Maps responses, their own curves and the curves drawn to the heights of the points."""


@dataclass(frozen=True)
class Panel:
    """The column along a panel's axis, and the one whose groups each get their curves."""

    column: str
    by: str | None = None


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
        return _positions(self.panel, self.grid)

    def groups(self) -> Iterator[tuple[Mask, Any, str | None]]:
        """Yield each group's rows of `grid`, its colour, and its label if it gets one."""
        by = self.panel.by
        codes, groups = pd.factorize(self.grid[by] if by else np.zeros(len(self.grid)))
        named = by and len(groups) <= _MOST_GROUPS_NAMED
        for code, color in enumerate(shared.colors(len(groups))):
            label = shared.plot_text(describe_value(groups[code])) if named else None
            yield codes == code, color, label


def pick_term(frame: Frame, term: str | None, along: str | None = None) -> str | None:
    """Return the column of the data that a plot's ``term=`` names, or None if not given.

    It may name a column, a variable such as ``np.log(x)``, or a term such as ``s(x)``.
    ``along=`` is another spelling of it.
    """
    if term is not None and along is not None:
        raise TypeError("term and along both pick the predictor. Pass only term.")
    if along is not None:
        return _column_of(frame, "along", along)
    return None if term is None else _column_of(frame, "term", term)


def pick_variable(frame: Frame, term: str | None, along: str | None = None) -> int:
    """Return the index in ``design.variables`` that ``term=`` names; 0 if not given."""
    column, variables = pick_term(frame, term, along), frame.design.variables
    if column is None:
        return 0
    named = [at for at, each in enumerate(variables) if each.name in (term, along)]
    named += [at for at, each in enumerate(variables) if column in each.sources]
    if not named:
        raise ValueError(f"{column} holds categories. Pass a numeric predictor as term.")
    return named[0]


def _column_of(frame: Frame, argument: str, name: str) -> str:
    design = frame.design
    parts: list[Any] = [*design.smooths, *design.linear_terms, *design.variables]
    columns = {each.name: each.sources[0] for each in parts if each.sources}
    columns |= {column: column for column in design.columns}
    if not columns:
        raise ValueError("The formula has no predictor to plot against.")
    return columns[checks.choice(argument, name, columns)]


def choose_panels(frame: Frame, term: str | None) -> list[Panel]:
    """Return a panel for each predictor that does not group another, or for one term."""
    design = frame.design
    terms: list[SmoothTerm | LinearTerm] = [*design.smooths, *design.linear_terms]
    by: dict[str, str] = {}
    for each in terms:
        labels = [name for name in each.sources if frame.is_label(name)]
        for name in each.sources:
            if labels and not frame.is_label(name):
                by.setdefault(name, labels[0])
    panels = {name: Panel(name, by.get(name)) for name in design.columns}
    if not panels:
        raise ValueError("The formula has no predictor to plot against.")
    if term is None:
        return [panel for name, panel in panels.items() if name not in by.values()]
    return [panels[_column_of(frame, "term", term)]]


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
    draw: Callable[[PanelView], None],
    *,
    basis: AdditiveBasis | None = None,
    bands_at: Callable[[pd.DataFrame], Mapping[str, Any]] | None = None,
    adjust: Adjustment = shift_and_scale,
    scatter_kws: Mapping[str, Any] | None = None,
    sharey: bool = False,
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
    draw : callable
        Draws the fit in one `PanelView`.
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
    """
    axes = _new_axes(len(panels), sharey) if ax is None else list(np.ravel(ax))
    panels = panels[: len(axes)]
    typical = frame.typical() if len(frame.design.columns) > 1 else {}
    grids = [_panel_grid(frame, basis, panel, typical) for panel in panels]
    bands = bands_at(pd.concat(grids, ignore_index=True)) if bands_at else {}
    start = 0
    for own, panel, grid in zip(axes, panels, grids, strict=False):
        y = _draw_points(frame, own, panel, typical, curves_at, scatter_kws, adjust)
        rows = slice(start, start + len(grid))
        limits = {name: np.asarray(band)[rows] for name, band in bands.items()}
        categorical = frame.is_label(panel.column)
        view = PanelView(
            own, panel, grid, curves_at(grid), limits, y, categorical, first=start == 0
        )
        draw(view)
        if categorical:
            _name_categories(own, grid[panel.column].tolist())
        _name_panel(frame, own, panel, typical)
        start = rows.stop
    return axes[0]


def band_options(limits: bool | Mapping[str, Any]) -> dict[str, Any] | None:
    """Read a plot's ``limits=`` as options of ``conf_band``; None asks for no limits."""
    if isinstance(limits, Mapping):
        return dict(limits)
    return {} if checks.flag("limits", limits) else None


def _new_axes(count: int, sharey: bool) -> list[Axes]:
    if count == 1:
        return [shared.axes()]
    axes = shared.panels(count, 2 if count in (2, 4) else 3)[1]
    if sharey:
        for other in axes[1:]:
            other.sharey(axes[0])
    return axes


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
        sweep = np.linspace(*_ends(frame, basis, panel, own), _POINTS)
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
    frame: Frame, basis: AdditiveBasis | None, panel: Panel, values: Array
) -> tuple[float, float]:
    """Return the range of the values, or the whole turn of a period that holds them."""
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    for smooth in basis.smooths if basis else ():
        start, end = smooth.spline.breaks[[0, -1]]
        own = frame.design.variables[smooth.column].name == panel.column
        if own and smooth.spline.periodic and start <= low and high <= end:
            return start, end
    return low, high


def _positions(panel: Panel, table: pd.DataFrame) -> Any:
    """Return the positions of rows on a numeric panel's axis."""
    column = table[panel.column]
    return pd.DatetimeIndex(column) if column.dtype.kind == "M" else as_numbers(column)


def _held(panel: Panel, typical: Point) -> Point:
    return {
        name: v for name, v in typical.items() if name not in (panel.column, panel.by)
    }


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
        x = _positions(panel, table)
    if panel.by:
        groups = categories(frame, panel.by)
        palette = shared.colors(len(groups))
        own = [palette[code] for code in groups.get_indexer(table[panel.by].tolist())]
        overrides = shared.style({"color": own}, overrides)
    shared.scatter(ax, x, y, **overrides)
    return y


def _name_panel(frame: Frame, ax: Axes, panel: Panel, typical: Point) -> None:
    """Name the axes, what is held, and the groups."""
    held = describe_point(_held(panel, typical))
    title = (
        None if not held else f"at {held}" if len(held) < 45 else "others held typical"
    )
    column = frame.table[panel.column]
    dates = column.dtype.kind == "M" and not frame.is_label(panel.column)
    name = f"{panel.column} (days)" if column.dtype.kind == "m" else panel.column
    shared.name_axes(ax, name, frame.design.response.name, title, dates=dates)
    shared.legend(ax, title=panel.by and shared.plot_text(panel.by))
