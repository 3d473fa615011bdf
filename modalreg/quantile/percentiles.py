"""Where rows fall among quantile curves: each row's level, and each curve's share."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from ..core.arrays import Array, Index
from ..solvers import check_loss


def locate(y: Array, curves: Array, levels: Array, slack: float) -> tuple[Array, Index]:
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

    Returns
    -------
    level : ndarray, shape (rows,)
        NaN for a value outside the curves.
    side : ndarray of int, shape (rows,)
        -1 below the lowest curve, 1 above the highest, and otherwise 0.
    """
    gaps = np.sort(curves, axis=1) - y[:, None]
    under, reached = (gaps < -slack).sum(axis=1), (gaps <= slack).sum(axis=1)
    side = (under == len(levels)).astype(np.intp) - (reached == 0)
    on = reached > under
    low = np.where(on, under, under - 1).clip(0, len(levels) - 1)
    high = np.where(on, reached - 1, under).clip(0, len(levels) - 1)
    rows = np.arange(len(y))
    below, above = -gaps[rows, low], gaps[rows, high]
    between = ~on & (side == 0)
    share = np.divide(below, below + above, out=np.full(len(y), 0.5), where=between)
    scores = ndtri(levels)
    level = ndtr((1 - share) * scores[low] + share * scores[high])
    level = np.where(low == high, levels[low], level)
    return np.where(side == 0, level, np.nan), side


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
