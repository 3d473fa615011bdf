"""Equation (14) of Yao et al. (2023): smoothing splines through each bin's interval.

SciPy's ``make_smoothing_spline`` solves the same problem. But it needs five points, and
loses all accuracy where λ is large beside the cube of their spacing.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline, PPoly, make_interp_spline
from scipy.linalg import cho_solve_banded, cholesky_banded

from ..core.arrays import Array
from ..splines import SplineBasis


@dataclass(frozen=True)
class ReinschSystem:
    """The banded equations of Reinsch (1967) for a smoothing spline's curvatures.

    With D the second divided differences and R the Gram matrix of the hat functions, the
    second derivatives γ at the inner points solve (R + λ D Dᵀ) γ = D y, and the fitted
    values are y − λ Dᵀ γ. Here x is rescaled to span 1, which divides λ by `span` cubed.
    """

    span: float
    steps: Array
    differences: Array

    @classmethod
    def at(cls, x: Array) -> ReinschSystem:
        """Set up the equations for three or more increasing values of x."""
        span = float(x[-1] - x[0])
        steps = np.diff(x) / span
        slopes = np.diff(np.eye(len(x)), axis=0) / steps[:, None]
        return cls(span, steps, np.diff(slopes, axis=0))

    def factor(self, lam: float) -> Array:
        """Return the upper banded Cholesky factor of (R + λ D Dᵀ) / (1 + λ)."""
        rows, size = self.differences, len(self.differences)
        gram, rough = np.zeros((2, 3, size))
        gram[2] = (self.steps[:-1] + self.steps[1:]) / 3
        gram[1, 1:] = self.steps[1:-1] / 6
        for lag in range(min(3, size)):
            rough[2 - lag, lag:] = np.einsum("ij,ij->i", rows[: size - lag], rows[lag:])
        share = self.share(lam)
        return cholesky_banded((1 - share) * gram + share * rough)

    def share(self, lam: float) -> float:
        """Return λ / (1 + λ) on the rescaled x, which no λ can overflow."""
        return lam / (lam + self.span**3)


def smoothing_spline(x: Array, y: Array, lam: float, at: Array) -> Array:
    """Evaluate the s that minimises Σ (y − s(x))² + λ ∫ s″².

    Parameters
    ----------
    x, y : ndarray, shape (m,)
        The points, x increasing. One point gives a constant, and two a line.
    lam : float
        λ in the data's units. Zero interpolates.
    at : ndarray, shape (k,)
        Where to evaluate. Beyond the points the spline is a straight line.
    """
    if len(x) == 1:
        return np.full(len(at), y[0])
    fitted = y - y[0]
    if len(x) > 2:
        system = ReinschSystem.at(x)
        curvatures = cho_solve_banded(
            (system.factor(lam), False), system.differences @ fitted
        )
        fitted = fitted - system.share(lam) * (curvatures @ system.differences)
    spline = CubicSpline(x, fitted, bc_type="natural")
    inside = np.clip(at, x[0], x[-1])
    return y[0] + spline(inside) + spline(inside, 1) * (at - inside)


def smooth_bins(
    x_range: Array, middles: Array, ends: Array, lam: Array
) -> tuple[SplineBasis, Array, float]:
    """Smooth the lower and the upper ends of the bins' intervals, each by itself.

    Parameters
    ----------
    x_range : ndarray, shape (2,)
        The range of x.
    middles, ends : ndarray, shapes (m,) and (2, m)
        The middles of the bins that have rows, and the ends of their intervals.
    lam : ndarray, shape (2,)
        λ in the data's units.

    Returns
    -------
    spline, coefficients, objective
        As in `BinSmoothing`.
    """
    spline = SplineBasis(np.unique(np.concatenate([x_range, middles])))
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
    return spline, centred + origin, objective


def least_gap(spline: SplineBasis, coefficients: Array) -> tuple[float, float, Array]:
    """Find exactly how near the lower curve comes to the upper, and where it is above it.

    Returns
    -------
    gap, at : float
        The least of upper minus lower, and its x. A dip of rounding size counts as zero.
    intervals : ndarray, shape (k, 2)
        The left and right ends of each interval on which the gap is negative.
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
