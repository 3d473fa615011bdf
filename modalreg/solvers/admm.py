"""A programme solved by ADMM: Algorithm 1 of Yao et al. (2023), with a stopping rule.

The fitted values and the left sides of the inequalities are split off as a vector ``z``.
Each iteration solves one fixed linear system for the coefficients, applies the proximity
operator of the loss, or the projection on the limits, to ``z``, and updates the
multipliers. The steps are over-relaxed, and the parameter γ follows the balance of the
residuals (Boyd et al., 2011, Sections 3.4.1 and 3.4.3).
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from ..core.arrays import Array
from ..core.notes import Convergence
from .interior import interior_point
from .normal import NormalMatrix
from .programme import Programme, Step

_RELAXATION = 1.7
_MOST_ITERATIONS = 50_000
_CHECK_EVERY = 25
_TOLERANCE = 2e-5


def admm(programme: Programme, tolerance: float) -> Step:
    """Solve a programme by ADMM, and move the result on to the inequalities.

    The residuals are the gap between the objective and the Lagrangian, the largest
    violation of an inequality, and the most that the Lagrangian could still fall if the
    curves moved by a typical residual. The first and last are relative to the objective.
    """
    tolerance = max(tolerance, _TOLERANCE)
    matrix, across, targets = programme.matrix, programme.matrix.T, programme.targets
    hinges, normal = len(programme.weights), NormalMatrix(programme, repeated=False)
    ceiling = np.full(len(targets), np.inf)  # A limit is a hinge of infinite weight.
    ceiling[:hinges] = programme.weights
    per_column = programme.mass / np.prod(programme.shape)
    metric = np.where(np.isfinite(ceiling), ceiling, per_column)
    whiten = normal.factor(metric)

    stiffness = metric * (programme.mass / programme.scale(np.zeros(matrix.shape[1])))
    inverse = normal.factor(stiffness)
    split, duals = np.zeros(len(targets)), np.zeros(len(targets))
    due = 2 * _CHECK_EVERY
    for iteration in range(1, _MOST_ITERATIONS + 1):
        step = inverse(across @ (stiffness * split + duals) - programme.linear)
        fitted = matrix @ step
        point = split + _RELAXATION * (fitted - split) - duals / stiffness
        duals = np.minimum(np.maximum(stiffness * (targets - point), 0), ceiling)
        split = point + duals / stiffness
        if iteration % _CHECK_EVERY:
            continue
        scale, shortfall = programme.scale(step), targets - fitted
        gap = programme.weights @ np.maximum(shortfall[:hinges], 0)
        gap += (
            duals[hinges:] @ np.abs(shortfall[hinges:])
            - duals[:hinges] @ shortfall[:hinges]
        )
        gradient = programme.linear + programme.quadratic @ step - across @ duals
        residuals = {
            "gap": max(float(gap), 0.0) / scale,
            "primal": float(shortfall[hinges:].max(initial=0.0)),
            "dual": float(np.sqrt(abs(gradient @ whiten(gradient)) / programme.mass)),
        }
        if max(residuals.values()) <= tolerance:
            break
        if iteration >= due:
            due = int(1.3 * due) + _CHECK_EVERY
            balance = max(residuals["gap"], residuals["primal"], 1e-12) / max(
                residuals["dual"], 1e-12
            )
            stiffness = stiffness * np.clip(np.sqrt(balance), 0.2, 5)
            inverse = normal.factor(stiffness)
    converged = max(residuals.values()) <= tolerance
    if residuals["primal"] > 0:
        projection = _project(programme, step, metric, whiten)
        step = step + projection.change
        converged &= projection.convergence.converged
    slacks = (matrix @ step - targets)[hinges:]
    residuals["primal"] = float(-slacks.min(initial=0.0)) + 0.0
    status = "optimal" if converged else "iteration limit"
    if residuals["primal"] > 1e-4:
        status = "constraints not met"
    convergence = Convergence(converged, status, iteration, residuals)
    return Step(
        step, duals[hinges:], np.where(duals[hinges:] > 0, 0, np.abs(slacks)), convergence
    )


def _project(programme: Programme, step: Array, metric: Array, whiten) -> Step:
    """Return the least move of the curves that satisfies every inequality."""
    hinges = len(programme.weights)
    design, constraints = programme.matrix[:hinges], programme.matrix[hinges:]
    gram = design.T @ sparse.diags(programme.weights) @ design
    nearest = replace(
        programme,
        matrix=constraints,
        targets=programme.targets[hinges:] - constraints @ step,
        weights=np.zeros(0),
        linear=np.zeros(len(step)),
        quadratic=sparse.csr_array(gram + programme.quadratic),
        value=0.0,
    )
    return interior_point(nearest, 1e-10)
