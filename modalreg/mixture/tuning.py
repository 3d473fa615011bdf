"""Choose the number of components by BIC, adding them one at a time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from ..core.arrays import Array
from .em import EMRun, iterate, start_from
from .problem import MixtureProblem
from .starts import exchanges, pilot_fit, starting_memberships
from .steps import MixtureParameters, expect, maximise, standardised_residuals

#: A row this many standard deviations from every curve may be an outlier.
_OUTLYING = 6.0
#: A component needs this many rows more than its mean has degrees of freedom.
_RESIDUAL_DF = 4.0
#: The most times that curves trade their ends, for each number of components.
_EXCHANGES = 8
#: The search ends once this many components in a row have failed to lower BIC.
_PATIENCE = 2
#: The best few starts, after two steps of EM, that get a longer trial.
_FINALISTS = 3
#: EM steps in that trial, and then from the best; and the move at which they end.
_TRIAL_STEPS, _FINAL_STEPS, _ROUGH = 8, 50, 5e-3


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
    for run in _forward_fits(problem, outliers, starts, rng, brief=grid is None):
        runs.append(run)
        eligible = [r for r in runs if grid is None or r.estimate.components in grid]
        best = min(eligible or [run], key=lambda r: r.bic(problem))
        given_up = grid is None and len(runs) >= best.estimate.components + _PATIENCE
        if given_up or len(runs) == (most if grid is None else max(grid)):
            break
    return best, runs


def _forward_fits(
    problem: MixtureProblem,
    outliers: bool,
    starts: int,
    rng: np.random.Generator,
    *,
    brief: bool,
) -> Iterator[EMRun]:
    """Yield the best fit with 1, 2, ... components, while the rows support one.

    If `brief`, the search is cut short after a component has failed to lower BIC.
    """
    pilot, distances = pilot_fit(problem)
    inliers = (np.abs(distances) < _OUTLYING) | (not outliers)
    first = start_from(
        problem, inliers[None].astype(float), pilot.lam, outliers=not inliers.all()
    )
    run = iterate(problem, first, tol=_ROUGH, max_iter=100)
    least, failed = np.inf, False
    while True:
        yield _without_needless_outliers(problem, run)
        smaller, least = run.estimate, min(least, run.bic(problem))
        lam = np.tile(pilot.lam, (smaller.components + 1, 1))
        memberships = starting_memberships(problem, pilot, smaller, starts, rng)
        # After a failure, only many parallel branches can pay: the first start finds those.
        trials = [
            start_from(problem, each, lam, outliers=smaller.outlier_share > 0)
            for each in islice(memberships, 1 if failed and brief else None)
        ]
        if (found := _race(problem, trials, outliers)) is None:
            return
        failed = found.bic(problem) >= least
        run = found if failed else _untangled(problem, found, outliers)


def _race(
    problem: MixtureProblem,
    starts: list[MixtureParameters],
    outliers: bool,
    hopeless: float = np.inf,
) -> EMRun | None:
    """Run EM from many starts briefly, from a few for longer, and from one to the end.

    The result is None if none keeps rows enough, or comes below a `hopeless` BIC.
    """
    runs = [iterate(problem, start, tol=_ROUGH, max_iter=2) for start in starts]
    runs = [
        iterate(problem, run.estimate, tol=_ROUGH, max_iter=_TRIAL_STEPS)
        for run in _ranked(problem, runs)[:_FINALISTS]
    ]
    runs = [run for run in runs if run.bic(problem) < hopeless]
    finished = (_resume(problem, run, outliers) for run in _ranked(problem, runs))
    return next((run for run in finished if _ranked(problem, [run])), None)


def _untangled(problem: MixtureProblem, run: EMRun, outliers: bool) -> EMRun:
    """Let pairs of components trade rows, for as long as that lowers BIC."""
    for _ in range(_EXCHANGES):
        trades = sorted(
            exchanges(problem, run.estimate),
            key=lambda memberships: round(_plain_bic(problem, run, memberships), 2),
        )
        starts = []
        for memberships in trades[:_FINALISTS]:
            lam = maximise(problem, memberships, run.estimate.lam, outliers=False).lam
            start = start_from(problem, memberships, lam, outliers=False)
            starts.append(_with_outliers(start, run.estimate.outlier_share))
        # A trade keeps the number of components, so it must be near the mark at once.
        near = run.bic(problem) + 2 * np.log(max(problem.total, 1))
        traded = _race(problem, starts, outliers, near)
        if traded is None or traded.bic(problem) > run.bic(problem) - 1:
            break
        run = traded
    return run


def _plain_bic(problem: MixtureProblem, run: EMRun, memberships: Array) -> float:
    """Return BIC for the constant shares and scales that go with some memberships."""
    start = run.estimate
    for _ in range(2):  # The second pass has the smoothing of the new curves.
        start = maximise(problem, memberships, start.lam, outliers=False)
    start = _with_outliers(start, run.estimate.outlier_share)
    return EMRun(start, expect(problem, start)[1], 0, np.inf).bic(problem)


def _with_outliers(estimate: MixtureParameters, share: float) -> MixtureParameters:
    return replace(estimate, shares=estimate.shares * (1 - share), outlier_share=share)


def _resume(problem: MixtureProblem, trial: EMRun, outliers: bool) -> EMRun:
    start = admit_outliers(problem, trial.estimate) if outliers else trial.estimate
    run = iterate(problem, start, tol=_ROUGH, max_iter=_FINAL_STEPS)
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
    scores = np.abs(standardised_residuals(problem, estimate))
    share = float(problem.weights @ (scores.min(axis=0) > _OUTLYING)) / problem.total
    if estimate.outlier_share > 0 or share == 0:
        return estimate
    return _with_outliers(estimate, share)


def _without_needless_outliers(problem: MixtureProblem, run: EMRun) -> EMRun:
    if run.estimate.outlier_share == 0:
        return run
    start = replace(run.estimate, outlier_share=0.0)
    plain = iterate(problem, start, tol=_ROUGH, max_iter=_FINAL_STEPS)
    return next(iter(_ranked(problem, [plain, run])), run)
