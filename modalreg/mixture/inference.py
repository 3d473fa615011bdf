"""The covariance of a mixture's coefficients, and the design effect of clustered rows.

At the estimate, the penalised scores of the means, log scales and logits sum to zero. The
memberships are part of those scores, so their derivative is the observed information of
the mixture, which allows for not knowing the component of a row.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse
from scipy.special import softmax

from ..core.arrays import Array, Index
from .distribution import log_peak
from .problem import MixtureData, MixtureProblem
from .steps import (
    LAM_RANGE,
    MixtureParameters,
    product,
    scales_and_shares,
    squared_distances,
)
from .varying import expected_squares

#: The step of the numerical derivative, in scales.
_STEP = 1e-4


def mean_covariance(
    problem: MixtureProblem,
    estimate: MixtureParameters,
    data: MixtureData,
    sandwich: bool,
) -> Array:
    """Return the covariance of the means' whitened coefficients, component by component.

    It is the inverse of the penalised information. With `sandwich`, it allows for any
    variance of the scores, and takes the clusters, or else the rows, as independent.
    """
    equations = _Equations(problem, estimate)
    inverse = _inverse(equations.information() + equations.penalty)
    inverse = inverse[: equations.mean_size]
    if not sandwich and not problem.circular:
        covariance = inverse[:, : equations.mean_size]
        return (covariance + covariance.T) / 2
    if sandwich:
        units = np.arange(len(data.y)) if data.clusters is None else data.clusters
        sums = equations.totals(_members(problem, data, units))
        variance = sums.T @ sums * len(sums) / max(len(sums) - 1, 1)
    else:
        sums = equations.totals(sparse.diags_array(np.sqrt(problem.weights)))
        variance = sums.T @ sums
    return inverse @ (variance + equations.penalty) @ inverse.T


def design_effect(
    problem: MixtureProblem, estimate: MixtureParameters, data: MixtureData
) -> float:
    """Return the variance of the scores summed by cluster, over that of single rows.

    It is the mean over the directions that the fit is free to move in, and at least one.
    """
    assert data.clusters is not None
    equations, effect = _Equations(problem, estimate), data.weights.sum() / problem.total
    rows = equations.totals(sparse.diags_array(np.sqrt(problem.weights)))
    clusters = equations.totals(_members(problem, data, data.clusters))
    single = rows.T @ rows
    inverse = _inverse(single + equations.penalty)
    free = float((inverse * single).sum())
    ratio = ((clusters @ inverse) * clusters).sum() / max(free, 1e-12)
    return float(np.clip(effect * ratio, 1.0, max(data.weights.sum() / len(clusters), 1)))


def _inverse(matrix: Array) -> Array:
    """Return the pseudo-inverse, judging the rank after scaling to a unit diagonal."""
    scale = np.sqrt(np.abs(np.diag(matrix)))
    scale = np.where(scale > 0, scale, 1.0)
    return np.linalg.pinv(matrix / np.outer(scale, scale), 1e-12) / np.outer(scale, scale)


def _members(
    problem: MixtureProblem, data: MixtureData, units: Index
) -> sparse.csr_array:
    """Return the weight that each independent unit has in each of the problem's rows."""
    used = data.weights > 0
    weights = data.weights[used] * (problem.total / data.weights.sum())
    unit = np.unique(units[used], return_inverse=True)[1]
    return sparse.csr_array((weights, (unit, problem.merged_into)))


class _Equations:
    """The estimating equations, in terms of D curves that each have their own basis.

    The curves are the means (for angles, the cosine and sine of each), the log scales and
    the logits of all components but the last.
    """

    def __init__(self, problem: MixtureProblem, estimate: MixtureParameters) -> None:
        self._problem, self._estimate = problem, estimate
        count, shape = estimate.components, (estimate.components, len(problem.weights))
        means = product(estimate.coefficients, problem.basis.T)
        self._parts = 1 + problem.circular
        if problem.circular:
            means = np.stack([means.real, means.imag], axis=1).reshape(2 * count, -1)
        scales, shares = (
            np.broadcast_to(each, shape) for each in scales_and_shares(problem, estimate)
        )
        # Varying logits are each penalised, which leaves only their common level free.
        self._logits = count if problem.varying else count - 1
        logits = np.log(shares) - (0 if problem.varying else np.log(shares[-1]))
        self._curves = np.vstack([means, np.log(scales), logits[: self._logits]])
        self._steps = np.full(self._curves.shape, _STEP)
        self._steps[: len(means)] *= np.repeat(np.minimum(scales, 1), self._parts, axis=0)

        other = problem.basis if problem.varying else np.ones((shape[1], 1))
        self._bases = [problem.basis] * len(means) + [other] * (count + self._logits)
        self.mean_size = len(means) * problem.basis.shape[1]
        # A curve that has shrunk to a line asks for an infinite λ.
        most = LAM_RANGE[1] * problem.total
        lam = np.repeat(
            estimate.lam.clip(max=most) / estimate.scales[:, None] ** 2,
            self._parts,
            axis=0,
        )
        blocks = list(np.tensordot(lam, problem.penalties, 1))
        if estimate.variation is None:
            blocks += [np.zeros((1, 1))] * (count + self._logits)
        else:
            lam = estimate.variation.lam.reshape(2 * count, -1).clip(max=most)
            blocks += list(np.tensordot(lam, problem.variation_penalties[0], 1))
        self.penalty = linalg.block_diag(*blocks)

    def totals(self, weights: sparse.sparray) -> Array:
        """Return the scores of all coefficients, summed by (units, n) weights."""
        pairs = zip(self._scores(self._curves), self._bases, strict=True)
        return np.hstack([weights @ (score[:, None] * basis) for score, basis in pairs])

    def information(self) -> Array:
        """Return minus the derivative of the total scores."""
        columns = []
        for curve, basis in enumerate(self._bases):
            step = np.zeros_like(self._curves)
            step[curve] = self._steps[curve]
            slopes = self._scores(self._curves - step) - self._scores(self._curves + step)
            slopes *= self._problem.weights / (2 * step[curve])
            pairs = zip(slopes, self._bases, strict=True)
            columns.append(np.vstack([(own.T * slope) @ basis for slope, own in pairs]))
        return np.hstack(columns)

    def _scores(self, curves: Array) -> Array:
        """Return each row's score for each curve, (D, n)."""
        problem, estimate = self._problem, self._estimate
        count, stray = estimate.components, estimate.outlier_share
        means: NDArray[Any]
        means, log_scales, logits = np.split(curves, np.cumsum([self._parts, 1]) * count)
        if problem.circular:
            means = means[::2] + 1j * means[1::2]
        shares = softmax(np.pad(logits, ((0, count - self._logits), (0, 0))), axis=0)
        scales = np.exp(log_scales)
        squares = squared_distances(problem, means) / scales**2
        joint = np.log(np.maximum(shares * (1 - stray), 1e-300)) - squares / 2
        joint += log_peak(scales, problem.circular)
        flat = np.full(
            (1, joint.shape[1]), np.log(stray / problem.span) if stray else -np.inf
        )
        memberships = softmax(np.vstack([joint, flat]), axis=0)[:-1]

        errors = memberships * (problem.response - means) / scales**2
        if problem.circular:
            errors = np.stack([errors.real, errors.imag], axis=1).reshape(2 * count, -1)
        spreads = memberships * (
            squares - expected_squares(scales**-2.0, problem.circular)
        )
        spreads[estimate.at_floor] = 0.0
        surplus = memberships - shares * memberships.sum(axis=0)
        return np.vstack([errors, spreads, surplus[: self._logits]])
