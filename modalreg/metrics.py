"""Measures of the error in an estimated set of modes."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .core import checks
from .core.arrays import Array
from .stats.kernels import TURN
from .stats.modesets import ModeSets

__all__ = ["HausdorffError", "hausdorff"]


def hausdorff(a: ArrayLike, b: ArrayLike, period: float | None = None) -> float:
    """Return the Hausdorff distance between two sets of numbers or of angles.

    It is the farthest that a member of either set lies from the other set: equation
    (3.1) of Alonso-Pena and Crujeiras (2020) or, for angles, their (3.2).

    Parameters
    ----------
    a, b : array_like
        The sets, in any order.
    period : float, optional
        The length of a full turn. With it, the distance between two angles is one minus
        the cosine of their difference, which runs from 0 to 2 in any unit.

    Returns
    -------
    float
        Infinite if just one of the sets is empty.

    Examples
    --------
    >>> hausdorff([0, 5], [1])
    4.0
    >>> round(hausdorff([350], [50], period=360), 6)
    0.5
    """
    circular = period is not None
    sets = []
    for name, given in (("a", a), ("b", b)):
        values = _numbers(name, given)
        if circular:
            turn = checks.positive("period", period)
            values = values % turn * (TURN / turn)
        sets.append(ModeSets.of(1, np.zeros(len(values), np.intp), values, circular))
    distance = float(sets[0].hausdorff(sets[1])[0])
    return 2 * math.sin(distance / 2) ** 2 if circular and distance < np.inf else distance


@dataclass(frozen=True, eq=False)
class HausdorffError:
    """How far the modes of a fit are from others (Chen, 2018, Section 3.2).

    Attributes
    ----------
    pointwise : Series
        The distance of `hausdorff` at each row; infinite where just one side has a mode.
    integrated : float
        Its square integrated over the predictors, whose expectation is the MISE. For a
        circular response it is not squared, which gives the CMIE.
    mean : float
        The same integrand, averaged over the rows.
    uniform : float
        The largest pointwise error.
    """

    pointwise: pd.Series
    integrated: float
    mean: float
    uniform: float

    def __repr__(self) -> str:
        return (
            f"HausdorffError(integrated={self.integrated:.4g}, mean={self.mean:.4g}, "
            f"uniform={self.uniform:.4g}, pointwise=<{len(self.pointwise):,} rows>)"
        )


def _numbers(name: str, given: object) -> Array:
    members = list(given) if isinstance(given, set | frozenset) else given
    try:
        values = np.atleast_1d(np.asarray(members, dtype=float))
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be a set of numbers, not {given!r}.") from None
    if values.ndim != 1:
        raise ValueError(f"{name} must be one-dimensional; its shape is {values.shape}.")
    if not np.isfinite(values).all():
        raise ValueError(f"{name} holds a missing or infinite value. Remove it.")
    return values
