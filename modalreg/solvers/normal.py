"""The linear system of a step: ``quadratic + matrix.T @ diag(d) @ matrix``, as a band."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse import csgraph

from ..core import limits
from ..core.arrays import Array, Index
from .programme import Programme

_MOST_PRODUCTS = 15_000_000  # stored products of two entries of a row
_LEAST_REACH = 6  # columns of each curve that the limit on the band allows for
_SMALL = 100  # variables too few for their order to matter
_COSTLY = 3e8  # operations of a factorisation that justify a search for a better order
_SHIFTS = (1e-15, 1e-13, 1e-11, 1e-8, 1e-5)


class SingularStepError(ArithmeticError):
    """The matrix of a step could not be factorised."""


class NormalMatrix:
    """Factorises the matrix of a programme's Newton step, for changing row weights.

    The variables are put in the order that makes the band narrowest: curve by curve if
    there are many curves, column by column if there are many pieces.
    If they fit in memory, the products within each row are formed once, and the matrix
    is then one sparse product with the weights.
    """

    def __init__(self, programme: Programme) -> None:
        self._matrix = programme.matrix
        self._size = programme.matrix.shape[1]
        quadratic = programme.quadratic.tocoo()
        self._position, self._width = _narrowest_order(programme, quadratic)
        self._order = np.argsort(self._position)
        _check_band(self._size * (self._width + 1), *programme.shape)
        self._fixed = self._lower(quadratic)
        lengths = np.diff(self._matrix.indptr).astype(np.int64)
        self._products = None
        if (lengths @ (lengths + 1)) // 2 <= _MOST_PRODUCTS:
            self._products = self._row_products(lengths)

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
        if self._products is not None:
            products, rows = self._products
            flat = products @ weights[rows]
        else:
            matrix = self._matrix
            data = matrix.data * np.repeat(weights, np.diff(matrix.indptr))
            scaled = sparse.csr_array((data, matrix.indices, matrix.indptr), matrix.shape)
            flat = np.zeros(self._size * (self._width + 1))
            cells, values = self._lower((matrix.T @ scaled).tocoo())
            flat[cells] = values
        flat[self._fixed[0]] += self._fixed[1]
        return flat.reshape(self._size, self._width + 1).T

    def _lower(self, matrix: sparse.coo_array) -> tuple[Index, Array]:
        """Return the cells of the band that a symmetric matrix fills, and its values."""
        row, column = self._position[matrix.row], self._position[matrix.col]
        lower = row >= column
        return column[lower] * self._width + row[lower], matrix.data[lower]

    def _row_products(self, lengths: Index) -> tuple[sparse.csc_array, Index]:
        """Return the map from row weights to the band, and the order it takes them in."""
        matrix, rows = self._matrix, np.argsort(lengths, kind="stable")
        pointers = np.zeros(len(rows) + 1, dtype=np.int32)
        pointers[1:] = np.cumsum((lengths * (lengths + 1) // 2)[rows])
        cells, values = np.empty(pointers[-1], dtype=np.int32), np.empty(pointers[-1])
        position, first = self._position.astype(np.int32), 0
        for length, count in enumerate(np.bincount(lengths)):
            if length and count:
                starts = matrix.indptr[rows[first : first + count]]
                entries = starts + np.arange(length)[:, None]
                where, data = position[matrix.indices[entries]], matrix.data[entries]
                left, right = np.triu_indices(length)
                low = np.minimum(where[left], where[right])
                low *= self._width - 1
                low += where[left] + where[right]
                part = slice(pointers[first], pointers[first + count])
                cells[part].reshape(count, -1)[:] = low.T
                values[part].reshape(count, -1)[:] = (data[left] * data[right]).T
            first += count
        shape = self._size * (self._width + 1), len(rows)
        return sparse.csc_array((values, cells, pointers), shape=shape), rows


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
    starts = matrix.indptr[:-1][np.diff(matrix.indptr) > 0]

    def measured(position: Index) -> tuple[Index, int]:
        used = position[matrix.indices]
        spans = np.maximum.reduceat(used, starts) - np.minimum.reduceat(used, starts)
        reach = np.abs(position[quadratic.row] - position[quadratic.col])
        return position, int(max(spans.max(initial=0), reach.max(initial=0)))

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
