"""Bounds on ordered curves, and the least gap between them."""

from __future__ import annotations

import inspect
import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..core import checks
from ..core.arrays import Array
from ..formula import Design, Frame
from ..formula.points import describe_row


@dataclass(frozen=True)
class Bound:
    """A lower or upper bound: a number, or a function of some columns.

    Attributes
    ----------
    name : str
        ``"lower bound"`` or ``"upper bound"``.
    value : float or callable
    sources : tuple of str
        The columns that the function takes, in order.
    """

    name: str
    value: float | Callable[..., Any]
    sources: tuple[str, ...] = ()

    def __str__(self) -> str:
        if not callable(self.value):
            return f"{self.value:.10g}"
        name = getattr(self.value, "__name__", "")
        return f"{name if name.isidentifier() else 'f'}({', '.join(self.sources)})"

    def at(self, table: pd.DataFrame) -> Array:
        """Return the bound in each row, or one number if it is the same in all."""
        if not callable(self.value):
            return np.array([self.value])
        if not len(table):
            return np.zeros(0)
        columns = [table[name].reset_index(drop=True) for name in self.sources]
        arguments = [
            c.to_numpy(copy=True) if c.dtype.kind in "fi" else c for c in columns
        ]
        try:
            with np.errstate(all="ignore"):
                values = np.asarray(self._call(arguments), dtype=float)
            values = np.broadcast_to(values, len(table))
        except Exception as error:
            raise ValueError(
                f"The {self.name} {self} failed ({type(error).__name__}: {error}). It "
                "must take arrays and return one number for each row."
            ) from error
        if not np.isfinite(values).all():
            where = describe_row(table, int(np.isfinite(values).argmin()), self.sources)
            raise ValueError(
                f"The {self.name} {self} is not a finite number{where}. Make it finite "
                "wherever the curves are fitted or predicted."
            )
        return values

    def _call(self, arguments: list[Any]) -> Any:
        assert callable(self.value)
        try:
            return self.value(*arguments)
        except (TypeError, ValueError):  # It may be written for one number at a time.
            return [self.value(*row) for row in zip(*arguments, strict=True)]


@dataclass(frozen=True)
class Bounds:
    """What every prediction respects.

    Attributes
    ----------
    lower, upper : Bound or None
    gap : float
        The least distance between neighbouring curves, δ of Yao et al. (2023).
    """

    lower: Bound | None = None
    upper: Bound | None = None
    gap: float = 0.0

    def at(self, table: pd.DataFrame) -> tuple[Array, Array]:
        """Return both bounds in each row; a constant or absent one has one entry."""
        low = np.array([-np.inf]) if self.lower is None else self.lower.at(table)
        return low, np.array([np.inf]) if self.upper is None else self.upper.at(table)

    def enforce(
        self, values: Array, table: pd.DataFrame, *, ordered: bool = True
    ) -> Array:
        """Return curves, (rows, curves), moved where they must be to respect the bounds.

        Curves out of order meet half way. Beyond the fitted range, function bounds may
        leave less room than the gap needs, and then the bounds prevail.
        """
        low, high = (bound[:, None] for bound in self.at(table))
        if ordered:
            steps = self.gap * np.arange(values.shape[1])
            faulty = (values[:, 1:] < values[:, :-1] + self.gap).any(axis=1)
            packed = values[faulty] - steps
            rising = np.maximum.accumulate(packed, axis=1)
            falling = np.minimum.accumulate(packed[:, ::-1], axis=1)[:, ::-1]
            values[faulty] = (rising + falling) / 2 + steps
            if self.gap:
                np.clip(values, low + steps, high - steps[::-1], out=values)
        if self.lower is None and self.upper is None:
            return values
        return np.clip(values, low, high, out=values)

    def check_room(self, table: pd.DataFrame, curves: int) -> None:
        """Refuse bounds that leave no room for the curves in some row."""
        if self.lower is None or self.upper is None:
            return
        low, high = np.broadcast_arrays(*self.at(table))
        row, needed = int((high - low).argmin()), self.gap * (curves - 1)
        room = high - low - needed
        # Functions may pinch the curves together at a point, but not everywhere.
        if room[row] >= 0 and room.max() > 0:
            return
        where = describe_row(table, row, (*self.lower.sources, *self.upper.sources))
        pair = f"bounds ({low[row]:.10g}, {high[row]:.10g}){where}"
        if high[row] <= low[row]:
            raise ValueError(
                f"The {pair} contradict each other: the lower must lie below the upper. "
                "Pass bounds=(lower, upper)."
            )
        raise ValueError(
            f"min_width={self.gap:g} contradicts the {pair}, which leave the band no room. "
            "Lower min_width or widen the bounds."
        )


def read_bounds(bounds: Any, min_width: Any, frame: Frame, curves: int) -> Bounds:
    """Check the options ``bounds`` and ``min_width``, alone and against each other."""
    if bounds is None:
        bounds = (None, None)
    if (
        isinstance(bounds, str | dict)
        or not hasattr(bounds, "__len__")
        or len(bounds) != 2
    ):
        raise TypeError(
            f"bounds must be a pair (lower, upper), not {bounds!r}. Each is a number, a "
            "function of the predictor, or None."
        )
    lower, upper = bounds
    checked = Bounds(
        _read_bound("lower bound", lower, -np.inf, frame.design),
        _read_bound("upper bound", upper, np.inf, frame.design),
        checks.positive("min_width", min_width, or_zero=True),
    )
    checked.check_room(frame.table, curves)
    return checked


def _read_bound(name: str, given: Any, absent: float, design: Design) -> Bound | None:
    if given is None or (isinstance(given, numbers.Real) and given == absent):
        return None
    if callable(given):
        return Bound(name, given, _arguments(name, given, design))
    return Bound(name, checks.number(f"The {name} in bounds", given))


def _arguments(
    name: str, function: Callable[..., Any], design: Design
) -> tuple[str, ...]:
    """Return the columns that a bound takes: by name, or the only numeric one."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        parameters = []
    wanted = tuple(
        each.name
        for each in parameters
        if each.default is each.empty
        and each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD)
    )
    if wanted and set(wanted) <= set(design.columns):
        return wanted
    numeric = tuple(dict.fromkeys(c for each in design.variables for c in each.sources))
    if len(wanted) <= 1 and len(numeric) == 1:
        return numeric
    example = next(iter((*numeric, *design.columns, "x")))
    raise ValueError(
        f"The {name} is a function of {checks.listed(wanted) or 'unnamed arguments'}, but "
        f"the formula's predictors are {checks.listed(design.columns) or 'none'}. Name its "
        f"arguments after those it depends on, as in 'lambda {example}: ...'."
    )
