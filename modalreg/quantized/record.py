"""The record of a quantized regression."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, Index
from ..core.notes import Convergence, Note
from ..stats.search import GridSearch


@dataclass(frozen=True)
class GapStatistic:
    """The gap statistic for 1, 2, ... centres (Tibshirani, Walther and Hastie, 2001).

    Attributes
    ----------
    gaps : ndarray
        How much faster the log distortion has fallen than it does for uniform data; the
        median over neighbourhoods.
    errors : ndarray
        The standard deviation of the log distortion of one uniform sample.
    neighbours : float
        The size of those neighbourhoods.
    """

    gaps: Array
    errors: Array
    neighbours: float

    @property
    def best(self) -> int:
        """The fewest centres whose gap is within one error of the largest."""
        top = int(np.argmax(self.gaps))
        return int(np.argmax(self.gaps >= self.gaps[top] - self.errors[top])) + 1


@dataclass(frozen=True)
class NeighbourCV:
    """The mean squared distance from held-out rows to their nearest centre.

    Attributes
    ----------
    neighbours : ndarray of int
        The increasing numbers of neighbours tried.
    scores : ndarray
    """

    neighbours: Index
    scores: Array

    @property
    def best(self) -> int:
        """The number with the least score; the largest, if several tie."""
        return int(self.neighbours[self.scores <= self.scores.min() * (1 + 1e-6)][-1])


@dataclass(frozen=True)
class QuantizedRecord:
    """The record of a quantized regression. The centres follow from it and the data.

    Attributes
    ----------
    centres, neighbours : int
    gap : GapStatistic or None
        How the number of centres was chosen, unless it was given.
    validation : NeighbourCV or None
        Likewise the number of neighbours.
    convergence : Convergence
    notes : tuple of Note
    """

    centres: int
    neighbours: int
    gap: GapStatistic | None
    validation: NeighbourCV | None
    convergence: Convergence
    notes: tuple[Note, ...]

    def searches(self) -> Iterator[GridSearch]:
        """Yield the search for each number that was chosen."""
        if (gap := self.gap) is not None:
            counts = np.arange(1, len(gap.gaps) + 1)
            details = {
                "n_centers": counts,
                "n_neighbors": round(gap.neighbours),
                "criterion": "gap",
                "se": gap.errors,
                "gap": gap.gaps,
            }
            yield GridSearch("n_centers", counts, 0 - gap.gaps, self.centres - 1, details)
        if (cv := self.validation) is not None:
            sizes = cv.neighbours
            details = {"n_centers": self.centres, "n_neighbors": sizes, "criterion": "cv"}
            chosen = sizes.tolist().index(self.neighbours)
            yield GridSearch("n_neighbors", sizes, cv.scores, chosen, details)
