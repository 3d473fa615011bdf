"""Starting points for EM, as memberships that do not depend on units or row order."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain, combinations, pairwise

import numpy as np

from ..core.arrays import Array, Index, Mask
from ..stats.robust import robust_scale, weighted_quantile
from .problem import MixtureProblem
from .steps import (
    SMALLEST_SCALE,
    MixtureParameters,
    expect,
    maximise,
    residuals,
    standardised_residuals,
)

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
    scores = standardised_residuals(problem, smaller)
    yield from _slices(problem, pilot, memberships)
    yield from _from_outliers(smaller, memberships)
    yield from _splits(problem, memberships, scores)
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


def _splits(
    problem: MixtureProblem, memberships: Array, scores: Array
) -> Iterator[Array]:
    """Split each component twice, as the skewness and kurtosis of its scores suggest."""
    for k, score in enumerate(scores):
        weights = memberships[k] * problem.weights + 1e-300
        second, third, fourth = (np.average(score**p, weights=weights) for p in (2, 3, 4))
        yield _split(memberships, k, score > 1 if third > 0 else score < -1)
        yield _split(
            memberships, k, np.abs(score) > 1 if fourth > 3 * second**2 else score > 0
        )


def exchanges(problem: MixtureProblem, estimate: MixtureParameters) -> Iterator[Array]:
    """Yield memberships in which two components have traded some of their rows.

    EM cannot undo a pair of curves that leap to each other's branch, or that touch where
    they should cross; nor a pair that have each other's rows in one level of a factor.
    """
    memberships, _ = expect(problem, estimate)
    for pair in map(list, combinations(range(len(memberships)), 2)):
        own = memberships[pair]
        for kept, moved in chain(_cuts(problem), _levels(problem, estimate, own, pair)):
            traded = memberships.copy()
            traded[pair] = kept * own + moved * own[::-1]
            yield traded


def _cuts(problem: MixtureProblem) -> Iterator[tuple[Mask, Mask]]:
    """Yield the rows on either side of a cut. Those near it, which is inexact, go."""
    levels = np.arange(1, _INTERVALS) / _INTERVALS
    for x in problem.positions.T:
        edges = np.unique(weighted_quantile(x, problem.weights, levels))
        for low, high in pairwise(edges):
            yield x <= low, x >= high


def _levels(
    problem: MixtureProblem, estimate: MixtureParameters, own: Array, pair: list[int]
) -> Iterator[tuple[Mask, Mask]]:
    """Yield the rows that stay and that move, for the levels most likely to be traded.

    A level is scored by the squares that a trade would save, once each of the two curves
    is shifted within it. The best moves alone, and then with each other that gains.
    """
    errors, weights = (
        residuals(problem, estimate.coefficients[pair]),
        own * problem.weights,
    )
    for codes in problem.factors.T:
        gain = _within(codes, errors, weights) - _within(codes, errors, weights[::-1])
        ranked = np.argsort(-gain, kind="stable")
        gainers = int((gain > 0).sum())
        for count in sorted({1, max(gainers // 2, 1), max(gainers, 1)}):
            moved = np.isin(codes, ranked[:count])
            yield ~moved, moved


def _within(codes: Index, errors: Array, weights: Array) -> Array:
    """Return each level's sum of squares about its means, over two components."""
    total = np.zeros(codes.max() + 1)
    for error, weight in zip(errors, weights, strict=True):
        size, first, second = (np.bincount(codes, weight * error**k) for k in range(3))
        total += second - first**2 / np.maximum(size, 1e-12)
    return total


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
