"""The shape of a distribution, from the spacings of residuals.

An interval from level p to p + coverage is shortest where the quantile function is
equally steep at its two ends. Spacings between order statistics measure that slope with
known, nearly independent errors. Against normal scores its logarithm is constant for a
normal law, linear for a lognormal one and gently curved for most others, so it can be
estimated far more steadily than the position of a minimum. It is expanded in such shapes,
and each coefficient is shrunk, across groups of rows and towards zero, by as much as its
marginal likelihood says.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import digamma, ndtr, ndtri

from ..core.arrays import Array, Index
from ..smoothing.working import posterior
from ..stats.robust import weighted_quantile

_PRIOR_VARIANCES = np.geomspace(0.03, 1e7, 40)
_CELLS = (6, 60)
# The log of a spacing near zero, as at a tie, would swamp the others.
_LEAST_SLOPE = 0.01
_FARTHEST = 1e4


@dataclass(frozen=True)
class Residuals:
    """Standardised residuals.

    Attributes
    ----------
    values, counts : ndarray, shape (rows,)
    half_step : ndarray, shape (rows,), or None
        For a rounded response, half the width of the cell that each value stands for.
    """

    values: Array
    counts: Array
    half_step: Array | None = None

    def take(self, rows: Index) -> Residuals:
        """Return some of the rows."""
        half_step = None if self.half_step is None else self.half_step[rows]
        return Residuals(self.values[rows], self.counts[rows], half_step)

    def at_ranks(self, ranks: Array) -> Array:
        """Return the order statistics, with rounded values spread over their cells."""
        values = np.clip(self.values, -_FARTHEST, _FARTHEST)
        if self.half_step is None:
            levels = np.minimum((ranks - 1e-6) / self.counts.sum(), 1)
            return weighted_quantile(values, self.counts, levels)
        half_step = np.clip(self.half_step, 1 / _FARTHEST, _FARTHEST)
        height = self.counts / (2 * half_step)
        edges = np.concatenate([values - half_step, values + half_step])
        order = np.argsort(edges)
        edges = edges[order]
        density = np.maximum(np.cumsum(np.concatenate([height, -height])[order]), 0)
        mass = np.append(0.0, np.cumsum(density[:-1] * np.diff(edges)))
        # The offset keeps a rank from falling exactly into a gap between cells.
        return np.interp(ranks - 0.499, mass, edges)


@dataclass(frozen=True)
class Shapes:
    """The shape of the distribution in each of some groups of rows, up to its scale.

    Attributes
    ----------
    scores : ndarray, shape (cells,)
        Normal scores, rising.
    log_slopes : ndarray, shape (groups, cells)
        The log slope there of the quantile function against normal scores.
    sizes : ndarray, shape (groups,)
        The number of observations.
    evidence : float
        The log Bayes factor of shapes that differ between the groups, against one shape.
    """

    scores: Array
    log_slopes: Array
    sizes: Array
    evidence: float

    def log_sparsity(self, scores: Array) -> Array:
        """Return the log sparsity (minus the log density), up to a constant.

        The shape is (groups, scores).
        """
        known, slopes = self.scores, self.log_slopes
        left = np.clip(known.searchsorted(scores) - 1, 0, len(known) - 2)
        along = (scores - known[left]) / np.diff(known)[left]
        return slopes[:, left] * (1 - along) + slopes[:, left + 1] * along + scores**2 / 2


def estimate_shapes(groups: list[Residuals], similarity: Array) -> Shapes:
    """Estimate the shape of the residuals in each group, borrowing from the others.

    Parameters
    ----------
    groups : list of Residuals
        Each of at least twenty observations.
    similarity : ndarray, shape (groups, groups)
        The prior correlation between their shapes.
    """
    sizes = np.array([group.counts.sum() for group in groups])
    edges = _cell_edges(sizes.min())
    slopes = np.array([_log_slopes(group, edges) for group in groups])
    scores = ndtri(edges)
    centres, shares = (scores[1:] + scores[:-1]) / 2, np.diff(edges)
    shapes, shape_variances = _components(centres, shares)
    patterns, pattern_variances = _patterns(similarity, sizes)
    effects = patterns.T @ (slopes * sizes[:, None] * shares) @ shapes
    evidence = 0.0
    for rows in (slice(0, 1), slice(1, None)):
        for columns in (slice(0, 1), slice(1, 2), slice(2, None)):
            variances = np.outer(pattern_variances[rows], shape_variances[columns])
            effects[rows, columns], factor = _shrink(effects[rows, columns], variances)
            evidence += factor if rows.start else 0.0
    return Shapes(centres, patterns @ effects @ shapes.T, sizes, evidence)


def _cell_edges(size: float) -> Array:
    """Return levels, evenly spaced in normal scores, that leave no cell without rows."""
    cells = int(np.clip(round(0.75 * size**0.6), *_CELLS))
    extreme = -ndtri(1 / (size + 1))
    edges = ndtr(np.linspace(-extreme, extreme, cells + 1))
    return np.unique(np.round(edges * (size + 1))) / (size + 1)


def _log_slopes(group: Residuals, edges: Array) -> Array:
    """Return, for each cell, the log slope of the residuals against normal scores."""
    size = group.counts.sum()
    ranks = np.clip(np.round(edges * (size + 1)), 1, np.floor(size + 1e-6))
    gaps = np.maximum(np.diff(ranks), 1)
    scores = ndtri((ranks - 0.375) / (size + 0.25))
    lengths = np.maximum(np.diff(scores), 1 / size)
    slopes = np.maximum(np.diff(group.at_ranks(ranks)) / lengths, _LEAST_SLOPE)
    # The log of a sum of few spacings is biased low, which would shorten the tails.
    return np.log(slopes) + np.log(gaps) - digamma(gaps)


def _components(centres: Array, shares: Array) -> tuple[Array, Array]:
    """Return orthonormal shapes over the cells, and their relative prior variances.

    The first two are skewness and tail weight. The rest are ever rougher. A constant,
    which only sets the scale, is left out.
    """
    root = np.sqrt(shares)[:, None]
    frame = np.linalg.qr(np.vander(centres, 3, increasing=True) * root, "complete")[0]
    third = np.eye(len(centres))
    for order in (1, 2, 3):
        third = np.diff(third, axis=0) / (centres[order:] - centres[:-order])[:, None]
    rest = frame[:, 3:] / root
    eigenvalues, rotation = np.linalg.eigh((third @ rest).T @ (third @ rest))
    shapes = np.column_stack([frame[:, 1:3] / root, rest @ rotation])
    return shapes, np.append([1.0, 1.0], 1 / eigenvalues)


def _patterns(similarity: Array, sizes: Array) -> tuple[Array, Array]:
    """Return orthonormal patterns over the groups, the mean first, with prior variances."""
    root = np.sqrt(sizes)[:, None]
    rest = np.linalg.qr(root, "complete")[0][:, 1:]
    variances, rotation = np.linalg.eigh((rest * root).T @ similarity @ (rest * root))
    patterns = np.column_stack([root / np.sqrt(sizes.sum()), rest @ rotation]) / root
    return patterns, np.append(1.0, np.maximum(variances, 0))


def _shrink(effects: Array, variances: Array) -> tuple[Array, float]:
    """Return posterior means of effects seen with unit noise, their prior size unknown.

    The second value is the log Bayes factor against their all being zero.
    """
    if not effects.size:
        return effects, 0.0
    prior = _PRIOR_VARIANCES[:, None] * (variances / variances.max()).ravel()
    kept = prior / (1 + prior)
    deviance = (np.log1p(prior) - effects.ravel() ** 2 * kept).sum(axis=1)
    probabilities = posterior(deviance)
    factor = -deviance.min() / 2 - np.log(probabilities.max() * len(prior))
    return effects * (probabilities @ kept).reshape(effects.shape), float(factor)
