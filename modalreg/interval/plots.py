"""The bins and the diagnostics of a modal interval fit."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..core.arrays import Array
from ..reporting import plots as shared
from .binning import Binning
from .tables import LABELS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from .results import ModalIntervalResults

_MOST_TERMS = 4
_MOST_NAMES = 12


def draw_bins(ax: Axes, results: ModalIntervalResults) -> None:
    """Add the bins of the predictor on a panel's axis, if it has any."""
    variables = results._frame.design.variables
    for bins, table in zip(results._binnings, results._bin_tables, strict=True):
        if bins.breaks is None or bins.variable is None:
            continue
        variable = variables[bins.variable]
        if ax.get_xlabel() != shared.plot_text(variable.name):
            continue
        edges: dict[str, Any] = {"colors": "0.5", "alpha": 0.5, "lw": 0.5, "zorder": 0}
        ax.vlines(
            variable.shown(bins.breaks), 0, 1, transform=ax.get_xaxis_transform(), **edges
        )
        if len(results._binnings) == 1:
            x = variable.shown(np.tile(_middles(bins), bins.shape[0]))
            ends: dict[str, Any] = {
                "color": "0.4",
                "markersize": 3.5,
                "linestyle": "",
                "zorder": 4,
            }
            ax.plot(x, table["y_low"], marker="^", label="shortest in each bin", **ends)
            ax.plot(x, table["y_up"], marker="v", **ends)
            shared.legend(ax)


def _middles(bins: Binning) -> Array:
    assert bins.breaks is not None
    return (bins.breaks[1:] + bins.breaks[:-1]) / 2


def diagnostics(results: ModalIntervalResults) -> Figure:
    """Draw levels and coverage for each term, then the width and the search for λ."""
    pairs = list(zip(results._binnings, results._bin_tables, strict=True))[:_MOST_TERMS]
    terms = [_Term(results, bins, table) for bins, table in pairs]
    figure, panels = shared.panels(2 * len(terms) + 2)
    for index, term in enumerate(terms):
        term.levels(panels[2 * index])
        term.coverage(panels[2 * index + 1])
    terms[0].width(panels[-2])
    _draw_tuning(panels[-1], results)
    return figure


@dataclass(frozen=True)
class _Term:
    """Draws values by bin: along x with a line for each group, or by category."""

    results: ModalIntervalResults
    bins: Binning
    table: pd.DataFrame

    def levels(self, ax: Axes) -> None:
        for end, color in zip(("p_low", "p_up"), shared.colors(2), strict=True):
            self._points(ax, self.table[end], color, f"{end} of (15)")
            self._lines(ax, self.table[f"{end}_used"], color, f"{end} used")
        ax.set_ylim(-0.03, 1.22)
        ax.set_yticks(np.linspace(0, 1, 5))
        self._finish(ax, "level", "Levels", ncols=2, loc="upper center")

    def coverage(self, ax: Axes) -> None:
        asked, size = self.results.model.coverage, self.table["n"].to_numpy()
        reach = 2 * np.sqrt(asked * (1 - asked) / np.where(size > 0, size, np.nan))
        low, high = np.maximum(asked - reach, 0), np.minimum(asked + reach, 1)
        chance: dict[str, Any] = {
            "colors": "0.5",
            "alpha": 0.3,
            "linewidths": float(np.clip(150 / len(size), 1, 8)),
        }
        ax.vlines(self._x, low, high, label="range of chance", zorder=0, **chance)
        ax.axhline(asked, color="0.4", linewidth=0.8, linestyle="--")
        self._points(ax, self.table["coverage"], shared.colors(1)[0], None)
        self._finish(ax, "share inside the band", "Coverage")

    def width(self, ax: Axes) -> None:
        results, color = self.results, shared.colors(1)[0]
        widths = self.bins.means(np.diff(results._band)[:, 0], results._frame.weights)
        self._points(
            ax, self.table["y_up"] - self.table["y_low"], "0.4", "shortest in each bin"
        )
        self._lines(ax, widths, color, "band")
        ax.set_ylim(bottom=0)
        self._finish(ax, f"width in {results._frame.design.response.name}", "Width")

    @property
    def _variable(self) -> Any:
        column = self.bins.variable
        return None if column is None else self.results._frame.design.variables[column]

    @property
    def _x(self) -> Any:
        if self._variable is None:
            return np.arange(self.bins.size)
        return self._variable.shown(np.tile(_middles(self.bins), self.bins.shape[0]))

    def _points(self, ax: Axes, values: Any, color: Any, label: str | None) -> None:
        ax.plot(self._x, values, "o", color=color, markersize=3.5, alpha=0.7, label=label)

    def _lines(self, ax: Axes, values: Any, color: Any, label: str) -> None:
        if self._variable is None:
            ax.plot(self._x, values, "_", color=color, markersize=16, label=label)
            return
        by_group = np.reshape(np.asarray(values), self.bins.shape).T
        marker = "." if np.isnan(by_group).any() or len(by_group) == 1 else ""
        lines = ax.plot(self._x[: len(by_group)], by_group, color=color, marker=marker)
        lines[0].set_label(label)

    def _finish(self, ax: Axes, y: str, title: str, **legend: Any) -> None:
        variable = self._variable
        if variable is None:
            names = self.bins.groups or ("all",)
            step = 1 + (len(names) - 1) // _MOST_NAMES
            ax.set_xticks(self._x[::step], [shared.plot_text(n) for n in names[::step]])
            ax.set_xlim(-0.5, len(names) - 0.5)
            shared.name_axes(ax, self.bins.term, y, title)
        else:
            shared.name_axes(ax, variable.name, y, title, dates=variable.datetime)
        shared.legend(ax, fontsize="x-small", **legend)


def _draw_tuning(ax: Axes, results: ModalIntervalResults) -> None:
    tuning, smooths = results._record.tuning, results._frame.design.smooths
    if tuning is None:
        reason = "λ was given" if smooths else "no smooth term, so no λ"
        ax.text(0.5, 0.5, reason, ha="center", va="center", transform=ax.transAxes)
        ax.set_axis_off()
        return
    colors = shared.colors(max(len(smooths), 2))
    for curve, term in np.ndindex(tuning.lam.shape):
        lams, scores = tuning.candidates[term], tuning.scores[curve, term]
        several = len(smooths) > 1
        color = colors[term if several else curve]
        name = f"{smooths[term].name}, {LABELS[curve]}" if several else LABELS[curve]
        dashes = "--" if several and curve else "-"
        ax.plot(lams, scores, dashes, color=color, label=shared.plot_text(name))
        chosen = lams == tuning.lam[curve, term]
        ax.plot(lams[chosen], scores[chosen], "o", color=color)
    ax.set_xscale("log")
    if (tuning.scores > 0).all():
        ax.set_yscale("log")
    shared.name_axes(ax, "λ", "estimated excess loss", "Choice of λ")
    shared.legend(ax, fontsize="x-small")
