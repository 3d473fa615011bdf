"""Predictor values as numbers, as the user knows them, and in words."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Array
from . import columns
from .columns import as_numbers as as_numbers
from .frame import Frame

Point = dict[str, Any]
"""Predictor values by name, with dates as days."""


def categories(frame: Frame, name: str) -> pd.Index:
    """Return the distinct labels of a column, in order."""
    labels = frame.table[name].dropna().drop_duplicates()
    try:
        return pd.Index(labels.sort_values().tolist())
    except TypeError:  # Numbers and text are mixed.
        return pd.Index(sorted(labels, key=repr))


def like_column(values: Array, column: pd.Series) -> pd.Index | Array:
    """Return numbers as a column's kind of value: days become dates or durations."""
    if column.dtype.kind == "M":
        return columns.from_days(values, column.dt.tz)
    return pd.to_timedelta(values, unit="D") if column.dtype.kind == "m" else values


def shown_value(frame: Frame, name: str, value: Any) -> Any:
    """Return a predictor's value as the user knows it: days as a date."""
    if not isinstance(value, float) or np.isnan(value):
        return value
    if name in frame.table and columns.is_time(frame.table[name]):
        return like_column(np.array([value]), frame.table[name])[0]
    dates = [
        each for each in frame.design.variables if each.name == name and each.datetime
    ]
    return dates[0].shown(np.array([value]))[0] if dates else value


def shown_point(frame: Frame, point: Point) -> Any:
    """Return a point as one value, or a dict in the formula's order if there are several."""
    order = {name: at for at, name in enumerate(frame.design.columns)}
    names = sorted(point, key=lambda name: order.get(name, -1))
    shown = {name: shown_value(frame, name, point[name]) for name in names}
    return shown[names[0]] if len(names) == 1 else shown


def describe_row(table: pd.DataFrame, row: int, names: tuple[str, ...]) -> str:
    """Return a phrase that says where a row lies, such as `` at x = 3``."""
    values = {name: table[name].iloc[row] for name in dict.fromkeys(names)}
    return f" at {describe_point(values)}" if values else ""


def describe_point(values: dict[str, Any]) -> str:
    """Return predictor values as words: ``temp = 3.5, station = JFK``."""
    return ", ".join(
        f"{name} = {describe_value(value)}" for name, value in values.items()
    )


def describe_value(value: Any) -> str:
    """Return a predictor's value with no more digits than a reader needs."""
    if isinstance(value, pd.Timestamp):
        return f"{value:%Y-%m-%d %H:%M}".removesuffix(" 00:00")
    if isinstance(value, float):
        return f"{value:.{4 if abs(value) < 1e3 else 6 if abs(value) < 1e6 else 12}g}"
    return str(value)
