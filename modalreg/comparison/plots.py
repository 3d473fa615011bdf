"""The band and the diagnostics of a comparison estimator."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..core.arrays import Array
from ..curves.plots import draw_band
from ..interval.diagnostics import inside
from ..interval.plots import draw_lam_search
from ..reporting import plots
from ..stats.robust import weighted_quantile
from .estimate import OnePredictor
from .record import BinnedFit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_DECILES = np.arange(1, 10) / 10


def draw_fit(
    ax: Axes | None,
    data: OnePredictor,
    coverage: float,
    outline: tuple[Array, Array],
    keywords: plots.Keywords,
) -> Axes:
    """Draw a band over the data. `outline` holds values of x, and its ends there."""
    ax, shown, (x, band) = plots.axes(ax), data.variable.shown, outline
    plots.scatter(ax, shown(data.x), data.frame.y, **keywords.scatter or {})
    label = f"{100 * coverage:.4g}% modal interval"
    draw_band(ax, shown(x), band, plots.colors()[0], label, keywords)
    _name_axes(ax, data, data.frame.design.response.name)
    plots.legend(ax)
    return ax


def draw_bins(ax: Axes, data: OnePredictor, fit: BinnedFit) -> None:
    """Add each bin's shortest interval."""
    breaks, found = fit.breaks, fit.intervals
    middles = data.variable.shown(breaks[:-1] + np.diff(breaks) / 2)
    ends = np.column_stack([found.y_low, found.y_up, np.full(len(middles), np.nan)])
    style = {"color": plots.colors()[1], "marker": "_", "zorder": 4}
    ax.plot(middles.repeat(3), ends.ravel(), label="each bin's interval", **style)
    plots.legend(ax)


def diagnostics(
    data: OnePredictor,
    coverage: float,
    outline: tuple[Array, Array],
    fitted: Array,
    tuning: pd.DataFrame,
) -> Figure:
    """Draw the coverage in each tenth of the rows along x, the width, and any search."""
    figure, (held, width, *search) = plots.panels(2 + (not tuning.empty))
    color, shown, (x, band) = plots.colors()[0], data.variable.shown, outline

    weights = data.frame.weights
    cuts = weighted_quantile(data.x, weights, _DECILES)
    table = pd.DataFrame({"x": data.x, "in": inside(data.frame.y, *fitted.T), "n": 1})
    sums = table.mul(weights, axis=0).groupby(np.searchsorted(cuts, data.x)).sum()
    middles, shares = (sums[["x", "in"]].to_numpy() / sums[["n"]].to_numpy()).T
    held.plot(shown(middles), shares, "o-", color=color)
    held.axhline(coverage, color="0.4", linestyle="--", linewidth=1)
    held.set_ylim(-0.02, 1.02)
    _name_axes(held, data, "share inside", "Coverage: should follow the dashes")

    width.plot(shown(x), band[:, 1] - band[:, 0], color=color)
    width.axhline(0, color="0.4", linewidth=1)
    _name_axes(width, data, "upper - lower", "Width: below zero, curves cross")
    for ax in search:
        if "lam" in tuning:
            draw_lam_search(ax, tuning, "-2 log likelihood, above least")
        else:
            _draw_bandwidth_search(ax, tuning, data.variable.name)
    return figure


def _draw_bandwidth_search(ax: Axes, tuning: pd.DataFrame, name: str) -> None:
    color, chosen = plots.colors()[0], tuning[tuning["chosen"]]
    ax.errorbar(tuning["value"], tuning["score"], tuning["se"], color=color)
    ax.plot(chosen["value"], chosen["score"], "o", color=color, label="chosen")
    ax.set_xscale("log")
    ax.tick_params("x", which="minor", labelrotation=90, labelsize="x-small")
    plots.name_axes(
        ax, f"bandwidth along {name}", "held-out check loss", "Choice of bandwidth"
    )
    plots.legend(ax)


def _name_axes(ax: Axes, data: OnePredictor, y: str, title: str | None = None) -> None:
    plots.name_axes(ax, data.variable.name, y, title, dates=data.variable.datetime)
