"""Ordering, bounds and shapes as linear inequalities on the coefficients of all curves."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..core.arrays import Array, Index, Mask
from ..formula.points import describe_point
from ..splines.domain import Domain, Inequalities
from .record import ActiveInterval

NON_CROSSING = "non-crossing"


@dataclass(frozen=True)
class Requirement:
    """That some combinations of curves, plus the domain's offset, stay above a value.

    Attributes
    ----------
    name : str
    contrasts : ndarray, (combinations, curves)
    domain : Domain
    least : float
    """

    name: str
    contrasts: Array
    domain: Domain
    least: float

    @cached_property
    def template(self) -> Inequalities:
        """The inequalities of one combination."""
        return self.domain.inequalities()

    def slack(self, coefficients: Array) -> Array:
        """Return how far each combination is sure to stay above `least`."""
        return self.domain.floor((self.contrasts @ coefficients).T) - self.least

    def shortfall(self, coefficients: Array) -> Array:
        """Return how far each combination may fall below `least`, or zero."""
        return np.maximum(-self.slack(coefficients), 0.0)

    def intervals(self, active: Mask) -> Iterator[ActiveInterval]:
        """Merge active rows, (combinations, rows), into intervals of the predictors."""
        origins = self.template.origins
        ends = np.cumsum([len(part.offset) for _, part in origins])[:-1]
        for which in np.flatnonzero(active.any(axis=1)):
            curve = int(np.flatnonzero(self.contrasts[which])[0])
            for (cell, part), own in zip(
                origins, np.split(active[which], ends), strict=True
            ):
                group = describe_point(cell.categories)
                if own.any() and (part.variable or group or len(origins) == 1):
                    for left, right in _merged(part.intervals[own]):
                        yield ActiveInterval(
                            self.name, curve, part.variable, left, right, group
                        )


def _merged(intervals: Array) -> list[list[float]]:
    merged: list[list[float]] = []
    for left, right in sorted(intervals.tolist()):
        if merged and not left > merged[-1][1]:
            merged[-1][1] = max(merged[-1][1], right)
        else:
            merged.append([left, right])
    return merged


@dataclass(frozen=True)
class Constraints:
    """All the inequalities of one fit.

    Attributes
    ----------
    curves : int
    requirements : tuple of Requirement
    shapes : sparse array, (m, size)
        Rows that must not be negative, for each curve alone.
    """

    curves: int
    requirements: tuple[Requirement, ...]
    shapes: sparse.csr_array

    @cached_property
    def system(self) -> tuple[sparse.csr_array, Array] | tuple[None, None]:
        """G and h of ``G z >= h``, where z is each curve in turn, then the auxiliaries."""
        entries, rhs = [], []
        row, column = 0, self.curves * self.shapes.shape[1]
        for each in self.requirements:
            template, count = each.template, len(each.contrasts)
            entries.append(_kron(each.contrasts, template.coefficients, row, 0))
            entries.append(_kron(np.eye(count), template.auxiliary, row, column))
            rhs.append(np.tile(each.least * template.carries - template.offset, count))
            row += len(rhs[-1])
            column += count * template.auxiliary.shape[1]
        entries.append(_kron(np.eye(self.curves), self.shapes, row, 0))
        least = np.concatenate([*rhs, np.zeros(self.curves * self.shapes.shape[0])])
        if not least.size:
            return None, None
        values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        return sparse.csr_array((values, (rows, columns)), (len(least), column)), least

    def intervals(self, active: Mask) -> tuple[ActiveInterval, ...]:
        """Return where ordering and bounds are active, from the solver's active rows."""
        found: list[ActiveInterval] = []
        for each in self.requirements:
            count = len(each.contrasts) * len(each.template.offset)
            found.extend(each.intervals(active[:count].reshape(len(each.contrasts), -1)))
            active = active[count:]
        return tuple(found)

    def shifts(self, coefficients: Array) -> Array:
        """Return constants that, added to the curves, mend what the solver's tolerance left.

        Order takes precedence where it and the bounds cannot all be mended so.
        """
        short = {each.name: each.shortfall(coefficients) for each in self.requirements}
        up, down = short.get("lower bound", [0.0]), short.get("upper bound", [0.0])
        if NON_CROSSING not in short:
            return np.zeros(self.curves) + up - down
        apart = np.concatenate([[0.0], np.cumsum(short[NON_CROSSING])])
        return apart - apart[-1] - down[0] if down[0] > up[0] else apart + up[0]

    def are_feasible(self) -> bool:
        """Say whether any curves at all meet the constraints."""
        from scipy.optimize import linprog

        matrix, rhs = self.system
        if matrix is None or rhs is None or not rhs.any():
            return True
        cost, rhs = (
            np.zeros(matrix.shape[1]),
            rhs / np.median(np.abs(rhs[rhs != 0])),
        )
        return bool(linprog(cost, -matrix, -rhs, bounds=(None, None)).status != 2)


def _kron(
    contrasts: Array, matrix: sparse.csr_array, row: int, column: int
) -> tuple[Array, Index, Index]:
    """Return the values, rows and columns of a Kronecker product placed at a corner."""
    (height, width), (outer, inner) = matrix.shape, np.nonzero(contrasts)
    rows = np.arange(height).repeat(np.diff(matrix.indptr))
    return (
        np.outer(contrasts[outer, inner], matrix.data).ravel(),
        np.add.outer(row + outer * height, rows).ravel(),
        np.add.outer(column + inner * width, matrix.indices).ravel(),
    )
