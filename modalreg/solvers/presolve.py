"""Newton steps on a smoothed programme, which find the few hinges that cvxopt needs.

Objective: that of `Programme`. Under a logarithmic barrier of weight μ, the two slacks
of a hinge can be minimised out, which leaves the hinge rounded off over a distance μ.

Steps:

1. Take one Newton step in the variables and the multipliers together. The variables
   move all the way, and each multiplier as far as its own bounds allow (Chan, Golub and
   Mulet, 1999), so that no single row cuts the step short.
2. Shrink μ, and repeat until few residuals are small enough to change sign.
3. Fold the other hinges into the linear term, and let cvxopt solve what is left,
   starting from this point.
4. Check the signs of the folded hinges. If one is wrong, go on from step 1.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from ..core.arrays import Array, Mask
from ..core.notes import Convergence
from .interior import interior_point, rounded_parts
from .normal import NormalMatrix, SingularStepError
from .programme import Programme, ProgrammeStep

_FEWEST_HINGES = 600  # below which cvxopt alone is as quick
_FIRST = 0.15  # the most that μ may be, over the mean absolute residual
_SHRINK = 0.4  # the factor on μ at each step
_LAG = 0.05  # but μ waits while it is under this share of a violation
_KEPT = 0.1  # the share of its distance from a bound that a multiplier must keep
_SAFETY = 5.0  # a residual past this many times its last move and rounding is settled
_FEW = 0.05  # the share of unsettled hinges at which cvxopt takes over
_HOLDING = 0.25  # if they bear this share of the barrier's force
_STEPS = 18  # after which cvxopt takes over anyway, as it must where responses are tied
_ATTEMPTS = 3


@dataclass(frozen=True)
class _Iterate:
    """A point near the central path.

    The hinges and then the inequalities have `residuals`. The multipliers of the hinges
    are `duals`, and those of the inequalities `prices`.
    """

    step: Array
    residuals: Array
    mu: float
    duals: Array
    slacks: Array
    prices: Array
    unsettled: Mask

    def is_ready(self, weights: Array) -> bool:
        """Say whether few hinges are unsettled, and they are what holds the curves.

        At an extreme level, the barrier alone may hold a curve clear of all the rows.
        """
        if np.count_nonzero(self.unsettled) > _FEW * len(weights) + len(self.step):
            return False
        holding = np.minimum(self.duals, weights - self.duals)
        return bool(holding @ self.unsettled >= _HOLDING * holding.sum())


def presolved(programme: Programme, tolerance: float) -> ProgrammeStep:
    """Solve a programme as `interior_point` does, but give cvxopt few of its hinges."""
    hinges = len(programme.weights)
    if hinges < _FEWEST_HINGES:
        return interior_point(programme, tolerance)
    wrong, iterations, attempts = np.zeros(hinges, dtype=bool), 0, 0
    for count, point in enumerate(_central_path(programme), start=1):
        iterations += 1
        if count < _STEPS and not point.is_ready(programme.weights):
            continue
        kept = point.unsettled | wrong
        step, excess, flipped = _finish(programme, point, kept, tolerance)
        iterations += step.convergence.iterations
        if step.convergence.converged and excess <= tolerance:
            return step.after(iterations - step.convergence.iterations, excess)
        wrong, attempts = kept | flipped, attempts + 1
        if attempts == _ATTEMPTS or not step.convergence.converged:
            break
    return interior_point(programme, tolerance).after(iterations)


def roughly_solved(programme: Programme, tolerance: float) -> ProgrammeStep:
    """Return a step that is near enough to the solution to serve as a pilot.

    It is the point at which cvxopt would take over. If there is none, as where responses
    are tied or the inequalities conflict, it is the solution to within `tolerance`.
    """
    for count, point in enumerate(islice(_central_path(programme), _STEPS), start=1):
        if point.is_ready(programme.weights):
            convergence = Convergence(False, "pilot", count, {})
            return ProgrammeStep(point.step, point.prices, point.slacks, convergence)
    return presolved(programme, tolerance)


def _central_path(programme: Programme) -> Iterator[_Iterate]:
    """Yield the point after each Newton step, for as long as floating point allows."""
    matrix, across, weights = programme.matrix, programme.matrix.T, programme.weights
    hinges, normal, shares = (
        len(weights),
        NormalMatrix(programme),
        weights / weights.sum(),
    )
    step, residuals, typical = (
        np.zeros(matrix.shape[1]),
        programme.targets,
        weights.mean(),
    )
    distances = np.abs(residuals[:hinges])
    mu = max(_FIRST * shares @ np.minimum(distances, 10), 1e-12)
    slacks = np.maximum(-residuals[hinges:], mu)
    duals, prices = weights / 2, mu * typical / slacks
    while True:
        with np.errstate(all="ignore"):
            above, below = rounded_parts(residuals[:hinges], mu)
            room = weights - duals
            curvature = np.concatenate(
                [1 / (above / room + below / duals), prices / slacks]
            )
            aim = np.concatenate([weights * (1 / duals - 1 / room), typical / prices])
            aim = np.concatenate([duals, prices]) + curvature * (residuals + mu * aim)
            try:
                inverse = normal.factor(curvature)
            except SingularStepError:
                return
            change = inverse(across @ aim - programme.quadratic @ step - programme.linear)
            moved = matrix @ change
            aim -= curvature * moved
        if not np.isfinite(aim.sum()):
            return
        step, residuals = step + change, residuals - moved
        duals = np.minimum(
            np.maximum(aim[:hinges], _KEPT * duals), weights - _KEPT * room
        )
        prices = np.maximum(aim[hinges:], _KEPT * prices)
        slacks = np.maximum(-residuals[hinges:], _KEPT**2 * slacks)
        distances, moved = np.abs(residuals[:hinges]), np.abs(moved[:hinges])
        # Where an inequality is still violated, the curves have at least that far to go.
        violation = residuals[hinges:].max(initial=0.0)
        unsettled = distances <= _SAFETY * (moved + shares @ moved + violation + 3 * mu)
        yield _Iterate(step, residuals, mu, duals, slacks, prices, unsettled)
        mu = min(max(_SHRINK * mu, _LAG * violation), mu)
        mu = max(min(mu, _FIRST * shares @ distances), 1e-12)


def _finish(
    programme: Programme, point: _Iterate, kept: Mask, tolerance: float
) -> tuple[ProgrammeStep, float, Mask]:
    """Solve with some of the hinges.

    Also return the share of the objective that this overlooked, and the hinges at fault.
    """
    hinges, matrix = len(kept), programme.matrix
    rows = np.append(np.flatnonzero(kept), np.arange(hinges, matrix.shape[0]))
    positive = point.residuals[:hinges] > 0
    slopes = np.zeros(matrix.shape[0])
    slopes[:hinges] = programme.weights * (positive & ~kept)
    small = replace(
        programme,
        matrix=matrix[rows],
        targets=point.residuals[rows],
        weights=programme.weights[kept],
        linear=programme.linear + programme.quadratic @ point.step - slopes @ matrix,
        value=programme.scale(point.step),
        alike=False,
    )
    duals = point.duals[kept]
    parts = rounded_parts(small.targets[: len(duals)], point.mu)
    slacks = np.concatenate(
        [*parts, np.maximum(point.slacks, small.targets[len(duals) :])]
    )
    multipliers = np.concatenate([small.weights - duals, duals, point.prices])
    step = interior_point(small, tolerance, (slacks, multipliers))
    residuals = (point.residuals - matrix @ step.change)[:hinges]
    flipped = ((residuals > 0) != positive) & ~kept
    excess = programme.weights[flipped] @ np.abs(residuals[flipped]) / small.value
    return replace(step, change=point.step + step.change), float(excess), flipped
