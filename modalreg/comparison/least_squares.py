"""Equation (14) of Yao et al. (2023): smoothing splines through each bin's interval."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PPoly, make_interp_spline

from ..core.arrays import Array
from ..splines import SplineBasis
from .natural import likelihood_scores, smoothing_spline

FEWEST_TO_TUNE = 4
"""With fewer filled bins, the data cannot tell one λ from another."""
_FEWEST_ROWS = 20
_END_NOISE = 0.7


@dataclass(frozen=True)
class BinSmoothing:
    """The two curves of (14).

    Attributes
    ----------
    spline : SplineBasis
        Cubic splines over the whole range, with knots at the middles of the filled bins.
    coefficients : ndarray, shape (size, 2)
    lam : ndarray, shape (2,)
    objective : float
        The sum of the two minima of (14).
    candidates, scores : ndarray, shapes (g,) and (2, g)
        The values of λ that were tried, if any, and each curve's scores.
    """

    spline: SplineBasis
    coefficients: Array
    lam: Array
    objective: float
    candidates: Array
    scores: Array


def join_sparse_bins(breaks: Array, counts: Array, coverage: float) -> Array:
    """Return the edges that remain when each sparse bin is joined to its neighbours.

    Every bin counts equally in (14), so one of a few rows can throw a curve far off. A bin
    is sparse with fewer than 20 rows, or too few to leave two outside its interval; in a
    small sample, with fewer than a quarter of the rows.
    """
    least = min(max(_FEWEST_ROWS, 2 / (1 - coverage)), counts.sum() / 4) * (1 - 1e-9)
    kept, held = [0], 0.0
    for edge, count in enumerate(counts, start=1):
        held += count
        if held == 0 or held >= least:
            kept.append(edge)
            held = 0.0
    if held > 0:  # The last rows join the last bin that has any.
        last_filled = np.flatnonzero(counts[: kept[-1]])[-1]
        kept = [*(edge for edge in kept if edge <= last_filled), len(counts)]
    return breaks[kept]


def smooth_bins(
    breaks: Array, ends: Array, sizes: Array, lam: Array | None
) -> BinSmoothing:
    """Smooth the lower and the upper ends of the bins' intervals, each by itself.

    Parameters
    ----------
    breaks : ndarray, shape (b + 1,)
        The edges of the bins.
    ends : ndarray, shape (2, b)
        NaN in empty bins, which are left out.
    sizes : ndarray, shape (b,)
        The observations in each bin.
    lam : ndarray, shape (2,), or None
        λ in the data's units, or None to choose it.
    """
    filled = ~np.isnan(ends[0])
    middles, ends = (breaks[:-1] + np.diff(breaks) / 2)[filled], ends[:, filled]
    candidates, scores = np.empty(0), np.empty((2, 0))
    if lam is None and len(middles) >= FEWEST_TO_TUNE:
        # The ends of a shortest interval settle at the rate of the cube root.
        noise = _END_NOISE * np.mean((ends[1] - ends[0]) / np.cbrt(sizes[filled]))
        candidates, scores = likelihood_scores(middles, ends, float(noise))
        lam = candidates[np.argmax(scores <= 1e-6, axis=1)]
    elif lam is None:
        lam = np.zeros(2)

    spline = SplineBasis(np.unique(np.concatenate([breaks[[0, -1]], middles])))
    # A spline is fixed by its values at the breaks and at two more points.
    outer = spline.breaks[[0, 1, -2, -1]]
    extra = [(2 * outer[0] + outer[1]) / 3, (outer[2] + 2 * outer[3]) / 3]
    sites = np.sort(np.concatenate([spline.breaks, extra]))
    origin = np.median(ends)
    values = [
        smoothing_spline(middles, own - origin, weight, sites)
        for own, weight in zip(ends, lam, strict=True)
    ]
    centred = make_interp_spline(sites, np.transpose(values), t=spline.knots).c
    misfit = ends.T - origin - spline.evaluate(middles, centred)
    # At the minimum, λ ∫ s″² equals Σ s (y − s), which no λ can overflow.
    objective = max(float(np.sum(misfit * (ends.T - origin))), 0.0)
    return BinSmoothing(spline, centred + origin, lam, objective, candidates, scores)


def least_gap(spline: SplineBasis, coefficients: Array) -> tuple[float, float, Array]:
    """Find exactly how near the lower curve comes to the upper, and where it is above it.

    Returns
    -------
    gap, at : float
        The least of upper minus lower, and its x. A dip of rounding size counts as zero.
    stretches : ndarray, shape (k, 2)
        The left and right ends of each stretch on which the gap is negative.
    """
    gaps = coefficients[:, 1] - coefficients[:, 0]
    rounding = 1e-14 * np.abs(coefficients).max() + 1e-12 * np.abs(gaps).max()
    (gap, at), _ = spline.extremes(gaps)
    if gap >= -rounding:
        return max(gap, 0.0), at, np.empty((0, 2))
    curve = spline.to_scipy(gaps + rounding / 2)
    roots = PPoly.from_spline(curve).roots(extrapolate=False)
    edges = np.unique(np.concatenate([roots[~np.isnan(roots)], spline.breaks[[0, -1]]]))
    negative = curve(edges[:-1] + np.diff(edges) / 2) < 0
    turns = np.flatnonzero(np.diff(negative, prepend=False, append=False))
    return gap, at, edges[turns].reshape(-1, 2)
