"""The improved Sheather-Jones bandwidth of Botev, Grotowski and Kroese (2010)."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy.fft import dct
from scipy.optimize import brentq

from ..core.arrays import Array

_CELLS = 2**13
_STAGES = 7
_REACH = 20  # interquartile ranges either side of the median that the grid spans


def botev_bandwidth(
    values: ArrayLike, weights: ArrayLike | None = None, size: float | None = None
) -> float | None:
    """Choose the Gaussian bandwidth of a density estimate, with no reference shape.

    Parameters
    ----------
    values : array_like, shape (n,)
    weights : array_like, shape (n,), optional
        Non-negative weights; only their proportions matter.
    size : float, optional
        The number of independent observations. The default is n.

    Returns
    -------
    float or None
        The bandwidth in the units of `values`. None where the fixed-point equation
        has no usable root, as happens with few or heavily tied values.
    """
    values = np.asarray(values, dtype=float)
    mass = np.ones_like(values) if weights is None else np.asarray(weights, float)
    size = len(values) if size is None else size
    order = np.argsort(values)
    values, mass = values[order], mass[order] / mass.sum()
    quartiles = np.array([0.25, 0.5, 0.75]) - 1e-9
    lower, median, upper = values[np.searchsorted(np.cumsum(mass), quartiles)]
    if lower == upper:
        return None

    # Outliers would stretch the grid until the bulk fell in one cell. They add
    # almost nothing to the roughness, so they are left off it.
    near = np.abs(values - median) <= _REACH * (upper - lower)
    values, mass = values[near], mass[near]
    span = 2 * (values[-1] - values[0])
    position = ((values - values[0]) / span + 0.25) * _CELLS
    cell = position.astype(int)
    spill = mass * (position - cell)
    histogram = np.bincount(cell, mass - spill, _CELLS)
    histogram += np.bincount(cell + 1, spill, _CELLS)
    power = (dct(histogram)[1:] / 2) ** 2

    def excess(width: float) -> float:
        return width - _implied_width(width, power, size)

    widths = np.geomspace(2 / _CELLS, 0.25, 25)
    if excess(widths[0]) >= 0:
        return None
    for narrow, wide in pairwise(widths):
        if excess(wide) >= 0:
            return float(span * brentq(excess, narrow, wide, xtol=1e-14))
    return None


def _implied_width(width: float, power: Array, size: float) -> float:
    """Return the best width on the unit interval, if `width` suits the highest stage."""
    time = width**2
    for order in range(_STAGES, 2, -1):
        roughness = _roughness(order, time, power)
        if roughness < 1e-200:
            return math.inf
        moment = math.prod(range(1, 2 * order - 2, 2)) / math.sqrt(2 * math.pi)
        factor = 2 * (1 + 0.5 ** (order - 0.5)) / 3
        time = (factor * moment / (size * roughness)) ** (2 / (1 + 2 * order))
    roughness = max(_roughness(2, time, power), 1e-200)
    return float((2 * size * math.sqrt(math.pi) * roughness) ** -0.2)


def _roughness(order: int, time: float, power: Array) -> float:
    """Integrate the squared derivative of the density smoothed to variance `time`."""
    terms = min(len(power), int(math.sqrt(70 / time) / math.pi) + 1)
    frequency = (math.pi * np.arange(1, terms + 1)) ** 2
    decay = np.exp(-np.minimum(frequency * time, 700))
    return float(2 * (frequency**order * decay) @ power[:terms])
