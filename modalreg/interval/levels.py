"""The first step of the estimator: from the rows to two levels for each."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..core.arrays import Array
from ..smoothing import Roughness, Tuning
from ..splines import AdditiveBasis
from ..stats.weights import are_frequencies, as_counts
from .adaptive import adaptive_positions, levels_at
from .binning import Binning
from .empirical import empirical_levels
from .residuals import Pilot, fit_pilot
from .shortest import BinIntervals, binned_intervals

METHODS = ("adaptive", "empirical")


@dataclass(frozen=True, eq=False)
class LevelEstimator:
    """Both ways to levels, on one set of rows. Each piece is computed on first use.

    Attributes
    ----------
    y, weights : ndarray, shape (n,)
    binnings : sequence of Binning
    coverage : float
    basis : AdditiveBasis
    matrix : callable
        Returns the design matrix, which the published levels of one term do not need.
    factors : ndarray, shape (n,), optional
        A bootstrap replicate's random factors on the weights.
    """

    y: Array
    weights: Array
    binnings: Sequence[Binning]
    coverage: float
    basis: AdditiveBasis
    matrix: Callable[[], sparse.csr_array]
    factors: Array | None = None

    @cached_property
    def counts(self) -> Array:
        """The observations that each row stands for."""
        counts = as_counts(self.weights)
        return counts if self.factors is None else counts * self.factors

    @cached_property
    def roughness(self) -> list[Roughness]:
        """The penalty of each smooth."""
        parts = zip(self.basis.spans, self.basis.roots(2), strict=True)
        return [Roughness.from_root(span, root) for span, root in parts]

    @cached_property
    def pilot(self) -> Pilot:
        """The centre and standardised residuals."""
        design = self.matrix()
        if not self.basis.constant.any():
            design = sparse.csr_array(sparse.hstack([design, np.ones((len(self.y), 1))]))
        return fit_pilot(design, self.y, self.counts, self.roughness)

    @cached_property
    def intervals(self) -> list[BinIntervals]:
        """(13) and (15) in the bins of each term.

        With several terms, the others would smear y within a bin. Then y is measured
        from the pilot's centre, and put back at the bin's mean centre.
        """
        found = []
        weights = self.weights if self.factors is None else self.weights * self.factors
        counted = are_frequencies(self.weights)
        for bins in self.binnings:
            y = self.y
            if len(self.binnings) > 1:
                centre = self.pilot.centre
                y = y - centre + bins.means(centre, weights)[bins.codes]
            found.append(
                binned_intervals(
                    y, weights, bins.codes, bins.size, self.coverage, counted=counted
                )
            )
        return found

    def levels(self, method: str) -> tuple[Array, list[Array]]:
        """Return the levels of the rows, (2, n), and of each term's bins, (2, bins)."""
        binnings, coverage = self.binnings, self.coverage
        if method == "empirical":
            own = [
                empirical_levels(bins, found, coverage)
                for bins, found in zip(binnings, self.intervals, strict=True)
            ]
            rows = self._sum(own)
            rows /= len(own)
        else:
            positions = adaptive_positions(self.pilot.residuals, binnings, coverage)
            freedom = self.pilot.freedom
            if len(binnings) == 1:
                totals = binnings[0].totals(self.counts)
                own = [levels_at(positions[0], totals, coverage, freedom)]
                rows = self._sum(own)
            else:
                rows = levels_at(self._sum(positions), self.counts, coverage, freedom)
        if len(binnings) > 1:
            own = [
                np.array([bins.means(curve, self.counts) for curve in rows])
                for bins in binnings
            ]
        return rows, own

    def expected_coverage(self, levels: Array, tuning: Tuning | None) -> float | None:
        """Return the share of new rows that curves at these levels should hold.

        It takes their degrees of freedom, which are unknown if λ was given. A curve rests
        on about that many rows. Had they been new, half would have fallen outside it, or
        all of them if it has no rows beyond it.
        """
        if tuning is None and self.basis.smooths:
            return None
        freedom = np.full(2, float(self.basis.size))
        if tuning is not None:
            penalised = sum(len(term.root) for term in self.roughness)
            freedom += tuning.edf.sum(axis=1) - penalised
        size = self.counts.sum()
        outside = (
            np.array([levels[0] @ self.counts, size - levels[1] @ self.counts]) / size
        )
        leverage = freedom / size
        fresh = np.maximum(outside + (0.5 - outside) * leverage, leverage)
        return float(max(1 - fresh.sum(), 0))

    def _sum(self, by_bin: Sequence[Array]) -> Array:
        """Return, for each row, the sum over terms of the entry of its bin."""
        total = by_bin[0].take(self.binnings[0].codes, axis=-1)
        for bins, values in zip(self.binnings[1:], by_bin[1:], strict=True):
            total += values.take(bins.codes, axis=-1)
        return total
