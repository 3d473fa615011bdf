"""A panel for each predictor of an additive fit, with the others held at typical values."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..core import checks
from ..core.arrays import Array
from ..formula import Frame, LinearTerm, SmoothTerm
from ..formula.points import Place, as_numbers, categories, describe_place, like_column
from ..splines import AdditiveBasis
from . import plots as shared

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_POINTS = 200


@dataclass(frozen=True)
class Panel:
    """The column along a panel's axis, and the one whose groups each get their curves."""

    column: str
    by: str | None = None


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
    named = {each.name: each.sources[0] for each in terms if each.sources}
    named |= {name: name for name in panels}
    return [panels[named[checks.choice("term", term, named)]]]


def panel_grid(
    frame: Frame, basis: AdditiveBasis, panel: Panel, typical: Place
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
    frame: Frame, basis: AdditiveBasis, panel: Panel, values: Array
) -> tuple[float, float]:
    """Return the range of the values, or the whole turn of a period that holds them."""
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    for smooth in basis.smooths:
        start, end = smooth.spline.breaks[[0, -1]]
        own = frame.design.variables[smooth.column].name == panel.column
        if own and smooth.spline.periodic and start <= low and high <= end:
            return start, end
    return low, high


def _carried(y: Array, curves: Array, target: Array) -> Array:
    """Move responses to lie about the target curves as they did about their own."""
    old, new = np.ptp(curves, axis=1), np.ptp(target, axis=1)
    stretch = np.divide(new, old, out=np.ones(len(y)), where=old > 0).clip(1 / 3, 3)
    return target.mean(axis=1) + stretch * (y - curves.mean(axis=1))


def along(panel: Panel, table: pd.DataFrame) -> Any:
    """Return the positions of rows on a numeric panel's axis."""
    column = table[panel.column]
    return pd.DatetimeIndex(column) if column.dtype.kind == "M" else as_numbers(column)


def _held(panel: Panel, typical: Place) -> Place:
    return {
        name: v for name, v in typical.items() if name not in (panel.column, panel.by)
    }


def draw_points(
    frame: Frame,
    ax: Axes,
    panel: Panel,
    typical: Place,
    curves_at: Callable[[pd.DataFrame], Array],
    keywords: Mapping[str, Any] | None,
) -> None:
    """Draw the rows, moved by what holding the other predictors does to the fit."""
    held, random = _held(panel, typical), np.random.default_rng(0)
    table, y = frame.table, frame.y
    overrides = dict(keywords or {})
    if len(y) > shared.MOST_POINTS:
        rows = np.sort(random.choice(len(y), shared.MOST_POINTS, replace=False))
        overrides = {
            name: np.asarray(value)[rows] if np.shape(value)[:1] == y.shape else value
            for name, value in overrides.items()
        }
        table, y = table.iloc[rows], y[rows]
    if held:
        y = _carried(y, curves_at(table), curves_at(table.assign(**held)))
    if frame.is_label(panel.column):
        x = categories(frame, panel.column).get_indexer(table[panel.column].tolist())
        x = x + random.uniform(-0.3, 0.3, len(x))
    else:
        x = along(panel, table)
    if panel.by:
        groups = categories(frame, panel.by)
        palette = shared.colors(len(groups))
        own = [palette[code] for code in groups.get_indexer(table[panel.by].tolist())]
        overrides = shared.style({"color": own}, overrides)
    shared.scatter(ax, x, y, **overrides)


def name_panel(frame: Frame, ax: Axes, panel: Panel, typical: Place) -> None:
    """Name the axes, what is held, and the groups."""
    held = describe_place(_held(panel, typical))
    title = (
        None if not held else f"at {held}" if len(held) < 45 else "others held typical"
    )
    column = frame.table[panel.column]
    dates = column.dtype.kind == "M" and not frame.is_label(panel.column)
    name = f"{panel.column} (days)" if column.dtype.kind == "m" else panel.column
    shared.name_axes(ax, name, frame.design.response.name, title, dates=dates)
    shared.legend(ax, title=panel.by and shared.plot_text(panel.by))
