"""Rough fits of many bands at once, to see which levels give the shortest.

Levels that are right for each row need not give a short band, since a sum of terms may
be unable to follow the curves that they ask for. Only a fit shows that.
"""

from __future__ import annotations

import numpy as np

from ..core.arrays import Array
from ..curves import Link
from ..smoothing import LocationScale
from ..smoothing.sample import PilotSample
from ..smoothing.working import WorkingModel

_ITERATIONS = 30
_STEP = 3.0  # The inverse of ADMM's penalty parameter, in units of a row's spread.
_DENSITY = 0.2  # At the quartiles of a normal law, per median absolute deviation.
_RELAXATION = 1.6


class TrialBands:
    """Fits bands by a few steps of ADMM, with the pilot's smoothing and no constraints.

    Each row's step is in proportion to its spread, so one factorisation serves every
    curve and iteration.

    Parameters
    ----------
    sample : PilotSample
        With the response on the link's scale.
    pilot : LocationScale
    link : Link
    coverage : float
    """

    def __init__(
        self, sample: PilotSample, pilot: LocationScale, link: Link, coverage: float
    ) -> None:
        self.sample, self.link, self.coverage = sample, link, coverage
        self.centre, self.spread = pilot.on(sample)
        self.precision = np.exp(sample.mean(np.log(self.spread))) / self.spread
        model = WorkingModel(sample.gram(self.precision), pilot.roughness)
        self.solve = model.solver(_STEP * _DENSITY * pilot.lam)

    def widths(self, levels: Array) -> Array:
        """Return each band's mean width, once one offset gives it its coverage exactly.

        `levels` has shape (bands, 2, rows), and the widths are on the scale of y.
        """
        sample = self.sample
        curves = self._curves(levels.reshape(-1, len(sample.y)).T).T
        y = self.link.inverse(sample.origin + sample.unit * sample.y)
        bands = self.link.inverse(sample.origin + sample.unit * curves)
        widths = []
        for lower, upper in bands.reshape(levels.shape):
            misses = np.maximum(lower - y, y - upper)
            offset = sample.quantiles(misses, np.array(self.coverage))
            widths.append(sample.mean(np.maximum(upper - lower + 2 * offset, 0)))
        return np.array(widths)

    def _curves(self, levels: Array) -> Array:
        """Return the quantile curves at the rows, for levels of shape (rows, curves)."""
        sample, spread = self.sample, self.spread[:, None]
        y, weights = sample.y[:, None], (self.precision * sample.counts)[:, None]
        least, most = _STEP * spread * (levels - 1), _STEP * spread * levels
        heights = sample.quantiles((sample.y - self.centre) / self.spread, levels)
        # The sum of ADMM's residuals and scaled duals, from which both can be had.
        state = y - self.centre[:, None] - spread * heights
        state += np.clip(_STEP * state, least, most)
        for _ in range(_ITERATIONS):
            duals = np.minimum(np.maximum(state, least), most)
            aims = y - state + duals
            fitted = sample.design @ self.solve(
                sample.design.T @ (weights * (aims + duals))
            )
            state += _RELAXATION * (aims - fitted)
        return fitted
