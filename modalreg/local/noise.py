"""What the response's bandwidth costs in bias and variance, judged from residuals."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..core.arrays import Array, typical_size, weighted_median
from ..kernels.sample import Sample
from ..linear.peak import estimate_peak
from ..linear.ties import Ties

#: Bandwidths tried, in robust standard deviations of the residuals.
_WIDTHS = 2.0 ** (np.arange(-30, 13) / 6)
#: The residuals' density is held on this many nodes, this many to a standard deviation.
_NODES, _PER_DEVIATION = 8192, 128


@dataclass(frozen=True)
class Noise:
    """The peak of the residuals' density at each of several bandwidths.

    Attributes
    ----------
    bandwidths, peaks : ndarray, shape (k,)
        Increasing bandwidths, and where the density smoothed by each is highest.
    bends : ndarray, shape (k,)
        The mean derivative of the score ``r * exp(-r**2 / (2 * h**2))`` about the peak.
    variances : ndarray, shape (k,)
        The variance of the peak, times the number of rows that estimate it.
    wobbles : ndarray, shape (k,)
        Likewise the variance of the bend, relative to its square.
    biases : ndarray, shape (k,)
        The estimated distance from the true mode to each peak.
    bias_variances : ndarray, shape (k,)
        The sampling variance of those estimates.
    reference : int
        Which bandwidth the true mode was estimated from.
    """

    bandwidths: Array
    peaks: Array
    bends: Array
    variances: Array
    wobbles: Array
    biases: Array
    bias_variances: Array
    reference: int


def robust_deviation(residuals: Array, weights: Array) -> float:
    """Return the median absolute deviation, scaled to a normal standard deviation."""
    centred = residuals - weighted_median(residuals, weights)
    return 1.4826 * typical_size(centred, weights)


def describe_noise(residuals: Array, sample: Sample, ties: Ties, least: float) -> Noise:
    """Measure the residuals of `sample` at bandwidths of `least`, above zero, or more."""
    weights = sample.weights / sample.weights.sum()
    centre = weighted_median(residuals, weights)
    unit = max(robust_deviation(residuals, weights), least)
    widths = _WIDTHS[_WIDTHS * unit > least * (1 - 1e-9)]
    scaled = (residuals - centre) / unit
    mass = _binned(scaled, weights)
    mass_squared = _binned(scaled, weights * sample.unit / sample.weights.sum())
    nodes = (np.arange(_NODES) - _NODES // 2) / _PER_DEVIATION
    peaks = _peaks(mass, widths)

    used = mass > 0
    mass, mass_squared = mass[used], mass_squared[used]
    u = (nodes[used] - peaks[:, None]) / widths[:, None]
    height = np.exp(-0.5 * np.minimum(u**2, 400))
    bend = (1 - u**2) * height
    bends = np.maximum(bend @ mass, 1e-9)
    influence = widths[:, None] * u * height / bends[:, None]
    size = sample.effective_size
    wobbles = size * ((bend / bends[:, None] - 1) ** 2 @ mass_squared)

    pilot = estimate_peak(residuals, sample.copies, ties, unit).pilot
    reference = int(np.abs(np.log(widths * unit / pilot) + 1e-3).argmin())
    # The peak moves in proportion to the squared bandwidth, at the rate -g'''/(2 g'')
    # (Yao and Li, 2014, (2.11)). Peaks at the pilot bandwidth for that third derivative
    # and at √2 times it lead back to a bandwidth of zero.
    wider = min(reference + 3, len(widths) - 1)
    lever = 1.0 if wider == reference + 3 else 0.0
    mode = (1 + lever) * peaks[reference] - lever * peaks[wider]
    mode_influence = (1 + lever) * influence[reference] - lever * influence[wider]
    return Noise(
        bandwidths=unit * widths,
        peaks=centre + unit * peaks,
        bends=bends,
        variances=unit**2 * size * (influence**2 @ mass_squared),
        wobbles=wobbles,
        biases=unit * (peaks - mode),
        bias_variances=unit**2 * ((influence - mode_influence) ** 2 @ mass_squared),
        reference=reference,
    )


def _binned(values: Array, weights: Array) -> Array:
    """Share each weight between the two nearest nodes; leave out far values."""
    near = np.abs(values) < 0.375 * _NODES / _PER_DEVIATION
    place = values[near] * _PER_DEVIATION + _NODES // 2
    node = place.astype(np.intp)
    spill = weights[near] * (place - node)
    kept = np.bincount(node, weights[near] - spill, _NODES)
    return kept + np.bincount(node + 1, spill, _NODES)


def _peaks(mass: Array, widths: Array) -> Array:
    """Return where binned data have their highest density at each bandwidth."""
    frequencies = 2 * np.pi * fft.rfftfreq(_NODES, 1 / _PER_DEVIATION)
    damping = np.exp(-0.5 * np.minimum((widths[:, None] * frequencies) ** 2, 400))
    density = fft.irfft(fft.rfft(mass) * damping)
    top = density.argmax(axis=1)
    before, at, after = (density[np.arange(len(widths)), top + k] for k in (-1, 0, 1))
    vertex = (after - before) / (2 * (2 * at - before - after))
    return (top + vertex - _NODES // 2) / _PER_DEVIATION
