"""The response with a pilot centre and spread taken out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..core.arrays import Array, Index
from ..smoothing import Roughness, location_scale
from ..smoothing.sample import draw_sample, rounding_cells
from .shortest import sort_weighted

_PILOT_ROWS = (5_000, 50_000)
_FARTHEST = 1e4


@dataclass(frozen=True)
class Residuals:
    """Standardised residuals.

    Attributes
    ----------
    values, counts : ndarray, shape (rows,)
    blur : ndarray, shape (rows,), or None
        For a rounded response, half the width of the cell that each value stands for.
    """

    values: Array
    counts: Array
    blur: Array | None = None

    def take(self, rows: Index) -> Residuals:
        """Return some of the rows."""
        blur = None if self.blur is None else self.blur[rows]
        return Residuals(self.values[rows], self.counts[rows], blur)

    def at_ranks(self, ranks: Array) -> Array:
        """Return the order statistics, with rounded values spread over their cells."""
        values = np.clip(self.values, -_FARTHEST, _FARTHEST)
        if self.blur is None:
            values, counts = sort_weighted(values, self.counts)
            found = np.cumsum(counts).searchsorted(ranks - 1e-6)
            return values[np.minimum(found, len(values) - 1)]
        blur = np.clip(self.blur, 1 / _FARTHEST, _FARTHEST)
        height = self.counts / (2 * blur)
        edges = np.concatenate([values - blur, values + blur])
        order = np.argsort(edges)
        edges = edges[order]
        density = np.maximum(np.cumsum(np.concatenate([height, -height])[order]), 0)
        mass = np.append(0.0, np.cumsum(density[:-1] * np.diff(edges)))
        # The offset keeps a rank from falling exactly into a gap between cells.
        return np.interp(ranks - 0.499, mass, edges)


@dataclass(frozen=True)
class Pilot:
    """A first, robust look at the data, which does not depend on the λ of the band.

    Attributes
    ----------
    centre : ndarray, shape (n,)
        In the units of y.
    residuals : Residuals
    freedom : float
        The degrees of freedom of the centre.
    """

    centre: Array
    residuals: Residuals
    freedom: float


def fit_pilot(
    design: sparse.csr_array, y: Array, counts: Array, roughness: Sequence[Roughness]
) -> Pilot:
    """Fit a centre and a spread, on a tenth of a large sample, and standardise all rows."""
    most = int(np.clip(round(counts.sum() / 10), *_PILOT_ROWS))
    sample = draw_sample(design, y, counts, most)
    curves = location_scale(sample, roughness)
    centre = sample.origin + sample.unit * (design @ curves.centre)
    spread = sample.unit * curves.spread(design)
    cells = rounding_cells(y, counts)
    blur = None if cells is None else cells / (2 * spread)
    return Pilot(centre, Residuals((y - centre) / spread, counts, blur), curves.edf)
