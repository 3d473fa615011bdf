"""One smooth term: a basis and its penalties, as in Wood (2006).

Every kind of term is a product of marginal bases, perhaps times a predictor: ``s(x)`` has
one margin, ``te(x, z)`` two, and ``s(x):z`` one and a multiplier. Coefficients run
through the last margin fastest.

Throughout, ``values`` holds all the numeric predictors, (n, q), and ``codes`` the number
of each row's group, (n,).
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.interpolate import NdBSpline

from ..core.arrays import Array, Index, Mask
from .basis import SplineBasis, chunks, stacked
from .margin import MarginalBasis

_CELLS = 2**22
"""The most values of basis functions that are held at once."""


@dataclass(frozen=True)
class Multiplier:
    """The predictor whose coefficient a smooth is.

    Attributes
    ----------
    name : str
    column : int
        Its column among the numeric predictors.
    origin, scale : float
        The basis holds it less `origin`, and divided by `scale`.
    """

    name: str
    column: int
    origin: float
    scale: float


@dataclass(frozen=True, eq=False)
class Smooth:
    """One smooth term: a function of one or two predictors for each of its groups.

    Attributes
    ----------
    name : str
    spline, column : SplineBasis, int
        Those of the first margin.
    groups : tuple of str
        The labels of its ``by=`` groups; empty without ``by=``.
    shape : tuple of str
        The shapes that it is held to, along any margin.
    pinned : tuple of int
        For each group, the coefficient held at zero because other terms already supply
        that group's constant, or -1.
    product : tuple of MarginalBasis
        The margins, unless the term is a plain curve.
    multiplier : Multiplier, optional
    ranges : ndarray, (groups, margins, 2), optional
        Where each group's fitted range ends. By default, at the outer breaks.
    aliased : ndarray, (m, groups * size), optional
        Rows that measure the unpenalised functions which other terms supply too. They
        join the penalty. That costs the fit nothing, and decides which term holds them.
    """

    name: str
    spline: SplineBasis
    column: int
    groups: tuple[str, ...] = ()
    shape: tuple[str, ...] = ()
    pinned: tuple[int, ...] = (-1,)
    product: tuple[MarginalBasis, ...] = ()
    multiplier: Multiplier | None = None
    ranges: Array | None = None
    aliased: Array | None = None

    @classmethod
    def from_margins(
        cls,
        name: str,
        margins: Sequence[MarginalBasis],
        groups: tuple[str, ...] = (),
        multiplier: Multiplier | None = None,
    ) -> Smooth:
        """Return the product of some margins and a multiplier."""
        first, shape = margins[0], tuple(s for each in margins for s in each.shape)
        product = tuple(margins) if margins[1:] or multiplier else ()
        return cls(
            name, first.spline, first.column, groups, shape, (-1,), product, multiplier
        )

    @cached_property
    def margins(self) -> tuple[MarginalBasis, ...]:
        """The basis of each predictor along which the term is smooth."""
        lone = MarginalBasis(self.name, self.spline, self.column, self.shape)
        return self.product or (lone,)

    @property
    def columns(self) -> tuple[int, ...]:
        """The numeric predictors that it depends on: the margins, then the multiplier."""
        times = [self.multiplier.column] if self.multiplier else []
        return (*(margin.column for margin in self.margins), *times)

    @property
    def is_curve(self) -> bool:
        """Whether it is a plain ``s(x)``, with or without groups."""
        return not self.product

    @property
    def holds_constant(self) -> bool:
        """Whether coefficients that are all one give the function 1."""
        return not self.multiplier and all(each.means is None for each in self.margins)

    @property
    def curves(self) -> int:
        """The number of functions: one for each group."""
        return max(len(self.groups), 1)

    @property
    def size(self) -> int:
        """The number of coefficients of each group, before any is pinned."""
        return math.prod(margin.size for margin in self.margins)

    @property
    def pieces(self) -> int | str:
        """The number of pieces or, for a surface, those of each margin, as in ``6x4``."""
        counts = [margin.spline.pieces for margin in self.margins]
        return "x".join(map(str, counts)) if counts[1:] else counts[0]

    @property
    def form(self) -> str:
        """The basis and shapes in words, for a summary."""
        splines = [margin.spline for margin in self.margins]
        degrees = "x".join(dict.fromkeys(str(each.degree) for each in splines))
        periods = [f"period {each.span:g}" for each in splines if each.periodic]
        # The row of a product has little room, so it leaves the usual degree unsaid.
        degree = [f"degree {degrees}"] if self.is_curve or degrees != "3" else []
        parts = [f"b={self.pieces}", *degree, *self.shape, *periods]
        if (times := self.multiplier) and times.origin:
            parts.append(f"centre {times.origin:.4g}")
        return ", ".join(parts)

    def margin_name(self, margin: MarginalBasis) -> str:
        """Return what to call one of its margins: ``s(x)``, or ``z in te(x, z)``."""
        return f"{margin.name} in {self.name}" if self.margins[1:] else self.name

    def on_arguments(self) -> Smooth:
        """Return the term as a function of its own `columns` alone, in their order."""
        product = tuple(replace(each, column=at) for at, each in enumerate(self.product))
        times = self.multiplier and replace(self.multiplier, column=len(product))
        return replace(self, column=0, product=product, multiplier=times)

    def with_ranges(self, values: Array, codes: NDArray, own: Sequence[bool]) -> Smooth:
        """Return the term with the range of each group's rows, in the `own` margins."""
        ranges = np.array([self.ends(group) for group in range(self.curves)])
        for at, margin in enumerate(self.margins):
            if own[at] and not margin.spline.periodic:
                ranges[:, at] = ranges[:, at, ::-1].copy()
                np.minimum.at(ranges[:, at, 0], codes, values[:, margin.column])
                np.maximum.at(ranges[:, at, 1], codes, values[:, margin.column])
        return replace(self, ranges=ranges)

    def ends(self, codes: NDArray | int) -> Array:
        """Return the fitted range of a group, or of each row's, (..., margins, 2)."""
        if self.ranges is None:
            return np.array([margin.spline.breaks[[0, -1]] for margin in self.margins])
        return self.ranges[codes]

    def outside(self, values: Array, codes: NDArray) -> Mask:
        """Say which rows lie beyond their group's range in each margin, (n, margins)."""
        ends = self.ends(codes)
        beyond = [
            margin.spline.outside(values[:, margin.column], ends[..., at, :])
            for at, margin in enumerate(self.margins)
        ]
        return np.column_stack(beyond)

    def local(self, values: Array, codes: NDArray) -> tuple[Array, NDArray[np.int32]]:
        """Return the basis functions that reach each row, and their columns in its group."""
        ends = self.ends(codes)
        (heights, columns), *others = (
            margin.local(margin.spline.inside(values[:, margin.column], ends[..., at, :]))
            for at, margin in enumerate(self.margins)
        )
        for margin, (more, reached) in zip(self.margins[1:], others, strict=True):
            heights = _row_products(heights, more)
            columns = columns[:, :, None] * margin.size + reached[:, None, :]
            columns = columns.reshape(heights.shape)
        return self._multiplied(heights, values), columns

    def evaluate(
        self, values: Array, group: int, coefficients: Array, *, linear: bool
    ) -> Array:
        """Evaluate one group's functions. Beyond its range they stay level, or go on."""
        ends = self.ends(group)
        if self.is_curve:
            x = values[:, self.column]
            return self.spline.evaluate(x, coefficients, linear=linear, ends=ends[0])
        total = np.empty((len(values), *coefficients.shape[1:]))
        for run in chunks(len(values), _CELLS // self.size):
            tables = [
                margin.spline.evaluate(
                    values[run, margin.column], margin.expansion, linear=linear, ends=own
                )
                for margin, own in zip(self.margins, ends, strict=True)
            ]
            heights = self._multiplied(reduce(_row_products, tables), values[run])
            total[run] = heights @ coefficients
        return total

    def _multiplied(self, heights: Array, values: Array) -> Array:
        if self.multiplier is None:
            return heights
        z = values[:, [self.multiplier.column]] - self.multiplier.origin
        return heights * (z / self.multiplier.scale)

    def to_scipy(self, coefficients: Array, less: float = 0.0) -> Any:
        """Return one function, less a constant, as a ``BSpline`` or an ``NdBSpline``.

        With a multiplier, it is that predictor's coefficient.
        """
        table = _kron([each.expansion for each in self.margins]) @ coefficients
        table = (table - less) / (self.multiplier.scale if self.multiplier else 1.0)
        splines = [margin.spline for margin in self.margins]
        if len(splines) == 1:
            return self.spline.to_scipy(table)
        table = table.reshape([each.size for each in splines])
        return NdBSpline(
            tuple(each.knots.copy() for each in splines),
            table[np.ix_(*(each.unrolled for each in splines))],
            tuple(each.degree for each in splines),
        )

    def margin_roots(self, order: int) -> list[sparse.csr_array]:
        """Return R for each margin: ``|R c|²`` integrates a squared derivative along it.

        The integral is over the whole rectangle, in the data's units.
        """
        if self.is_curve:
            return [self.spline.penalty_root(order)]
        unit = self.multiplier.scale if self.multiplier else 1.0
        across = [margin.integral_root() for margin in self.margins]
        return [
            _kron([*across[:at], margin.penalty_root(order), *across[at + 1 :]]) / unit
            for at, margin in enumerate(self.margins)
        ]

    def penalty_root(self, order: int, group: int) -> sparse.csr_array:
        """Return R such that ``|R c|²`` is one group's penalty on a derivative."""
        roots = self.margin_roots(order)
        if order == 1:  # One κ serves all margins, so slopes are per length of the first.
            spans = [margin.spline.span / self.spline.span for margin in self.margins]
            roots = [root * span for root, span in zip(roots, spans, strict=True)]
        return stacked(roots, self.size)

    def penalty_parts(self) -> Index:
        """Return the part of each row of the roughness root, over all groups.

        The parts are the margins of a surface, or else the pieces of each group in turn.
        """
        if len(self.margins) == 1:
            starts = np.arange(self.curves) * self.spline.pieces
            parts = np.add.outer(starts, self.spline.penalty_parts()).ravel()
        else:
            heights = [root.shape[0] for root in self.margin_roots(2)]
            parts = np.tile(np.arange(len(heights)).repeat(heights), self.curves)
        return np.pad(parts, (0, 0 if self.aliased is None else len(self.aliased)))

    def shape_rows(self, group: int) -> sparse.csr_array:
        """Return rows G such that ``G c >= 0`` gives one group the term's shapes."""
        if self.is_curve:
            return self.spline.shape_rows(self.shape)
        across = [each.spline.bernstein() @ each.expansion for each in self.margins]
        parts = []
        for at, margin in enumerate(self.margins):
            along = margin.spline.shape_rows(margin.shape) @ margin.expansion
            parts.append(_kron([*across[:at], along, *across[at + 1 :]]))
        return stacked(parts, self.size)

    def null_space(self, values: Array, codes: NDArray) -> list[Array]:
        """Return, at the rows, the functions besides the constant that have no roughness.

        Each is of order one over the range.
        """
        own = [margin.null_space(values[:, margin.column]) for margin in self.margins]
        products = [np.prod(each, axis=0)[:, None] for each in itertools.product(*own)]
        varying = products[1:] if self.holds_constant else products
        return [self._multiplied(each, values)[:, 0] for each in varying]

    def best_determined(self, values: Array, weights: Array) -> int:
        """Return a coefficient that is safe to pin: that of the fullest piece."""
        splines = [margin.spline for margin in self.margins]
        pieces = [each.spline.piece(values[:, each.column]) for each in self.margins]
        counts = [each.pieces for each in splines]
        totals = np.bincount(np.ravel_multi_index(pieces, counts), weights)
        fullest = np.unravel_index(totals.round(9).argmax(), counts)
        middle = [
            (piece * (each.degree - each.smoothness) + each.degree // 2) % each.size
            for piece, each in zip(fullest, splines, strict=True)
        ]
        return int(np.ravel_multi_index(middle, [each.size for each in splines]))


def _row_products(left: Array, right: Array) -> Array:
    """Return the Kronecker product of each row of one matrix with that of another."""
    products = left[:, :, None] * right[:, None, :]
    return products.reshape(len(left), left.shape[1] * right.shape[1])


def _kron(factors: Sequence[Any]) -> sparse.csr_array:
    """Return the Kronecker product of dense or sparse matrices."""
    return sparse.csr_array(reduce(sparse.kron, map(sparse.coo_array, factors)))
