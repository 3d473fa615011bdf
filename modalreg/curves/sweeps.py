"""Evaluating a formula on grids of the predictors that its terms share."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from ..core.arrays import Array
from ..formula import Predictors
from ..formula.columns import as_numbers
from ..formula.points import like_column
from ..splines.control_net import Axis, SampledGrid, SplineAxis, net_points
from ..splines.control_points import (
    ControlPoints,
    Location,
    PiecewiseAxis,
    refined,
    sampled_points,
)
from .axes import Argument, Names, Sharing
from .bounds import Bound

MOST_ROWS = 30_000
_MOST_POINTS = 300_000
_PROBE = np.array([0, 0.137, 0.419, 0.773, 1])
"""Where a predictor's range is sampled, to see whether the terms are straight in it."""
_PIECES = (32, 4, 1)
"""Pieces of each curved axis, when a grid has one, two or more of them."""

Grids = dict[str, Array]
"""The values along some axes, of which the last runs fastest."""


class GridError(ValueError):
    """The formula is undefined on part of a grid, or the grid would be too large."""


def check_size(count: int, most: int) -> None:
    """Refuse a grid with more than so many points."""
    if count > most:
        raise GridError("Too many predictors or categories interact.")


@dataclass(frozen=True)
class Sweeper:
    """Samples the terms, and `sign` times a function bound, with other predictors typical."""

    sharing: Sharing
    bound: Bound | None
    sign: float

    @cached_property
    def _typical(self) -> Location:
        return self.sharing.frame.typical()

    def evaluate(self, cells: list[Location], grids: Grids) -> tuple[Predictors, Array]:
        """Evaluate the formula and the offset on a grid in each cell."""
        frame, points = self.sharing.frame, math.prod(map(len, grids.values()))
        check_size(len(cells) * points, _MOST_POINTS)
        table = pd.DataFrame([self._typical | cell for cell in cells])
        table = table.iloc[np.arange(len(cells)).repeat(points)].reset_index(drop=True)
        meshes = _meshes(grids, len(cells))
        for name in meshes.keys() & set(frame.table):
            table[name] = like_column(meshes[name], frame.table[name])
        try:
            rows = frame.design.rows(table)
        except ValueError as error:
            raise GridError(str(error)) from None
        linear = rows.predictors.linear.copy()
        for column, argument in self.sharing.derived_lines.items():
            linear[:, column] = self._values(argument, rows.predictors, meshes)
        predictors = replace(rows.predictors, linear=linear)
        if self.bound is None:
            return predictors, np.zeros(len(table))
        return predictors, self.sign * self.bound.at(rows.table)

    def linear_rows(self, predictors: Predictors) -> Array:
        """Return the rows of the design, with nothing from the smooths."""
        basis = self.sharing.basis
        linear = basis.linear_columns(predictors.linear)
        return np.pad(linear, ((0, 0), (basis.linear_start, 0)))

    def sweep(
        self, cluster: Names, cells: list[Location], bases: Array, offsets: Array
    ) -> list[ControlPoints]:
        """Return each cell's control points of the change that some numeric axes make.

        `bases` and `offsets` are the cells' `linear_rows` and offsets at typical values.
        """
        axes = {axis.name: axis for axis in self._axes(cluster, cells)}
        hubs = {name for name, axis in axes.items() if isinstance(axis, SplineAxis)}
        pairs = self.sharing.branches(cluster, hubs)
        leaves = {leaf for _, leaf in pairs}
        sets = [tuple(name for name in axes if name not in leaves), *pairs]
        rows = sum(math.prod(axes[name].size for name in names) for names in sets)
        check_size(len(cells) * rows, MOST_ROWS)

        start = sparse.csr_array(bases), offsets
        grids: list[list[SampledGrid]] = []
        for names in sets:
            own = [axes[name] for name in names]
            # A branch holds only what its own axis adds to that of its hub.
            less = self._sample(cluster, cells, own[:1]) if grids else start
            grids.append(
                _changes(own, self._sample(cluster, cells, own), less, len(cells))
            )
        if not self._has_product(cluster):
            return [sampled_points(g.axes, g.samples, g.offset) for g in grids[0]]
        return [
            net_points(main, branches) for main, *branches in zip(*grids, strict=True)
        ]

    def _has_product(self, cluster: Names) -> bool:
        return any(own[0].axis in cluster for own in self.sharing.products.values())

    def _values(self, argument: Argument, predictors: Predictors, meshes: Grids) -> Array:
        """Return a smooth's argument. A derived one that is not swept is held."""
        if not argument.derived:
            return predictors.values[:, argument.column]
        held = self.sharing.frame.predictors.values[:, argument.column].min()
        return meshes.get(argument.axis, np.full(len(predictors), held))

    def _sample(
        self, cluster: Names, cells: list[Location], axes: Sequence[Axis]
    ) -> tuple[sparse.csr_array, Array]:
        """Return the linear terms and a cluster's smooths at the nodes, and the offset."""
        basis, grids = self.sharing.basis, {axis.name: axis.nodes for axis in axes}
        predictors, offset = self.evaluate(cells, grids)
        meshes = _meshes(grids, len(cells))
        linear = basis.linear_columns(predictors.linear)
        linear[np.abs(linear) < 1e-13] = 0
        smooth = sparse.csr_array((len(linear), basis.linear_start))
        matrix = sparse.csr_array(sparse.hstack([smooth, sparse.csr_array(linear)]))
        for index, own in self.sharing.swept.items():
            if own[0].axis in cluster:
                arguments = [self._values(each, predictors, meshes) for each in own]
                codes = predictors.groups[:, index]
                matrix += basis.term_matrix(index, np.column_stack(arguments), codes)
        return matrix, offset

    def _axes(self, cluster: Names, cells: list[Location]) -> list[Axis]:
        """Return an axis for each name: curved ones first, then a line's two ends."""
        sharing, ends = self.sharing, {name: self._ends(name) for name in cluster}
        bent = self._bent(ends, cells)
        bent |= {
            n for n in cluster for each in sharing.along(n) if each.warped is not None
        }
        along = {name: [a for a in sharing.along(name) if a.spline] for name in cluster}
        curved = [name for name in cluster if name in bent or along[name]]
        exact = set(cluster) - bent if self._has_product(cluster) else set()
        axes: list[Axis] = []
        for name in [*curved, *(name for name in cluster if name not in curved)]:
            splines = [each.spline for each in along[name] if each.spline]
            breaks = [
                spline.breaks if each.warped is None else each.warped
                for each, spline in zip(along[name], splines, strict=True)
            ]
            edges = np.unique(np.concatenate([ends[name], *breaks]))
            if name in exact:
                axes.append(SplineAxis.holding(name, splines, edges[[0, -1]]))
            elif name in curved:
                pieces = _PIECES[min(len(set(curved) - exact), len(_PIECES)) - 1]
                degree = max([3, *(each.degree for each in splines)])
                axes.append(PiecewiseAxis(name, refined(edges, pieces), degree))
            else:
                axes.append(PiecewiseAxis(name, edges, 1))
        return axes

    def _bent(self, ends: Grids, cells: list[Location]) -> set[str]:
        """Return the axes in which a linear term is not straight, or that a bound reads."""
        names = [name for name in ends if name in self.sharing.frame.table]
        at = _PROBE if len(names) <= 4 else _PROBE[::2]
        probes = {name: (1 - at) * ends[name][0] + at * ends[name][1] for name in names}
        predictors, offset = self.evaluate(cells, probes)
        values = np.column_stack([predictors.linear, offset])
        allowed = 1e-9 * np.ptp(values, axis=0) + 1e-14 * np.abs(values).max(axis=0)
        values = values.reshape(len(cells), *[len(at)] * len(names), -1)
        bent = set(self.sharing.bounded)
        for which, name in enumerate(names):
            along = np.moveaxis(values, which + 1, 0)
            line = along[0] + np.multiply.outer(at, along[-1] - along[0])
            if (np.abs(along - line) > allowed).any():
                bent.add(name)
        return bent

    def _ends(self, name: str) -> Array:
        """Return an axis's range: a whole turn, if it only ever enters as an angle."""
        frame = self.sharing.frame
        if name not in frame.table:
            first = self.sharing.along(name)[0]
            x = frame.predictors.values[:, first.column]
            spline = first.spline
            return spline.breaks[[0, -1]] if spline else np.array([x.min(), x.max()])
        design, values = frame.design, as_numbers(frame.table[name])
        uses = [term.name for term in design.linear_terms if name in term.sources]
        if all("circ(" in use for use in uses) and name not in self.sharing.bounded:
            for column, variable in enumerate(design.variables):
                if variable.period and np.array_equal(
                    frame.predictors.values[:, column], values
                ):
                    return np.array([0.0, variable.period])
        return np.array([np.nanmin(values), np.nanmax(values)])


def _meshes(grids: Grids, cells: int) -> Grids:
    """Return each axis's value at every point of a grid, once for each cell."""
    meshes = np.meshgrid(*grids.values(), indexing="ij")
    return {
        n: np.tile(mesh.ravel(), cells) for n, mesh in zip(grids, meshes, strict=True)
    }


def _changes(
    axes: Sequence[Axis],
    fine: tuple[sparse.csr_array, Array],
    coarse: tuple[sparse.csr_array, Array],
    cells: int,
) -> list[SampledGrid]:
    """Return each cell's samples, less those on a grid that lacks the last axes."""
    count = len(fine[1])
    under = np.arange(len(coarse[1])).repeat(count // len(coarse[1]))
    samples, offset = fine[0] - coarse[0][under], fine[1] - coarse[1][under]
    runs = [slice(at, at + count // cells) for at in range(0, count, count // cells)]
    return [SampledGrid(tuple(axes), samples[run], offset[run]) for run in runs]
