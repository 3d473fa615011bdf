"""The control net of terms that are splines in several predictors at once.

Each predictor gets one spline space that holds all its terms. Their sum is then a tensor
product spline, which lies above the least of its B-spline coefficients. Those are a ninth
as many as the Bernstein coefficients of a cubic surface.

Surfaces that share a predictor need no net over all three: given the shared one, the
others vary independently. Each further predictor is a `Branch` off the main net.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse
from scipy.interpolate import BSpline

from ..core.arrays import Array
from .additive import AdditiveBasis
from .basis import SplineBasis
from .control_points import (
    Branch,
    ControlPoints,
    Location,
    PiecewiseAxis,
    refined,
    sampled_points,
)

_FEWEST_PIECES = 10
"""A coarser net lies well below a curved surface, and would hold it back needlessly."""
_SEARCHED = 4
"""Points for each coefficient of an axis, in the first search for a minimum."""
_ZOOMS = 5


@dataclass(frozen=True)
class SplineAxis:
    """A predictor's range, with a spline space that holds every term along it."""

    name: str
    knots: Array
    degree: int

    @classmethod
    def holding(
        cls, name: str, splines: Sequence[SplineBasis], ends: Array
    ) -> SplineAxis:
        """Return the axis from one end to the other that holds the lines and these splines."""
        degree = max((each.degree for each in splines), default=1)
        close = max((each.rounding for each in splines), default=0.0)
        joins = [pair for each in splines for pair in _joins(each, ends)]
        inner: list[list[float]] = []
        for at, smoothness in sorted(joins):
            if inner and at - inner[-1][0] <= close:
                inner[-1][1] = min(inner[-1][1], smoothness)
            elif ends[0] + close < at < ends[1] - close:
                inner.append([at, smoothness])
        breaks, smoothnesses = np.reshape(inner, (-1, 2)).T
        edges = np.concatenate([ends[:1], breaks, ends[1:]])
        added = np.setdiff1d(refined(edges, _FEWEST_PIECES if degree > 1 else 1), edges)
        repeats = np.concatenate([[degree + 1], degree - smoothnesses, [degree + 1]])
        knots = np.concatenate([edges.repeat(repeats.astype(int)), added])
        return cls(name, np.sort(knots), degree)

    @cached_property
    def nodes(self) -> Array:
        """Where the terms are sampled: the Greville abscissae, one for each coefficient."""
        means = sliding_window_view(self.knots[1:-1], self.degree).mean(axis=1)
        return means.clip(self.knots[0], self.knots[-1])

    @property
    def size(self) -> int:
        """The number of control points."""
        return len(self.nodes)

    @cached_property
    def _to_coefficients(self) -> Array:
        return np.asarray(np.linalg.inv(self._design(self.nodes)), float)

    def _design(self, x: Array) -> Array:
        return BSpline.design_matrix(x, self.knots, self.degree, True).toarray()

    def control_points(self, samples: Array) -> tuple[Array, Array]:
        """Return the B-spline coefficients of samples, (nodes, ...), and their intervals."""
        padded = np.pad(self.nodes, 1, mode="edge")
        intervals = np.column_stack([padded[:-2], padded[2:]])
        return np.tensordot(self._to_coefficients, samples, 1), intervals

    def search(self, around: Array | None) -> tuple[Array, Array]:
        """Return points to search, and the map from the samples to the values there."""
        if around is None:
            steps = np.linspace(0, self.size - 1, _SEARCHED * self.size)
            x = np.interp(steps, np.arange(self.size), self.nodes)
        else:
            x = np.union1d(np.linspace(around[0], around[2], 21), around[1])
        return x, self._design(x) @ self._to_coefficients


Axis = SplineAxis | PiecewiseAxis


def _joins(spline: SplineBasis, ends: Array) -> list[tuple[float, int]]:
    """Return where a spline's pieces meet between two ends, and how smoothly."""
    breaks = spline.breaks
    smoothness = min(spline.smoothness, spline.degree - 1)
    if not spline.periodic:  # It stays level beyond its range.
        inner = [(float(at), smoothness) for at in breaks[1:-1]]
        return [*inner, (float(breaks[0]), 0), (float(breaks[-1]), 0)]
    first, last = np.floor((ends - breaks[0]) / spline.span)
    turns = np.arange(first, last + 1) * spline.span
    return [(float(at), smoothness) for at in np.add.outer(turns, breaks[:-1]).ravel()]


@dataclass(frozen=True)
class SampledGrid:
    """Some terms, sampled on the nodes of some axes, the first the slowest.

    Attributes
    ----------
    axes : tuple
    samples : sparse array, (nodes, size)
    offset : ndarray, (nodes,)
        The part of a function bound that varies.
    """

    axes: tuple[Axis, ...]
    samples: sparse.csr_array
    offset: Array


def net_points(main: SampledGrid, branches: Sequence[SampledGrid] = ()) -> ControlPoints:
    """Return the control points of a sum of grids.

    Each branch has two axes. The first is a `SplineAxis` of the main grid or of an
    earlier branch, and the second is its own.
    """

    def points(grid: SampledGrid, later: Sequence[SampledGrid]) -> ControlPoints:
        own = sampled_points(grid.axes, grid.samples, grid.offset)
        attached = []
        for at, branch in enumerate(later):
            hub = branch.axes[0]
            if any(hub is axis for axis in grid.axes[grid is not main :]):
                which = [axis.name for axis in grid.axes].index(hub.name)
                position = np.indices(own.shape)[which].ravel()
                attached.append(Branch(points(branch, later[at + 1 :]), position))
        return replace(own, branches=tuple(attached))

    return replace(points(main, branches), lowest=partial(_lowest, main, branches))


def term_points(
    basis: AdditiveBasis, index: int, group: int, values: Array
) -> ControlPoints:
    """Return the control points of one group's term alone, given the training `values`."""
    smooth = basis.smooths[index]
    axes = [
        SplineAxis.holding(each.name, [each.spline], each.spline.breaks[[0, -1]])
        for each in smooth.margins
    ]
    if times := smooth.multiplier:
        z, taken = values[:, times.column], times.name == axes[0].name
        name = f"({times.name})" if taken else times.name
        axes.append(SplineAxis.holding(name, [], np.array([z.min(), z.max()])))
    mesh = np.meshgrid(*(axis.nodes for axis in axes), indexing="ij")
    arguments = np.reshape(mesh, (len(axes), -1)).T
    samples = basis.term_matrix(index, arguments, np.full(len(arguments), group))
    return net_points(SampledGrid(tuple(axes), samples, np.zeros(len(arguments))))


def _lowest(
    main: SampledGrid, branches: Sequence[SampledGrid], coefficients: Array
) -> tuple[float, Location]:
    """Search a fine grid for the least value of the sum, and close in on it."""
    grids = [main, *branches]
    axes = {axis.name: axis for grid in grids for axis in grid.axes}
    sampled = [
        (grid.samples @ coefficients).reshape([len(axis.nodes) for axis in grid.axes])
        for grid in grids
    ]
    around: dict[str, Array] = {}
    for _ in range(_ZOOMS):
        searched = {name: axis.search(around.get(name)) for name, axis in axes.items()}
        tables = []
        for grid, table in zip(grids, sampled, strict=True):
            for axis in grid.axes:  # Each turn moves the first axis to the end.
                table = np.tensordot(table, searched[axis.name][1], (0, 1))
            tables.append(table)
        value, best = _least_sum(grids, tables)
        for name, at in best.items():
            around[name] = np.pad(searched[name][0], 1, mode="edge")[at : at + 3]
    return value, {name: float(around[name][1]) for name in axes}


def _least_sum(
    grids: Sequence[SampledGrid], tables: list[Array]
) -> tuple[float, Mapping[str, int]]:
    """Return the least sum of the grids' tables, and its place on each axis."""
    names = [[axis.name for axis in grid.axes] for grid in grids]
    for at in range(len(grids) - 1, 0, -1):
        hub = names[at][0]
        parent = next(number for number, own in enumerate(names) if hub in own)
        shape = [-1 if name == hub else 1 for name in names[parent]]
        tables[parent] = tables[parent] + tables[at].min(axis=1).reshape(shape)
    place = np.unravel_index(tables[0].argmin(), tables[0].shape)
    best = dict(zip(names[0], map(int, place), strict=True))
    for (hub, leaf), table in zip(names[1:], tables[1:], strict=True):
        best[leaf] = int(table[best[hub]].argmin())
    return float(tables[0].min()), best
