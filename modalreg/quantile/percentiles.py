"""The level at which a value falls among quantile curves."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr, ndtri

from ..core.arrays import Array, Index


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
