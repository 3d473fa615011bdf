"""Rough fits of many bands, to see which levels give the shortest.

Levels that are right for each row need not give a short band, since a sum of terms may
be unable to follow the curves that they ask for. Only a fit shows that.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse

from ..core.arrays import Array
from ..curves import Link
from ..smoothing import LocationScale
from ..smoothing.sample import PilotSample, draw_sample
from ..smoothing.working import WorkingModel

_MOST_ROWS = 4_000
_ITERATIONS, _WARM_ITERATIONS = 30, 10
_STEP = 3.0  # The inverse of ADMM's penalty parameter, in units of a row's spread.
_DENSITY = 0.2  # At the quartiles of a normal law, per median absolute deviation.
_RELAXATION = 1.6
_SLIDES, _SLIDE_RATE = 12, 0.3
_SLIDE_SMOOTHING = 10.0  # The factor on the pilot's λ.
_EDGE_BANDWIDTH = 0.125  # As a share of the band's width.


class TrialBands:
    """Fits bands by a few steps of ADMM, with the pilot's smoothing and no constraints.

    Each row's step is in proportion to its spread, so one factorisation serves every
    curve and iteration.

    Parameters
    ----------
    whole : PilotSample
        With the response on the link's scale. At most 4,000 observations are used.
    pilot : LocationScale
    link : Link
    coverage : float

    Attributes
    ----------
    rows : ndarray of int
        The positions in the data of the rows used.
    """

    def __init__(
        self, whole: PilotSample, pilot: LocationScale, link: Link, coverage: float
    ) -> None:
        linked = whole.origin + whole.unit * whole.y
        design = sparse.csr_array(whole.design)
        self.sample = sample = draw_sample(design, linked, whole.counts, _MOST_ROWS)
        self.rows, self.y = whole.rows[sample.rows], link.inverse(linked[sample.rows])
        self.pilot, self.link, self.coverage = pilot, link, coverage
        self.centre, self.spread = pilot.on(sample)
        self.precision = np.exp(sample.mean(np.log(self.spread))) / self.spread
        model = WorkingModel(sample.gram(self.precision), pilot.roughness)
        self.solve = model.solver(_STEP * _DENSITY * pilot.lam)

    def widths(self, levels: Array) -> Array:
        """Return each band's mean width, once one offset gives it its coverage exactly.

        `levels` has shape (bands, 2, rows), and the widths are on the scale of y.
        """
        curves, _ = self._curves(levels.reshape(-1, len(self.y)))
        widths = []
        for lower, upper in curves.reshape(levels.shape):
            misses = np.maximum(lower - self.y, self.y - upper)
            offset = self.sample.quantiles(misses, np.array(self.coverage))
            widths.append(self.sample.mean(np.maximum(upper - lower + 2 * offset, 0)))
        return np.array(widths)

    def slide(self, positions: Array, levels_at: Callable[[Array], Array]) -> Array:
        """Return the coefficients of a change of positions that shortens the band.

        A band gets shorter if it slides towards the edge at which the rows are denser.
        Each step smooths that difference of densities over the terms, and refits.
        """
        sample, pilot = self.sample, self.pilot
        model = WorkingModel(sample.gram(np.ones(len(self.y))), pilot.roughness)
        smooth = model.solver(_SLIDE_SMOOTHING * pilot.lam)
        change, state = np.zeros(sample.design.shape[1]), None
        for _ in range(_SLIDES):
            band, state = self._curves(
                levels_at(positions + sample.design @ change), state
            )
            widths = np.maximum(band[1] - band[0], 0)
            # Where the trial's curves meet or cross, a kernel still needs some width.
            widths = np.maximum(widths, sample.mean(widths) / 20 + 1e-100)
            distances = np.minimum(np.abs(self.y - band) / (_EDGE_BANDWIDTH * widths), 10)
            lower, upper = np.exp(-(distances**2) / 2)
            slopes = (upper - lower) / max(sample.mean(lower + upper), 0.01)
            change += _SLIDE_RATE * smooth(sample.moment(slopes))
        return change

    def _curves(self, levels: Array, state: Array | None = None) -> tuple[Array, Array]:
        """Return quantile curves on the scale of y, (curves, rows), and ADMM's last state.

        The state is the sum of its residuals and scaled duals, from which both follow.
        """
        sample, spread = self.sample, self.spread
        y, weights = sample.y, self.precision * sample.counts
        least, most = _STEP * spread * (levels - 1), _STEP * spread * levels
        iterations = _ITERATIONS if state is None else _WARM_ITERATIONS
        if state is None:
            heights = sample.quantiles((y - self.centre) / spread, levels)
            residuals = y - self.centre - spread * heights
            state = residuals + np.clip(_STEP * residuals, least, most)
        transposed = sample.design.T
        for _ in range(iterations):
            duals = np.minimum(np.maximum(state, least), most)
            aims = y - state + duals
            moments = _products(transposed, weights * (aims + duals))
            fitted = _products(sample.design, self.solve(moments.T).T)
            state = state + _RELAXATION * (aims - fitted)
        return self.link.inverse(sample.origin + sample.unit * fitted), state


def _products(matrix: Array | sparse.sparray, vectors: Array) -> Array:
    """Multiply each row of `vectors` by a matrix. SciPy is slow at a few together."""
    if len(vectors) <= 4:
        return np.array([matrix @ vector for vector in vectors])
    return np.ascontiguousarray((matrix @ vectors.T).T)
