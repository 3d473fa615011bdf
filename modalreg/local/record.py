"""The record of a local modal fit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from ..core.notes import Convergence, Note
from ..stats.censoring import Censoring
from .curve import LocalCurve


@dataclass(frozen=True)
class Risk:
    """The estimated mean squared error at each pair of bandwidths.

    Attributes
    ----------
    predictor, response : ndarray, shapes (j,) and (k,)
        The increasing bandwidths tried.
    scores : ndarray, shape (j, k)
        Lower is better.
    """

    predictor: Array
    response: Array
    scores: Array

    @property
    def best(self) -> tuple[float, float]:
        """The pair with the least score; the widest, if several tie."""
        tied = self.scores <= self.scores.min() + 1e-6 * np.abs(self.scores.min())
        j, k = np.argwhere(tied)[-1]
        return float(self.predictor[j]), float(self.response[k])


@dataclass(frozen=True)
class LocalFit:
    """The record of a local modal fit.

    Attributes
    ----------
    degree : int
    bandwidth : tuple of float
        For the predictor and the response.
    selector : str
        ``"plugin"``, ``"cv"`` or ``"given"``.
    origin : tuple of float
        The point from which `curve` measures the predictor and the response.
    curve : LocalCurve
    bias : ndarray
        The smoothing bias that limits allow for, at each of the curve's anchors.
    risk : Risk or None
        The selector's scores.
    censoring : Censoring or None
    convergence : Convergence
    notes : tuple of Note
    """

    degree: int
    bandwidth: tuple[float, float]
    selector: str
    origin: tuple[float, float]
    curve: LocalCurve
    bias: Array
    risk: Risk | None
    censoring: Censoring | None
    convergence: Convergence
    notes: tuple[Note, ...]

    def __call__(self, x: Array) -> Array:
        """Return the fitted mode at `x`; level beyond the data."""
        return self.origin[1] + self.curve(x - self.origin[0])

    def response_width(self, x: Array) -> Array:
        """Return the response's bandwidth at `x`."""
        if self.curve.spread is None:
            return np.full(len(x), self.bandwidth[1])
        along = x - self.origin[0]
        return self.bandwidth[1] * np.interp(along, self.curve.anchors, self.curve.spread)
