"""From clean rows to the record of a quantized regression, and on to its centres."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, Index
from ..core.notes import Convergence, Note
from ..core.parallel import RandomState
from ..stats.robust import typical_size, weighted_median
from ..stats.ties import find_ties
from ..stats.weights import as_counts, distinct_rows
from .kmeans import Clusters
from .neighbours import Neighbours, standardisation
from .selection import ROWS_PER_CENTRE, Gap, Validation, gap_statistic, validate

#: The most centres.
MOST_CENTRES = 50
#: Every point is quantized exactly while neighbours times rows stay below this.
EXACT_WORK = 10_000_000
#: A response this many median deviations from the median is wild.
_WILD = 100.0


@dataclass(frozen=True)
class QuantizedFit:
    """The record of a quantized regression. The centres follow from it and the data.

    Attributes
    ----------
    centres, neighbours : int
    gap : Gap or None
        How the number of centres was chosen, unless it was given.
    validation : Validation or None
        Likewise the number of neighbours.
    convergence : Convergence
    notes : tuple of Note
    """

    centres: int
    neighbours: int
    gap: Gap | None
    validation: Validation | None
    convergence: Convergence
    notes: tuple[Note, ...]


class Quantizer:
    """The rows of a fit, merged, standardised and ready to search.

    Parameters
    ----------
    x : ndarray, shape (n, d)
    y, weights : ndarray, shape (n,)
    periods : sequence of float or None
        Of each predictor.
    """

    def __init__(
        self, x: Array, y: Array, weights: Array, periods: Sequence[float | None]
    ) -> None:
        counts = as_counts(weights)
        self._periods = np.array([period or 0.0 for period in periods])
        self._origins, self._scales = standardisation(x, counts, periods)
        self.origin = weighted_median(y, counts)
        rows, row_of = distinct_rows(np.column_stack([self._points(x), y - self.origin]))
        counts = np.asarray(np.bincount(row_of, counts), float)
        self.data = Neighbours(
            rows[:, :-1], rows[:, -1], counts, self._periods / self._scales
        )
        self.wild = np.abs(rows[:, -1]) > _WILD * typical_size(rows[:, -1], counts)
        self.ties = find_ties(rows[:, -1] + self.origin, counts)

    def stand_ins(self, neighbours: int) -> int | None:
        """Return how many rows stand in for all points, or None if the fit is exact."""
        data = self.data
        rows = math.ceil(neighbours * len(data.y) / data.total)
        most = max(max(EXACT_WORK, 4 * len(data.y)) // rows, 100)
        return most if most < len(data.sites) else None

    def at(self, x: Array, neighbours: int, centres: int) -> tuple[Clusters, Index]:
        """Quantize at (m, d) predictors, m >= 1; each row's clusters are at the index."""
        points = self._points(x)
        if (most := self.stand_ins(neighbours)) is None:
            places, place = distinct_rows(points)
        else:
            places, place = self.data.stand_ins(points, most)
        found = self.data.clusters(places, neighbours, centres)
        return Clusters(self.origin + found.means, found.variances, found.shares), place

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
    most_centres: int,
    random_state: RandomState,
    n_jobs: int | None,
    progress: bool | None,
) -> QuantizedFit:
    """Choose whichever of the two numbers is not given, for a response called `name`."""
    data, gap, validation = quantizer.data, None, None
    if centres is None:
        gap = gap_statistic(data, neighbours, most_centres, quantizer.ties, random_state)
        centres = gap.best
    if neighbours is None and len(data.y) < 2 * ROWS_PER_CENTRE:
        neighbours = max(int(data.total + 1e-6), 1)
    elif neighbours is None:
        # One wild row would outweigh all the others in a squared error.
        tame = (
            data.take(np.flatnonzero(~quantizer.wild)) if quantizer.wild.any() else data
        )
        validation = validate(tame, centres, n_jobs=n_jobs, progress=progress)
        neighbours = validation.best
    notes = tuple(_notes(quantizer, name, centres, neighbours, gap))
    exact = Convergence(True, "exact", 0)
    return QuantizedFit(centres, neighbours, gap, validation, exact, notes)


def _notes(
    quantizer: Quantizer, name: str, centres: int, neighbours: int, gap: Gap | None
) -> Iterator[Note]:
    data, ties = quantizer.data, quantizer.ties
    if ties.atom:
        yield Note(
            f"{ties.share:.0%} of the values of {name} are exactly {ties.value:g}. A "
            "neighbourhood with fewer distinct values than centres has fewer centres."
        )
    if quantizer.wild.any():
        wildest = quantizer.origin + data.y[np.abs(data.y).argmax()]
        yield Note(
            f"{name} has values far from the rest, such as {wildest:g}. Near them they "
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
    if most := quantizer.stand_ins(neighbours):
        yield Note(
            f"The centres are exact at {most:,} rows spread over the data. Any other "
            "point gets those of the nearest such row."
        )
