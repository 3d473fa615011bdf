"""Keep quantile curves apart where the rows are too sparse to do so.

A curve that can bend to a single row runs through it, whatever its level. So where a
smooth rests on a few rows, all the curves meet. There they are moved as far apart as they
are at the nearest place with enough rows, and further for the uncertainty of their course.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..core import checks
from ..core.arrays import Array, Index
from ..core.notes import Note
from ..smoothing import LocationScale
from ..smoothing.sample import PilotSample
from ..splines import AdditiveBasis
from ..splines.basis import chunks
from .estimate import CurveProblem
from .record import CurveFit

# The width required rises from nothing to all between these leverages: from a curve that
# rests on twenty rows to one that rests on four.
_LEVERAGES = (0.05, 0.25)
_INEFFICIENCY = 2.0  # the variance of a quantile curve over that of the pilot's centre
_SEEN = 1e-3  # A B-spline that sums to less over the rows takes after its neighbours.
_NOTABLE = 0.5  # A note says so if this much of a width was borrowed.


def widened(
    problem: CurveProblem,
    fit: CurveFit,
    sample: PilotSample,
    pilot: LocationScale,
    levels: Array,
    refit: Callable[..., CurveFit],
) -> CurveFit:
    """Return the fit with its curves moved apart where they rest on few rows.

    Parameters
    ----------
    problem : CurveProblem
    fit : CurveFit
    sample : PilotSample
    pilot : LocationScale
        Fitted to that sample.
    levels : ndarray, shape (curves,)
        The curves move away from the median, and further on the side of a long tail.
    refit : callable
        Fits again with other ``moves=``. It is called if they would break a bound or shape.
    """
    basis = fit.basis
    if len(levels) < 2 or not basis.constant.any():
        return fit
    gaps, notable = _missing_gaps(basis, fit.coefficients, sample, pilot)
    added = np.vstack([np.zeros(basis.size), np.cumsum(gaps, axis=0)])
    centre, spread = pilot.on(sample)
    scores = np.append(levels, 0.5)
    # The levels part heights that are tied.
    heights = sample.quantiles((sample.y - centre) / spread, scores) + 1e-6 * scores
    added -= np.array([np.interp(heights[-1], heights[:-1], each) for each in added.T])
    fit = moved(problem, fit, added, refit)
    notes = [
        Note(
            f"Where few rows bear on {checks.listed(notable)}, the curves take their "
            "distance apart from the nearest place with more."
        )
    ]
    return replace(fit, notes=(*fit.notes, *notes[: len(notable)]))


def moved(
    problem: CurveProblem, fit: CurveFit, added: Array, refit: Callable[..., CurveFit]
) -> CurveFit:
    """Return the fit with fixed curves `added`, refitted if the sums break a constraint."""
    if not added.any():
        return fit
    moves = added if fit.moves is None else fit.moves + added
    if not problem.admits(fit.coefficients + added, ordered=fit.ordered):
        return replace(refit(moves=moves), adjusted=True)
    return replace(fit, coefficients=fit.coefficients + added, moves=moves, adjusted=True)


def _missing_gaps(
    basis: AdditiveBasis, coefficients: Array, sample: PilotSample, pilot: LocationScale
) -> tuple[Array, list[str]]:
    """Return what to add to each gap, and the smooths for which that is much.

    The additions are B-spline coefficients. None is negative, so nor are the splines.
    """
    gaps, notable = np.diff(coefficients, axis=0), {}
    missing = np.zeros_like(gaps)
    mass = sample.moment(np.ones(len(sample.y)))
    totals = [sample.moment(each) for each in _leverages(sample, pilot, basis.spans)]
    for index, name, columns in _splines(basis):
        seen = columns[mass[columns] > _SEEN]
        leverages = totals[index][seen] / mass[seen]
        known = seen[leverages < np.mean(_LEVERAGES)]
        if not len(known) or leverages.max() <= _LEVERAGES[0]:
            continue
        leverages = np.interp(columns, seen, leverages.clip(0, 1))
        shares = np.interp(leverages, _LEVERAGES, (0, 1))
        # Curves that have met follow single rows, and get this factor twice. Those still
        # apart have not, and get it once: the whole would put a hook on their ends.
        doubt = (1 + _INEFFICIENCY * leverages) ** 0.25
        for gap, lacking in zip(gaps, missing, strict=True):
            others = gap.copy()
            others[columns] = 0
            whole, rest = (sample.moment(sample.design @ each) for each in (gap, others))
            least = doubt * shares * np.interp(columns, known, whole[known] / mass[known])
            present = gap[columns] + np.interp(columns, seen, rest[seen] / mass[seen])
            short = np.maximum(least - np.maximum(present, 0), 0)
            lacking[columns] = _unhooked(doubt * short)
            if (short > _NOTABLE * least)[shares == 1].any():
                notable[name] = True
    return missing, list(notable)


def _unhooked(coefficients: Array) -> Array:
    """Raise the second coefficient from each end to where a cubic is straight at that end.

    The first B-spline alone is so short that it would put a hook on a curve.
    """
    if len(coefficients) > 3:
        straight = (2 * coefficients[[0, -1]] + coefficients[[2, -3]]) / 3
        coefficients[[1, -2]] = np.maximum(coefficients[[1, -2]], straight)
    return coefficients


def _leverages(
    sample: PilotSample, pilot: LocationScale, spans: Sequence[slice]
) -> Array:
    """Return each smooth's part of each row's leverage, beyond the median row's.

    With the whole leverage, every smooth would be widened for a row that is far out
    along only one of them.
    """
    inverse, parts = pilot.model.inverse(pilot.lam), []
    members = np.zeros((len(inverse), len(spans)))
    for index, span in enumerate(spans):
        members[span, index] = 1
    for run in chunks(len(sample.y), 2**12):
        rows = sample.design[run]
        parts.append((rows * (rows @ inverse)) @ members)
    leverages = np.vstack(parts).T * (pilot.typical / pilot.on(sample)[1]) ** 2
    return leverages - [sample.quantiles(each, np.array([0.5])) for each in leverages]


def _splines(basis: AdditiveBasis) -> Iterator[tuple[int, str, Index]]:
    """Yield the place, name and coefficients of each group's curve in each ``s()`` term."""
    for index, (smooth, table) in enumerate(
        zip(basis.smooths, basis.columns, strict=True)
    ):
        if smooth.is_curve:
            yield from ((index, smooth.name, row[row >= 0]) for row in table)
