"""A programme solved by cvxopt's interior-point method, with our own Newton step.

Objective: with a slack ``u`` for each hinge, minimise over ``x`` and ``u`` ::

    weights @ u + linear @ x + x @ quadratic @ x / 2

subject to ``u >= 0``, ``u >= residual`` and the programme's inequalities.

Steps:

1. Start where every slack times its multiplier is the same.
2. Take cvxopt's predictor-corrector steps. The slacks enter the Newton system through a
   diagonal block, so they are eliminated, and a step costs one banded Cholesky
   factorisation of the size of the coefficients.
3. Before each step, measure the residuals in the data's terms and keep the best point.
   Stop once they are small, or rounding keeps them from falling.
4. If that point is no optimum, start again further inside, with iterative refinement.
"""

from __future__ import annotations

import traceback
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.notes import Convergence
from .normal import NormalMatrix, SingularStepError
from .programme import Programme, ProgrammeStep

_MOST_ITERATIONS = 200
_MOST_WARM = 60  # from a start near the solution; 200 curves need over 30
_PATIENCE = 5  # iterations without progress, once rounding is what limits it
_ACCEPTABLE = 1e-7  # residuals that still count as optimal if rounding allows no less


class _StopIterating(Exception):
    """Leaves cvxopt's loop, which has no hook for a stopping rule.

    cvxopt catches `ArithmeticError` and reports `ValueError`, so this is neither.
    """


def interior_point(
    programme: Programme, tolerance: float, start: tuple[Array, Array] | None = None
) -> ProgrammeStep:
    """Solve a programme to a relative duality gap of `tolerance`.

    The residuals are the duality gap relative to the objective, the largest violation of
    an inequality relative to the spread of the response, and the largest entry of the
    Lagrangian's gradient relative to the weight of a curve's rows.

    `start` holds slacks and multipliers near the solution, in the order of `_ConeRun`.
    There is then one short attempt.

    If floating point ends the iteration short of an optimum, the status gives the cause.
    Any other error is raised.
    """
    if start is not None:
        return _ConeRun(programme, tolerance, _MOST_WARM).finish(start, refinement=0)
    run = partial(_ConeRun, programme, tolerance, _MOST_ITERATIONS)
    step = run().finish(_centre(programme), refinement=0)
    if step.convergence.converged:
        return step
    again = run().finish(_centre(programme, far_inside=True), refinement=1)
    return min(again, step, key=lambda each: max(each.convergence.residuals.values()))


def _centre(programme: Programme, far_inside: bool = False) -> tuple[Array, Array]:
    """Return slacks and multipliers whose products are all the same."""
    weights = programme.weights
    residuals, rhs = np.split(programme.targets, [len(weights)])
    reach = max(rhs.max(initial=0.0), 1e-6)
    if len(weights):  # Screening may leave no hinge.
        typical = np.minimum(np.abs(residuals), np.inf if far_inside else 10)
        reach = max(reach, weights @ typical / weights.sum())
    product = 0.7 * reach * (weights.mean() if len(weights) else 1.0)
    if far_inside:
        product, reach = 100 * product, 10 * reach
    # Differences of coefficients, which shapes constrain, are small by nature.
    room = reach if far_inside else 0.02 * reach
    parts = rounded_parts(residuals, product / weights)
    slacks = np.concatenate([*parts, np.maximum(-rhs, room)])
    return slacks, product / slacks


def rounded_parts(residuals: Array, rounding: Array | float) -> tuple[Array, Array]:
    """Return the positive and negative parts of residuals, as a barrier rounds them off.

    They are the two slacks of a hinge on the central path, where `rounding` is the
    barrier's weight over the hinge's.
    """
    distance, square = np.abs(residuals), 2 * rounding * rounding
    small = rounding + square / (np.sqrt(distance * distance + 2 * square) + distance)
    return small + np.maximum(residuals, 0), small - np.minimum(residuals, 0)


def _is_rounding_in_cvxopt(error: Exception) -> bool:
    """Say whether cvxopt's own arithmetic raised an error, and not one of our callbacks."""
    *_, (frame, _) = traceback.walk_tb(error.__traceback__)
    arithmetic = isinstance(error, ZeroDivisionError) or "domain error" in str(error)
    return arithmetic and frame.f_globals["__name__"].startswith("cvxopt.")


def _view(vector: Any) -> Array:
    return np.asarray(vector)[:, 0]


def _update(target: Array, value: Array, alpha: float, beta: float) -> None:
    if beta != 1:
        target *= beta
    target += value if alpha == 1 else alpha * value


class _ConeRun:
    """One call of `cvxopt.solvers.coneqp`: its operators, and the best point it met.

    cvxopt's variables are the step and then the slacks. Its inequalities are ``u >= 0``,
    then ``u >= residual``, then those of the programme.
    """

    def __init__(self, programme: Programme, tolerance: float, most: int) -> None:
        self.programme, self.tolerance, self.most = programme, tolerance, most
        self.matrix, self.across = programme.matrix, programme.matrix.T
        self.hinges, self.size = len(programme.weights), programme.matrix.shape[1]
        self.normal = NormalMatrix(programme)
        self.scale = max(programme.value, 1e-5 * programme.mass)
        self.force = programme.sizes * (programme.mass / programme.shape[0])
        self.rounding = 1e-14 * programme.quadratic.diagonal()
        self.iterations, self.idle, self.least = 0, 0, np.inf
        rhs = programme.targets[self.hinges :]
        self.breakdown = ""
        unknown = dict.fromkeys(("gap", "primal", "dual"), np.inf)
        self.best = np.zeros(self.size), np.zeros(len(rhs)), -rhs, unknown

    def finish(self, start: tuple[Array, Array], refinement: int) -> ProgrammeStep:
        """Iterate, and return the best point with the reason for stopping."""
        try:
            with np.errstate(all="ignore"):
                self.iterate(*start, refinement)
        except _StopIterating:
            pass
        except (ValueError, ZeroDivisionError) as error:
            # cvxopt takes roots of the slacks and divides by them, unguarded.
            if not _is_rounding_in_cvxopt(error):
                raise
            self.breakdown = "a slack was lost to rounding"
        change, multipliers, slacks, residuals = self.best
        status = self.status(residuals)
        convergence = Convergence(status == "optimal", status, self.iterations, residuals)
        return ProgrammeStep(change, multipliers, slacks, convergence)

    def status(self, residuals: dict[str, float]) -> str:
        if max(residuals.values()) <= max(100 * self.tolerance, _ACCEPTABLE):
            return "optimal"
        if 1e-4 < residuals["primal"] < np.inf:
            return "constraints not met"
        if self.breakdown:
            return f"numerical failure: {self.breakdown}"
        return "iteration limit" if self.iterations >= self.most else "stalled"

    def iterate(self, slacks: Array, multipliers: Array, refinement: int) -> None:
        try:
            from cvxopt import matrix, solvers
        except ImportError as error:
            raise ImportError(
                "The default solver needs cvxopt, which is not installed or does not load: "
                "pip install cvxopt, or pass solver='admm'."
            ) from error

        programme = self.programme
        x = np.concatenate([np.zeros(self.size), slacks[: self.hinges]])
        # cvxopt's own test is switched off: `judge` applies one in the data's terms.
        options = {
            "show_progress": False,
            "maxiters": self.most,
            "abstol": 1e-300,
            "reltol": 1e-300,
            "refinement": refinement,
        }
        solvers.coneqp(
            self.quadratic,
            matrix(np.concatenate([programme.linear, programme.weights])),
            self.inequalities,
            matrix(np.concatenate([np.zeros(self.hinges), -programme.targets])),
            A=self.no_equalities,
            kktsolver=self.newton,
            initvals={"x": matrix(x), "s": matrix(slacks), "z": matrix(multipliers)},
            options=options,
        )

    def quadratic(self, x: Any, y: Any, alpha: float = 1.0, beta: float = 0.0) -> None:
        self.step, out = _view(x)[: self.size], _view(y)
        if beta != 1:
            out *= beta
        _update(out[: self.size], self.programme.quadratic @ self.step, alpha, 1.0)

    def inequalities(
        self, x: Any, y: Any, trans: str = "N", alpha: float = 1.0, beta: float = 0.0
    ) -> None:
        given, out, size, hinges = _view(x), _view(y), self.size, self.hinges
        if beta != 1:
            out *= beta
        if alpha != 1:
            given = alpha * given
        if trans == "N":
            self.fitted = self.matrix @ given[:size]
            out[hinges:] -= self.fitted
            out[:hinges] -= given[size:]
            out[hinges : 2 * hinges] -= given[size:]
        else:
            out[:size] -= self.across @ given[hinges:]
            out[size:] -= given[:hinges]
            out[size:] -= given[hinges : 2 * hinges]
            self.duals, self.gradient = given, out[:size]

    @staticmethod
    def no_equalities(
        x: Any, y: Any, trans: str = "N", alpha: float = 1.0, beta: float = 0.0
    ) -> None:
        if trans == "T" and beta != 1:
            _view(y)[:] *= beta

    def judge(self, ratios: Array) -> bool:
        """Keep the current point if it is the best so far, and say whether to stop.

        cvxopt has just formed its residuals, so the operators last saw that point.
        """
        hinges, programme = self.hinges, self.programme
        slacks = ratios * self.duals
        gap = float(slacks @ self.duals)
        if gap < max(1e-3, 10 * self.tolerance) * self.scale or self.iterations % 4 == 3:
            self.scale = programme.scale(self.step)
        shortfall = programme.targets[hinges:] - self.fitted[hinges:]
        noise = self.rounding * np.abs(self.step).max()
        residuals = {
            "gap": gap / self.scale,
            "primal": float(shortfall.max(initial=0.0)),
            "dual": float(
                ((np.abs(self.gradient) - noise) / self.force).max(initial=0.0)
            ),
        }
        if not np.isfinite(list(residuals.values())).all():
            self.breakdown = "the residuals are not finite"
            return True
        error = max(residuals.values())
        if error < max(self.best[3].values()):
            multipliers = self.duals[2 * hinges :].copy()
            self.best = self.step.copy(), multipliers, slacks[2 * hinges :], residuals
        stuck = residuals["gap"] < _ACCEPTABLE and error > 0.9 * self.least
        self.idle, self.least = self.idle + 1 if stuck else 0, min(self.least, error)
        # Multipliers that grow without end prove that the inequalities conflict.
        hopeless = self.duals[2 * hinges :].max(initial=0.0) > 1e20 * programme.mass
        return error <= self.tolerance or self.idle >= _PATIENCE or hopeless

    def newton(self, scaling: dict[str, Any]) -> Callable[[Any, Any, Any], None]:
        """Factorise the KKT system for a scaling, and return its solver."""
        size, hinges, roots = self.size, self.hinges, _view(scaling["d"])
        ratios = roots * roots
        if self.judge(ratios):
            raise _StopIterating
        self.iterations += 1
        first, second = ratios[:hinges], ratios[hinges : 2 * hinges]
        weights = ratios[hinges:].copy()
        weights[:hinges] += first
        np.reciprocal(weights, out=weights)
        share, rest = first * weights[:hinges], second * weights[:hinges]
        try:
            inverse = self.normal.factor(weights)
        except SingularStepError:
            self.breakdown = "the Newton system is singular"
            raise _StopIterating from None
        except ArithmeticError as error:  # cvxopt would take it for a singular matrix.
            raise RuntimeError(f"The Newton step failed: {error!r}") from error

        def solve(x: Any, y: Any, z: Any) -> None:
            primal, dual = _view(x), _view(z)
            slack, zeroth, others = primal[size:], dual[:hinges], dual[hinges:]
            others[:hinges] -= zeroth
            reduced, shared = weights * others, share * slack
            reduced[:hinges] += shared
            primal[:size] = inverse(primal[:size] - self.across @ reduced)
            others += self.matrix @ primal[:size]
            others *= weights
            opposite = others[:hinges] - rest * slack
            others[:hinges] += shared
            np.negative(others, out=others)
            np.negative(zeroth + opposite * first, out=slack)
            zeroth[:] = opposite
            dual *= roots

        return solve
