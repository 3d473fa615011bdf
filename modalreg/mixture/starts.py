"""Starting points for EM, as memberships that do not depend on units or row order."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, pairwise, product

import numpy as np

from ..core.arrays import Array
from ..stats.robust import typical_size, weighted_quantile
from .problem import Problem
from .steps import SMALLEST_SCALE, Estimate, expect, maximise, residuals

__all__ = ["exchanges", "pilot_fit", "starting_memberships"]

_MAD_TO_SD = 1.4826
#: Curves are cut and rejoined in this many stretches of each predictor.
_STRETCHES = 16


def pilot_fit(problem: Problem) -> tuple[Estimate, Array]:
    """Fit one curve that wild rows cannot drag, by iterated Cauchy weights.

    Returns
    -------
    Estimate
        The curve.
    ndarray, shape (n,)
        Its residuals over their robust standard deviation.
    """
    smoothing = np.full((1, len(problem.penalties)), 1e-2 * problem.total)
    distances = np.zeros(len(problem.weights))
    if not problem.circular:
        distances = problem.response / _robust_scale(problem, problem.response)
    for _ in range(8):
        trust = 1 / (1 + (distances[None] / 4) ** 2) ** 2
        pilot = maximise(problem, trust, smoothing, outliers=False)
        smoothing = pilot.smoothing
        distances = residuals(problem, pilot.coefficients)[0]
        distances /= _robust_scale(problem, distances)
    return pilot, distances


def starting_memberships(
    problem: Problem,
    pilot: Estimate,
    smaller: Estimate,
    random_starts: int,
    rng: np.random.Generator,
) -> Iterator[Array]:
    """Yield (K, n) memberships with one component more than the fit `smaller`.

    Slices of the pilot's residuals find parallel branches. Splits of each component
    of `smaller` find branches that it had merged, or a sharp one inside a broad one.
    Splits that change sides along the basis find branches that cross.
    """
    components = len(smaller.shares) + 1
    memberships, _ = expect(problem, smaller)
    inliers = memberships.sum(axis=0)
    offsets = residuals(problem, pilot.coefficients)[0]
    slices = np.arange(components)[:, None]
    ranks = _ranks(offsets, problem.weights * inliers)
    yield inliers * (np.minimum(ranks * components, components - 1) // 1 == slices)
    if smaller.outlier_share > 0:
        yield np.vstack([memberships, np.maximum(1 - inliers, 0) * 0.9])

    scores = residuals(problem, smaller.coefficients) / smaller.scales[:, None]
    for k, score in enumerate(scores):
        for part in (score > 0, np.abs(score) > 1, score > 1, score < -1):
            yield _split(memberships, k, part)

    for _ in range(random_starts):
        k = int(np.searchsorted(np.cumsum(smaller.shares), rng.random()))
        k = min(k, components - 2)
        side = _random_side(problem, rng)
        yield _split(memberships, k, (scores[k] > 0) == side)


def exchanges(problem: Problem, estimate: Estimate) -> Iterator[Estimate]:
    """Yield starts in which two curves have traded their rows beyond some point.

    EM cannot undo a pair of curves that leap to each other's branch, or that touch where
    they should cross. The rows near the point are left out, since the place is inexact.
    """
    memberships, _ = expect(problem, estimate)
    pairs = list(combinations(range(len(memberships)), 2))
    levels = np.linspace(0, 1, _STRETCHES + 1)
    for x in problem.positions.T:
        edges = np.unique(weighted_quantile(x, problem.weights, levels))
        for (low, high), (one, other) in product(pairwise(edges), pairs):
            traded = memberships.copy()
            traded[one] = (x <= low) * memberships[one] + (x >= high) * memberships[other]
            traded[other] = (x <= low) * memberships[other] + (x >= high) * memberships[
                one
            ]
            start = estimate
            for _ in range(2):  # The second pass has the smoothing of the new curves.
                start = maximise(problem, traded, start.smoothing, outliers=False)
            stray = estimate.outlier_share
            yield replace(start, shares=start.shares * (1 - stray), outlier_share=stray)


def _robust_scale(problem: Problem, values: Array) -> float:
    scale = _MAD_TO_SD * typical_size(values, problem.weights)
    return max(scale, problem.rounding / 2, SMALLEST_SCALE)


def _ranks(values: Array, weights: Array) -> Array:
    """Return the share of the weight that lies below each value."""
    _, level = np.unique(np.round(values, 5), return_inverse=True)
    totals = np.bincount(level, weights)
    return ((np.cumsum(totals) - totals / 2) / totals.sum())[level]


def _split(memberships: Array, component: int, part: Array) -> Array:
    split = np.vstack([memberships, memberships[component] * part])
    split[component] *= 1 - part
    return split


def _random_side(problem: Problem, rng: np.random.Generator) -> Array:
    """Cut the rows in two by a random smooth function of the predictors.

    The function is the difference between the smoother's kernels at two random rows,
    cut at a random quantile. It is the same for every basis of the same space.
    """
    stiffness = np.eye(problem.basis.shape[1]) + 1e2 * problem.penalties.sum(axis=0)
    one, other = problem.basis[rng.integers(len(problem.basis), size=2)]
    values = problem.basis @ np.linalg.solve(stiffness, one - other)
    values /= np.abs(values).max() or 1.0
    return (_ranks(values, problem.weights) > rng.uniform(0.2, 0.8)).astype(float)
