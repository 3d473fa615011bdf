"""The EM iteration for a mixture of regressions.

The objective is the weighted log-likelihood, less ``λ βᵀSβ / (2σ²)`` for each penalty
``S`` of each component. One step

1. finds the posterior membership of each row;
2. fits each component's mean by penalised least squares weighted by membership;
3. sets shares and scales, keeping each scale above a floor;
4. moves each λ towards its marginal-likelihood value (Wood and Fasiolo, 2017).

Pairs of steps are extrapolated by SQUAREM (Varadhan and Roland, 2008). Angles enter
step 2 as points on the unit circle. That estimates the mean direction consistently and
keeps the step linear, but does not quite maximise the von Mises likelihood.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import i0e, i1e

from ..core.arrays import Array, Mask
from .distribution import log_peak
from .problem import MixtureProblem

#: No scale falls below this fraction of the components' typical scale.
SCALE_RATIO = 0.02
#: Nor below this fraction of the response's spread, which bounds an exact fit.
SMALLEST_SCALE = 1e-6
_LAM_RANGE = (1e-8, 1e7)


@dataclass(frozen=True)
class MixtureParameters:
    """Parameters in standardised units; each array has a row per component."""

    coefficients: NDArray[Any]
    scales: Array
    shares: Array
    outlier_share: float
    lam: Array
    edf: Array
    at_floor: Mask

    @property
    def components(self) -> int:
        """The number of components, not counting the uniform one."""
        return len(self.shares)

    @property
    def count(self) -> float:
        """The number of free parameters, a penalised mean counted by its edf."""
        shares = self.components - 1 + (self.outlier_share > 0)
        return float(self.edf.sum() + self.components + shares)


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


def residuals(problem: MixtureProblem, coefficients: NDArray[Any]) -> Array:
    """Return the (K, n) residuals; for angles, in (-π, π]."""
    fitted = _product(coefficients, problem.basis.T)
    if problem.circular:
        return np.angle(problem.response * fitted.conj())
    return problem.response - fitted


def expect(problem: MixtureProblem, estimate: MixtureParameters) -> tuple[Array, float]:
    """Return the (K, n) memberships and the log-likelihood."""
    fitted = _product(estimate.coefficients, problem.basis.T)
    joint = _squared_distances(problem, fitted)
    joint *= -0.5 / estimate.scales[:, None] ** 2
    log_peaks = np.log(estimate.shares) + log_peak(estimate.scales, problem.circular)
    joint += log_peaks[:, None]
    largest = joint.max(axis=0)
    flat = 0.0
    if estimate.outlier_share > 0:
        log_flat = np.log(estimate.outlier_share / problem.span)
        largest = np.maximum(largest, log_flat)
        flat = np.exp(log_flat - largest)
    joint -= largest
    # The bound keeps denormal numbers, which are slow, out of the products.
    np.exp(np.maximum(joint, -200.0, out=joint), out=joint)
    total = joint.sum(axis=0) + flat
    joint /= total
    return joint, float(problem.weights @ (largest + np.log(total)))


def maximise(
    problem: MixtureProblem,
    memberships: Array,
    lam: Array,
    *,
    outliers: bool,
    tune: bool = True,
) -> MixtureParameters:
    """Estimate the parameters from (K, n) memberships and (K, J) values of λ.

    With `outliers`, what the memberships leave over goes to the uniform component.
    With `tune`, the result holds updated values of λ.
    """
    weights = memberships * problem.weights
    sizes = np.maximum(weights.sum(axis=1), 1e-12 * problem.total)
    gram = problem.gram(weights)
    lam = np.clip(lam, *np.multiply.outer(_LAM_RANGE, sizes[:, None]))
    # The ridge settles directions in which a component has no rows.
    slack = 1e-11 * sizes + 1e-15 * lam.sum(axis=1)
    ridge = slack[:, None, None] * np.eye(gram.shape[1])
    roughness = np.einsum("kj,jab->kab", lam, problem.penalties)
    inverse = np.linalg.inv(gram + roughness + ridge)
    moments = _product(weights * problem.response, problem.basis)
    coefficients = np.einsum("kab,kb->ka", inverse, moments)

    edf = np.einsum("kab,kab->k", inverse, gram)
    shrunk = lam * np.einsum("kab,jab->kj", inverse, problem.penalties)
    penalised_edf = np.maximum(problem.penalty_ranks - shrunk, 1e-8)
    residual_df = np.maximum(sizes - penalised_edf.sum(axis=1), 0.1 * sizes)

    fitted = _product(coefficients, problem.basis.T)
    squares = np.einsum("kn,kn->k", weights, _squared_distances(problem, fitted))
    variances = squares / residual_df
    scales = _von_mises_scales(variances) if problem.circular else np.sqrt(variances)
    floor = max(
        SCALE_RATIO * np.average(np.minimum(scales, np.pi), weights=sizes),
        # Components this wide on adjacent recorded values merge into one mode.
        problem.rounding / 2,
        SMALLEST_SCALE,
    )

    if tune and len(problem.penalties):
        gradients = np.einsum("jab,kb->kja", problem.penalties, coefficients)
        penalty_values = np.einsum("kja,ka->kj", gradients, coefficients.conj()).real
        noise = np.maximum(variances, floor**2)[:, None]
        lam = noise * penalised_edf / np.maximum(penalty_values, 1e-30)

    outlier_share = max(1 - sizes.sum() / problem.total, 1e-12) if outliers else 0.0
    return MixtureParameters(
        coefficients=coefficients,
        scales=np.maximum(scales, floor),
        shares=sizes / sizes.sum() * (1 - outlier_share),
        outlier_share=outlier_share,
        lam=lam,
        edf=edf,
        at_floor=scales < floor,
    )


def iterate(
    problem: MixtureProblem,
    start: MixtureParameters,
    *,
    tol: float,
    max_iter: int,
    tune: bool = True,
) -> EMRun:
    """Take EM steps until one moves the parameters by less than `tol`.

    A move is the largest of the changes in a share, in a log scale and in a mean
    (root mean square over the rows, relative to the component's scale).
    """
    outliers = start.outlier_share > 0

    def step(estimate: MixtureParameters) -> tuple[MixtureParameters, float]:
        memberships, log_likelihood = expect(problem, estimate)
        following = maximise(
            problem, memberships, estimate.lam, outliers=outliers, tune=tune
        )
        return following, log_likelihood

    current, iterations, max_step = start, 0, 2.0
    while True:
        first, _ = step(current)
        second, log_likelihood = step(first)
        iterations += 2
        change = _change(first, second)
        if change < tol or iterations + 3 > max_iter:
            return EMRun(second, expect(problem, second)[1], iterations, change)
        extrapolated, length = _extrapolate(current, first, second, max_step)
        current, extrapolated_likelihood = step(extrapolated)
        iterations += 1
        # Smoothing trades away a little likelihood, so a small fall is no failure.
        if extrapolated_likelihood < log_likelihood - 0.1:
            current, max_step = second, max(max_step / 2, 2.0)
        elif length == max_step:
            max_step = min(2 * max_step, 256.0)


def _change(old: MixtureParameters, new: MixtureParameters) -> float:
    means = np.linalg.norm(new.coefficients - old.coefficients, axis=1) / new.scales
    scales = np.abs(np.log(new.scales / old.scales))
    return float(max(means.max(), scales.max(), np.abs(new.shares - old.shares).max()))


def _extrapolate(
    zeroth: MixtureParameters,
    first: MixtureParameters,
    second: MixtureParameters,
    max_step: float,
) -> tuple[MixtureParameters, float]:
    """Extrapolate along three successive estimates, by at most `max_step`."""
    # A row per component: its coefficients, then its log scale and log share.
    path = [
        np.column_stack(
            [
                e.coefficients / second.scales[:, None],
                np.log(e.scales),
                np.log(e.shares),
            ]
        )
        for e in (zeroth, first, second)
    ]
    velocity, curvature = path[1] - path[0], path[2] - 2 * path[1] + path[0]
    ratio = np.linalg.norm(velocity) / max(float(np.linalg.norm(curvature)), 1e-30)
    length = float(np.clip(ratio, 1.0, max_step))
    extrapolated = path[0] + 2 * length * velocity + length**2 * curvature
    known = path[2][:, -2:].real
    scales, shares = np.exp(np.clip(extrapolated[:, -2:].real, known - 1, known + 1)).T
    estimate = replace(
        second,
        coefficients=extrapolated[:, :-2] * second.scales[:, None],
        scales=scales,
        shares=shares / shares.sum() * (1 - second.outlier_share),
    )
    return estimate, length


def _product(left: NDArray[Any], right: Array) -> NDArray[Any]:
    """Multiply matrices without making a complex copy of the large, real one."""
    if np.iscomplexobj(left):
        parts = np.vstack([left.real, left.imag]) @ right
        return parts[: len(left)] + 1j * parts[len(left) :]
    return left @ right


def _squared_distances(problem: MixtureProblem, fitted: NDArray[Any]) -> Array:
    """Squared distances, chords on the circle, from the (K, n) means to the rows."""
    if not problem.circular:
        return (problem.response - fitted) ** 2
    chords = problem.response - fitted / np.maximum(np.abs(fitted), 1e-300)
    return chords.real**2 + chords.imag**2


def _von_mises_scales(mean_squared_chords: Array) -> Array:
    """Solve I₁(κ)/I₀(κ) = mean cosine by Newton's method; return κ to the -1/2."""
    length = np.clip(1 - mean_squared_chords / 2, 1e-3, 1 - 1e-14)
    concentration = length * (2 - length**2) / (1 - length**2)
    # Beyond this the first guess is right to five digits and the slope is all noise.
    moderate = concentration < 1e5
    for _ in range(3):
        ratio = i1e(concentration) / i0e(concentration)
        slope = np.where(moderate, 1 - ratio / concentration - ratio**2, np.inf)
        concentration = concentration - (ratio - length) / slope
    return concentration**-0.5
