"""Finding the domain of a formula, by evaluating it on grids of its predictors."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ..core.arrays import Array
from ..formula import Frame
from ..formula.points import categories
from ..splines import AdditiveBasis
from ..splines.control_net import term_points
from ..splines.control_points import ControlPoints, Location, spline_points, vertex_points
from ..splines.domain import Domain, DomainCell
from .axes import Names, Sharing, connected
from .bounds import Bound
from .sweeps import MOST_ROWS, GridError, Sweeper, check_size


def formula_domain(
    frame: Frame, basis: AdditiveBasis, bound: Bound | None = None, sign: float = 1.0
) -> Domain:
    """Return the domain over which a formula's terms range.

    All the groups of a smooth range over its whole basis, not only over their own rows.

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
    whole = tuple(replace(smooth, ranges=None) for smooth in basis.smooths)
    builder = _DomainBuilder(frame, replace(basis, smooths=whole), bound, sign)
    try:
        return builder.domain()
    except GridError as error:
        if bound is not None:
            raise ValueError(
                f"The {bound.name} {bound} cannot be imposed over the whole range of the "
                f"predictors: {error} Simplify the formula, or use a constant bound."
            ) from None
        return builder.box()


@dataclass(frozen=True)
class _DomainBuilder:
    frame: Frame
    basis: AdditiveBasis
    bound: Bound | None
    sign: float

    @cached_property
    def _sharing(self) -> Sharing:
        return Sharing(self.frame, self.basis, self.bound.sources if self.bound else ())

    @cached_property
    def _sweeper(self) -> Sweeper:
        return Sweeper(self._sharing, self.bound, self.sign)

    def domain(self) -> Domain:
        """Return the blocks, each measured from a row of typical values."""
        design, sharing = self.frame.design, self._sharing
        smooths, swept = range(len(self.basis.smooths)), sharing.swept
        groupings = [sharing.grouping(index) or () for index in smooths]
        ties = [
            (*(each.axis for each in own), *groupings[index])
            for index, own in swept.items()
        ]
        predictors, offset = self._sweeper.evaluate([{}], {})
        origin = self._sweeper.linear_rows(predictors)
        blocks = [
            self._block(names, origin, offset[0])
            for names in connected([*sharing.links, *ties, *groupings])
        ]
        blocks += [
            self._lone_smooth(index)
            for index in smooths
            if not groupings[index] and index not in swept
        ]
        followed = {j: {each.axis for each in own} for j, own in swept.items()}
        apart = tuple(
            smooth.name
            for index, smooth in enumerate(self.basis.smooths)
            if {name for at in smooth.columns for name in design.variables[at].sources}
            & set(sharing.bounded) - followed.get(index, set())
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
        products = [each.name for each in self.basis.smooths if not each.is_curve]
        loose = tuple(products) or ("the linear terms",)
        return Domain(_with_origin(blocks, ends[:1] @ effects), loose=loose)

    def _spline_points(self, index: int, group: int) -> ControlPoints:
        if not self.basis.smooths[index].is_curve:
            return term_points(self.basis, index, group, self.frame.predictors.values)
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
        sharing, sweeper = self._sharing, self._sweeper
        labels = [name for name in names if sharing.is_label(name)]
        levels = [categories(self.frame, name).tolist() for name in labels]
        check_size(math.prod(map(len, levels)), MOST_ROWS // 3)
        cells = [
            dict(zip(labels, each, strict=True)) for each in itertools.product(*levels)
        ]
        predictors, offsets = sweeper.evaluate(cells, {})
        bases = sweeper.linear_rows(predictors)
        parts: list[list[ControlPoints]] = [[] for _ in cells]
        for cluster in sharing.clusters:
            if cluster[0] in names:
                for own, part in zip(
                    parts, sweeper.sweep(cluster, cells, bases, offsets), strict=True
                ):
                    own.append(part)
        for index in range(len(self.basis.smooths)):
            if index not in sharing.swept and {*(sharing.grouping(index) or ())} & {
                *names
            }:
                for own, group in zip(parts, predictors.groups[:, index], strict=True):
                    own.append(self._spline_points(index, int(group)))
        return tuple(
            _shifted(DomainCell(cell, tuple(own)), base - origin, offset - level)
            for cell, own, base, offset in zip(cells, parts, bases, offsets, strict=True)
        )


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
