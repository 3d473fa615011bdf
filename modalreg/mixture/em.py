"""The EM iteration, with pairs of steps extrapolated (Varadhan and Roland, 2008)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Array
from .problem import MixtureProblem
from .steps import MixtureParameters, expect, maximise
from .varying import as_varying, maximise_varying

#: M-steps that let varying shares and scales take shape before the memberships move.
_SETTLING_STEPS = 2


@dataclass(frozen=True)
class EMRun:
    """Where an iteration stopped, and the size of its last step."""

    estimate: MixtureParameters
    log_likelihood: float
    iterations: int
    change: float

    def bic(self, problem: MixtureProblem) -> float:
        """Return the Bayesian information criterion on the rows of the run."""
        penalty = np.log(max(problem.total, np.e)) * self.estimate.count
        return float(penalty - 2 * self.log_likelihood)


def start_from(
    problem: MixtureProblem, memberships: Array, lam: Array, *, outliers: bool
) -> MixtureParameters:
    """Return the parameters that go with (K, n) memberships, from (K, J) values of λ."""
    estimate = maximise(problem, memberships, lam, outliers=outliers)
    if problem.varying:
        estimate = as_varying(problem, estimate)
        for _ in range(_SETTLING_STEPS):
            estimate = maximise_varying(problem, memberships, estimate)
    return estimate


def iterate(
    problem: MixtureProblem,
    start: MixtureParameters,
    *,
    tol: float,
    max_iter: int,
    tune: bool = True,
) -> EMRun:
    """Take EM steps until one moves the parameters by less than `tol`.

    A move is the largest of the changes in an average share, in the log of an average
    scale, and in a mean (root mean square over the rows, relative to that scale).
    """
    outliers = start.outlier_share > 0

    def step(estimate: MixtureParameters) -> tuple[MixtureParameters, Array, float]:
        memberships, log_likelihood = expect(problem, estimate)
        if problem.varying:
            following = maximise_varying(problem, memberships, estimate, tune=tune)
        else:
            following = maximise(
                problem, memberships, estimate.lam, outliers=outliers, tune=tune
            )
        return following, memberships, log_likelihood

    current, iterations, max_step = start, 0, 2.0
    while True:
        first, *_ = step(current)
        second, memberships, log_likelihood = step(first)
        iterations += 2
        change = _change(problem, first, second, memberships)
        if change < tol or iterations + 3 > max_iter:
            return EMRun(second, expect(problem, second)[1], iterations, change)
        extrapolated, length = _extrapolate(current, first, second, max_step)
        current, _, extrapolated_likelihood = step(extrapolated)
        iterations += 1
        # Smoothing trades away a little likelihood, so a small fall is no failure.
        if not extrapolated_likelihood >= log_likelihood - 0.1:
            current, max_step = second, max(max_step / 2, 2.0)
        elif length == max_step:
            max_step = min(2 * max_step, 256.0)


def _change(
    problem: MixtureProblem,
    old: MixtureParameters,
    new: MixtureParameters,
    memberships: Array,
) -> float:
    moves = _state(new, new.scales) - _state(old, new.scales)
    size = problem.basis.shape[1]
    if problem.varying:
        # A curve may drift for ever where its component has no rows, to no effect.
        weights = memberships * problem.weights
        curves = np.abs(moves.reshape(-1, size) @ problem.basis.T) ** 2
        curves = curves.reshape(len(weights), 3, -1)
        curves[:, 2] *= 1 - memberships
        squares = (curves * weights[:, None]).sum(axis=2).max(axis=1)
        return float(np.sqrt(squares / np.maximum(weights.sum(axis=1), 1e-12)).max())
    means = np.linalg.norm(moves[:, :size], axis=1).max()
    shares = np.abs(new.shares - old.shares).max()
    return float(max(means, np.abs(moves[:, size]).max(), shares))


def _state(estimate: MixtureParameters, scales: Array) -> NDArray[Any]:
    """Return a row per component: its mean in `scales`, its log scale and log share."""
    means = estimate.coefficients / scales[:, None]
    if estimate.variation is not None:
        return np.hstack([means, *estimate.variation.coefficients])
    return np.column_stack([means, np.log(estimate.scales), np.log(estimate.shares)])


def _extrapolate(
    zeroth: MixtureParameters,
    first: MixtureParameters,
    second: MixtureParameters,
    max_step: float,
) -> tuple[MixtureParameters, float]:
    """Extrapolate along three successive estimates, by at most `max_step`."""
    path = [_state(each, second.scales) for each in (zeroth, first, second)]
    velocity, curvature = path[1] - path[0], path[2] - 2 * path[1] + path[0]
    ratio = np.linalg.norm(velocity) / max(float(np.linalg.norm(curvature)), 1e-30)
    length = min(max(float(ratio), 1.0), max_step)
    extrapolated = path[0] + 2 * length * velocity + length**2 * curvature
    size = second.coefficients.shape[1]
    estimate = replace(
        second, coefficients=extrapolated[:, :size] * second.scales[:, None]
    )
    rest, known = extrapolated[:, size:].real, path[2][:, size:].real
    if second.variation is not None:
        coefficients = rest.reshape(-1, 2, size).swapaxes(0, 1)
        variation = replace(second.variation, coefficients=coefficients)
        return replace(estimate, variation=variation), length
    scales, shares = np.exp(np.clip(rest, known - 1, known + 1)).T
    shares *= (1 - second.outlier_share) / shares.sum()
    return replace(estimate, scales=scales, shares=shares), length
