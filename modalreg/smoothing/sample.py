"""Rows on which pilot curves are fitted: few enough to pass over many times."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..core.arrays import Array, Index, Mask
from ..splines.basis import chunks
from ..stats.robust import typical_size, weighted_median, weighted_quantile
from ..stats.sample import systematic_sample

_DENSE_COLUMNS = 64
_DENSE_CELLS = 500_000


@dataclass(frozen=True)
class PilotSample:
    """Rows of a regression, with the response centred and scaled.

    Attributes
    ----------
    design : ndarray or scipy.sparse.csr_array, shape (m, columns)
    y : ndarray, shape (m,)
        The response less `origin`, over `unit`.
    counts : ndarray, shape (m,)
        How many observations each row stands for.
    rows : ndarray of int, shape (m,)
        The position of each in the full data.
    origin, unit : float
    clusters : ndarray of int, shape (m,), optional
        The code of each row's cluster, from 0 up with none left out.
    """

    design: Array | sparse.csr_array
    y: Array
    counts: Array
    rows: Index
    origin: float
    unit: float
    clusters: Index | None = None

    def gram(self, weights: Array) -> Array:
        """Return X'WX, for weights per observation."""
        factor = (weights * self.counts)[:, None]
        if isinstance(self.design, np.ndarray):
            return self.design.T @ (self.design * factor)
        scaled = self.design.copy()
        scaled.data *= np.repeat(factor, np.diff(scaled.indptr))
        return (self.design.T @ scaled).toarray()

    def moment(self, values: Array) -> Array:
        """Return X'v, for values per observation."""
        return self.design.T @ (values * self.counts)

    def cluster_moments(self, values: Array) -> sparse.csr_array:
        """Return the `moment` of each cluster, (clusters, columns)."""
        cells = self.clusters, np.arange(len(values))
        members = sparse.csr_array((values * self.counts, cells))
        return sparse.csr_array(members @ self._sparse_design)

    @cached_property
    def _sparse_design(self) -> sparse.csr_array:
        return sparse.csr_array(self.design)

    def mean(self, values: Array | Mask) -> float:
        """Return the mean over observations."""
        return float(values @ self.counts / self.counts.sum())

    def quantiles(self, values: Array, levels: Array) -> Array:
        """Return the quantiles over observations."""
        return weighted_quantile(values, self.counts, levels)


def quadratic_forms(rows: Array | sparse.csr_array, matrix: Array) -> Array:
    """Return ``row @ matrix @ row`` for each row."""
    runs = (rows[run] for run in chunks(rows.shape[0], 2**12))
    return np.concatenate([(run * (run @ matrix)).sum(axis=1) for run in runs]).ravel()


def draw_sample(
    design: sparse.csr_array,
    y: Array,
    counts: Array,
    most: int,
    clusters: Index | None = None,
) -> PilotSample:
    """Return all rows or, past `most` observations, that many evenly spaced in y.

    The choice depends neither on the order of the rows nor on whether repeated rows are
    written out or counted.
    """
    rows = np.flatnonzero(counts > 0)
    if counts.sum() > most:
        order = np.argsort(y)
        if (np.diff(y[order]) == 0).any():
            mix = np.sqrt(np.arange(2.0, design.shape[1] + 2))
            order = np.lexsort((design @ mix, y))
        drawn, counts = systematic_sample(counts[order], most)
        rising = np.argsort(order[drawn])
        rows, counts = order[drawn][rising], counts[rising]
    else:
        counts = counts[rows]
    if len(rows) < len(y):
        design, y = design[rows], y[rows]
    origin = weighted_median(y, counts)
    unit = typical_size(y - origin, counts) or 1.0
    columns = design.shape[1]
    small = columns <= _DENSE_COLUMNS and columns * len(rows) <= _DENSE_CELLS
    matrix = design.toarray() if small else design
    codes = (
        None if clusters is None else np.unique(clusters[rows], return_inverse=True)[1]
    )
    return PilotSample(matrix, (y - origin) / unit, counts, rows, origin, unit, codes)
