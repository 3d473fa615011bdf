"""Descriptions of a formula's variables and terms."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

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
    duration : bool
        Whether its values are durations, held as days.
    clock : bool
        Whether its dates are counted on the local clock, and not in UTC.
    """

    name: str
    sources: tuple[str, ...]
    period: float | None = None
    datetime: bool = False
    zone: Any = None
    duration: bool = False
    clock: bool = False

    @property
    def is_time(self) -> bool:
        """Whether it holds dates or durations."""
        return self.datetime or self.duration

    def shown(self, values: Array) -> Any:
        """Return values as the user knows them: dates as a DatetimeIndex."""
        zone = None if self.clock else self.zone
        return columns.from_days(values, zone) if self.datetime else values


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
class Margin:
    """The spline along one variable of a smooth. Dates are in days since 1970.

    Attributes
    ----------
    name : str
        The name of the variable.
    column : int
        Its index in `Design.variables` and `Predictors.values`.
    b : int or None
        The number of pieces, unless it is left to the sample size.
    degree, smoothness : int
        The degree of the pieces, and how many derivatives are continuous.
    knots : str or tuple of float
        ``"auto"``, ``"uniform"``, ``"quantile"``, or all the breakpoints in order.
    range : tuple of float or None
        The outer breakpoints, if given. Unless periodic, they enclose the data.
    shape : tuple of str
        Members of `SHAPES`, none contradicting another.
    period : float or None
        The period of a periodic spline.
    """

    name: str
    column: int
    b: int | None = None
    degree: int = 3
    smoothness: int = 2
    knots: str | tuple[float, ...] = "auto"
    range: tuple[float, float] | None = None
    shape: tuple[str, ...] = ()
    period: float | None = None


@dataclass(frozen=True)
class SmoothTerm:
    """An ``s()`` or ``te()`` term as the user asked for it.

    Attributes
    ----------
    name : str
        ``s(temp)``, ``s(temp, by=station)``, ``te(temp, wind)`` or ``s(temp):wind``.
    margins : tuple of Margin
        One for each variable that it is smooth in.
    by : str or None
        The name of the grouping variable.
    groups : tuple
        Its labels, in the order of the codes in `Predictors.groups`.
    sources : tuple of str
        The columns of the data that it is computed from, those of `by` included.
    multiplier : int or None
        In ``s(x):z``, the index of z in `Design.variables` and `Predictors.values`.
    """

    name: str
    margins: tuple[Margin, ...]
    by: str | None = None
    groups: tuple[Any, ...] = ()
    sources: tuple[str, ...] = ()
    multiplier: int | None = None

    @property
    def is_curve(self) -> bool:
        """Whether it is a function of one variable, or one such for each group."""
        return len(self.margins) == 1 and self.multiplier is None

    @property
    def column(self) -> int:
        """The index of its first variable in `Design.variables`."""
        return self.margins[0].column

    @property
    def period(self) -> float | None:
        """The period of its first variable's spline."""
        return self.margins[0].period

    @property
    def shape(self) -> tuple[str, ...]:
        """The shapes asked of any of its margins."""
        return tuple(shape for margin in self.margins for shape in margin.shape)
