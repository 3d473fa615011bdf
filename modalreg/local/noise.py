"""What the response's bandwidth costs in bias and variance, judged from residuals."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..core.arrays import Array, Index
from ..solvers.modal_kernels import GAUSSIAN
from ..stats.kde import gaussian_smooth, linear_binning
from ..stats.peak import estimate_peak
from ..stats.robust import robust_scale, weighted_median
from ..stats.sample import Sample
from ..stats.ties import Ties

#: Bandwidths tried, in robust standard deviations of the residuals.
_WIDTHS = 2.0 ** (np.arange(-30, 13) / 6)
#: The residuals' density is held on this many nodes, this many to a standard deviation.
_NODES, _PER_DEVIATION = 8192, 128
#: A peak is mostly chance below this share of its pilot bandwidth, unless its curvature
#: is known to within the second share.
_TRUSTED, _STEADY = 0.75, 0.25
#: The bias due to skew is about this many times its estimate, which is taken from
#: residuals that the pilot's own error and smoothing have blurred.
_SHORTFALL = 2.0


@dataclass(frozen=True)
class Noise:
    """The errors of a local mode that come from the response, at k bandwidths.

    Attributes
    ----------
    bandwidths : ndarray, shape (k,)
        In increasing order.
    pilot : float
        The bandwidth from which the true mode was estimated.
    variances : ndarray, shape (k,)
        The variance of the residuals' peak, times the number of rows that estimate it.
    curvature_variances : ndarray, shape (k,)
        Likewise the variance of its curvature, relative to its square.
    biases : ndarray, shape (strata, k)
        The estimated distance from the true mode to the peak, along the predictor.
    squared_biases : ndarray, shape (k,)
        Their mean square, less what sampling error adds to it. Where the skew is clear,
        it allows for the estimate running low.
    second_mode : float
        The distance to the second highest peak, or zero.
    leads : ndarray, shape (k,)
        How much higher the peak is than that second mode, over one row's standard deviation.
    """

    bandwidths: Array
    pilot: float
    variances: Array
    curvature_variances: Array
    biases: Array
    squared_biases: Array
    second_mode: float
    leads: Array


@dataclass(frozen=True)
class _Peaks:
    """The same for residuals taken as one sample, with the variance of each bias."""

    bandwidths: Array
    pilot: float
    variances: Array
    curvature_variances: Array
    biases: Array
    bias_variances: Array
    second_mode: float
    leads: Array
    skewed: bool

    def biases_at(self, bandwidths: Array) -> Array:
        """Return the biases and their variances at other bandwidths.

        Below the pilot each follows its asymptotic rate: narrower peaks say little about
        where the mode is.
        """
        measured = np.maximum(bandwidths, self.pilot)
        shrinkage = (bandwidths / measured) ** 2
        biases = np.interp(measured, self.bandwidths, self.biases)
        variances = np.interp(measured, self.bandwidths, self.bias_variances)
        return np.array([biases * shrinkage, variances * shrinkage**2])


def describe_noise(
    residuals: Array,
    sample: Sample,
    stratum: Index,
    ties: Ties,
    least: float,
    clusters: Index | None,
) -> Noise:
    """Measure the residuals of `sample` at bandwidths of `least`, above zero, or more.

    Pooled residuals are the steadiest guide, but they hide a skew that changes along the
    predictor. So the bias is measured in each `stratum` of rows too, and counts as far
    as it differs from the pool's by more than chance.
    """
    pooled = _measure(residuals, sample, ties, least, clusters)
    biases = pooled.biases[None]
    squared = np.maximum(pooled.biases**2 - pooled.bias_variances, 0)
    if pooled.skewed:
        squared *= _SHORTFALL**2
    if stratum[-1] > 0:
        cuts = np.searchsorted(stratum, np.arange(stratum[-1] + 2))
        runs = [slice(*ends) for ends in pairwise(cuts)]
        codes = [None if clusters is None else clusters[run] for run in runs]
        parts = [
            _measure(residuals[run], sample.take(run), ties, least, own)
            for run, own in zip(runs, codes, strict=True)
        ]
        own_biases, chance = np.stack(
            [part.biases_at(pooled.bandwidths) for part in parts], axis=1
        )
        shares = np.bincount(stratum, sample.weights) / sample.weights.sum()
        scatter = shares @ (own_biases - shares @ own_biases) ** 2
        real = np.maximum(scatter - (1 + np.sqrt(2 / len(runs))) * (shares @ chance), 0)
        apart = real / np.where(real > 0, scatter, 1)
        biases = biases + apart * (own_biases - biases)
        squared = squared + _SHORTFALL**2 * real
    return Noise(
        pooled.bandwidths,
        pooled.pilot,
        pooled.variances,
        pooled.curvature_variances,
        biases,
        squared,
        pooled.second_mode,
        pooled.leads,
    )


def _measure(
    residuals: Array, sample: Sample, ties: Ties, least: float, clusters: Index | None
) -> _Peaks:
    weights = sample.weights / sample.weights.sum()
    centre = weighted_median(residuals, weights)
    unit = max(robust_scale(residuals, weights), least)
    size = sample.effective_size
    peak = estimate_peak(residuals, size * weights, ties, unit, clusters)
    pilot = min(peak.pilot / unit, 2)
    widths = _WIDTHS[_WIDTHS.searchsorted(0.999 * least / unit) :]
    reference = int(np.abs(np.log(widths / pilot) + 1e-3).argmin())
    scaled = (residuals - centre) / unit
    mass = _binned(scaled, weights)
    mass_squared = _binned(scaled, weights * sample.unit / sample.weights.sum())
    nodes = (np.arange(_NODES) - _NODES // 2) / _PER_DEVIATION
    density = gaussian_smooth(mass, widths * _PER_DEVIATION)
    peaks, second_mode = _highest(density), nodes[_second_highest(density[reference])]

    used = mass > 0
    mass, mass_squared = mass[used], mass_squared[used]
    u = (nodes[used] - peaks[:, None]) / widths[:, None]
    height = np.exp(-0.5 * np.minimum(u**2, 400))
    dpsi = (1 - u**2) * height
    curvatures = np.maximum(dpsi @ mass, 1e-9)
    influence = widths[:, None] * u * height / curvatures[:, None]
    curvature_variances = size * ((dpsi / curvatures[:, None] - 1) ** 2 @ mass_squared)

    # The peak moves in proportion to the squared bandwidth, at the rate -g'''/(2 g'')
    # (Yao and Li, 2014, (2.11)). Peaks at the pilot bandwidth for that third derivative
    # and at √2 times it lead back to a bandwidth of zero.
    mode = 2 * peaks[reference] - peaks[reference + 3]
    mode_influence = 2 * influence[reference] - influence[reference + 3]
    contrast = np.subtract(
        *(
            GAUSSIAN.height((nodes[used] - at) / widths[:, None])
            for at in (peaks[reference], second_mode)
        )
    )
    lead = contrast @ mass
    leads = lead / np.sqrt(size * (contrast - lead[:, None]) ** 2 @ mass_squared + 1e-12)
    # Dependence between rows blurs the shape of the peak as if they were fewer.
    dependence = 1.0 if clusters is None else size / peak.size
    bias_variances = dependence * (influence - mode_influence) ** 2 @ mass_squared
    trusted = (widths >= _TRUSTED * widths[reference]) | (
        dependence * curvature_variances < _STEADY**2 * size
    )
    kept = slice(int(trusted.argmax()), None)
    return _Peaks(
        bandwidths=unit * widths[kept],
        pilot=float(unit * widths[reference]),
        variances=unit**2 * size * (influence[kept] ** 2 @ mass_squared),
        curvature_variances=curvature_variances[kept],
        biases=unit * (peaks[kept] - mode),
        bias_variances=unit**2 * bias_variances[kept],
        second_mode=float(unit * abs(second_mode - peaks[reference])),
        leads=leads[kept],
        skewed=peak.skewed,
    )


def _binned(values: Array, weights: Array) -> Array:
    """Share each weight between the two nearest nodes; leave out far values."""
    near = np.abs(values) < 0.375 * _NODES / _PER_DEVIATION
    position = values[near] * _PER_DEVIATION + _NODES // 2
    return linear_binning(position, weights[near], _NODES)


def _second_highest(density: Array) -> int:
    """Return the node of the second highest peak, or of the highest if it is alone."""
    above_both = (density > np.roll(density, 1)) & (density >= np.roll(density, -1))
    tops = np.flatnonzero(above_both & (density > 0.05 * density.max()))
    return int(tops[np.argsort(density[tops])[-2:][0]])


def _highest(density: Array) -> Array:
    """Return where each row of densities is highest."""
    top = density.argmax(axis=1)
    before, at, after = (density[np.arange(len(top)), top + k] for k in (-1, 0, 1))
    vertex = (after - before) / (2 * (2 * at - before - after))
    return (top + vertex - _NODES // 2) / _PER_DEVIATION
