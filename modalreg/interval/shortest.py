"""The shortest interval in each bin: (12), (13) and (15) of Yao et al. (2023)."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, Index, Mask
from ..stats.robust import shortest_windows, sort_weighted
from ..stats.sample import WeightType, are_frequencies, as_counts

_TINY_BIN = 5
_SLACK = 1e-9


@dataclass(frozen=True)
class BinIntervals:
    """The empirical modal interval of each bin. Every array has one entry per bin.

    Attributes
    ----------
    n : ndarray
        The observations in the bin: the sum of frequencies, or else the rows.
    size : ndarray
        The N of (12): as `n`, but Kish's effective size under relative weights.
    y_low, y_up : ndarray
        The ends (13). NaN in an empty bin; the least and greatest y in a bin too small
        to hold a window.
    p_low, p_up : ndarray
        The levels (15). NaN in a bin that is empty or too small to hold a window.
    tied : ndarray of bool
        Whether several windows were equally short.
    """

    n: Array
    size: Array
    y_low: Array
    y_up: Array
    p_low: Array
    p_up: Array
    tied: Mask

    @property
    def usable(self) -> Mask:
        """Whether each bin has five observations, and enough to hold a window."""
        return (self.size >= _TINY_BIN - 1e-6) & ~np.isnan(self.p_low)


def binned_intervals(
    y: Array,
    weights: Array,
    codes: Index,
    n_bins: int,
    coverage: float,
    weight_type: WeightType = "auto",
) -> BinIntervals:
    """Find the shortest interval that holds a share of y in each bin.

    A window runs from the observation of rank n to that of rank n + ⌈coverage · N⌉.
    Tied values take consecutive ranks, and of equally short windows the middle one is
    taken (the lower of two), so that neither row order nor units matter.

    Parameters
    ----------
    y, weights : ndarray, shape (rows,)
        Frequencies repeat rows. Sampling weights are scaled in each bin
        to sum to its effective size. All are above zero.
    codes : ndarray of int, shape (rows,)
        The bin of each row, from 0 to ``n_bins - 1``.
    n_bins : int
    coverage : float
    weight_type : {"auto", "frequency", "sampling"}
    """
    table = np.full((n_bins, 7), np.nan)
    table[:, [0, 1, 6]] = 0
    frequencies = are_frequencies(weights, weight_type)
    for code, members in rows_by_code(codes, n_bins):
        values, own = sort_weighted(y[members], weights[members])
        counts = as_counts(own, "frequency" if frequencies else "sampling")
        n = counts.sum() if frequencies else len(own)
        table[code] = n, counts.sum(), *_shortest_window(values, counts, coverage)
    n, size, y_low, y_up, p_low, p_up, tied = table.T.copy()
    return BinIntervals(n, size, y_low, y_up, p_low, p_up, tied > 0)


def rows_by_code(codes: Index, n_codes: int) -> Iterator[tuple[int, Index]]:
    """Yield each code that occurs, with the positions of its rows."""
    # A stable sort of short integers is a radix sort, linear in the rows.
    order = np.argsort(codes.astype(np.min_scalar_type(n_codes)), kind="stable")
    ends = np.cumsum(np.bincount(codes, minlength=n_codes))
    for code, rows in enumerate(np.split(order, ends[:-1])):
        if len(rows):
            yield code, rows


def _shortest_window(
    values: Array, counts: Array, coverage: float
) -> tuple[float, float, float, float, bool]:
    """Return the ends and levels of (12) for sorted values, and whether it was a tie."""
    last_copy = np.append(values[1:] != values[:-1], True)
    values, ranks = values[last_copy], np.cumsum(counts)[last_copy]
    total = ranks[-1]
    slack = _SLACK + 1e-13 * total
    span = np.ceil(coverage * total - slack)
    # Among the copies of one value, the first starts the shortest window.
    first = np.minimum(np.append(0.0, ranks[:-1]) + 1, ranks)
    starts, ends = shortest_windows(values, values, ranks, first + span - slack)
    if not len(starts):
        return values[0], values[-1], np.nan, np.nan, False
    last = np.minimum(ranks[starts], ranks[ends] - span)
    windows = np.cumsum(np.floor(np.maximum(last - first[starts], 0) + slack) + 1)
    middle = (windows[-1] + 1) // 2
    which = np.searchsorted(windows, middle)
    start = starts[which]
    rank = first[start] + middle - 1 - (windows[which - 1] if which else 0)
    levels = rank / total, min((rank + span) / total, 1.0)
    return values[start], values[ends[which]], *levels, bool(windows[-1] > 1)
