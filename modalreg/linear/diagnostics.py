"""The figure that shows whether to trust a modal linear fit."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..core.arrays import Array
from ..reporting import plots
from ..solvers.modal_kernels import GAUSSIAN
from .covariance import Solved
from .pilot import MANY
from .stiffness import score_moments

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from .results import ModalLinearResults

_OCTAVES = np.linspace(-2, 2, 17)
_MOST_LINES = 8


def plot_diagnostics(results: ModalLinearResults) -> Figure:
    """Draw the residual density, the weights, the fit by bandwidth, and the search."""
    figure, (density, weights, stability, search) = plots.panels(4)
    _draw_density(results, density)
    _draw_weights(results, weights)
    _draw_stability(results, stability)
    if results._record.selector == "cv":
        _draw_scores(results, search)
    else:
        _draw_climb(results, search)
    return figure


def _draw_density(results: ModalLinearResults, ax: Axes) -> None:
    unit = results._solved.problem.scaling.unit
    residuals = unit * results._ranked
    width = unit * results._solved.objective.gaussian_width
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


def _draw_weights(results: ModalLinearResults, ax: Axes) -> None:
    plots.scatter(ax, results._fitted, results.weights.to_numpy())
    ax.set_ylim(-0.05, 1.05)
    name = results._frame.design.response.name
    title = "Which rows does the fit ignore?"
    plots.name_axes(ax, f"fitted mode of {name}", "final weight", title)


def follow_bandwidth(solved: Solved) -> Array:
    """Follow the fit's maximum through the multiples 2 ** `_OCTAVES` of its bandwidth.

    Returns standard coefficients, shape (multiples, p). Smooths keep their smoothness.
    """
    problem, objective = solved.problem.thinned(MANY), solved.objective.as_gaussian()
    residuals, offset, start = (
        problem.residuals(solved.coef),
        0 * solved.coef,
        solved.coef,
    )
    bend = score_moments(residuals, problem.weights, objective.bandwidth)[0]
    basis = np.eye(problem.width)
    if solved.slopes:
        problem, offset, start = (
            problem.of_residuals(solved.coef),
            solved.coef,
            np.zeros(1),
        )
        residuals, basis = problem.rows.y, solved.problem.scaling.constant[None]
    middle, path = len(_OCTAVES) // 2, np.empty((len(_OCTAVES), len(start)))
    for steps in (range(middle, len(_OCTAVES)), range(middle, -1, -1)):
        coef = start
        for at in steps:
            width, penalty = objective.bandwidth * 2 ** _OCTAVES[at], objective.penalty
            if penalty is not None:
                penalty = (
                    penalty * score_moments(residuals, problem.weights, width)[0] / bend
                )
            step = replace(objective, bandwidth=width, penalty=penalty)
            path[at] = coef = step.climb(problem, coef[None]).coef[0]
    return offset + (path - path[middle] + start) @ basis


def _draw_stability(results: ModalLinearResults, ax: Axes) -> None:
    solved = results._solved
    moves = follow_bandwidth(solved) - solved.coef
    moves = moves @ (results.model._effects @ solved.problem.scaling.back).T
    moves /= results.bse.to_numpy()
    largest = np.sort(np.argsort(-np.abs(moves).max(axis=0))[:_MOST_LINES])
    widths = results.bandwidth * 2**_OCTAVES
    ax.axhspan(-2, 2, color="0.92", linewidth=0, zorder=0)
    for at, color in zip(largest, plots.colors(len(largest)), strict=True):
        name = plots.plot_text(results.params.index[at])
        ax.plot(widths, moves[:, at], color=color, label=name)
    _bandwidth_axis(ax, results.bandwidth)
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


def _draw_scores(results: ModalLinearResults, ax: Axes) -> None:
    trials = results._record.trials[0]
    ax.plot(trials.values, trials.scores, marker="o", color=plots.colors(1)[0])
    _bandwidth_axis(ax, results.bandwidth)
    title = "Is the choice near the top?"
    plots.name_axes(ax, "bandwidth", "held-out density at the fit", title)


def _draw_climb(results: ModalLinearResults, ax: Axes) -> None:
    maxima, (own, other) = results._record.maxima, plots.colors(2)
    ax.plot(results._record.path, marker="o", markersize=4, color=own, label="this fit")
    for at, height in enumerate(np.delete(maxima.objective, maxima.chosen)):
        label = None if at else "other maxima"
        ax.axhline(height, color=other, linewidth=1, linestyle="--", label=label)
    ax.locator_params(axis="x", integer=True)
    ax.ticklabel_format(axis="y", useOffset=False)
    plots.name_axes(ax, "step", "objective", "Is another maximum nearly as high?")
    plots.legend(ax)
