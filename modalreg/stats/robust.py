"""Robust statistics of weighted rows."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Array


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
