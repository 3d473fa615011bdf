"""Prediction intervals from the residuals (Yao and Li, 2014, Section 3.3)."""

from __future__ import annotations

import math

import numpy as np

from ..core.arrays import Array
from ..stats.peak import density_at, density_bandwidth
from ..stats.resampling import design_effect
from ..stats.robust import shortest_windows, weighted_quantile
from .problem import LinearProblem

INTERVAL_METHODS = ("asymmetric", "equal-tailed", "shortest")
_MOST_RANKS = 20_000
#: The coverage may fall short by this much, or by a tenth of the share left out if less.
_SLACK = 0.01
#: Each slope draws this many rows inside the limits, times the share that they leave out.
#: It was measured with normal and gamma errors, on 15 to 100 rows.
_DRAWN = 2.5


def independent_rows(problem: LinearProblem, coef: Array) -> float:
    """Return how many independent residuals of equal weight those of a fit are worth."""
    weights, sides = problem.weights, np.sign(problem.residuals(coef))
    size = weights.sum() ** 2 / (weights**2 / problem.copies).sum()
    return float(size / design_effect(sides, weights, problem.clusters))


def share_to_hold(coverage: float, rows: float, edf: float) -> float:
    """Return the share of the residuals that limits must span, to hold new responses.

    A new residual is as likely to fall in any of the gaps that the `rows` leave, and the
    fit has drawn some of them inside. In a large sample that is within the slack, and the
    share is `coverage` itself.
    """
    least = coverage - min(_SLACK, (1 - coverage) / 10)
    drawn = _DRAWN * (1 - coverage) * max(edf - 1, 0)
    return max(coverage, ((rows + 1) * least + drawn) / rows)


def rows_outside(rows: float, edf: float) -> float:
    """Return how many of the ``rows + 1`` gaps lie beyond the range of the residuals."""
    return 2 / max(1 - _DRAWN * max(edf - 1, 0) / (rows + 1), 2 / (edf + 1))


def ranked_residuals(residuals: Array, counts: Array) -> Array:
    """Return the order statistics of the observations that weighted residuals stand for.

    Past 20,000 observations, that many evenly spaced quantiles stand in for them.
    """
    size = int(np.clip(round(counts.sum()), 2, _MOST_RANKS))
    return weighted_quantile(residuals, counts, (np.arange(size) + 0.5) / size)


def density_width(ranked: Array) -> float:
    """Return the bandwidth of the density that the asymmetric interval follows."""
    values, mass = np.unique(ranked, return_counts=True)
    size = mass.sum() ** 2 / (mass @ mass)
    return density_bandwidth(values, mass.astype(float), size)[0] or 1.0


def residual_limits(
    ranked: Array, coverages: Array, method: str, width: float | None = None
) -> Array:
    """Return the two residuals to add to a prediction, shape (coverages, 2).

    They are ⌈n · coverage⌉ ranks apart. The equal-tailed pair leaves as many on either
    side. The asymmetric pair slides from there towards the end with the higher density,
    until the two ends are level. The shortest pair is the closest of all.

    Parameters
    ----------
    ranked : ndarray, shape (n,)
        Sorted residuals.
    coverages : ndarray
    method : str
        One of `INTERVAL_METHODS`.
    width : float, optional
        The density's bandwidth, if `density_width` is known already.
    """
    n, limits = len(ranked), []
    if method == "asymmetric":
        density = density_at(ranked, np.ones(n), width or density_width(ranked))
    for coverage in coverages:
        span = min(math.ceil(n * coverage - 1e-9), n - 1)
        low = (n - 1 - span) // 2
        if method == "shortest":
            ranks = np.arange(n, dtype=float)
            low = int(shortest_windows(ranked, ranked, ranks, ranks + span)[0][0])
        elif method == "asymmetric":
            tilt = density[span:] - density[:-span]
            tilt = np.sign(tilt) * (np.abs(tilt) > 1e-7 * density.max())
            way = int(tilt[low])
            if way:
                ahead = np.append(tilt[low::way], 0)
                low += way * (int(np.argmax(ahead != way)) - 1)
        limits.append((ranked[low], ranked[low + span]))
    return np.array(limits)
