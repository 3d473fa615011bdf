"""Score tests that each smooth is needed.

If y does not depend on a smooth's predictor given the other terms, then neither does the
side of a curve of those terms on which y falls. The test is of the covariance between
that side and the smooth's basis functions, each less its regression on the other terms
(the generalised covariance measure of Shah and Peters, 2020). It needs no density, and
the smooth's own λ plays no part.

Steps:

1. Replace the smooth, in each fitted curve, by its regression on the other terms.
2. Order the smooth's functions by roughness, and weight the smoothest few.
3. Sum the squared scores over those functions and the curves.
4. Match three moments of the sum, under random signs for the observations or clusters,
   to a chi-squared distribution.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse, stats

from ..base.resampling import Resampler
from ..core.arrays import Array, Index
from ..stats.resampling import cluster_sums
from .estimate import CurveProblem

_MOST_CURVES = 5  # Neighbouring levels repeat each other.
_SPARE = 4  # functions of another smooth that are allowed for, beyond twice its edf
_LEAST_WEIGHT = 0.02
_NOTHING = 1e-9


def score_tests(
    problem: CurveProblem, curves: Array, leverages: Array, units: Resampler
) -> Array:
    """Return each smooth's edf, chi-squared statistic, its df and p-value, (smooths, 4).

    Parameters
    ----------
    problem : CurveProblem
    curves : ndarray, (curves, size)
        The fitted coefficients.
    leverages : ndarray, (size,)
        The degrees of freedom of each coefficient.
    units : Resampler
    """
    basis, frame, weights = problem.basis, problem.frame, units.weights
    # The basis may hold the intercept and categories inside a smooth, so add them again.
    plain = frame.predictors.linear
    design = sparse.csr_array(sparse.hstack([problem.matrix, sparse.csr_array(plain)]))
    gram = (design.T @ (sparse.diags(weights) @ design)).toarray()
    every, spans = np.eye(len(gram)), basis.spans
    lines = _orthonormal(gram, every[:, basis.linear_start :])
    roots = list(map(_balanced, basis.roots(2), basis.parts))
    edf, allowed = [], []
    for span, root in zip(spans, roots, strict=True):
        functions, _, free = _by_roughness(gram, lines, every[:, span], root)
        constants = span.stop - span.start - free - np.linalg.matrix_rank(root)
        edf.append(max(leverages[span].sum() - constants, 0.0))
        allowed.append(functions[:, : int(2 * edf[-1]) + _SPARE])

    some = np.unique(np.linspace(0, len(curves) - 1, _MOST_CURVES).round().astype(int))
    fitted = np.pad(curves[some].T, ((0, plain.shape[1]), (0, 0)))
    distances = np.abs(frame.y[:, None] - design @ fitted)
    rounding = 1e-12 * np.abs(fitted).max()
    on = distances <= 1e-5 * np.median(distances, axis=0) + rounding
    results = []
    for index, (span, root) in enumerate(zip(spans, roots, strict=True)):
        others = np.hstack([lines, *allowed[:index], *allowed[index + 1 :]])
        others = _orthonormal(gram, others)
        own = every[:, span] @ fitted[span]
        without = fitted - own + others @ (others.T @ gram @ own)
        sides = (frame.y[:, None] < design @ without - rounding).astype(float)
        # The side of a row that the fit passes through would only echo the fitted smooth.
        sides = np.where(on, weights @ sides / weights.sum(), sides)
        sides -= design @ (others @ (others.T @ (design.T @ (weights[:, None] * sides))))
        variances = weights @ sides**2 / weights.sum()
        sides /= np.sqrt(np.where(variances > _NOTHING, variances, np.inf))

        functions, roughness, free = _by_roughness(gram, others, every[:, span], root)
        # The fourth function of a plain s(x) has half the weight of its line.
        pivot = roughness[min(2 * max(free, 1) + 1, len(roughness) - 1) :][:1]
        shares = 1 / (1 + roughness / np.maximum(pivot, _NOTHING**2))
        functions = (functions * np.sqrt(shares))[:, shares > _LEAST_WEIGHT]
        sides *= weights[:, None]
        results.append(_chi_squared(design, functions, sides, units, others.shape[1]))
    return np.column_stack([edf, np.reshape(results, (-1, 3))])


def _balanced(root: Array, parts: Index) -> Array:
    """Give each part of a penalty the same size, so that units and knots do not matter."""
    sizes = np.bincount(parts, (root**2).sum(axis=1))
    return root / np.sqrt(np.where(sizes > 0, sizes, 1.0))[parts, None]


def _orthonormal(gram: Array, functions: Array) -> Array:
    """Return orthonormal functions with the span of some, which may be dependent."""
    products = functions.T @ gram @ functions
    sizes = np.sqrt(np.where(products.diagonal() > 0, products.diagonal(), np.inf))
    values, vectors = np.linalg.eigh(products / np.outer(sizes, sizes))
    kept = values > _NOTHING
    return (functions / sizes) @ (vectors[:, kept] / np.sqrt(values[kept]))


def _by_roughness(
    gram: Array, others: Array, columns: Array, root: Array
) -> tuple[Array, Array, int]:
    """Return the Demmler-Reinsch basis of what a smooth adds to orthonormal `others`.

    Also return the roughness of each function, rising, and how many have none.
    """
    size = np.trace(columns.T @ gram @ columns)
    columns = columns - others @ (others.T @ gram @ columns)
    data, penalty = columns.T @ gram @ columns, root.T @ root
    penalty *= size / (np.trace(penalty) or 1.0)
    values, vectors = np.linalg.eigh(data + penalty)
    kept = values > _NOTHING * size / len(values)
    whitened = vectors[:, kept] / np.sqrt(values[kept])
    shares, rotation = np.linalg.eigh(whitened.T @ data @ whitened)
    order = np.flatnonzero(shares > _NOTHING)[::-1]
    functions = columns @ whitened @ (rotation[:, order] / np.sqrt(shares[order]))
    free = int(kept.sum() - np.linalg.matrix_rank(root))
    return functions, np.maximum(1 / shares[order] - 1, 0), free


def _chi_squared(
    design: sparse.csr_array, functions: Array, sides: Array, units: Resampler, spent: int
) -> tuple[float, float, float]:
    """Return the statistic, its degrees of freedom and its p-value."""
    copies, width = units.copies, functions.shape[1] * sides.shape[1]

    def blocks() -> Iterator[tuple[Array, Array]]:
        for rows, codes, own in units.blocks(2**21 // max(width, 1)):
            values = (design[rows] @ functions)[:, None] * sides[rows, :, None]
            sums = cluster_sums(values.reshape(len(rows), width), codes)
            yield sums / own[:, None], own

    total, products = np.zeros(width), np.zeros((width, width))
    for scores, counts in blocks():
        total += counts @ scores
        products += scores.T @ (counts[:, None] * scores)
    second, third = np.sum(products**2), np.sum((products @ products) * products)
    for scores, counts in blocks():
        lengths, along = np.sum(scores**2, 1), np.sum((scores @ products) * scores, 1)
        second -= counts @ lengths**2
        third -= counts @ (3 * lengths * along - 2 * lengths**3)
    # The regression on the other terms shrinks the units' scores, but not their total.
    rows = max(copies.sum(), len(sides))
    shrinkage = (1 - (spent - 1) / rows) * (1 - 1 / copies.sum())
    if shrinkage <= 0 or not second > _NOTHING * np.trace(products) ** 2:
        return np.nan, np.nan, np.nan
    df = second**3 / max(third**2, second**3 / max(width, 100))
    excess = total @ total * shrinkage - np.trace(products)
    statistic = max(df + excess * np.sqrt(df / second), 0.0)
    return statistic, df, stats.chi2.sf(statistic, df)
