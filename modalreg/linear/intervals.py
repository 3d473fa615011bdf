"""Prediction intervals from the residuals (Yao and Li, 2014, Section 3.3)."""

from __future__ import annotations

import math

import numpy as np

from ..core.arrays import Array
from ..stats.peak import density_at, density_bandwidth
from ..stats.robust import weighted_quantile

METHODS = ("asymmetric", "equal-tailed", "shortest")
_MOST_RANKS = 20_000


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
        One of `METHODS`.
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
            widths = ranked[span:] - ranked[:-span]
            low = int(np.argmax(widths <= widths.min() * (1 + 1e-9)))
        elif method == "asymmetric":
            tilt = density[span:] - density[:-span]
            tilt = np.sign(tilt) * (np.abs(tilt) > 1e-7 * density.max())
            way = int(tilt[low])
            if way:
                ahead = np.append(tilt[low::way], 0)
                low += way * (int(np.argmax(ahead != way)) - 1)
        limits.append((ranked[low], ranked[low + span]))
    return np.array(limits)
