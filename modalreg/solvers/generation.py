"""Constraint generation, for inequalities that are many and mostly slack.

Steps:

1. Solve under a thin sample of the inequalities.
2. Raise each auxiliary variable as far as its own rows allow, and find the rows violated.
3. If there are any, add them and those that nearly are, and solve again.

The last solution is feasible for the whole problem and optimal for a part, so it is optimal.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from ..core.arrays import Array
from .driver import solve
from .problem import QuantileProblem, QuantileSolution

_MANY = 100_000  # entries of the inequalities, under which one solve of all is quicker
_STRIDE = 13  # a prime, so that the sample seldom follows a line of a grid
_ROUNDS = 10


def solve_by_generation(
    problem: QuantileProblem,
    solver: str = "qp",
    *,
    start: Array | None = None,
    tolerance: float = 1e-9,
) -> QuantileSolution:
    """Minimise as `solve` does, under only the inequalities that prove to matter.

    Each auxiliary variable must be a lower bound: a row that holds it with the
    coefficient -1 limits it, and it enters all others with +1.
    """
    rows, rhs = problem.constraints, problem.rhs
    if rows is None or rhs is None or rows.nnz < _MANY or solver != "qp":
        return solve(problem, solver, start=start, tolerance=tolerance)
    used = np.arange(len(rhs)) % _STRIDE == 0
    for turn in range(_ROUNDS + 1):
        kept = np.flatnonzero(used | (turn == _ROUNDS))
        part = replace(problem, constraints=rows[kept], rhs=rhs[kept])
        solution = solve(part, solver, start=start, tolerance=tolerance)
        start = solution.coefficients
        auxiliary, slack = _tightened(rows, rhs, start.ravel())
        worst, near = -slack.min(), slack <= -slack.min()
        negligible = tolerance * solution.losses.mean() / problem.weights.sum()
        if worst <= negligible or used[near].all() or not solution.convergence.converged:
            break
        used |= near
    multipliers, active = np.zeros(len(rhs)), np.zeros(len(rhs), dtype=bool)
    multipliers[kept], active[kept] = solution.multipliers, solution.active
    return replace(solution, auxiliary=auxiliary, multipliers=multipliers, active=active)


def _tightened(
    rows: sparse.csr_array, rhs: Array, coefficients: Array
) -> tuple[Array, Array]:
    """Return the greatest auxiliary variables that their rows allow, and each row's slack."""
    fixed = rows[:, : len(coefficients)] @ coefficients - rhs
    links = rows[:, len(coefficients) :]
    adding, (limiting, limited) = links.maximum(0), (links < 0).nonzero()
    auxiliary = np.zeros(links.shape[1])
    for _ in range(len(auxiliary) + 1):  # Each pass settles one more level of bounds.
        room, before = fixed + adding @ auxiliary, auxiliary
        auxiliary = np.full(len(before), np.inf)
        np.minimum.at(auxiliary, limited, room[limiting])
        if np.array_equal(auxiliary, before):
            break
    return auxiliary, fixed + links @ auxiliary
