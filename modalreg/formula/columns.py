"""Turn a column of any dtype into plain numbers, dates, flags or labels."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from ..core.arrays import Array, Mask

_NUMBERS = {"integer", "floating", "mixed-integer-float", "decimal", "empty"}
_DATES = {"datetime", "datetime64", "date"}
_DURATIONS = {"timedelta", "timedelta64"}
_DAY = np.timedelta64(1, "D")
_FEW_LABELS = 12
_SPELLINGS = {
    "dates": re.compile(r"\d{1,4}([-/.])\d\d?\1\d{1,4}([ T]\d.*)?"),
    "numbers": re.compile(r"[-+−]?[$€£¥]? ?\d[\d.,' ]*[%$€£]?"),
}


def missing(column: pd.Series) -> Mask:
    """Find the missing entries, with the NaNs that nullable floats keep apart from NA."""
    if column.dtype.kind == "f" and not isinstance(column.dtype, np.dtype):
        return np.isnan(_floats(column))
    return column.isna().to_numpy()


def clean(column: pd.Series, name: str, *, as_label: bool) -> pd.Series:
    """Return a copy as float64, bool, datetime, timedelta, Categorical or object.

    Unless the formula uses the column as labels, text that is all numbers becomes
    numbers, and text that is mostly numbers or dates is refused.
    """
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.copy()
    if isinstance(column.dtype, pd.PeriodDtype):
        return column.dt.to_timestamp()
    if types.is_complex_dtype(column.dtype):
        raise ValueError(f"{name} holds complex numbers. Pass its real part or modulus.")
    if isinstance(column.dtype, pd.ArrowDtype) and column.dtype.kind not in "iufbMm":
        column = column.astype(object)
    held = types.infer_dtype(column, skipna=True)
    if held == "boolean":
        return column.astype(object if column.hasnans else bool)
    if held == "integer" and as_label and not column.hasnans:
        whole = pd.Series(np.array(column.to_numpy()), column.index).infer_objects()
        # Arithmetic on a narrow integer would overflow without a word.
        return whole.astype(np.int64) if whole.dtype.itemsize < 8 else whole
    if held in _NUMBERS:
        return pd.Series(_floats(column), column.index, copy=False)
    if held in _DATES or column.dtype.kind == "M":
        return _dates(column, name)
    if held in _DURATIONS or column.dtype.kind == "m":
        return pd.Series(pd.to_timedelta(column.to_numpy()), column.index)
    column = column.astype(object)
    if held.startswith("mixed") and not _can_be_sorted(column):
        order = pd.Index(sorted(column.dropna().unique(), key=repr), tupleize_cols=False)
        return column.astype(pd.CategoricalDtype(order))
    if as_label:
        return column
    if _parsed(column).notna().mean() <= 0.5:
        _refuse_spelt_values(column, name)
        return column
    return numbers(column, name, f", or write C({name}) if it holds categories")


def numbers(column: pd.Series, name: str, other_remedy: str = "") -> pd.Series:
    """Return a column as float64, or name the first entry that is not a number."""
    if column.dtype.kind in "iufb":
        return pd.Series(_floats(column), column.index, copy=False)
    column = column.astype(object)
    parsed = _parsed(column)
    stray = column[parsed.isna() & column.notna()]
    if len(stray):
        label = stray.index[:1].tolist()[0]
        more = f", as do {len(stray) - 1:,} more" if len(stray) > 1 else ""
        raise ValueError(
            f"{name} should hold numbers, but row {label!r} holds {stray.iloc[0]!r}, "
            f"which is not one{more}. Correct the entry or set it to NaN{other_remedy}."
        )
    return parsed


def like(column: pd.Series, model: pd.Series, name: str, *, as_label: bool) -> pd.Series:
    """Clean new values as the training column `model` was cleaned."""
    if model.dtype.kind == "f":
        return numbers(column, name)
    if model.dtype.kind == "M":
        return _in_zone(_dates(column, name), model.dt.tz, name)
    column = clean(column, name, as_label=as_label or model.dtype.kind == "O")
    if model.dtype.kind == "m" and column.dtype.kind != "m":
        raise ValueError(f"{name} held durations in the fit. Use pd.to_timedelta.")
    return column


def is_time(values: Any) -> bool:
    """Say whether values are dates or durations."""
    return getattr(getattr(values, "dtype", None), "kind", "") in ("M", "m")


def to_days(values: pd.Series) -> Array:
    """Return dates as days since 1970 (in UTC if they have a zone), durations as days."""
    if values.dtype.kind == "m":
        return np.asarray(values.to_numpy() / _DAY)
    if values.dt.tz is not None:
        values = values.dt.tz_convert(None)
    return np.asarray((values.to_numpy() - np.datetime64(0, "s")) / _DAY)


def local(dates: pd.Series) -> pd.Series:
    """Return dates as their own zone's clock shows them, with no zone."""
    return dates if dates.dt.tz is None else dates.dt.tz_localize(None)


def as_numbers(column: pd.Series) -> Array:
    """Return a column as numbers: dates and durations become days."""
    return to_days(column) if is_time(column) else column.to_numpy(float)


def from_days(days: Array, zone: Any = None) -> pd.DatetimeIndex:
    """Return the dates, to the microsecond, that are so many days after 1970 began."""
    ticks = np.round(np.atleast_1d(days) * 86_400e6)
    dates = pd.DatetimeIndex(ticks.astype("datetime64[us]"))
    return dates.tz_localize("UTC").tz_convert(zone) if zone is not None else dates


def time_in_days(value: Any, zone: Any, name: str, *, clock: bool = False) -> float:
    """Return a date that the user wrote, in the time zone of the data, as days.

    They are counted on that zone's `clock` if asked, and otherwise in UTC.
    """
    date = _in_zone(_dates(pd.Series([value]), name), zone, name)
    return float(to_days(local(date) if clock else date)[0])


def _floats(column: pd.Series) -> Array:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind != "O":
        return np.array(column.to_numpy(), dtype=float)
    return column.to_numpy(dtype=float, na_value=np.nan, copy=True)


def _can_be_sorted(column: pd.Series) -> bool:
    try:
        pd.factorize(column, sort=True)
    except TypeError:
        return False
    return True


def _refuse_spelt_values(column: pd.Series, name: str) -> None:
    """Refuse to make a category of each of many dates, or of numbers such as 1,5."""
    sample = [str(entry).strip() for entry in column.dropna().unique()[:200]]
    for kind, spelling in _SPELLINGS.items():
        found = [entry for entry in sample if spelling.fullmatch(entry)]
        if len(found) > max(_FEW_LABELS, len(sample) / 2):
            convert = "with pd.to_datetime" if kind == "dates" else "to numbers"
            raise ValueError(
                f"{name} holds {kind} written as text, such as {found[0]!r}. Convert "
                f"them {convert}, or read the file with modalreg.read_table. If they "
                f"are categories, write C({name})."
            )


def _parsed(column: pd.Series) -> pd.Series:
    """Return each entry as a number, or NaN, reading each distinct entry once."""
    codes, distinct = pd.factorize(column)
    values = np.array([*map(_number_or_nan, distinct), np.nan])
    return pd.Series(values[codes], column.index)


def _number_or_nan(entry: Any) -> float:
    try:
        return np.nan if isinstance(entry, str) and "_" in entry else float(entry)
    except (TypeError, ValueError):
        return np.nan


def _dates(column: pd.Series, name: str) -> pd.Series:
    if isinstance(column.dtype, pd.PeriodDtype):
        return column.dt.to_timestamp()
    if isinstance(column.dtype, pd.ArrowDtype):
        column = column.astype(object)
    if column.dtype.kind == "M":
        return column.copy()
    remedy = "Pass dates, or text such as '2021-03-04', all in one time zone."
    if len(column) and types.infer_dtype(column, skipna=True) in _NUMBERS:
        raise ValueError(f"{name} should hold dates, but holds numbers. {remedy}")
    try:
        dates = pd.to_datetime(column, format="ISO8601")
    except (TypeError, ValueError) as error:
        cause = str(error).splitlines()[0].split(". You might")[0].rstrip(".")
        raise ValueError(f"{name} should hold dates ({cause}). {remedy}") from None
    if dates.dtype.kind != "M":
        raise ValueError(f"{name} mixes time zones. {remedy}")
    return dates


def _in_zone(dates: pd.Series, zone: Any, name: str) -> pd.Series:
    if dates.dt.tz is None:
        if zone is None:
            return dates
        # An hour that the clocks repeat is taken the first time round.
        summer = np.ones(len(dates), dtype=bool)
        return dates.dt.tz_localize(zone, ambiguous=summer, nonexistent="shift_forward")
    if zone is None:
        raise ValueError(
            f"{name} has a time zone, but had none in the fit. Convert it to the zone of "
            "the training data and drop the zone with .dt.tz_localize(None)."
        )
    return dates.dt.tz_convert(zone)
