"""Draw the branches of a Multimodal fit."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.arrays import Array, Index
from ..formula import Frame, Variable
from ..reporting import plots
from ..reporting.content import cell
from ..reporting.plots import Keywords
from ..stats.kernels import TURN, separation
from ..stats.modesets import Basins
from ..stats.robust import weighted_median
from ..stats.sample import distinct_rows
from .branches import Branches, strokes
from .coordinates import Coordinates, ModeAxis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Even steps along the predictor, and along the response for a density.
_STEPS = 300
#: Densities go this share of the response's range past its ends, as the Axes do.
_MARGIN = 0.05
#: The most branches that a legend lists, and the most groups that are drawn.
_LISTED = 10
#: The width of a line with none of the rows, and with all of them.
_THINNEST, _THICKEST = 0.6, 3.4
#: The marks for modes at points that no branch reaches.
_STRAY: dict[str, Any] = {"s": 1.5, "color": "black", "linewidths": 0, "zorder": 2}


@dataclass(frozen=True)
class Section:
    """A fit along one predictor, with any others held at typical values.

    Its values are in the user's units. `shares` are those of the branches in the data. If
    there are strata, its modes and densities are those of one `stratum`.
    """

    frame: Frame
    coordinates: Coordinates
    traced: Branches
    column: int
    shares: Array
    stratum: float | None = None

    @cached_property
    def strata(self) -> Array | None:
        """That of each row, if there are any."""
        strata = self.coordinates.strata
        return None if strata is None else strata.encode(self.frame.predictors)

    @property
    def group(self) -> str | None:
        """The stratum in words."""
        strata = self.coordinates.strata
        return (
            None if strata is None or self.stratum is None else strata.label(self.stratum)
        )

    def by_stratum(self) -> list[Section]:
        """Return the section of each of the largest strata, largest first; or this one."""
        if self.strata is None:
            return [self]
        codes, stratum = np.unique(self.strata, return_inverse=True)
        order = np.argsort(-np.bincount(stratum, self.frame.weights), kind="stable")
        return [replace(self, stratum=code) for code in codes[order[:_LISTED]]]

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
        own = self.observed[
            slice(None) if self.stratum is None else self.strata == self.stratum
        ]
        even = _even(own, self.axis)
        if len(self.held) > 1:
            return even
        mesh = self.axis.outward(self.traced.mesh.nodes[:, 0])
        return np.union1d(even, mesh[(mesh > even[0]) & (mesh < even[-1])])

    @cached_property
    def basins(self) -> Basins:
        """The modes at each value of `sweep`."""
        return self.traced.estimator.basins(self.points(self.sweep))

    @cached_property
    def numbers(self) -> Index:
        """The branch of each of those modes, or -1."""
        return self.traced.identify(self.points(self.sweep), self.basins)

    @cached_property
    def strays(self) -> Basins:
        """The modes at the values that no branch reaches."""
        point = self.basins.point
        return self.basins.take(~np.isin(point, point[self.numbers >= 0]))

    def points(self, values: Array) -> Array:
        """Return the points at which the predictor takes these values."""
        x = np.tile(self.held, (len(values), 1))
        x[:, self.column] = values
        strata = None if self.stratum is None else np.full(len(x), self.stratum)
        return self.coordinates.points(x, strata)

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

    sections = sorted(section.by_stratum(), key=lambda each: each.stratum or 0)
    if density:
        x = _even(section.observed, section.axis)
        grids, each = zip(*(one.densities(x) for one in sections), strict=True)
        y, heights = grids[0], np.mean(each, axis=0)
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
    x, y, marks = _marks(section, sections, keywords.scatter or {})
    plots.scatter(ax, *project(x, y), **marks)

    for place, one in enumerate(sections):
        curves, label = _curves(one, cut_at_seam=not polar), one.group
        palette = plots.colors(max(*curves, len(sections), 0) + 1)
        shares = np.append(section.shares, np.zeros(len(palette)))
        whole = 1.0
        if one.stratum is not None:
            whole = np.average(
                section.strata == one.stratum, weights=section.frame.weights
            )
        for number, (x, y) in sorted(curves.items()):
            if one.stratum is None:
                label = str(number) if 1 < len(curves) <= _LISTED else None
            weight = np.sqrt(min(shares[number] / whole, 1))
            defaults = {
                "color": palette[number if one.stratum is None else place],
                "linewidth": _THINNEST + (_THICKEST - _THINNEST) * weight,
                "label": label,
            }
            ax.plot(*project(x, y), **plots.style(defaults, keywords.line))
            label = None
        if len(one.strays.point):
            y = response.outward(one.strays.location)
            ax.scatter(*project(one.sweep[one.strays.point], y), **_STRAY)

    if polar:
        _dress_polar(ax, section)
    else:
        name_along(ax, section, response.name, section.title)
        if response.period is not None:
            ax.set_ylim(0, response.period)
            ax.set_yticks(*_ticks(response.period, 4))
    beside = {"loc": "upper left", "bbox_to_anchor": (1.05 if polar else 1, 1)}
    strata = section.coordinates.strata
    title = "branch" if strata is None else plots.plot_text(strata.name)
    plots.legend(ax, title=title, title_fontsize="small", frameon=False, **beside)
    return ax


def name_along(ax: Axes, section: Section, y: str, title: str | None) -> None:
    """Label Axes that have the section's predictor along the bottom."""
    plots.name_axes(ax, section.axis.name, y, title, dates=section.variable.datetime)
    if section.axis.period is not None:
        ax.set_xlim(0, section.axis.period)
        ax.set_xticks(*_ticks(section.axis.period, 4))


def _marks(
    section: Section, drawn: list[Section], overrides: Mapping[str, Any]
) -> tuple[Array, Array, dict[str, Any]]:
    """Return the points to draw. Where most rows coincide, areas show their weight."""
    x, y = section.observed, _reduced(section.frame.y, section.coordinates.response)
    if section.strata is not None:
        from matplotlib.colors import to_rgba_array

        place = np.full(len(y), -1)
        for at, one in enumerate(drawn):
            place[section.strata == one.stratum] = at
        tints = to_rgba_array([*plots.colors(len(drawn) + 1)[:-1], "0.6"])[place]
        overrides = plots.style({"c": tints}, overrides)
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
    number = section.numbers
    parts: dict[int, list[Array]] = {}
    for stroke in strokes(basins, number):
        x = section.sweep[basins.point[stroke]]
        y = response.outward(basins.location[stroke])
        lifts = np.append(_jumps(basins, stroke), len(y))
        if response.period is not None and cut_at_seam:
            seams = np.flatnonzero(np.abs(np.diff(y)) > response.period / 2) + 1
            lifts = np.union1d(seams, lifts)
        elif response.period is not None:
            y = np.unwrap(y, period=response.period)
        drawn = np.stack([np.insert(x, lifts, x[lifts - 1]), np.insert(y, lifts, np.nan)])
        parts.setdefault(int(number[stroke[0]]), []).append(drawn)
    joined = {key: np.hstack(each)[:, :-1] for key, each in parts.items()}
    return {key: (x, y) for key, (x, y) in joined.items()}


def _jumps(basins: Basins, stroke: Index) -> Index:
    """Return where a branch leaps across a valley that the data do not confirm."""
    location = basins.location[stroke]
    steps = separation(location[1:], location[:-1], basins.circular)
    beside = np.maximum(np.append(steps[1:], 0), np.append(0, steps[:-1]))
    spread = (basins.mass / basins.density)[stroke[1:]]
    return np.flatnonzero((steps > 5 * beside) & (steps > 0.1 * spread)) + 1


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
