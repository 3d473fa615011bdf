"""The figure that shows whether to trust a Multimodal fit."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..reporting import plots
from ..reporting.components import plot_choice
from ..reporting.content import cells
from ..stats.robust import weighted_quantile
from ..stats.sample import distinct_rows
from .coordinates import ModeAxis
from .plots import Section, name_along
from .record import MultimodalFit, Selection

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def diagnostics(section: Section, fit: MultimodalFit) -> Figure:
    """Draw the scores if there was a search, the number of modes, and some densities.

    Where there are strata, the last two are for the largest.
    """
    selection, section = fit.selection, section.by_stratum()[0]
    searched = selection.selector not in (None, "reference") or bool(fit.experts)
    made, panels = plots.panels(2 + searched, columns=3)
    if fit.experts:
        (part,) = (p for p in fit.experts if p.stratum in (None, section.stratum))
        search = part.fit.search()
        plot_choice(panels[0], search.values, search.scores, part.fit.mixture.components)
        plots.name_axes(panels[0], "components", "BIC", "BIC of the mixture")
    elif searched:
        draw = _stages if len(selection.searches) > 1 else _surface
        draw(panels[0], section, selection)
    _counts(panels[-2], section)
    _densities(panels[-1], section)
    return made


def _surface(ax: Axes, section: Section, selection: Selection) -> None:
    """Map the score by two bandwidths, at the best of any others."""
    from matplotlib.colors import PowerNorm

    (trials,) = selection.searches
    pair = [section.column, -1]
    points, point = distinct_rows(trials.bandwidths[:, pair])
    scores = np.full(len(points), np.inf)
    np.minimum.at(scores, point, trials.scores)
    low, high = scores.min(), np.quantile(scores, 0.75)
    norm = PowerNorm(0.5, low, high if high > low else low + 1)
    dots = ax.scatter(
        points[:, 0],
        points[:, 1],
        c=scores,
        norm=norm,
        cmap="viridis_r",
        marker="s",
        s=np.where(np.bincount(point, trials.eligible) > 0, 55, 14),
    )
    ax.figure.colorbar(dots, ax=ax, label="score", extend="max")
    chosen = np.array(selection.bandwidth)[pair]
    ax.plot(*chosen, "*", color="white", markeredgecolor="black", markersize=13)
    ax.set(xscale="log", yscale="log")
    x, y = _label(section.axis), _label(section.coordinates.response)
    title = f"Score of {selection.selector}; the star is chosen"
    if not trials.eligible.all():
        title += "\nand small squares are ruled out"
    plots.name_axes(ax, x, y, title)


def _stages(ax: Axes, section: Section, selection: Selection) -> None:
    labels = ("one error added", "two errors added")
    for trials, label, color in zip(
        selection.searches, labels, plots.colors(), strict=False
    ):
        # Bandwidths that amplify the noise score far off the scale.
        near = trials.scores <= max(trials.scores.min(), 0)
        x, y = trials.bandwidths[near, 0], trials.scores[near]
        ax.plot(x, y, "o-", color=color, markersize=3, label=label)
    ax.axvline(selection.bandwidth[0], color="0.3", linestyle=":", label="chosen")
    ax.set_xscale("log")
    plots.name_axes(ax, _label(section.axis), "score", "Score of simex")
    plots.legend(ax)


def _counts(ax: Axes, section: Section) -> None:
    counts = section.basins.counts
    x = section.variable.shown(section.sweep)
    ax.step(x, np.where(counts > 0, counts, np.nan), where="mid", color=plots.colors()[0])
    ax.set_ylim(0, counts.max() + 1)
    ax.locator_params(axis="y", integer=True)
    name_along(ax, section, "number of modes", "Brief changes are likely noise")


def _densities(ax: Axes, section: Section) -> None:
    values = np.unique(
        weighted_quantile(section.observed, section.frame.weights, [1 / 6, 1 / 2, 5 / 6])
    )
    y, heights = section.densities(values)
    labels = cells(section.variable.shown(values))
    for row, label, color in zip(heights, labels, plots.colors(), strict=False):
        ax.plot(y, row, color=color, label=label)
    ax.set_ylim(bottom=0)
    title = ", ".join(filter(None, ["Conditional density", section.group]))
    plots.name_axes(ax, section.coordinates.response.name, "density", title)
    plots.legend(ax, title=plots.plot_text(section.axis.name), title_fontsize="small")


def _label(axis: ModeAxis) -> str:
    return f"{'concentration' if axis.circular else 'bandwidth'} of {axis.name}"
