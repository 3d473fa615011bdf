"""Array types, and statistics of weighted rows that do not depend on row order."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Index = NDArray[np.intp]
Mask = NDArray[np.bool_]

_MOST_COPIES = 2**31


def are_frequencies(weights: Array) -> bool:
    """Say whether weights count repeated rows, as whole numbers do."""
    return bool(weights.max() <= _MOST_COPIES and (weights == np.round(weights)).all())


def as_counts(weights: Array) -> Array:
    """Rescale weights so that their sum is the number of observations they stand for.

    Frequencies stay as they are. Other weights are relative, and come to sum to Kish's
    effective sample size.
    """
    if are_frequencies(weights):
        return weights
    relative = weights / weights.max()
    return relative * (relative.sum() / (relative @ relative))


def weighted_quantile(values: Array, weights: Array, levels: ArrayLike) -> Array:
    """Return, per level, the least value with that share of weight at or below it."""
    order = np.argsort(values)
    cumulative = np.cumsum(weights[order])
    wanted = cumulative[-1] * (np.asarray(levels, dtype=float) - 1e-12)
    return values[order[np.searchsorted(cumulative, wanted)]]


def weighted_median(values: Array, weights: Array) -> float:
    """Return the least value with half of the weight at or below it."""
    return float(weighted_quantile(values, weights, 0.5))


def typical_size(values: Array, weights: Array) -> float:
    """Return the median size of the values that are not zero, or zero if all are."""
    nonzero = values != 0
    if not nonzero.any():
        return 0.0
    return weighted_median(np.abs(values[nonzero]), weights[nonzero])


def distinct_rows(table: Array) -> tuple[Array, Index]:
    """Return the sorted distinct rows of a matrix, and which one each row equals."""
    order = np.argsort(table[:, 0])
    if table.shape[1] > 1 and not np.diff(table[order, 0]).all():
        order = np.lexsort(table.T[::-1])  # Several times slower, so only for ties.
    ordered = table[order]
    first = np.ones(len(table), dtype=bool)
    first[1:] = (ordered[1:] != ordered[:-1]).any(axis=1)
    inverse = np.empty(len(table), dtype=np.intp)
    inverse[order] = np.cumsum(first) - 1
    return ordered[first], inverse
