"""Links: rising transformations of the response, on whose scale the terms add.

Quantiles commute with a rising function, so the curves are fitted to the transformed
response, in the same convex programme, and transformed back.
"""

from __future__ import annotations

import numbers
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from ..core import checks
from ..core.arrays import Array, Mask
from ..formula import Frame
from ..formula.tables import label_at
from ..stats.robust import weighted_quantile
from .bounds import Bound, Bounds

_POWERS = {"identity": 1.0, "sqrt": 0.5, "log": 0.0}
_NAMES = (*_POWERS, "logit", "auto")
_GREATEST_POWER = 3.0
_LARGEST_LOG = 700.0  # The exponential of more would overflow.
_TINY = np.finfo(float).tiny


@dataclass(frozen=True)
class Link:
    """The function ``y ** power``, ``log(y + a)`` or ``log((y - low + a) / (high - y + b))``.

    Attributes
    ----------
    power : float
        Zero for the logarithm and the logit.
    low, high : float
        The range of y. Only the logit has a finite `high`.
    shifts : tuple of float
        The a and b, which are zero unless some y lie at that end of the range.
    scores : tuple of float
        If the link was chosen from the data, the score of each candidate.
    """

    power: float = 1.0
    low: float = -np.inf
    high: float = np.inf
    shifts: tuple[float, float] = (0.0, 0.0)
    scores: tuple[float, ...] = field(default=(), compare=False)

    @property
    def is_identity(self) -> bool:
        """Whether the link leaves y as it is."""
        return self.power == 1

    @property
    def option(self) -> str | float:
        """The value of ``link=`` that gives this link on the same rows."""
        if self.high < np.inf:
            return "logit"
        return {power: name for name, power in _POWERS.items()}.get(
            self.power, self.power
        )

    def __call__(self, y: Array) -> Array:
        """Transform values of y. Those beyond its range are first moved to the end."""
        if self.is_identity:
            return y
        y, (below, above) = np.clip(y, self.low, self.high), self.shifts
        if self.power:
            return y**self.power
        values = np.log(np.maximum(y - self.low + below, _TINY))
        if self.high < np.inf:
            values -= np.log(np.maximum(self.high - y + above, _TINY))
        return values

    def inverse(self, values: Array) -> Array:
        """Return the y, within its range, that values on the link's scale stand for."""
        if self.is_identity:
            return values
        below, above = self.shifts
        if self.power:
            return np.maximum(values, 0) ** (1 / self.power)
        if self.high < np.inf:
            y = (self.high - self.low + below + above) * expit(values)
        else:
            y = np.exp(np.minimum(values, _LARGEST_LOG))
        return np.clip(self.low - below + y, self.low, self.high)

    def reaches(self, y: Array) -> Mask:
        """Say which values of y a curve can take."""
        below, above = self.shifts
        return ((y >= self.low) if self.power or below else (y > self.low)) & (
            (y <= self.high) if above else (y < self.high)
        )

    def describe(self, name: str) -> str:
        """Return the transformed response as a formula in its name."""
        below, above = self.shifts
        if self.is_identity:
            return name
        if self.power:
            return f"sqrt({name})" if self.power == 0.5 else f"{name}^{self.power:.4g}"
        start = below - self.low
        top = f"{name} {'+' if start > 0 else '-'} {abs(start):.6g}" if start else name
        if self.high == np.inf:
            return f"log({top})"
        top = f"({top})" if start else top
        return f"log({top} / ({self.high + above:.6g} - {name}))"

    def frame(self, frame: Frame) -> Frame:
        """Return the same rows, with the response transformed."""
        if self.is_identity:
            return frame
        design = copy(frame.design)
        design.training = replace(design.training, y=self(frame.y))
        return replace(frame, design=design)

    def bounds(self, bounds: Bounds, y: Array) -> Bounds:
        """Return the bounds on the link's scale, less those that its inverse keeps anyway.

        A least gap is not linear on that scale, so it is left to the predictions.
        """
        if self.is_identity:
            return bounds
        least, most = self(np.array([y.min(), y.max()]))
        floor = 2 * least - most - 1

        def linked(bound: Bound | None, reached: Callable[[float], bool]) -> Bound | None:
            if bound is None or not (callable(bound.value) or reached(bound.value)):
                return None
            value = (
                bound.value
                if callable(bound.value)
                else float(self(np.array(bound.value)))
            )
            return _LinkedBound(
                bound.name, value, bound.sources, original=bound, link=self, floor=floor
            )

        return Bounds(
            linked(bounds.lower, lambda value: value > self.low),
            linked(bounds.upper, lambda value: value < self.high),
        )

    def within_range(self, bounds: Bounds) -> Bounds:
        """Return the bounds on y, with the link's own lower one if that is the stricter."""
        given = -np.inf if bounds.lower is None else bounds.lower.value
        if callable(given) or given >= self.low:
            return bounds
        return replace(bounds, lower=Bound("lower bound", self.low))


IDENTITY = Link()


@dataclass(frozen=True, kw_only=True)
class _LinkedBound(Bound):
    """A bound whose values are on a link's scale, and whose words are on that of y.

    Where a function leaves the range of y, it stays at `floor`, far below the rows.
    """

    original: Bound
    link: Link
    floor: float

    def __str__(self) -> str:
        return str(self.original)

    def at(self, table: pd.DataFrame) -> Array:
        y = self.original.at(table)
        return np.where(y > self.link.low, self.link(y).clip(self.floor), self.floor)


def read_link(given: Any) -> str | float:
    """Check the option ``link``: a name, or a Box-Cox power."""
    if isinstance(given, str):
        return checks.choice("link", given, _NAMES)
    if isinstance(given, bool) or not isinstance(given, numbers.Real):
        raise TypeError(
            f"link must be one of {checks.listed(map(repr, _NAMES))}, or a Box-Cox power "
            f"such as 0.25, not {given!r}."
        )
    if not 0 <= float(given) <= _GREATEST_POWER:
        raise ValueError(
            f"link={given!r} is not a power from 0 (the logarithm) to "
            f"{_GREATEST_POWER:g}. Under a negative one, a curve could be infinite."
        )
    return Link(float(given)).option


def make_link(option: str | float, frame: Frame, bounds: Bounds) -> Link:
    """Return the link that an option other than ``"auto"`` names, for these rows.

    Raises
    ------
    ValueError
        If the link cannot take some value of the response, or the bounds.
    """
    y, weights = frame.y, frame.weights
    if option == "logit":
        low, high = _logit_range(frame, bounds)
        _refuse(
            frame,
            option,
            (y < low) | (y > high),
            f"outside bounds=({low:g}, {high:g})",
            "Widen the bounds, or correct those rows.",
        )
        return Link(0.0, low, high, (_shift(y - low, weights), _shift(high - y, weights)))
    power = _POWERS[option] if isinstance(option, str) else option
    if power == 1:
        return IDENTITY
    _refuse(
        frame,
        option,
        y < 0,
        "negative",
        "Use link='identity', or measure it from its least possible value.",
    )
    if bounds.upper is not None and bounds.upper.at(frame.table).max() <= 0:
        raise ValueError(
            f"link={option!r} keeps the curves above zero, which the upper bound "
            f"{bounds.upper} contradicts. Raise it, or use link='identity'."
        )
    return Link(power, 0.0, np.inf, (0.0 if power else _shift(y, weights), 0.0))


def _shift(distances: Array, weights: Array) -> float:
    """Return what to add to distances from an end of the range, if some are zero.

    It is the quantile of the others at the share of zeros: the least of them if zeros
    are rare. With many, a tiny shift would make them a far cluster that rules the fit.
    """
    positive = distances > 0
    if positive.all():
        return 0.0
    if not positive.any():
        return 1.0
    share = min(weights[~positive].sum() / weights.sum(), 0.5)
    return float(weighted_quantile(distances[positive], weights[positive], share))


def _logit_range(frame: Frame, bounds: Bounds) -> tuple[float, float]:
    low, high = (getattr(each, "value", None) for each in (bounds.lower, bounds.upper))
    if isinstance(low, float) and isinstance(high, float):
        return low, high
    raise ValueError(
        f"link='logit' needs the least and the greatest possible "
        f"{frame.design.response.name} as two numbers. Pass bounds=(0, 1) for a "
        "proportion, or bounds=(0, 100) for a percentage."
    )


def _refuse(frame: Frame, option: Any, faulty: Mask, fault: str, remedy: str) -> None:
    if faulty.any():
        first = int(faulty.argmax())
        raise ValueError(
            f"link={option!r} cannot take {frame.design.response.name}, which is {fault} "
            f"in {checks.counted(int(faulty.sum()), 'row')} (such as {frame.y[first]:g} "
            f"in row {label_at(frame.index, first)}). {remedy}"
        )
