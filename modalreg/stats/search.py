"""Grids of tuning values, the record of a search over one, and the table users see."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence, Sized
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..core import checks, limits
from ..core.arrays import Array, Index

#: Every tuning table starts with these columns.
TUNING_COLUMNS = ("parameter", "value", "score", "chosen")


def geometric_grid(low: float, high: float, per_doubling: float) -> Array:
    """Return rising values with a constant ratio, from no less than `low` up to `high`.

    The grid always holds `high`, and scales with its ends, whatever the units.
    """
    steps = max(math.floor(per_doubling * math.log2(high / low) + 1e-6), 0)
    return high * 2.0 ** (np.arange(-steps, 1) / per_doubling)


def check_grid(
    grid: Any, name: str = "grid", *, zero: bool = False, whole: bool = False
) -> Array:
    """Return the candidates that a user gave, sorted and without repeats.

    Parameters
    ----------
    grid : number or sequence of numbers
    name : str
        The argument, for messages.
    zero : bool
        Whether zero is allowed, besides positive numbers.
    whole : bool
        Whether only whole numbers are.
    """
    kind = "whole numbers" if whole else "numbers"
    least = "of zero or more" if zero else "above zero"
    advice = f"Give a list of {kind} {least}, such as [1, 2, 4]."
    if isinstance(grid, Sized) and getattr(grid, "ndim", None) != 0:
        check_combinations([grid], name)
    try:
        given = np.atleast_1d(list(grid) if isinstance(grid, set) else grid)
    except ValueError:
        raise ValueError(f"{name} holds lists of unequal length. {advice}") from None
    if given.dtype.kind not in "iuf":
        raise TypeError(f"{name} is {grid!r}, which is not a list of numbers. {advice}")
    if given.ndim > 1 or not given.size:
        fault = f"has the shape {given.shape}" if given.size else "is empty"
        raise ValueError(f"{name} {fault}. {advice}")
    values = np.unique(given.astype(float))
    valid = np.isfinite(values) & (values >= 0 if zero else values > 0)
    if whole:
        valid &= values == np.round(values)
    if not valid.all():
        raise ValueError(f"{name} holds {values[~valid][0]:g}. {advice}")
    return values


def check_combinations(grids: Iterable[Sized], name: str = "grid") -> None:
    """Refuse lists of candidates that have too many combinations to try."""
    count = math.prod(map(len, grids))
    checks.whole(f"The number of candidates in {name}", count, 0, limits.SEARCH_GRID)


@dataclass(frozen=True)
class GridSearch:
    """The m candidates that were tried for one parameter, and how each scored.

    Attributes
    ----------
    parameter : str
        The argument of ``fit`` that was searched, such as ``"bandwidth"``.
    values : ndarray, shape (m,) or (m, d)
        The candidates. Each is a row if d values were searched together.
    scores : ndarray, shape (m,)
        Lower is better.
    chosen : int or None
        The position of the candidate taken, if any was. A rule may prefer another to
        the one with the least score.
    details : dict
        Further columns of the table: for each, m values or one for all.
    """

    parameter: str
    values: Array | Index
    scores: Array
    chosen: int | None
    details: dict[str, Any] = field(default_factory=dict)


def tuning_table(
    searches: Iterable[GridSearch], details: Sequence[str] = ()
) -> pd.DataFrame:
    """Return a row for each candidate of each search.

    The columns are ``parameter``, ``value``, ``score`` and ``chosen``; then those named in
    `details`, which are there even if nothing was searched; then any others that the
    searches have. Values that were searched together make a tuple.
    """
    tables = [_rows(search) for search in searches if len(search.scores)]
    if not tables:
        tables = [_rows(GridSearch("", np.empty(0), np.empty(0), None))]
    table = pd.concat(tables, ignore_index=True)
    return table.reindex(columns=list(dict.fromkeys([*TUNING_COLUMNS, *details, *table])))


def _rows(search: GridSearch) -> pd.DataFrame:
    values = np.asarray(search.values)
    columns = {
        "parameter": search.parameter,
        "value": values if values.ndim == 1 else list(map(tuple, values.tolist())),
        "score": np.asarray(search.scores, dtype=float),
        "chosen": np.arange(len(values)) == search.chosen,
    }
    return pd.DataFrame({**columns, **search.details}, copy=True)
