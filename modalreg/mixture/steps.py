"""The two steps of EM for a mixture of regressions.

The objective is the weighted log-likelihood, less ``λ βᵀSβ / (2σ²)`` for each penalty
``S`` of each component. `expect` finds the posterior membership of each row. With constant
shares and scales, `maximise` then

1. fits each component's mean by penalised least squares weighted by membership;
2. sets shares and scales, keeping each scale above a floor;
3. moves each λ towards its marginal-likelihood value (Wood and Fasiolo, 2017).

Angles enter step 1 as points on the unit circle. That estimates the mean direction
consistently and keeps the step linear, but does not quite maximise the von Mises
likelihood.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import i0e, i1e

from ..core.arrays import Array, Mask
from .distribution import log_peak
from .problem import MixtureProblem
from .spectra import shared_ranks

#: No scale falls below this fraction of the components' typical scale, since the
#: likelihood of a component on tied values has no maximum.
SCALE_RATIO = 0.02
#: Nor below this fraction of the response's spread, which bounds an exact fit.
SMALLEST_SCALE = 1e-6
LAM_RANGE = (1e-8, 1e7)


@dataclass(frozen=True)
class Variation:
    """How the log scales and the shares' logits depend on the basis, in that order.

    Attributes
    ----------
    coefficients : ndarray, shape (2, K, q)
    lam : ndarray, shape (2, K, J + 1)
        The multiples of `MixtureProblem.variation_penalties`.
    edf : ndarray, shape (2, K)
    scale_range : tuple of float
        The bounds on a scale.
    """

    coefficients: Array
    lam: Array
    edf: Array
    scale_range: tuple[float, float]


@dataclass(frozen=True)
class MixtureParameters:
    """Parameters in standardised units; each array has a row per component.

    With a `variation`, the `scales` and `shares` are averages.
    """

    coefficients: NDArray[Any]
    scales: Array
    shares: Array
    outlier_share: float
    lam: Array
    edf: Array
    at_floor: Mask
    variation: Variation | None = None

    @property
    def components(self) -> int:
        """The number of components, not counting the uniform one."""
        return len(self.shares)

    @property
    def count(self) -> float:
        """The number of free parameters, a penalised curve counted by its edf."""
        others = 2.0 * self.components - 1
        if self.variation is not None:
            others = self.variation.edf.sum()
        return float(self.edf.sum() + others + (self.outlier_share > 0))


@dataclass(frozen=True)
class PenalisedFit:
    """Several penalised least-squares fits on one basis, with a row for each.

    Attributes
    ----------
    coefficients : ndarray, shape (K, q)
    inverse : ndarray, shape (K, q, q)
        Of the penalised cross-products.
    lam : ndarray, shape (K, J)
        The multiples of the penalties that were used.
    edf : ndarray, shape (K,)
    penalised_edf, roughness : ndarray, shape (K, J)
        The degrees of freedom that each penalty acts on, and its value.
    """

    coefficients: NDArray[Any]
    inverse: Array
    lam: Array
    edf: Array
    penalised_edf: Array
    roughness: Array

    def updated_lam(self, noise: Array | float) -> Array:
        """Return the Fellner-Schall update of λ, given each fit's noise variance."""
        ratios = self.penalised_edf / np.maximum(self.roughness, 1e-30)
        return np.reshape(noise, (-1, 1)) * ratios


def penalised_fit(
    problem: MixtureProblem,
    weights: Array,
    weighted_response: NDArray[Any],
    lam: Array,
    penalties: tuple[Array, Array],
) -> PenalisedFit:
    """Fit the basis under each row of (K, n) `weights`; `penalties` come with spectra."""
    matrices, spectra = penalties
    count, size = len(weights), problem.basis.shape[1]
    flat = matrices.reshape(len(matrices), size * size)
    sizes = np.maximum(weights.sum(axis=1, keepdims=True), 1e-12 * problem.total)
    lam = np.minimum(np.maximum(lam, LAM_RANGE[0] * sizes), LAM_RANGE[1] * sizes)
    gram = problem.gram(weights)
    system = gram.reshape(count, -1) + lam @ flat
    # The ridge settles directions in which a component has no rows.
    system[:, :: size + 1] += 1e-11 * sizes + 1e-15 * lam.sum(axis=1, keepdims=True)
    inverse = np.linalg.inv(system.reshape(gram.shape))
    moments = product(weighted_response, problem.basis)
    coefficients = (inverse @ moments[:, :, None])[:, :, 0]
    squares = (coefficients[:, :, None] * coefficients[:, None].conj()).real
    ranks = shared_ranks(lam, spectra)
    return PenalisedFit(
        coefficients,
        inverse,
        lam,
        (inverse * gram).sum(axis=(1, 2)),
        np.maximum(ranks - lam * (inverse.reshape(count, -1) @ flat.T), 1e-8),
        squares.reshape(count, -1) @ flat.T,
    )


def residuals(problem: MixtureProblem, coefficients: NDArray[Any]) -> Array:
    """Return the (K, n) residuals; for angles, in (-π, π]."""
    fitted = product(coefficients, problem.basis.T)
    if problem.circular:
        return np.angle(problem.response * fitted.conj())
    return problem.response - fitted


def scales_and_shares(
    problem: MixtureProblem, estimate: MixtureParameters
) -> tuple[Array, Array]:
    """Return the scales and the shares: (K, n) if they vary, and (K, 1) if not."""
    if estimate.variation is None:
        return estimate.scales[:, None], estimate.shares[:, None]
    log_scales, logits = estimate.variation.coefficients @ problem.basis.T
    log_scales.clip(*np.log(estimate.variation.scale_range), out=log_scales)
    logits -= logits.max(axis=0)
    shares = np.exp(np.maximum(logits, -100.0, out=logits))
    shares *= (1 - estimate.outlier_share) / shares.sum(axis=0)
    return np.exp(log_scales), shares


def standardised_residuals(problem: MixtureProblem, estimate: MixtureParameters) -> Array:
    """Return the (K, n) residuals, each over its scale."""
    scales, _ = scales_and_shares(problem, estimate)
    return residuals(problem, estimate.coefficients) / scales


def expect(problem: MixtureProblem, estimate: MixtureParameters) -> tuple[Array, float]:
    """Return the (K, n) memberships and the log-likelihood."""
    scales, shares = scales_and_shares(problem, estimate)
    joint = squared_distances(problem, product(estimate.coefficients, problem.basis.T))
    joint *= -0.5 / scales**2
    joint += np.log(shares) + log_peak(scales, problem.circular)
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
    """Estimate constant shares and scales, and the means, from (K, n) memberships.

    With `outliers`, what the memberships leave over goes to the uniform component.
    With `tune`, the result holds updates of the (K, J) values of λ.
    """
    weights = memberships * problem.weights
    sizes, shares, outlier_share = component_sizes(problem, weights, outliers)
    penalties = problem.penalties, problem.penalty_spectra
    fit = penalised_fit(problem, weights, weights * problem.response, lam, penalties)
    residual_df = np.maximum(sizes - fit.penalised_edf.sum(axis=1), 0.1 * sizes)
    distances = squared_distances(problem, product(fit.coefficients, problem.basis.T))
    variances = np.einsum("kn,kn->k", weights, distances) / residual_df
    scales = _von_mises_scales(variances) if problem.circular else np.sqrt(variances)
    floor = scale_floor(problem, scales, sizes)
    return MixtureParameters(
        coefficients=fit.coefficients,
        scales=np.maximum(scales, floor),
        shares=shares,
        outlier_share=outlier_share,
        lam=fit.updated_lam(np.maximum(variances, floor**2)) if tune else fit.lam,
        edf=fit.edf,
        at_floor=scales < floor,
    )


def component_sizes(
    problem: MixtureProblem, weights: Array, outliers: bool
) -> tuple[Array, Array, float]:
    """Return each component's total weight and its share, and the outliers' share."""
    sizes = np.maximum(weights.sum(axis=1), 1e-12 * problem.total)
    outlier_share = max(1 - sizes.sum() / problem.total, 1e-12) if outliers else 0.0
    return sizes, sizes / sizes.sum() * (1 - outlier_share), outlier_share


def scale_floor(problem: MixtureProblem, scales: Array, sizes: Array) -> float:
    """Return the least scale that a component may have."""
    typical = np.minimum(scales, np.pi) @ sizes / sizes.sum()
    # Components half a step wide on adjacent recorded values merge into one mode.
    return float(max(SCALE_RATIO * typical, problem.rounding / 2, SMALLEST_SCALE))


def product(left: NDArray[Any], right: Array) -> NDArray[Any]:
    """Multiply matrices without making a complex copy of the large, real one."""
    if left.dtype.kind == "c":
        parts = np.vstack([left.real, left.imag]) @ right
        return parts[: len(left)] + 1j * parts[len(left) :]
    return left @ right


def squared_distances(problem: MixtureProblem, fitted: NDArray[Any]) -> Array:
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
