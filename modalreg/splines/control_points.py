"""Control points: finitely many linear functions that bound a term over its whole range.

A polynomial is a weighted mean of its Bernstein coefficients, and a line of its two ends.
So wherever its predictors lie, a term is at least the least of its control points, each
of which is a row applied to the coefficients.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from ..core.arrays import Array, Index, Mask
from . import bernstein
from .additive import AdditiveBasis

Location = dict[str, Any]
"""Predictor values by name."""

_CHECKS = 3
"""Samples for each degree in a piece. One in so many fixes its polynomial."""
_POLYNOMIAL = 1e-5
"""The error, as a share of a column's range, up to which that polynomial is trusted."""


@dataclass(frozen=True)
class ControlPoints:
    """The rows that bound one term.

    Attributes
    ----------
    rows : sparse array, (m, size)
    offset : ndarray, (m,)
        Added to each row's value: the part of a function bound that varies.
    variable : str
        The predictor along which the rows lie, if there is one.
    intervals : ndarray, (m, 2)
        The interval of that predictor for which each row answers.
    lowest : callable
        Takes coefficients, and returns the term's true minimum and where it lies.
    shape : tuple of int
        How many points lie along each axis, if they form a grid.
    branches : tuple of Branch
        Further terms, whose least value adds to each row.
    """

    rows: sparse.csr_array
    offset: Array
    variable: str
    intervals: Array
    lowest: Callable[[Array], tuple[float, Location]]
    shape: tuple[int, ...] = ()
    branches: tuple[Branch, ...] = ()

    def floors(self, coefficients: Array) -> Array:
        """Return a lower bound at each row, for each column of coefficients."""
        values = self.rows @ coefficients + self.offset[:, None]
        for branch in self.branches:
            own = branch.points.floors(coefficients).reshape(*branch.points.shape, -1)
            values += own.min(axis=1)[branch.position]
        return values


@dataclass(frozen=True)
class Branch:
    """A grid of control points on two axes, of which it shares the first with another.

    Attributes
    ----------
    points : ControlPoints
    position : ndarray of int
        Where each row of the other grid lies on the shared axis.
    """

    points: ControlPoints
    position: Index


def spline_points(
    basis: AdditiveBasis, index: int, group: int, variable: str
) -> ControlPoints:
    """Return the Bernstein coefficients of one group's spline (Yao et al., 2023, (23))."""
    spline = basis.smooths[index].spline
    piece = np.nonzero(spline.needed_rows())[0]

    def lowest(coefficients: Array) -> tuple[float, Location]:
        own = basis.spline_coefficients(coefficients, index)[group]
        value, x = spline.extremes(own)[0]
        return value, {variable: x}

    rows = basis.embed(spline.bernstein(), index, group)
    intervals = np.column_stack([spline.breaks[piece], spline.breaks[piece + 1]])
    return ControlPoints(rows, np.zeros(len(piece)), variable, intervals, lowest)


def vertex_points(
    rows: Array, variable: str = "", at: Array | None = None
) -> ControlPoints:
    """Return a few given control points, such as the two ends of a straight line."""
    positions = np.full(len(rows), np.nan) if at is None else at

    def lowest(coefficients: Array) -> tuple[float, Location]:
        values = rows @ coefficients
        where = {variable: float(positions[values.argmin()])} if variable else {}
        return float(values.min()), where

    intervals = np.column_stack([positions, positions])
    return ControlPoints(
        sparse.csr_array(rows), np.zeros(len(rows)), variable, intervals, lowest
    )


@dataclass(frozen=True)
class PiecewiseAxis:
    """A predictor's range, cut into pieces on which terms are nearly polynomials."""

    name: str
    edges: Array
    degree: int

    @cached_property
    def _local(self) -> Array:
        return np.linspace(0, 1, 2 if self.degree == 1 else _CHECKS * self.degree + 1)

    @cached_property
    def nodes(self) -> Array:
        """Where the terms are sampled, piece by piece."""
        left, right = self.edges[:-1, None], self.edges[1:, None]
        return ((1 - self._local) * left + self._local * right).ravel()

    @property
    def size(self) -> int:
        """The number of control points, if the terms are polynomials."""
        return (len(self.edges) - 1) * self.degree + 1

    def search(self, around: Array | None) -> tuple[Array, Array]:
        """Return points to search, and the map from the samples to the values there."""
        return self.nodes, np.eye(len(self.nodes))

    def interpolate(self, samples: Array) -> tuple[Array, Array, Mask]:
        """Fit a polynomial to samples, (nodes, columns), on each piece.

        Returns
        -------
        coefficients : ndarray, (pieces, degree + 1, columns)
            In Bernstein form.
        errors : ndarray, (pieces, columns)
            The largest error at the nodes.
        close : ndarray of bool, (pieces,)
            Where the errors are negligible.
        """
        pieces = samples.reshape(len(self.edges) - 1, len(self._local), -1)
        table = bernstein.polynomials(self.degree, self._local)
        step = (len(self._local) - 1) // self.degree
        coefficients = np.linalg.inv(table[::step]) @ pieces[:, ::step]
        errors = np.abs(table @ coefficients - pieces).max(axis=1)
        allowed = _POLYNOMIAL * np.ptp(samples, axis=0) + 1e-9 * np.abs(samples).max(
            axis=0
        )
        return coefficients, errors, (errors <= allowed).all(axis=1)

    def control_points(self, samples: Array) -> tuple[Array, Array]:
        """Return the control points of a sampled curve, and the interval of each.

        The last column of `samples`, (nodes, ..., columns), is an offset, which errs low.
        On a piece with a corner or a jump, the samples themselves are the points.
        """
        shape = (-1, *samples.shape[1:])
        coefficients, errors, close = self.interpolate(samples.reshape(len(samples), -1))
        points: list[Array] = []
        intervals = []
        for piece, run in enumerate(np.split(samples, len(close))):
            if close[piece]:
                own = coefficients[piece].reshape(shape)
                own[..., -1] -= 2 * errors[piece].reshape(shape)[..., -1]
                if piece and close[piece - 1]:  # The two pieces share a point.
                    points[-1][-1] = np.minimum(points[-1][-1], own[0])
                    own = own[1:]
            else:
                own = run.copy()
                own[1:, ..., -1] = np.minimum(own[1:, ..., -1], run[:-1, ..., -1])
                own[:-1, ..., -1] = np.minimum(own[:-1, ..., -1], run[1:, ..., -1])
            points.append(own)
            intervals.append(np.tile(self.edges[piece : piece + 2], (len(own), 1)))
        if self.degree == 1:
            return np.concatenate(points), np.column_stack([self.edges, self.edges])
        return np.concatenate(points), np.concatenate(intervals)


def refined(edges: Array, pieces: int) -> Array:
    """Split the intervals between edges until none exceeds a share of the whole."""
    parts = np.ceil(np.diff(edges) / np.ptp(edges) * pieces - 1e-3).clip(1).astype(int)
    inner = [
        np.linspace(left, right, count, endpoint=False)
        for left, right, count in zip(edges[:-1], edges[1:], parts, strict=True)
    ]
    return np.concatenate([*inner, edges[-1:]])


def sampled_points(
    axes: Sequence[Any], samples: sparse.csr_array, offset: Array
) -> ControlPoints:
    """Return the control points of terms sampled on a grid of axes, the first the slowest."""
    used: Index = np.unique(samples.indices)
    grid = np.column_stack([samples[:, used].toarray(), offset])
    grid = grid.reshape(*(len(axis.nodes) for axis in axes), -1)
    points = grid
    for which, axis in reversed(list(enumerate(axes))):
        points, intervals = axis.control_points(np.moveaxis(points, which, 0))
        points = np.moveaxis(points, 0, which)
    flat = points.reshape(-1, len(used) + 1)
    local = sparse.csr_array(np.where(np.abs(flat[:, :-1]) < 1e-12, 0.0, flat[:, :-1]))
    shape = (len(flat), samples.shape[1])
    rows = sparse.csr_array((local.data, used[local.indices], local.indptr), shape=shape)
    intervals = np.repeat(intervals, len(flat) // len(intervals), axis=0)
    lowest = partial(_lowest_sample, axes, grid[..., :-1], used)
    name = axes[0].name
    return ControlPoints(rows, flat[:, -1], name, intervals, lowest, points.shape[:-1])


def _lowest_sample(
    axes: Sequence[PiecewiseAxis], grid: Array, used: Index, coefficients: Array
) -> tuple[float, Location]:
    """Take the least sample, and improve on it along each axis's polynomials."""
    values = grid @ coefficients[used]
    node = np.unravel_index(values.argmin(), values.shape)
    start = {
        axis.name: float(axis.nodes[at]) for axis, at in zip(axes, node, strict=True)
    }
    best, location = float(values[node]), start
    for which, axis in enumerate(axes):
        line = np.moveaxis(values, which, -1)[(*node[:which], *node[which + 1 :])]
        pieces, _, close = axis.interpolate(line[:, None])
        if close.any():
            value, piece, at = bernstein.minimum(pieces[close, :, 0])
            left, right = axis.edges[np.flatnonzero(close)[piece] + np.arange(2)]
            if value < best:
                best, location = (
                    value,
                    start | {axis.name: float((1 - at) * left + at * right)},
                )
    return best, location
