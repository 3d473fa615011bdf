"""Curves at levels too extreme for the sample, from curves at levels that it supports."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Array
from .pilot import LocationScale
from .sample import PilotSample
from .working import WorkingModel

_FEWEST_EXCESSES = 8
_CENSORED = 1.5  # The largest excess counts as the next, so one wild row widens nothing.


def tail_moves(
    sample: PilotSample, pilot: LocationScale, inner: Array, outer: Array
) -> Array:
    """Return what to add to quantile curves to carry them to more extreme levels.

    Beyond a curve, the standardised residuals are taken to have an exponential tail,
    whose scale is their mean excess. So a curve moves by the spread, times that scale,
    times the logarithm of the ratio of the two shares beyond it. A more extreme level
    never moves it less.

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
        share = min(max(beyond, _FEWEST_EXCESSES / size), 0.5)
        ends = sample.quantiles(sign * residuals, 1 - np.array([share, _CENSORED / size]))
        excess = sample.mean(np.clip(sign * residuals, *ends) - ends[0])
        scale = excess / max(share - 1 / size, share / 2)
        distances[curve] = sign * scale * np.log(beyond / wanted)
    relative = spread / np.exp(sample.mean(np.log(spread)))
    model = WorkingModel(sample.gram(relative**-2), pilot.roughness)
    shape = model.solver(pilot.lam)(sample.moment(spread / relative**2))
    return sample.unit * np.outer(distances, shape)
