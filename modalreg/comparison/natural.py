"""The natural cubic smoothing spline of equation (14), and the choice of its λ."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import cho_solve_banded, cholesky_banded

from ..core.arrays import Array

_STEPS_PER_DECADE = 4
_ROUNDING = 1e-7
_GUESS_POINTS = 4


@dataclass(frozen=True)
class _Reinsch:
    """The banded equations of Reinsch (1967) for a smoothing spline's curvatures.

    With D the second divided differences and R the Gram matrix of the hat functions, the
    second derivatives γ at the inner points solve (R + λ D Dᵀ) γ = D y, and the fitted
    values are y − λ Dᵀ γ. Here x is rescaled to span 1, which divides λ by `span` cubed.
    """

    span: float
    steps: Array
    differences: Array

    @classmethod
    def at(cls, x: Array) -> _Reinsch:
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
        system = _Reinsch.at(x)
        bends = cho_solve_banded((system.factor(lam), False), system.differences @ fitted)
        fitted = fitted - system.share(lam) * (bends @ system.differences)
    spline = CubicSpline(x, fitted, bc_type="natural")
    inside = np.clip(at, x[0], x[-1])
    return y[0] + spline(inside) + spline(inside, 1) * (at - inside)


def likelihood_scores(x: Array, curves: Array, noise: float = 0.0) -> tuple[Array, Array]:
    """Score values of λ by generalised maximum likelihood (Wahba, 1985).

    Parameters
    ----------
    x : ndarray, shape (m,)
        Increasing positions, four or more.
    curves : ndarray, shape (c, m)
        Sets of values at those positions, each scored by itself.
    noise : float
        A guess at the standard deviation of their errors, or zero if there is none. It
        counts as a few more points, since a handful cannot tell a wave from noise.

    Returns
    -------
    candidates : ndarray, shape (g,)
        Values of λ in the data's units, from a straight line down to interpolation.
    scores : ndarray, shape (c, g)
        Twice the negative restricted log likelihood, less its least value.
    """
    system = _Reinsch.at(x)
    size = len(x) - 2
    # The spline averages over a stretch of about (λ / m)^(1/4) of the span.
    most, least = np.log10([len(x), 1e-3 * np.median(system.steps) ** 3])
    count = round((most - least) * _STEPS_PER_DECADE) + 1
    candidates = system.span**3 * 10 ** (most - np.arange(count) / _STEPS_PER_DECADE)
    centred = curves - curves[:, :1]
    bends = system.differences @ centred.T
    sizes = np.abs(system.differences) @ np.abs(centred.T)
    # Points on a line fit equally well at every λ, and get the largest.
    bent = (np.abs(bends) > _ROUNDING * sizes).any(axis=0)
    units = np.abs(bends[:, bent]).max(axis=0)
    bends, extra = bends[:, bent] / units, _GUESS_POINTS if noise > 0 else 0
    scores = np.zeros((len(curves), count))
    for column, lam in enumerate(candidates if bent.any() else ()):
        factor, share = system.factor(lam), system.share(lam)
        misfit = share * (bends * cho_solve_banded((factor, False), bends)).sum(axis=0)
        determinant = 2 * np.log(factor[-1]).sum() - size * np.log(share)
        squares = misfit + extra * (noise / units) ** 2
        scores[bent, column] = (size + extra) * np.log(squares) + determinant
    return candidates, scores - scores.min(axis=1, keepdims=True)
