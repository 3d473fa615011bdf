"""A panel for each predictor of an additive fit, with the others held at typical values."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..core import checks
from ..core.arrays import Array
from ..formula import Frame, LinearTerm, SmoothTerm
from ..reporting import plots as shared
from .places import as_numbers, describe_place, describe_value, like_column
from .plots import Keywords, draw_band, draw_fan, draw_limits, draw_ranges, label_levels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .results import CurveResults

_POINTS = 200
_MOST_GROUPS_NAMED = 12


@dataclass(frozen=True)
class Panel:
    """The column along a panel's axis, and the one whose groups each get their curves."""

    column: str
    by: str | None = None


def plot_terms(
    results: CurveResults,
    ax: Any,
    term: str | None,
    limits: bool | Mapping[str, Any],
    keywords: Keywords,
) -> Axes:
    """Draw the panels of `CurveResults.plot`, and return the first."""
    frame = results._frame
    wanted = _panels(frame, term)
    if ax is None and len(wanted) > 1:
        places = shared.panels(len(wanted), 3 if len(wanted) in (3, 5, 6, 9) else 2)[1]
        for other in places[1:]:
            other.sharey(places[0])
    else:
        places = [shared.axes()] if ax is None else list(np.ravel(ax))
    wanted = wanted[: len(places)]
    typical = frame.typical() if len(frame.design.columns) > 1 else {}
    grids = [_grid(results, panel, typical) for panel in wanted]

    bands: list[Array | None] = [None] * len(grids)
    title = None
    if isinstance(limits, Mapping) or checks.flag("limits", limits):
        options = dict(limits) if isinstance(limits, Mapping) else {}
        band = results.conf_band(pd.concat(grids, ignore_index=True), **options)
        bands = [
            *np.split(band.to_numpy(), np.cumsum([len(grid) for grid in grids])[:-1])
        ]
        kind = "simultaneous" if options.get("simultaneous") else "pointwise"
        title = f"{100 * (1 - options.get('alpha', 0.05)):.4g}% {kind} limits"
    for place, panel, grid, band in zip(places, wanted, grids, bands, strict=False):
        drawing = _Drawing(results, place, panel, typical, keywords)
        drawing.points()
        drawing.curves(grid, band, title if place is places[0] else None)
        drawing.finish()
    return places[0]


def _panels(frame: Frame, term: str | None) -> list[Panel]:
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


def _grid(results: CurveResults, panel: Panel, typical: dict[str, Any]) -> pd.DataFrame:
    """Return the rows at which a panel's curves are drawn, one group after another."""
    frame = results._frame
    if frame.is_label(panel.column):
        return frame.profile(panel.column)
    column = frame.table[panel.column]
    values, parts = as_numbers(column), []
    groups = frame.profile(panel.by)[panel.by] if panel.by else [None]
    for group in groups:
        own = values[(frame.table[panel.by] == group).to_numpy()] if panel.by else values
        sweep = np.linspace(*_ends(results, panel, own), _POINTS)
        held = typical | ({panel.by: group} if panel.by else {})
        part = pd.DataFrame(held | {panel.column: like_column(sweep, column)})
        try:
            results._rows(part)
        except ValueError:  # The formula is undefined between some of the values seen.
            sweep = np.unique(
                np.nanquantile(own, np.linspace(0, 1, _POINTS), method="lower")
            )
            part = pd.DataFrame(held | {panel.column: like_column(sweep, column)})
        parts.append(part)
    return pd.concat(parts, ignore_index=True)


def _ends(results: CurveResults, panel: Panel, values: Array) -> tuple[float, float]:
    """Return the range of the values, or the whole turn of a period that holds them."""
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    for smooth in results._curves.basis.smooths:
        start, end = smooth.spline.breaks[[0, -1]]
        own = results._frame.design.variables[smooth.column].name == panel.column
        if own and smooth.spline.periodic and start <= low and high <= end:
            return start, end
    return low, high


def _carried(y: Array, curves: Array, target: Array) -> Array:
    """Move responses so that they lie about the target curves as they did about their own."""
    old, new = np.ptp(curves, axis=1), np.ptp(target, axis=1)
    stretch = np.divide(new, old, out=np.ones(len(y)), where=old > 0).clip(1 / 3, 3)
    return target.mean(axis=1) + stretch * (y - curves.mean(axis=1))


@dataclass(frozen=True)
class _Drawing:
    results: CurveResults
    ax: Axes
    panel: Panel
    typical: dict[str, Any]
    keywords: Keywords

    @property
    def _frame(self) -> Frame:
        return self.results._frame

    @property
    def _held(self) -> dict[str, Any]:
        shown = (self.panel.column, self.panel.by)
        return {name: value for name, value in self.typical.items() if name not in shown}

    def _levels(self, name: str) -> pd.Index:
        return pd.Index(self._frame.profile(name)[name].tolist())

    def _along(self, table: pd.DataFrame) -> Any:
        column = table[self.panel.column]
        return (
            pd.DatetimeIndex(column) if column.dtype.kind == "M" else as_numbers(column)
        )

    def _curves_at(self, table: pd.DataFrame) -> Array:
        return self.results.predict(table, extrapolate="linear").to_numpy()

    def points(self) -> None:
        """Draw the rows, moved by what holding the other predictors does to the fit."""
        frame, panel, random = self._frame, self.panel, np.random.default_rng(0)
        table, y = frame.table, frame.y
        overrides = dict(self.keywords.scatter or {})
        if len(y) > shared.MOST_POINTS:
            rows = np.sort(random.choice(len(y), shared.MOST_POINTS, replace=False))
            overrides = {
                name: np.asarray(value)[rows] if np.shape(value)[:1] == y.shape else value
                for name, value in overrides.items()
            }
            table, y = table.iloc[rows], y[rows]
        if self._held:
            y = _carried(
                y, self._curves_at(table), self._curves_at(table.assign(**self._held))
            )
        if frame.is_label(panel.column):
            x = self._levels(panel.column).get_indexer(table[panel.column].tolist())
            x = x + random.uniform(-0.3, 0.3, len(x))
        else:
            x = self._along(table)
        if panel.by:
            groups = self._levels(panel.by)
            palette = shared.colors(len(groups))
            own = [palette[code] for code in groups.get_indexer(table[panel.by].tolist())]
            overrides = shared.style({"color": own}, overrides)
        shared.scatter(self.ax, x, y, **overrides)

    def curves(self, grid: pd.DataFrame, band: Array | None, title: str | None) -> None:
        """Draw the fit, its confidence limits if given, and any function bounds."""
        ax, panel, labels = self.ax, self.panel, self.results._labels
        values = self._curves_at(grid)
        if self._frame.is_label(panel.column):
            names = grid[panel.column].tolist()
            draw_ranges(ax, names, values, band, shared.colors(1)[0], self.keywords)
            return
        codes, groups = pd.factorize(grid[panel.by] if panel.by else np.zeros(len(grid)))
        named = panel.by and len(groups) <= _MOST_GROUPS_NAMED
        for code, color in enumerate(shared.colors(len(groups))):
            rows = codes == code
            x = self._along(grid[rows])
            name = shared.plot_text(describe_value(groups[code])) if named else None
            if isinstance(labels[0], str):
                draw_band(ax, x, values[rows], color, name, self.keywords)
            else:
                draw_fan(ax, x, values[rows], labels, color, name, self.keywords)
            if band is not None:
                draw_limits(ax, x, band[rows], color, None if code else title)
        self._bounds(grid, codes)
        if not isinstance(labels[0], str):
            last = codes == codes[as_numbers(grid[panel.column]).argmax()]
            label_levels(ax, self._along(grid[last]), values[last], labels)

    def _bounds(self, grid: pd.DataFrame, codes: np.ndarray) -> None:
        """Draw function bounds, without letting them stretch the axis."""
        limits, extent = self.results.model._limits, self.ax.dataLim.frozen()
        for bound, dashes in ((limits.lower, "--"), (limits.upper, "-.")):
            if bound is None or self.panel.column not in bound.sources:
                continue
            shared_by_all = self.panel.by not in bound.sources
            for code, own in grid.groupby(0 * codes if shared_by_all else codes):
                own = own.sort_values(self.panel.column)
                label = None if code else bound.name
                self.ax.plot(
                    self._along(own),
                    bound.at(own),
                    dashes,
                    color="0.2",
                    lw=1,
                    label=label,
                )
        self.ax.dataLim.set(extent)
        self.ax.autoscale_view()

    def finish(self) -> None:
        """Name the axes, what is held, and the groups."""
        frame, panel = self._frame, self.panel
        held = describe_place(self._held)
        title = (
            None
            if not held
            else f"at {held}"
            if len(held) < 45
            else "others held typical"
        )
        column = frame.table[panel.column]
        dates = column.dtype.kind == "M" and not frame.is_label(panel.column)
        name = f"{panel.column} (days)" if column.dtype.kind == "m" else panel.column
        shared.name_axes(self.ax, name, frame.design.response.name, title, dates=dates)
        shared.legend(self.ax, title=panel.by and shared.plot_text(panel.by))
