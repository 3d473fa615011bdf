"""Every combination of predictor values within their fitted ranges, as linear rows.

Terms that share no predictor vary independently, so the least value of their sum is the
sum of their least values. Terms that share one form a block. A block has a cell for each
combination of its categories, and each cell has a part for each set of numeric predictors
that still go together. A part is bounded by its control points.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from ..core.arrays import Array, Index
from .control_points import ControlPoints, Location


@dataclass(frozen=True)
class DomainCell:
    """The parts that add up to a block, at one combination of its categories."""

    categories: Location
    parts: tuple[ControlPoints, ...]


@dataclass(frozen=True)
class Inequalities:
    """``coefficients @ c + auxiliary @ t + offset >= least * carries``, row by row.

    Attributes
    ----------
    coefficients, auxiliary : sparse array
    offset : ndarray
    carries : ndarray
        One in the rows that bound the whole sum, and zero in those that bound one term.
    origins : tuple of (DomainCell, ControlPoints)
        Where each run of rows comes from.
    """

    coefficients: sparse.csr_array
    auxiliary: sparse.csr_array
    offset: Array
    carries: Array
    origins: tuple[tuple[DomainCell, ControlPoints], ...]


@dataclass(frozen=True)
class Domain:
    """The fitted ranges of all predictors together.

    Attributes
    ----------
    blocks : tuple of tuple of DomainCell
    level : float
        The part of the offset that does not vary.
    loose : tuple of str
        Terms that are treated as free of a predictor that they share, so that the domain
        is larger than it need be.
    """

    blocks: tuple[tuple[DomainCell, ...], ...]
    level: float = 0.0
    loose: tuple[str, ...] = ()

    def floor(self, coefficients: Array) -> Array:
        """Return a lower bound for each column of coefficients, (size, m)."""

        def least(part: ControlPoints) -> Array:
            return part.floors(coefficients).min(axis=0)

        total = np.full(coefficients.shape[1], self.level)
        for block in self.blocks:
            total += np.min(
                [np.sum([*map(least, c.parts)], axis=0) for c in block], axis=0
            )
        return total

    def lowest(self, coefficients: Array) -> tuple[float, Location]:
        """Return the true minimum of a function over the domain, and where it lies."""
        total = 0.0
        location: Location = {}
        for block in self.blocks:
            found = [[part.lowest(coefficients) for part in cell.parts] for cell in block]
            sums = [sum(value for value, _ in own) for own in found]
            best = int(np.argmin(sums))
            total += sums[best]
            for _, where in found[best]:
                location |= where
            location |= block[best].categories
        return total, location

    def inequalities(self) -> Inequalities:
        """State linearly that a function stays above a value throughout the domain.

        Each block and each part gets an auxiliary lower bound, except the largest at
        each level, whose rows carry the sum. A lone spline thus needs none.
        """
        rows = _InequalityBuilder()
        *others, largest = sorted(self.blocks, key=_block_size)
        floors = rows.new_variables(len(others))
        for block, floor in zip(others, floors, strict=True):
            rows.add_block(block, [(floor, -1.0)], carries=0.0)
        rows.add_block(largest, [(floor, 1.0) for floor in floors], carries=1.0)
        return rows.finish(self.level)


def _block_size(block: Iterable[DomainCell]) -> int:
    return sum(len(part.offset) for cell in block for part in cell.parts)


_Entry = tuple[int | Index, float]
"""An auxiliary variable, or one for each row of a run, and its sign."""


@dataclass
class _InequalityBuilder:
    """Inequalities under construction."""

    variables: int = 0
    runs: list[tuple[DomainCell, ControlPoints, list[_Entry], float]] = field(
        default_factory=list
    )

    def new_variables(self, count: int) -> range:
        self.variables += count
        return range(self.variables - count, self.variables)

    def add_block(
        self, block: Iterable[DomainCell], plus: list[_Entry], carries: float
    ) -> None:
        for cell in block:
            *others, largest = sorted(cell.parts, key=lambda part: len(part.offset))
            floors = self.new_variables(len(others))
            for part, floor in zip(others, floors, strict=True):
                self.add_part(cell, part, [(floor, -1.0)], 0.0)
            self.add_part(cell, largest, plus + [(each, 1.0) for each in floors], carries)

    def add_part(
        self, cell: DomainCell, part: ControlPoints, plus: list[_Entry], carries: float
    ) -> None:
        for branch in part.branches:
            shared, own = branch.points.shape
            floors = np.array(self.new_variables(shared))
            self.add_part(cell, branch.points, [(floors.repeat(own), -1.0)], 0.0)
            plus = [*plus, (floors[branch.position], 1.0)]
        self.runs.append((cell, part, plus, carries))

    def finish(self, level: float) -> Inequalities:
        cells, parts, pluses, carried = zip(*self.runs, strict=True)
        heights = [len(part.offset) for part in parts]
        run = np.repeat(np.arange(len(parts)), heights)
        entries = [np.zeros((3, 0), dtype=int)]
        for plus, end, height in zip(pluses, np.cumsum(heights), heights, strict=True):
            rows = np.arange(end - height, end)
            entries += [np.array(np.broadcast_arrays(rows, *each)) for each in plus]
        *cell_of, signs = np.hstack(entries)
        auxiliary = sparse.csr_array(
            (signs.astype(float), np.array(cell_of, dtype=int)),
            (len(run), self.variables),
        )
        matrices = [part.rows for part in parts]
        carries = np.array(carried)[run]
        return Inequalities(
            matrices[0] if len(parts) == 1 else sparse.csr_array(sparse.vstack(matrices)),
            auxiliary,
            np.concatenate([part.offset for part in parts]) + level * carries,
            carries,
            tuple(zip(cells, parts, strict=True)),
        )
