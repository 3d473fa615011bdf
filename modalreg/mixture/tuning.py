"""Choose the number of components by BIC, adding them one at a time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from .problem import MixtureProblem
from .starts import exchanges, pilot_fit, starting_memberships
from .steps import EMRun, MixtureParameters, expect, iterate, maximise, residuals

#: A row this many standard deviations from every curve may be an outlier.
_OUTLYING = 6.0
#: A component needs this many rows more than its mean has degrees of freedom.
_RESIDUAL_DF = 4.0
#: The most times that curves trade their ends, for each number of components.
_EXCHANGES = 8
#: The search ends once this many components in a row have failed to lower BIC.
_PATIENCE = 2
_FINALISTS = 2


def select_components(
    problem: MixtureProblem,
    grid: Sequence[int] | None,
    most: int,
    outliers: bool,
    starts: int,
    rng: np.random.Generator,
) -> tuple[EMRun, list[EMRun]]:
    """Return the fit of least BIC, and the best fit with 1, 2, ... components.

    With a `grid`, the choice is among its numbers, and `most` is unused. If the rows
    support none of them, the largest fit is returned.
    """
    runs: list[EMRun] = []
    for run in _forward_fits(problem, outliers, starts, rng):
        runs.append(run)
        eligible = [r for r in runs if grid is None or r.estimate.components in grid]
        best = min(eligible or [run], key=lambda r: r.bic(problem))
        given_up = grid is None and len(runs) >= best.estimate.components + _PATIENCE
        if given_up or len(runs) == (most if grid is None else max(grid)):
            break
    return best, runs


def _forward_fits(
    problem: MixtureProblem, outliers: bool, starts: int, rng: np.random.Generator
) -> Iterator[EMRun]:
    """Yield the best fit with 1, 2, ... components, while the rows support one."""
    pilot, distances = pilot_fit(problem)
    inliers = (np.abs(distances) < _OUTLYING) | (not outliers)
    first = maximise(
        problem, inliers[None].astype(float), pilot.lam, outliers=not inliers.all()
    )
    run = iterate(problem, first, tol=1e-3, max_iter=100)
    while True:
        yield _without_needless_outliers(problem, run)
        smaller = run.estimate
        lam = np.tile(pilot.lam, (smaller.components + 1, 1))
        trials = []
        for memberships in starting_memberships(problem, pilot, smaller, starts, rng):
            start = maximise(
                problem, memberships, lam, outliers=smaller.outlier_share > 0
            )
            trials.append(iterate(problem, start, tol=1e-3, max_iter=11))
        finished = [
            _resume(problem, trial, outliers)
            for trial in _ranked(problem, trials)[:_FINALISTS]
        ]
        if not (ranked := _ranked(problem, finished)):
            return
        # A component that does not pay for itself is not worth the further search.
        worthwhile = ranked[0].bic(problem) < run.bic(problem)
        run = _untangled(problem, ranked[0], outliers) if worthwhile else ranked[0]


def _untangled(problem: MixtureProblem, run: EMRun, outliers: bool) -> EMRun:
    """Let pairs of curves trade their ends, for as long as that lowers BIC."""
    for _ in range(_EXCHANGES):
        trials = [
            EMRun(start, expect(problem, start)[1], run.iterations, np.inf)
            for start in exchanges(problem, run.estimate)
        ]
        finished = [
            _resume(problem, trial, outliers) for trial in _ranked(problem, trials)[:3]
        ]
        ranked = _ranked(problem, finished)
        if not ranked or ranked[0].bic(problem) > run.bic(problem) - 1:
            break
        run = ranked[0]
    return run


def _resume(problem: MixtureProblem, trial: EMRun, outliers: bool) -> EMRun:
    start = admit_outliers(problem, trial.estimate) if outliers else trial.estimate
    run = iterate(problem, start, tol=1e-3, max_iter=80)
    return replace(run, iterations=trial.iterations + run.iterations)


def _ranked(problem: MixtureProblem, runs: list[EMRun]) -> list[EMRun]:
    """Sort by BIC the runs whose components all have rows enough."""

    def supported(estimate: MixtureParameters) -> bool:
        needed = estimate.edf + _RESIDUAL_DF
        return bool((estimate.shares * problem.total >= needed).all())

    # Rounded, so that rounding error does not decide between equal fits.
    return sorted(
        (run for run in runs if supported(run.estimate)),
        key=lambda run: round(run.bic(problem), 2),
    )


def admit_outliers(
    problem: MixtureProblem, estimate: MixtureParameters
) -> MixtureParameters:
    """Give the uniform component a start if some rows are far from every curve."""
    scores = np.abs(residuals(problem, estimate.coefficients)).T / estimate.scales
    share = float(problem.weights @ (scores.min(axis=1) > _OUTLYING)) / problem.total
    if estimate.outlier_share > 0 or share == 0:
        return estimate
    return replace(estimate, shares=estimate.shares * (1 - share), outlier_share=share)


def _without_needless_outliers(problem: MixtureProblem, run: EMRun) -> EMRun:
    if run.estimate.outlier_share == 0:
        return run
    memberships, _ = expect(problem, replace(run.estimate, outlier_share=0.0))
    start = maximise(problem, memberships, run.estimate.lam, outliers=False)
    plain = iterate(problem, start, tol=1e-3, max_iter=50)
    return next(iter(_ranked(problem, [plain, run])), run)
