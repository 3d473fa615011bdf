"""The M-step for a mixture whose shares and scales vary with the predictors.

Each log scale and each share's logit is a sum over the basis of the means. Besides the
roughness penalties it has a ridge on its linear terms, so it shrinks to a constant where
the data allow. The step

1. fits each mean by penalised least squares, weighted by membership and precision;
2. takes one penalised scoring step for the log scales and the logits;
3. moves every λ towards its marginal-likelihood value (Wood and Fasiolo, 2017).

A scoring step uses the mean of the observed and the expected information, which bounds
its length without a line search.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.special import i0e, i1e

from ..core.arrays import Array
from .problem import MixtureProblem
from .steps import (
    MixtureParameters,
    Variation,
    component_sizes,
    penalised_fit,
    product,
    scale_floor,
    scales_and_shares,
    squared_distances,
)

#: The widest von Mises component, whose concentration is a hundredth.
_WIDEST_ARC = 10.0
#: The pull on a log scale fades over this distance from its bound. If it stopped at once,
#: the scale would bounce off the bound for ever.
_NEAR_BOUND = 0.25


def as_varying(problem: MixtureProblem, constant: MixtureParameters) -> MixtureParameters:
    """Return the same parameters as level curves, from which they can start to vary."""
    assert problem.constant is not None
    levels = np.log([constant.scales, constant.shares])
    count = len(problem.variation_penalties[0])
    variation = Variation(
        levels[:, :, None] * problem.constant,
        np.full((*levels.shape, count), 0.1 * problem.total),
        np.ones(levels.shape),
        _scale_range(problem, constant.scales, constant.shares),
    )
    return replace(constant, variation=variation)


def maximise_varying(
    problem: MixtureProblem,
    memberships: Array,
    old: MixtureParameters,
    *,
    tune: bool = True,
) -> MixtureParameters:
    """Improve on `old`, given (K, n) memberships; with `tune`, update every λ too."""
    assert old.variation is not None
    weights, count = memberships * problem.weights, old.components
    sizes, mean_shares, stray = component_sizes(problem, weights, old.outlier_share > 0)
    scales, shares = scales_and_shares(problem, old)
    noise, precision = old.scales**2, scales**-2.0

    relative = weights * precision * noise[:, None]
    penalties = problem.penalties, problem.penalty_spectra
    means = penalised_fit(
        problem, relative, relative * problem.response, old.lam, penalties
    )
    squares = squared_distances(problem, product(means.coefficients, problem.basis.T))
    # Each residual gets back its leverage, or a scale would collapse wherever its mean
    # can run through the few rows there.
    leverage = problem.quadratic_forms(means.inverse) * noise[:, None] * precision
    squares = squares * precision + np.minimum(leverage, 1.0)

    expected = expected_squares(precision, problem.circular)
    low, high = old.variation.scale_range
    room = np.log(np.where(squares < expected, scales / low, high / scales))
    free = np.minimum(room / _NEAR_BOUND, 1.0)
    due = shares * (weights.sum(axis=0) / (1 - old.outlier_share))
    score = np.vstack([weights * (squares - expected) * free, weights - due])
    information = np.vstack([weights * (squares + expected), (weights + due) / 2])
    current = old.variation.coefficients.reshape(2 * count, -1) @ problem.basis.T
    rest = penalised_fit(
        problem,
        information,
        information * current + score,
        old.variation.lam.reshape(2 * count, -1),
        problem.variation_penalties,
    )

    coefficients = rest.coefficients.reshape(2, count, -1)
    log_scales = (coefficients[0] @ problem.basis.T).clip(np.log(low), np.log(high))
    typical = np.exp((weights * log_scales).sum(axis=1) / sizes).clip(low, high)
    variation = Variation(
        coefficients,
        (rest.updated_lam(1.0) if tune else rest.lam).reshape(2, count, -1),
        # Only the differences between the logits count.
        rest.edf.reshape(2, count) * [[1], [1 - 1 / count]],
        _scale_range(problem, typical, sizes),
    )
    return MixtureParameters(
        coefficients=means.coefficients,
        scales=typical,
        shares=mean_shares,
        outlier_share=stray,
        lam=means.updated_lam(typical**2) if tune else means.lam,
        edf=means.edf,
        at_floor=(weights * (scales < 1.1 * low)).sum(axis=1) > sizes / 2,
        variation=variation,
    )


def expected_squares(precision: Array, circular: bool) -> Array | float:
    """Return the mean squared distance from a component's mean, in its squared scales."""
    if not circular:
        return 1.0
    concentration = np.minimum(precision, 1e5)
    return 2 * concentration * (1 - i1e(concentration) / i0e(concentration))


def _scale_range(
    problem: MixtureProblem, scales: Array, sizes: Array
) -> tuple[float, float]:
    floor = scale_floor(problem, scales, sizes)
    return floor, _WIDEST_ARC if problem.circular else max(problem.span, 2 * floor)
