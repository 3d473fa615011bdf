"""The Gaussian and von Mises kernels, and what every kernel offers."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import i0e

from ..core.arrays import Array

TURN = 2 * math.pi
#: Kernels stop falling this many widths out, short of the subnormal numbers on which
#: arithmetic crawls.
_FARTHEST = 20.0


class Kernel(Protocol):
    """A smooth, even function of a difference. Angles are in radians."""

    @property
    def circular(self) -> bool:
        """Whether differences are angles."""

    @property
    def width(self) -> float:
        """The standard deviation of a Gaussian with detail as fine."""

    def __call__(self, difference: Array) -> Array:
        """Return the height at each difference, relative to that at zero."""


@dataclass(frozen=True)
class Gaussian:
    """The normal density with standard deviation `width`."""

    width: float
    circular = False

    def __call__(self, difference: Array) -> Array:
        """Return the height at each difference, relative to that at zero."""
        exponent = np.clip(difference, -_FARTHEST * self.width, _FARTHEST * self.width)
        exponent /= self.width
        exponent *= exponent
        exponent *= -0.5
        return np.exp(exponent, out=exponent)

    def slope(self, difference: Array) -> Array:
        """Return the derivative of the relative height."""
        return -(difference / self.width) / self.width * self(difference)

    @property
    def area(self) -> float:
        """The integral of the relative height."""
        return self.width * math.sqrt(TURN)

    def reach(self, deviations: float) -> float:
        """Return the difference at which the height is ``exp(-deviations**2 / 2)``."""
        return deviations * self.width


@dataclass(frozen=True)
class VonMises:
    """The von Mises density, written so that no concentration overflows."""

    concentration: float
    circular = True

    def __call__(self, difference: Array) -> Array:
        """Return the height at each difference, relative to that at zero."""
        exponent = np.sin(0.5 * difference)
        exponent *= exponent
        exponent *= -2 * self.concentration
        np.maximum(exponent, -(_FARTHEST**2) / 2, out=exponent)
        return np.exp(exponent, out=exponent)

    def slope(self, difference: Array) -> Array:
        """Return the derivative of the relative height."""
        return -self.concentration * np.sin(difference) * self(difference)

    @property
    def width(self) -> float:
        """The standard deviation of a Gaussian with detail as fine."""
        return 1 / math.sqrt(self.concentration + 2)

    @property
    def area(self) -> float:
        """The integral of the relative height."""
        return TURN * float(i0e(self.concentration))

    def reach(self, deviations: float) -> float:
        """Return the difference at which the height is ``exp(-deviations**2 / 2)``."""
        half_chord = deviations / (2 * math.sqrt(self.concentration))
        return 2 * math.asin(min(half_chord, 1.0))


#: The kernels that are densities, and so can smooth a response.
Bell = Gaussian | VonMises


def bell(width: float, circular: bool) -> Bell:
    """Return a Gaussian, or the von Mises kernel that is as curved at its peak."""
    return VonMises(width**-2) if circular else Gaussian(width)


def wrap(angle: Array) -> Array:
    """Return the same angles, in radians, in [-pi, pi]."""
    return angle - TURN * np.round(angle / TURN)


def separation(a: Array, b: Array, circular: bool) -> Array:
    """Return the distance between values, along the shorter arc if `circular`."""
    return np.abs(wrap(a - b) if circular else a - b)
