"""Fit a mixture of regressions by EM, with the number of components by BIC."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Array, Index, Mask
from .distribution import TURN, Mixture
from .problem import Basis, Problem, standardise
from .starts import exchanges, pilot_fit, starting_memberships
from .steps import Estimate, Run, expect, iterate, maximise, residuals

__all__ = ["Candidate", "MixtureFit", "fit_mixture"]

#: Starts and numbers of components are compared on at most this many rows.
SEARCH_ROWS = 4000
#: A row this many standard deviations from every curve may be an outlier.
_WILD = 6.0
#: A component needs this many rows more than its mean has degrees of freedom.
_SPARE_ROWS = 4.0
#: The most times that curves trade their ends, for each number of components.
_EXCHANGES = 8


@dataclass(frozen=True)
class Candidate:
    """The best fit found with one number of components, on the rows searched."""

    components: int
    log_likelihood: float
    parameters: float
    bic: float


@dataclass(frozen=True)
class MixtureFit:
    """What `fit_mixture` found.

    Attributes
    ----------
    mixture : Mixture
        The fitted law. Components go from lowest to highest on average; for a
        circular response, from the largest share to the smallest.
    log_likelihood, parameters, bic : float
        On all rows. `parameters` counts a penalised mean by its degrees of freedom.
    degrees_of_freedom : ndarray, shape (K,)
        Effective degrees of freedom of each mean.
    smoothing : ndarray, shape (K, J)
        The multiple of each penalty added to each weighted sum of squares.
    at_floor : ndarray of bool, shape (K,)
        Which scales were held up by the guard against collapse.
    rounding : float
        The step to which the response was found to be rounded, or zero.
    candidates : tuple of Candidate
        Each number of components tried that gave a fit.
    searched_rows : float
        On how many rows the candidates were compared.
    converged : bool
        Whether `change` fell below the tolerance.
    iterations : int
        EM steps taken from the best start.
    change : float
        Size of the last step.
    """

    mixture: Mixture
    log_likelihood: float
    parameters: float
    bic: float
    degrees_of_freedom: Array
    smoothing: Array
    at_floor: Mask
    rounding: float
    candidates: tuple[Candidate, ...]
    searched_rows: float
    converged: bool
    iterations: int
    change: float


def fit_mixture(
    basis: Basis,
    y: Array,
    weights: Array | None = None,
    *,
    circular: bool = False,
    penalties: Sequence[Array] = (),
    positions: Array | None = None,
    components: int | None = None,
    max_components: int = 6,
    starts: int = 6,
    outliers: bool = True,
    tol: float = 1e-7,
    max_iter: int = 1000,
    random_state: int | np.random.Generator = 0,
) -> MixtureFit:
    """Fit a mixture of regressions on a basis.

    The model is that of Chen (2018, Section 6.1) with constant shares and scales, and
    of Alonso-Pena and Crujeiras (2020, Section 4.2) with a scale for each component.
    Components are added one at a time until two in a row fail to lower BIC. The result
    does not depend on the order of the rows or the units of the data.

    Parameters
    ----------
    basis : ndarray or csr_array, shape (n, p)
        Finite columns that span the means, the constant included. They need not be
        independent.
    y : ndarray, shape (n,)
        The finite response; in radians if `circular`.
    weights : ndarray, shape (n,), optional
        Frequencies, not all zero. Their sum is the sample size in BIC.
    circular : bool
        Whether the components are von Mises rather than normal.
    penalties : sequence of ndarray, each of shape (p, p)
        Roughness penalties on separate blocks of coefficients. Each component
        chooses its own multiple of each.
    positions : ndarray, shape (n, d), optional
        The predictors along which the means are free curves. Given these, curves that
        have traded branches are untangled.
    components : int, optional
        The number of components, in place of the choice by BIC. The result has fewer
        if every start leaves a component with too few rows to estimate it.
    max_components : int
        The most components that BIC may choose.
    starts : int
        Random starts for each number of components, besides the systematic ones.
    outliers : bool
        Whether rows far from every curve may go to a uniform component (Banfield and
        Raftery, 1993). It is kept only if it lowers BIC.
    tol : float
        EM stops when a step changes no share, log scale or standardised mean by more.
        It is relaxed in proportion to n beyond `SEARCH_ROWS` rows.
    max_iter : int
        The most EM steps in the final run.
    random_state : int or Generator
        Seed of the random starts.

    Returns
    -------
    MixtureFit
    """
    weights = np.ones(len(y)) if weights is None else weights
    problem = standardise(basis, y, weights, penalties, circular, positions)
    sample = problem.thinned(SEARCH_ROWS)
    rng = np.random.default_rng(random_state)

    runs: list[Run] = []
    for run in _growing_fits(sample, outliers, starts, rng):
        runs.append(run)
        best = min(runs, key=lambda r: _bic(sample, r)) if components is None else run
        given_up = _size(run) >= _size(best) + 2
        if given_up or _size(run) == (components or max_components):
            break

    tol *= len(problem.weights) / len(sample.weights)
    start = best.estimate
    if sample is not problem:
        start = _admit_outliers(problem, start) if outliers else start
    tuned = iterate(problem, start, tol=max(tol, 1e-4), max_iter=min(max_iter, 100))
    final = iterate(problem, tuned.estimate, tol=tol, max_iter=max_iter, tune=False)

    estimate = final.estimate
    order = _component_order(problem, estimate)
    overall = _candidate(problem, final)
    return MixtureFit(
        mixture=_in_data_units(problem, estimate, order, y[weights > 0]),
        log_likelihood=overall.log_likelihood,
        parameters=overall.parameters,
        bic=overall.bic,
        degrees_of_freedom=estimate.degrees_of_freedom[order],
        smoothing=estimate.smoothing[order] / problem.penalty_units,
        at_floor=estimate.at_floor[order],
        rounding=problem.rounding * problem.unit,
        candidates=tuple(_candidate(sample, run) for run in runs),
        searched_rows=sample.total,
        converged=final.change < tol,
        iterations=best.iterations + tuned.iterations + final.iterations,
        change=final.change,
    )


def _growing_fits(
    problem: Problem, outliers: bool, starts: int, rng: np.random.Generator
) -> Iterator[Run]:
    """Yield the best fit with 1, 2, ... components, while the rows support one."""
    pilot, distances = pilot_fit(problem)
    tame = (np.abs(distances) < _WILD) | (not outliers)
    first = maximise(
        problem, tame[None].astype(float), pilot.smoothing, outliers=not tame.all()
    )
    run = iterate(problem, first, tol=1e-3, max_iter=100)
    while True:
        yield _without_needless_outliers(problem, run)
        smaller = run.estimate
        smoothing = np.tile(pilot.smoothing, (_size(run) + 1, 1))
        trials = []
        for memberships in starting_memberships(problem, pilot, smaller, starts, rng):
            start = maximise(
                problem, memberships, smoothing, outliers=smaller.outlier_share > 0
            )
            trials.append(iterate(problem, start, tol=1e-3, max_iter=11))
        finished = [
            _resume(problem, trial, outliers) for trial in _ranked(problem, trials)[:2]
        ]
        if not (ranked := _ranked(problem, finished)):
            return
        # A component that does not pay for itself is not worth the further search.
        worthwhile = _bic(problem, ranked[0]) < _bic(problem, run)
        run = _untangled(problem, ranked[0], outliers) if worthwhile else ranked[0]


def _untangled(problem: Problem, run: Run, outliers: bool) -> Run:
    """Let pairs of curves trade their ends, for as long as that lowers BIC."""
    for _ in range(_EXCHANGES):
        trials = [
            Run(start, expect(problem, start)[1], run.iterations, np.inf)
            for start in exchanges(problem, run.estimate)
        ]
        finished = [
            _resume(problem, trial, outliers) for trial in _ranked(problem, trials)[:3]
        ]
        ranked = _ranked(problem, finished)
        if not ranked or _bic(problem, ranked[0]) > _bic(problem, run) - 1:
            break
        run = ranked[0]
    return run


def _resume(problem: Problem, trial: Run, outliers: bool) -> Run:
    start = _admit_outliers(problem, trial.estimate) if outliers else trial.estimate
    run = iterate(problem, start, tol=1e-3, max_iter=80)
    return replace(run, iterations=trial.iterations + run.iterations)


def _ranked(problem: Problem, runs: list[Run]) -> list[Run]:
    """Sort by BIC the runs whose components all have rows enough."""

    def supported(estimate: Estimate) -> bool:
        needed = estimate.degrees_of_freedom + _SPARE_ROWS
        return bool((estimate.shares * problem.total >= needed).all())

    # Rounded, so that rounding error does not decide between equal fits.
    return sorted(
        (run for run in runs if supported(run.estimate)),
        key=lambda run: round(_bic(problem, run), 2),
    )


def _admit_outliers(problem: Problem, estimate: Estimate) -> Estimate:
    """Give the uniform component a start if some rows are far from every curve."""
    scores = np.abs(residuals(problem, estimate.coefficients)).T / estimate.scales
    wild = float(problem.weights @ (scores.min(axis=1) > _WILD)) / problem.total
    if estimate.outlier_share > 0 or wild == 0:
        return estimate
    return replace(estimate, shares=estimate.shares * (1 - wild), outlier_share=wild)


def _without_needless_outliers(problem: Problem, run: Run) -> Run:
    if run.estimate.outlier_share == 0:
        return run
    memberships, _ = expect(problem, replace(run.estimate, outlier_share=0.0))
    start = maximise(problem, memberships, run.estimate.smoothing, outliers=False)
    plain = iterate(problem, start, tol=1e-3, max_iter=50)
    return next(iter(_ranked(problem, [plain, run])), run)


def _size(run: Run) -> int:
    return len(run.estimate.shares)


def _parameters(estimate: Estimate) -> float:
    shares = len(estimate.shares) - 1 + (estimate.outlier_share > 0)
    return float(estimate.degrees_of_freedom.sum() + len(estimate.scales) + shares)


def _bic(problem: Problem, run: Run) -> float:
    price = np.log(max(problem.total, np.e))
    return float(price * _parameters(run.estimate) - 2 * run.log_likelihood)


def _candidate(problem: Problem, run: Run) -> Candidate:
    jacobian = float(problem.total * np.log(problem.unit))
    return Candidate(
        components=_size(run),
        log_likelihood=run.log_likelihood - jacobian,
        parameters=_parameters(run.estimate),
        bic=_bic(problem, run) + 2 * jacobian,
    )


def _component_order(problem: Problem, estimate: Estimate) -> Index:
    if problem.circular:
        return np.argsort(-estimate.shares)
    return np.argsort(estimate.coefficients @ (problem.weights @ problem.basis))


def _in_data_units(
    problem: Problem, estimate: Estimate, order: Index, y: Array
) -> Mixture:
    coefficients = estimate.coefficients[order] @ problem.rotation.T
    outlier_range = (0.0, TURN)
    if problem.circular:
        coefficients = np.stack([coefficients.real, coefficients.imag], axis=-1)
    else:
        coefficients = problem.offset + problem.unit * coefficients
        if estimate.outlier_share > 0:
            outlier_range = (float(y.min()), float(y.max()))
    return Mixture(
        coefficients=coefficients,
        scales=problem.unit * estimate.scales[order],
        shares=estimate.shares[order],
        outlier_share=float(estimate.outlier_share),
        outlier_range=outlier_range,
    )
