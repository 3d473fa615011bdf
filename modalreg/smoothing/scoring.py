"""Quantile curves by Fisher scoring on a smoothed check loss."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ..core.arrays import Array
from ..stats.ties import rounding_cells
from .clusters import cluster_covariance
from .pilot import LocationScale
from .sample import PilotSample
from .working import WorkingModel

_NARROWEST = 0.02
_LIGHT = 1e-2
_WIDEST_CELL = 3.0


@dataclass(frozen=True)
class QuantileCurve:
    """A smooth quantile curve, and the least-squares problem that mimics it.

    Attributes
    ----------
    coefficients : ndarray, shape (columns,)
        In the standardised units of the `PilotSample`.
    response : ndarray, shape (m,)
        The working response at the last step.
    density : float
        The density of y at the curve, times the spread.
    """

    coefficients: Array
    response: Array
    density: float


class QuantileSmoother:
    """Fit quantile curves to one sample, each with the smoothing that suits it.

    The kink of the check loss is rounded over a width that shrinks with n at the rate of
    Hall and Sheather (1988). The density at a curve is taken to vary inversely with
    the spread, so that one Gram matrix serves every level and every step.
    """

    def __init__(self, sample: PilotSample, pilot: LocationScale) -> None:
        self.sample, self.start = sample, pilot.lam
        self.centre, self.spread = pilot.on(sample)
        self.precision = self.spread**-2
        self.model = WorkingModel(sample.gram(self.precision), pilot.roughness)
        self.project = self.model.solver(self.model.anchors * _LIGHT)
        self.residuals = (sample.y - self.centre) / self.spread
        # Ties would make the density seem infinite in a window narrower than their cell.
        cells = rounding_cells(sample.y, sample.counts)
        self.blur = (
            None if cells is None else np.minimum(cells / (2 * self.spread), _WIDEST_CELL)
        )

    def fit(self, levels: Array, steps: int) -> QuantileCurve:
        """Return the curve at levels of shape (m,), or at one level of shape (1,)."""
        sample, spread, model = self.sample, self.spread, self.model
        level = sample.mean(np.broadcast_to(levels, spread.shape))
        start = self.centre + spread * sample.quantiles(self.residuals, levels)
        current = self.project(sample.moment(start * self.precision))
        window = _window(level, sample.counts.sum())
        around = level + window * np.array([-1.0, 0.0, 1.0])
        lam = self.start
        for _ in range(steps):
            fitted = sample.design @ current
            residuals = (sample.y - fitted) / spread
            below, above = np.diff(sample.quantiles(residuals, around))
            width = max(np.sqrt(below * above), _NARROWEST)
            if self.blur is not None:
                width = self.blur * np.maximum(np.round(width / self.blur), 1)
            scores = levels - np.clip(0.5 - residuals / (2 * width), 0, 1)
            near = np.abs(residuals) < width
            density = sample.mean(near / (2 * width)) or window / np.mean(width)
            response = fitted + spread * scores / density
            excess = cluster_covariance(sample, model, lam, spread, scores[None])
            dispersion = (level * (1 - level) + excess[:, 0, 0]) / density**2
            moment = sample.moment(response * self.precision)
            fit = model.smooth(moment, dispersion, self.start, at_once=True)
            lam, current = fit.lam, fit.coefficients
        if self.blur is not None:
            # The exact loss sticks to the recorded values; only smoothing keeps it off them.
            fitted = sample.design @ current
            response = fitted + spread * (levels - (sample.y < fitted)) / density
        return QuantileCurve(current, response, density)


def _window(level: float, size: float) -> float:
    """Return the share of rows on either side of a curve over which to round the kink."""
    score = ndtri(level)
    shape = 1.5 * np.exp(-(score**2)) / (2 * np.pi) / (2 * score**2 + 1)
    share = 4 * (shape / size) ** (1 / 3)
    return float(min(share, 0.8 * min(level, 1 - level)))
