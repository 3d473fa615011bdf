"""Descriptions of a formula's variables and terms, with their options checked."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..core import checks, limits
from ..core.arrays import Array
from . import columns

SHAPES = ("increasing", "decreasing", "convex", "concave")


@dataclass(frozen=True)
class Variable:
    """A number per row: the response, or a numeric predictor.

    Attributes
    ----------
    name : str
        As it reads on an axis: ``temp``, ``np.log(price)``.
    sources : tuple of str
        The columns of the data that it is computed from.
    period : float or None
        The length of a full turn, if it is marked with ``circ()``.
    datetime : bool
        Whether its values are dates, held as days since 1970.
    zone : tzinfo or None
        The time zone of those dates.
    """

    name: str
    sources: tuple[str, ...]
    period: float | None = None
    datetime: bool = False
    zone: Any = None

    def shown(self, values: Array) -> Any:
        """Return values as the user knows them: dates as a DatetimeIndex."""
        return columns.from_days(values, self.zone) if self.datetime else values


@dataclass(frozen=True)
class LinearTerm:
    """Columns of the linear design that belong together.

    Attributes
    ----------
    name : str
        ``Intercept``, ``x``, ``C(g)``, ``x:C(g)``.
    columns : slice
        Its columns in `Predictors.linear`. ``circ(x)`` has two: cosine and sine.
    categorical : bool
        Whether every factor in it is categorical. True for the intercept.
    sources : tuple of str
        The columns of the data that it is computed from; none for the intercept.
    variable : int or None
        Its index in `Design.variables`, if it is one variable and nothing more.
    """

    name: str
    columns: slice
    categorical: bool
    sources: tuple[str, ...]
    variable: int | None


@dataclass(frozen=True)
class SmoothTerm:
    """An ``s()`` term as the user asked for it. Dates are in days since 1970.

    Attributes
    ----------
    name : str
        ``s(temp)`` or ``s(temp, by=station)``.
    column : int
        The index of its variable in `Design.variables` and `Predictors.values`.
    b : int or None
        The number of pieces, unless it is left to the sample size.
    degree, smoothness : int
        The degree of the pieces, and how many derivatives are continuous.
    knots : str or tuple of float
        ``"uniform"``, ``"quantile"``, or all the breakpoints in increasing order.
    range : tuple of float or None
        The outer breakpoints, if given. Unless periodic, they enclose the data.
    shape : tuple of str
        Members of `SHAPES`, none contradicting another.
    period : float or None
        The period of a periodic spline.
    by : str or None
        The name of the grouping variable.
    groups : tuple
        Its labels, in the order of the codes in `Predictors.groups`.
    sources : tuple of str
        The columns of the data that it is computed from, those of `by` included.
    """

    name: str
    column: int
    b: int | None = None
    degree: int = 3
    smoothness: int = 2
    knots: str | tuple[float, ...] = "uniform"
    range: tuple[float, float] | None = None
    shape: tuple[str, ...] = ()
    period: float | None = None
    by: str | None = None
    groups: tuple[Any, ...] = ()
    sources: tuple[str, ...] = ()


def spline_options(
    term: str, given: dict[str, Any], variable: Variable, values: Array
) -> dict[str, Any]:
    """Check the options of one ``s()`` against each other and against the data."""
    given = {name: value for name, value in given.items() if value is not None}
    for name in ("b", "range"):
        if checks.is_auto(given.get(name)):
            given.pop(name, None)

    def read_point(option: str, value: Any) -> float:
        if variable.datetime:
            return columns.time_in_days(value, variable.zone, f"{option} in {term}")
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
    knots = given.get("knots", "uniform")
    if isinstance(knots, str):
        knots = checks.choice(f"knots in {term}", knots, ("uniform", "quantile"))
    else:
        knots = _breakpoints(term, "knots", knots, read_point)
        if b not in (None, len(knots) - 1) or span not in (None, (knots[0], knots[-1])):
            raise ValueError(
                f"The knots in {term} give {len(knots) - 1} pieces and their own range, "
                "which b or range contradicts. Leave b and range out."
            )
        b, span = len(knots) - 1, (knots[0], knots[-1])
    period = period_of(term, given["period"]) if "period" in given else None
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


def period_of(term: str, value: Any) -> float:
    """Return a period as a positive number; a duration, in days."""
    if isinstance(value, dt.timedelta | np.timedelta64):
        value = pd.Timedelta(value) / pd.Timedelta(days=1)
    return checks.positive(f"period in {term}", value)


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
