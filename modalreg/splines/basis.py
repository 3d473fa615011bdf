"""The B-spline basis of one predictor."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from math import perm

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import sparse
from scipy.interpolate import BSpline

from ..core.arrays import Array, Index, Mask
from . import bernstein

SHAPES = {
    "increasing": (1, 1.0),
    "decreasing": (1, -1.0),
    "convex": (2, 1.0),
    "concave": (2, -1.0),
}
"""For each shape, the derivative that it constrains and that derivative's sign."""

_CHUNK = 2**16


def chunks(count: int, size: int = _CHUNK) -> Iterator[slice]:
    """Split rows into runs short enough for temporary arrays to stay small."""
    return (slice(start, start + size) for start in range(0, count, size))


def fixed_width(values: Array, columns: NDArray, size: int) -> sparse.csr_array:
    """Wrap (n, width) values and their columns as a sparse matrix, without copying."""
    count, width = values.shape
    kind = np.int32 if values.size < 2**31 else np.int64
    starts: NDArray = np.arange(0, values.size + 1, width, dtype=kind)
    indices = columns.astype(kind, copy=False).ravel()
    return sparse.csr_array((values.ravel(), indices, starts), shape=(count, size))


def stacked(parts: list[sparse.csr_array], size: int) -> sparse.csr_array:
    """Stack any number of matrices that have `size` columns."""
    if len(parts) == 1:
        return parts[0]
    return sparse.csr_array(sparse.vstack(parts, "csr") if parts else (0, size))


@dataclass(frozen=True, eq=False)
class SplineBasis:
    """The splines of a given degree and smoothness on given pieces.

    This is the space of Yao et al. (2023), Section 2.5. Inner knots are repeated
    ``degree - smoothness`` times, which takes the place of the paper's equalities (20).

    Attributes
    ----------
    breaks : ndarray, (pieces + 1,)
        The ends of the pieces, increasing, in the predictor's units.
    degree : int
    smoothness : int
        The number of continuous derivatives.
    periodic : bool
        Whether the last break joins the first.
    """

    breaks: Array
    degree: int = 3
    smoothness: int = 2
    periodic: bool = False

    @property
    def pieces(self) -> int:
        """The number of polynomial pieces, ``b``."""
        return len(self.breaks) - 1

    @property
    def span(self) -> float:
        """The length of the range."""
        return float(self.breaks[-1] - self.breaks[0])

    @property
    def size(self) -> int:
        """The number of coefficients."""
        repeats = self.degree - self.smoothness
        return self.pieces * repeats + (0 if self.periodic else self.smoothness + 1)

    @cached_property
    def knots(self) -> Array:
        """The knot vector, as SciPy takes it."""
        repeats, breaks = self.degree - self.smoothness, self.breaks
        if not self.periodic:
            ends = np.ones(self.degree + 1)
            inner = np.repeat(breaks[1:-1], repeats)
            return np.concatenate([breaks[0] * ends, inner, breaks[-1] * ends])
        numbers = np.arange(-self.smoothness - 1, self.size + self.degree + 1)
        turn, piece = np.divmod(numbers // repeats, self.pieces)
        return breaks[piece] + turn * self.span

    @property
    def rounding(self) -> float:
        """The distance within which a value counts as lying on a break."""
        last_digits = 4 * np.finfo(float).eps * np.abs(self.breaks[[0, -1]]).max()
        return float(min(1e-10 * self.span + last_digits, np.diff(self.breaks).min() / 4))

    @property
    def greville(self) -> Array:
        """The coefficients of the line x, unless the basis is periodic."""
        return sliding_window_view(self.knots[1:-1], self.degree).mean(axis=1)

    @property
    def unrolled(self) -> Index:
        """The coefficient of each of SciPy's B-splines. A periodic basis repeats some."""
        return np.arange(len(self.knots) - self.degree - 1) % self.size

    def outside(self, x: Array, ends: Array | None = None) -> Mask:
        """Say which values lie beyond the range, or `ends`. A periodic basis has none."""
        if self.periodic:
            return np.zeros(len(x), dtype=bool)
        low, high = self.breaks[[0, -1]] if ends is None else ends.T
        return (x < low - self.rounding) | (x > high + self.rounding)

    def inside(self, x: Array, ends: Array | None = None) -> Array:
        """Bring values into the range, or `ends`: by whole periods, or to the nearer end."""
        low, high = self.breaks[[0, -1]] if ends is None else ends.T
        return np.clip(low + (x - low) % self.span if self.periodic else x, low, high)

    def piece(self, x: Array) -> Index:
        """Return the piece, or bin, of each value.

        A value on a break, to rounding error, belongs to the piece on its right. The last
        piece is closed, unless the basis is periodic.
        """
        if self.periodic:
            edges = self.breaks[1:] - self.rounding
            return np.searchsorted(edges, self.inside(x), side="right") % self.pieces
        return np.searchsorted(self.breaks[1:-1] - self.rounding, x, side="right")

    def local(self, x: Array) -> tuple[Array, NDArray[np.int32]]:
        """Return the B-splines that reach each value, and their columns."""
        values = np.empty((len(x), self.degree + 1))
        columns = np.empty(values.shape, dtype=np.int32)
        for rows in chunks(len(x)):
            part = BSpline.design_matrix(
                self.inside(x[rows]), self.knots, self.degree, extrapolate=True
            )
            values[rows] = part.data.reshape(-1, self.degree + 1)
            columns[rows] = part.indices.reshape(-1, self.degree + 1)
        if self.periodic:
            columns %= self.size
        return values, columns

    def design(self, x: Array) -> sparse.csr_array:
        """Return the design matrix, (n, size), which stays level beyond the range."""
        matrix = fixed_width(*self.local(x), self.size)
        if self.periodic:
            matrix.sum_duplicates()
        return matrix

    def to_scipy(self, coefficients: Array) -> BSpline:
        """Return the spline with these coefficients, (size,) or (size, curves)."""
        return BSpline(
            self.knots.copy(),
            coefficients[self.unrolled],
            self.degree,
            extrapolate="periodic" if self.periodic else True,
        )

    def evaluate(
        self,
        x: Array,
        coefficients: Array,
        *,
        linear: bool = False,
        ends: Array | None = None,
    ) -> Array:
        """Evaluate splines. Past the range, or `ends`, they stay level or go straight on."""
        spline, inside = self.to_scipy(coefficients), self.inside(x, ends)
        values = spline(inside)
        if linear and not self.periodic:
            beyond = np.flatnonzero(x != inside)
            values[beyond] += (spline(inside[beyond], 1).T * (x - inside)[beyond]).T
        return values

    def extremes(self, coefficients: Array) -> tuple[tuple[float, float], ...]:
        """Return ``(value, x)`` at a spline's exact minimum and at its exact maximum."""
        pieces = (self.piecewise() @ coefficients).reshape(self.pieces, -1)
        found = []
        for sign in (1.0, -1.0):
            value, piece, at = bernstein.minimum(sign * pieces)
            left, right = self.breaks[piece : piece + 2]
            found.append((sign * value, float((1 - at) * left + at * right)))
        return tuple(found)

    @cached_property
    def _extraction(self) -> tuple[Array, Index]:
        """Return each piece's map to its Bernstein coefficients, and its columns.

        Bernstein coefficient l is the blossom at l copies of the right end and
        ``degree - l`` of the left, which de Boor's recurrence gives without cancellation.
        """
        degree, knots = self.degree, self.knots
        first = np.arange(self.pieces) * (degree - self.smoothness)
        order = np.arange(degree + 1)
        table = np.tile(np.eye(degree + 1), (self.pieces, degree + 1, 1, 1))
        for step in range(1, degree + 1):
            at = np.where(order >= step, self.breaks[1:, None], self.breaks[:-1, None])
            index = first[:, None] + order[step:]
            low, high = knots[index], knots[index + degree + 1 - step]
            share = ((at[:, :, None] - low[:, None]) / (high - low)[:, None])[..., None]
            table = (1 - share) * table[:, :, :-1] + share * table[:, :, 1:]
        return table[:, :, 0], (first[:, None] + order) % self.size

    def _derivative(self, order: int) -> Array:
        """Return each piece's map to the Bernstein coefficients of a derivative."""
        scale = perm(self.degree, order) / np.diff(self.breaks) ** order
        return np.diff(self._extraction[0], order, axis=1) * scale[:, None, None]

    def _assemble(self, blocks: Array) -> sparse.csr_array:
        """Stack (pieces, rows, degree + 1) local blocks as rows over all coefficients."""
        columns = np.repeat(self._extraction[1], blocks.shape[1], axis=0)
        matrix = fixed_width(blocks.reshape(columns.shape).copy(), columns, self.size)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return matrix

    def piecewise(self) -> sparse.csr_array:
        """Return the map to all Bernstein coefficients, (pieces * (degree + 1), size)."""
        return self._assemble(self._extraction[0])

    def _slope_jumps(self) -> sparse.csr_array:
        """Return the rise of the slope at each join of two pieces."""
        slopes = self._derivative(1)
        starts, ends = self._assemble(slopes[:, :1]), self._assemble(slopes[:, -1:])
        joins = np.arange(self.pieces - (not self.periodic))
        return starts[(joins + 1) % self.pieces] - ends[joins]

    def needed_rows(self, derivative: int = 0) -> Mask:
        """Say which Bernstein coefficients of each piece are not implied by others."""
        needed = np.ones((self.pieces, self.degree - derivative + 1), dtype=bool)
        if self.smoothness >= derivative:
            needed[0 if self.periodic else 1 :, 0] = False
        if self.smoothness > derivative:
            needed[: None if self.periodic else -1, -1] = False
        return needed

    def bernstein(self, derivative: int = 0) -> sparse.csr_array:
        """Return rows G such that ``G c >= 0`` keeps a derivative from going negative.

        These are the sufficient conditions (23) of Yao et al. (2023), and (14) and (15)
        of Kitahara et al. (2020), less the rows at joins that the others imply. Each row
        is in the units of the derivative, so for ``derivative=0`` it sums to one.
        """
        if derivative > self.degree:
            return self._slope_jumps()
        needed = np.flatnonzero(self.needed_rows(derivative))
        rows = self._assemble(self._derivative(derivative))[needed]
        if derivative == 2 and self.smoothness == 0:
            return stacked([rows, self._slope_jumps()], self.size)
        return rows

    def shape_rows(self, shapes: Iterable[str]) -> sparse.csr_array:
        """Return rows G, with largest entry one, so that ``G c >= 0`` gives shapes."""
        signed = [SHAPES[shape][1] * self.bernstein(SHAPES[shape][0]) for shape in shapes]
        rows = stacked(signed, self.size)
        if rows.nnz:
            largest = np.maximum.reduceat(np.abs(rows.data), rows.indptr[:-1])
            rows.data /= np.repeat(largest, np.diff(rows.indptr))
        return rows

    def penalty_root(self, order: int = 2) -> sparse.csr_array:
        """Return R such that ``|R c|²`` is the integral of a derivative's square.

        Order 2 is the roughness (21) of Yao et al. (2023), in the data's units. A spline
        of smoothness 0 has corners, which the integral cannot see: each adds the square
        of its change of slope, divided by the mean width of the two pieces.
        """
        widths = np.diff(self.breaks)
        parts = []
        if order <= self.degree:
            blocks = bernstein.integral_root(self.degree - order) @ self._derivative(
                order
            )
            parts.append(self._assemble(blocks * np.sqrt(widths)[:, None, None]))
        if order == 2 and self.smoothness == 0:
            jumps = self._slope_jumps()
            between = (widths + np.roll(widths, -1))[: jumps.shape[0]] / 2
            parts.append(sparse.csr_array(jumps.multiply(between[:, None] ** -0.5)))
        return stacked(parts, self.size)

    def penalty_parts(self) -> Index:
        """Return the piece of each row of ``penalty_root(2)``; a corner's is to its left."""
        pieces = np.arange(self.pieces)
        corners = (self.pieces - (not self.periodic)) * (self.smoothness == 0)
        return np.append(pieces.repeat(max(self.degree - 1, 0)), pieces[:corners])

    def penalty(self, order: int = 2) -> Array:
        """Return Q, (size, size), such that ``c' Q c`` is `penalty_root`'s integral."""
        root = self.penalty_root(order)
        return (root.T @ root).toarray()
