"""Scores of predicted quantiles and intervals, and the error in a set of modes."""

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

__all__ = ["HausdorffError", "check_loss", "hausdorff", "interval_score"]


def check_loss(y: ArrayLike, predicted: ArrayLike, level: ArrayLike) -> Array:
    r"""Return the check loss of each predicted quantile. Less is better.

    It is :math:`(y - q)(p - 1\{y < q\})`, whose expectation is least when :math:`q` is
    the true quantile of level :math:`p` (Koenker and Bassett, 1978).

    Parameters
    ----------
    y : array_like, shape (n,)
        The responses.
    predicted : array_like, shape (n,) or (n, levels)
        The quantiles, matched to `y` by position.
    level : float or array_like, shape (levels,)

    Returns
    -------
    ndarray
        Of the shape of `predicted`; NaN where an input is missing.

    Examples
    --------
    >>> check_loss([3, 0], [1, 1], 0.75).tolist()
    [1.5, 0.25]
    """
    levels = np.array([checks.probability("level", p) for p in np.ravel(level)])
    responses, quantiles = _by_row(y, predicted, "predicted")
    if quantiles.shape[1] != len(levels):
        raise ValueError(
            f"predicted has {checks.counted(quantiles.shape[1], 'column')}, and level has "
            f"{checks.counted(len(levels), 'value')}. Give a level for each column."
        )
    residuals = responses[:, None] - quantiles
    return (residuals * (levels - (residuals < 0))).reshape(np.shape(predicted))


def interval_score(y: ArrayLike, interval: ArrayLike, coverage: float) -> Array:
    """Return the interval score of each prediction interval. Less is better.

    It is the width, plus the distance by which `y` is missed times 2 / (1 - coverage)
    (Gneiting and Raftery, 2007). Its expectation is least for the true equal-tailed
    interval, so under skew it charges a shortest interval for being off centre.

    Parameters
    ----------
    y : array_like, shape (n,)
        The responses.
    interval : array_like, shape (n, 2)
        The lower and the upper limits, matched to `y` by position.
    coverage : float
        The share of responses that the intervals are meant to hold.

    Returns
    -------
    ndarray, shape (n,)
        In the units of `y`; NaN where an input is missing.

    Examples
    --------
    >>> interval_score([1, 3], [[0, 2], [0, 2]], 0.5).tolist()
    [2.0, 6.0]
    """
    tail = (1 - checks.probability("coverage", coverage)) / 2
    responses, ends = _by_row(y, interval, "interval")
    if ends.shape[1] != 2:
        raise ValueError("interval must have two columns: the lower and the upper limit.")
    return check_loss(responses, ends, [tail, 1 - tail]).sum(axis=1) / tail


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


def _by_row(y: ArrayLike, predicted: ArrayLike, name: str) -> tuple[Array, Array]:
    """Return responses, (n,), and a row of predictions for each."""
    responses, values = np.asarray(y, dtype=float), np.asarray(predicted, dtype=float)
    if responses.ndim != 1 or values.ndim > 2 or values.shape[:1] != responses.shape:
        raise ValueError(
            f"y has shape {responses.shape} and {name} {values.shape}. y must be a "
            f"vector with a value for each row of {name}."
        )
    return responses, values[:, None] if values.ndim == 1 else values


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
