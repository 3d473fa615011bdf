"""Where local fits are made, and which rows each of them sees."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, Index, Mask
from ..solvers.modal_em import SeparateRows
from ..stats.sample import Sample

#: Rows further than this many widths from a point have no weight there.
REACH = 5.0
#: An interval without data is bridged, not fitted, if it is this many widths long.
GAP = 4.0
#: A window widens until this many rows for each coefficient lie within two widths.
ROWS_PER_COEFFICIENT = 8
#: Entries in one array of a batch of windows, few enough to stay in the cache.
_BATCH = 40_000


class Spacing:
    """The spacing of a predictor, which sets how narrow a window may be.

    Parameters
    ----------
    sample : Sample
        Rows in order of their one predictor.
    degree : int
        Of the local polynomial.
    """

    def __init__(self, sample: Sample, degree: int) -> None:
        self.degree = degree
        x = sample.x[:, 0]
        first = np.flatnonzero(np.r_[True, x[1:] != x[:-1]])
        self.sites = x[first]
        copies = np.add.reduceat(sample.copies, first)
        self._rows = _Runs(self.sites, copies, ROWS_PER_COEFFICIENT * (degree + 1))
        self._values = _Runs(self.sites, np.ones(len(first)), degree + 1)

    def widths(self, points: Array, bandwidth: float) -> Array:
        """Return the kernel's standard deviation at each point.

        It is `bandwidth`, except where that would leave the polynomial too few rows or
        too few distinct values of the predictor.
        """
        least = np.maximum(self._rows.reach(points) / 2, self._values.reach(points) / 3)
        return np.maximum(bandwidth, least)

    def anchors(self, bandwidth: float, per_width: float) -> tuple[Array, Mask]:
        """Return points spread over the data, and after which of them a gap follows."""
        widths = self.widths(self.sites, bandwidth)
        widths, distances = np.minimum(widths[1:], widths[:-1]), np.diff(self.sites)
        gap = distances > GAP * widths
        # However wide the kernel, a parabola and its limits need points to follow them.
        steps = distances / np.minimum(widths, distances[~gap].sum() / 8 or np.inf)
        travel = np.r_[0.0, np.cumsum(np.where(gap, GAP, steps))]
        starts = travel[np.r_[True, gap]]
        lengths = travel[np.r_[gap, True]] - starts
        # The margin keeps rounding error from deciding the count.
        pieces = np.ceil(lengths * per_width * (1 - 1e-4)).astype(np.intp)
        segment = np.repeat(np.arange(len(starts)), pieces + 1)
        rank = np.arange(len(segment)) - (np.cumsum(pieces + 1) - pieces - 1)[segment]
        marks = starts[segment] + lengths[segment] * rank / np.maximum(pieces, 1)[segment]
        return np.interp(marks, travel, self.sites), np.diff(segment) > 0


class _Runs:
    """The shortest runs of consecutive sites that hold a given count."""

    def __init__(self, sites: Array, counts: Array, wanted: float) -> None:
        running = np.cumsum(counts)
        last = np.searchsorted(running, running - counts + min(wanted, running[-1]) - 0.5)
        self._left = sites[last < len(sites)]
        self._right = sites[last[last < len(sites)]]
        self._middle = (self._left + self._right) / 2

    def reach(self, points: Array) -> Array:
        """Return the least distance from each point that takes in a whole run."""
        after = np.searchsorted(self._middle, points)
        runs = np.clip([after - 1, after], 0, len(self._middle) - 1)
        return np.maximum(points - self._left[runs], self._right[runs] - points).min(0)


@dataclass(frozen=True)
class WindowBatch:
    """Some windows, padded to one length with rows of no weight.

    Attributes
    ----------
    windows : ndarray of int, shape (m,)
        Which of the windows asked for these are.
    members : ndarray of int, shape (m, length)
        The rows of the sample in each.
    rows : SeparateRows
        Powers of the scaled distance from the window's centre, and the response over
        the window's spread.
    weights : ndarray, shape (m, length)
        The predictor's kernel times the rows' own weights; each window's sum to one.
    """

    windows: Index
    members: Index
    rows: SeparateRows
    weights: Array


class LocalWindows:
    """Gaussian windows on a sample, one at each of `centres`.

    A local polynomial is held as its coefficients in powers of ``(x - centre) / scale``,
    and in units of its window's `spread`, so that one bandwidth serves all windows.
    """

    def __init__(
        self,
        sample: Sample,
        spacing: Spacing,
        centres: Array,
        bandwidth: float,
        spread: Array | None,
    ) -> None:
        self.spread = np.ones(len(centres)) if spread is None else spread
        self.sample, self.centres, self.degree = sample, centres, spacing.degree
        self.widths = spacing.widths(centres, bandwidth)
        self.scales = np.minimum(self.widths, np.ptp(spacing.sites) or bandwidth)
        self._x, self._weights = sample.x[:, 0], sample.weights
        self._first = np.searchsorted(self._x, centres - REACH * self.widths)
        self._stop = np.searchsorted(self._x, centres + REACH * self.widths, "right")

    def batches(self, which: Index) -> Iterator[WindowBatch]:
        """Yield the windows numbered `which`, those of like length together."""
        lengths = (self._stop - self._first)[which]
        order = np.argsort(-lengths, kind="stable")
        done = 0
        while done < len(order):
            longest = lengths[order[done]]
            part = order[done : done + max(_BATCH // longest, 1)]
            done += len(part)
            yield self._batch(part, which[part], longest)

    def _batch(self, part: Index, which: Index, length: int) -> WindowBatch:
        slots = self._first[which, None] + np.arange(length)
        members = np.minimum(slots, self._stop[which, None] - 1)
        offsets = self._x[members] - self.centres[which, None]
        weights = np.exp(-0.5 * (offsets / self.widths[which, None]) ** 2)
        weights *= self._weights[members] * (slots == members)
        weights /= weights.sum(axis=1, keepdims=True)
        offsets /= self.scales[which, None]
        powers = np.ones((len(which), self.degree + 1, length))
        for power in range(1, self.degree + 1):
            np.multiply(powers[:, power - 1], offsets, out=powers[:, power])
        y = self.sample.y[members] / self.spread[which, None]
        return WindowBatch(part, members, SeparateRows(powers, y), weights)

    def moved(self, coef: Array, source: Index, target: Index) -> Array:
        """Rewrite the polynomials `coef` of windows `source` for windows `target`."""
        shift = (self.centres[target] - self.centres[source]) / self.scales[source]
        coef = coef * (self.spread[source] / self.spread[target])[:, None]
        for done in range(self.degree):  # Horner's rule, repeated
            for power in range(self.degree - 1, done - 1, -1):
                coef[:, power] += shift * coef[:, power + 1]
        ratio = self.scales[target] / self.scales[source]
        return coef * ratio[:, None] ** np.arange(self.degree + 1)
