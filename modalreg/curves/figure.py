"""The plot of a fit: its curves, limits and bounds in each panel."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..core import checks
from ..core.arrays import Array
from ..formula.points import as_numbers, describe_value
from ..reporting import plots as shared
from ..reporting.panels import (
    Panel,
    along,
    choose_panels,
    draw_points,
    name_panel,
    panel_grid,
)
from .bounds import Bounds
from .plots import Keywords, draw_band, draw_fan, draw_limits, draw_ranges, label_levels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .results import CurveResults

_MOST_GROUPS_NAMED = 12


def plot_terms(
    results: CurveResults,
    ax: Any,
    term: str | None,
    limits: bool | Mapping[str, Any],
    keywords: Keywords,
) -> Axes:
    """Draw the panels of `CurveResults.plot`, and return the first."""
    frame = results._frame
    wanted = choose_panels(frame, term)
    if ax is None and len(wanted) > 1:
        places = shared.panels(len(wanted), 3 if len(wanted) in (3, 5, 6, 9) else 2)[1]
        for other in places[1:]:
            other.sharey(places[0])
    else:
        places = [shared.axes()] if ax is None else list(np.ravel(ax))
    wanted = wanted[: len(places)]
    typical = frame.typical() if len(frame.design.columns) > 1 else {}
    grids = [panel_grid(frame, results._curves.basis, panel, typical) for panel in wanted]

    bands: list[Array | None] = [None] * len(grids)
    title = None
    if isinstance(limits, Mapping) or checks.flag("limits", limits):
        options = dict(limits) if isinstance(limits, Mapping) else {}
        band = results.conf_band(pd.concat(grids, ignore_index=True), **options)
        bands = [
            *np.split(band.to_numpy(), np.cumsum([len(grid) for grid in grids])[:-1])
        ]
        kind = "simultaneous" if options.get("uniform") else "pointwise"
        title = f"{100 * (1 - options.get('alpha', 0.05)):.4g}% {kind} limits"
    for place, panel, grid, band in zip(places, wanted, grids, bands, strict=False):
        draw_points(
            frame, place, panel, typical, partial(_curves_at, results), keywords.scatter
        )
        first = place is places[0]
        _draw_curves(
            results, place, panel, grid, band, title if first else None, keywords
        )
        name_panel(frame, place, panel, typical)
    return places[0]


def _curves_at(results: CurveResults, table: pd.DataFrame) -> Array:
    return results.predict(table, extrapolate="linear").to_numpy()


def _draw_curves(
    results: CurveResults,
    ax: Axes,
    panel: Panel,
    grid: pd.DataFrame,
    band: Array | None,
    title: str | None,
    keywords: Keywords,
) -> None:
    """Draw the fit, its confidence limits if given, and any function bounds."""
    labels = results._labels
    values = _curves_at(results, grid)
    if results._frame.is_label(panel.column):
        names = grid[panel.column].tolist()
        draw_ranges(ax, names, values, band, shared.colors(1)[0], keywords)
        return
    codes, groups = pd.factorize(grid[panel.by] if panel.by else np.zeros(len(grid)))
    named = panel.by and len(groups) <= _MOST_GROUPS_NAMED
    if len(groups) > 1 and not isinstance(labels[0], str):  # Shaded fans hide each other.
        keywords = replace(keywords, fill={"alpha": 0.04, **(keywords.fill or {})})
    for code, color in enumerate(shared.colors(len(groups))):
        rows = codes == code
        x = along(panel, grid[rows])
        name = shared.plot_text(describe_value(groups[code])) if named else None
        name = name if panel.by else results._legend
        if isinstance(labels[0], str):
            draw_band(ax, x, values[rows], color, name, keywords)
        else:
            draw_fan(ax, x, values[rows], labels, color, name, keywords)
        if band is not None:
            draw_limits(
                ax, x, band[rows], color, title if code == len(groups) - 1 else None
            )
    _draw_bounds(results._bounds, ax, panel, grid, codes)
    if not isinstance(labels[0], str):
        last = codes == codes[as_numbers(grid[panel.column]).argmax()]
        label_levels(ax, along(panel, grid[last]), values[last], labels)


def _draw_bounds(
    bounds: Bounds, ax: Axes, panel: Panel, grid: pd.DataFrame, codes: np.ndarray
) -> None:
    """Draw function bounds, without letting them stretch the axis."""
    extent = ax.dataLim.frozen()
    for bound, dashes in ((bounds.lower, "--"), (bounds.upper, "-.")):
        if bound is None or panel.column not in bound.sources:
            continue
        shared_by_all = panel.by not in bound.sources
        for code, own in grid.groupby(0 * codes if shared_by_all else codes):
            own = own.sort_values(panel.column)
            label = None if code else bound.name
            ax.plot(
                along(panel, own),
                bound.at(own),
                dashes,
                color="0.4",
                lw=1,
                label=label,
            )
    ax.dataLim.set(extent)
    ax.autoscale_view()
