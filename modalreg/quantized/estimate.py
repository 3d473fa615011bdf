"""From clean rows to the record of a quantized regression, and on to its centres."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..core.arrays import Array, Index
from ..core.notes import Convergence, Note
from ..core.parallel import RandomState
from ..stats.robust import typical_size, weighted_median
from ..stats.sample import distinct_rows, merge_rows
from ..stats.ties import find_ties
from .kmeans import Clusters
from .neighbours import Neighbours, standardisation
from .record import GapStatistic, QuantizedRecord
from .tuning import ROWS_PER_CENTRE, cross_validate, gap_statistic

#: The most centres.
MOST_CENTRES = 50
#: Every point is quantized exactly while neighbours times rows stay below this.
EXACT_WORK = 10_000_000
#: A response this many median deviations from the median is an outlier.
_OUTLYING = 100.0


class Quantizer:
    """The rows of a fit, merged, standardised and ready to search.

    Parameters
    ----------
    x : ndarray, shape (n, d)
    y, counts : ndarray, shape (n,)
        The response, and the number of observations that each row stands for.
    periods : sequence of float or None
        Of each predictor.
    groups : ndarray of int, shape (n,), optional
        Each row's group of dependent rows.
    """

    def __init__(
        self,
        x: Array,
        y: Array,
        counts: Array,
        periods: Sequence[float | None],
        groups: Index | None = None,
    ) -> None:
        self._periods = np.array([period or 0.0 for period in periods])
        self._origins, self._scales = standardisation(x, counts, periods)
        self.origin = weighted_median(y, counts)
        points, centred = self._points(x), y - self.origin
        keys = [*points.T, centred]
        merged = merge_rows(keys if groups is None else [*keys, groups], counts)
        groups = None if groups is None else groups[merged.index]
        centred, counts = centred[merged.index], merged.weights
        box = self._periods / self._scales
        self.data = Neighbours(points[merged.index], centred, counts, box, groups)
        self.outlying = np.abs(centred) > _OUTLYING * typical_size(centred, counts)
        self.ties = find_ties(centred + self.origin, counts)

    def representatives(self, neighbours: int) -> int | None:
        """Return how many rows stand in for all points, or None if the fit is exact."""
        data = self.data
        rows = math.ceil(neighbours * len(data.y) / data.total)
        most = max(max(EXACT_WORK, 4 * len(data.y)) // rows, 100)
        return most if most < len(data.sites) else None

    def at(self, x: Array, neighbours: int, centres: int) -> tuple[Clusters, Index]:
        """Quantize at (m, d) predictors, m >= 1; each row's clusters are at the index."""
        points = self._points(x)
        if (most := self.representatives(neighbours)) is None:
            nodes, index = distinct_rows(points)
        else:
            nodes, index = self.data.representatives(points, most)
        return self._clusters(nodes, neighbours, centres), index

    def spread(self, most: int, neighbours: int, centres: int) -> Clusters:
        """Quantize at about `most` rows spread through the data."""
        return self._clusters(self.data.spread(most), neighbours, centres)

    def _clusters(self, points: Array, neighbours: int, centres: int) -> Clusters:
        found = self.data.clusters(points, neighbours, centres)
        return replace(found, means=self.origin + found.means)

    def _points(self, x: Array) -> Array:
        points = (x - self._origins) / self._scales
        for j in np.flatnonzero(self._periods):
            angles = x[:, j] % self._periods[j] / self._scales[j]
            points[:, j] = angles % (self._periods[j] / self._scales[j])
        return points


def estimate(
    quantizer: Quantizer,
    name: str,
    centres: int | None,
    neighbours: int | None,
    *,
    grid: Array | None,
    most_centres: int,
    random_state: RandomState,
    n_jobs: int | None,
    progress: bool | None,
) -> QuantizedRecord:
    """Choose whichever of the two numbers is not given, for a response called `name`."""
    data, gap, validation = quantizer.data, None, None
    if centres is None:
        gap = gap_statistic(data, neighbours, most_centres, quantizer.ties, random_state)
        centres = gap.best
    if neighbours is None and len(data.y) < 2 * ROWS_PER_CENTRE:
        neighbours = max(int(data.total + 1e-6), 1) if grid is None else int(grid[-1])
    elif neighbours is None:
        # One outlying row would outweigh all the others in a squared error.
        inliers = data.take(np.flatnonzero(~quantizer.outlying))
        validation = cross_validate(
            inliers, centres, grid, n_jobs=n_jobs, progress=progress
        )
        neighbours = validation.best
    notes = tuple(_notes(quantizer, name, centres, neighbours, gap))
    exact = Convergence(True, "exact", 0)
    return QuantizedRecord(centres, neighbours, gap, validation, exact, notes)


def _notes(
    quantizer: Quantizer,
    name: str,
    centres: int,
    neighbours: int,
    gap: GapStatistic | None,
) -> Iterator[Note]:
    data, ties = quantizer.data, quantizer.ties
    if ties.point_mass:
        yield Note(
            f"{ties.share:.0%} of the values of {name} are exactly {ties.value:g}. A "
            "neighbourhood with fewer distinct values than centres has fewer centres."
        )
    if quantizer.outlying.any():
        farthest = quantizer.origin + data.y[np.abs(data.y).argmax()]
        yield Note(
            f"{name} has values far from the rest, such as {farthest:g}. Near them they "
            f"drag a centre away or take one for themselves. Transform {name}, or use "
            "Multimodal, which ignores them.",
            "data",
        )
    if neighbours < ROWS_PER_CENTRE * centres or len(data.y) < 2 * ROWS_PER_CENTRE:
        yield Note(
            f"Each centre of {name} rests on very few rows, so it is mostly noise. Use "
            "more neighbours or fewer centres, or add rows.",
            "data",
        )
    if gap is not None and centres == len(gap.gaps) > 1:
        yield Note(
            f"The gap statistic chose the most centres tried, {centres}, so {name} may "
            "have more clusters. Raise max_centers or n_neighbors.",
            "tuning",
        )
    if most := quantizer.representatives(neighbours):
        yield Note(
            f"The centres are exact at {most:,} rows spread over the data. Any other "
            "point gets those of the nearest such row."
        )
