"""Kernels on the residual, in the form that the modal EM algorithm needs."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array


@dataclass(frozen=True)
class ModalKernel:
    """A symmetric kernel K, written as `peak` times a height k with k(0) = 1.

    Attributes
    ----------
    name : str
    peak : float
        K(0).
    width : float
        The bandwidth that smooths as much as a Gaussian bandwidth of one: the
        reciprocal of the kernel's standard deviation.
    profile : callable
        Maps u**2 to the height k(u), the IRLS weight -k'(u) / u, which is the row's weight
        in the M-step, and ψ′ = -k''(u), the slope of the score.
    """

    name: str
    peak: float
    width: float
    profile: Callable[[Array], tuple[Array, Array, Array]]

    def height(self, scaled: Array) -> Array:
        """Return k(u) at residuals divided by the bandwidth."""
        return self.profile(scaled * scaled)[0]


def _gaussian(squared: Array) -> tuple[Array, Array, Array]:
    # The cap keeps far rows clear of subnormal numbers, which are very slow.
    squared = np.minimum(squared, 400.0)
    height = np.exp(-0.5 * squared)
    height *= squared < 400.0
    return height, height, height * (1 - squared)


def _quadratic(squared: Array) -> tuple[Array, Array, Array]:
    inside = np.where(squared < 1, 2.0, 0.0)
    return np.maximum(1 - squared, 0), inside, inside


def _box(squared: Array) -> tuple[Array, Array, Array]:
    flat = np.zeros_like(squared)
    return np.where(squared <= 1, 1.0, 0.0), flat, flat


def _triweight(squared: Array) -> tuple[Array, Array, Array]:
    rest = np.maximum(1 - squared, 0)
    return rest * rest * rest, 6 * rest * rest, 6 * rest * (5 * rest - 4)


GAUSSIAN = ModalKernel("gaussian", 1 / math.sqrt(2 * math.pi), 1.0, _gaussian)
QUADRATIC = ModalKernel("quadratic", 3 / 4, math.sqrt(5), _quadratic)
BOX = ModalKernel("box", 1 / 2, math.sqrt(3), _box)
#: One minus its height is Tukey's biweight loss, that of the S- and MM-estimates.
TRIWEIGHT = ModalKernel("triweight", 35 / 32, 3.0, _triweight)

KERNELS = {kernel.name: kernel for kernel in (GAUSSIAN, QUADRATIC, BOX)}
