"""The first step of the estimator: from the rows to two levels for each."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ..core.arrays import Array, Index
from ..core.checks import counted
from ..core.notes import Note
from ..curves import Link
from ..formula import Frame
from ..smoothing import Roughness, roughness_of
from ..splines import AdditiveBasis
from ..stats.coverage import few_rows_note
from ..stats.sample import WeightType, as_counts
from .adaptive import LEAST_ROWS
from .binning import Binning, term_bins
from .levels import AdaptiveLevels
from .pilot import IntervalPilot, fit_pilot
from .shortest import BinIntervals, binned_intervals

METHODS = ("adaptive", "empirical")
_SHORTFALL = 1.25


@dataclass(frozen=True, eq=False)
class LevelEstimator:
    """Both ways to levels, on one set of rows. Each piece is computed on first use.

    Attributes
    ----------
    y, weights : ndarray, shape (n,)
    weight_type : {"frequency", "sampling"}
    binnings : sequence of Binning
    coverage : float
    basis : AdditiveBasis
    matrix : callable
        Returns the design matrix, which the published levels of one term do not need.
    link : Link
    factors : ndarray, shape (n,), optional
        A bootstrap replicate's random factors on the weights.
    clusters : ndarray of int, shape (n,), optional
    original : LevelEstimator, optional
        The estimator that a replicate is drawn from.
    """

    y: Array
    weights: Array
    weight_type: WeightType
    binnings: Sequence[Binning]
    coverage: float
    basis: AdditiveBasis
    matrix: Callable[[], sparse.csr_array]
    link: Link
    factors: Array | None = None
    clusters: Index | None = None
    original: LevelEstimator | None = None

    @classmethod
    def of(
        cls,
        frame: Frame,
        coverage: float,
        basis: AdditiveBasis,
        matrix: Callable[[], sparse.csr_array],
        link: Link,
    ) -> LevelEstimator:
        """Bin the rows of a frame by each term."""
        weight_type = frame.weight_type or "frequency"
        return cls(
            frame.y,
            frame.weights,
            weight_type,
            term_bins(frame, basis),
            coverage,
            basis,
            matrix,
            link,
            clusters=frame.clusters,
        )

    @cached_property
    def counts(self) -> Array:
        """The observations that each row stands for."""
        counts = as_counts(self.weights, self.weight_type)
        return counts if self.factors is None else counts * self.factors

    @cached_property
    def roughness(self) -> list[Roughness]:
        """The penalty of each smooth."""
        return roughness_of(self.basis)

    @cached_property
    def pilot(self) -> IntervalPilot:
        """The centre and standardised residuals."""
        return self._fit_pilot(self.roughness)

    @cached_property
    def adaptive(self) -> AdaptiveLevels:
        """The default levels."""
        first, *others = self.binnings
        free = not others and (bool(self.basis.smooths) or first.breaks is None)
        original = self.original.adaptive if self.original else None
        design = None if free or original else self.pilot_matrix()
        return AdaptiveLevels(
            self.pilot, self.binnings, self.coverage, free, original, design
        )

    def moves(self, method: str) -> Array | None:
        """Return what carries the curves at `levels` out to the coverage, if anything."""
        moves = self.adaptive.moves if method == "adaptive" else None
        return None if moves is None else moves[:, : self.basis.size]

    @cached_property
    def _plain_centre(self) -> Array:
        """The pilot's centre with a constant λ for each smooth, as in the paper."""
        plain = [t if t.is_surface else replace(t, parts=None) for t in self.roughness]
        return self._fit_pilot(plain).centre

    def pilot_matrix(self) -> sparse.csr_array:
        """Return the design, with a column of ones if it cannot express a constant."""
        design = self.matrix()
        if self.basis.constant.any():
            return design
        return sparse.csr_array(sparse.hstack([design, np.ones((len(self.y), 1))]))

    def _fit_pilot(self, roughness: Sequence[Roughness]) -> IntervalPilot:
        design = self.pilot_matrix()
        return fit_pilot(design, self.y, self.counts, roughness, self.link, self.clusters)

    @cached_property
    def intervals(self) -> list[BinIntervals]:
        """The shortest interval and its levels in the bins of each term.

        With several terms, the others would smear y within a bin. Then y is measured
        from the pilot's centre, and put back at the bin's mean centre.
        """
        found = []
        weights = self.weights if self.factors is None else self.weights * self.factors
        for bins in self.binnings:
            y = self.y
            if len(self.binnings) > 1:
                centre = self._plain_centre
                moved = self.link(y) - centre + bins.means(centre, weights)[bins.codes]
                y = self.link.inverse(moved)
            found.append(
                binned_intervals(
                    y, weights, bins.codes, bins.size, self.coverage, self.weight_type
                )
            )
        return found

    def levels(self, method: str) -> tuple[Array, list[Array]]:
        """Return the levels of the rows, (2, n), and of each term's bins, (2, bins)."""
        binnings, coverage = self.binnings, self.coverage
        if method == "empirical":
            own = [
                _empirical_levels(bins, found, coverage)
                for bins, found in zip(binnings, self.intervals, strict=True)
            ]
            rows = self._sum(own)
            rows /= len(own)
        else:
            rows, own = self.adaptive.levels
        if len(binnings) > 1 or not own:
            own = [
                np.array([bins.means(curve, self.counts) for curve in rows])
                for bins in binnings
            ]
        return rows, own

    def notes(self, method: str, response: str) -> tuple[Note, ...]:
        """Say where the rows could not give the levels that the method asks for."""
        if np.ptp(self.y) == 0:
            message = (
                f"{response} is constant, so the band says nothing about the predictors. "
                "Check that it is the right column."
            )
            return (Note(message, "data"),)
        size = self.counts.sum()
        if method == "empirical":
            notes = _empirical_notes(self.intervals)
            support = 2.0 * max((each.n > 0).sum() for each in self.intervals)
        else:
            notes, size = self._adaptive_notes(response), self.pilot.size
            support = self.pilot.curves.edf + 2
        note = shortfall_note(response, self.coverage, size, support)
        if note and method == "adaptive":
            beyond = " The band reaches further only by assuming exponential tails."
            note = replace(note, message=note.message + beyond)
        return (*notes, note) if note else tuple(notes)

    def _adaptive_notes(self, response: str) -> list[Note]:
        notes, fitted = [], self.adaptive.fitted_coverage
        if self.pilot.size < LEAST_ROWS - 1e-6:
            message = (
                f"Fewer than {LEAST_ROWS} observations cannot show how {response} is "
                "skewed, so the band is the central one. More rows are needed to find "
                "the shortest."
            )
            notes.append(Note(message, "data"))
        if fitted < self.coverage:
            message = (
                f"Too few rows lie outside a {100 * self.coverage:.6g}% band to shape it, "
                f"so the curves were fitted at {100 * fitted:.4g}%, the levels shown, and "
                "moved outwards in proportion to the spread."
            )
            notes.append(Note(message))
        return notes

    def _sum(self, by_bin: Sequence[Array]) -> Array:
        """Return, for each row, the sum over terms of the entry of its bin."""
        total = by_bin[0].take(self.binnings[0].codes, axis=-1)
        for bins, values in zip(self.binnings[1:], by_bin[1:], strict=True):
            total += values.take(bins.codes, axis=-1)
        return total


def shortfall_note(
    response: str, coverage: float, size: float, support: float
) -> Note | None:
    """Warn if a band that rests on `support` rows must miss clearly more than it should."""
    if support / (size + 1) <= _SHORTFALL * (1 - coverage):
        return None
    return few_rows_note(f"this band of {response}", coverage, size, support)


def _empirical_levels(binning: Binning, found: BinIntervals, coverage: float) -> Array:
    """Return the levels used in each bin, shape (2, bins).

    They are those of (15), but for two rules. A level of 1 becomes ``1 - 1 / (2 N)``. An
    empty or tiny bin interpolates between the nearest other bins of its group, or takes
    the mean of all others, or else the central levels.
    """
    usable = found.usable
    half_a_row = 0.5 / np.maximum(found.size, 1)
    levels = np.array([found.p_low, np.minimum(found.p_up, 1 - half_a_row)])
    if usable.all():
        return levels
    defaults = np.array([1 - coverage, 1 + coverage]) / 2
    if usable.any():
        defaults = np.average(levels[:, usable], axis=1, weights=found.size[usable])
    breaks = np.arange(2.0) if binning.breaks is None else binning.breaks
    edges = (breaks - breaks[0]) / (breaks[-1] - breaks[0])
    middles = (edges[1:] + edges[:-1]) / 2
    for curve, default in zip(levels, defaults, strict=True):
        groups = zip(
            curve.reshape(binning.shape), usable.reshape(binning.shape), strict=True
        )
        for own, known in groups:
            own[~known] = binning.fill(
                middles[known], own[known], middles[~known], default
            )
    return levels


def _empirical_notes(found: Sequence[BinIntervals]) -> list[Note]:
    """Say which of the rules for awkward bins came into play."""
    empty = sum(int((each.n == 0).sum()) for each in found)
    tiny = sum(int((~each.usable).sum()) for each in found) - empty
    top = sum(int((each.usable & (each.p_up == 1)).sum()) for each in found)
    tied = sum(int((each.usable & each.tied).sum()) for each in found)
    notes = []
    if empty or tiny:
        kinds = {"empty bin": empty, "tiny bin": tiny}
        which = " and ".join(
            counted(count, kind) for kind, count in kinds.items() if count
        )
        source = (
            "levels from the neighbouring bins"
            if any(each.usable.any() for each in found)
            else "the central levels"
        )
        notes.append(
            f"{which} took {source}. A smaller b or knots='quantile' fills the bins."
        )
    if top:
        notes.append(
            f"In {counted(top, 'bin')} the shortest interval ends at the greatest y, so "
            "p_up is 1; the level used is half a row lower."
        )
    if tied:
        notes.append(
            f"In {counted(tied, 'bin')} several windows were equally short, as happens "
            "when y is rounded; the middle one was taken."
        )
    return [Note(message) for message in notes]
