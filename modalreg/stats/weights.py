"""What weights mean, and the merging of equal rows."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Array, Index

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
