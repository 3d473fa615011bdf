"""The one problem behind every band and quantile chart, and what solving it returns."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..core.arrays import Array, Mask
from ..core.notes import Convergence


@dataclass(frozen=True)
class Penalty:
    """One quadratic penalty, ``sum((contrasts @ coefficients[:, columns] @ root.T)**2)``.

    It is held as square roots, so that what it leaves unpenalised stays exactly so
    however strong it is. Where its weight is zero, it still decides what the data
    leave open, such as the course of a curve over an empty piece.

    Attributes
    ----------
    columns : slice
        The columns of the design that it acts on. The slices of two penalties are the
        same or do not overlap.
    root : ndarray, shape (any, columns)
        For roughness, the second derivative of the basis at quadrature nodes, each row
        times the square root of its node's weight.
    contrasts : ndarray, shape (any, curves)
        The combinations of curves that are penalised, times the square root of the
        weight: ``diag(sqrt(lam))`` for roughness, and
        ``diff(diag(sqrt(kappa)), axis=0)`` for the similarity of neighbours.
    """

    columns: slice
    root: Array
    contrasts: Array

    def value(self, coefficients: Array) -> float:
        """Return the penalty of coefficients of shape (curves, all columns)."""
        terms = self.contrasts @ coefficients[:, self.columns] @ self.root.T
        return float(np.sum(terms**2))


@dataclass(frozen=True)
class QuantileProblem:
    """Penalised quantile regression of several curves under linear inequalities.

    With ``c[l]`` the coefficients of curve ``l`` and ``J`` the check loss, minimise ::

        sum over l, i of weights[i] * J(levels[l, i], y[i] - design[i] @ c[l])
            + the sum of the penalties

    subject to ``constraints @ concatenate([c.ravel(), auxiliary]) >= rhs``. This is
    (27) of Yao et al. (2023) and (11) of Kitahara et al. (2020). Everything is in the
    data's own units. The design need not have full rank.

    Attributes
    ----------
    design : scipy.sparse.csr_array, shape (rows, columns)
        Spline bases and linear columns side by side, shared by all curves.
    y, weights : ndarray, shape (rows,)
        The response, and weights of zero or more.
    levels : ndarray, shape (curves, rows) or (curves, 1)
        Quantile levels, strictly between 0 and 1.
    constant : ndarray, shape (columns,), or None
        Coefficients of the curve that is 1 everywhere, which no penalty may charge for.
        None if the design cannot express it. It lets the solver centre the response.
    penalties : tuple of Penalty
    constraints : scipy.sparse.csr_array, shape (inequalities, variables), optional
        Columns past ``curves * columns`` are auxiliary variables, in the units of `y`.
    rhs : ndarray, shape (inequalities,), optional
        Finite right-hand sides.
    """

    design: sparse.csr_array
    y: Array
    weights: Array
    levels: Array
    constant: Array | None
    penalties: tuple[Penalty, ...] = ()
    constraints: sparse.csr_array | None = None
    rhs: Array | None = None

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of the coefficients: curves by columns."""
        return len(self.levels), self.design.shape[1]


@dataclass(frozen=True)
class QuantileSolution:
    """The minimiser of a `QuantileProblem`.

    Attributes
    ----------
    coefficients : ndarray, shape (curves, columns)
    auxiliary : ndarray
        The auxiliary variables of the constraints.
    objective : float
        The summed losses and penalties.
    losses : ndarray, shape (curves,)
        The weighted check loss of each curve.
    multipliers : ndarray, shape (inequalities,)
        The rate at which the objective rises with each right-hand side.
    active : ndarray of bool, shape (inequalities,)
        Which inequalities hold the solution back.
    convergence : Convergence
        If it says that the solver did not converge, the rest is its last iterate.
    """

    coefficients: Array
    auxiliary: Array
    objective: float
    losses: Array
    multipliers: Array
    active: Mask
    convergence: Convergence


def check_loss(residuals: Array, levels: Array | float) -> Array:
    """Return the check loss of each residual (Koenker and Bassett, 1978)."""
    return residuals * (levels - (residuals < 0))
