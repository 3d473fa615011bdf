"""Each held-out row's loss, width and coverage, and the standard errors of their means."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, Index
from ..stats.robust import weighted_quantile
from ..stats.sample import as_counts
from .sets import PredictionSets

_ON_THE_EDGE = 1e-6


@dataclass(frozen=True)
class HeldOut:
    """The held-out rows of all the folds.

    Attributes
    ----------
    y, weights : ndarray, (n,)
    fold, unit : ndarray of int, (n,)
        The fold of each row, and the code of its independent unit.
    copies : ndarray, (units,)
        The number of like observations that each unit stands for.
    """

    y: Array
    weights: Array
    fold: Index
    unit: Index
    copies: Array

    def mean(self, values: Array) -> tuple[float, float]:
        """Return a weighted mean, and its standard error by the sandwich formula."""
        shares = self.weights / self.weights.sum()
        mean, units = float(shares @ values), self.copies.sum()
        totals = np.bincount(self.unit, shares * (values - mean))
        variance = (totals**2 / self.copies).sum() * units / (units - 1 or np.nan)
        return mean, float(np.sqrt(variance))

    def quantile(self, values: Array, levels: Array | float) -> Array:
        """Return weighted quantiles."""
        return weighted_quantile(values, self.weights, levels)


def covered(sets: PredictionSets, held: HeldOut, margin: Array | float = 0.0) -> Array:
    """Return 1 for each response in its set, to the solver's accuracy, and else 0."""
    slack = _ON_THE_EDGE * np.median(sets.sizes(margin)) + 1e-14 * np.abs(held.y)
    return (sets.misses(held.y) <= margin + slack).astype(float)


def radii(points: PredictionSets, held: HeldOut, coverage: float) -> Array:
    """Return the radius round predicted points that holds `coverage` of the other folds."""
    misses, found = points.misses(held.y), np.empty(len(held.y))
    for fold in np.unique(held.fold):
        own = held.fold == fold
        found[own] = weighted_quantile(misses[~own], held.weights[~own], coverage)
    return found


def calibrated_widths(sets: PredictionSets, held: HeldOut, coverage: float) -> Array:
    """Return terms whose mean is the width of the sets when moved to hold `coverage`.

    The margin that does this is itself estimated. Each term includes its row's influence
    on that, so the terms' spread gives the standard error of the whole.
    """
    misses = sets.misses(held.y)
    step = min(as_counts(held.weights).sum() ** (-1 / 3), coverage, 1 - coverage) / 2
    below, margin, above = held.quantile(misses, coverage + step * np.array([-1, 0, 1]))
    slope = held.mean(sets.sizes(above) - sets.sizes(below))[0] / (2 * step)
    outside = (misses > margin).astype(float)
    return sets.sizes(margin) + slope * (outside - held.mean(outside)[0])
