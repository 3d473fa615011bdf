"""Whether and where curves come closest, and where constraints hold them back."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..core import checks
from ..core.arrays import Array
from ..formula import Frame
from ..formula.points import Point, describe_point, describe_value, shown_value
from ..splines.domain import Domain
from .record import ActiveInterval


def _no_intervals() -> pd.DataFrame:
    return pd.DataFrame(columns=["constraint", "curve", "variable", "left", "right"])


@dataclass(frozen=True, eq=False)
class Crossing:
    """How near the curves come to each other.

    Attributes
    ----------
    crossed : bool
        Whether any curve passes above the next.
    min_gap : float
        The least distance from a curve up to the next, over the whole fitted range and
        not on a grid. It is negative if they cross, and infinite for a lone curve. Under
        a link it is the least at the training rows, in the units of y; or, if the curves
        are free to cross, the least over the range on the link's scale.
    at : float, Timestamp or dict
        Where it lies: the predictor's value or, if there are several, a value for each.
    between : tuple
        The two curves that come so near.
    active : DataFrame
        A row for each interval on which non-crossing or a bound holds the fit back:
        ``constraint``, ``curve`` (for non-crossing, the lower one), ``variable``,
        ``left``, ``right`` and, if there are categories, ``group``.
    would_cross : bool
        Whether the curves cross when they are fitted without the non-crossing constraint.

    Examples
    --------
    >>> from modalreg import ModalInterval, datasets
    >>> data = datasets.simulate_interval(1, n=100)
    >>> res = ModalInterval.from_formula("y ~ s(x, b=3)", data).fit(lam=1)
    >>> res.crossing.crossed, res.crossing.min_gap > 0
    (False, True)
    """

    crossed: bool
    min_gap: float
    at: Any
    between: tuple[Any, ...] = ("lower", "upper")
    active: pd.DataFrame = field(default_factory=_no_intervals)
    would_cross: bool = False

    def __repr__(self) -> str:
        intervals = checks.counted(len(self.active), "interval")
        return (
            f"Crossing(crossed={self.crossed}, min_gap={self.min_gap:.6g}, "
            f"at={describe_location(self.at)}, would_cross={self.would_cross}, "
            f"active={intervals})"
        )


@dataclass(frozen=True, eq=False, repr=False)
class FreeCrossing(Crossing):
    """How near two unconstrained curves come, and where they have crossed.

    Attributes
    ----------
    stretches : DataFrame
        ``left`` and ``right`` of each interval where the lower curve is above the upper.
    """

    stretches: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(columns=["left", "right"])
    )


def describe_location(at: Any) -> str:
    """Return `Crossing.at` in words."""
    return describe_point(at) if isinstance(at, dict) else describe_value(at)


def least_gap(domain: Domain, coefficients: Array) -> tuple[float, int, Point]:
    """Return the exact least gap between neighbouring curves, the lower one, and where."""
    gaps = np.diff(coefficients, axis=0)
    best: tuple[float, int, Point] = (np.inf, -1, {})
    floors = domain.floor(gaps.T)
    for pair in np.argsort(floors):
        if floors[pair] >= best[0]:
            break
        value, point = domain.lowest(gaps[pair])
        if value < best[0]:
            best = (value, int(pair), point)
    return best


def least_gap_in_rows(frame: Frame, curves: Array) -> tuple[float, int, Point]:
    """Return what `least_gap` does, for curves at the training rows, (rows, curves)."""
    gaps = np.diff(curves, axis=1)
    row, pair = np.unravel_index(gaps.argmin(), gaps.shape)
    design, values = frame.design, frame.predictors.values[row]
    point: Point = {
        each.name: value for each, value in zip(design.variables, values, strict=True)
    }
    point |= {n: frame.table[n].iloc[row] for n in design.columns if frame.is_label(n)}
    return float(gaps[row, pair]), int(pair), point


def active_table(
    frame: Frame, intervals: Sequence[ActiveInterval], labels: Sequence[Any]
) -> pd.DataFrame:
    """Return `Crossing.active`."""
    if not intervals:
        return _no_intervals()
    rows = [
        (
            each.constraint,
            labels[each.curve],
            each.variable,
            shown_value(frame, each.variable, each.left),
            shown_value(frame, each.variable, each.right),
            each.group,
        )
        for each in intervals
    ]
    table = pd.DataFrame(rows, columns=[*_no_intervals().columns, "group"])
    return table if any(each.group for each in intervals) else table.drop(columns="group")
