"""A programme solved by ADMM: Algorithm 1 of Yao et al. (2023), with a stopping rule.

Objective: that of `Programme`, with the fitted values and the left sides of the
inequalities split off as a vector ``z``, and the constraint ``z = matrix @ x``.

Steps:

1. Solve one fixed linear system for ``x``.
2. Apply to ``z`` the proximity operator of the loss, or the projection on the
   inequalities, over-relaxed, and update the multipliers.
3. Now and then, stop if the residuals are small, or else move the parameter γ to
   balance them (Boyd et al., 2011, Sections 3.4.1 and 3.4.3).
4. Project the result on the inequalities, so that they hold exactly.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..core.arrays import Array
from ..core.notes import Convergence
from .normal import NormalMatrix, SingularStepError
from .programme import Programme, ProgrammeStep

_RELAXATION = 1.7
_MOST_ITERATIONS = 50_000
_CHECK_EVERY = 25
_TOLERANCE = 2e-5
_FEASIBLE = 1e-10
_MOST_PROJECTIONS = 100


def admm(programme: Programme, tolerance: float) -> ProgrammeStep:
    """Solve a programme by ADMM, and move the result on to the inequalities.

    The residuals are the gap between the objective and the Lagrangian, relative to the
    objective; the largest violation of an inequality, relative to the spread of the
    response; and the Lagrangian's gradient, as a root mean square over the rows.
    """
    step = _iterate(programme, max(tolerance, _TOLERANCE))
    if step.convergence.residuals["primal"] == 0:
        return step
    change, violation = _project(programme, step.change)
    residuals = step.convergence.residuals | {"primal": violation}
    convergence = replace(step.convergence, residuals=residuals)
    if violation > 100 * _FEASIBLE:
        convergence = replace(convergence, converged=False, status="constraints not met")
    return replace(step, change=step.change + change, convergence=convergence)


def _iterate(programme: Programme, tolerance: float) -> ProgrammeStep:
    """Run ADMM. The inequalities then hold only to `tolerance`."""
    matrix, across, targets = programme.matrix, programme.matrix.T, programme.targets
    hinges, normal = len(programme.weights), NormalMatrix(programme)
    ceiling = np.full(len(targets), np.inf)  # An inequality has infinite weight.
    ceiling[:hinges] = programme.weights
    metric = np.full(len(targets), programme.mass / np.prod(programme.shape))
    metric[:hinges] = programme.weights
    whiten = normal.factor(metric)

    # ρ is 1 / γ, row by row: a row's weight over a typical residual.
    rho = metric * (programme.mass / programme.scale(np.zeros(matrix.shape[1])))
    inverse = normal.factor(rho)
    split, duals = np.zeros((2, len(targets)))
    due = _CHECK_EVERY
    for iteration in range(1, _MOST_ITERATIONS + 1):
        step = inverse(across @ (rho * split + duals) - programme.linear)
        fitted = matrix @ step
        point = split + _RELAXATION * (fitted - split) - duals / rho
        duals = np.minimum(np.maximum(rho * (targets - point), 0), ceiling)
        split = point + duals / rho
        if iteration % _CHECK_EVERY:
            continue
        residuals = _residuals(programme, step, duals, whiten)
        primal = max(residuals["gap"], residuals["primal"], 1e-12)
        dual = max(residuals["dual"], 1e-12)
        converged = bool(max(primal, dual) <= tolerance)
        if converged or duals.max() > 1e12 * programme.mass:
            break
        if iteration >= due:  # Ever more rarely, so that the iteration settles.
            due = int(1.3 * due) + _CHECK_EVERY
            rho = rho * np.clip(np.sqrt(primal / dual), 0.2, 5)
            inverse = normal.factor(rho)

    status = "optimal" if converged else "iteration limit"
    convergence = Convergence(converged, status, iteration, residuals)
    return ProgrammeStep(
        step, duals[hinges:], (split - targets)[hinges:].clip(0), convergence
    )


def _residuals(
    programme: Programme, step: Array, duals: Array, whiten: Callable[[Array], Array]
) -> dict[str, float]:
    hinges = len(programme.weights)
    errors, shortfall = np.split(programme.targets - programme.matrix @ step, [hinges])
    gap = (programme.weights * (errors > 0) - duals[:hinges]) @ errors
    gap += duals[hinges:] @ np.abs(shortfall)
    gradient = programme.linear + programme.quadratic @ step - programme.matrix.T @ duals
    return {
        "gap": float(gap) / programme.scale(step),
        "primal": float(shortfall.max(initial=0.0)),
        "dual": float(np.sqrt(abs(gradient @ whiten(gradient)) / programme.mass)),
    }


def _project(programme: Programme, step: Array) -> tuple[Array, float]:
    """Return the least move of the curves into the inequalities, and what violation is left.

    It follows the central path by damped Newton steps, so that ADMM needs no cvxopt.
    """
    hinges, normal = len(programme.weights), NormalMatrix(programme)
    matrix = programme.matrix[hinges:]
    needed = programme.targets[hinges:] - matrix @ step
    move, size = np.zeros(len(step)), needed.max()
    if size <= 0:
        return move, 0.0
    slacks = np.maximum(-needed, size)
    prices = programme.mass * size**2 / slacks / len(slacks)
    for _ in range(_MOST_PROJECTIONS):
        shortfall, gap = needed - matrix @ move, slacks @ prices
        if shortfall.max() <= _FEASIBLE and gap <= 1e-3 * programme.mass * size**2:
            break
        if prices.max() > 1e12 * programme.mass:  # The inequalities conflict.
            break
        stiffness = prices / slacks
        aim = prices + 0.1 * gap / len(slacks) / slacks + stiffness * shortfall
        try:
            inverse = normal.factor(np.append(programme.weights, stiffness))
        except SingularStepError:
            break
        change = inverse(matrix.T @ (aim + stiffness * (needed - shortfall))) - move
        moved = matrix @ change
        to_slacks = moved - shortfall - slacks
        to_prices = aim - stiffness * moved - prices
        fall = max((-to_slacks / slacks).max(), (-to_prices / prices).max(), 0.99)
        move += 0.99 / fall * change
        slacks += 0.99 / fall * to_slacks
        prices += 0.99 / fall * to_prices
    return move, float((needed - matrix @ move).max(initial=0.0))
