"""What a periodic term asks of its column: compass points, and the local clock."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Array
from ..core.notes import Note
from . import columns
from .binding import Binding
from .options import per_margin, period_of
from .scope import Expression
from .syntax import Factor
from .tables import label_at
from .terms import Variable

_DEGREES = 360.0
_POINTS = (
    *("N", "NNE", "NE", "ENE", "E", "ESE", "SE", "SSE"),
    *("S", "SSW", "SW", "WSW", "W", "WNW", "NW", "NNW"),
)
_TURNS = {point: at / len(_POINTS) for at, point in enumerate(_POINTS)}
_USUAL_PERIODS = {
    7: "days of the week",
    12: "months",
    24: "hours",
    60: "minutes",
    360: "degrees",
    366: "days of the year",
}


@dataclass(frozen=True)
class Cycles:
    """How the columns of periodic terms are read.

    Attributes
    ----------
    compass : dict of str to float
        The columns that hold points such as ``"NNE"``, and the length of a full turn.
    clocks : frozenset of str
        The code of each expression whose period is one of the clock or the calendar.
    clock_columns : frozenset of str
        Those of the expressions that are a column and nothing more.
    """

    compass: dict[str, float]
    clocks: frozenset[str]
    clock_columns: frozenset[str]

    def with_angles(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return a table with compass points as numbers, clockwise from north."""
        angles = {
            name: _angles(table[name], name, turn)
            for name, turn in self.compass.items()
            if name in table
        }
        return _with(table, angles)

    def on_the_clock(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return a table whose periodic times are as the local clock shows them."""
        names = self.clock_columns.intersection(table.columns)
        return _with(table, {name: columns.local(table[name]) for name in names})


def find_cycles(binding: Binding, table: pd.DataFrame) -> Cycles:
    """Look through a formula's periodic terms for columns that need converting."""
    compass, clocks, clock_columns = {}, set(), set()
    for factor, expression, period in _periodic(binding, table):
        column = binding.scope.bare_column(expression)
        if column is not None and _holds_points(table[column]):
            turn = _DEGREES if period is None else period
            compass[column] = period_of(factor.code, turn, Variable(column, (column,)))
        elif period is not None and binding.dialect > 1:
            days = period_of(factor.code, period)
            if _is_whole(days) or _is_whole(1 / days):
                clocks.add(expression.code)
                if column is not None and table[column].dtype.kind == "M":
                    clock_columns.add(column)
    return Cycles(compass, frozenset(clocks), frozenset(clock_columns))


def notes_on_radians(variable: Variable, values: Array) -> list[Note]:
    """Warn where ``circ()`` has no period, and its values are plainly not radians."""
    name, span = variable.name, float(np.ptp(values))
    whole = span >= 2 and (values == np.round(values)).all()
    if not (variable.is_time or whole or span > 2 * math.tau):
        return []
    if variable.is_time:
        fact = f"{name} holds times, so a turn lasts 6.28 days"
        remedy = (
            f"For a daily cycle write circ({name}, period='1D'), for a yearly one '1Y'."
        )
    else:
        fact = (
            f"{name} runs from {values.min():.4g} to {values.max():.4g}, which is "
            f"{span / math.tau:.2g} turns" + ", in whole numbers" * bool(whole)
        )
        remedy = f"Give the length of a turn, as in circ({name}, period=360)."
        for period, unit in _USUAL_PERIODS.items():
            if max(span, values.max()) <= period:
                remedy = f"If it holds {unit}, write circ({name}, period={period})."
                break
    return [Note(f"circ({name}) is read in radians, but {fact}. {remedy}", "data")]


def _periodic(
    binding: Binding, table: pd.DataFrame
) -> Iterator[tuple[Factor, Expression, Any]]:
    """Yield each variable of ``circ()`` or of a periodic smooth, with the period given."""
    syntax = binding.syntax
    for factor in (syntax.response, *(each for term in syntax.terms for each in term)):
        if factor.marker == "circ" or "period" in factor.options:
            expressions = binding.arguments[factor.code]
            given = binding.settings(factor, table)
            shares = per_margin(factor.code, given, len(expressions))
            for expression, share in zip(expressions, shares, strict=True):
                if factor.marker == "circ" or share.get("period") is not None:
                    yield factor, expression, share.get("period")


def _is_whole(value: float) -> bool:
    return math.isclose(value, round(value), rel_tol=1e-9)


def _with(table: pd.DataFrame, changed: dict[str, Any]) -> pd.DataFrame:
    if changed:
        table = table.copy()
        for name, values in changed.items():
            table[name] = values.array
    return table


def _turn_of(label: Any) -> float:
    """Return a point such as ``"NNE"`` or ``"north-east"`` in turns, or else NaN."""
    letters = re.sub(r"ORTH|OUTH|AST|EST|[\s_-]", "", str(label).upper())
    return _TURNS.get(letters, np.nan)


def _holds_points(column: pd.Series) -> bool:
    if column.dtype.kind != "O":
        return False
    return any(not np.isnan(_turn_of(label)) for label in column.dropna().unique()[:100])


def _angles(column: pd.Series, name: str, turn: float) -> pd.Series:
    if column.dtype.kind in "iuf":
        return column.astype(float)
    codes, labels = pd.factorize(column)
    values = np.array([*map(_turn_of, labels), np.nan])[codes]
    stray = np.isnan(values) & (codes >= 0)
    if stray.any():
        first = int(stray.argmax())
        raise ValueError(
            f"{name} holds compass points, but row {label_at(column.index, first)} holds "
            f"{column.iloc[first]!r}, which is not one of the 16 from 'N' to 'NNW'. Set "
            "such entries to NaN, or leave the rows out."
        )
    return pd.Series(values * turn, column.index)
