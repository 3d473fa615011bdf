"""Curves at levels too extreme for the sample, from curves at levels that it supports."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Array
from .pilot import LocationScale
from .sample import PilotSample
from .working import WorkingModel

_EXCESSES = 8
_CENSORED = 1.5  # The largest excess counts as the next, so one wild row widens nothing.


def tail_moves(
    sample: PilotSample, pilot: LocationScale, inner: Array, outer: Array
) -> Array:
    """Return what to add to quantile curves to carry them to more extreme levels.

    A curve moves by the spread, times the distance between two quantiles of the
    standardised residuals. Beyond the eighth most extreme of them, the tail is taken to be
    exponential, with their mean excess as its scale. A more extreme level never moves a
    curve less.

    Parameters
    ----------
    sample : PilotSample
    pilot : LocationScale
    inner, outer : ndarray, shape (curves,)
        The levels at which the curves are fitted, and those wanted.

    Returns
    -------
    ndarray, shape (curves, columns)
        Coefficients, in the units of y.
    """
    centre, spread = pilot.on(sample)
    size = sample.counts.sum()
    # A new row lies further from the pilot than those that it was fitted to.
    residuals = (sample.y - centre) / spread / max(1 - pilot.edf / size, 0.5)
    distances = np.zeros(len(inner))
    for curve in np.flatnonzero(inner != outer):
        sign = np.sign(outer[curve] - inner[curve])
        beyond, wanted = (
            1 - level if sign > 0 else level for level in (inner[curve], outer[curve])
        )
        # Rows tied at a floor leave a spread near zero, and residuals without limit. Pooled
        # without standardising, rows of unequal spread have the longer tail.
        standardised, pooled = (
            _distance(sample, sign * residuals * scale, beyond, wanted)
            for scale in (1, spread / sample.mean(spread))
        )
        distances[curve] = sign * min(standardised, pooled)
    relative = spread / np.exp(sample.mean(np.log(spread)))
    model = WorkingModel(sample.gram(relative**-2), pilot.roughness)
    shape = model.solver(pilot.lam)(sample.moment(spread / relative**2))
    return sample.unit * np.outer(distances, shape)


def _distance(sample: PilotSample, values: Array, beyond: float, wanted: float) -> float:
    """Return how far it is from the point with one share above it, to that with less."""
    size = sample.counts.sum()
    tail = min(_EXCESSES / size, 0.5)
    shares = np.array([max(beyond, tail), max(wanted, tail), tail, _CENSORED / size])
    start, end, threshold, top = sample.quantiles(values, 1 - shares)
    excess = sample.mean(np.clip(values, threshold, top) - threshold)
    scale = excess / max(tail - 1 / size, tail / 2)
    return float(end - start + scale * np.log(min(beyond, tail) / min(wanted, tail)))
