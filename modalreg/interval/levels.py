"""The default levels: the shape of the pilot's residuals, and trials of the band."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..core.arrays import Array, Index
from ..smoothing.tails import tail_moves
from ..smoothing.working import posterior
from .adaptive import (
    LEAST_ROWS,
    levels_at,
    pooled_position,
    positions_along,
    supported_coverage,
)
from .binning import Binning, centre_bins
from .pilot import IntervalPilot
from .trials import TrialBands

_MOST_PATTERNS = 4
_WIDTH_NOISE = 0.4  # Over √n: about the error of the log ratio of two trials' widths.
_HANDICAP = 4.0  # In such errors, on a band that has slid to suit these very rows.


@dataclass(frozen=True, eq=False)
class AdaptiveLevels:
    """The levels of the shortest band, given a pilot.

    A row's position is one half, plus a weighted sum of patterns. The first is the
    departure of the pooled position from one half. The others are the departures from
    that in the bins of each term, and of the predicted centre. Where the terms cannot
    follow the data, a `slide` is added.

    Attributes
    ----------
    pilot : IntervalPilot
    binnings : sequence of Binning
    coverage : float
    free : bool
        Whether there is one term, whose curves can follow any levels in its bins.
    original : AdaptiveLevels, optional
        Those of the fit, if these are a bootstrap replicate's. It keeps their
        `fitted_coverage`, `weights` and `slide`.
    design : sparse array, optional
        The pilot's, at all the rows. Only a `slide` needs it.
    """

    pilot: IntervalPilot
    binnings: Sequence[Binning]
    coverage: float
    free: bool
    original: AdaptiveLevels | None = None
    design: sparse.csr_array | None = None

    @cached_property
    def fitted_coverage(self) -> float:
        """The coverage at which the curves are fitted, before `moves` widen them."""
        if self.original:
            return self.original.fitted_coverage
        return supported_coverage(self.coverage, self.pilot.size, self.pilot.curves.edf)

    @cached_property
    def levels(self) -> tuple[Array, list[Array]]:
        """The levels of the rows, (2, n), and of the bins of a `free` term, (2, bins)."""
        counts = self.pilot.residuals.counts
        if not self.free:
            positions = self._positions(self.weights, slice(None)) + self.slide
            return self._levels_at(positions, counts), []
        bins = self.binnings[0]
        found = positions_along(self.pilot.residuals, bins, self.fitted_coverage)
        positions = np.full(bins.size, self._pooled) if found is None else found[0]
        own = self._levels_at(positions, bins.totals(counts))
        return own.take(bins.codes, axis=1), [own]

    @property
    def moves(self) -> Array | None:
        """What carries the fitted curves out to the coverage asked for, (2, columns)."""
        inner, pilot = self.fitted_coverage, self.pilot
        if inner == self.coverage:
            return None
        middle = np.average(self.levels[0].mean(axis=0), weights=pilot.residuals.counts)
        leverage = min(pilot.curves.edf / pilot.size, (1 - inner) / 4)
        # The shares of new rows beyond each curve; the upper's counts back from one.
        below = middle + (0.5 - middle) * leverage - inner / 2
        tails = np.array([below, below + inner - 1])
        outer = tails * (1 - self.coverage) / (1 - inner)
        return tail_moves(pilot.sample, pilot.curves, tails % 1, outer % 1)

    @cached_property
    def weights(self) -> Array:
        """The weights of the patterns under which the band is shortest.

        The candidates are the central band, the pooled position, the patterns with the
        most evidence, and their sum. The pooled position and the sum are also tried
        halved, since the terms may repeat each other or be unable to follow.
        """
        if self.original:
            return self.original.weights
        evidence = np.array([-np.inf, *(evidence for _, _, evidence in self._patterns)])
        best = np.argsort(-evidence.round(6), kind="stable")[:-1][:_MOST_PATTERNS]
        each = np.eye(len(evidence))
        pooled, steps = each[0], each[best]
        tried = [0 * pooled, pooled / 2, pooled, *(pooled + steps)]
        tried += [pooled + steps.sum(axis=0), pooled + steps.sum(axis=0) / 2]
        positions = [self._positions(weights, self._trials.rows) for weights in tried]
        return self._favour(positions) @ np.array(tried)

    @cached_property
    def slide(self) -> Array:
        """A further change of each row's position, as far as it clearly shortens the band.

        The patterns are those of the shortest interval at each x. If the terms cannot
        follow that, the shortest band that they can follow lies elsewhere.
        """
        if self.original:
            return self.original.slide
        if self.design is None or self.pilot.size < LEAST_ROWS - 1e-6:
            return np.zeros(len(self.pilot.centre))
        trials = self._trials
        start = self._positions(self.weights, trials.rows)
        change = trials.slide(start, lambda at: self._levels_at(at, trials.sample.counts))
        slid = start + trials.sample.design @ change
        _, share = self._favour([start, slid], np.array([0, _HANDICAP]))
        return share * (self.design @ change)

    @cached_property
    def _pooled(self) -> float:
        return pooled_position(self.pilot.residuals, self.fitted_coverage)

    @cached_property
    def _patterns(self) -> list[tuple[Binning, Array, float]]:
        """Each binning, its bins' departures from the pooled position, and the evidence."""
        residuals, patterns = self.pilot.residuals, []
        binnings = [*self.binnings, centre_bins(self.pilot.centre, residuals.counts)]
        for at, bins in enumerate(binnings, start=1):
            needed = self.original is None or self.original.weights[at]
            found = needed and positions_along(residuals, bins, self.fitted_coverage)
            positions, evidence = found or (np.full(bins.size, self._pooled), 0.0)
            patterns.append((bins, positions - self._pooled, evidence))
        return patterns

    def _positions(self, weights: Array, rows: Index | slice) -> Array:
        first = 0.5 + weights[0] * (self._pooled - 0.5)
        positions = np.full(len(self.pilot.centre[rows]), first)
        for weight, (bins, pattern, _) in zip(weights[1:], self._patterns, strict=True):
            if weight:
                positions += weight * pattern[bins.codes[rows]]
        return positions

    def _levels_at(self, positions: Array, counts: Array) -> Array:
        pilot = self.pilot
        return levels_at(
            positions, counts, self.fitted_coverage, pilot.size, pilot.curves.edf
        )

    @cached_property
    def _trials(self) -> TrialBands:
        pilot = self.pilot
        return TrialBands(pilot.sample, pilot.curves, pilot.link, self.fitted_coverage)

    def _favour(self, positions: list[Array], handicaps: Array | float = 0.0) -> Array:
        """Return shares for some trials, which go to those within chance of the shortest."""
        counts = self._trials.sample.counts
        widths = self._trials.widths(
            np.array([self._levels_at(at, counts) for at in positions])
        )
        logs = np.log(widths + 1e-6 * widths.max() + 1e-300)
        size = min(self.pilot.size, counts.sum())
        return posterior(2 * (logs * np.sqrt(size) / _WIDTH_NOISE + handicaps))
