"""The diagnostic plots of a quantized regression."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..core.arrays import Array
from ..formula import Frame
from ..reporting import plots
from ..reporting.components import plot_choice
from .record import QuantizedRecord

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_diagnostics(
    frame: Frame, record: QuantizedRecord, residuals: Array, grid: Array, shares: Array
) -> Figure:
    """Draw the residuals, the shares, and the scores of each choice that was made.

    `shares` has a row for each value of the first predictor in `grid`.
    """
    gap, tried = record.gap, record.validation
    figure, panels = plots.panels(2 + (gap is not None) + (tried is not None))
    variable, palette = frame.design.variables[0], plots.colors(record.centres)
    x = frame.predictors.values[:, 0]

    ax = panels.pop(0)
    plots.scatter(ax, variable.shown(x), residuals)
    ax.axhline(0, color=palette[0])
    title = "From the nearest centre: no pattern?"
    plots.name_axes(ax, variable.name, "residual", title, dates=variable.datetime)

    ax = panels.pop(0)
    names = [f"centre {k}" for k in range(record.centres)]
    ax.stackplot(variable.shown(grid), shares.T, colors=palette, labels=names)
    ax.margins(0)
    title = "Shares: no centre left with stray rows?"
    plots.name_axes(ax, variable.name, "share", title, dates=variable.datetime)
    plots.legend(ax)

    if gap is not None:
        ax, counts = panels.pop(0), np.arange(1, len(gap.gaps) + 1)
        plot_choice(ax, counts, gap.gaps, record.centres, errors=gap.errors)
        plots.name_axes(ax, "centres", "gap", "Gap statistic: a clear peak?")
    if tried is not None:
        ax = panels.pop(0)
        plot_choice(ax, tried.neighbours, tried.scores, record.neighbours, log=True)
        title = "Cross-validation: a clear dip?"
        plots.name_axes(ax, "neighbours", "held-out distortion", title)
    return figure
