"""From a problem to its solution, in the data's own units.

Objective: the check losses and penalties of `QuantileProblem`, under its inequalities.

Steps:

1. Centre and scale the problem (`scaling`).
2. Write it as a programme of hinges (`programme`), for the rows that matter (`screening`).
3. Solve that (`presolve` and `interior`, or `admm`), and return to the data's units.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..core import checks
from ..core.arrays import Array
from ..core.progress import shows_progress
from .admm import admm
from .problem import QuantileProblem, QuantileSolution, check_loss
from .programme import whole_programme
from .scaling import rescale
from .screening import flat_start, screened

SOLVERS = ("qp", "admm")


@shows_progress("solving for the curves")
def solve(
    problem: QuantileProblem,
    solver: str = "qp",
    *,
    start: Array | None = None,
    tolerance: float = 1e-9,
) -> QuantileSolution:
    """Minimise a penalised quantile problem.

    Parameters
    ----------
    problem : QuantileProblem
    solver : {"qp", "admm"}
        cvxopt's interior-point method on the rows near the curves, or ADMM on all rows.
    start : ndarray, shape (curves, columns), optional
        Coefficients near the solution. They save time on a large problem, and do not
        change its solution.
    tolerance : float
        The relative error allowed in the objective. ADMM goes no lower than 2e-5.

    Returns
    -------
    QuantileSolution
        Nothing is raised or warned if the solver fails: see its `convergence`.
    """
    solver = checks.choice("solver", solver, SOLVERS)
    scaled, rows = rescale(problem)
    guess = None if start is None else scaled.variables(start)
    if solver == "qp":
        step = screened(scaled, rows, tolerance, guess)
    else:
        guess = flat_start(scaled, rows) if guess is None else guess
        step = admm(whole_programme(scaled, rows, guess), tolerance)
        step = replace(step, change=guess + step.change)

    curves, unit = scaled.curves(step.change), scaled.spread * scaled.weight
    losses = np.array(
        [
            rows.weights @ check_loss(rows.y - rows.design @ curve, level)
            for curve, level in zip(curves, rows.levels, strict=True)
        ]
    )
    return QuantileSolution(
        coefficients=scaled.origin + scaled.spread * curves,
        auxiliary=scaled.spread * step.change[curves.size :],
        objective=unit * float(losses.sum() + scaled.penalty(step.change)),
        losses=unit * losses,
        multipliers=scaled.weight * step.multipliers / scaled.norms,
        active=step.multipliers > step.slacks,
        convergence=step.convergence,
    )
