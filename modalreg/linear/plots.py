"""The picture of a modal linear fit, and the figure that shows whether to trust it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
import pandas as pd

from ..core import checks
from ..core.arrays import Array
from ..formula import Frame
from ..reporting import plots
from ..reporting.panels import (
    Panel,
    PanelView,
    band_options,
    choose_panels,
    draw_panels,
)
from ..reporting.plots import Keywords
from ..solvers.modal_kernels import GAUSSIAN, KERNELS
from .record import LinearFit
from .scale import scale_frame

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


_MOST_PANELS = 12
_MOST_LINES = 8
_MOST_CORNERS = 300


class ModePredictor(Protocol):
    """What the picture of a fit asks of its results."""

    def predict(self, new: Any = None, *, extrapolate: str = ...) -> pd.Series:
        """Return the mode."""

    def predict_interval(
        self, new: Any, coverage: float, *, extrapolate: str = ...
    ) -> pd.DataFrame:
        """Return limits for a new response."""

    def conf_band(self, new: Any = None) -> pd.DataFrame:
        """Return the mode with its confidence limits."""


def plot_fit(
    frame: Frame,
    fit: LinearFit,
    results: ModePredictor,
    ax: Any,
    term: str | None,
    coverage: float | None,
    limits: bool | Mapping[str, Any],
    keywords: Keywords,
) -> Axes:
    """Draw a panel for each predictor, or for `term`, and return the first."""
    design = frame.design
    shaded = coverage is not None or band_options(limits) is not None
    wanted = choose_panels(frame, term, slices=shaded) if design.columns else []
    labels = [name for name in design.columns if frame.is_label(name)]
    if term is None and len(wanted) == len(design.columns) == 2 and len(labels) == 1:
        wanted = [Panel(p.column, labels[0]) for p in wanted if p.column not in labels]
    axes = [] if ax is None else list(np.ravel(ax))
    mapped = bool(wanted and wanted[0].across)
    if not mapped and not 0 < len(wanted) <= (len(axes) or _MOST_PANELS):
        own = axes[0] if axes else plots.axes()
        return _against_fitted(frame, results, own, coverage, keywords)
    held = {}
    if fit.spread is not None and fit.spread.table is not None:
        typical = scale_frame(frame, fit.spread.formula, fit.spread.table).typical()
        held = {name: at for name, at in typical.items() if name not in design.columns}
    return draw_panels(
        frame,
        axes or None,
        wanted,
        lambda new: results.predict(new, extrapolate="linear").to_numpy()[:, None],
        lambda view: _draw_panel(view, keywords),
        basis=fit.basis,
        bands_at=lambda new: _bands(results, new.assign(**held), coverage, limits),
        scatter_kws=keywords.scatter,
    )


def _draw_panel(view: PanelView, keywords: Keywords) -> None:
    """Draw a line for each group, or a short one for each category."""
    if view.categorical:
        x = (view.x[:, None] + [-0.35, 0.35, np.nan]).ravel()
        bands = {name: band.repeat(3, axis=0) for name, band in view.bands.items()}
        look = {"color": plots.colors(1)[0]}
        _draw_line(view.ax, x, view.curves.repeat(3, axis=0), bands, look, keywords)
    else:
        for at, (rows, color, label) in enumerate(view.groups()):
            bands = {name: band[rows] for name, band in view.bands.items()}
            x, mode, look = (
                view.x[rows],
                view.curves[rows],
                {"color": color, "label": label},
            )
            _draw_line(
                view.ax, x, mode, bands, look, keywords, named=view.first and not at
            )
    _zoom(view.ax, view.y, np.hstack([view.curves, *view.bands.values()]))


def _bands(
    results: ModePredictor,
    new: pd.DataFrame,
    coverage: float | None,
    limits: bool | Mapping[str, Any],
) -> dict[str, pd.DataFrame]:
    """Return the bands to shade, by the name that the legend gives them."""
    bands = {}
    if coverage is not None:
        band = results.predict_interval(new, coverage, extrapolate="linear")
        bands[f"{100 * coverage:g}% of new values"] = band
    if (options := band_options(limits)) is not None:
        options = {"extrapolate": "linear"} | options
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


def _against_fitted(
    frame: Frame,
    results: ModePredictor,
    ax: Axes,
    coverage: float | None,
    keywords: Keywords,
) -> Axes:
    fitted, bands = results.predict().to_numpy(), {}
    censored = {} if frame.event is None else {"censored": ~frame.event}
    plots.scatter(ax, fitted, frame.y, **{**censored, **(keywords.scatter or {})})
    # With a scale, each row has limits of its own.
    ranks = np.linspace(0, len(fitted) - 1, min(len(fitted), _MOST_CORNERS)).astype(int)
    rows = np.argsort(fitted)[ranks if coverage is not None else [0, -1]]
    ends = fitted[rows]
    if coverage is not None:
        limits = results.predict_interval(None, coverage).to_numpy()
        bands[f"{100 * coverage:g}% of new values"] = limits[rows]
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


def plot_diagnostics(
    frame: Frame, fit: LinearFit, residuals: Array, weights: Array, shifts: pd.DataFrame
) -> Figure:
    """Draw the residual density, the weights, the fit by bandwidth, and the search.

    Parameters
    ----------
    frame : Frame
    fit : LinearFit
    residuals : ndarray
        The order statistics of the residuals, each of equal weight.
    weights : ndarray
        The final weight of each row of the frame.
    shifts : DataFrame
        How far each parameter moves, in standard errors, with a row for each bandwidth.
    """
    figure, (density, ignored, stability, search) = plots.panels(4)
    _draw_density(density, residuals, fit.bandwidth / KERNELS[fit.kernel].width)
    plots.scatter(
        ignored, fit.basis.evaluate(frame.predictors, fit.coefficients), weights
    )
    ignored.set_ylim(-0.05, 1.05)
    label = f"fitted mode of {frame.design.response.name}"
    plots.name_axes(ignored, label, "final weight", "Which rows does the fit ignore?")
    _draw_stability(stability, shifts, fit.bandwidth)
    if fit.selector == "cv":
        _draw_scores(search, fit)
    else:
        _draw_objective(search, fit)
    return figure


def _draw_density(ax: Axes, residuals: Array, width: float) -> None:
    low, high = np.quantile(residuals, [0.02, 0.98])
    low, high = np.clip([low, high], [-12 * width, 3 * width], [-3 * width, 12 * width])
    counts, edges = np.histogram(residuals, 50, (low, high))
    heights = counts / (len(residuals) * np.diff(edges))
    ax.stairs(heights, edges, fill=True, color="0.8")
    grid = np.linspace(low, high, 200)
    density = [GAUSSIAN.height((residuals - at) / width).mean() for at in grid]
    color = plots.colors(1)[0]
    ax.plot(grid, np.array(density) * GAUSSIAN.peak / width, color=color)
    ax.axvline(0, color="0.3", linewidth=0.8, linestyle=":")
    title = "Is there one clear peak, at zero?"
    hidden = 1 - counts.sum() / len(residuals)
    label = "residual" + (f" ({hidden:.0%} beyond the axis)" if hidden > 0.045 else "")
    plots.name_axes(ax, label, "density", title)


def _draw_stability(ax: Axes, shifts: pd.DataFrame, bandwidth: float) -> None:
    largest = np.sort(np.argsort(-np.abs(shifts.to_numpy()).max(axis=0))[:_MOST_LINES])
    ax.axhspan(-2, 2, color="0.92", linewidth=0, zorder=0)
    for at, color in zip(largest, plots.colors(len(largest)), strict=True):
        name = plots.plot_text(shifts.columns[at])
        ax.plot(shifts.index, shifts.iloc[:, at], color=color, label=name)
    _bandwidth_axis(ax, bandwidth)
    title = "Do the coefficients depend on the bandwidth?"
    plots.name_axes(ax, "bandwidth", "change, in standard errors", title)
    plots.legend(ax)


def _bandwidth_axis(ax: Axes, chosen: float) -> None:
    ticks = chosen * 2.0 ** np.arange(-4, 5)
    ax.set_xscale("log")
    low, high = ax.get_xlim()
    ticks = ticks[(low <= ticks) & (ticks <= high)]
    ax.set_xticks(ticks, [f"{tick:.3g}" for tick in ticks])
    ax.set_xticks([], minor=True)
    ax.axvline(chosen, color="0.3", linewidth=0.8, linestyle=":")


def _draw_scores(ax: Axes, fit: LinearFit) -> None:
    trials = fit.trials[0]
    ax.plot(trials.values, trials.scores, marker="o", color=plots.colors(1)[0])
    _bandwidth_axis(ax, fit.bandwidth)
    title = "Is the choice near the top?"
    plots.name_axes(ax, "bandwidth", "held-out density at the fit", title)


def _draw_objective(ax: Axes, fit: LinearFit) -> None:
    maxima, (own, other) = fit.maxima, plots.colors(2)
    ax.plot(fit.path, marker="o", markersize=4, color=own, label="this fit")
    for at, height in enumerate(np.delete(maxima.objective, maxima.chosen)):
        label = None if at else "other maxima"
        ax.axhline(height, color=other, linewidth=1, linestyle="--", label=label)
    ax.locator_params(axis="x", integer=True)
    ax.ticklabel_format(axis="y", useOffset=False)
    plots.name_axes(ax, "step", "objective", "Is another maximum nearly as high?")
    plots.legend(ax)
