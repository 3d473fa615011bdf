"""The weight of each smooth's roughness penalty, by marginal likelihood.

Near its maximum the kernel objective is a least-squares problem for the pseudo-response
``fit + ψ(r) / E ψ′``, which is bounded however wild the response. That problem is tuned.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from ..smoothing.working import WorkingModel
from ..solvers.modal_kernels import GAUSSIAN
from .problem import Problem


@dataclass(frozen=True)
class Stiffness:
    """Penalty weights for `climb` with a Gaussian kernel, and how they were chosen.

    Attributes
    ----------
    chosen : ndarray, shape (smooths,)
    curvature : float
        The mean bend of the kernel. `chosen` over this suits least squares.
    candidates, deviance : ndarray, shape (smooths, candidates)
    """

    chosen: Array
    curvature: float
    candidates: Array
    deviance: Array


def score_moments(
    residuals: Array, weights: Array, bandwidth: float
) -> tuple[float, float]:
    """Return E ψ′ and E ψ² for the Gaussian kernel's score ψ(r) = r k(r / h)."""
    height, _, bend = GAUSSIAN.profile((residuals / bandwidth) ** 2)
    share = weights / weights.sum()
    # A narrow kernel's bend is a small difference, which noise can push below zero.
    curvature = max(share @ bend, 0.02 * (share @ height), 1e-12)
    power = max(share @ (height * residuals) ** 2, 1e-12 * bandwidth**2)
    return float(curvature), float(power)


def choose_stiffness(problem: Problem, coef: Array, bandwidth: float) -> Stiffness:
    """Tune the penalty of each smooth about the fit `coef`."""
    residuals = problem.residuals(coef)
    curvature, power = score_moments(residuals, problem.weights, bandwidth)
    score = problem.weights * residuals * GAUSSIAN.height(residuals / bandwidth)
    working = WorkingModel(curvature * problem.gram, problem.roughness)
    moment = working.gram @ coef + problem.rows.moment(score[None])[0]
    dispersion, chosen = power / curvature, None
    for _ in range(min(len(problem.roughness), 3)):
        chosen = working.smooth(moment, dispersion, chosen).lam
    assert chosen is not None
    paths = [working.path(smooth, chosen) for smooth in range(len(chosen))]
    deviance = np.array([p.deviance(moment, dispersion, p.candidates) for p in paths])
    return Stiffness(
        chosen,
        curvature,
        np.array([path.candidates for path in paths]),
        deviance - deviance.min(axis=1, keepdims=True),
    )


def freedom(problem: Problem, penalty: Array | None) -> Array:
    """Return each coefficient's degrees of freedom under a least-squares penalty."""
    if penalty is None:
        return np.ones(problem.width)
    inverse = WorkingModel(problem.gram + penalty, ()).inverse(np.empty(0))
    return np.einsum("ij,ji->i", inverse, problem.gram)
