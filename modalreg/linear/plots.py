"""The picture of a modal linear fit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..core import checks
from ..core.arrays import Array
from ..reporting import plots

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .results import ModalLinearResults

_MOST_PANELS, _MOST_GROUPS = 12, 10


@dataclass(frozen=True)
class Look:
    """The options of `ModalLinearResults.plot` that every panel shares."""

    coverage: float | None
    limits: bool | Mapping[str, Any]
    scatter_kws: Mapping[str, Any] | None
    line_kws: Mapping[str, Any] | None
    fill_kws: Mapping[str, Any] | None


def plot_fit(
    results: ModalLinearResults, ax: Axes | None, term: str | None, look: Look
) -> Axes:
    """Draw a panel for each predictor, or for `term`, and return the first."""
    groups = _groupings(results)
    if term is not None:
        column = _column(results, term)
        groups = {column: groups.get(column)}
    if not groups or (len(groups) > 1 and ax is not None) or len(groups) > _MOST_PANELS:
        return _against_fitted(results, plots.axes(ax), look)
    if len(groups) == 1:
        panels = [plots.axes(ax)]
    else:
        panels = plots.panels(len(groups), 2 if len(groups) < 5 else 3)[1]
    for panel, (column, by) in zip(panels, groups.items(), strict=True):
        _draw_column(results, panel, column, by, look)
    return panels[0]


def _groupings(results: ModalLinearResults) -> dict[str, str | None]:
    """Return each column that gets a panel, with the label that splits it into groups."""
    frame = results._frame
    design, columns = frame.design, frame.design.columns
    labels = [name for name in columns if frame.is_label(name)]
    few = [name for name in labels if frame.table[name].nunique() <= _MOST_GROUPS]
    shared = [term.sources for term in (*design.smooths, *design.linear_terms)]
    if len(columns) == 2:
        shared.append(columns)
    groups: dict[str, str | None] = {}
    for column in columns:
        partners = (
            n for sources in shared if column in sources for n in sources if n in few
        )
        groups[column] = None if column in labels else next(partners, None)
    return {column: by for column, by in groups.items() if column not in groups.values()}


def _column(results: ModalLinearResults, term: str) -> str:
    design = results._frame.design
    terms = (*design.smooths, *design.linear_terms)
    known = {each.name: each.sources[0] for each in terms if each.sources}
    known |= {name: name for name in design.columns}
    return known[checks.choice("term", term, known)]


def _draw_column(
    results: ModalLinearResults, ax: Axes, column: str, by: str | None, look: Look
) -> None:
    """Draw the fit along one column, and the rows moved to the others' typical values."""
    frame = results._frame
    stride = slice(None, None, -(-len(frame) // plots.MOST_POINTS))
    shown = frame.table.iloc[stride].reset_index(drop=True)
    typical = frame.typical() if len(frame.design.columns) > 1 + bool(by) else {}
    others = {name: value for name, value in typical.items() if name not in (column, by)}
    moved = results.predict(shown.assign(**others), extrapolate="linear").to_numpy()
    y = moved + (frame.y - results._fitted)[stride]

    levels = (
        [None] if by is None else list(frame.table[by].drop_duplicates().sort_values())
    )
    grids = [frame.profile(column, fixed={by: level} if by else None) for level in levels]
    whole = pd.concat(grids, ignore_index=True)
    mode = results.predict(whole, extrapolate="linear").to_numpy()
    bands = _bands(results, whole, look)
    label = frame.is_label(column)
    x, sweep = shown[column], grids[0][column]
    if label:
        jitter = np.random.default_rng(0).uniform(-0.2, 0.2, len(x))
        x = pd.Series(pd.Index(sweep).get_indexer(x) + jitter)
        ax.set_xticks(range(len(sweep)), [plots.plot_text(str(each)) for each in sweep])
        sweep = pd.Series(
            np.repeat(np.arange(len(sweep)), 3)
            + np.tile([-0.35, 0.35, np.nan], len(sweep))
        )
    for at, (level, color) in enumerate(
        zip(levels, plots.colors(len(levels)), strict=True)
    ):
        own = np.arange(len(grids[0])).repeat(3 if label else 1) + at * len(grids[0])
        rows = slice(None) if by is None else (shown[by] == level).to_numpy()
        tint = {} if by is None else {"color": color}
        plots.scatter(ax, x[rows].array, y[rows], **plots.style(tint, look.scatter_kws))
        for name, band in bands.items():
            shade = {"color": color, "alpha": 0.2, "linewidth": 0}
            shade |= {"label": name} if at == 0 else {}
            ax.fill_between(sweep, *band[own].T, **plots.style(shade, look.fill_kws))
        name = "mode" if by is None else plots.plot_text(f"{by} = {level}")
        line = plots.style({"color": color, "linewidth": 2, "label": name}, look.line_kws)
        ax.plot(sweep, mode[own], **line)
    response = frame.design.response.name
    response += ", others held typical" if others else ""
    plots.name_axes(
        ax, column, response, dates=shown[column].dtype.kind == "M" and not label
    )
    zoom(ax, y, np.concatenate([mode, *(band.ravel() for band in bands.values())]))
    if by is not None or bands:
        plots.legend(ax)


def _bands(results: ModalLinearResults, new: Any, look: Look) -> dict[str, Array]:
    bands = {}
    if look.coverage is not None:
        band = results.predict_interval(new, look.coverage, extrapolate="linear")
        bands[f"{100 * look.coverage:g}% of new values"] = band.to_numpy()
    if isinstance(look.limits, Mapping) or checks.flag("limits", look.limits):
        options = dict(look.limits) if isinstance(look.limits, Mapping) else {}
        band = results.conf_band(new, **{"extrapolate": "linear"} | options)
        bands[f"{100 * (1 - options.get('alpha', 0.05)):g}% confidence"] = band.to_numpy()
    return bands


def _against_fitted(results: ModalLinearResults, ax: Axes, look: Look) -> Axes:
    frame, fitted, color = results._frame, results._fitted, plots.colors(1)[0]
    plots.scatter(ax, fitted, frame.y, **(look.scatter_kws or {}))
    ends = np.array([fitted.min(), fitted.max()])
    line = plots.style({"color": color, "linewidth": 2, "marker": "_"}, look.line_kws)
    ax.plot(ends, ends, **line)
    if look.coverage is not None:
        offsets = (
            results.predict_interval(None, look.coverage).iloc[0].to_numpy() - fitted[0]
        )
        shade = plots.style({"color": color, "alpha": 0.2, "linewidth": 0}, look.fill_kws)
        ax.fill_between(ends, *(ends + offsets[:, None]), **shade)
    name = frame.design.response.name
    plots.name_axes(ax, f"fitted mode of {name}", name)
    zoom(ax, frame.y, ends)
    return ax


def zoom(ax: Axes, y: Array, kept: Array) -> None:
    """Leave out a few wild values of y that would flatten the rest, and say so."""
    low, high = np.quantile(y, [0.03, 0.97])
    low, high = min(low, kept.min()), max(high, kept.max())
    if not 0 < 4 * (high - low) < np.ptp(y):
        return
    margin = 0.1 * (high - low)
    ax.set_ylim(low - margin, high + margin)
    beyond = int(((y < low - margin) | (y > high + margin)).sum())
    text = f"{checks.counted(beyond, 'point')} beyond the axis"
    ax.set_title(text, loc="right", fontsize="small", color="0.4")
