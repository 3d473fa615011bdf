"""Values that the response takes again and again."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from .robust import typical_size, weighted_median
from .weights import as_counts

_LEAST_SHARE = 0.01
_LEAST_COPIES = 5
_SOLVER_ERROR = 1e-6


@dataclass(frozen=True)
class Atoms:
    """The values of y that each hold at least 1% of the observations, and five of them.

    Attributes
    ----------
    values, shares : ndarray
        In rising order of value.
    reach : float
        The distance, in the units of y, below which the solver cannot tell values apart.
    """

    values: Array
    shares: Array
    reach: float

    def snap(self, band: Array) -> Array:
        """Put curves that run along an atom exactly on it.

        A quantile curve often lies flat on such a value. The solver's last digits would
        otherwise decide whether all those rows are inside the band or all outside.
        """
        if not len(self.values):
            return band
        halfway = (self.values[1:] + self.values[:-1]) / 2
        nearest = self.values[halfway.searchsorted(band)]
        return np.where(np.abs(band - nearest) <= self.reach, nearest, band)


def find_atoms(y: Array, weights: Array) -> Atoms:
    """Find the values on which a response piles up."""
    counts = as_counts(weights)
    if counts.min() == counts.max():
        values, copies = np.unique(y, return_counts=True)
        counts = counts[0] * copies
    else:
        values, inverse = np.unique(y, return_inverse=True)
        counts = np.bincount(inverse, counts).astype(float)
    heavy = counts >= max(_LEAST_SHARE * counts.sum(), _LEAST_COPIES) - 1e-6
    if not heavy.any():
        return Atoms(np.empty(0), np.empty(0), 0.0)
    spread = typical_size(values - weighted_median(values, counts), counts)
    rounding = 8 * float(np.spacing(np.abs(values[heavy]).max()))
    reach = _SOLVER_ERROR * spread + rounding
    return Atoms(values[heavy], counts[heavy] / counts.sum(), reach)
