"""The figure that shows whether to trust quantile curves."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import ndtr, ndtri

from ..core.arrays import Array, Mask
from ..formula import Frame
from ..reporting import plots
from ..reporting.panels import pick_variable
from ..stats.robust import weighted_quantile
from ..stats.sample import as_counts
from .record import PenaltySearch

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_LEVELS = 5
_MOST_INTERVALS = 10
_MOST_WORMS = 4
_MOST_PREDICTORS = 5
_CHANCE: dict[str, Any] = {"color": "0.5", "alpha": 0.24, "linewidth": 0, "zorder": 0}


def draw_diagnostics(
    frame: Frame,
    levels: Array,
    curves: Array,
    scores: Array,
    slack: float,
    searches: Sequence[PenaltySearch],
    term: str | None,
) -> Figure:
    """Draw z-`scores`, the shares of rows below curves (rows, levels), and the searches."""
    design = frame.design
    columns = list(range(min(len(design.variables), _MOST_PREDICTORS)))
    if term is not None:
        columns = [pick_variable(frame, term)]
    tuned = [
        axis for axis in (0, 1) if any(each.scores.shape[axis] > 1 for each in searches)
    ]
    figure, axes = plots.panels(1 + len(columns) + len(tuned))
    below, reached = frame.y[:, None] < curves - slack, frame.y[:, None] <= curves + slack
    _worms(axes[0], frame, columns[0] if columns else None, levels, scores)
    shown = np.unique(np.linspace(0, len(levels) - 1, _MOST_LEVELS).round().astype(int))
    for ax, column in zip(axes[1:], columns, strict=False):
        _along(ax, frame, column, levels[shown], below[:, shown], reached[:, shown])
    for ax, axis in zip(axes[1 + len(columns) :], tuned, strict=True):
        _search(ax, [each.name for each in design.smooths], searches, axis)
    return figure


def _share(levels: Array, counts: Array, below: Mask, reached: Mask) -> Array:
    """Return the share of rows below each curve; rows on it go to the side in need."""
    shares = counts / counts.sum()
    least, most = ([shares @ column for column in side.T] for side in (below, reached))
    return np.clip(levels, least, most)


def _margin(levels: Array, size: Array | float) -> Array:
    return 1.96 * np.sqrt(levels * (1 - levels) / size)


def _counts(frame: Frame) -> Array:
    return as_counts(frame.weights, frame.weight_type or "auto")


def _intervals(x: Array, counts: Array, number: int) -> list[Mask]:
    """Return the rows in each of some intervals of x that hold about as many each."""
    codes = np.searchsorted(
        weighted_quantile(x, counts, np.arange(1, number) / number), x
    )
    return [codes == code for code in np.unique(codes)]


def _worms(
    ax: Axes, frame: Frame, column: int | None, levels: Array, scores: Array
) -> None:
    """Draw a worm plot (van Buuren and Fredriks, 2001) for intervals of a predictor."""
    counts = _counts(frame)
    groups: dict[str | None, Mask] = {None: np.ones(len(counts), dtype=bool)}
    if column is not None:
        name, x = frame.design.variables[column].name, frame.predictors.values[:, column]
        number = int(np.clip(counts.sum() // 40, 1, _MOST_WORMS))
        groups = {
            _span(frame, column, x[rows]): rows for rows in _intervals(x, counts, number)
        }
    size = min(counts[rows].sum() for rows in groups.values())
    reach = np.clip(ndtri(1 - 2 / max(size, 4)), 1, np.abs(ndtri(levels)).max() + 0.5)
    normal = np.linspace(-1, 1, 61) * max(reach, 1)
    margin = _margin(ndtr(normal), size) * np.sqrt(2 * np.pi) * np.exp(normal**2 / 2)
    ax.fill_between(normal, -margin, margin, **_CHANCE)
    ax.axhline(0, color="0.5", linewidth=0.8)
    for end in ndtri(levels[[0, -1]]).clip(normal[0], normal[-1]):
        ax.axvline(end, color="0.5", linewidth=0.8, linestyle=":")
    for (label, rows), color in zip(
        groups.items(), plots.colors(len(groups)), strict=True
    ):
        found = weighted_quantile(scores[rows], counts[rows], ndtr(normal))
        ax.plot(normal, found - normal, color=color, linewidth=1.2, label=label)
    plots.name_axes(ax, "normal quantile", "z-score, less the quantile", "Worm plot")
    if column is not None:
        plots.legend(ax, title=plots.plot_text(name), ncols=2, fontsize="x-small")


def _span(frame: Frame, column: int, x: Array) -> str:
    """Name the interval that some values of a predictor cover."""
    variable, ends = frame.design.variables[column], np.array([x.min(), x.max()])
    if variable.datetime:
        return " to ".join(variable.shown(ends).strftime("%Y-%m-%d"))
    digits = int(
        np.clip(3 + np.log10(np.abs(ends).max() / (np.ptp(ends) or np.inf) + 1), 3, 12)
    )
    return " to ".join(dict.fromkeys(f"{end:.{digits}g}" for end in ends))


def _along(
    ax: Axes, frame: Frame, column: int, levels: Array, below: Mask, reached: Mask
) -> None:
    """Draw the shares in intervals of a predictor that hold about as many rows each."""
    counts, variable = _counts(frame), frame.design.variables[column]
    x = frame.predictors.values[:, column]
    count = int(np.clip(counts.sum() // 50, 2, _MOST_INTERVALS))
    groups = _intervals(x, counts, count)
    sizes = np.array([counts[rows].sum() for rows in groups])
    middles = variable.shown(
        np.array([np.average(x[g], weights=counts[g]) for g in groups])
    )
    shares = np.array([_share(levels, counts[g], below[g], reached[g]) for g in groups])
    for level, own, color in zip(
        levels, shares.T, plots.colors(len(levels)), strict=True
    ):
        margin = _margin(level, sizes)
        ax.fill_between(
            middles, (level - margin).clip(0), (level + margin).clip(0, 1), **_CHANCE
        )
        ax.axhline(level, color=color, linewidth=0.7, linestyle="--")
        ax.plot(middles, own, "o-", markersize=3, linewidth=1.2, color=color)
    ax.set_yticks(levels, [f"{level:g}" for level in levels])
    dates = middles.dtype.kind == "M"
    plots.name_axes(ax, variable.name, "share below", "Each interval", dates=dates)


def _search(
    ax: Axes, names: list[str], searches: Sequence[PenaltySearch], axis: int
) -> None:
    """Draw the score along λ (axis 0) or κ (axis 1), with the other at its choice."""
    for name, search, color in zip(
        names, searches, plots.colors(len(names)), strict=True
    ):
        row, column = search.best
        tried = search.kappas if axis else search.lams
        scores = search.scores[row] if axis else search.scores[:, column]
        if len(tried) > 1:
            # A candidate of zero stands a little to the left of the next.
            tried = np.where(tried > 0, tried, tried[1] / 2)
            best = search.best[axis]
            ax.semilogx(tried, scores, color=color, label=plots.plot_text(name))
            ax.plot(tried[best], scores[best], "o", color=color)
    symbol = "κ" if axis else "λ"
    plots.name_axes(ax, symbol, "estimated error", f"The choice of {symbol}")
    if len(names) > 1:
        plots.legend(ax)
