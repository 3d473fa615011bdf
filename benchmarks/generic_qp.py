"""A `QuantileProblem` written out as an ordinary sparse QP, and solved by Clarabel."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any
from unittest import mock

import clarabel
import numpy as np
from scipy import sparse

from modalreg.solvers import QuantileProblem, solve


@dataclass(frozen=True)
class GenericQP:
    """Minimise ``x @ P @ x / 2 + q @ x + offset`` subject to ``A @ x <= b``."""

    P: sparse.csc_matrix
    q: np.ndarray
    A: sparse.csc_matrix
    b: np.ndarray
    offset: float

    @classmethod
    def of(cls, problem: QuantileProblem) -> GenericQP:
        """Use one slack per row and curve, the smallest form that the problem has."""
        curves, columns = problem.shape
        pairs, size = curves * len(problem.y), curves * columns
        constraints, rhs = problem.constraints, problem.rhs
        if constraints is None:
            constraints, rhs = sparse.csr_array((0, size)), np.zeros(0)
        spare = constraints.shape[1] - size
        penalty = sparse.csr_matrix((size, size))
        for term in problem.penalties:
            within = np.zeros((columns, columns))
            within[term.columns, term.columns] = term.root.T @ term.root
            across = sparse.csr_matrix(term.contrasts.T @ term.contrasts)
            penalty += sparse.kron(across, sparse.csr_matrix(within), format="csr")
        fitted = sparse.block_diag([problem.design] * curves, format="csr")
        fitted.resize(pairs, size + spare)
        y, weights = np.tile(problem.y, curves), np.tile(problem.weights, curves)
        below = (problem.weights * (1 - problem.levels)).ravel()
        eye = sparse.eye(pairs)
        rest = sparse.csr_matrix((spare + pairs,) * 2)
        return cls(
            P=sparse.triu(sparse.block_diag([2 * penalty, rest]), format="csc"),
            q=np.concatenate([fitted.T @ below, weights]),
            A=sparse.csc_matrix(
                sparse.bmat([[None, -eye], [-fitted, -eye], [-constraints, None]])
            ),
            b=np.concatenate([np.zeros(pairs), -y, -rhs]),
            offset=-float(below @ y),
        )

    def minimum(self) -> float:
        """Return the least objective, by Clarabel at its defaults on one thread."""
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_threads = False, 1
        cones = [clarabel.NonnegativeConeT(len(self.b))]
        solver = clarabel.DefaultSolver(self.P, self.q, self.A, self.b, cones, settings)
        solution = solver.solve()
        if "Solved" not in str(solution.status):
            raise RuntimeError(f"Clarabel ended with status {solution.status}.")
        return solution.obj_val + self.offset


def qp_behind(fit: Callable[[], Any]) -> GenericQP:
    """Run a fit, and return the last problem that it gave to the solver."""
    with mock.patch("modalreg.curves.estimate.solve", wraps=solve) as spy:
        fit()
    return GenericQP.of(spy.call_args.args[0])
