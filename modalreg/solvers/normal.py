"""The linear system of a step: ``quadratic + matrix.T @ diag(d) @ matrix``, as a band."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse import csgraph

from ..core import limits
from ..core.arrays import Array, Index
from .programme import Programme

_MOST_PRODUCTS = 15_000_000  # stored products of two entries of a row
_LEAST_REACH = 6  # columns of each curve that the limit on the band allows for
_WORTH_SHARING = 30_000  # entries of the hinges
_IN_CACHE = 100_000  # products formed at a time
_SMALL = 100  # variables too few for their order to matter
_COSTLY = 3e8  # operations of a factorisation that justify a search for a better order
_SHIFTS = (1e-15, 1e-13, 1e-11, 1e-8, 1e-5)


class SingularStepError(ArithmeticError):
    """The matrix of a step could not be factorised."""


class NormalMatrix:
    """Factorises the matrix of a programme's Newton step, for changing row weights.

    The variables are put in the order that makes the band narrowest: curve by curve if
    there are many curves, column by column if there are many pieces.
    If the curves have the same hinges, their blocks are built together.
    """

    def __init__(self, programme: Programme) -> None:
        matrix, (curves, columns) = programme.matrix, programme.shape
        self._size, quadratic = matrix.shape[1], programme.quadratic.tocoo()
        self._position, self._width = _narrowest_order(programme, quadratic)
        self._order = np.argsort(self._position)
        _check_band(self._size * (self._width + 1), curves, columns)
        self._fixed = _lower(quadratic, self._position, self._width)
        self._curves, self._shared = curves, 0
        if programme.alike and curves > 1 and matrix.nnz > _WORTH_SHARING:
            self._shared = len(programme.weights)
            design, own = matrix[: self._shared // curves, :columns], np.arange(columns)
            width = _widest_row(design, own)
            self._blocks = _Gram(design, own, width)
            self._cells = _placed(width, programme.shape, self._position, self._width)
            matrix = matrix[self._shared :]
        self._rest = _Gram(matrix, self._position, self._width)

    def factor(self, weights: Array) -> Callable[[Array], Array]:
        """Return a function that solves the system with these row weights.

        Raises
        ------
        SingularStepError
            If the matrix is not positive definite even with its diagonal raised.
        """
        for shift in _SHIFTS:
            band = self._band(weights)
            band[0] *= 1 + shift
            cholesky, failed = lapack.dpbtrf(band, lower=1, overwrite_ab=1)
            if not failed:
                break
        else:
            raise SingularStepError("The matrix of the step is singular.")

        def solve(vector: Array) -> Array:
            ordered = lapack.dpbtrs(cholesky, vector[self._order], lower=1)[0]
            return ordered[self._position]

        return solve

    def _band(self, weights: Array) -> Array:
        flat = self._rest(weights[self._shared :])
        if self._shared:
            blocks = self._blocks(weights[: self._shared].reshape(self._curves, -1).T)
            flat[self._cells[1]] += blocks.ravel()[self._cells[0]]
        flat[self._fixed[0]] += self._fixed[1]
        return flat.reshape(self._size, self._width + 1).T


class _Gram:
    """The map from row weights d to the lower band of ``matrix.T @ diag(d) @ matrix``.

    The band is flat, column after column. If they fit in memory, the products within
    each row are formed once, and the map is then one sparse product.
    """

    def __init__(self, matrix: sparse.csr_array, position: Index, width: int) -> None:
        self._matrix, self._position, self._width = matrix, position, width
        self._cells = matrix.shape[1] * (width + 1)
        lengths = np.diff(matrix.indptr).astype(np.int64)
        self._rows = np.argsort(lengths, kind="stable")
        fits = (lengths @ (lengths + 1)) // 2 <= _MOST_PRODUCTS
        self._products = self._row_products(lengths) if fits else None

    def __call__(self, weights: Array) -> Array:
        """Return the band, or one in each column if `weights` has columns."""
        if self._products is not None:
            return np.asarray(self._products @ weights[self._rows])
        if weights.ndim > 1:
            return np.column_stack([self(own) for own in weights.T])
        matrix, flat = self._matrix, np.zeros(self._cells)
        data = matrix.data * np.repeat(weights, np.diff(matrix.indptr))
        scaled = sparse.csr_array((data, matrix.indices, matrix.indptr), matrix.shape)
        cells, values = _lower((matrix.T @ scaled).tocoo(), self._position, self._width)
        flat[cells] = values
        return flat

    def _row_products(self, lengths: Index) -> sparse.csc_array:
        matrix, rows = self._matrix, self._rows
        pointers = np.zeros(len(rows) + 1, dtype=np.int32)
        np.cumsum((lengths * (lengths + 1) // 2)[rows], out=pointers[1:])
        cells, values = np.empty(pointers[-1], dtype=np.int32), np.empty(pointers[-1])
        position, counts = self._position.astype(np.int32), np.bincount(lengths)
        ends = np.cumsum(counts)
        for length in np.flatnonzero(counts[1:]) + 1:
            left, right = _pairs(int(length))
            run = max(_IN_CACHE // len(left), 1)
            for first in range(ends[length - 1], ends[length], run):
                last = min(first + run, ends[length])
                entries = matrix.indptr[rows[first:last]] + np.arange(length)[:, None]
                where, data = position[matrix.indices[entries]], matrix.data[entries]
                one, other = where[left], where[right]
                low = np.minimum(one, other)
                low *= self._width - 1
                low += one
                low += other
                part = slice(pointers[first], pointers[last])
                cells[part].reshape(last - first, -1)[:] = low.T
                values[part].reshape(last - first, -1)[:] = (data[left] * data[right]).T
        return sparse.csc_array((values, cells, pointers), (self._cells, len(rows)))


_pairs = lru_cache(maxsize=64)(np.triu_indices)


def _lower(matrix: sparse.coo_array, position: Index, width: int) -> tuple[Index, Array]:
    """Return the cells of the band that a symmetric matrix fills, and its values."""
    row, column = position[matrix.row], position[matrix.col]
    lower = row >= column
    return column[lower] * width + row[lower], matrix.data[lower]


def _placed(
    own: int, shape: tuple[int, int], position: Index, width: int
) -> tuple[Index, Index]:
    """Pair the cells of the curves' own bands, (cells, curves), with those of the whole."""
    curves, columns = shape
    column, offset = np.divmod(np.arange(columns * (own + 1)), own + 1)
    inside = np.flatnonzero(column + offset < columns)
    table = position[: curves * columns].reshape(shape).T
    one, other = table[column[inside]], table[(column + offset)[inside]]
    reached = np.abs(one - other) <= width
    sources = inside[:, None] * curves + np.arange(curves)
    targets = np.minimum(one, other) * (width - 1) + one + other
    return sources[reached], targets[reached]


def _widest_row(matrix: sparse.csr_array, position: Index) -> int:
    starts = matrix.indptr[:-1][np.diff(matrix.indptr) > 0]
    used = position.astype(np.int32)[matrix.indices]
    spans = np.maximum.reduceat(used, starts) - np.minimum.reduceat(used, starts)
    return int(spans.max(initial=0))


def check_size(curves: int, design: sparse.csr_array) -> None:
    """Refuse curves that are too many to fit together, from some rows of their design.

    Curve by curve, the band is about as wide as the design. Column by column, it is as
    wide as that of one curve times the number of curves.
    """
    links = sparse.csr_matrix(abs(design.T) @ abs(design))
    position = np.argsort(csgraph.reverse_cuthill_mckee(links, True))
    reach = np.abs(np.subtract(*position[np.array(links.nonzero())])).max(initial=0)
    width = min(design.shape[1], max(int(reach), _LEAST_REACH) * curves)
    _check_band(curves * design.shape[1] * (width + 1), curves, design.shape[1])


def _check_band(numbers: int, curves: int, columns: int) -> None:
    if numbers > limits.NEWTON_MATRIX:
        raise ValueError(
            f"{curves:,} curves of {columns:,} coefficients each are too many to fit "
            f"together: the solver's matrix would hold {numbers:,} numbers, and the limit "
            f"is {limits.NEWTON_MATRIX:,}. Use fewer levels, or a smaller b."
        )


def _narrowest_order(
    programme: Programme, quadratic: sparse.coo_array
) -> tuple[Index, int]:
    """Return the position of each variable, and the width of the band that results."""
    matrix, (curves, columns) = programme.matrix, programme.shape
    size = matrix.shape[1]
    if size <= _SMALL:
        return np.arange(size), size - 1

    def measured(position: Index) -> tuple[Index, int]:
        reach = np.abs(position[quadratic.row] - position[quadratic.col])
        return position, max(_widest_row(matrix, position), int(reach.max(initial=0)))

    by_curve = np.arange(curves * columns)
    by_column = by_curve.reshape(columns, curves).T.ravel()
    orders = [measured(_with_auxiliary(programme, key)) for key in (by_curve, by_column)]
    if size * min(width for _, width in orders) ** 2 > _COSTLY:
        links = sparse.csr_matrix(abs(matrix.T) @ abs(matrix) + abs(programme.quadratic))
        orders.append(measured(np.argsort(csgraph.reverse_cuthill_mckee(links, True))))
    return min(orders, key=lambda order: order[1])


def _with_auxiliary(programme: Programme, position: Index) -> Index:
    """Put each auxiliary variable amid the coefficients that it is constrained with."""
    count = len(position)
    if programme.matrix.shape[1] == count:
        return position
    pattern = (programme.matrix[len(programme.weights) :] != 0).astype(float)
    links = pattern[:, count:].T @ pattern[:, :count]
    middles = (links @ position) / np.maximum(links @ np.ones(count), 1)
    return np.argsort(np.argsort(np.concatenate([position, middles]), kind="stable"))
