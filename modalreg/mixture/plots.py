"""The diagnostic plots of a mixture of regressions."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtri

from ..core.arrays import Array
from ..formula import Frame
from ..reporting import plots
from ..reporting.components import plot_choice
from ..stats.kernels import TURN
from .distribution import LocalMixture
from .record import MixtureFit

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_diagnostics(
    frame: Frame, fit: MixtureFit, local: LocalMixture, memberships: Array
) -> Figure:
    """Draw BIC, how sure the assignments are, and each row's standardised residual.

    `local` is the law at each row. `memberships` has a column for each component, and one
    more for the outliers.
    """
    figure, (choice, sure, spread, normal) = plots.panels(4)
    mixture, color = fit.mixture, plots.colors(1)[0]
    counts = [candidate.components for candidate in fit.candidates]
    bic = [candidate.bic for candidate in fit.candidates]
    plot_choice(choice, counts, bic, mixture.components)
    plots.name_axes(choice, "components", "BIC", "BIC: a clear dip?")

    certainty = memberships.max(axis=1)
    sure.hist(certainty, bins=20, range=(0, 1 + 1e-9), weights=frame.weights, color=color)
    title = "Assignments: mostly near one?"
    plots.name_axes(sure, "probability of the likeliest component", "rows", title)

    # Each row is given to a component drawn from its posterior. If the model is
    # right, the residuals are then normal however much the components overlap.
    running = memberships[:, :-1].cumsum(axis=1)
    drawn = (running < np.random.default_rng(0).random((len(frame), 1))).sum(axis=1)
    kept = np.flatnonzero(drawn < mixture.components)
    means = local.means[kept, drawn[kept]]
    unit = (frame.design.response.period or TURN) / TURN
    residuals = frame.y[kept] / unit - means
    if mixture.circular:
        residuals = 2 * np.sin(((residuals + np.pi) % TURN - np.pi) / 2)
    scores = residuals / local.scales[kept, drawn[kept]]
    plots.scatter(spread, means * unit, scores)
    spread.axhline(0, color=color)
    label = "standardised residual"
    plots.name_axes(spread, "component mean", label, "Residuals: an even band?")

    order = np.argsort(scores)
    weights = frame.weights[kept][order]
    levels = (np.cumsum(weights) - weights / 2) / weights.sum()
    plots.scatter(normal, ndtri(levels), scores[order])
    normal.axline((0, 0), slope=1, color=color)
    plots.name_axes(normal, "normal quantile", label, "Their shape: on the line?")
    return figure
