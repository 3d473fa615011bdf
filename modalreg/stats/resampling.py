"""Bootstrap weights, folds, the width of a confidence band, and the conformal quantile.

Clusters are given as `groups`: an integer code from zero up for each row. Draws follow
the order of the rows and of the codes, so sort both first if order must not matter.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..core.arrays import Array, Index


def bootstrap_weights(
    rng: np.random.Generator,
    copies: Array,
    groups: Index | sparse.csr_array | None = None,
    replicates: int | None = None,
) -> Array:
    """Draw the factors, of mean one, by which the Bayesian bootstrap weights each row.

    Each observation, or cluster, gets an exponential factor (Rubin, 1981). Unlike drawing
    rows, this loses no category or extreme value.

    Parameters
    ----------
    rng : numpy.random.Generator
    copies : ndarray, shape (n,)
        The independent observations in each row, above zero. A row gets the mean of that
        many factors. Unused if there are `groups`.
    groups : ndarray of int, shape (n,), or sparse array, shape (n, clusters), optional
        The cluster of each row or, where rows were merged across clusters, the share
        that each cluster has of each row.
    replicates : int, optional

    Returns
    -------
    ndarray, shape (n,) or (replicates, n)
    """
    count = () if replicates is None else (replicates,)
    if groups is None:
        return rng.standard_gamma(copies, (*count, len(copies))) / copies
    if isinstance(groups, np.ndarray):
        return rng.standard_exponential((int(groups.max()) + 1, *count))[groups].T
    return np.asarray(groups @ rng.standard_exponential((groups.shape[1], *count))).T


def cluster_sums(values: Array, groups: Index) -> Array:
    """Sum the rows of `values`, shape (n, ...), within each cluster."""
    rows = np.arange(len(groups))
    return np.asarray(sparse.csr_array((np.ones(len(rows)), (groups, rows))) @ values)


def design_effect(scores: Array, counts: Array, groups: Index | None) -> float:
    """Return how many times more a total of scores varies than under independence.

    It is the sum of the clusters' squared totals over that of the observations' squares,
    both about the mean, and at least one. `counts` are the observations in each row.
    """
    if groups is None:
        return 1.0
    scores = scores - np.average(scores, weights=counts)
    totals = np.bincount(groups, counts * scores)
    return max(float(totals @ totals / (counts @ scores**2 or 1.0)), 1.0)


def assign_folds(
    size: int,
    folds: int,
    rng: np.random.Generator | None = None,
    *,
    groups: Index | None = None,
    stratified: bool = False,
) -> Index:
    """Return the fold of each row for cross-validation.

    The folds differ by at most one row, or one cluster. With fewer of those than folds,
    some folds are empty.

    Parameters
    ----------
    size, folds : int
        The numbers of rows and of folds.
    rng : numpy.random.Generator, optional
        Without it, the rows are dealt to the folds in turn.
    groups : ndarray of int, shape (size,), optional
        The rows of a cluster then share a fold.
    stratified : bool
        Whether to shuffle only within each run of `folds` rows, so that every fold
        spreads evenly over sorted rows.
    """
    if groups is not None:
        codes, cluster = np.unique(groups, return_inverse=True)
        return assign_folds(len(codes), folds, rng, stratified=stratified)[cluster]
    if rng is None:
        return np.arange(size) % folds
    if stratified:
        return rng.random((-(-size // folds), folds)).argsort(axis=1).ravel()[:size]
    return rng.permutation(size) % folds


def upper_quantile(replicates: Array, alpha: float) -> Array:
    """Return the least replicate at or above the ``1 - alpha`` quantile, along axis 0."""
    return np.quantile(replicates, 1 - alpha, axis=0, method="higher")


def max_deviation(deviations: Array, scale: Array) -> Array:
    """Return each replicate's largest standardised deviation: the sup-t statistic.

    Its `upper_quantile` times `scale` is the half-width of a uniform band. For many
    points, call this on blocks of them and keep the running maximum.

    Parameters
    ----------
    deviations : ndarray, shape (replicates, points, ...)
    scale : ndarray, shape (points, ...)
        Points where it is zero are left out.
    """
    scores = np.abs(deviations) / np.where(scale > 0, scale, np.inf)
    return np.asarray(scores.max(axis=1, initial=0.0))


def band_radius(distances: Array, alpha: float, *, uniform: bool = False) -> Array:
    """Return the half-width at each point of a band that holds ``1 - alpha`` of refits.

    Parameters
    ----------
    distances : ndarray, shape (replicates, points)
        How far each refit lies from the fit.
    alpha : float
    uniform : bool
        Whether to widen the pointwise band by one factor, until that share of the refits
        lie within it at all the points at once.
    """
    radius = upper_quantile(distances, alpha)
    if uniform:
        return radius * upper_quantile(max_deviation(distances, radius), alpha)
    return radius


def conformal_quantile(
    scores: Array, coverage: float, weights: Array | None = None
) -> float:
    """Return the score that a new observation stays within, with that probability.

    It is the ⌈(n + 1) · coverage⌉-th least of n held-out scores, and infinite if they are
    too few to have one. With `weights`, the new observation counts as one more row of
    their mean weight.
    """
    weights = np.ones(len(scores)) if weights is None else weights
    order = np.argsort(scores)
    cumulative = np.cumsum(weights[order])
    needed = coverage * (cumulative[-1] + weights.mean()) * (1 - 1e-12)
    rank = np.searchsorted(cumulative, needed)
    return float(scores[order[rank]]) if rank < len(scores) else np.inf
