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
from .problem import Problem

__all__ = ["Estimate", "Run", "expect", "iterate", "maximise", "residuals"]

#: No scale falls below this fraction of the components' typical scale.
SCALE_RATIO = 0.02
#: Nor below this fraction of the response's spread, which bounds an exact fit.
SMALLEST_SCALE = 1e-6
_SMOOTHING_RANGE = (1e-8, 1e7)


@dataclass(frozen=True)
class Estimate:
    """Parameters in the units of a `Problem`; each array has a row per component."""

    coefficients: NDArray[Any]
    scales: Array
    shares: Array
    outlier_share: float
    smoothing: Array
    degrees_of_freedom: Array
    at_floor: Mask


@dataclass(frozen=True)
class Run:
    """Where an iteration stopped, and the size of its last step."""

    estimate: Estimate
    log_likelihood: float
    iterations: int
    change: float


def residuals(problem: Problem, coefficients: NDArray[Any]) -> Array:
    """Return the (K, n) residuals; for angles, in (-π, π]."""
    fitted = _product(coefficients, problem.basis.T)
    if problem.circular:
        return np.angle(problem.response * fitted.conj())
    return problem.response - fitted


def expect(problem: Problem, estimate: Estimate) -> tuple[Array, float]:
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
    problem: Problem,
    memberships: Array,
    smoothing: Array,
    *,
    outliers: bool,
    tune: bool = True,
) -> Estimate:
    """Estimate the parameters from (K, n) memberships and (K, J) smoothing values.

    With `outliers`, what the memberships leave over goes to the uniform component.
    With `tune`, the result holds updated smoothing values.
    """
    weights = memberships * problem.weights
    sizes = np.maximum(weights.sum(axis=1), 1e-12 * problem.total)
    gram = problem.gram(weights)
    smoothing = np.clip(smoothing, *np.multiply.outer(_SMOOTHING_RANGE, sizes[:, None]))
    # The ridge settles directions in which a component has no rows.
    slack = 1e-11 * sizes + 1e-15 * smoothing.sum(axis=1)
    ridge = slack[:, None, None] * np.eye(gram.shape[1])
    roughness = np.einsum("kj,jab->kab", smoothing, problem.penalties)
    inverse = np.linalg.inv(gram + roughness + ridge)
    moments = _product(weights * problem.response, problem.basis)
    coefficients = np.einsum("kab,kb->ka", inverse, moments)

    degrees_of_freedom = np.einsum("kab,kab->k", inverse, gram)
    shrunk = smoothing * np.einsum("kab,jab->kj", inverse, problem.penalties)
    flexibility = np.maximum(problem.penalty_ranks - shrunk, 1e-8)
    spare_rows = np.maximum(sizes - flexibility.sum(axis=1), 0.1 * sizes)

    fitted = _product(coefficients, problem.basis.T)
    squares = np.einsum("kn,kn->k", weights, _squared_distances(problem, fitted))
    variances = squares / spare_rows
    scales = _von_mises_scales(variances) if problem.circular else np.sqrt(variances)
    floor = max(
        SCALE_RATIO * np.average(np.minimum(scales, np.pi), weights=sizes),
        # Components this wide on adjacent recorded values merge into one mode.
        problem.rounding / 2,
        SMALLEST_SCALE,
    )

    if tune and len(problem.penalties):
        pulled = np.einsum("jab,kb->kja", problem.penalties, coefficients)
        wiggle = np.einsum("kja,ka->kj", pulled, coefficients.conj()).real
        noise = np.maximum(variances, floor**2)[:, None]
        smoothing = noise * flexibility / np.maximum(wiggle, 1e-30)

    outlier_share = max(1 - sizes.sum() / problem.total, 1e-12) if outliers else 0.0
    return Estimate(
        coefficients=coefficients,
        scales=np.maximum(scales, floor),
        shares=sizes / sizes.sum() * (1 - outlier_share),
        outlier_share=outlier_share,
        smoothing=smoothing,
        degrees_of_freedom=degrees_of_freedom,
        at_floor=scales < floor,
    )


def iterate(
    problem: Problem, start: Estimate, *, tol: float, max_iter: int, tune: bool = True
) -> Run:
    """Take EM steps until one moves the parameters by less than `tol`.

    A move is the largest of the changes in a share, in a log scale and in a mean
    (root mean square over the rows, relative to the component's scale).
    """
    outliers = start.outlier_share > 0

    def step(estimate: Estimate) -> tuple[Estimate, float]:
        memberships, log_likelihood = expect(problem, estimate)
        following = maximise(
            problem, memberships, estimate.smoothing, outliers=outliers, tune=tune
        )
        return following, log_likelihood

    current, iterations, reach = start, 0, 2.0
    while True:
        first, _ = step(current)
        second, log_likelihood = step(first)
        iterations += 2
        change = _change(first, second)
        if change < tol or iterations + 3 > max_iter:
            return Run(second, expect(problem, second)[1], iterations, change)
        leap, length = _extrapolate(current, first, second, reach)
        current, leap_likelihood = step(leap)
        iterations += 1
        # Smoothing trades away a little likelihood, so a small fall is no failure.
        if leap_likelihood < log_likelihood - 0.1:
            current, reach = second, max(reach / 2, 2.0)
        elif length == reach:
            reach = min(2 * reach, 256.0)


def _change(old: Estimate, new: Estimate) -> float:
    means = np.linalg.norm(new.coefficients - old.coefficients, axis=1) / new.scales
    scales = np.abs(np.log(new.scales / old.scales))
    return float(max(means.max(), scales.max(), np.abs(new.shares - old.shares).max()))


def _extrapolate(
    zeroth: Estimate, first: Estimate, second: Estimate, reach: float
) -> tuple[Estimate, float]:
    """Leap along three successive estimates, by a step length of at most `reach`."""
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
    velocity, bend = path[1] - path[0], path[2] - 2 * path[1] + path[0]
    ratio = np.linalg.norm(velocity) / max(float(np.linalg.norm(bend)), 1e-30)
    length = float(np.clip(ratio, 1.0, reach))
    leap = path[0] + 2 * length * velocity + length**2 * bend
    known = path[2][:, -2:].real
    scales, shares = np.exp(np.clip(leap[:, -2:].real, known - 1, known + 1)).T
    estimate = replace(
        second,
        coefficients=leap[:, :-2] * second.scales[:, None],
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


def _squared_distances(problem: Problem, fitted: NDArray[Any]) -> Array:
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
