"""Prediction sets of any family: unions of intervals, on a line or on a circle."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.arrays import Array, Index


@dataclass(frozen=True)
class PredictionSets:
    """A set for each of some rows, as pieces that do not overlap. A point is a piece too.

    Attributes
    ----------
    owner : ndarray of int
        The row of each piece, in rising order. Every row has one or more.
    lower, upper : ndarray
        The ends of the pieces, in rising order within each row. An arc's upper end may
        lie beyond the period.
    period : float or None
    """

    owner: Index
    lower: Array
    upper: Array
    period: float | None

    @classmethod
    def of(cls, owner: Index, ends: Array, period: float | None) -> PredictionSets:
        """Sort pieces, (pieces, 2). An arc runs upward from its first end."""
        order = np.lexsort((ends[:, 0], owner))
        lower, upper = ends[order].T
        upper = upper + (period or 0) * (upper < lower)
        return cls(owner[order], lower, upper, period)

    def misses(self, y: Array) -> Array:
        """Return how far each response lies outside its set; below zero if inside."""
        offset = y[self.owner] - (self.lower + self.upper) / 2
        if self.period:
            offset = (offset + self.period / 2) % self.period - self.period / 2
        beyond = np.abs(offset) - (self.upper - self.lower) / 2
        return np.minimum.reduceat(beyond, self._first)

    def sizes(self, margin: Array | float = 0.0) -> Array:
        """Return each set's total length, once all its ends move outwards by `margin`."""
        growth = 2 * np.broadcast_to(margin, len(self._first))[self.owner]
        last = np.append(self._first[1:], len(self.owner)) - 1
        following = np.roll(self.lower, -1)
        following[last] = self.lower[self._first] + (self.period or np.inf)
        lengths = self.upper - self.lower + np.minimum(growth, following - self.upper)
        return np.add.reduceat(np.maximum(lengths, 0), self._first)

    @cached_property
    def _first(self) -> Index:
        return np.flatnonzero(np.diff(self.owner, prepend=-1))
