"""Draw the branches of a Multimodal fit, and the figure that shows whether to trust it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.arrays import Array
from ..formula import Frame, Variable
from ..reporting import plots
from ..reporting.content import cell, cells
from ..reporting.plots import Keywords
from ..stats.kernels import TURN
from ..stats.modesets import Basins
from ..stats.robust import weighted_median, weighted_quantile
from ..stats.sample import distinct_rows
from .branches import Branches, strokes
from .coordinates import Coordinates, ModeAxis
from .record import Selection

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: Even steps along the predictor, and along the response for a density.
_STEPS = 300
#: Densities go this share of the response's range past its ends, as the Axes do.
_MARGIN = 0.05
#: The most branches that a legend lists.
_LISTED = 10


@dataclass(frozen=True)
class Section:
    """A fit along one predictor, with any others held at typical values.

    Its values are in the user's units.
    """

    frame: Frame
    coordinates: Coordinates
    traced: Branches
    column: int

    @cached_property
    def held(self) -> Array:
        """The typical value of each predictor."""
        pairs = zip(
            self.frame.predictors.values.T, self.coordinates.predictors, strict=True
        )
        return np.array([_typical(x, self.frame.weights, axis) for x, axis in pairs])

    @property
    def axis(self) -> ModeAxis:
        """The predictor that varies."""
        return self.coordinates.predictors[self.column]

    @property
    def variable(self) -> Variable:
        """The same, as the formula describes it."""
        return self.frame.design.variables[self.column]

    @property
    def observed(self) -> Array:
        """Its values in the data."""
        return _reduced(self.frame.predictors.values[:, self.column], self.axis)

    @property
    def title(self) -> str | None:
        """Says where the other predictors are held."""
        parts = [
            f"{variable.name} = {cell(variable.shown(self.held[j : j + 1])[0])}"
            for j, variable in enumerate(self.frame.design.variables)
            if j != self.column
        ]
        return f"Modes at {', '.join(parts)}" if parts else None

    @cached_property
    def sweep(self) -> Array:
        """Increasing values of the predictor, close enough to follow the branches."""
        even = _even(self.observed, self.axis)
        if len(self.held) > 1:
            return even
        mesh = self.axis.outward(self.traced.nodes[:, 0])
        return np.union1d(even, mesh[(mesh > even[0]) & (mesh < even[-1])])

    @cached_property
    def basins(self) -> Basins:
        """The modes at each value of `sweep`."""
        return self.traced.estimator.basins(self.points(self.sweep))

    def points(self, values: Array) -> Array:
        """Return the points at which the predictor takes these values."""
        x = np.tile(self.held, (len(values), 1))
        x[:, self.column] = values
        return self.coordinates.points(x)

    def densities(self, values: Array) -> tuple[Array, Array]:
        """Return a grid of the response, and the density on it at each value."""
        response, estimator = self.coordinates.response, self.traced.estimator
        y = _even(self.frame.y, response, _MARGIN)
        heights, _ = estimator.on_grid(self.points(values), response.inward(y))
        return y, np.maximum(heights, 0) / response.unit


def branches(
    section: Section, ax: Axes | None, keywords: Keywords, *, density: bool, polar: bool
) -> Axes:
    """Draw the data, the shading and the branches, as `MultimodalResults.plot` says."""
    response = section.coordinates.response
    polar = polar or (ax is not None and ax.name == "polar")
    if polar and not (response.circular or section.axis.circular):
        raise ValueError(
            f"A polar view needs an angle, but neither {response.name} nor "
            f"{section.axis.name} is marked with circ()."
        )
    if polar and ax is not None and ax.name != "polar":
        raise ValueError("polar=True needs Axes made with projection='polar', or none.")
    ax = plots.axes(ax, **({"projection": "polar"} if polar else {}))

    def project(x: Array, y: Array) -> tuple[Any, Any]:
        if polar and response.circular:
            return y / response.unit, section.variable.shown(x)
        return (x / section.axis.unit if polar else section.variable.shown(x)), y

    if density:
        x = _even(section.observed, section.axis)
        y, heights = section.densities(x)
        defaults = {
            "cmap": "Blues",
            "shading": "gouraud",
            "rasterized": True,
            "zorder": 0,
        }
        top = np.quantile(heights.max(axis=1), 0.9) or 1.0
        bottom = heights.min()
        defaults |= {"vmin": bottom, "vmax": bottom + 1.6 * (top - bottom)}
        heights = heights if polar and response.circular else heights.T
        ax.pcolormesh(*project(x, y), heights, **plots.style(defaults, keywords.fill))
    x, y, marks = _marks(section, keywords.scatter or {})
    plots.scatter(ax, *project(x, y), **marks)

    curves = _curves(section, cut_at_seam=not polar)
    palette = plots.colors(max(curves, default=0) + 1)
    for number, (x, y) in sorted(curves.items()):
        label = str(number) if 1 < len(curves) <= _LISTED else None
        defaults = {"color": palette[number], "linewidth": 2.2, "label": label}
        ax.plot(*project(x, y), **plots.style(defaults, keywords.line))

    if polar:
        _dress_polar(ax, section)
    else:
        _name_along(ax, section, response.name, section.title)
        if response.period is not None:
            ax.set_ylim(0, response.period)
            ax.set_yticks(*_ticks(response.period, 4))
    beside = {"loc": "upper left", "bbox_to_anchor": (1.05 if polar else 1, 1)}
    plots.legend(ax, title="branch", title_fontsize="small", frameon=False, **beside)
    return ax


def _name_along(ax: Axes, section: Section, y: str, title: str | None) -> None:
    """Label Axes that have the section's predictor along the bottom."""
    plots.name_axes(ax, section.axis.name, y, title, dates=section.variable.datetime)
    if section.axis.period is not None:
        ax.set_xlim(0, section.axis.period)
        ax.set_xticks(*_ticks(section.axis.period, 4))


def _marks(
    section: Section, overrides: Mapping[str, Any]
) -> tuple[Array, Array, dict[str, Any]]:
    """Return the points to draw. Where most rows coincide, areas show their weight."""
    x, y = section.observed, _reduced(section.frame.y, section.coordinates.response)
    if section.frame.event is not None:
        return x, y, {"censored": ~section.frame.event, **overrides}
    if not any(np.shape(value)[:1] == y.shape for value in overrides.values()):
        points, point = distinct_rows(np.column_stack([x, y]))
        if len(points) < min(len(y) / 2, plots.MOST_POINTS):
            weights = np.bincount(point, section.frame.weights)
            largest = np.clip(30_000 / len(points), 12, 120)
            sizes = {"s": 1 + largest * weights / weights.max(), "alpha": 0.6}
            return points[:, 0], points[:, 1], plots.style(sizes, overrides)
    return x, y, dict(overrides)


def _curves(section: Section, cut_at_seam: bool) -> dict[int, tuple[Array, Array]]:
    """Return each branch's x and y, with NaN in y wherever the pen lifts."""
    basins, response = section.basins, section.coordinates.response
    number = section.traced.identify(section.points(section.sweep), basins)
    parts: dict[int, list[Array]] = {}
    for stroke in strokes(basins, number):
        x = section.sweep[basins.point[stroke]]
        y = response.outward(basins.location[stroke])
        lifts = np.array([len(y)])
        if response.period is not None and cut_at_seam:
            seams = np.flatnonzero(np.abs(np.diff(y)) > response.period / 2) + 1
            lifts = np.append(seams, lifts)
        elif response.period is not None:
            y = np.unwrap(y, period=response.period)
        drawn = np.stack([np.insert(x, lifts, x[lifts - 1]), np.insert(y, lifts, np.nan)])
        parts.setdefault(int(number[stroke[0]]), []).append(drawn)
    joined = {key: np.hstack(each)[:, :-1] for key, each in parts.items()}
    return {key: (x, y) for key, (x, y) in joined.items()}


def _dress_polar(ax: Any, section: Section) -> None:
    """Mark the angle in its own unit; degrees and hours run as on a compass or clock."""
    angle, radius = section.coordinates.response, section.axis
    if not angle.circular:
        angle, radius = radius, angle
    assert angle.period is not None
    if not math.isclose(angle.period, TURN):
        ax.set_theta_zero_location("N")
        ax.set_theta_direction(-1)
    ticks, labels = _ticks(angle.period, 4 if angle.period % 4 else 8)
    ax.set_xticks(ticks[:-1] / angle.unit, labels[:-1])
    ax.set_xlim(0, TURN)
    values = section.observed if radius is section.axis else section.frame.y
    low, high = _even(values, radius)[[0, -1]]
    ax.set_ylim(low, high)
    ax.set_rorigin(low - 0.25 * (high - low))
    ax.set_yticks(ax.get_yticks()[1:-1:2])
    plots.name_axes(
        ax, f"{angle.name} (angle), {radius.name} (radius)", "", section.title
    )


def _ticks(period: float, parts: int) -> tuple[Array, list[str]]:
    ticks = np.linspace(0, period, parts + 1)
    if math.isclose(period, TURN):
        return ticks[:: parts // 4], ["0", "π/2", "π", "3π/2", "2π"]
    return ticks, [f"{tick:.4g}" for tick in ticks]


def _even(values: Array, axis: ModeAxis, beyond: float = 0.0) -> Array:
    if axis.period is not None:
        return np.linspace(0, axis.period, _STEPS)
    low, high = values.min(), values.max()
    margin = beyond * (high - low) if high > low else abs(low) or 1.0
    return np.linspace(low - margin, high + margin, _STEPS)


def _reduced(values: Array, axis: ModeAxis) -> Array:
    return values if axis.period is None else values % axis.period


def _typical(values: Array, weights: Array, axis: ModeAxis) -> float:
    if axis.period is None:
        return weighted_median(values, weights)
    return float(np.angle(weights @ np.exp(1j * values / axis.unit)) % TURN * axis.unit)


def diagnostics(section: Section, selection: Selection) -> Figure:
    """Draw the selector's scores if there was a search, the counts, and densities."""
    searched = selection.selector not in (None, "reference")
    made, panels = plots.panels(2 + searched, columns=3)
    if searched:
        (_stages if len(selection.searches) > 1 else _surface)(
            panels[0], section, selection
        )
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
    _name_along(ax, section, "number of modes", "Brief changes are likely noise")


def _densities(ax: Axes, section: Section) -> None:
    values = np.unique(
        weighted_quantile(section.observed, section.frame.weights, [1 / 6, 1 / 2, 5 / 6])
    )
    y, heights = section.densities(values)
    labels = cells(section.variable.shown(values))
    for row, label, color in zip(heights, labels, plots.colors(), strict=False):
        ax.plot(y, row, color=color, label=label)
    ax.set_ylim(bottom=0)
    plots.name_axes(
        ax, section.coordinates.response.name, "density", "Conditional density"
    )
    plots.legend(ax, title=plots.plot_text(section.axis.name), title_fontsize="small")


def _label(axis: ModeAxis) -> str:
    return f"{'concentration' if axis.circular else 'bandwidth'} of {axis.name}"
