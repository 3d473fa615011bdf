"""The basis of a sum of linear, categorical and smooth terms."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from ..core.arrays import Array, Index, Mask
from .basis import chunks, fixed_width, stacked
from .smooth import Smooth


class Encoded(Protocol):
    """Predictor values, as the formula layer encodes them."""

    @property
    def linear(self) -> Array:
        """The columns of the linear and categorical terms, (n, p)."""

    @property
    def values(self) -> Array:
        """The numeric predictors, (n, q)."""

    @property
    def groups(self) -> NDArray:
        """For each smooth, the code of the row's ``by=`` group, (n, smooths)."""

    @property
    def tangent(self) -> Array | None:
        """`linear` with its own splines going straight on, if any row is beyond them."""


@dataclass(frozen=True, eq=False)
class AdditiveBasis:
    """Columns that span an additive formula, which data and penalties determine.

    The coefficients are those of each smooth in turn, group by group, then those of the
    indicator columns, then those of the numeric columns. The first smooth takes the place
    of the intercept, so a lone smooth has exactly its B-spline coefficients.

    Attributes
    ----------
    smooths : tuple of Smooth
    indicators : ndarray of int
        The columns of `Encoded.linear` that enter as they are.
    transform : ndarray, (p, m)
        ``linear @ transform`` are the other columns, centred and scaled.
    constant : ndarray, (size,)
        The coefficients of the function 1, or zeros if the basis does not hold it.
    """

    smooths: tuple[Smooth, ...]
    indicators: Index
    transform: Array
    constant: Array

    @cached_property
    def columns(self) -> tuple[Index, ...]:
        """Each smooth's coefficient numbers, (groups, spline size); -1 where pinned."""
        tables, start = [], 0
        for smooth in self.smooths:
            free = np.arange(smooth.size) != np.array(smooth.pinned)[:, None]
            table = np.full(free.shape, -1, dtype=np.intp)
            table[free] = start + np.arange(free.sum())
            tables.append(table)
            start += int(free.sum())
        return tuple(tables)

    @cached_property
    def spans(self) -> tuple[slice, ...]:
        """The run of coefficients that each smooth has, over all its groups."""
        ends = np.cumsum([0, *((table >= 0).sum() for table in self.columns)]).tolist()
        return tuple(slice(*pair) for pair in pairwise(ends))

    @property
    def linear_start(self) -> int:
        """The number of spline coefficients, after which the linear ones come."""
        return self.spans[-1].stop if self.smooths else 0

    @property
    def size(self) -> int:
        """The number of coefficients."""
        return self.linear_start + len(self.indicators) + self.transform.shape[1]

    @property
    def is_single(self) -> bool:
        """Whether this is one curve, without groups or any other term."""
        alone = len(self.smooths) == 1 and self.size == self.smooths[0].size
        return alone and self.smooths[0].is_curve and not self.smooths[0].groups

    def linear_columns(self, linear: Array) -> Array:
        """Return the basis's own linear columns, from those of the formula."""
        return np.hstack([linear[:, self.indicators], linear @ self.transform])

    def matrix(self, rows: Encoded) -> sparse.csr_array:
        """Return the design matrix, (n, size). A smooth stays level beyond its range."""
        if self.is_single:
            return smooth_design(self.smooths[0], rows.values, rows.groups[:, 0])
        parts = []
        for run in chunks(len(rows.linear)):
            linear = self.linear_columns(rows.linear[run])
            linear[np.abs(linear) < 1e-13] = 0
            values, columns = [], []
            for index, smooth in enumerate(self.smooths):
                codes = rows.groups[run, index]
                local, reached = smooth.local(rows.values[run], codes)
                where = self.columns[index][codes[:, None], reached]
                values.append(np.where(where < 0, 0.0, local))
                columns.append(np.maximum(where, 0))
            last = np.broadcast_to(np.arange(self.linear_start, self.size), linear.shape)
            part = fixed_width(
                np.hstack([*values, linear]), np.hstack([*columns, last]), self.size
            )
            part.eliminate_zeros()
            part.sum_duplicates()
            parts.append(part)
        return stacked(parts, self.size)

    def term_matrix(
        self, index: int, arguments: Array, codes: NDArray
    ) -> sparse.csr_array:
        """Return one smooth's part of the design, from a column for each of its `columns`."""
        smooth = self.smooths[index].on_arguments()
        local, reached = smooth.local(arguments, codes)
        where = self.columns[index][codes[:, None], reached]
        matrix = fixed_width(np.where(where < 0, 0.0, local), where.clip(0), self.size)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return matrix

    def spline_coefficients(self, coefficients: Array, index: int) -> Array:
        """Return one smooth's B-spline coefficients, (groups, spline size, ...)."""
        chosen = coefficients[self.columns[index]]
        chosen[self.columns[index] < 0] = 0
        return chosen

    def evaluate(
        self, rows: Encoded, coefficients: Array, *, linear: bool = False
    ) -> Array:
        """Evaluate coefficients, (size,) or (size, curves), at rows with nothing missing.

        Beyond its range a smooth stays level or, if `linear`, goes straight on.
        """
        total = np.empty((len(rows.linear), *coefficients.shape[1:]))
        own = [
            self.spline_coefficients(coefficients, j) for j in range(len(self.smooths))
        ]
        columns = rows.tangent if linear and rows.tangent is not None else rows.linear
        for run in chunks(len(total)):
            part = self.linear_columns(columns[run]) @ coefficients[self.linear_start :]
            for index, smooth in enumerate(self.smooths):
                values, codes = rows.values[run], rows.groups[run, index]
                for group in range(smooth.curves):
                    members = codes == group if smooth.groups else slice(None)
                    part[members] += smooth.evaluate(
                        values[members], group, own[index][group], linear=linear
                    )
            total[run] = part
        return total

    def outside(self, rows: Encoded) -> Mask:
        """Say which rows lie beyond each smooth's range, (n, smooths)."""
        beyond = np.zeros((len(rows.linear), len(self.smooths)), dtype=bool)
        for index, smooth in enumerate(self.smooths):
            beyond[:, index] = smooth.outside(rows.values, rows.groups[:, index]).any(1)
        return beyond

    def embed(self, matrix: sparse.csr_array, index: int, group: int) -> sparse.csr_array:
        """Rewrite rows over one group's spline as rows over all the coefficients."""
        if self.is_single:
            return matrix
        where = self.columns[index][group][matrix.indices]
        placed = sparse.csr_array(
            (
                np.where(where < 0, 0.0, matrix.data),
                np.maximum(where, 0),
                matrix.indptr.copy(),
            ),
            shape=(matrix.shape[0], self.size),
        )
        placed.eliminate_zeros()
        return placed

    def _for_groups(
        self, rows_of: Callable[[int], sparse.csr_array], index: int
    ) -> sparse.csr_array:
        groups = range(self.smooths[index].curves)
        parts = [self.embed(rows_of(group), index, group) for group in groups]
        return stacked(parts, self.size)

    def penalty_roots(self, order: int = 2) -> tuple[sparse.csr_array, ...]:
        """Return R for each smooth: ``|R c|²`` is its penalty over all its groups."""
        roots = []
        for index, smooth in enumerate(self.smooths):
            parts = [self._for_groups(partial(smooth.penalty_root, order), index)]
            if order == 2 and smooth.aliased is not None:
                rows = np.zeros((len(smooth.aliased), self.size))
                free = self.columns[index].ravel() >= 0
                rows[:, self.spans[index]] = smooth.aliased[:, free]
                parts.append(sparse.csr_array(rows))
            roots.append(stacked(parts, self.size))
        return tuple(roots)

    @cached_property
    def parts(self) -> tuple[Index, ...]:
        """For each smooth, the part that each row of its roughness root belongs to.

        The parts are what a profile of λ can weight: the margins of a surface, or the
        pieces of each group's curve in turn.
        """
        return tuple(smooth.penalty_parts() for smooth in self.smooths)

    def roots(self, order: int = 2) -> tuple[Array, ...]:
        """Return `penalty_roots` as dense matrices over each smooth's own `spans`."""
        pairs = zip(self.penalty_roots(order), self.spans, strict=True)
        return tuple(root[:, span].toarray() for root, span in pairs)

    def penalty(self, lam: ArrayLike, order: int = 2) -> Array:
        """Return the penalty matrix, (size, size), for one weight or one per smooth."""
        total = np.zeros((self.size, self.size))
        weights = np.broadcast_to(lam, len(self.smooths))
        for weight, root in zip(weights, self.penalty_roots(order), strict=True):
            total += weight * (root.T @ root).toarray()
        return total

    def margin_penalties(self) -> list[Array]:
        """Return a penalty matrix, (size, size), for each margin of each smooth."""
        found = []
        for smooth, root, parts in zip(
            self.smooths, self.penalty_roots(), self.parts, strict=True
        ):
            count = len(smooth.margins)
            for margin in range(count):
                own = root[np.flatnonzero(parts == margin)] if count > 1 else root
                found.append((own.T @ own).toarray())
        return found

    def shape_rows(self) -> sparse.csr_array:
        """Return rows G such that ``G c >= 0`` gives every smooth its shape."""
        parts = [
            self._for_groups(smooth.shape_rows, index)
            for index, smooth in enumerate(self.smooths)
            if smooth.shape
        ]
        return stacked(parts, self.size)

    def smooth_means(self, rows: Encoded, weights: Array) -> tuple[Array, ...]:
        """Return the maps, (groups, size), to the constants that centre each smooth.

        That is each group's weighted mean if the formula's categorical terms can take it
        over, or else the mean over all groups if the intercept can, or else zero. A
        varying coefficient is not centred.
        """
        plain = rows.linear[:, indicator_columns(rows.linear)]
        weighted, maps = plain.T * weights, []
        for index, smooth in enumerate(self.smooths):
            if smooth.multiplier:
                maps.append(np.zeros((smooth.curves, self.size)))
                continue
            members = group_indicators(rows.groups[:, index], smooth.curves)
            totals, shares = members.T @ weights, weighted @ members
            held = np.linalg.solve(weighted @ plain, shares).T @ shares
            design = smooth_design(smooth, rows.values, rows.groups[:, index])
            own = (members.T.multiply(weights) @ design).toarray()
            sums, where = np.zeros((smooth.curves, self.size)), self.columns[index]
            sums[np.nonzero(where >= 0)[0], where[where >= 0]] = own[where >= 0]
            if np.allclose(held.diagonal(), totals, rtol=1e-9, atol=0):
                maps.append(sums / totals[:, None])
            else:
                has_intercept = np.isclose(held.sum(), totals.sum(), rtol=1e-9, atol=0)
                overall = has_intercept * sums.sum(axis=0) / totals.sum()
                maps.append(np.tile(overall, (smooth.curves, 1)))
        return tuple(maps)

    def linear_effects(self, rows: Encoded, weights: Array) -> Array:
        """Return the map, (p, size), from coefficients to the formula's own parameters.

        The intercept and categorical terms take over the `smooth_means`.
        """
        effects = self.linear_columns(np.eye(rows.linear.shape[1]))
        effects = np.pad(effects, ((0, 0), (self.linear_start, 0)))
        plain = indicator_columns(rows.linear)
        weighted = rows.linear[:, plain].T * weights
        for index, means in enumerate(self.smooth_means(rows, weights)):
            shares = weighted @ group_indicators(rows.groups[:, index], len(means))
            held = np.linalg.solve(weighted @ rows.linear[:, plain], shares)
            effects[plain] += held @ means
        return effects


def smooth_design(smooth: Smooth, values: Array, codes: NDArray) -> sparse.csr_array:
    """Return the design matrix of one term, with each row in its own group's basis."""
    matrix = fixed_width(*smooth.local(values, codes), smooth.size)
    matrix.sum_duplicates()
    return matrix


def indicator_columns(linear: Array) -> Mask:
    """Say which columns hold only 0, 1 and -1, as the intercept and factors do."""
    plain = np.ones(linear.shape[1], dtype=bool)
    for run in chunks(len(linear)):
        candidates = linear[run][:, plain]
        plain[plain] = (candidates == np.sign(candidates)).all(axis=0)
    return plain


def group_indicators(codes: NDArray, count: int) -> sparse.csr_array:
    """Return the (n, count) matrix with a one in the column of each row's group."""
    return fixed_width(np.ones((len(codes), 1)), codes[:, None].copy(), count)
