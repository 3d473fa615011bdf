"""Finding the domain of a formula, by evaluating it on grids of its predictors."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from ..core.arrays import Array
from ..formula import Frame, Predictors
from ..formula.columns import as_numbers
from ..formula.points import categories, like_column
from ..splines import AdditiveBasis
from ..splines.control_points import (
    ControlPoints,
    Location,
    PiecewiseAxis,
    sampled_points,
    spline_points,
    vertex_points,
)
from ..splines.domain import Domain, DomainCell
from ..stats.sample import distinct_rows
from .bounds import Bound

Names = tuple[str, ...]

_MOST_POINTS = 300_000
_MOST_ROWS = 30_000
_PROBE = np.array([0, 0.137, 0.419, 0.773, 1])
"""Where a predictor's range is sampled, to see whether the terms are straight in it."""
_PIECES = (32, 4, 1)
"""Pieces of each curved axis, when a grid has one, two or more of them."""


class _GridError(ValueError):
    """The formula is undefined on part of a grid, or the grid would be too large."""


def formula_domain(
    frame: Frame, basis: AdditiveBasis, bound: Bound | None = None, sign: float = 1.0
) -> Domain:
    """Return the domain over which a formula's terms range.

    Parameters
    ----------
    frame : Frame
    basis : AdditiveBasis
    bound : Bound, optional
        A function bound. The control points' offsets are then `sign` times its values.
    sign : float
    """
    if basis.is_single and bound is None:
        name = frame.design.variables[basis.smooths[0].column].name
        return Domain(((DomainCell({}, (spline_points(basis, 0, 0, name),)),),))
    builder = _DomainBuilder(frame, basis, bound, sign)
    try:
        return builder.domain()
    except _GridError as error:
        if bound is not None:
            raise ValueError(
                f"The {bound.name} {bound} cannot be imposed over the whole range of the "
                f"predictors: {error} Simplify the formula, or use a constant bound."
            ) from None
        return builder.box()


def _connected(sets: Iterable[Iterable[str]]) -> list[Names]:
    """Merge the sets of names that overlap, dropping empty ones."""
    merged: list[set[str]] = []
    for names in map(set, sets):
        touching = [other for other in merged if other & names]
        merged = [other for other in merged if not other & names]
        merged.append(names.union(*touching))
    return [tuple(sorted(names)) for names in merged if names]


@dataclass(frozen=True)
class _DomainBuilder:
    frame: Frame
    basis: AdditiveBasis
    bound: Bound | None
    sign: float

    @cached_property
    def _typical(self) -> Location:
        return self.frame.typical()

    @cached_property
    def _links(self) -> list[Names]:
        """The columns that each linear term reads, and those that the bound does."""
        terms = [term.sources for term in self.frame.design.linear_terms]
        return terms if self.bound is None else [*terms, self.bound.sources]

    @cached_property
    def _clusters(self) -> list[Names]:
        """The sets of numeric columns that must be swept together."""
        is_label = self.frame.is_label
        return _connected([n for n in link if not is_label(n)] for link in self._links)

    def _grouping(self, index: int) -> Names | None:
        """Return the label columns that decide a smooth's group, if only labels do."""
        design, term = self.frame.design, self.frame.design.smooths[index]
        own = design.variables[term.column].sources
        names = tuple(name for name in term.sources if name not in own)
        if term.by is None:
            return ()
        if not names or not all(map(self.frame.is_label, names)):
            return None
        if names == (term.by,):
            return names
        labels = [pd.factorize(self.frame.table[name])[0] for name in names]
        keys = np.column_stack([*labels, self.frame.predictors.groups[:, index]])
        decided = len(distinct_rows(keys)[0]) == len(distinct_rows(keys[:, :-1])[0])
        return names if decided else None

    @cached_property
    def _swept(self) -> dict[int, tuple[str, Array]]:
        """The smooths that share their predictor, with it and their breaks along it."""
        found, numeric = {}, {name for cluster in self._clusters for name in cluster}
        for index, smooth in enumerate(self.basis.smooths):
            name, *more = self.frame.design.variables[smooth.column].sources
            if more or name not in numeric or self._grouping(index) is None:
                continue
            raw, x = (
                as_numbers(self.frame.table[name]),
                self.frame.predictors.values[:, smooth.column],
            )
            if np.array_equal(raw, x):
                found[index] = (name, smooth.spline.breaks)
                continue
            x, first = np.unique(x, return_index=True)
            steps = np.diff(raw[first])
            if len(x) == len(np.unique(raw)) and ((steps > 0).all() or (steps < 0).all()):
                found[index] = (name, np.interp(smooth.spline.breaks, x, raw[first]))
        return found

    def domain(self) -> Domain:
        """Return the blocks, each measured from a row of typical values."""
        design, smooths = self.frame.design, range(len(self.basis.smooths))
        ties = [design.smooths[index].sources for index in self._swept]
        groupings = [self._grouping(index) or () for index in smooths]
        predictors, offset = self._evaluate([{}], {})
        origin = self._linear_rows(predictors)
        blocks = [
            self._block(names, origin, offset[0])
            for names in _connected([*self._links, *ties, *groupings])
        ]
        blocks += [
            self._lone_smooth(index)
            for index in smooths
            if not groupings[index] and index not in self._swept
        ]
        bounded = set(self.bound.sources if self.bound else ())
        apart = tuple(
            term.name
            for index, term in enumerate(design.smooths)
            if index not in self._swept
            and bounded & set(design.variables[term.column].sources)
        )
        return Domain(_with_origin(blocks, origin), float(offset[0]), apart)

    def box(self) -> Domain:
        """Return a domain in which each linear column ranges freely between its extremes."""
        linear, start = self.frame.predictors.linear, self.basis.linear_start
        ends = np.array([linear.min(axis=0), linear.max(axis=0)])
        effects = self.basis.linear_columns(np.eye(linear.shape[1]))
        effects = np.pad(effects, ((0, 0), (start, 0)))
        blocks = [self._lone_smooth(index) for index in range(len(self.basis.smooths))]
        for column, name in enumerate(self.frame.design.linear_names):
            rows = np.outer(ends[:, column] - ends[0, column], effects[column])
            if rows.any():
                blocks.append(
                    (DomainCell({}, (vertex_points(rows, name, ends[:, column]),)),)
                )
        return Domain(
            _with_origin(blocks, ends[:1] @ effects), loose=("the linear terms",)
        )

    def _spline_points(self, index: int, group: int) -> ControlPoints:
        name = self.frame.design.variables[self.basis.smooths[index].column].name
        return spline_points(self.basis, index, group, name)

    def _lone_smooth(self, index: int) -> tuple[DomainCell, ...]:
        term = self.frame.design.smooths[index]
        labels = [{term.by: group} for group in term.groups] if term.by else [{}]
        return tuple(
            DomainCell(label, (self._spline_points(index, group),))
            for group, label in enumerate(labels)
        )

    def _block(self, names: Names, origin: Array, level: float) -> tuple[DomainCell, ...]:
        labels = [name for name in names if self.frame.is_label(name)]
        levels = [categories(self.frame, name).tolist() for name in labels]
        _check_size(math.prod(map(len, levels)), _MOST_ROWS // 3)
        cells = [
            dict(zip(labels, each, strict=True)) for each in itertools.product(*levels)
        ]
        predictors, offsets = self._evaluate(cells, {})
        bases = self._linear_rows(predictors)
        parts: list[list[ControlPoints]] = [[] for _ in cells]
        for cluster in self._clusters:
            if cluster[0] in names:
                for own, part in zip(
                    parts, self._sweep(cluster, cells, bases, offsets), strict=True
                ):
                    own.append(part)
        for index in range(len(self.basis.smooths)):
            if index not in self._swept and set(self._grouping(index) or ()) & set(names):
                for own, group in zip(parts, predictors.groups[:, index], strict=True):
                    own.append(self._spline_points(index, int(group)))
        return tuple(
            _shifted(DomainCell(cell, tuple(own)), base - origin, offset - level)
            for cell, own, base, offset in zip(cells, parts, bases, offsets, strict=True)
        )

    def _sweep(
        self, cluster: Names, cells: list[Location], bases: Array, offsets: Array
    ) -> list[ControlPoints]:
        """Return each cell's control points of the change that some numeric columns make."""
        axes = self._axes(cluster, cells)
        corners = math.prod((len(axis.edges) - 1) * axis.degree + 1 for axis in axes)
        _check_size(len(cells) * corners, _MOST_ROWS)
        predictors, offset = self._evaluate(
            cells, {axis.name: axis.nodes for axis in axes}
        )
        start, points = self.basis.linear_start, len(offset) // len(cells)
        kept = np.arange(self.basis.size) >= start
        for index, (name, _) in self._swept.items():
            kept[self.basis.spans[index]] = name in cluster
        matrix = sparse.csr_array(self.basis.matrix(predictors).multiply(kept))
        parts = []
        for cell in range(len(cells)):
            run = slice(cell * points, (cell + 1) * points)
            change = matrix[run] - sparse.csr_array(bases[[cell]])[np.zeros(points, int)]
            parts.append(sampled_points(axes, change, offset[run] - offsets[cell]))
        return parts

    def _axes(self, cluster: Names, cells: list[Location]) -> list[PiecewiseAxis]:
        """Return an axis for each column: a line's two ends, or pieces. Those come first."""
        ends = {name: self._ends(name) for name in cluster}
        at = _PROBE if len(cluster) <= 4 else _PROBE[::2]
        probes = {name: (1 - at) * low + at * high for name, (low, high) in ends.items()}
        predictors, offset = self._evaluate(cells, probes)
        values = np.column_stack([predictors.linear, offset])
        allowed = 1e-9 * np.ptp(values, axis=0) + 1e-14 * np.abs(values).max(axis=0)
        values = values.reshape(len(cells), *[len(at)] * len(cluster), -1)
        splines: dict[str, list[int]] = {}
        curved = []
        for which, name in enumerate(cluster):
            along = np.moveaxis(values, which + 1, 0)
            line = along[0] + np.multiply.outer(at, along[-1] - along[0])
            splines[name] = [
                index for index, (on, _) in self._swept.items() if on == name
            ]
            bounded = self.bound is not None and name in self.bound.sources
            if bounded or splines[name] or (np.abs(along - line) > allowed).any():
                curved.append(name)
        axes = []
        for name in curved:
            breaks = [self._swept[index][1] for index in splines[name]]
            degrees = [self.basis.smooths[index].spline.degree for index in splines[name]]
            edges = np.unique(np.concatenate([ends[name], *breaks]))
            pieces = _PIECES[min(len(curved), len(_PIECES)) - 1]
            axes.append(PiecewiseAxis(name, _refined(edges, pieces), max([3, *degrees])))
        return axes + [
            PiecewiseAxis(name, ends[name], 1) for name in cluster if name not in curved
        ]

    def _ends(self, name: str) -> Array:
        """Return a column's range: a whole turn, if it only ever enters as an angle."""
        design, values = self.frame.design, as_numbers(self.frame.table[name])
        uses = [term.name for term in design.linear_terms if name in term.sources]
        if all("circ(" in use for use in uses) and not (
            self.bound and name in self.bound.sources
        ):
            for column, variable in enumerate(design.variables):
                if variable.period and np.array_equal(
                    self.frame.predictors.values[:, column], values
                ):
                    return np.array([0.0, variable.period])
        return np.array([np.nanmin(values), np.nanmax(values)])

    def _evaluate(
        self, cells: list[Location], grids: dict[str, Array]
    ) -> tuple[Predictors, Array]:
        """Evaluate the formula and the offset on a grid in each cell, the last fastest."""
        points = math.prod(map(len, grids.values()))
        _check_size(len(cells) * points, _MOST_POINTS)
        table = pd.DataFrame([self._typical | cell for cell in cells])
        table = table.iloc[np.arange(len(cells)).repeat(points)].reset_index(drop=True)
        for name, mesh in zip(
            grids, np.meshgrid(*grids.values(), indexing="ij"), strict=True
        ):
            table[name] = like_column(
                np.tile(mesh.ravel(), len(cells)), self.frame.table[name]
            )
        try:
            rows = self.frame.design.rows(table)
        except ValueError as error:
            raise _GridError(str(error)) from None
        if self.bound is None:
            return rows.predictors, np.zeros(len(table))
        return rows.predictors, self.sign * self.bound.at(rows.table)

    def _linear_rows(self, predictors: Predictors) -> Array:
        linear = self.basis.linear_columns(predictors.linear)
        return np.pad(linear, ((0, 0), (self.basis.linear_start, 0)))


def _check_size(count: int, most: int) -> None:
    if count > most:
        raise _GridError("Too many predictors or categories interact.")


def _refined(edges: Array, pieces: int) -> Array:
    """Split the intervals between edges until none exceeds a share of the whole."""
    parts = np.ceil(np.diff(edges) / np.ptp(edges) * pieces - 1e-3).clip(1).astype(int)
    inner = [
        np.linspace(left, right, count, endpoint=False)
        for left, right, count in zip(edges[:-1], edges[1:], parts, strict=True)
    ]
    return np.concatenate([*inner, edges[-1:]])


def _shifted(cell: DomainCell, row: Array, offset: float) -> DomainCell:
    """Add a constant row and offset to a cell, by way of its first part."""
    row = np.where(np.abs(row) < 1e-12, 0.0, row).reshape(1, -1)
    first, *rest = cell.parts or (vertex_points(np.zeros_like(row)),)

    def lowest(coefficients: Array) -> tuple[float, Location]:
        value, location = first.lowest(coefficients)
        return value + float(row[0] @ coefficients), location

    rows = first.rows + sparse.csr_array(row)[np.zeros(len(first.offset), dtype=int)]
    moved = replace(first, rows=rows, offset=first.offset + offset, lowest=lowest)
    return DomainCell(cell.categories, (moved, *rest))


def _with_origin(
    blocks: list[tuple[DomainCell, ...]], origin: Array
) -> tuple[tuple[DomainCell, ...], ...]:
    first, *rest = blocks or [(DomainCell({}, ()),)]
    return (tuple(_shifted(cell, origin, 0.0) for cell in first), *rest)
