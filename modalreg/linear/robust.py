"""Least squares, median, S- and MM-regression: the starts, and the rivals to compare.

Each takes a row of weights per problem, so that folds and replicates run together.
"""

from __future__ import annotations

import numpy as np
from scipy.special import chdtri

from ..core.arrays import Array, Mask
from ..solvers.modal_em import SharedRows, climb, project, ridged
from ..solvers.modal_kernels import TRIWEIGHT
from ..stats.robust import typical_size, weighted_median, weighted_quantile

#: Tukey's biweight constants: a breakdown point of a half, and 95% efficiency.
S_CONSTANT, MM_CONSTANT = 1.547645, 4.685061
#: A residual scale below this share of the response's spread is rounding error.
NEGLIGIBLE = 1e-9


def least_squares(
    rows: SharedRows,
    weights: Array,
    starts: Array | None = None,
    penalty: Array | None = None,
    cone: Array | None = None,
) -> Array:
    """Minimise the weighted squared residuals plus b'Pb, subject to Cb >= 0.

    `weights` has shape (problems, n). Directions that have no data keep their value
    in `starts`, shape (problems, p).
    """
    if starts is None:
        starts = np.zeros((len(weights), rows.x.shape[1]))
    gram, gradient = rows.gram(weights), rows.moment(weights * rows.residuals(starts))
    if penalty is not None:
        gram, gradient = gram + penalty, gradient - starts @ penalty
    gram = ridged(gram)
    coef = starts + np.linalg.solve(gram, gradient[:, :, None])[:, :, 0]
    if cone is None:
        return coef
    return np.array([project(*pair, cone) for pair in zip(gram, coef, strict=True)])


def median_regression(
    rows: SharedRows,
    weights: Array,
    starts: Array | None = None,
    penalty: Array | None = None,
    cone: Array | None = None,
    *,
    corner: float = 1e-3,
    steps: int = 25,
) -> Array:
    """Minimise the absolute residuals, rounded off within `corner` of zero.

    The method is reweighted least squares. The weights are scaled to keep their total,
    so `penalty` smooths about as much as it does in `least_squares`.
    """
    coef = np.zeros((len(weights), rows.x.shape[1])) if starts is None else starts
    for _ in range(steps):
        pull = weights / np.maximum(np.abs(rows.residuals(coef)), corner)
        pull *= weights.sum(axis=1, keepdims=True) / pull.sum(axis=1, keepdims=True)
        coef, last = least_squares(rows, pull, coef, penalty, cone), coef
        if np.abs(coef - last).max() < corner:
            break
    return coef


def elemental_fits(rows: SharedRows, weights: Array, anchor: Array) -> Array:
    """Return planes through p rows each, drawn by weight with a fixed seed.

    Where the rows leave a direction open, as they do when a category is not among
    them, the plane follows `anchor`, shape (p,).
    """
    n, p = rows.x.shape
    count = int(np.clip(40 * p, 80, 400)) if p <= 30 else max(1, 40_000 // p**2)
    clocks = np.random.default_rng(0).exponential(size=(count, n))
    with np.errstate(divide="ignore"):
        chosen = np.argpartition(clocks / weights, min(p, n) - 1, axis=1)[:, :p]
    misses = rows.residuals(anchor[None])[0][chosen]
    inverses = np.linalg.pinv(rows.x[chosen], 1e-7)
    return anchor + (inverses @ misses[:, :, None])[:, :, 0]


def m_scale(residuals: Array, weights: Array, steps: int = 30) -> Array:
    """Return the biweight scale of each row of residuals, which a half can break.

    The mean loss at that scale is one half. It estimates σ for normal errors.
    """
    share = weights / weights.sum()
    size = np.abs(residuals)
    scale = np.maximum(np.median(size[:, weights > 0], axis=1) / 0.6745, NEGLIGIBLE)
    for _ in range(steps):
        loss = 1 - TRIWEIGHT.height(size / (S_CONSTANT * scale[:, None])) @ share
        scale = np.maximum(scale * np.sqrt(2 * np.maximum(loss, 1e-4)), NEGLIGIBLE)
    return scale


def s_estimate(rows: SharedRows, weights: Array, starts: Array) -> tuple[Array, float]:
    """Return the plane with the least `m_scale`, and that scale.

    Every start takes two reweighting steps, and the best few go on (the fast-S
    algorithm of Salibian-Barrera and Yohai).
    """
    coef, share = starts, weights / weights.sum()
    scale = m_scale(rows.residuals(coef), weights, 1)
    for steps, kept in ((2, 4), (12, 1)):
        for _ in range(steps):
            scaled = rows.residuals(coef) / (S_CONSTANT * scale[:, None])
            height, pull, _ = TRIWEIGHT.profile(scaled * scaled)
            coef = least_squares(rows, pull * weights, coef)
            scale *= np.sqrt(2 * np.maximum(1 - height @ share, 1e-4))
            scale = np.maximum(scale, NEGLIGIBLE)
        scale = m_scale(rows.residuals(coef), weights, 3 if kept > 1 else 15)
        best = np.argsort(scale, kind="stable")[:kept]
        coef, scale = coef[best], scale[best]
    return coef[0], float(scale[0])


def mm_estimate(
    rows: SharedRows,
    weights: Array,
    starts: Array,
    scale: float,
    penalty: Array | None = None,
    cone: Array | None = None,
) -> Array:
    """Climb from an S-estimate to the MM-estimate (Yohai, 1987) at the S-scale."""
    penalty = None if penalty is None else 6 * penalty  # The pull at zero is six.
    width = MM_CONSTANT * scale
    return climb(rows, weights, starts, width, TRIWEIGHT, penalty=penalty, cone=cone).coef


def remote_rows(x: Array, weights: Array) -> Mask:
    """Flag the rows whose predictors lie far from those of the majority.

    Distance is measured from the mean and covariance of the nearer half, found by
    concentration steps from the least outlying half.
    Columns that are mostly one value, such as dummies, take no part.
    """
    stride = slice(None, None, max(1, len(x) // 5000))
    some, mass = x[stride], weights[stride]
    quartiles = np.array([weighted_quantile(c, mass, [0.25, 0.75]) for c in some.T])
    varied = [
        j
        for j, (low, high) in enumerate(quartiles)
        if low < high and ((some[:, j] != low) & (some[:, j] != high)).mean() > 0.5
    ]
    if not varied or len(some) < 5 * (len(varied) + 1):
        return np.zeros(len(x), dtype=bool)
    some = some[:, varied]
    centre = np.array([weighted_median(column, mass) for column in some.T])
    root = np.diag([1 / typical_size(column, mass) for column in (some - centre).T])
    distance = _outlyingness((some - centre) @ root, mass)
    for _ in range(2):
        near = mass * (distance <= weighted_median(distance, mass) * (1 + 1e-6))
        centre = near @ some / near.sum()
        scaled = (some - centre) @ root
        spread, axes = np.linalg.eigh((scaled.T * near) @ scaled / near.sum())
        root = root @ axes / np.sqrt(np.maximum(spread, 1e-6))
        distance = (((some - centre) @ root) ** 2).sum(axis=1)
    distance = (((x[:, varied] - centre) @ root) ** 2).sum(axis=1)
    ratio = chdtri(len(varied), 0.005) / chdtri(len(varied), 0.5)
    return distance > ratio * weighted_median(distance[stride], mass)


def _outlyingness(scaled: Array, mass: Array) -> Array:
    """Return each row's largest robust z-value along the columns and principal axes."""
    axes = np.linalg.eigh(np.atleast_2d(np.cov(scaled.T, aweights=mass, bias=True)))[1]
    largest = np.abs(scaled).max(axis=1)
    for along in (scaled @ axes).T:
        deviation = np.abs(along - weighted_median(along, mass))
        largest = np.maximum(largest, deviation / (typical_size(deviation, mass) or 1.0))
    return largest
