"""Keep modal cross-validation from kernels that merge modes or move them.

The criterion charges the square of the number of modes. So it prefers one mode to two
unless they are far apart and about equally likely, however many rows show both.
Taking the kernel that shows the most significant modes is an idea of Genovese,
Perone-Pacifico, Verdinelli and Wasserman (2013, arXiv:1312.7567).

It also measures squared distance, which a mean minimises. With skewed noise
it would widen the kernel until each mode had become the mean of its branch.

All of these rules are here, and `guard` is the only way in.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from ...core.arrays import Array, Index
from ...core.notes import Note
from ...stats.kernels import Bell, Gaussian, Kernel, separation, wrap
from ...stats.robust import weighted_quantile
from ...stats.sample import Sample
from ...stats.ties import NARROWEST_STEPS, heap_spacing
from ..estimate import KernelModes
from ..kde.density import ResponseFilter, Slices
from ..kde.lattice import COARSE
from ..kde.peaks import find_basins
from ..kde.smoother import Smoother
from .crossval import MIN_DENSITY, LeaveOneOut
from .grid import BandwidthGrid, Candidate, Eligible, GridDescent, at_indices

#: A narrower response kernel may add this much to the mean number of modes.
_EXTRA_MODES = 0.03
#: It may lose this much of it, counted at this many values of the predictors.
_LOST_MODES, _COUNT_POINTS = 0.1, 40
#: The predictors' kernels may widen by this many steps to make up for it.
_SLACK = 2
#: Angles this many radians from their modes are too diffuse for CV2 to tell modes apart.
_DIFFUSE = 1.2
#: A mode is clear if it stands this many standard errors above both of its troughs: at
#: one value of the predictors, and in the pooled residuals, which are a single test.
_CLEAR_LOCALLY, _CLEAR_POOLED = 3.0, 2.0
#: A mode fewer standard errors high than this counts against the kernel that shows it.
_DOUBTFUL = 2.0
#: A kernel's evidence must reach this share of the number of modes in the fit.
_WORTH = 0.75
#: Modes are sought with kernels down to this share of the residuals' spread.
_FINEST = 0.15
#: They are sought at this many values of the predictors, of which this many must agree.
_TEST_POINTS, _AGREEING = 24, 4
#: They are sought in at most this many rows.
_TEST_ROWS = 20_000
#: A peak has moved if it is this many standard errors from that of a narrower kernel.
#: Once any has, the noise is known to be skewed, and the second number is enough.
_MOVED, _MOVED_IF_SKEWED = 3.0, 2.0
#: Kernels narrower than this share of the spread of 500 residuals are too noisy to
#: compare. It falls as the best width for one peak does, as n to the power -1/7.
_NARROWEST = 0.4


@dataclass(frozen=True)
class Guard:
    """Which candidates may be chosen, or None for all; and what to tell the user."""

    eligible: Eligible | None = None
    notes: tuple[Note, ...] = ()


def guard(
    search: GridDescent,
    best: Candidate,
    validation: LeaveOneOut,
    grid: BandwidthGrid,
    whole: Sample,
) -> Guard:
    """Check the candidate with the least score for the criterion's two faults.

    Parameters
    ----------
    search : GridDescent
        By modal cross-validation. More candidates are scored, if they are needed.
    best : Candidate
        The one with the least score.
    validation : LeaveOneOut
        The rows searched.
    grid : BandwidthGrid
        That of the search.
    whole : Sample
        All the observations.
    """
    fitted = _estimator(search.kernels(best), validation.sample, validation.degree)
    residuals = ModeResiduals.of(fitted, validation.held)
    if residuals is None:
        return Guard()
    name = grid.coordinates.response.name
    narrower = f"The bandwidth of {name} smooths less than the one with the least score"

    sample = whole.draw(_TEST_ROWS)
    kernels: Sequence[Sequence[Any]] = replace(
        grid, share=whole.share_in(sample)
    ).kernels()
    wider = tuple(
        min(i + _SLACK, len(each) - 1)
        for i, each in zip(best[:-1], kernels, strict=False)
    )
    merged, index = _separating_kernel(
        _estimator(at_indices(kernels, best), sample, validation.degree),
        residuals,
        kernels[-1][: best[-1]],
        at_indices(kernels, wider),
    )
    if index is not None:
        search.visit(search.neighbours((*wider, index), axis=0, stride=2))
        return Guard(
            lambda other: other[-1] == index and _is_near(wider, other),
            (Note(f"{narrower}, which would merge modes that the data show clearly."),),
        )

    notes = []
    eligible = _steady_candidates(search, best, validation, residuals)
    if eligible is not None:
        notes.append(Note(f"{narrower}, which would drag the modes toward the mean."))
    if merged or (fitted.response.circular and residuals.spread > _DIFFUSE):
        cause = (
            "has peaks that overlap" if merged else "is spread round much of the circle"
        )
        message = (
            f"{name} {cause}, and no kernel shows peaks without showing noise too. A mode "
            "may therefore lie between two of them. To see them all, with some false "
            "ones, use bandwidth='density-cv' or 'bootstrap'."
        )
        notes.append(Note(message, "tuning"))
    return Guard(eligible, tuple(notes))


def _steady_candidates(
    search: GridDescent,
    best: Candidate,
    validation: LeaveOneOut,
    residuals: ModeResiduals,
) -> Eligible | None:
    """Return which candidates leave the peaks in place, and keep the modes of `best`.

    It is None if `best` leaves them in place, or if no narrower kernel keeps its modes.
    """
    indices = range(best[-1] % 2, best[-1] + 1, 2)
    steady = indices[residuals.widest_steady([search.grids[-1][i] for i in indices])]
    points = validation.held.spaced(_COUNT_POINTS)

    @cache
    def counts(candidate: Candidate) -> Index:
        kernels = search.kernels(candidate)
        return (
            _estimator(kernels, validation.sample, validation.degree).modes(points).counts
        )

    def keeps_modes(other: Candidate) -> bool:
        # A narrow kernel can sink a broad branch below min_density, and split the rest.
        extra = search.modes[other] - search.modes[best]
        if extra > _EXTRA_MODES or search.modes[best] < 1 + _LOST_MODES:
            return extra <= _EXTRA_MODES
        return bool(np.maximum(counts(best) - counts(other), 0).mean() <= _LOST_MODES)

    for widest in range(steady, best[-1]):
        search.visit(search.neighbours((*best[:-1], widest), axis=0, stride=2))

        def eligible(other: Candidate, widest: int = widest) -> bool:
            return other[-1] <= widest and _is_near(best, other) and keeps_modes(other)

        if any(map(eligible, search.scores)):
            return eligible
    return None


def _is_near(best: Candidate, other: Candidate) -> bool:
    """Say whether a candidate smooths little more than `best` along the predictors."""
    return all(i <= j + _SLACK for i, j in zip(other[:-1], best, strict=False))


def _estimator(kernels: Sequence[Any], sample: Sample, degree: int) -> KernelModes:
    *predictors, response = kernels
    return KernelModes(sample, tuple(predictors), response, degree, MIN_DENSITY, COARSE)


@dataclass(frozen=True)
class _ModeHeights:
    """The modes of some densities, each with its height in standard errors."""

    densities: int
    owner: Index
    heights: Array

    def counts(self, least: float = -np.inf) -> Index:
        """Count the modes of each density that are higher than `least`."""
        return np.bincount(self.owner[self.heights > least], minlength=self.densities)

    @property
    def evidence(self) -> float:
        """Nearly the number of clear peaks, less the number of doubtful ones."""
        return float(np.tanh(self.heights / _DOUBTFUL - 1).sum())


def _separating_kernel(
    fitted: KernelModes,
    residuals: ModeResiduals,
    kernels: Sequence[Bell],
    wider: Sequence[Kernel],
) -> tuple[bool, int | None]:
    """Look for modes that the fit has merged, and for the kernel that shows them best.

    They are sought at some values of the predictors. Failing that, they are sought in
    the pooled residuals, which have more power if the modes run side by side. The
    kernel is then the one that shows as many at the most values, and at half or more.

    Parameters
    ----------
    fitted : KernelModes
        The fit, on rows that are one observation each.
    residuals : ModeResiduals
        From that fit.
    kernels : sequence of Gaussian or VonMises
        For the response; narrower than the fit's.
    wider : sequence of Kernel
        For the predictors, to suit branches that each hold only some of the rows.

    Returns
    -------
    merged : bool
        Whether any kernel shows a clear mode that the fit lacks.
    position : int or None
        Of the best kernel; None if each would bring too many doubtful modes with it.
    """
    sample, pooled = fitted.sample, residuals.sample
    finest = max(_FINEST * residuals.spread, NARROWEST_STEPS * heap_spacing(sample.y))
    usable = {i: kernel for i, kernel in enumerate(kernels) if kernel.reach(1) >= finest}
    points = sample.spaced(_TEST_POINTS)
    shown = fitted.modes(points).counts

    def local_heights(predictors: Sequence[Kernel]) -> dict[int, _ModeHeights]:
        local = Smoother(sample, predictors, 0, pooled=False).at(points).sites
        weights = local * sample.weights
        return {i: _measure(sample.y, weights, kernel) for i, kernel in usable.items()}

    peaks = local_heights(fitted.predictors)
    clear = [
        i
        for i, each in peaks.items()
        if (each.counts(_CLEAR_LOCALLY) > shown).sum() >= _AGREEING
    ]
    if clear:
        best = max(clear, key=lambda i: peaks[i].evidence)
        if peaks[best].evidence >= _WORTH * shown.sum():
            return True, best

    together = (_measure(pooled.y, pooled.weights[None], k) for k in usable.values())
    hidden = max((each.counts(_CLEAR_POOLED)[0] for each in together), default=0) - 1
    if hidden < 1:
        return bool(clear), None
    peaks = local_heights(wider)
    agreement = {i: np.mean(peaks[i].counts() == shown + hidden) for i in usable}
    best = max(usable, key=lambda i: (agreement[i], peaks[i].evidence))
    return (True, best) if agreement[best] >= 0.5 else (bool(clear), None)


def _measure(y: Array, weights: Array, kernel: Bell) -> _ModeHeights:
    """Measure each mode above the higher of its troughs, in standard errors.

    `weights` has a row for each of m densities and a column for each observation.
    """
    response = ResponseFilter(y, kernel, COARSE)
    lattice = response.lattice
    spread = lattice.spread(y)
    sums, squares = (
        np.ascontiguousarray(each @ spread) for each in (weights, weights**2)
    )
    supported = np.asarray(weights.any(axis=1))
    slices = Slices(response.apply(sums), lattice, supported, COARSE.floor)
    peaks = find_basins(slices, MIN_DENSITY)
    offsets = lattice.nodes - peaks.location[:, None]
    sides = np.stack([-peaks.below, peaks.above])[:, :, None]
    rises = kernel(offsets) - kernel(offsets - sides)
    variance = (rises**2 * squares[peaks.point]).sum(axis=2)
    error = np.sqrt(np.where(variance > 0, variance, np.inf))
    heights = ((rises * sums[peaks.point]).sum(axis=2) / error).min(axis=0)
    return _ModeHeights(len(weights), peaks.point, heights)


@dataclass(frozen=True)
class ModeResiduals:
    """Signed leave-one-out distances to the nearest mode, pooled over the predictors.

    Attributes
    ----------
    sample : Sample
        Its response is the residual, and its predictor is zero.
    spread : float
        A robust standard deviation.
    """

    sample: Sample
    spread: float

    @classmethod
    def of(cls, fitted: KernelModes, held: Sample) -> ModeResiduals | None:
        """Return the residuals of some observations; None if hardly any has a mode."""
        modes = fitted.modes_without(held)
        nearest, _ = modes.nearest(np.arange(len(held)), held.y)
        held = held.take(nearest >= 0)
        if len(held) < 2:
            return None
        errors = held.y - modes.location[nearest[nearest >= 0]]
        errors = wrap(errors) if modes.circular else errors
        spread = float(weighted_quantile(np.abs(errors), held.weights, 0.68))
        return cls(replace(held, x=np.zeros((len(held), 1)), y=errors), spread)

    def widest_steady(self, kernels: Sequence[Bell]) -> int:
        """Return the position of the widest kernel that leaves the peak in place.

        The kernels go from narrow to wide, and are compared as in Lepski's method.
        """
        finest = _NARROWEST * self.spread * min(500 / len(self.sample), 1) ** (1 / 7)
        narrower: list[tuple[Array, Array]] = []
        doubts: list[int] = []
        for position, kernel in enumerate(kernels):
            if kernel.reach(1) < finest:
                continue
            peak, influence = self._peak(kernel)
            for other, other_influence in narrower:
                error = np.linalg.norm(influence - other_influence)
                moved = separation(peak, other, kernel.circular)[0] - 1e-4 * kernel.width
                if moved > _MOVED_IF_SKEWED * error:
                    doubts.append(position)
                if moved > _MOVED * error:
                    return doubts[0] - 1
            narrower.append((peak, influence))
        return len(kernels) - 1

    def _peak(self, kernel: Bell) -> tuple[Array, Array]:
        """Return the highest mode, and each residual's first-order effect on it."""
        pooled = KernelModes(self.sample, (Gaussian(1.0),), kernel)
        peak = pooled.modes(self.sample.x[:1]).highest().location
        offsets, weights = self.sample.y - peak, self.sample.weights
        nudge = 1e-3 * kernel.width
        curvatures = (kernel.slope(offsets + nudge) - kernel.slope(offsets - nudge)) / (
            2 * nudge
        )
        return peak, weights * kernel.slope(offsets) / (weights @ curvatures)
