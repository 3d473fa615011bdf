"""The covariance of the coefficients, and the width of confidence bands.

All is in standard units. Equation numbers are those of Yao and Li (2014).
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from ..core.arrays import Array
from ..core.parallel import run_tasks, spawn_seeds
from ..solvers.modal_em import BATCH_CELLS, SeparateRows, ridged
from ..solvers.modal_kernels import GAUSSIAN, KERNELS, QUADRATIC, TRIWEIGHT
from ..stats.peak import NU_2, Peak
from ..stats.resampling import bootstrap_weights, cluster_sums, max_deviation
from . import robust
from .problem import KernelObjective, LinearProblem
from .record import CovarianceOptions, LinearFit
from .robust import RobustPilot, fit_pilot, root_n_fit
from .tuning import (
    cluster_meat,
    coefficient_edf,
    dependence,
    least_squares_penalty,
    penalty_per_lam,
    score_moments,
)

_REPLICATES_PER_TASK = 50
_EDGE = 0.1  # bandwidths over which the density at a kernel's edge is measured
_DRAWS = 4_000
_ROUNDING = 1e-10


@dataclass(frozen=True)
class StandardFit:
    """A fit beside its problem, in standard units: what refitting sets out from."""

    problem: LinearProblem
    objective: KernelObjective
    coef: Array
    peak: Peak
    slopes: str | None

    @classmethod
    def of(cls, problem: LinearProblem, fit: LinearFit) -> StandardFit:
        """Bring a fit record back to the standard units of its problem."""
        kernel, unit = KERNELS[fit.kernel], problem.scaling.unit
        problem, width = problem.with_profiles(fit.profiles), fit.bandwidth / unit
        penalty = problem.penalty(fit.lam * penalty_per_lam(problem, width, kernel))
        return cls(
            problem,
            KernelObjective(width, kernel, penalty, tol=1e-4),
            problem.scaling.inward(fit.coefficients),
            fit.peak.rescaled(1 / unit),
            fit.slopes,
        )

    @cached_property
    def pilot(self) -> RobustPilot:
        """The robust fit behind the bandwidth."""
        return fit_pilot(self.problem)

    @cached_property
    def first_step(self) -> Array:
        """The root-n fit of the two-step method."""
        return root_n_fit(self.problem, self.pilot, str(self.slopes))[0]

    def refit(self, weights: Array) -> Array:
        """Return the nearest maximum under each row of weights, at the same bandwidth."""
        problem, objective = self.problem, self.objective
        constant, count = problem.scaling.constant, len(weights)
        base, starts = np.zeros((count, problem.width)), np.tile(self.coef, (count, 1))
        rows = None
        if self.slopes:
            base = root_n_fit(problem, self.pilot, self.slopes, weights, self.first_step)
            shift = (self.coef - self.first_step) @ constant / (constant @ constant)
            residuals = problem.rows.residuals(base)
            rows = SeparateRows(np.ones((count, 1, len(problem))), residuals)
            starts = np.full((count, 1), shift)
        if objective.kernel.name != GAUSSIAN.name:
            # A kernel that ends would hold each replicate on the fit's own small maximum.
            starts = objective.as_gaussian().maximise(problem, starts, weights, rows).coef
        found = objective.maximise(problem, starts, weights, rows).coef
        return base + found * constant if self.slopes else found


def bootstrap(
    solved: StandardFit,
    resampling: CovarianceOptions,
    clusters: sparse.csr_array | None = None,
) -> Array:
    """Return the covariance of refits under random weights.

    Each observation, or each cluster, gets a standard exponential multiplier. No row is
    ever left out, so a rare category keeps its coefficient.

    Parameters
    ----------
    solved : StandardFit
    resampling : CovarianceOptions
    clusters : sparse array, shape (distinct rows, clusters), optional
        The share that each cluster has of each row. By default, the problem's clusters.
    """
    size = int(np.clip(BATCH_CELLS // len(solved.problem), 1, _REPLICATES_PER_TASK))
    seeds = spawn_seeds(resampling.seed, resampling.n_boot)
    tasks = [seeds[start : start + size] for start in range(0, len(seeds), size)]
    replicates = run_tasks(
        partial(_replicates, solved, clusters),
        tasks,
        n_jobs=resampling.n_jobs,
        progress=resampling.progress,
        label="Bootstrap",
    )
    deviations = np.vstack(replicates) - solved.coef
    factor = _small_sample(solved) * (_few_clusters(solved) if clusters is None else 1)
    return deviations.T @ deviations * (factor / len(deviations))


def _few_clusters(solved: StandardFit) -> float:
    """Return (G + 1) / (G - 1), by which the bootstrap of a mean of G clusters is short."""
    clusters = solved.problem.clusters
    return 1.0 if clusters is None else 1 + 2 / max(int(clusters.max()), 1)


def _small_sample(solved: StandardFit) -> float:
    """Return [M / (M - p)]², the average factor of HC3, with only the rows near the fit."""
    problem, objective = solved.problem, solved.objective
    held = objective.heights(problem, solved.coef[None])[0] @ problem.weights
    used = coefficient_edf(
        problem, least_squares_penalty(problem, objective, solved.coef)
    ).sum()
    return float(held / max(held - used, held / 2, 1e-100)) ** 2 or 1.0


def _replicates(
    solved: StandardFit,
    clusters: sparse.csr_array | None,
    seeds: list[np.random.SeedSequence],
) -> Array:
    problem, generators = solved.problem, map(np.random.default_rng, seeds)
    units = problem.clusters if clusters is None else clusters
    factors = np.array([bootstrap_weights(g, problem.copies, units) for g in generators])
    return solved.refit(problem.weigh(problem.counts * factors))


def sandwich(solved: StandardFit, *, theory: bool = False) -> Array:
    """Return the covariance of Theorem 2.3 of Yao and Li (2014), or of 2.4 if two-step.

    With `theory`, J and L are g″ and g times E[xx'], as in Section 3.1. Otherwise they
    are the curvature of the objective and the variance of its score in the sample, which
    do not assume that the errors are independent of x.
    """
    problem, objective = solved.problem, solved.objective
    weights, width = problem.weights, objective.gaussian_width
    residuals = problem.residuals(solved.coef)
    penalty = objective.penalty
    if theory:
        peak, scale = solved.peak, width**3 / GAUSSIAN.peak
        dpsi = np.full(len(problem), -peak.g2 * scale)
        score = np.full(len(problem), scale * np.sqrt(NU_2 * peak.g / width**3))
        penalty = objective.as_gaussian().penalty
    else:
        u = residuals / objective.bandwidth
        _, irls, dpsi = objective.kernel.profile(u * u)
        score = residuals * irls
        if objective.kernel.name == QUADRATIC.name:
            # The score drops to zero at the kernel's edge, as the rows there cross it.
            dpsi = (
                dpsi
                - 2 * GAUSSIAN.peak * GAUSSIAN.height((np.abs(u) - 1) / _EDGE) / _EDGE
            )
    # A row's variance counts once for each copy, and with the square of a copy's weight.
    squared = weights**2 / problem.copies
    if solved.slopes:
        return _two_step(solved, dpsi, score, squared, theory)
    bread, meat = problem.rows.gram(np.array([weights * dpsi, squared * score**2]))
    if problem.clusters is not None:
        meat = cluster_meat(problem, score, problem.clusters) * _few_clusters(solved)
    if penalty is not None:
        bread += penalty
    inverse = np.linalg.inv(ridged(bread))
    return inverse @ meat @ inverse


def _two_step(
    solved: StandardFit, dpsi: Array, score: Array, squared: Array, theory: bool
) -> Array:
    """Join the root-n covariance of the slopes to that of the mode of their residuals."""
    problem, constant = solved.problem, solved.problem.scaling.constant
    weights, share = problem.weights, problem.weights / problem.weights.sum()
    first_score, first_dpsi = _first_step_score(solved)
    if theory:
        first_dpsi = np.full(len(problem), share @ first_dpsi)
        first_score = np.full(len(problem), np.sqrt(share @ first_score**2))
    bread, meat = problem.rows.gram(
        np.array([weights * first_dpsi, squared * first_score**2])
    )
    curvature = max(float(weights @ dpsi), 1e-100)
    centre, joint = problem.rows.moment(
        np.array([weights * dpsi / curvature, squared * first_score * score / curvature])
    )
    # The second step undoes whatever the first adds to the fit at `centre`.
    first = np.eye(problem.width) - np.outer(constant, centre)
    first = first @ np.linalg.inv(ridged(bread))
    if problem.clusters is not None:
        influence = (problem.rows.x @ first.T) * first_score[:, None]
        influence += np.outer(score / curvature, constant)
        totals = cluster_sums(weights[:, None] * influence, problem.clusters)
        return totals.T @ totals * _few_clusters(solved)
    cross = np.outer(first @ joint, constant) * (not theory)
    level = squared @ score**2 / curvature**2
    return first @ meat @ first.T + cross + cross.T + level * np.outer(constant, constant)


def _first_step_score(solved: StandardFit) -> tuple[Array, Array]:
    """Return ψ and ψ′ of the root-n estimator at each row."""
    residuals = solved.problem.residuals(solved.first_step)
    if solved.slopes == "ols":
        return residuals, np.ones(len(residuals))
    if solved.slopes == "median":
        width = solved.peak.botev
        density = GAUSSIAN.height(residuals / width) * GAUSSIAN.peak / width
        return np.sign(residuals), 2 * density
    width = robust.MM_CONSTANT * solved.pilot.scale
    _, irls, dpsi = TRIWEIGHT.profile((residuals / width) ** 2)
    return residuals * irls, dpsi


def penalty_allowance(solved: StandardFit) -> Array | float:
    """Return what to add to a covariance for the bias that the roughness penalty causes.

    It is the expected squared bias under the prior that the penalty implies, which makes
    bands cover about as they should on average along the curve (Nychka, 1988).
    """
    problem = solved.problem
    penalty = least_squares_penalty(problem, solved.objective, solved.coef)
    if penalty is None:
        return 0.0
    residuals, width = problem.residuals(solved.coef), solved.objective.gaussian_width
    curvature, power = score_moments(residuals, problem.weights, width)
    power *= dependence(problem, residuals * GAUSSIAN.height(residuals / width), penalty)
    inverse = np.linalg.inv(ridged(problem.gram + penalty))
    return power / curvature**2 * inverse @ penalty @ inverse


def influence_matrix(solved: StandardFit) -> Array:
    """Return the map from the unpenalised estimate to the fit. Its trace is the edf."""
    gram = solved.problem.gram
    penalty = least_squares_penalty(solved.problem, solved.objective, solved.coef)
    total = ridged(gram if penalty is None else gram + penalty)
    return np.asarray(np.linalg.solve(total, gram), dtype=float)


def resolved(covariance: Array) -> Array:
    """Add the variance of rounding error, so that an exact fit has finite z-values."""
    return covariance + _ROUNDING**2 * np.eye(len(covariance))


def square_root(covariance: Array) -> Array:
    """Return the symmetric matrix whose square is a covariance."""
    variances, axes = np.linalg.eigh(covariance)
    return (axes * np.sqrt(np.maximum(variances, 0))) @ axes.T


def half_widths(
    blocks: Iterable[Array], size: int, alpha: float, seed: int | None
) -> Array:
    """Return how far confidence limits lie from each prediction.

    A row of a block, of length `size`, times standard normals is the error of one
    prediction. With a seed the limits hold at all rows at once, by simulation.
    """
    count = 0 if seed is None else _DRAWS
    draws = np.random.default_rng(seed).normal(size=(size, count))
    errors, largest = [np.empty(0)], np.zeros(count)
    for block in blocks:
        errors.append(np.linalg.norm(block, axis=1))
        largest = np.maximum(largest, max_deviation((block @ draws).T, errors[-1]))
    uniform = np.quantile(largest, 1 - alpha) if count else 0.0
    return max(-ndtri(alpha / 2), uniform) * np.concatenate(errors)
