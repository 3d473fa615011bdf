"""Check the options of ``s()``, ``te()`` and ``circ()``."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ..core import checks, limits
from ..core.arrays import Array
from . import columns
from .terms import SHAPES, Variable

_AUTOMATIC = ("b", "k", "range")
_CYCLIC = ("cc", "cp")
_OPEN = ("tp", "ts", "cr", "cs", "ps", "bs", "ds", "gp", "ad")
_DAYS_IN = {
    **dict.fromkeys(("d", "day", "days"), 1.0),
    **dict.fromkeys(("w", "week", "weeks"), 7.0),
    **dict.fromkeys(("y", "year", "years"), 365.2425),
}


def spline_options(
    term: str, given: dict[str, Any], variable: Variable, values: Array
) -> dict[str, Any]:
    """Check the options of one margin against each other and against the data."""
    given = {
        name: value
        for name, value in given.items()
        if value is not None and not (name in _AUTOMATIC and checks.is_auto(value))
    }
    cyclic = _is_cyclic(term, given)
    if "k" in given:
        given = _in_pieces(term, given, periodic=cyclic or "period" in given)

    def read_point(option: str, value: Any) -> float:
        if variable.datetime:
            where = f"{option} in {term}"
            return columns.time_in_days(value, variable.zone, where, clock=variable.clock)
        return checks.number(f"{option} in {term}", value)

    degree = checks.whole(f"degree in {term}", given.get("degree", 3), 1, limits.DEGREE)
    smoothness = given.get("smoothness", min(2, degree - 1))
    smoothness = checks.whole(f"smoothness in {term}", smoothness, 0)
    if smoothness > degree:
        raise ValueError(
            f"smoothness in {term} is {smoothness}, but cannot exceed the degree, "
            f"{degree}. Lower it or raise degree."
        )
    b = (
        checks.whole(f"b in {term}", given["b"], 1, limits.PIECES)
        if "b" in given
        else None
    )
    span = (
        _breakpoints(term, "range", given["range"], read_point)
        if "range" in given
        else None
    )
    if span is not None and len(span) != 2:
        raise ValueError(f"range in {term} must be a pair (lo, hi).")
    knots = given.get("knots", "auto")
    if isinstance(knots, str):
        knots = checks.choice(f"knots in {term}", knots, ("auto", "uniform", "quantile"))
    else:
        knots = _breakpoints(term, "knots", knots, read_point)
        if b not in (None, len(knots) - 1) or span not in (None, (knots[0], knots[-1])):
            raise ValueError(
                f"The knots in {term} give {len(knots) - 1} pieces and their own range, "
                "which b or range contradicts. Leave b and range out."
            )
        b, span = len(knots) - 1, (knots[0], knots[-1])
    period = period_of(term, given["period"], variable) if "period" in given else None
    if cyclic and period is None:
        span = span or (float(values.min()), float(values.max()))
        period = span[1] - span[0]
    if span is not None:
        _check_span(term, span, period, variable, values)
    return {
        "b": b,
        "degree": degree,
        "smoothness": smoothness,
        "knots": knots,
        "range": span,
        "shape": _shape(term, given.get("shape", ()), periodic=period is not None),
        "period": period,
    }


def period_of(term: str, value: Any, variable: Variable | None = None) -> float:
    """Return a period as a positive number; a duration such as ``"1D"``, in days.

    A duration is refused if `variable` is given and does not hold times.
    """
    if isinstance(value, str) and variable is not None and not variable.is_time:
        raise TypeError(
            f"period in {term} is {value!r}, but {variable.name} holds numbers and not "
            "times. Give the period as a number in its own units, such as 24 for hours."
        )
    if isinstance(value, str):
        value = _duration(term, value)
    if isinstance(value, dt.timedelta | np.timedelta64):
        value = pd.Timedelta(value) / pd.Timedelta(days=1)
    return checks.positive(f"period in {term}", value)


def per_margin(term: str, given: dict[str, Any], count: int) -> list[dict[str, Any]]:
    """Share out a smooth's options: one value serves every margin, a list has one each."""
    if count == 1:
        return [given]
    shares: list[dict[str, Any]] = [{} for _ in range(count)]
    for option, value in given.items():
        several = _is_sequence(value)
        if several and option in ("range", "knots"):
            several = any(
                _is_sequence(each) or str(each) in ("None", "auto", "uniform", "quantile")
                for each in value
            )
        if several and len(value) != count:
            raise ValueError(
                f"{option} in {term} has {checks.counted(len(value), 'value')} for "
                f"{count} variables. Give one value for all, or a list with one for each."
            )
        for share, own in zip(shares, value if several else [value] * count, strict=True):
            share[option] = own
    # One period beside bs=["cc", "cr"] is that of the cyclic margin.
    if any(share.get("bs") in _CYCLIC for share in shares):
        for share in shares:
            if share["bs"] not in _CYCLIC and not _is_sequence(given.get("period")):
                share.pop("period", None)
    return shares


def _is_sequence(value: Any) -> bool:
    return isinstance(value, list | tuple | pd.Index | pd.Series) or np.ndim(value) > 0


def _duration(term: str, text: str) -> pd.Timedelta:
    """Read ``"1D"``, ``"12h"``, ``"week"`` or ``"1Y"``. A year has 365.2425 days."""
    found = re.fullmatch(r"\s*(\d*\.?\d*)\s*([A-Za-z]+)\s*", text)
    count, unit = found.groups() if found else ("", "")
    try:
        if unit.lower() in _DAYS_IN:
            return pd.Timedelta(days=float(count or 1) * _DAYS_IN[unit.lower()])
        # pandas would read a bare number as nanoseconds, and "M" as minutes.
        if re.search("[A-Za-z]", text) and unit not in ("M", "m"):
            return pd.Timedelta(f"{count or 1}{unit.lower()}" if found else text)
    except ValueError:
        pass
    raise ValueError(
        f"period in {term} is {text!r}, which is not a fixed duration. Write '30min', "
        "'12h', '1D', '1W' or '1Y', or a number of days."
    )


def _is_cyclic(term: str, given: dict[str, Any]) -> bool:
    """Read mgcv's ``bs``. Its other smooths of one variable are all this one spline."""
    if given.get("bs") in ("re", "fs", "sz"):
        raise ValueError(
            f"{term}: there are no random effects, so bs cannot be {given['bs']!r}. Write "
            "C(g) for an effect per group, or s(x, by=g) for a curve per group."
        )
    kind = checks.choice(f"bs in {term}", given.get("bs", "ps"), (*_CYCLIC, *_OPEN))
    return kind in _CYCLIC


def _in_pieces(term: str, given: dict[str, Any], *, periodic: bool) -> dict[str, Any]:
    """Turn mgcv's ``k``, the dimension of the basis, into a number of pieces."""
    if "b" in given:
        raise ValueError(f"{term} has both k and b, which set the same thing. Keep one.")
    if checks.number(f"k in {term}", given["k"]) == -1:
        return given
    k = checks.whole(f"k in {term}", given["k"], 3, limits.PIECES)
    degree = given.get("degree", 3 if periodic else min(3, k - 1))
    degree = checks.whole(f"degree in {term}", degree, 1, limits.DEGREE)
    smoothness = given.get("smoothness", min(2, degree - 1))
    smoothness = checks.whole(f"smoothness in {term}", smoothness, 0)
    # mgcv counts both ends of a cyclic spline, though they share a coefficient.
    free = k - 1 if periodic else k - smoothness - 1
    return given | {"degree": degree, "b": max(free // max(degree - smoothness, 1), 1)}


def _breakpoints(
    term: str, option: str, values: Any, read_point: Callable[[str, Any], float]
) -> tuple[float, ...]:
    if isinstance(values, str) or not hasattr(values, "__len__") or len(values) < 2:
        raise ValueError(
            f"{option} in {term} must list the breakpoints, both ends included, not "
            f"{values!r}. For a number of pieces, write b=."
        )
    checks.whole(f"The number of pieces in {term}", len(values) - 1, 1, limits.PIECES)
    points = tuple(read_point(option, value) for value in values)
    if not (np.diff(points) > 0).all():
        raise ValueError(f"{option} in {term} must increase strictly, with no repeats.")
    return points


def _check_span(
    term: str,
    span: tuple[float, ...],
    period: float | None,
    variable: Variable,
    values: Array,
) -> None:
    if period is not None:
        if not np.isclose(span[1] - span[0], period, rtol=1e-9, atol=0):
            raise ValueError(
                f"The range or knots in {term} must span one period, {period:g}, but "
                f"span {span[1] - span[0]:g}."
            )
    elif values.min() < span[0] or values.max() > span[1]:
        ends = variable.shown(np.array([*span, values.min(), values.max()]))
        shown = [str(end) if variable.datetime else f"{end:.10g}" for end in ends]
        raise ValueError(
            f"The range or knots in {term} run from {shown[0]} to {shown[1]}, but "
            f"{variable.name} runs from {shown[2]} to {shown[3]}. Widen them, or leave "
            "the outer rows out with subset=."
        )


def _shape(term: str, given: Any, *, periodic: bool) -> tuple[str, ...]:
    words = given if isinstance(given, list | tuple | set) else [given]
    asked = {checks.choice(f"shape in {term}", word, SHAPES) for word in words}
    for pair in (SHAPES[:2], SHAPES[2:]):
        if asked >= set(pair):
            raise ValueError(
                f"shape in {term} is contradictory: it asks for both {pair[0]!r} and "
                f"{pair[1]!r}. Keep one."
            )
    if asked and periodic:
        raise ValueError(
            f"shape in {term} contradicts period: only a constant is both periodic and "
            f"{checks.listed(sorted(asked))}. Keep one of the two options."
        )
    return tuple(shape for shape in SHAPES if shape in asked)
