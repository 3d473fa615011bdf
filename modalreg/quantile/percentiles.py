"""Where rows fall among quantile curves: each row's level, and each curve's share."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from ..core.arrays import Array, Index
from ..curves.links import IDENTITY, Link
from ..solvers import check_loss

_LEAST_STEP = 0.5  # in normal scores, between the two curves that give a tail its unit
_LEAST_UNIT = 0.1  # of a tail's mean unit, for rows at which those two nearly meet


def locate(
    y: Array, curves: Array, levels: Array, slack: float, link: Link = IDENTITY
) -> tuple[Array, Index]:
    """Return the level of each value, and whether it is below, within or above the curves.

    Between two curves the normal score of the level is interpolated, which is exact for
    a normal response. A value on several curves at once, as a tied one may be, takes the
    middle of their scores. Curves that cross are first sorted (Chernozhukov,
    Fernández-Val and Galichon, 2010).

    Parameters
    ----------
    y : ndarray, shape (rows,)
    curves : ndarray, shape (rows, levels)
    levels : ndarray, shape (levels,)
        Rising.
    slack : float
        The distance within which a value is on a curve.
    link : Link
        Gives the scale on which to interpolate.

    Returns
    -------
    level : ndarray, shape (rows,)
        NaN for a value outside the curves.
    side : ndarray of int, shape (rows,)
        -1 below the lowest curve, 1 above the highest, and otherwise 0.
    """
    curves = np.sort(curves, axis=1)
    gaps = curves - y[:, None]
    under, reached = (gaps < -slack).sum(axis=1), (gaps <= slack).sum(axis=1)
    side = (under == len(levels)).astype(np.intp) - (reached == 0)
    on = reached > under
    low = np.where(on, under, under - 1).clip(0, len(levels) - 1)
    high = np.where(on, reached - 1, under).clip(0, len(levels) - 1)
    rows = np.arange(len(y))
    below = link(y) - link(curves[rows, low])
    above = link(curves[rows, high]) - link(y)
    between = ~on & (side == 0) & (below + above > 0)
    share = np.divide(below, below + above, out=np.full(len(y), 0.5), where=between)
    scores = ndtri(levels)
    level = ndtr((1 - share) * scores[low] + share * scores[high])
    level = np.where(low == high, levels[low], level)
    return np.where(side == 0, level, np.nan), side


def tail_units(curves: Array, levels: Array) -> Array:
    """Return the distance per normal score at the lowest and highest curve, (rows, 2).

    Each is taken to the nearest curve at least half a score inwards, or else to the
    furthest. It is zero if there is only one curve.
    """
    curves, scores = np.sort(curves, axis=1), ndtri(levels)
    if len(levels) == 1:
        return np.zeros((len(curves), 2))
    above = min(scores.searchsorted(scores[0] + _LEAST_STEP), len(levels) - 1)
    below = max(scores.searchsorted(scores[-1] - _LEAST_STEP, side="right") - 1, 0)
    low, high = [0, below], [above, -1]
    return (curves[:, high] - curves[:, low]) / (scores[high] - scores[low])


def least_tail_units(y: Array, weights: Array, curves: Array, levels: Array) -> Array:
    """Return the least unit of each tail, (2,), from the training rows and their curves.

    Where the curves give no unit at all, it is the standard deviation of the residuals.
    """
    units = np.average(tail_units(curves, levels), axis=0, weights=weights)
    residuals = y - curves.mean(axis=1)
    residuals -= np.average(residuals, weights=weights)
    deviation = np.sqrt(np.average(residuals**2, weights=weights)) or 1.0
    return np.where(units > 1e-3 * deviation, _LEAST_UNIT * units, deviation)


def tail_scores(y: Array, curves: Array, levels: Array, least: Array) -> Array:
    """Return the normal scores of values beyond the curves, by carrying straight on."""
    ends = np.column_stack([curves.min(axis=1), curves.max(axis=1)])
    units = np.maximum(tail_units(curves, levels), least)
    scores = ndtri(levels[[0, -1]]) + (y[:, None] - ends) / units
    return np.where(y < ends.mean(axis=1), scores[:, 0], scores[:, 1])


def level_table(
    y: Array, weights: Array, curves: Array, levels: Sequence[float], slack: float
) -> pd.DataFrame:
    """Return each level's shares of rows below and on its curve, and its mean check loss.

    Rows at which the curves, of shape (rows, levels), are NaN are left out.
    """
    known = ~np.isnan(curves[:, 0])
    if not known.any():
        raise ValueError(
            "There is no row to score: each has a missing value or is out of range."
        )
    shares, table = weights[known] / weights[known].sum(), {}
    for level, curve in zip(levels, curves.T, strict=True):
        residuals = (y - curve)[known]
        table[level] = (
            shares @ (residuals < -slack),
            shares @ (np.abs(residuals) <= slack),
            shares @ check_loss(residuals, level),
        )
    columns = ["below", "on", "check_loss"]
    return pd.DataFrame.from_dict(table, "index", columns=columns).rename_axis("level")


def solver_slack(y: Array, loss: float, solver: str) -> float:
    """Return the distance within which a value lies on a curve, as far as the solver knows.

    `loss` is the least of the curves' mean check losses.
    """
    middle = np.median(y)
    distances = np.abs(y - middle)
    spread = np.median(distances[distances > 0]) if distances.any() else 0.0
    share = 1e-3 if solver == "admm" else 1e-5
    noise = max(min(loss, spread), 0.01 * spread)
    return float(share * noise + (1e-15 if spread else 1e-9) * abs(middle) or 1e-9)
