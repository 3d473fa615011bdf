"""The basis of one predictor within a smooth term."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..core.arrays import Array
from .basis import SplineBasis

_VALLEY = 1e-3
"""The least mean of a B-spline in a gap of the data, as a share of those around it."""


@dataclass(frozen=True, eq=False)
class MarginalBasis:
    """The splines of one predictor, or those among them that have mean zero.

    The centred basis holds the difference of each two neighbouring B-splines, weighted so
    that it has mean zero. Unlike an orthogonal one, it keeps the design sparse.

    Attributes
    ----------
    name : str
    spline : SplineBasis
    column : int
        The predictor's column among the numeric predictors.
    shape : tuple of str
    means : ndarray, (spline.size,), optional
        The mean of each B-spline over the training rows, if the basis is centred.
    """

    name: str
    spline: SplineBasis
    column: int
    shape: tuple[str, ...] = ()
    means: Array | None = None

    @property
    def size(self) -> int:
        """The number of basis functions."""
        return self.spline.size - (self.means is not None)

    def centred(self, values: Array, weights: Array) -> MarginalBasis:
        """Return the basis of the splines whose weighted mean over these rows is zero."""
        means = self.spline.design(values[:, self.column]).T @ weights / weights.sum()
        # Differences across an empty stretch would be nearly dependent.
        left, right = np.maximum.accumulate(means), np.maximum.accumulate(means[::-1])
        least = _VALLEY * np.minimum(left, right[::-1])
        return replace(self, means=np.maximum(means, least).clip(1e-12))

    @cached_property
    def expansion(self) -> Array:
        """The B-spline coefficients of each basis function, (spline.size, size)."""
        if self.means is None:
            return np.eye(self.size)
        own, following = self.means[:-1], self.means[1:]
        shape = self.spline.size, self.size
        table = np.eye(*shape) * following - np.eye(*shape, -1) * own
        return table / np.maximum(own, following)

    def local(self, x: Array) -> tuple[Array, NDArray[np.int32]]:
        """Return the basis functions that reach each value, and their columns."""
        values, columns = self.spline.local(x)
        if self.means is None:
            return values, columns
        columns = np.column_stack([(columns[:, 0] - 1) % self.spline.size, columns])
        own, following = (np.append(self.expansion.diagonal(-k), 0.0) for k in (0, 1))
        padded = np.pad(values, ((0, 0), (1, 1)))
        values = own[columns] * padded[:, :-1] + following[columns] * padded[:, 1:]
        return values, np.minimum(columns, self.size - 1)

    def penalty_root(self, order: int) -> sparse.csr_array:
        """Return R such that ``|R c|²`` is the integral of a derivative's square."""
        root = self.spline.penalty_root(order)
        return root if self.means is None else sparse.csr_array(root @ self.expansion)

    def integral_root(self) -> Array:
        """Return a square R such that ``|R c|²`` is the integral of the spline's square."""
        return np.asarray(np.linalg.qr(self.penalty_root(0).toarray(), mode="r"))

    def null_space(self, x: Array) -> list[Array]:
        """Return at `x` the functions that have no roughness: the constant, then the line."""
        spline = self.spline
        constant = [np.ones(len(x))] if self.means is None else []
        if spline.periodic:
            return constant
        origin = spline.breaks[0]
        if self.means is not None:
            origin = self.means @ spline.greville / self.means.sum()
        return [*constant, (x - origin) / spline.span]
