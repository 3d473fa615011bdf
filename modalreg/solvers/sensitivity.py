"""How the minimiser of a problem moves with the gradient of its loss, to first order."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..core.arrays import Array
from .problem import QuantileProblem
from .scaling import rescale


class Sensitivity:
    """Solves ``(loss Hessian + penalty Hessian) @ change = force``, for all curves at once.

    It works in the solver's coordinates, so a penalty of any size leaves it accurate.
    The problem's inequalities play no part.
    """

    def __init__(self, problem: QuantileProblem) -> None:
        self._scaled = rescale(problem)[0]

    def inverse(self, hessians: Sequence[sparse.csr_array]) -> Callable[[Array], Array]:
        """Return the map from forces to changes, both (curves, columns, any).

        `hessians` holds that of each curve's loss, (columns, columns), in the data's units.
        """
        scaled, (curves, columns) = self._scaled, self._scaled.shape
        size, unit = curves * columns, scaled.spread / scaled.weight
        own = sparse.eye(columns) if scaled.basis is None else scaled.basis
        basis = sparse.block_diag([own] * curves, format="csr")
        matrix = basis.T @ sparse.block_diag(hessians) @ basis * unit
        matrix = matrix + scaled.quadratic[:size, :size]
        # Unit diagonals let the factorisation do without pivoting, and keep the band.
        norms = sparse.diags(matrix.diagonal() ** -0.5)
        matrix = sparse.csc_matrix(norms @ matrix @ norms + 1e-13 * sparse.eye(size))
        factors, basis = splu(matrix, "MMD_AT_PLUS_A", 0.0), basis @ norms

        def solve(forces: Array) -> Array:
            changes = basis @ factors.solve(basis.T @ forces.reshape(size, -1))
            return np.reshape(unit * changes, forces.shape)

        return solve
