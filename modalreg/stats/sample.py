"""Weighted rows: what the weights mean, merging equal rows, and subsampling.

`merge_rows` sorts the rows, so whatever is then drawn from them with a fixed seed depends
neither on the order of the data nor on their units.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Array, Index, Mask

#: Frequency weights count repeated observations. Sampling weights belong to one
#: observation each, and only their ratios matter. "auto" reads whole numbers as frequencies.
WeightType = Literal["auto", "frequency", "sampling"]

_MOST_COPIES = 2**31
# Keeps the edges of the cells off round values, where rounding error would decide.
_OFFSET = 0.381966


def are_frequencies(weights: Array, weight_type: WeightType = "auto") -> bool:
    """Say whether weights count repeated rows."""
    if weight_type == "auto":
        whole = (weights == np.round(weights)).all()
        return bool(whole and weights.max() <= _MOST_COPIES)
    if weight_type not in ("frequency", "sampling"):
        raise ValueError(
            f"weight_type is {weight_type!r}. Use 'frequency', 'sampling' or 'auto'."
        )
    return weight_type == "frequency"


def as_counts(weights: Array, weight_type: WeightType = "auto") -> Array:
    """Rescale weights so that their sum is the number of observations they stand for.

    Frequencies stay as they are. Sampling weights come to sum to Kish's effective sample
    size, (Σw)² / Σw².
    """
    if are_frequencies(weights, weight_type):
        return weights
    relative = weights / weights.max()
    return relative * (relative.sum() / (relative @ relative))


@dataclass(frozen=True)
class MergedRows:
    """The m distinct rows among n, in lexicographic order.

    Attributes
    ----------
    index : ndarray of int, shape (m,)
        The position in the data of a row that equals each.
    inverse : ndarray of int, shape (n,)
        Which distinct row each row of the data equals.
    weights : ndarray, shape (m,)
        The total weight of each.
    copies : ndarray, shape (m,)
        The independent observations in each: the total of its frequencies or, under
        sampling weights, the number of rows merged.
    """

    index: Index
    inverse: Index
    weights: Array
    copies: Array

    def total(self, values: Array) -> Array:
        """Sum values, shape (n,), within each distinct row."""
        return np.asarray(np.bincount(self.inverse, values), float)


def merge_rows(
    columns: Sequence[NDArray[Any]], weights: Array, weight_type: WeightType = "auto"
) -> MergedRows:
    """Sort rows and merge the equal ones, so that order and repetition cannot matter.

    Parameters
    ----------
    columns : sequence of ndarray, each of shape (n,)
        The rows are sorted by the first, its ties by the second, and so on. Add cluster
        codes, or the weights, as a column to keep rows apart that differ in them.
    weights : ndarray, shape (n,)
    weight_type : {"auto", "frequency", "sampling"}
    """
    index, inverse = _distinct(columns)
    totals = np.asarray(np.bincount(inverse, weights), float)
    if are_frequencies(weights, weight_type):
        return MergedRows(index, inverse, totals, totals.copy())
    return MergedRows(index, inverse, totals, np.bincount(inverse).astype(float))


def distinct_rows(table: Array) -> tuple[Array, Index]:
    """Return the sorted distinct rows of a matrix, and which one each row equals."""
    index, inverse = _distinct(list(table.T))
    return table[index], inverse


def _distinct(columns: Sequence[NDArray[Any]]) -> tuple[Index, Index]:
    """Return a position for each distinct row, in sorted order, and the inverse map."""
    order = np.argsort(columns[0])
    first = np.ones(len(order), dtype=bool)
    ordered = columns[0][order]
    first[1:] = ordered[1:] != ordered[:-1]
    # Each further column sorts only the rows still tied, which is soon none.
    for column in columns[1:]:
        if first.all():
            break
        tied = np.flatnonzero(~first | np.append(~first[1:], False))
        values = column[order[tied]]
        within = np.lexsort((values, np.cumsum(first[tied])))
        order[tied], values = order[tied[within]], values[within]
        first[tied[1:]] |= values[1:] != values[:-1]
    inverse = np.empty(len(order), dtype=np.intp)
    inverse[order] = np.cumsum(first) - 1
    return order[first], inverse


def systematic_sample(
    weights: Array, size: int, *, jitter: bool = False
) -> tuple[Index, Array]:
    """Draw `size` observations, evenly spaced through the weight of sorted rows.

    Parameters
    ----------
    weights : ndarray, shape (n,)
    size : int
    jitter : bool
        Whether to draw at a random place within each step, with a fixed seed. Uneven
        steps cannot lock on to a design that repeats with a fixed period.

    Returns
    -------
    rows : ndarray of int
        The rows drawn, in rising order.
    copies : ndarray
        How often each was drawn. They sum to `size`.
    """
    # An irrational start keeps the marks off the boundaries between rows.
    start = np.random.default_rng(0).random(size) if jitter else 1 / np.pi
    cumulative = np.cumsum(weights)
    marks = (np.arange(size) + start) * (cumulative[-1] / size)
    rows, copies = np.unique(cumulative.searchsorted(marks), return_counts=True)
    return rows, copies.astype(float)


def unequal_probability_sample(inclusion: Array) -> Index:
    """Draw sorted rows systematically, each with its inclusion probability in [0, 1].

    Rows of probability one are always drawn. Dividing the weights of the drawn rows by
    their probabilities gives the Horvitz-Thompson weights, which stand for all the rows.
    """
    return np.flatnonzero(np.diff(np.floor(np.cumsum(inclusion) + 0.5), prepend=0))


def simple_random_sample(copies: Array, size: int) -> Index:
    """Draw at most `size` observations without replacement, with a fixed seed.

    Returns the row of each, in rising order. A row appears at most `copies` times.
    """
    ends = np.cumsum(copies)
    total = int(ends[-1])
    if total <= size:
        picks = np.arange(total)
    else:
        picks = np.sort(np.random.default_rng(0).choice(total, size, replace=False))
    return np.searchsorted(ends, picks, side="right")


@dataclass(frozen=True)
class Sample:
    """Rows with positive weight. Angles are in radians.

    Attributes
    ----------
    x : ndarray, shape (n, d)
        The predictors.
    y : ndarray, shape (n,)
        The response.
    unit : ndarray, shape (n,)
        The weight of one observation in each row, which leave-one-out removes.
    copies : ndarray, shape (n,)
        How many independent observations each row stands for.
    clusters : ndarray of int, shape (n,), or None
        Each row's group of dependent rows.
    """

    x: Array
    y: Array
    unit: Array
    copies: Array
    clusters: Index | None = None

    def __len__(self) -> int:
        """Return the number of rows."""
        return len(self.y)

    @property
    def weights(self) -> Array:
        """The whole weight of each row."""
        return self.unit * self.copies

    @property
    def effective_size(self) -> float:
        """The number of equally weighted observations that are as informative."""
        return float(self.weights.sum() ** 2 / (self.weights @ self.unit))

    def share_in(self, drawn: Sample) -> float:
        """Return the effective size of a `draw` over this sample's; one if it is all."""
        if len(drawn) == self.copies.sum():
            return 1.0
        return min(drawn.effective_size / self.effective_size, 1.0)

    def take(self, rows: Index | Mask | slice) -> Sample:
        """Return some of the rows."""
        clusters = None if self.clusters is None else self.clusters[rows]
        return Sample(
            self.x[rows], self.y[rows], self.unit[rows], self.copies[rows], clusters
        )

    def spaced(self, count: int) -> Array:
        """Return the predictors of `count` rows, evenly spaced through the sample."""
        return self.x[(2 * np.arange(count) + 1) * len(self) // (2 * count)]

    def draw(self, limit: int) -> Sample:
        """Return at most `limit` of the observations, one to a row, in row order.

        The draw is without replacement, and the same every time.
        """
        rows = simple_random_sample(self.copies, limit)
        return replace(self.take(rows), copies=np.ones(len(rows)))


def pool_cells(
    sample: Sample, sizes: Array, stretch: tuple[Array, Array] | None = None
) -> Sample:
    """Merge the rows in each cell of a grid into one row at their centre of gravity.

    The merged row has the weight and the sampling variance of those it replaces. A
    Gaussian kernel sum changes as if the kernel's variance were less by ``size**2 / 12``:
    with cells a quarter of a bandwidth wide, the bandwidth is in effect 0.3% smaller.
    Rows of different clusters stay apart.

    Parameters
    ----------
    sample : Sample
    sizes : ndarray, shape (d + 1,)
        The sides of a cell along each predictor and then the response.
    stretch : tuple of ndarray, optional
        The corners of a factor on the response's side, along the first predictor.

    Returns
    -------
    Sample
        In order of the first predictor. Its `copies` need not be whole numbers.
    """
    table = np.column_stack([sample.x, sample.y])
    scaled = table / sizes
    if stretch is not None:
        middles = (np.floor(scaled[:, 0] + _OFFSET) + 0.5 - _OFFSET) * sizes[0]
        scaled[:, -1] /= np.interp(middles, *stretch)
    keys = [*np.floor(scaled + _OFFSET).T]
    index, cell = _distinct(keys if sample.clusters is None else [*keys, sample.clusters])
    clusters = None if sample.clusters is None else sample.clusters[index]
    weights = sample.weights
    total = np.bincount(cell, weights)
    centres = np.column_stack([np.bincount(cell, weights * v) / total for v in table.T])
    unit = np.bincount(cell, weights * sample.unit) / total
    pooled = Sample(centres[:, :-1], centres[:, -1], unit, total / unit, clusters)
    return pooled.take(np.argsort(centres[:, 0], kind="stable"))


def representatives(points: Array, widths: Array, most: int) -> tuple[Array, Index]:
    """Choose at most `most` of (m, d) points, and say which stands for each point.

    Every distinct point stands for itself if they are few enough. Otherwise a middle
    point stands for its cell in a grid, a sixteenth of `widths` fine or as near to
    that as the limit allows.
    """
    distinct, inverse = distinct_rows(points)
    sizes = widths / 16
    while len(distinct) > most:
        cell = distinct_rows(np.floor(distinct / sizes + _OFFSET))[1]
        counts = np.bincount(cell)
        if len(counts) <= most:
            middle = np.cumsum(counts) - (counts + 1) // 2
            return distinct[np.argsort(cell, kind="stable")[middle]], cell[inverse]
        sizes = sizes * max(2, (len(counts) / most) ** (1 / len(sizes)))
    return distinct, inverse
