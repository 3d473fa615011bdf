"""The picture of a modal linear fit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..core import checks
from ..core.arrays import Array
from ..curves.plots import Keywords
from ..formula.points import describe_value
from ..reporting import plots
from ..reporting.panels import (
    Panel,
    along,
    choose_panels,
    draw_points,
    name_panel,
    panel_grid,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .results import ModalLinearResults

_MOST_PANELS, _MOST_NAMES = 12, 12


def plot_fit(
    results: ModalLinearResults,
    ax: Any,
    term: str | None,
    coverage: float | None,
    limits: bool | Mapping[str, Any],
    keywords: Keywords,
) -> Axes:
    """Draw a panel for each predictor, or for `term`, and return the first."""
    frame, design = results._frame, results._frame.design
    if frame.event is not None:
        marks = {"censored": ~frame.event, **(keywords.scatter or {})}
        keywords = replace(keywords, scatter=marks)
    wanted = choose_panels(frame, term) if design.columns else []
    labels = [name for name in design.columns if frame.is_label(name)]
    if term is None and len(wanted) == len(design.columns) == 2 and len(labels) == 1:
        wanted = [Panel(p.column, labels[0]) for p in wanted if p.column not in labels]
    places = [] if ax is None else list(np.ravel(ax))
    if not 0 < len(wanted) <= (len(places) or _MOST_PANELS):
        return _against_fitted(
            results, places[0] if places else plots.axes(), coverage, keywords
        )
    if not places:
        columns = 3 if len(wanted) == 3 or len(wanted) > 4 else 2
        places = plots.panels(len(wanted), columns)[1] if wanted[1:] else [plots.axes()]

    def mode_at(table: pd.DataFrame) -> Array:
        return results.predict(table, extrapolate="linear").to_numpy()[:, None]

    typical = frame.typical() if len(design.columns) > 1 else {}
    grids = [panel_grid(frame, results._record.basis, panel, typical) for panel in wanted]
    whole = pd.concat(grids, keys=range(len(grids)))
    bands = _bands(results, whole, coverage, limits)
    for at, (place, panel, grid) in enumerate(zip(places, wanted, grids, strict=False)):
        draw_points(frame, place, panel, typical, mode_at, keywords.scatter)
        heights = np.asarray(place.collections[-1].get_offsets())[:, 1]
        own = {name: band.loc[at].to_numpy() for name, band in bands.items()}
        mode = mode_at(grid)
        if frame.is_label(panel.column):
            _draw_levels(place, grid[panel.column].tolist(), mode, own, keywords)
        else:
            codes, groups = pd.factorize(
                grid[panel.by] if panel.by else np.zeros(len(grid))
            )
            for code, color in enumerate(plots.colors(len(groups))):
                rows, name = codes == code, None
                if panel.by and len(groups) <= _MOST_NAMES:
                    name = plots.plot_text(describe_value(groups[code]))
                shown = {key: band[rows] for key, band in own.items()}
                x, line = along(panel, grid[rows]), {"color": color, "label": name}
                _draw_line(
                    place, x, mode[rows], shown, line, keywords, named=not at + code
                )
        name_panel(frame, place, panel, typical)
        _zoom(place, heights, np.hstack([mode, *own.values()]))
    return places[0]


def _bands(
    results: ModalLinearResults,
    new: pd.DataFrame,
    coverage: float | None,
    limits: bool | Mapping[str, Any],
) -> dict[str, pd.DataFrame]:
    """Return the bands to shade, by the name that the legend gives them."""
    bands = {}
    if coverage is not None:
        band = results.predict_interval(new, coverage, extrapolate="linear")
        bands[f"{100 * coverage:g}% of new values"] = band
    if isinstance(limits, Mapping) or checks.flag("limits", limits):
        options: dict[str, Any] = {"extrapolate": "linear"} | (
            dict(limits) if isinstance(limits, Mapping) else {}
        )
        band = results.conf_band(new, **options)[["lower", "upper"]]
        bands[f"{100 * (1 - options.get('alpha', 0.05)):g}% confidence"] = band
    return bands


def _draw_line(
    ax: Axes,
    x: Any,
    mode: Array,
    bands: dict[str, Array],
    look: dict[str, Any],
    keywords: Keywords,
    *,
    named: bool = True,
) -> None:
    line = plots.style(look | {"linewidth": 2, "zorder": 3}, keywords.line)
    for depth, (name, band) in enumerate(bands.items()):
        shade = {"color": line.get("color", look["color"]), "linewidth": 0, "zorder": 2}
        shade |= {"alpha": 0.2 + 0.2 * depth, "label": name if named else None}
        ax.fill_between(x, *band.T, **plots.style(shade, keywords.fill))
    ax.plot(x, mode, **line)


def _draw_levels(
    ax: Axes, names: list[Any], mode: Array, bands: dict[str, Array], keywords: Keywords
) -> None:
    """Draw a short line for each category."""
    at = np.arange(len(names))
    x = (at[:, None] + [-0.35, 0.35, np.nan]).ravel()
    wide = {name: band.repeat(3, axis=0) for name, band in bands.items()}
    look = {"color": plots.colors(1)[0]}
    _draw_line(ax, x, mode.repeat(3, axis=0), wide, look, keywords)
    step = 1 + len(names) // 25
    shown = [plots.plot_text(describe_value(name)) for name in names[::step]]
    ax.set_xticks(at[::step], shown, rotation=90 if sum(map(len, shown)) > 40 else 0)


def _against_fitted(
    results: ModalLinearResults, ax: Axes, coverage: float | None, keywords: Keywords
) -> Axes:
    frame, fitted, bands = results._frame, results._fitted, {}
    plots.scatter(ax, fitted, frame.y, **(keywords.scatter or {}))
    ends = np.array([fitted.min(), fitted.max()])
    if coverage is not None:
        limits = results.predict_interval(None, coverage).to_numpy()
        bands[f"{100 * coverage:g}% of new values"] = limits[
            [fitted.argmin(), fitted.argmax()]
        ]
    look = {"color": plots.colors(1)[0], "marker": "" if np.ptp(ends) else "D"}
    _draw_line(ax, ends, ends, bands, look, keywords)
    name = frame.design.response.name
    plots.name_axes(ax, f"fitted mode of {name}", name)
    plots.legend(ax)
    _zoom(ax, frame.y, np.column_stack([ends, *bands.values()]))
    return ax


def _zoom(ax: Axes, y: Array, kept: Array) -> None:
    """Leave out a few wild values of y that would flatten the rest, and say so."""
    low, high = np.quantile(y, [0.03, 0.97])
    low, high = min(low, kept.min()), max(high, kept.max())
    if not 0 < 4 * (high - low) < np.ptp(y):
        return
    margin = 0.1 * (high - low)
    ax.set_ylim(low - margin, high + 2 * margin)
    beyond = int(((y < low - margin) | (y > high + 2 * margin)).sum())
    text = f"{checks.counted(beyond, 'point')} beyond the axis"
    corner: dict[str, Any] = {"ha": "right", "va": "top", "transform": ax.transAxes}
    ax.text(0.99, 0.99, text, fontsize="x-small", color="0.4", **corner)
