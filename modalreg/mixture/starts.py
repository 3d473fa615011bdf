"""Starting points for EM, as memberships that do not depend on units or row order."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, pairwise, product

import numpy as np

from ..core.arrays import Array, Mask
from ..stats.robust import robust_scale, weighted_quantile
from .problem import MixtureProblem
from .steps import SMALLEST_SCALE, MixtureParameters, expect, maximise, residuals

#: Curves are cut and rejoined in this many intervals of each predictor.
_INTERVALS = 16
_PILOT_STEPS = 8


def pilot_fit(problem: MixtureProblem) -> tuple[MixtureParameters, Array]:
    """Fit one curve that outliers cannot drag, by iterated Cauchy weights.

    Returns
    -------
    MixtureParameters
        The curve.
    ndarray, shape (n,)
        Its residuals over their robust standard deviation.
    """
    lam = np.full((1, len(problem.penalties)), 1e-2 * problem.total)
    distances = np.zeros(len(problem.weights))
    if not problem.circular:
        distances = problem.response / _robust_scale(problem, problem.response)
    for _ in range(_PILOT_STEPS):
        cauchy_weights = 1 / (1 + (distances[None] / 4) ** 2) ** 2
        pilot = maximise(problem, cauchy_weights, lam, outliers=False)
        lam = pilot.lam
        distances = residuals(problem, pilot.coefficients)[0]
        distances /= _robust_scale(problem, distances)
    return pilot, distances


def starting_memberships(
    problem: MixtureProblem,
    pilot: MixtureParameters,
    smaller: MixtureParameters,
    random_starts: int,
    rng: np.random.Generator,
) -> Iterator[Array]:
    """Yield (K, n) memberships with one component more than the fit `smaller`.

    Slices of the pilot's residuals find parallel branches. Splits of each component
    of `smaller` find branches that it had merged, or a sharp one inside a broad one.
    Splits that change sides along the basis find branches that cross.
    """
    memberships, _ = expect(problem, smaller)
    scores = residuals(problem, smaller.coefficients) / smaller.scales[:, None]
    yield from _slices(problem, pilot, memberships)
    yield from _from_outliers(smaller, memberships)
    yield from _splits(memberships, scores)
    for _ in range(random_starts):
        k = int(np.searchsorted(np.cumsum(smaller.shares), rng.random()))
        k = min(k, smaller.components - 1)
        yield _split(memberships, k, (scores[k] > 0) == _random_side(problem, rng))


def _slices(
    problem: MixtureProblem, pilot: MixtureParameters, memberships: Array
) -> Iterator[Array]:
    components, inliers = len(memberships) + 1, memberships.sum(axis=0)
    offsets = residuals(problem, pilot.coefficients)[0]
    slices = np.arange(components)[:, None]
    ranks = _ranks(offsets, problem.weights * inliers)
    yield inliers * (np.minimum(ranks * components, components - 1) // 1 == slices)


def _from_outliers(smaller: MixtureParameters, memberships: Array) -> Iterator[Array]:
    if smaller.outlier_share > 0:
        yield np.vstack([memberships, np.maximum(1 - memberships.sum(axis=0), 0) * 0.9])


def _splits(memberships: Array, scores: Array) -> Iterator[Array]:
    for k, score in enumerate(scores):
        for part in _parts(score):
            yield _split(memberships, k, part)


def _parts(score: Array) -> tuple[Mask, ...]:
    return (score > 0, np.abs(score) > 1, score > 1, score < -1)


def exchanges(
    problem: MixtureProblem, estimate: MixtureParameters
) -> Iterator[MixtureParameters]:
    """Yield starts in which two curves have traded their rows beyond some point.

    EM cannot undo a pair of curves that leap to each other's branch, or that touch where
    they should cross. The rows near the point are left out, since it is inexact.
    """
    memberships, _ = expect(problem, estimate)
    pairs = list(combinations(range(len(memberships)), 2))
    levels = np.linspace(0, 1, _INTERVALS + 1)
    for x in problem.positions.T:
        edges = np.unique(weighted_quantile(x, problem.weights, levels))
        for (low, high), (one, other) in product(pairwise(edges), pairs):
            traded, pair = memberships.copy(), memberships[[one, other]]
            traded[[one, other]] = (x <= low) * pair + (x >= high) * pair[::-1]
            start = estimate
            for _ in range(2):  # The second pass has the smoothing of the new curves.
                start = maximise(problem, traded, start.lam, outliers=False)
            stray = estimate.outlier_share
            yield replace(start, shares=start.shares * (1 - stray), outlier_share=stray)


def _robust_scale(problem: MixtureProblem, values: Array) -> float:
    scale = robust_scale(values, problem.weights, centre=0)
    return max(scale, problem.rounding / 2, SMALLEST_SCALE)


def _ranks(values: Array, weights: Array) -> Array:
    """Return the share of the weight that lies below each value."""
    _, level = np.unique(np.round(values, 5), return_inverse=True)
    totals = np.bincount(level, weights)
    return ((np.cumsum(totals) - totals / 2) / totals.sum())[level]


def _split(memberships: Array, component: int, part: Mask) -> Array:
    split = np.vstack([memberships, memberships[component] * part])
    split[component] *= ~part
    return split


def _random_side(problem: MixtureProblem, rng: np.random.Generator) -> Array:
    """Cut the rows in two by a random smooth function of the predictors.

    The function is the difference between the smoother's kernels at two random rows,
    cut at a random quantile. It is the same for every basis of the same space.
    """
    penalised_gram = np.eye(problem.basis.shape[1]) + 1e2 * problem.penalties.sum(axis=0)
    one, other = problem.basis[rng.integers(len(problem.basis), size=2)]
    values = problem.basis @ np.linalg.solve(penalised_gram, one - other)
    values /= np.abs(values).max() or 1.0
    return (_ranks(values, problem.weights) > rng.uniform(0.2, 0.8)).astype(float)
