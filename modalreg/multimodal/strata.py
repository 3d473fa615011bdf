"""The groups that a formula's categorical terms make, each as one number.

That number is the last coordinate of a point, after the numeric predictors.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.arrays import Array, Index
from ..formula import Design, Frame, Predictors
from ..formula.points import describe_value
from ..stats.sample import distinct_rows


@dataclass(frozen=True)
class Strata:
    """The combinations of the levels of the categorical terms and ``by=`` variables.

    Attributes
    ----------
    blocks : tuple of ndarray of int
        The columns of each, in the linear design followed by the codes of the groups.
    levels : tuple of ndarray
        The distinct rows of each block.
    table : DataFrame
        A row for each stratum in the data, under its number: the values of the columns
        that make it.
    """

    blocks: tuple[Index, ...]
    levels: tuple[Array, ...]
    table: pd.DataFrame

    @classmethod
    def of(cls, frame: Frame) -> Strata | None:
        """Return the strata of a model; None if it has no categorical term."""
        design, rows = frame.design, frame.predictors
        columns = np.arange(rows.linear.shape[1] + rows.groups.shape[1])
        terms = [t for t in design.linear_terms if t.categorical and t.sources]
        blocks = [columns[term.columns] for term in terms]
        blocks += list(rows.linear.shape[1] + np.argwhere(rows.groups.any(axis=0)))
        if not blocks:
            return None
        joined = np.hstack([rows.linear, rows.groups])
        levels = tuple(_levels(joined[:, block]) for block in blocks)
        unlabelled = cls(tuple(blocks), levels, pd.DataFrame())
        codes, first = np.unique(unlabelled.encode(rows), return_index=True)
        table = frame.table[_sources(design)].iloc[first].set_axis(codes)
        return cls(tuple(blocks), levels, table)

    @property
    def name(self) -> str:
        """The columns that make the strata, for a legend."""
        return ", ".join(self.table.columns)

    def label(self, code: float) -> str:
        """Return a stratum in words."""
        return ", ".join(describe_value(self.table.at[code, name]) for name in self.table)

    def encode(self, rows: Predictors) -> Array:
        """Return each row's stratum; -1 if it has a level that the data lack."""
        joined = np.hstack([rows.linear, rows.groups])
        codes, unseen = np.zeros(len(rows)), np.zeros(len(rows), dtype=bool)
        for block, levels in zip(self.blocks, self.levels, strict=True):
            distinct, inverse = distinct_rows(np.vstack([levels, joined[:, block]]))
            level = np.full(len(distinct), -1)
            level[inverse[: len(levels)]] = np.arange(len(levels))
            level = level[inverse[len(levels) :]]
            codes, unseen = codes * len(levels) + level, unseen | (level < 0)
        return np.where(unseen, -1.0, codes)

    def decode(self, codes: Array) -> Index:
        """Return the level of each block, (m, blocks), in each of some strata."""
        shape = [len(each) for each in self.levels]
        whole = np.maximum(codes, 0).astype(np.intp)
        return np.column_stack(np.unravel_index(whole, shape))


def _levels(block: Array) -> Array:
    """Return the distinct rows, in the order of the levels under treatment coding."""
    return distinct_rows(block[:, ::-1])[0][:, ::-1]


def _sources(design: Design) -> list[str]:
    names = [n for term in design.linear_terms if term.categorical for n in term.sources]
    numeric = {name for variable in design.variables for name in variable.sources}
    names += [n for term in design.smooths for n in term.sources if n not in numeric]
    return list(dict.fromkeys(names))
