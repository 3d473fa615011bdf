"""Robust statistics of weighted rows."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Array, Index

#: A normal distribution's standard deviation over its median absolute deviation.
MAD_TO_SD = 1.4826
#: Relative differences below this are rounding error.
_TOLERANCE = 1e-9


def sort_weighted(values: Array, weights: Array) -> tuple[Array, Array]:
    """Return the values in rising order, and their weights."""
    if (weights == weights[:1]).all():  # A plain sort is several times as quick.
        return np.sort(values), weights
    order = np.argsort(values)
    return values[order], weights[order]


def weighted_quantile(values: Array, weights: Array, levels: ArrayLike) -> Array:
    """Return, per level, the least value with that share of weight at or below it."""
    values, weights = sort_weighted(values, weights)
    cumulative = np.cumsum(weights)
    wanted = cumulative[-1] * (np.asarray(levels, dtype=float) - 1e-12)
    return values[np.searchsorted(cumulative, wanted)]


def weighted_median(values: Array, weights: Array) -> float:
    """Return the least value with half of the weight at or below it."""
    return float(weighted_quantile(values, weights, 0.5))


def typical_size(values: Array, weights: Array) -> float:
    """Return the median size of the values that are not zero, or zero if all are."""
    nonzero = values != 0
    if not nonzero.any():
        return 0.0
    return weighted_median(np.abs(values[nonzero]), weights[nonzero])


def robust_scale(values: Array, weights: Array, centre: float | None = None) -> float:
    """Return the median absolute deviation, scaled to estimate a normal's σ.

    Values at the centre are left out, so the scale is zero only if all lie there. The
    plain median deviation would vanish as soon as half of them did.

    Parameters
    ----------
    values, weights : ndarray, shape (n,)
    centre : float, optional
        The default is the median. Give zero for the residuals of a fit.
    """
    deviations = values - (weighted_median(values, weights) if centre is None else centre)
    # Zeros do not count, so neither may those that rounding error has disguised.
    real = np.abs(deviations) > _TOLERANCE * typical_size(deviations, weights)
    return MAD_TO_SD * typical_size(deviations * real, weights)


def shortest_interval(values: Array, weights: Array, share: float) -> tuple[float, float]:
    """Return the ends of the shortest interval with more than `share` of the weight.

    The values are sorted, and `share` is below one. Of equally short intervals, the
    lowest is taken. With a share of one half this is the shorth.
    """
    cumulative = np.cumsum(weights)
    mass = cumulative[-1] * min(share + _TOLERANCE, 1.0)
    first, last = shortest_windows(
        values, values, cumulative, cumulative - weights + mass
    )
    return float(values[first[0]]), float(values[last[0]])


def shortest_windows(
    lower: Array, upper: Array, cumulative: Array, needed: Array
) -> tuple[Index, Index]:
    """Find all the shortest windows that hold enough of a distribution.

    Window i runs from ``lower[i]`` to the first ``upper[j]`` at which ``cumulative[j]``
    reaches ``needed[i]``. Widths that differ only by rounding error count as equal, so
    the answer does not depend on the units.

    Parameters
    ----------
    lower, needed : ndarray, shape (k,)
        Each start, and the mass before it plus the mass to hold. Neither decreases.
    upper, cumulative : ndarray, shape (m,)
        Each end, and the mass up to and including it. Neither decreases.

    Returns
    -------
    first, last : ndarray of int
        The i and j of each shortest window, lowest first. They are empty if no window of
        finite width holds enough.
    """
    last = np.searchsorted(cumulative, needed[needed <= cumulative[-1]])
    widths = upper[last] - lower[: len(last)]
    if not len(last) or np.isinf(least := widths.min()):
        return last[:0], last[:0]
    rounding = 8 * np.spacing(abs(upper[last[np.argmin(widths)]]) + least)
    first = np.flatnonzero(widths <= least * (1 + _TOLERANCE) + rounding)
    return first, last[first]
