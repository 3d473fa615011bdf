"""Quantile curves by Fisher scoring on a smoothed check loss."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ..core.arrays import Array
from .pilot import LocationScale
from .sample import Sample
from .working import Roughness, WorkingModel

_NARROWEST = 0.02
_HALVINGS = 4
WIDTH = 1.0


@dataclass(frozen=True)
class QuantileCurve:
    """A smooth quantile curve, and the least-squares problem that mimics it.

    Attributes
    ----------
    coefficients : ndarray, shape (columns,)
        In the standardised units of the `Sample`.
    lam, freedom : ndarray, shape (smooths,)
        Of the working model.
    response : ndarray, shape (m,)
        The working response at the last step.
    density : float
        The density of y at the curve, times the spread.
    """

    coefficients: Array
    lam: Array
    freedom: Array
    response: Array
    density: float


class QuantileSmoother:
    """Fit quantile curves to one sample, each with the smoothing that suits it.

    The kink of the check loss is rounded over a width that holds about as many rows as
    in Hall and Sheather (1988). The density at a curve is taken to vary inversely with
    the spread, so that one Gram matrix serves every level and every step.
    """

    def __init__(
        self, sample: Sample, roughness: Sequence[Roughness], pilot: LocationScale
    ) -> None:
        self.sample = sample
        self.pilot = pilot
        self.spread = pilot.spread(sample.design)
        self.precision = self.spread**-2
        self.model = WorkingModel(sample.gram(self.precision), roughness)
        self.centre = sample.design @ pilot.centre
        self.residuals = (sample.y - self.centre) / self.spread

    def fit(self, levels: Array, steps: int) -> QuantileCurve:
        """Return the curve at levels of shape (m,), or at one level of shape (1,)."""
        sample, spread = self.sample, self.spread
        level = sample.mean(np.broadcast_to(levels, spread.shape))
        fitted = self.centre + spread * sample.quantiles(self.residuals, levels)
        window = _window(level, sample.counts.sum())
        lam = None
        for _ in range(steps):
            residuals = (sample.y - fitted) / spread
            below = np.clip(sample.mean(residuals < 0), window, 1 - window)
            low, high = sample.quantiles(residuals, below + np.array([-window, window]))
            width = max((high - low) / 2, _NARROWEST)
            # The ramp is the distribution function of a uniform kernel.
            scores = levels - np.clip(0.5 - residuals / (2 * width), 0, 1)
            density = max(sample.mean(np.abs(residuals) < width), window) / (2 * width)
            response = fitted + spread * scores / density
            variance = max(sample.mean(scores**2), level * (1 - level) / 4)
            moment = sample.moment(response * self.precision)
            fit = self.model.smooth(moment, variance / density**2, lam)
            lam, fitted = fit.lam, sample.design @ fit.coefficients
        return QuantileCurve(fit.coefficients, fit.lam, fit.freedom, response, density)


def _window(level: float, size: float) -> float:
    """Return the share of rows on either side of a curve over which to round the kink."""
    score = ndtri(level)
    shape = 1.5 * np.exp(-(score**2)) / (2 * np.pi) / (2 * score**2 + 1)
    share = WIDTH * 3 * (shape / size) ** (1 / 3)
    return float(min(share, 0.8 * min(level, 1 - level)))
