"""Exact solution of a large problem from the few rows that lie near its curves.

Objective: that of `QuantileProblem`, on all the rows.

Steps (Portnoy and Koenker, 1997):

1. Fit a pilot to a sample: in this way if it is large, and otherwise roughly.
2. Rows far above or below a pilot curve have a linear loss, so they leave the programme.
   Where the response is tied, runs of neighbouring rows share a hinge until their signs
   differ.
3. Solve that smaller programme, and check the signs of all the residuals.
4. Take back the rows on the wrong side, and repeat.

Both devices of step 2 can only lower the objective, so a solution at which they lower it
by nothing is a solution of the whole problem.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..core.arrays import Array, Mask
from ..stats.robust import weighted_quantile
from .presolve import presolved, roughly_solved
from .programme import (
    Hinges,
    ProgrammeStep,
    assemble,
    bundle,
    clipped_loss,
    whole_programme,
)
from .scaling import ScaledProblem, ScaledRows

_RATIO = 6  # of the rows of one sample to those of the next smaller
_ERRORS = 2.6  # half the width of the band of rows kept, in standard errors
_FEWEST_ROWS = 3_000  # below which screening costs more than it saves
_ROWS_PER_COLUMN = 120  # likewise
_ROUGH_REACH = 2.5  # times as many, for a pilot, which need not be solved to the end
_MOST_ROUNDS = 25
_ZERO = 1e-7  # a residual that is zero but for the solver's tolerance


def flat_start(scaled: ScaledProblem, rows: ScaledRows) -> Array:
    """Return the variables of flat curves at the quantiles of the response."""
    few = slice(None, None, max(len(rows.y) // 5_000, 1))
    heights = weighted_quantile(rows.y[few], rows.weights[few], rows.levels.mean(axis=1))
    start = np.zeros(len(scaled.sizes))
    scaled.coordinates(start)[:] = np.outer(heights.clip(-10, 10), scaled.constant)
    return start


def screened(
    scaled: ScaledProblem, rows: ScaledRows, tolerance: float, start: Array | None = None
) -> ProgrammeStep:
    """Solve a problem, by way of samples if it is large.

    The `change` of the step returned is from zero: it is the solution. A `start` takes
    the place of the pilot, unless it proves too far off.
    """
    if len(rows.y) < _fewest_rows(scaled):
        return _unscreened(scaled, rows, tolerance, flat_start(scaled, rows))
    sample, errors = _sample(scaled, rows)
    if start is not None:
        margin = _pilot_margin(scaled, rows, sample, errors, start)
        step = _Screen(scaled, rows, margin, tolerance).solve(start, patient=False)
        if step is not None:
            return step
    pilot = _pilot(scaled, sample, tolerance)
    margin = _pilot_margin(scaled, rows, sample, errors, pilot.change)
    del sample, errors
    if pilot.convergence.status == "constraints not met":
        return pilot  # They do not depend on the rows.
    step = _Screen(scaled, rows, margin, tolerance).solve(pilot.change, patient=True)
    step = step or _unscreened(scaled, rows, tolerance, pilot.change)
    return step.after(pilot.convergence.iterations)


def _fewest_rows(scaled: ScaledProblem) -> int:
    return max(_FEWEST_ROWS, _ROWS_PER_COLUMN * scaled.shape[1])


def _pilot(scaled: ScaledProblem, sample: ScaledRows, tolerance: float) -> ProgrammeStep:
    """Fit a sample, to well within its own sampling error."""
    tolerance = max(tolerance, 0.02 * scaled.shape[1] / len(sample.y))
    if len(sample.y) >= _ROUGH_REACH * _fewest_rows(scaled):
        return screened(scaled, sample, tolerance)
    start = flat_start(scaled, sample)
    step = roughly_solved(whole_programme(scaled, sample, start), tolerance)
    return replace(step, change=start + step.change)


def _unscreened(
    scaled: ScaledProblem, rows: ScaledRows, tolerance: float, start: Array
) -> ProgrammeStep:
    step = presolved(whole_programme(scaled, rows, start), tolerance)
    return replace(step, change=start + step.change)


def _magnitudes(design: sparse.csr_array) -> sparse.csr_array:
    if design.data.min(initial=0.0) >= 0:
        return design
    return sparse.csr_array(
        (np.abs(design.data), design.indices, design.indptr), design.shape
    )


def _sample(scaled: ScaledProblem, rows: ScaledRows) -> tuple[ScaledRows, Array]:
    """Draw a sample, and give the standard error of its fit at each row.

    Rows of great weight or leverage are the likeliest to be drawn, so a rare category or
    a sparse interval of x is taken whole. The errors are in levels, for a Bernoulli
    variance of 1, and ignore the penalties, which only make them smaller.
    """
    sizes = scaled.sizes[: scaled.shape[1]]
    design, weights, count = _magnitudes(rows.design), rows.weights, len(rows.y)
    mass = design.T @ weights
    mass[mass == 0] = np.inf
    chance = design @ (1 / mass)
    chance *= weights
    chance += weights * (chance.sum() / weights.sum())
    chance *= count / _RATIO / chance.sum()
    np.minimum(chance, 1, out=chance)
    drawn = np.flatnonzero(np.random.default_rng(count).random(count) < chance)
    sample = rows.take(drawn)
    sample = replace(sample, weights=sample.weights / chance[drawn])
    variance = _magnitudes(sample.design).T @ sample.weights**2
    missed = (variance == 0) & np.isfinite(mass)
    errors = design @ np.where(missed, 1 / sizes, variance / mass / mass)
    return sample, np.sqrt(errors, out=errors)


@dataclass(frozen=True)
class _PilotMargin:
    """How far a pilot's curves may be from the solution.

    Attributes
    ----------
    distances : ndarray, shape (rows,)
        At each row, up to a factor for each curve.
    factors : ndarray, shape (curves,)
    counts : ndarray, shape (curves,)
        How many rows lie within that distance, if the response is not tied.
    radius : float
        A distance that no coefficient is expected to move.
    """

    distances: Array
    factors: Array
    counts: Array
    radius: float


def _pilot_margin(
    scaled: ScaledProblem,
    rows: ScaledRows,
    sample: ScaledRows,
    errors: Array,
    pilot: Array,
) -> _PilotMargin:
    curves, sizes = scaled.curves(pilot), scaled.sizes[: scaled.shape[1]]
    misfit = np.zeros(len(sample.y))
    for curve in curves:
        misfit += np.abs(sample.y - sample.design @ curve) / len(curves)
    misfit = np.minimum(misfit, 10 * _order_statistic(misfit[::7], 0.9))
    across = _magnitudes(sample.design).T
    overall = max(float(np.average(misfit, weights=sample.weights)), _ZERO)
    mass = across @ sample.weights
    local = (across @ (sample.weights * misfit)) / np.where(mass > 0, mass, 1)
    local += 0.05 * overall
    design = _magnitudes(rows.design)
    distances = design @ (local / sizes)
    distances /= np.maximum(design @ (1 / sizes), 1e-300)
    distances *= errors
    distances[errors > 0.25] = np.inf  # The pilot rests on a handful of rows here.
    distances += _ZERO

    stride = max(len(rows.y) // 8_000, 1)
    some = np.arange(0, len(rows.y), stride)
    few, errors = rows.take(some) if stride > 1 else rows, errors[some]
    factors, shares = np.empty(len(curves)), np.empty(len(curves))
    for at, (curve, level) in enumerate(zip(curves, few.levels, strict=True)):
        width = _ERRORS * np.sqrt(level * (1 - level))
        share = np.minimum(2 * width * errors + 4 * errors**2, 1).mean()
        scores = np.abs(few.y - few.design @ curve) / distances[some]
        # On a tied value the quantile is zero, and says nothing of the error.
        factors[at] = max(_order_statistic(scores, share), 0.3 * width.mean())
        shares[at] = share
    return _PilotMargin(distances, factors, shares * len(rows.y), 30 * float(local.max()))


def _order_statistic(values: Array, share: float) -> float:
    rank = round(share * (len(values) - 1))
    return float(np.partition(values, rank)[rank])


class _Screen:
    """The rounds that take a pilot to the exact solution."""

    def __init__(
        self,
        scaled: ScaledProblem,
        rows: ScaledRows,
        margin: _PilotMargin,
        tolerance: float,
    ) -> None:
        self.scaled, self.rows, self.margin = scaled, rows, margin
        self.tolerance = tolerance
        shape = scaled.shape[0], len(rows.y)
        self.near: Mask = np.zeros(shape, dtype=bool)
        self.above: Mask = np.zeros(shape, dtype=bool)
        self.apart: Mask = np.zeros(shape, dtype=bool)

    def solve(self, start: Array, *, patient: bool) -> ProgrammeStep | None:
        """Return the solution, or nothing if the start proves too far from it."""
        widening, radius, iterations, polished = 1.0, self.margin.radius, 0, False
        inequalities = len(self.scaled.rhs)
        for _ in range(_MOST_ROUNDS):
            hinges, slopes, loss = self.fold(start, widening)
            weight = self.rows.weights.sum()
            programme = assemble(self.scaled, start, hinges, slopes, loss, weight, radius)
            step = presolved(programme, self.tolerance)
            solution = start + step.change
            confined = step.slacks[inequalities:].min() < 0.01 * radius
            excess, wrong = self.check(solution, hinges)
            excess /= programme.scale(step.change)
            settled = step.convergence.converged and not confined
            if settled and excess <= 10 * self.tolerance:
                return ProgrammeStep(
                    solution,
                    step.multipliers[:inequalities],
                    step.slacks[:inequalities],
                    step.convergence,
                ).after(iterations, excess)
            iterations += step.convergence.iterations
            misplaced = wrong.sum(axis=1) / (widening * self.margin.counts)
            if not settled or misplaced.max() > 1:
                if not patient or self.near.all():
                    return None
                widening, radius = max(2 * widening, 1.0), 10 * radius
                continue
            if misplaced.max() < 0.05 and not polished:
                # So close a solution is a far better pilot: start afresh from it, once.
                self.near[:], widening, polished = False, widening / 3, True
            self.near |= wrong
            start = solution
        return None

    def fold(self, start: Array, widening: float) -> tuple[list[Hinges], Array, float]:
        """Return hinges for the rows near each curve, and a linear term for the rest."""
        rows, margin, across = self.rows, self.margin, self.rows.design.T
        hinges, slopes, loss = [], [], 0.0
        for curve, coefficients in enumerate(self.scaled.curves(start)):
            residuals = rows.y - rows.design @ coefficients
            loss += clipped_loss(rows, curve, residuals)
            near, above = self.near[curve], self.above[curve]
            near |= (
                np.abs(residuals) <= widening * margin.factors[curve] * margin.distances
            )
            np.logical_and(residuals > 0, ~near, out=above)
            slopes.append(across @ (rows.weights * (1 - rows.levels[curve] - above)))
            index = np.flatnonzero(near)
            crowding = len(index) / (max(widening, 1.0) * margin.counts[curve])
            hinges.append(
                bundle(
                    rows,
                    self.scaled.sizes,
                    index,
                    run=int(np.ceil(crowding)) if crowding > 1.5 else 1,
                    alike=np.abs(residuals[index]) < _ZERO,
                    apart=self.apart[curve, index],
                )
            )
        return hinges, np.array(slopes), loss

    def check(self, solution: Array, hinges: list[Hinges]) -> tuple[float, Mask]:
        """Return the loss that the programme overlooked, and the rows on the wrong side.

        Bundles whose residuals differ in sign are marked to be taken apart.
        """
        rows, excess, wrong = self.rows, 0.0, np.empty_like(self.near)
        for curve, coefficients in enumerate(self.scaled.curves(solution)):
            residuals, part = rows.y - rows.design @ coefficients, hinges[curve]
            wrong[curve] = ((residuals > 0) != self.above[curve]) & ~self.near[curve]
            index = np.flatnonzero(wrong[curve])
            excess += rows.weights[index] @ np.abs(residuals[index])
            moments = rows.weights[part.members] * residuals[part.members]
            hidden = np.minimum(
                np.add.reduceat(np.maximum(moments, 0), part.starts),
                np.add.reduceat(np.maximum(-moments, 0), part.starts),
            )
            excess += hidden.sum()
            mixed = hidden > 1e-3 * hidden.max(initial=0.0)
            mixed |= np.roll(mixed, 1) | np.roll(
                mixed, -1
            )  # The change of sign may move.
            sizes = np.diff(part.starts, append=len(part.members))
            self.apart[curve, part.members[np.repeat(mixed, sizes)]] = True
        return float(excess), wrong
