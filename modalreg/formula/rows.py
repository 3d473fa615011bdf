"""The predictors of some rows as arrays, and the way back to labelled output."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Array, Index, Mask


@dataclass(frozen=True)
class Excursion:
    """Rows beyond the fitted range of a basis among the linear terms, such as ``bs(x)``.

    Attributes
    ----------
    name : str
        The term, with its range.
    rows : ndarray of bool, shape (n,)
    level : bool
        Whether the basis is held level there. Otherwise it goes on by its own formula.
    """

    name: str
    rows: Mask
    level: bool


@dataclass(frozen=True)
class Predictors:
    """The right-hand side of a formula, evaluated. Nothing is missing or infinite.

    Attributes
    ----------
    linear : ndarray, shape (n, p)
        The patsy design of every term but ``s()``, with the intercept.
    values : ndarray, shape (n, q)
        A column for each of `Design.variables`, in the user's units.
    groups : ndarray of int, shape (n, k)
        For each ``s()`` term, the code of the row's ``by=`` group; zero without one.
    excursions : tuple of Excursion
    tangent : ndarray, shape (n, p), or None
        `linear`, going straight on where that is held level; None if it nowhere is.
    """

    linear: Array
    values: Array
    groups: Index
    excursions: tuple[Excursion, ...] = ()
    tangent: Array | None = None

    def __len__(self) -> int:
        return len(self.linear)

    def take(self, rows: Index | Mask | slice) -> Predictors:
        """Return some of the rows."""
        return Predictors(
            self.linear[rows],
            self.values[rows],
            self.groups[rows],
            tuple(replace(each, rows=each.rows[rows]) for each in self.excursions),
            None if self.tangent is None else self.tangent[rows],
        )


@dataclass(frozen=True)
class Offset:
    """The sum of a formula's ``offset()`` terms, shape (n,), and whether it is a logarithm."""

    values: Array
    logarithmic: bool

    def removed(self, y: Array) -> Array:
        """Return responses, shape (n,), without the offset."""
        return y / np.exp(self.values) if self.logarithmic else y - self.values

    def added(self, fitted: Array) -> Array:
        """Return fitted values, shape (n, ...), with the offset."""
        values = self.values.reshape(-1, *[1] * (np.ndim(fitted) - 1))
        return fitted * np.exp(values) if self.logarithmic else fitted + values


@dataclass(frozen=True)
class Rows:
    """Rows to predict at. The arrays hold only those with no missing input.

    Attributes
    ----------
    predictors : Predictors
        Of the complete rows.
    y : ndarray
        Their response, with any offset taken out, if it was asked for; otherwise empty.
    table : DataFrame
        Their clean columns and labels.
    index : Index
        The labels of all the rows, complete or not.
    present : ndarray of bool
        Which of all the rows are complete.
    offset : Offset or None
        Models work without it throughout, and put it back by `with_offset`.
    """

    predictors: Predictors
    y: Array
    table: pd.DataFrame
    index: pd.Index
    present: Mask
    offset: Offset | None = None

    def with_offset(self, values: Array) -> Array:
        """Return values of the complete rows, (n, ...), on the scale of the response."""
        return values if self.offset is None else self.offset.added(values)

    def series(self, values: Array, name: Any) -> pd.Series:
        """Label one value per complete row, with NaN for the other rows."""
        return pd.Series(self._padded(values), self.index, name=name)

    def frame(self, values: Array, columns: Sequence[Any] | pd.Index) -> pd.DataFrame:
        """Label a matrix with a row per complete row, with NaN for the other rows."""
        return pd.DataFrame(self._padded(values), self.index, columns)

    def stacked(self, owner: Index, columns: Mapping[str, Any]) -> pd.DataFrame:
        """Label output that has several rows for each input row.

        `owner` gives the complete row that each output row belongs to. An input row
        with no output gets one row of missing values. Integer columns are nullable.
        """
        filled = np.flatnonzero(self.present)[owner]
        empty = np.flatnonzero(np.bincount(filled, minlength=len(self.index)) == 0)
        source = np.concatenate([filled, empty])
        order = np.argsort(source, kind="stable")
        table = pd.DataFrame(dict(columns))
        counts = {name: "Int64" for name in table if table[name].dtype.kind in "iu"}
        return table.astype(counts).reindex(order).set_axis(self.index[source[order]])

    def _padded(self, values: Array) -> Array:
        if self.present.all():
            return np.array(values, dtype=float)
        padded = np.full((len(self.index), *np.shape(values)[1:]), np.nan)
        padded[self.present] = values
        return padded
