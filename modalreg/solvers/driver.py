"""From a problem to its solution, in the data's own units."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..core import checks
from ..core.arrays import Array
from .admm import admm
from .problem import Problem, Solution, check_loss
from .programme import whole_programme
from .screening import flat_start, screened
from .standard import standardise

SOLVERS = ("qp", "admm")


def solve(
    problem: Problem,
    solver: str = "qp",
    *,
    start: Array | None = None,
    tolerance: float = 1e-9,
) -> Solution:
    """Minimise a penalised quantile problem.

    Parameters
    ----------
    problem : Problem
    solver : {"qp", "admm"}
        cvxopt's interior-point method on the rows near the curves, or ADMM on all rows.
    start : ndarray, shape (curves, columns), optional
        Coefficients near the solution. They save time on a large problem, and do not
        change its solution.
    tolerance : float
        The relative error allowed in the objective. ADMM goes no lower than 2e-5.

    Returns
    -------
    Solution
        Nothing is raised or warned if the solver fails: see its `convergence`.
    """
    solver = checks.choice("solver", solver, SOLVERS)
    standard, rows = standardise(problem)
    guess = None if start is None else standard.variables(start)
    if solver == "qp":
        step = screened(standard, rows, tolerance, guess)
    else:
        guess = flat_start(standard, rows) if guess is None else guess
        step = admm(whole_programme(standard, rows, guess), tolerance)
        step = replace(step, change=guess + step.change)

    curves, unit = standard.curves(step.change), standard.spread * standard.weight
    losses = np.array(
        [
            rows.weights @ check_loss(rows.y - rows.design @ curve, level)
            for curve, level in zip(curves, rows.levels, strict=True)
        ]
    )
    return Solution(
        coefficients=standard.origin + standard.spread * curves,
        auxiliary=standard.spread * step.change[curves.size :],
        objective=unit * float(losses.sum() + standard.penalty(step.change)),
        losses=unit * losses,
        multipliers=standard.weight * step.multipliers / standard.norms,
        active=step.multipliers > step.slacks,
        convergence=step.convergence,
    )
