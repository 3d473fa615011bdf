"""Regression of the spread of residuals, for bandwidths that follow it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, Index
from ..stats.resampling import design_effect
from ..stats.robust import typical_size, weighted_quantile
from .working import Roughness, WorkingModel

#: The degrees of freedom of the Student likelihood. A third of the rows may be outliers.
_TAILS = 2.0
_STEPS = 10
#: A spread stays within this many powers of e of the typical one.
_RANGE = 5.0
#: A curve has up to this many pieces, of at least so many observations.
_PIECES, _PIECE_ROWS = 30, 5


@dataclass(frozen=True)
class SpreadCurve:
    """The logarithm of a spread, as a broken line that is level beyond its ends.

    Attributes
    ----------
    knots, values : ndarray, shape (k,)
    evidence : float
        The log Bayes factor of the curve against a constant.
    """

    knots: Array
    values: Array
    evidence: float

    def __call__(self, x: Array) -> Array:
        """Return the logarithm at `x`."""
        return np.interp(x, self.knots, self.values)


def spread_scores(scaled: Array) -> tuple[Array, Array]:
    """Return the score for the log spread at standardised residuals, and its slope."""
    near = _TAILS / (_TAILS + np.minimum(np.abs(scaled), 1e100) ** 2)
    return _TAILS - (_TAILS + 1) * near, 2 * (_TAILS + 1) * near * (1 - near)


def fit_log_spread(
    design: Array,
    residuals: Array,
    counts: Array,
    roughness: Sequence[Roughness] = (),
    *,
    prior: Array | float = 0.0,
    clusters: Index | None = None,
) -> tuple[Array, float]:
    """Fit ``log spread = design @ coefficients``, by the likelihood of Student's t.

    Each Fisher scoring step chooses λ for its own working response (Gu, 1992). The
    number of steps is fixed, so that the outcome changes continuously with the data.

    Parameters
    ----------
    design : ndarray, shape (n, p)
        It must be able to express a constant.
    residuals : ndarray, shape (n,)
        Only their sizes count. The spread is in units of the typical size.
    counts : ndarray, shape (n,)
        The observations that each row stands for.
    roughness : sequence of Roughness
    prior : ndarray, shape (p, p), optional
        The precision of a normal prior about zero.
    clusters : ndarray of int, shape (n,), optional
        Groups of dependent rows.

    Returns
    -------
    coefficients : ndarray, shape (p,)
    evidence : float
        The log Bayes factor for what the roughness penalises.
    """
    residuals = residuals / (typical_size(residuals, counts) or 1.0)
    model = WorkingModel((design.T * counts) @ design + prior, roughness)
    shares, logs, lam = counts / counts.sum(), np.zeros(len(counts)), None
    for _ in range(_STEPS):
        scores, slopes = spread_scores(residuals * np.exp(-logs))
        steps = scores / max(shares @ slopes, 0.5)
        dispersion = max(shares @ steps**2, 0.5) * design_effect(steps, counts, clusters)
        fit = model.smooth(design.T @ (counts * (logs + steps)), dispersion, lam)
        logs, lam = np.clip(design @ fit.coefficients, -_RANGE, _RANGE), fit.lam
    return fit.coefficients, fit.evidence


def fit_spread_curve(
    x: Array, residuals: Array, counts: Array, clusters: Index | None = None
) -> SpreadCurve:
    """Fit the log spread as a free curve in `x`, with a mean of zero over the rows.

    The knots are quantiles of `x`, and the penalty is on the differences between their
    values. So the curve can change abruptly, and is level where the data show no change.
    """
    pieces = int(np.clip(counts.sum() / _PIECE_ROWS + 1e-6, 1, _PIECES))
    knots = weighted_quantile(x, counts, np.linspace(0, 1, pieces + 1))
    knots = knots[np.diff(knots, prepend=-np.inf) > 1e-9 * np.ptp(knots)]
    if len(knots) < 2:
        return SpreadCurve(knots, np.zeros(1), 0.0)
    units = np.eye(len(knots))
    design = np.column_stack([np.interp(x, knots, unit) for unit in units])
    steps = np.diff(units, axis=0)
    roughness = [Roughness(slice(0, len(knots)), steps.T @ steps)]
    values, evidence = fit_log_spread(
        design, residuals, counts, roughness, clusters=clusters
    )
    values = np.clip(values, -_RANGE, _RANGE)
    level = np.average(design @ values, weights=counts)
    return SpreadCurve(knots, values - level, evidence)
