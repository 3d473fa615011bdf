"""The bins and the diagnostics of a modal interval fit."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..core.arrays import Array
from ..reporting import plots as shared
from .binning import Binning
from .diagnostics import FittedBand

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_TERMS = 4
_MOST_NAMES = 12


def draw_bins(ax: Axes, band: FittedBand) -> None:
    """Add the bins of the predictor on a panel's axis, if it has any."""
    variables = band.frame.design.variables
    for bins, table in band.terms:
        if bins.breaks is None or bins.variable is None:
            continue
        variable = variables[bins.variable]
        if ax.get_xlabel() != shared.plot_text(variable.name):
            continue
        edges: dict[str, Any] = {"colors": "0.5", "alpha": 0.5, "lw": 0.5, "zorder": 0}
        ax.vlines(
            variable.shown(bins.breaks), 0, 1, transform=ax.get_xaxis_transform(), **edges
        )
        if len(band.estimator.binnings) == 1:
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


def diagnostics(band: FittedBand, tuning: pd.DataFrame) -> Figure:
    """Draw levels and coverage for each term, then the width and the search for λ."""
    terms = [_TermPanels(band, *term) for term in band.terms[:_MOST_TERMS]]
    figure, panels = shared.panels(2 * len(terms) + 2)
    for index, term in enumerate(terms):
        term.levels(panels[2 * index])
        term.coverage(panels[2 * index + 1])
    terms[0].width(panels[-2])
    last = panels[-1]
    if tuning.empty:
        reason = "λ was given" if band.frame.design.smooths else "no smooth term, so no λ"
        last.text(0.5, 0.5, reason, ha="center", va="center", transform=last.transAxes)
        last.set_axis_off()
    else:
        draw_lam_search(last, tuning, "estimated excess loss")
    return figure


@dataclass(frozen=True)
class _TermPanels:
    """Draws values by bin: along x with a line for each group, or by category."""

    band: FittedBand
    bins: Binning
    table: pd.DataFrame

    def levels(self, ax: Axes) -> None:
        ends = {"p_low": "lower", "p_up": "upper"}
        for (end, name), color in zip(ends.items(), shared.colors(2), strict=True):
            self._points(ax, self.table[end], color, f"{name}, each bin alone")
            self._lines(ax, self.table[f"{end}_used"], color, f"{name}, as fitted")
        ax.set_ylim(-0.03, 1.22)
        ax.set_yticks(np.linspace(0, 1, 5))
        self._finish(ax, "level", "Levels", ncols=2, loc="upper center")

    def coverage(self, ax: Axes) -> None:
        asked, size = self.band.estimator.coverage, self.table["n"].to_numpy()
        reach = 2 * np.sqrt(asked * (1 - asked) / np.where(size > 0, size, np.nan))
        # The curves are fitted to hold more of their own rows than of new ones.
        fitted = (self.table["p_up_used"] - self.table["p_low_used"]).to_numpy()
        low = np.maximum(asked - reach, 0)
        high = np.minimum(np.fmax(asked, fitted) + reach, 1)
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
        band, color = self.band, shared.colors(1)[0]
        widths = self.bins.means(np.diff(band.ends)[:, 0], band.frame.weights)
        self._points(
            ax, self.table["y_up"] - self.table["y_low"], "0.4", "shortest in each bin"
        )
        self._lines(ax, widths, color, "band")
        ax.set_ylim(bottom=0)
        self._finish(ax, f"width in {band.frame.design.response.name}", "Width")

    @property
    def _variable(self) -> Any:
        column = self.bins.variable
        return None if column is None else self.band.frame.design.variables[column]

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


def draw_lam_search(ax: Axes, tuning: pd.DataFrame, score: str) -> None:
    """Draw each curve's and smooth's scores against λ, from a table of `tuning`."""
    terms = list(dict.fromkeys(tuning["term"]))
    colors, several = shared.colors(max(len(terms), 2)), len(terms) > 1
    for (curve, term), own in tuning.groupby(["curve", "term"], sort=False):
        upper = curve == "upper"
        color = colors[terms.index(term) if several else upper]
        name = shared.plot_text(f"{term}, {curve}" if several else curve)
        dashes = "--" if several and upper else "-"
        ax.plot(own["lam"], own["score"], dashes, color=color, label=name)
        chosen = own[own["chosen"]]
        ax.plot(chosen["lam"], chosen["score"], "o", color=color)
    ax.set_xscale("log")
    if (tuning["score"] > 0).all():
        ax.set_yscale("log")
    shared.name_axes(ax, "λ", score, "Choice of λ")
    shared.legend(ax, fontsize="x-small")
