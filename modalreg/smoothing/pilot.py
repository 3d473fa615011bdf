"""Robust curves for the centre and the spread of a response."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..core.arrays import Array
from .sample import Sample
from .working import Roughness, WorkingModel

_HUBER = 1.5
_FIRST_HUBER = 5.0
_SOFTENING = 0.3
_WILD = 6.0
_LEAST_SPREAD = 1e-5
_SPREAD_RANGE = 4.0
# True marks the steps after which the spread may vary. The centre settles first, so that
# its misfit is not taken for noise.
_STEPS = (False, False, True, True, True)


@dataclass(frozen=True)
class LocationScale:
    """Curves for the centre and spread, in the standardised units of a `Sample`.

    Attributes
    ----------
    centre : ndarray, shape (columns,)
    log_spread : ndarray, shape (columns,)
        The logarithm of the spread, relative to `typical`.
    typical : float
        Scales the spread to the median absolute residual.
    freedom : float
        The degrees of freedom of the centre, in all.
    """

    centre: Array
    log_spread: Array
    typical: float
    freedom: float

    def spread(self, design: Array | sparse.csr_array) -> Array:
        """Return the spread at some rows; it stays within a factor e⁴ of typical."""
        return self.typical * _relative_spread(design @ self.log_spread)


def _relative_spread(logarithm: Array) -> Array:
    return np.exp(np.clip(logarithm, -_SPREAD_RANGE, _SPREAD_RANGE))


def location_scale(sample: Sample, roughness: Sequence[Roughness]) -> LocationScale:
    """Fit a Huber centre and a log-linear spread, each with its own smoothing.

    The two take turns at Fisher scoring, and each step chooses λ for its own working
    response (Gu, 1992). The number of steps is fixed, so that the outcome changes
    continuously with the data. The design must be able to express a constant.
    """
    design, y = sample.design, sample.y
    even = WorkingModel(sample.gram(np.ones(len(y))), roughness)
    centre, log_spread = np.zeros((2, design.shape[1]))
    fitted, spread = np.zeros(len(y)), np.ones(len(y))
    model, centre_lam, spread_lam = even, None, None
    typical, limit = 1.0, _FIRST_HUBER
    for step, varies in enumerate(_STEPS):
        residuals = (y - fitted) / (spread * typical)
        scores = np.clip(residuals, -limit, limit)
        slope = max(sample.mean(np.abs(residuals) < limit), 0.5)
        working = fitted + spread * scores * (typical / slope)
        dispersion = max(sample.mean(scores**2), 0.1) * (typical / slope) ** 2
        if step and _STEPS[step - 1]:
            model = WorkingModel(sample.gram(spread**-2), roughness)
        fit = model.smooth(sample.moment(working / spread**2), dispersion, centre_lam)
        centre, centre_lam, limit = fit.coefficients, fit.lam, _HUBER
        fitted, freedom = design @ centre, fit.freedom.sum()
        sizes = np.abs(y - fitted) / spread
        typical = _typical(sample, sizes)
        if varies:
            sizes = np.minimum(sizes / typical, _WILD)
            scores = np.log(sizes + _SOFTENING)
            slope = max(sample.mean((sizes < _WILD) * sizes / (sizes + _SOFTENING)), 0.3)
            scores = (scores - sample.mean(scores)) / slope
            dispersion = max(sample.mean(scores**2), 0.3)
            moment = sample.moment(np.log(spread) + scores)
            fit = even.smooth(moment, dispersion, spread_lam)
            log_spread, spread_lam = fit.coefficients, fit.lam
            spread = _relative_spread(design @ log_spread)
            typical = _typical(sample, np.abs(y - fitted) / spread)
    unpenalised = design.shape[1] - sum(len(term.root) for term in roughness)
    return LocationScale(centre, log_spread, typical, float(freedom + unpenalised))


def _typical(sample: Sample, sizes: Array) -> float:
    """Return the median size, or more if most rows are fitted exactly."""
    median, high = sample.quantiles(sizes, np.array([0.5, 0.95]))
    return max(median, high / 20, _LEAST_SPREAD)
