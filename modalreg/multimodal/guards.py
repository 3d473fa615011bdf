"""Keep modal cross-validation from kernels that merge humps or move their peaks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from ..core.arrays import Index
from ..core.notes import Note
from ..stats.sample import Sample
from . import humps
from .criteria import MIN_DENSITY, Validation
from .kde.estimator import ModeEstimator
from .kde.lattice import COARSE
from .ladders import Ladders
from .residuals import Residuals
from .search import Candidate, Eligible, Search, on_rungs

#: A narrower response kernel may add this much to the mean number of modes.
EXTRA_MODES = 0.03
#: It may lose this much of it, counted at this many values of the predictors.
_LOST_MODES, _PLACES = 0.1, 40
#: The predictors' kernels may widen by this many rungs to make up for it.
_SLACK = 2
#: Angles this many radians from their modes are too diffuse for CV2 to tell humps apart.
_DIFFUSE = 1.2


@dataclass(frozen=True)
class Guard:
    """Which candidates may be chosen, or None for all; and what to tell the user."""

    eligible: Eligible | None = None
    notes: tuple[Note, ...] = ()


def guard(
    search: Search,
    best: Candidate,
    validation: Validation,
    ladders: Ladders,
    whole: Sample,
) -> Guard:
    """Check the candidate with the least score for the criterion's two faults.

    Parameters
    ----------
    search : Search
        By modal cross-validation. More candidates are scored, if they are needed.
    best : Candidate
        The one with the least score.
    validation : Validation
        The rows searched.
    ladders : Ladders
        Those of the search.
    whole : Sample
        All the observations.
    """
    fitted = _estimator(search.kernels(best), validation.sample, validation.degree)
    residuals = Residuals.of(fitted, validation.held)
    if residuals is None:
        return Guard()
    name = ladders.coordinates.response.name
    narrower = f"The bandwidth of {name} smooths less than the one with the least score"

    sample = whole.draw(humps.MOST_ROWS)
    rungs: Sequence[Sequence[Any]] = replace(
        ladders, share=whole.share_in(sample)
    ).kernels()
    wider = tuple(
        min(i + _SLACK, len(each) - 1) for i, each in zip(best[:-1], rungs, strict=False)
    )
    merged, rung = humps.separating_kernel(
        _estimator(on_rungs(rungs, best), sample, validation.degree),
        residuals,
        rungs[-1][: best[-1]],
        on_rungs(rungs, wider),
    )
    if rung is not None:
        search.visit(search.neighbours((*wider, rung), axis=0, stride=2))
        return Guard(
            lambda other: other[-1] == rung and _is_near(wider, other),
            (Note(f"{narrower}, which would merge humps that the data show clearly."),),
        )

    notes = []
    eligible = _steady_candidates(search, best, validation, residuals)
    if eligible is not None:
        notes.append(Note(f"{narrower}, which would drag the modes toward the mean."))
    if merged or (fitted.response.circular and residuals.spread > _DIFFUSE):
        cause = (
            "has humps that overlap" if merged else "is spread round much of the circle"
        )
        message = (
            f"{name} {cause}, and no kernel shows humps without showing noise too. A mode "
            "may therefore lie between two of them. To see them all, with some false "
            "ones, use bandwidth='density-cv' or 'bootstrap'."
        )
        notes.append(Note(message, "tuning"))
    return Guard(eligible, tuple(notes))


def _steady_candidates(
    search: Search, best: Candidate, validation: Validation, residuals: Residuals
) -> Eligible | None:
    """Return which candidates leave the peaks in place, and keep the modes of `best`.

    It is None if `best` leaves them in place, or if no narrower kernel keeps its modes.
    """
    rungs = range(best[-1] % 2, best[-1] + 1, 2)
    steady = rungs[residuals.widest_steady([search.ladders[-1][i] for i in rungs])]
    points = validation.held.spaced(_PLACES)

    @cache
    def counts(candidate: Candidate) -> Index:
        kernels = search.kernels(candidate)
        return (
            _estimator(kernels, validation.sample, validation.degree).modes(points).counts
        )

    def keeps_modes(other: Candidate) -> bool:
        # A narrow kernel can sink a broad branch below min_density, and split the rest.
        extra = search.modes[other] - search.modes[best]
        if extra > EXTRA_MODES or search.modes[best] < 1 + _LOST_MODES:
            return extra <= EXTRA_MODES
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


def _estimator(kernels: Sequence[Any], sample: Sample, degree: int) -> ModeEstimator:
    *predictors, response = kernels
    return ModeEstimator(sample, tuple(predictors), response, degree, MIN_DENSITY, COARSE)
