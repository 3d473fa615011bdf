"""The two kernel estimators of the modal interval: (31) and (33) of Yao et al. (2023)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..core.arrays import Array, Index
from ..formula import Frame
from ..formula.terms import Margin, SmoothTerm, Variable
from ..interval.shortest import rows_by_code
from ..stats.resampling import design_effect
from ..stats.robust import weighted_median, weighted_quantile
from ..stats.sample import WeightType, as_counts, merge_rows
from . import windows

# Beyond this many bandwidths, a row's weight is under 1e-13 of the nearest row's.
_REACH = 8.0
_BLOCK = 4.0
# A node nearer than this share of a step to an end of the range is left out.
_MARGIN = 0.01
_SLICES = 5


@dataclass(frozen=True, eq=False)
class OnePredictor:
    """The rows of a formula with one numeric predictor, as model and results share them."""

    frame: Frame

    @property
    def variable(self) -> Variable:
        """The predictor's name and kind."""
        return self.frame.design.variables[0]

    @property
    def x(self) -> Array:
        """Its value in each row."""
        return self.frame.predictors.values[:, 0]

    @property
    def term(self) -> SmoothTerm:
        """The ``s()`` term. A bare predictor stands for one with no options."""
        smooths = self.frame.design.smooths
        name = self.variable.name
        return smooths[0] if smooths else SmoothTerm(name, (Margin(name, 0),))

    @cached_property
    def sample(self) -> KernelSample:
        """The distinct rows, for the kernel estimators."""
        frame = self.frame
        return KernelSample.merged(
            self.x, frame.y, frame.weights, frame.weight_type or "auto"
        )

    @property
    def clustered_sample(self) -> KernelSample:
        """The rows that are distinct within their clusters, for cross-validation."""
        frame = self.frame
        if frame.clusters is None:
            return self.sample
        return KernelSample.merged(
            self.x, frame.y, frame.weights, frame.weight_type or "auto", frame.clusters
        )

    @cached_property
    def design_effect(self) -> float:
        """How many rows at about the same x are worth one independent row."""
        frame, weights = self.frame, self.frame.weights
        if frame.clusters is None:
            return 1.0
        edges = weighted_quantile(self.x, weights, np.arange(1, _SLICES) / _SLICES)
        slices, sides = edges.searchsorted(self.x), np.zeros(len(frame))
        for _, rows in rows_by_code(slices, _SLICES):
            sides[rows] = np.sign(
                frame.y[rows] - weighted_median(frame.y[rows], weights[rows])
            )
        return design_effect(sides, self._counts, frame.clusters * _SLICES + slices)

    @property
    def counts(self) -> Array:
        """The independent observations that each row is worth."""
        return self._counts / self.design_effect

    @property
    def _counts(self) -> Array:
        return as_counts(self.frame.weights, self.frame.weight_type or "auto")

    def shown(self, x: float) -> Any:
        """Return a value of the predictor as the user knows it: days as a date."""
        return (
            self.variable.shown(np.array([x]))[0] if self.variable.datetime else float(x)
        )


@dataclass(frozen=True)
class KernelSample:
    """Distinct rows, sorted by x and then y. Each array has shape (n,).

    Attributes
    ----------
    x, y : ndarray
    weights : ndarray
        The total weight of each row's copies.
    copies : ndarray of int
        The number of observations that the row stands for.
    clusters : ndarray of int, optional
    """

    x: Array
    y: Array
    weights: Array
    copies: Index
    clusters: Index | None = None

    @classmethod
    def merged(
        cls,
        x: Array,
        y: Array,
        weights: Array,
        weight_type: WeightType = "auto",
        clusters: Index | None = None,
    ) -> KernelSample:
        """Merge equal rows, so that their order and their repetition cannot matter."""
        rows = merge_rows(
            [x, y] if clusters is None else [x, y, clusters], weights, weight_type
        )
        totals = rows.total(weights / weights.max())
        return cls(
            x[rows.index],
            y[rows.index],
            totals,
            rows.copies.astype(np.intp),
            None if clusters is None else clusters[rows.index],
        )

    def subset(self, copies: Index) -> KernelSample:
        """Keep this many copies of each row."""
        kept = copies > 0
        weights = self.weights * (copies / self.copies)
        return KernelSample(
            self.x[kept],
            self.y[kept],
            weights[kept],
            copies[kept],
            None if self.clusters is None else self.clusters[kept],
        )

    @cached_property
    def median(self) -> float:
        """The median of y."""
        return weighted_median(self.y, self.weights)

    @cached_property
    def below(self) -> Array:
        """The lower end of an interval whose mass starts with each row.

        Equation (31) leaves the lower end's own mass out, so that end is the next lower
        y in the sample. A value that several observations share is its own lower end.
        """
        values, which = np.unique(self.y, return_inverse=True)
        shared = np.bincount(which, self.copies) > 1
        return np.where(shared, values, np.append(-np.inf, values[:-1]))[which]

    def effective_sizes(self, points: Array, bandwidth: float) -> Array:
        """Return Kish's effective number of observations under the kernel at each point."""
        sizes = []
        for point, nearest in zip(points, self.distance(points), strict=True):
            local = _kernel_shares(self.x - point, self.weights, nearest, bandwidth)
            sizes.append(1 / (local @ (local / self.copies)))
        return np.array(sizes)

    def distance(self, points: Array) -> Array:
        """Return the distance along x from each point to the nearest row."""
        after = np.minimum(np.searchsorted(self.x, points), len(self.x) - 1)
        return np.abs(self.x[[np.maximum(after - 1, 0), after]] - points).min(axis=0)


@dataclass(frozen=True)
class KernelRule:
    """Which kernel estimator to apply, and how much it smooths.

    Attributes
    ----------
    coverage : float
    x_bandwidth : float
        The standard deviation of the Gaussian kernel along x.
    y_bandwidth : float
        The same along y, for (33). Zero gives (31).
    candidates : ndarray, optional
        Increasing values to which the ends of (33) are confined, as in Algorithm 3.
    """

    coverage: float
    x_bandwidth: float
    y_bandwidth: float = 0.0
    candidates: Array | None = None

    def band(self, rows: KernelSample, points: Array) -> Array:
        """Return the lower and upper ends, (m, 2), at increasing values of x.

        Nearby points are taken together, so the rows within their reach are sorted once.
        """
        ends = np.empty((len(points), 2))
        if not len(points):
            return ends
        width, nearest = self.x_bandwidth, rows.distance(points)
        reach = np.hypot(nearest, _REACH * width) * (1 + 1e-9)
        first = np.searchsorted(rows.x, points - reach)
        last = np.searchsorted(rows.x, points + reach, side="right")
        blocks = np.floor((points - rows.x[len(rows.x) // 2]) / (_BLOCK * width))
        whole = float(rows.y.min()), float(rows.y.max())
        for block in np.split(
            np.arange(len(points)), np.flatnonzero(np.diff(blocks)) + 1
        ):
            start = first[block].min()
            near = start + np.argsort(rows.y[start : last[block].max()])
            x, weights = rows.x[near], rows.weights[near]
            search = self._search(rows, near, whole)
            for point in block:
                offsets = x - points[point]
                ends[point] = search(
                    _kernel_shares(offsets, weights, nearest[point], width)
                )
        return ends

    def _search(
        self, rows: KernelSample, near: Index, whole: tuple[float, float]
    ) -> windows.Search:
        y = rows.y[near]
        if self.y_bandwidth == 0:
            return windows.step_search(y, rows.below[near], self.coverage, whole)
        settings = y, rows.median, self.y_bandwidth, self.coverage
        if self.candidates is None:
            return windows.smooth_search(*settings)
        return windows.candidate_search(*settings, self.candidates)


def _kernel_shares(
    offsets: Array, weights: Array, nearest: float, bandwidth: float
) -> Array:
    """Return weights times a Gaussian kernel, scaled to sum to 1."""
    # Measured against the nearest row's, they cannot all underflow.
    squares = np.maximum(offsets**2 - nearest**2, 0)
    local = weights * np.exp(squares / bandwidth / (-2 * bandwidth))
    return local / local.sum()


def nodes_near(x: Array, low: float, high: float, step: float) -> Array:
    """Return the ends of a range, and of those cells of a lattice in it that hold data.

    The lattice passes through the middle of the sorted `x`, so that a wild value costs
    the others no precision.
    """
    middle = x[len(x) // 2]
    # The shift keeps rounded data, which often lie on an edge, in one cell in any units.
    cells = np.unique(np.floor((x - middle) / step + 1e-3))
    nodes = middle + step * np.union1d(cells, cells + 1)
    inner = nodes[(nodes > low + _MARGIN * step) & (nodes < high - _MARGIN * step)]
    return np.union1d(inner, [low, high])


def interpolate(points: Array, nodes: Array, ends: Array) -> Array:
    """Join a band's ends, (nodes, 2), by straight lines, and read them at points."""
    return np.column_stack([np.interp(points, nodes, curve) for curve in ends.T])
