"""The error density and its derivatives at its mode (Yao and Li, 2014, Section 3.1)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import ndtri

from ..core.arrays import Array, Index
from .kde import botev_bandwidth, linear_binning
from .kernels import Gaussian
from .resampling import design_effect
from .robust import shortest_interval, sort_weighted
from .ties import Ties

#: The integrals of the squared first and third derivatives of the Gaussian kernel.
NU_2, NU_6 = 1 / (4 * math.sqrt(math.pi)), 15 / (16 * math.sqrt(math.pi))
#: The widest pilot, in robust standard deviations of the residuals.
WIDEST = 1.5
_CLEAR = 2.0  # the fewest standard errors from zero at which g‴ counts as found
# Standard errors more, before it narrows the bandwidth. A false alarm there shifts the fit.
_MARGIN = 0.4
_GROWTH, _FARTHEST = 2**0.5, 2.0  # how the search for skew widens, and to how many scales
_CAUTION = 2.0  # variances of the estimate of g‴ that are added to its square
# From the best rate for a density to that for g‴, which is mostly noise at the first.
_RATE = 1 / 5 - 1 / 11
_KERNEL = Gaussian(1.0)
_PHI_0 = 1 / _KERNEL.area
_EXACT = 1e-8  # a spread of residuals, over that of y, that is only rounding error
_CELLS_PER_WIDTH = 8


@dataclass(frozen=True)
class Peak:
    """The shape of the residuals' density at its mode, in the units of the response.

    Attributes
    ----------
    mode : float
    scale : float
        A robust standard deviation: the shortest half over 1.349.
    size : float
        The number of independent rows behind the estimates.
    botev : float
        The pilot bandwidth of Botev et al. (2010), or what stands in for it.
    pilot : float
        That pilot, widened for the derivatives.
    g, g2, g3 : float
        The density, and its second (negative) and third derivatives.
    g3_used : float
        The root of g‴² plus twice its variance: a cautious size for g‴, which is
        steady and never zero. Divide by this one. Where skew was only just found, it is
        the size that gives the bandwidth of symmetric errors.
    skewed : bool
        Whether g‴ was told apart from zero, at this pilot or a wider one.
    source : str
        Where `botev` came from: ``"botev"``; ``"reference"`` if that method failed;
        ``"rounding"`` if the steps of y set it; ``"exact"`` if there is no error.
    """

    mode: float
    scale: float
    size: float
    botev: float
    pilot: float
    g: float
    g2: float
    g3: float
    g3_used: float
    skewed: bool
    source: str

    def rescaled(self, unit: float) -> Peak:
        """Return the peak of the residuals multiplied by `unit`."""
        return Peak(
            self.mode * unit,
            self.scale * unit,
            self.size,
            self.botev * unit,
            self.pilot * unit,
            self.g / unit,
            self.g2 / unit**3,
            self.g3 / unit**4,
            self.g3_used / unit**4,
            self.skewed,
            self.source,
        )

    def optimal_bandwidth(self, variance_ratio: float) -> float:
        """Return [3 ν₂ g c / (n g‴²)]^(1/7), where c is `variance_ratio`.

        c is the number of coefficients in (2.9), and one in (2.12).
        """
        signal = self.size * (self.g3_used * self.pilot**4) ** 2 / (self.g * self.pilot)
        return float(self.pilot * (3 * NU_2 * variance_ratio / signal) ** (1 / 7))


def estimate_peak(
    residuals: Array,
    counts: Array,
    ties: Ties,
    spread: float,
    clusters: Index | None = None,
) -> Peak:
    """Estimate g, g″ and g‴ at the mode of the residuals.

    Botev's bandwidth suits the density itself; with it, the estimate of g‴ is mostly
    noise. So the pilot is widened to the rate of a third derivative, n^(-1/11). If g‴ is
    within √(log n) standard errors of zero (two at least) there and at every wider kernel,
    the errors count as symmetric, and the pilot is 1.5 robust standard deviations.

    Parameters
    ----------
    residuals : ndarray, shape (n,)
        From a robust fit, without the rows that ``ties.continuous`` leaves out. There
        may be none.
    counts : ndarray, shape (n,)
        The number of rows that each stands for.
    ties : Ties
        The ties of the response, in the residuals' units.
    spread : float
        A positive measure of the response's spread, to judge what is rounding error.
    clusters : ndarray of int, shape (n,), optional
        Groups of dependent rows, which count for fewer independent ones.
    """
    negligible = _EXACT * spread
    values, mass = _pooled(residuals, counts, negligible / 1000)
    low, high = shortest_interval(values, mass, 0.5) if len(values) else (0.0, 0.0)
    if len(values) > 1 and high - low <= negligible:
        # Most rows lie on the fit itself: a point mass again, but not a flat one.
        off = np.abs(values - low) > 2 * negligible
        values, mass = values[off], mass[off]
    scale = _shortest_width(values, mass, 0.5) / 1.349 if len(values) > 1 else 0.0
    if scale <= negligible:
        return _exact_peak(max(1e-3 * spread, ties.floor), float(counts.sum()))

    # Repeated rows say no more about the shape than one does, unless rounding tied them.
    size = float(mass.sum() if ties.rounded else mass.sum() ** 2 / (mass @ mass))
    if clusters is not None:
        u = np.clip((residuals - (low + high) / 2) / scale, -30, 30)
        dependence = design_effect(_KERNEL(u) * u * (u * u - 3), counts, clusters)
        size = max(min(size, float(counts.sum()) / dependence), 2.0)
    botev, source = density_bandwidth(values, mass, size, ties.floor)
    pilot = _pilot_bandwidth(values, mass, size, botev, source)
    scale = max(scale, ties.floor)
    widest = max(WIDEST * scale, ties.floor)
    pilot = min(pilot, widest)

    mode = float(values[np.argmax(density_at(values, mass, pilot))])
    values, share = _coarsened(values - mode, mass / mass.sum(), pilot, 12 * widest)
    shift, (g, g2, g3), score = _derivatives(values, share, 0.0, pilot)
    clear = _skew_threshold(size) / math.sqrt(size)
    sure = clear + _MARGIN / math.sqrt(size)
    wider, drifted = pilot, shift
    # A narrow pilot can miss a real skew, which would leave a biased, mean-like fit.
    while score < sure and wider < _FARTHEST * scale:
        wider *= _GROWTH
        drifted, _, found = _derivatives(values, share, drifted, wider)
        score = max(score, found)
    skewed, used = bool(score >= clear), _cautious(g, g3, size)
    if score < sure:
        # With no bias to limit, the widest pilot gives the least variance.
        broad_shift, broad, _ = _derivatives(values, share, shift, widest)
        used = _cautious(broad[0], broad[2], size)
        if skewed:
            used *= math.sqrt(g / broad[0] * (pilot / widest) ** 7)
        else:
            pilot, shift, (g, g2, g3) = widest, broad_shift, broad
    mode, scale, botev = (mode + shift) / pilot, scale / pilot, botev / pilot
    return Peak(mode, scale, size, botev, 1.0, g, g2, g3, used, skewed, source).rescaled(
        pilot
    )


def density_bandwidth(
    values: Array, mass: Array, size: float, floor: float = 0.0
) -> tuple[float, str]:
    """Return a bandwidth for the density of sorted values, and where it came from.

    Where Botev's equation has no root, the normal reference rule stands in, at the scale
    of the densest quarter of the values.
    """
    width, source = botev_bandwidth(values, mass, size), "botev"
    if width is None:
        scales = (
            _shortest_width(values, mass, share) / (2 * ndtri(0.5 + share / 2))
            for share in (0.25, 0.5, 0.75, 0.999)
        )
        scale = next((scale for scale in scales if scale > 0), 0.0)
        width, source = 1.06 * scale * size**-0.2, "reference"
    return (floor, "rounding") if width < floor else (float(width), source)


def density_at(values: Array, mass: Array, width: float) -> Array:
    """Return the Gaussian kernel density at each of the sorted values, by binning.

    Gaps too wide for the kernel to cross are closed up first, so outliers cost nothing.
    """
    steps = np.minimum(np.diff(values, prepend=values[0]) / width, 6.0)
    position = _CELLS_PER_WIDTH * np.cumsum(steps)
    smooth = gaussian_filter1d(
        linear_binning(position, mass), _CELLS_PER_WIDTH, mode="constant", truncate=5.0
    )
    height = np.interp(position, np.arange(len(smooth)), smooth)
    return height * (_CELLS_PER_WIDTH / (width * mass.sum()))


def _pilot_bandwidth(
    values: Array, mass: Array, size: float, botev: float, source: str
) -> float:
    """Widen the density's bandwidth to the rate of its third derivative."""
    if source != "rounding":
        return botev * size**_RATE
    # The floor only has to hide the steps of y. Widening it too would blur the peak.
    return max(botev, density_bandwidth(values, mass, size)[0] * size**_RATE)


def _cautious(g: float, g3: float, size: float) -> float:
    """Return a size for g‴ that is not near zero by chance, with the pilot as the unit."""
    return math.sqrt(g3**2 + _CAUTION * g * NU_6 / size)


def _skew_threshold(size: float) -> float:
    """Return the standard errors from zero at which g‴ counts as found."""
    # It rises slowly with n, as the penalty of BIC does, so that false alarms die out.
    return math.sqrt(max(_CLEAR**2, math.log(size)))


def _shortest_width(values: Array, mass: Array, share: float) -> float:
    low, high = shortest_interval(values, mass, share)
    return high - low


def _pooled(residuals: Array, counts: Array, tolerance: float) -> tuple[Array, Array]:
    """Sort the residuals, and merge those that differ only by rounding error."""
    values, counts = sort_weighted(residuals, counts)
    first = np.diff(values, prepend=-np.inf) > tolerance
    return values[first], np.asarray(np.bincount(np.cumsum(first) - 1, counts), float)


def _coarsened(
    values: Array, share: Array, width: float, reach: float
) -> tuple[Array, Array]:
    """Keep the values within reach of zero, on a fine grid if that makes them fewer."""
    near = np.abs(values) <= reach
    values, share, cell = values[near], share[near], width / 64
    if len(values) < (values[-1] - values[0]) / cell + 2:
        return values, share
    binned = linear_binning((values - values[0]) / cell, share)
    return values[0] + cell * np.arange(len(binned)), binned


def _derivatives(
    values: Array, share: Array, mode: float, width: float
) -> tuple[float, tuple[float, float, float], float]:
    """Find the nearest mode, and measure the density there.

    Returns the mode; g, g″ and g‴ with `width` as the unit; and |g‴| over the standard
    deviation of one row's influence on it, which allows for the mode being estimated.
    """
    for _ in range(200):
        u = (values - mode) / width
        height = _KERNEL(u)
        total, curvature = share @ height, share @ (height * (1 - u * u))
        step = share @ (height * u) / max(curvature, 0.2 * total)
        if abs(step) < 1e-9:
            break
        mode += width * float(np.clip(step, -0.5, 0.5))
    curvature = max(curvature, 0.01 * total)
    third = height * u * (u * u - 3)
    fourth = share @ (height * (u**4 - 6 * u * u + 3))
    influence = third + np.clip(fourth / curvature, 0, 4) * height * u
    g3 = float(share @ third)
    deviation = math.sqrt(max(float(share @ influence**2) - g3**2, 1e-12))
    g, g2 = _PHI_0 * float(total), -_PHI_0 * float(curvature)
    return mode, (g, g2, _PHI_0 * g3), abs(g3) / deviation


def _exact_peak(width: float, size: float) -> Peak:
    """Describe a point mass, smoothed by a kernel of this width."""
    size = max(size, 1.0)
    noise = math.sqrt(_CAUTION * _PHI_0 * NU_6 / size)
    g = _PHI_0
    unit = Peak(0.0, 1.0, size, 1.0, 1.0, g, -g, 0.0, noise, False, "exact")
    return unit.rescaled(width)
