"""Gaussian kernel density estimates in one dimension, by binning, and their bandwidths."""

from __future__ import annotations

import math
from functools import cache
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft
from scipy.optimize import brentq

from ..core.arrays import Array
from .robust import weighted_median, weighted_quantile
from .sample import WeightType, as_counts

_REACH = 8  # bandwidths beyond which the kernel counts as zero
_MOST_NODES = 2**22
_BOTEV_CELLS = 2**13
_BOTEV_STAGES = 7
_BOTEV_REACH = 20  # interquartile ranges either side of the median that the grid spans


def linear_binning(position: Array, weights: Array, size: int | None = None) -> Array:
    """Share each weight between the two nodes either side of its position.

    The nodes are 0, 1, ..., ``size - 1``, by default as many as are needed. Positions lie
    in [0, ``size - 1``). The total weight and the mean position are kept.
    """
    node = position.astype(np.intp)
    size = int(node.max()) + 2 if size is None else size
    above = weights * (position - node)
    below = np.bincount(node, weights - above, size)
    return np.asarray(below + np.bincount(node + 1, above, size), float)


def gaussian_smooth(binned: Array, bandwidths: ArrayLike) -> Array:
    """Convolve binned weights with Gaussian kernels, by the fast Fourier transform.

    Parameters
    ----------
    binned : ndarray, shape (nodes,)
        The convolution is circular, so leave empty nodes at the ends of a line.
    bandwidths : float or array_like, shape (k,)
        Standard deviations, in nodes.

    Returns
    -------
    ndarray, shape (nodes,) or (k, nodes)
        The smoothed weight at each node.
    """
    angles = np.multiply.outer(bandwidths, 2 * np.pi * fft.rfftfreq(len(binned)))
    damping = np.exp(-0.5 * np.minimum(angles**2, 400))  # Subnormal numbers are slow.
    return np.asarray(fft.irfft(fft.rfft(binned) * damping, len(binned)))


def kernel_density(
    values: Array,
    weights: Array,
    bandwidth: float,
    *,
    period: float | None = None,
    resolution: int = 128,
) -> Array:
    """Return the Gaussian kernel density estimate at each of the values, in linear time.

    Parameters
    ----------
    values, weights : ndarray, shape (n,)
        In any order. Only the weights' proportions matter.
    bandwidth : float
        The kernel's standard deviation, above zero.
    period : float, optional
        The kernel then wraps round, once each way.
    resolution : int
        Nodes to a bandwidth. Binning changes the density by about 1e-5 of itself at 128,
        and by 3e-3 at 8.
    """
    count, shares = len(values), weights / weights.sum()
    if period is not None:
        values = values % period
        values = np.concatenate([values, values - period, values + period])
        shares = np.tile(shares, 3)
    position = (values - values.min()) / bandwidth
    if position.max() * resolution > _MOST_NODES // 16:
        # Close the gaps that no kernel spans, so that outliers cost nothing.
        order = np.argsort(values)
        gaps = np.diff(values[order], prepend=values.min()) / bandwidth
        position[order] = np.cumsum(np.minimum(gaps, _REACH))
    resolution = int(np.clip(_MOST_NODES / max(position.max(), 1), 4, resolution))
    position *= resolution
    size = fft.next_fast_len(int(position.max()) + 2 + _REACH * resolution, real=True)
    smooth = gaussian_smooth(linear_binning(position, shares, size), resolution)
    node, fraction = np.divmod(position[:count], 1)
    below = node.astype(np.intp)
    height = resolution * ((1 - fraction) * smooth[below] + fraction * smooth[below + 1])
    # No error of binning or rounding may take a value below its own kernel's height.
    return np.maximum(height, shares[:count] / math.sqrt(2 * math.pi)) / bandwidth


def reference_bandwidth(
    values: Array, weights: Array, weight_type: WeightType = "auto"
) -> float:
    """Return the normal reference bandwidth σ (4 / 3n)^(1/5).

    σ comes from the median absolute deviation or, if most values are equal, from the root
    mean square deviation. It is zero if all are.
    """
    deviations = np.abs(values - weighted_median(values, weights))
    scale = weighted_median(deviations, weights) / 0.6745
    scale = scale or np.sqrt(np.average(deviations**2, weights=weights))
    return float(scale * (4 / (3 * as_counts(weights, weight_type).sum())) ** 0.2)


def botev_bandwidth(
    values: ArrayLike, weights: ArrayLike | None = None, size: float | None = None
) -> float | None:
    """Choose the Gaussian bandwidth of a density estimate, with no reference shape.

    This is the improved Sheather-Jones rule of Botev, Grotowski and Kroese (2010).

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
    lower, median, upper = weighted_quantile(values, mass, [0.25, 0.5, 0.75])
    if lower == upper:
        return None

    # Outliers would stretch the grid until the bulk fell in one cell. They add
    # almost nothing to the roughness, so they are left off it.
    near = np.abs(values - median) <= _BOTEV_REACH * (upper - lower)
    values, mass = values[near], mass[near]
    span = 2 * (values[-1] - values[0])
    position = ((values - values[0]) / span + 0.25) * _BOTEV_CELLS
    power = (fft.dct(linear_binning(position, mass, _BOTEV_CELLS))[1:] / 2) ** 2

    def excess(width: float) -> float:
        return width - _implied_width(width, power, size)

    widths = np.geomspace(2 / _BOTEV_CELLS, 0.25, 25)
    if excess(widths[0]) >= 0:
        return None
    for narrow, wide in pairwise(widths):
        if excess(wide) >= 0:
            return float(span * brentq(excess, narrow, wide, xtol=1e-14))
    return None


def _implied_width(width: float, power: Array, size: float) -> float:
    """Return the best width on the unit interval, if `width` suits the highest stage."""
    time = width**2
    for order in range(_BOTEV_STAGES, 2, -1):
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
    decay = np.exp(-np.minimum(_squared_frequencies(1)[:terms] * time, 700))
    return float(2 * (_squared_frequencies(order)[:terms] * decay) @ power[:terms])


@cache
def _squared_frequencies(order: int) -> Array:
    """Return the squared frequency of each cosine on the grid, to this power."""
    return (math.pi * np.arange(1, _BOTEV_CELLS)) ** (2 * order)
