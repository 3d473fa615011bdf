"""Weighted observations of a response and its predictors."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, Index, Mask


@dataclass(frozen=True)
class Sample:
    """Rows with positive weight. Angles are in radians.

    Attributes
    ----------
    x : ndarray, shape (n, d)
        The predictors.
    y : ndarray, shape (n,)
        The response.
    unit : ndarray, shape (n,)
        The weight of one observation in each row, which leave-one-out removes.
    copies : ndarray, shape (n,)
        How many independent observations each row stands for.
    """

    x: Array
    y: Array
    unit: Array
    copies: Array

    def __len__(self) -> int:
        """Return the number of rows."""
        return len(self.y)

    @property
    def weights(self) -> Array:
        """The whole weight of each row."""
        return self.unit * self.copies

    @property
    def effective_size(self) -> float:
        """The number of equally weighted observations that are as informative."""
        return float(self.weights.sum() ** 2 / (self.weights @ self.unit))

    def share_in(self, drawn: Sample) -> float:
        """Return the effective size of a `draw` over this sample's; one if it is all."""
        if len(drawn) == self.copies.sum():
            return 1.0
        return min(drawn.effective_size / self.effective_size, 1.0)

    def take(self, rows: Index | Mask | slice) -> Sample:
        """Return some of the rows."""
        return Sample(self.x[rows], self.y[rows], self.unit[rows], self.copies[rows])

    def spaced(self, count: int) -> Array:
        """Return the predictors of `count` rows, evenly spaced through the sample."""
        return self.x[(2 * np.arange(count) + 1) * len(self) // (2 * count)]

    def draw(self, limit: int) -> Sample:
        """Return at most `limit` of the observations, one to a row, in row order.

        The draw is without replacement, and the same every time.
        """
        ends = np.cumsum(self.copies)
        total = int(ends[-1])
        if total <= limit:
            picks = np.arange(total)
        else:
            picks = np.sort(np.random.default_rng(0).choice(total, limit, replace=False))
        rows = np.searchsorted(ends, picks, side="right")
        return Sample(self.x[rows], self.y[rows], self.unit[rows], np.ones(len(rows)))
