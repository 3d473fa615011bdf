"""Rows to predict at, as the distinct points that the kernels see."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.arrays import Array, Index
from ..formula import Rows
from ..stats.weights import distinct_rows
from .coordinates import Coordinates
from .kde.modesets import ModeSets


@dataclass(frozen=True)
class Query:
    """New rows, and the way back from points to their labels.

    Attributes
    ----------
    rows : Rows
        As the formula gave them.
    points : ndarray, shape (m, d)
        The distinct complete rows, sorted, in the fit's coordinates.
    point : ndarray of int
        The point of each complete row.
    """

    rows: Rows
    points: Array
    point: Index

    @classmethod
    def of(cls, rows: Rows, coordinates: Coordinates) -> Query:
        """Find the distinct points among some rows."""
        return cls(rows, *distinct_rows(coordinates.points(rows.predictors.values)))

    def by_row(self, values: Array, name: str) -> pd.Series:
        """Label one value for each point."""
        return self.rows.series(values[self.point], name)

    def by_mode(self, modes: ModeSets, **columns: np.ndarray) -> pd.DataFrame:
        """Label columns with a value for each mode, in the order of the first column."""
        order = np.lexsort((next(iter(columns.values())), modes.point))
        owner, members = modes.members(self.point)
        chosen = order[members]
        return self.rows.stacked(owner, {k: v[chosen] for k, v in columns.items()})
