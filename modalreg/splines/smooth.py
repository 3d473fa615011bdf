"""One smooth term: all that a sum of terms needs to know about it.

`AdditiveBasis` and `combine` use a term only through the members of `Smooth` other than
``spline`` and ``column``. So another kind of term is another class with those members.
It must hold the constants in each group, as coefficients that are all one.

Throughout, ``values`` holds all the numeric predictors, (n, q), and ``codes`` the number
of each row's group, (n,).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..core.arrays import Array, Index, Mask
from .basis import SplineBasis


@dataclass(frozen=True, eq=False)
class Smooth:
    """One ``s()`` term: a spline for each of its groups.

    Attributes
    ----------
    name : str
    spline : SplineBasis
    column : int
        Its predictor's column among the numeric predictors.
    groups : tuple of str
        The labels of its ``by=`` groups; empty without ``by=``.
    shape : tuple of str
    pinned : tuple of int
        For each group, the coefficient held at zero because other terms already supply
        that group's constant, or -1.
    """

    name: str
    spline: SplineBasis
    column: int
    groups: tuple[str, ...] = ()
    shape: tuple[str, ...] = ()
    pinned: tuple[int, ...] = (-1,)

    @property
    def curves(self) -> int:
        """The number of splines: one for each group."""
        return max(len(self.groups), 1)

    @property
    def size(self) -> int:
        """The number of coefficients of each group, before any is pinned."""
        return self.spline.size

    @property
    def form(self) -> str:
        """The basis and shapes in words, for a summary."""
        spline = self.spline
        period = [f"period {spline.span:g}"] if spline.periodic else []
        parts = [f"b={spline.pieces}", f"degree {spline.degree}", *self.shape, *period]
        return ", ".join(parts)

    def local(self, values: Array, codes: NDArray) -> tuple[Array, NDArray[np.int32]]:
        """Return the basis functions that reach each row, and their columns in its group."""
        return self.spline.local(values[:, self.column])

    def evaluate(
        self, values: Array, group: int, coefficients: Array, *, linear: bool
    ) -> Array:
        """Evaluate one group's functions. Beyond the range they stay level, or go on."""
        return self.spline.evaluate(values[:, self.column], coefficients, linear=linear)

    def outside(self, values: Array, codes: NDArray) -> Mask:
        """Say which rows lie beyond the range."""
        return self.spline.outside(values[:, self.column])

    def penalty_root(self, order: int, group: int) -> sparse.csr_array:
        """Return R such that ``|R c|²`` is one group's penalty on a derivative."""
        return self.spline.penalty_root(order)

    def penalty_parts(self, group: int) -> Index:
        """Return the part of the penalty, here the piece, of each row of its root."""
        return self.spline.penalty_parts()

    def shape_rows(self, group: int) -> sparse.csr_array:
        """Return rows G such that ``G c >= 0`` gives one group the term's shapes."""
        return self.spline.shape_rows(self.shape)

    def null_space(self, values: Array, codes: NDArray) -> list[Array]:
        """Return, at the rows, the functions besides the constant that have no roughness.

        Each is of order one over the range.
        """
        if self.spline.periodic:
            return []
        return [(values[:, self.column] - self.spline.breaks[0]) / self.spline.span]

    def best_determined(self, values: Array, weights: Array) -> int:
        """Return a coefficient that is safe to pin: that of the fullest piece."""
        spline = self.spline
        totals = np.bincount(spline.piece(values[:, self.column]), weights)
        first = int(totals.round(9).argmax()) * (spline.degree - spline.smoothness)
        return (first + spline.degree // 2) % spline.size
