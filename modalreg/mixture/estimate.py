"""Fit a mixture of regressions on a basis, from arrays to a record."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..core.arrays import Array, Index
from ..core.checks import counted, listed
from ..core.notes import Note
from .distribution import TURN, Mixture
from .problem import Basis, MixtureProblem, standardise
from .record import MixtureCandidate, MixtureFit
from .steps import EMRun, MixtureParameters, iterate
from .tuning import admit_outliers, select_components

#: Starts and numbers of components are compared on at most this many rows.
SEARCH_ROWS = 4000
#: EM stops when a step changes no share, log scale or standardised mean by more than
#: this. It is relaxed in proportion to n beyond `SEARCH_ROWS` rows.
_TOLERANCE = 1e-7


def fit_mixture(
    basis: Basis,
    y: Array,
    weights: Array | None = None,
    *,
    circular: bool = False,
    penalties: Sequence[Array] = (),
    positions: Array | None = None,
    components: int | Sequence[int] | None = None,
    max_components: int = 6,
    starts: int = 6,
    outliers: bool = True,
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
    components : int or sequence of int, optional
        The number of components, or the numbers among which BIC chooses. The result has
        fewer if every start leaves a component with too few rows to estimate it.
    max_components : int
        The most components that BIC may choose.
    starts : int
        Random starts for each number of components, besides the systematic ones.
    outliers : bool
        Whether rows far from every curve may go to a uniform component (Banfield and
        Raftery, 1993). It is kept only if it lowers BIC.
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
    sample = problem.subsample(SEARCH_ROWS)
    rng = np.random.default_rng(random_state)

    grid = [components] if isinstance(components, int) else components
    best, runs = select_components(sample, grid, max_components, outliers, starts, rng)
    if isinstance(components, Sequence):
        runs = [run for run in runs if run.estimate.components in components] or [best]

    tol = _TOLERANCE * len(problem.weights) / len(sample.weights)
    start = best.estimate
    if outliers and sample is not problem:
        start = admit_outliers(problem, start)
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
        edf=estimate.edf[order],
        lam=estimate.lam[order] / problem.penalty_units,
        at_floor=estimate.at_floor[order],
        rounding=problem.rounding * problem.unit,
        candidates=tuple(_candidate(sample, run) for run in runs),
        searched_rows=sample.total,
        converged=final.change < tol,
        iterations=best.iterations + tuned.iterations + final.iterations,
        change=final.change,
    )


def _candidate(problem: MixtureProblem, run: EMRun) -> MixtureCandidate:
    jacobian = float(problem.total * np.log(problem.unit))
    return MixtureCandidate(
        components=run.estimate.components,
        log_likelihood=run.log_likelihood - jacobian,
        parameters=run.estimate.count,
        bic=run.bic(problem) + 2 * jacobian,
    )


def _component_order(problem: MixtureProblem, estimate: MixtureParameters) -> Index:
    if problem.circular:
        return np.argsort(-estimate.shares)
    return np.argsort(estimate.coefficients @ (problem.weights @ problem.basis))


def _in_data_units(
    problem: MixtureProblem, estimate: MixtureParameters, order: Index, y: Array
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


def fit_notes(
    fit: MixtureFit, name: str, size: float, wanted: int | list[int] | None, most: int
) -> Iterator[Note]:
    """Yield the notes on a fit to `size` rows, with `wanted` or at `most` components."""
    mixture, grid = fit.mixture, [wanted] if isinstance(wanted, int) else wanted
    if grid is not None and mixture.components < grid[0]:
        yield Note(
            f"The rows of {name} support only {counted(mixture.components, 'component')} "
            f"of the {grid[0]} asked for: from every start, one more was left with too few "
            "rows. Lower n_components, or simplify the formula.",
            "data",
        )
    if grid is None and mixture.components == most > 1:
        yield Note(
            f"BIC chose the most components allowed, {most}. Raise max_components, or "
            f"check that the formula fits the shape of {name}.",
            "tuning",
        )
    if grid is not None and mixture.components == grid[-1] > grid[0]:
        yield Note(
            f"BIC chose the most components in grid, {grid[-1]}. Add larger numbers.",
            "tuning",
        )
    if fit.at_floor.any():
        which = listed(map(str, np.flatnonzero(fit.at_floor)))
        yield Note(
            f"The standard deviation of component {which} is held at a floor, as its "
            f"values of {name} are tied, rounded or fitted almost exactly. Do not read "
            "it, or the likelihood, as an estimate."
        )
    if mixture.outlier_share > 0:
        yield Note(
            f"{mixture.outlier_share:.2%} of the rows lie far from every component and "
            "are treated as outliers. Pass outliers=False to fit them too."
        )
    if fit.searched_rows < 0.999 * size:
        yield Note(
            f"Starts and numbers of components were compared on {fit.searched_rows:,.0f} "
            "rows spread through the data; the best was then fitted to all."
        )
    if not fit.converged:
        yield Note(
            f"EM did not settle in {fit.iterations:,} steps, as happens when components "
            f"of {name} overlap. Lower n_components, or raise maxiter.",
            "convergence",
        )
