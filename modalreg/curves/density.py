"""Weights equal to the density of the predictor: (35) of Yao et al. (2023)."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Array
from ..stats.robust import weighted_median
from ..stats.weights import as_counts

_REACH = 7
"""Bandwidths beyond which the kernel counts as zero."""
_STEPS = 128
"""Lattice points in a bandwidth. Binning then changes a weight by about 1e-5 of itself."""
_MOST_POINTS = 2**22


def reference_bandwidth(x: Array, weights: Array) -> float:
    """Return the normal reference bandwidth, with the spread from the median deviation.

    If most values are equal, the standard deviation stands in.
    """
    deviations = np.abs(x - weighted_median(x, weights))
    spread = weighted_median(deviations, weights) / 0.6745
    spread = spread or np.sqrt(np.average(deviations**2, weights=weights))
    return float(spread * (4 / (3 * as_counts(weights).sum())) ** 0.2)


def density_at_rows(x: Array, weights: Array, period: float | None = None) -> Array:
    """Return the Gaussian kernel density of `x` at each of its values, in linear time.

    Parameters
    ----------
    x, weights : ndarray, (n,)
    period : float, optional
        The kernel then wraps round.
    """
    from scipy.signal import oaconvolve  # Slow to import, and seldom needed.

    count, shares = len(x), weights / weights.sum()
    x = x if period is None else x % period
    bandwidth = reference_bandwidth(x, weights)
    if not bandwidth:
        return np.ones(count)
    if period is not None:
        x, shares = np.concatenate([x, x - period, x + period]), np.tile(shares, 3)
    place = (x - x.min()) / bandwidth
    if place.max() * _STEPS > _MOST_POINTS // 16:  # Close the gaps that no kernel spans.
        order = np.argsort(x)
        gaps = np.minimum(np.diff(x[order], prepend=x.min()) / bandwidth, _REACH + 1)
        place[order] = np.cumsum(gaps)
    steps = int(np.clip(_MOST_POINTS / max(place.max(), 1), 4, _STEPS))
    place *= steps
    left = place.astype(np.intp)
    place -= left
    size = int(left.max()) + 2
    lattice = np.bincount(left, shares * (1 - place), size)
    lattice += np.bincount(left + 1, shares * place, size)
    kernel = np.exp(-0.5 * (np.arange(-_REACH * steps, _REACH * steps + 1) / steps) ** 2)
    smooth = oaconvolve(lattice, kernel)[_REACH * steps :]
    left, place = left[:count], place[:count]
    sums = np.maximum(
        (1 - place) * smooth[left] + place * smooth[left + 1], shares[:count]
    )
    return sums / (bandwidth * np.sqrt(2 * np.pi))
