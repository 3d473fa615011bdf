"""The responses of the rows nearest to a point."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial import KDTree

from ..core.arrays import Array, Index
from ..stats.robust import weighted_quantile
from ..stats.sample import distinct_rows
from .kmeans import Clusters, kmeans

#: Rows gathered at once.
_BLOCK = 100_000
#: Distances that agree to this share are equal.
_TIED = 1e-5


def standardisation(
    x: Array, counts: Array, periods: Sequence[float | None]
) -> tuple[Array, Array]:
    """Return each predictor's median and robust standard deviation.

    An angle has an origin of zero, and the deviation of one spread round the circle.
    """
    origins, scales = np.zeros((2, x.shape[1]))
    for j, (column, period) in enumerate(zip(x.T, periods, strict=True)):
        if period is not None:
            scales[j] = period / math.sqrt(12)
            continue
        low, origins[j], high = weighted_quantile(column, counts, [0.25, 0.5, 0.75])
        spread = np.average(np.abs(column - origins[j]), weights=counts)
        scales[j] = (high - low) / 1.349 or 1.253 * spread or 1.0
    return origins, scales


class Neighbours:
    """Nearest neighbours of weighted rows.

    A neighbourhood holds a weight of exactly k. Rows at its very edge, all of those at
    that distance alike, enter with the part of their weight that makes up the total.

    Parameters
    ----------
    x : ndarray, shape (n, d)
        Standardised predictors, sorted, so that equal rows are together.
    y, counts : ndarray, shape (n,)
        The response, and the number of observations that each row stands for.
    box : ndarray, shape (d,)
        The period of each circular predictor, and zero for the others.
    groups : ndarray of int, shape (n,), optional
        Each row's group of dependent rows.
    """

    def __init__(
        self, x: Array, y: Array, counts: Array, box: Array, groups: Index | None = None
    ) -> None:
        self.x, self.y, self.counts, self.box = x, y, counts, box
        self.groups = groups
        self.total = float(counts.sum())
        self._first = np.flatnonzero(np.r_[True, (x[1:] != x[:-1]).any(axis=1)])
        self._lengths = np.diff(self._first, append=len(y))
        self._site_counts = np.add.reduceat(counts, self._first)
        self.sites = x[self._first]
        self._tree = self._search(self.sites)
        self._values, self._ranks = np.unique(y, return_inverse=True)

    def take(self, rows: Index) -> Neighbours:
        """Return the neighbours among some of the rows, given in order."""
        groups = None if self.groups is None else self.groups[rows]
        return Neighbours(self.x[rows], self.y[rows], self.counts[rows], self.box, groups)

    def rows_per_group(self, points: Array, rows: int) -> float:
        """Return how many of the `rows` nearest to a point share a group, on average."""
        if self.groups is None:
            return 1.0
        ranks = range(1, min(rows, len(self.y)) + 1)
        near = np.sort(self.groups[self._search(self.x).query(points, ranks)[1]], axis=1)
        return float(near.size / (len(near) + np.count_nonzero(np.diff(near, axis=1))))

    def clusters(self, points: Array, size: float, centres: int) -> Clusters:
        """Quantize the `size` nearest responses at each of (m, d) points, m >= 1."""
        parts = [kmeans(*block, centres) for block in self.blocks(points, size)]
        fields = zip(*((p.means, p.variances, p.shares) for p in parts), strict=True)
        return Clusters(*(np.vstack(field) for field in fields))

    def representatives(self, points: Array, most: int) -> tuple[Array, Index]:
        """Move each point to the nearest of at most `most` rows spread over the data.

        Returns the distinct nodes, and which of them each point went to.
        """
        chosen = self.spread(most)
        used, inverse = np.unique(
            self._search(chosen).query(points + 1e-6 * _tie_breaker(points))[1],
            return_inverse=True,
        )
        return chosen[used], inverse

    def spread(self, most: int) -> Array:
        """Return the predictors of at most `most` rows, evenly spread in their order."""
        if len(self.sites) <= most:
            return self.sites
        marks = (np.arange(most) + 0.4817) * (self.total / most)
        sites = np.searchsorted(np.cumsum(self._site_counts), marks)
        return distinct_rows(self.sites[np.r_[0, sites, -1]])[0]

    def blocks(self, points: Array, size: float) -> Iterator[tuple[Array, Array]]:
        """Yield the points' neighbourhoods in order, as `kmeans` takes them."""
        size = min(size, self.total)
        wanted = math.ceil(1.1 * size * len(self.sites) / self.total) + 2
        step = max(_BLOCK // wanted, 1)
        for start in range(0, len(points), step):
            sites, parts = self._nearest(points[start : start + step], size, wanted)
            lengths = self._lengths[sites] * (parts > 0)
            rows = max(_BLOCK // lengths.sum(axis=1).max(), 1)
            for at in range(0, len(sites), rows):
                run = slice(at, at + rows)
                yield self._gather(sites[run], parts[run], lengths[run])

    def _search(self, sites: Array) -> KDTree:
        return KDTree(sites, boxsize=self.box if self.box.any() else None)

    def _nearest(self, points: Array, size: float, wanted: int) -> tuple[Index, Array]:
        """Return the sites near each point, and the part of each one's weight it gets."""
        while True:
            wanted = min(wanted, len(self.sites))
            distances, sites = (
                found.reshape(len(points), -1)
                for found in self._tree.query(points, wanted)
            )
            counts = self._site_counts[sites]
            short = (np.cumsum(counts, axis=1) < size * (1 - 1e-9)).sum(axis=1)
            edge = np.take_along_axis(
                distances, np.minimum(short, wanted - 1)[:, None], 1
            )
            within = distances <= edge * (1 + _TIED)
            if wanted == len(self.sites) or not within[:, -1].any():
                break
            wanted *= 2
        inside = distances < edge * (1 - _TIED)
        border = within & ~inside
        rest = (size - (counts * inside).sum(axis=1)) / (counts * border).sum(axis=1)
        return sites, inside + border * rest[:, None]

    def _gather(self, sites: Index, parts: Array, lengths: Index) -> tuple[Array, Array]:
        """List each neighbourhood's distinct responses in order, with their weights."""
        count, each = len(sites), lengths.ravel()
        offsets = self._first[sites].ravel() - (np.cumsum(each) - each)
        rows = np.arange(each.sum()) + np.repeat(offsets, each)
        owner = np.repeat(np.arange(count), lengths.sum(axis=1))
        keys, merged = np.unique(
            owner * len(self._values) + self._ranks[rows], return_inverse=True
        )
        owner, rank = np.divmod(keys, len(self._values))
        index = np.arange(len(keys)) - np.searchsorted(owner, np.arange(count))[owner]
        values, weights = np.zeros((2, count, index.max() + 1))
        values[owner, index] = self._values[rank]
        shares = self.counts[rows] * np.repeat(parts.ravel(), each)
        weights[owner, index] = np.bincount(merged, shares)
        return values, weights


def _tie_breaker(points: Array) -> Array:
    """Return a direction that settles which of two equally near rows is nearer."""
    return np.sqrt(np.arange(points.shape[1]) + np.pi)
