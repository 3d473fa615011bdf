"""Plots of a local modal curve."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.arrays import Array
from ..formula import Frame
from ..reporting import plots
from ..stats.kde import kernel_density
from ..stats.robust import weighted_quantile
from ..stats.sample import Sample
from .curve import LocalCurve
from .record import LocalFit, Risk

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot_curve(
    frame: Frame,
    fit: LocalFit,
    band: Callable[[Array], Array] | None,
    ax: Axes | None,
    keywords: plots.Keywords,
) -> Axes:
    """Draw the data, the curve and, if there is a function for them, its limits."""
    ax, color = plots.axes(ax), plots.colors(1)[0]
    variable, x = frame.design.variables[0], frame.predictors.values[:, 0]
    _scatter(ax, frame, frame.y, keywords.scatter)
    grid = np.union1d(
        np.linspace(x.min(), x.max(), 300), fit.origin[0] + fit.curve.anchors
    )
    line = {"color": color, "linewidth": 2, "label": "mode"}
    ax.plot(variable.shown(grid), fit(grid), **plots.style(line, keywords.line))
    if band is not None:
        fill = {"color": color, "alpha": 0.25, "linewidth": 0, "label": "95% limits"}
        _, lower, upper = band(grid).T
        ax.fill_between(
            variable.shown(grid), lower, upper, **plots.style(fill, keywords.fill)
        )
    plots.name_axes(
        ax, variable.name, frame.design.response.name, dates=variable.datetime
    )
    if len(ax.get_legend_handles_labels()[0]) > 1:
        plots.legend(ax)
    return ax


def plot_diagnostics(
    frame: Frame,
    fit: LocalFit,
    sample: Sample,
    curves: dict[float, LocalCurve],
    risk: Risk,
) -> Figure:
    """Draw four panels, each with a title that says how to read it.

    `sample` is measured from the fit's origin, as are `curves`: other fits, by the multiple
    of the bandwidths that each has.
    """
    figure, (along, across, others, scores) = plots.panels(4)
    variable, response = frame.design.variables[0], frame.design.response.name
    palette, observed = plots.colors(3), frame.predictors.values[:, 0]

    residuals = sample.y - fit.curve(sample.x[:, 0])
    low, high = weighted_quantile(residuals, sample.weights, [0.01, 0.99])
    room = 0.1 * (high - low) or fit.bandwidth[1]
    _scatter(along, frame, frame.y - fit(observed), None)
    along.axhline(0, color=palette[0])
    x = np.linspace(observed.min(), observed.max(), 400)
    shown, reach = variable.shown(x), fit.response_width(x)
    shade = {"color": palette[0], "alpha": 0.15, "linewidth": 0, "label": "± bandwidth"}
    along.fill_between(shown, -reach, reach, **shade)
    plots.legend(along)
    along.set_ylim(min(low, 0) - room, max(high, 0) + room)
    title = "Residuals: densest at zero throughout?"
    plots.name_axes(along, variable.name, "residual", title, dates=variable.datetime)

    residuals *= fit.bandwidth[1] / fit.response_width(sample.x[:, 0] + fit.origin[0])
    low, high = weighted_quantile(residuals, sample.weights, [0.01, 0.99])
    room = 0.1 * (high - low) or fit.bandwidth[1]
    grid = np.linspace(min(low, 0) - room, max(high, 0) + room, 400)
    width = min(fit.bandwidth[1], (grid[-1] - grid[0]) / 25)
    density = kernel_density(
        np.r_[grid, residuals], np.r_[0 * grid, sample.weights], width
    )
    across.plot(grid, density[: len(grid)], color=palette[0])
    across.axvline(0, color="0.45", linewidth=1)
    across.set_ylim(bottom=0)
    label = "residual" if fit.curve.spread is None else "residual, at the typical spread"
    plots.name_axes(across, label, "density", "Their density: one peak, at zero?")

    others.plot(shown, fit(x), color=palette[0], lw=2, label="as fitted")
    for (factor, curve), color in zip(curves.items(), palette[1:], strict=True):
        label = f"bandwidths × {factor}"
        values = fit.origin[1] + curve(x - fit.origin[0])
        others.plot(shown, values, color=color, lw=1, label=label)
    title = "Other bandwidths: the same story?"
    plots.name_axes(others, variable.name, response, title, dates=variable.datetime)
    plots.legend(others)

    _draw_risk(scores, risk, fit, (variable.name, response))
    return figure


def _scatter(
    ax: Axes, frame: Frame, y: Array, overrides: Mapping[str, Any] | None
) -> None:
    x = frame.design.variables[0].shown(frame.predictors.values[:, 0])
    censored = None if frame.event is None else ~frame.event
    plots.scatter(ax, x, y, censored=censored, **dict(overrides or {}))


def _draw_risk(ax: Axes, risk: Risk, fit: LocalFit, names: tuple[str, str]) -> None:
    from matplotlib.ticker import NullFormatter

    if fit.selector == "cv":
        values, label = -risk.scores, "held-out density at the curve"
        look: dict[str, Any] = {"cmap": "viridis"}
    else:
        values, label = np.sqrt(risk.scores), "estimated RMSE"
        look = {"cmap": "viridis_r", "vmax": min(values.max(), 3 * values.min())}
    edges = [_edges(centres) for centres in (risk.predictor, risk.response)]
    mesh = ax.pcolormesh(*edges, values.T, **look)
    ax.figure.colorbar(mesh, ax=ax, label=label)
    ax.plot(*fit.bandwidth, "o", color="white", markeredgecolor="black")
    ax.set(xscale="log", yscale="log")
    for axis, ends in zip((ax.xaxis, ax.yaxis), edges, strict=True):
        axis.set_ticks(ticks := np.geomspace(ends[0], ends[-1], 9)[1::2])
        axis.set_ticklabels([f"{tick:.2g}" for tick in ticks])
        axis.set_minor_formatter(NullFormatter())
    labels = [f"bandwidth for {name}" for name in names]
    plots.name_axes(ax, labels[0], labels[1], "Bandwidths: the dot among the best?")


def _edges(centres: Array) -> Array:
    """Return the edges of cells round rising values, on a logarithmic axis."""
    if len(centres) == 1:
        return centres * np.array([1 / 1.2, 1.2])
    inner = np.sqrt(centres[1:] * centres[:-1])
    return np.r_[centres[0] ** 2 / inner[0], inner, centres[-1] ** 2 / inner[-1]]
