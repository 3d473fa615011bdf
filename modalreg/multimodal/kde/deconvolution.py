"""The kernel that undoes measurement error in a predictor."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from ...core.arrays import Array

ERROR_LAWS = ("laplace", "normal")
#: The standard deviation of the error-free kernel, in bandwidths.
SPREAD = math.sqrt(6)
#: Normal error is amplified by exp((sd / bandwidth)**2 / 2), so the ratio is limited.
LARGEST_NORMAL_RATIO = 6.0
#: The kernel decays as the fourth power, and is taken as zero beyond this.
_REACH = 200.0


@dataclass(frozen=True)
class Deconvolution:
    """The kernel of Chen (2018), equation (10). It takes negative values.

    Without error its Fourier transform is ``(1 - s**2)**3`` on [-1, 1].

    Attributes
    ----------
    bandwidth : float
        In the predictor's units.
    law : {"laplace", "normal"}
        The distribution of the error.
    sd : float
        The standard deviation of the error, in the predictor's units.
    """

    bandwidth: float
    law: str
    sd: float
    circular = False

    @property
    def width(self) -> float:
        """The standard deviation of a Gaussian with detail as fine."""
        return SPREAD * self.bandwidth

    def __call__(self, difference: Array) -> Array:
        """Return the height at each difference, relative to that at zero."""
        distance = np.abs(difference) / self.bandwidth
        return self._table(np.minimum(distance, _REACH)) * (distance < _REACH)

    @cached_property
    def _table(self) -> CubicHermiteSpline:
        distances, frequencies, transform, cosines, sines = _quadrature()
        exponent = 0.5 * (self.sd * frequencies / self.bandwidth) ** 2
        amplified = transform * (
            1 + exponent if self.law == "laplace" else np.exp(exponent)
        )
        amplified /= amplified.sum()
        return CubicHermiteSpline(
            distances, cosines @ amplified, -sines @ (frequencies * amplified)
        )


@cache
def _quadrature() -> tuple[Array, Array, Array, Array, Array]:
    """Set up the Gauss-Legendre rule for the inverse Fourier transform."""
    nodes, weights = np.polynomial.legendre.leggauss(96)
    frequencies = (nodes + 1) / 2
    distances = np.linspace(0, _REACH, 4001)
    phases = np.outer(distances, frequencies)
    transform = weights * (1 - frequencies**2) ** 3
    return distances, frequencies, transform, np.cos(phases), np.sin(phases)
