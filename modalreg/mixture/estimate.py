"""Fit a mixture of regressions on a basis, from arrays to a record."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..core.arrays import Array, Index
from ..core.checks import counted, listed
from ..core.notes import Note
from ..stats.kernels import TURN
from .distribution import Mixture
from .em import EMRun, iterate, start_from
from .inference import design_effect, mean_covariance
from .problem import MixtureData, MixtureProblem, standardise
from .record import MixtureCandidate, MixtureFit
from .steps import MixtureParameters, Variation
from .tuning import admit_outliers, select_components

#: Starts and numbers of components are compared on at most this many rows, with constant
#: shares and scales and with varying ones.
SEARCH_ROWS = (4000, 2000)
#: EM stops when a step changes no share, log scale or standardised mean by more than
#: this, in the same two cases. It is relaxed in proportion to n beyond `SEARCH_ROWS`.
_TOLERANCES = (1e-7, 5e-4)
#: The most searches with clustered rows, each at the design effect that the last one gave.
_CLUSTER_PASSES = 2
#: The first counts at least this many rows, since one curve through clusters that each
#: follow their own component overstates the design effect.
_FIRST_ROWS = 60


def fit_mixture(
    data: MixtureData,
    *,
    varying: bool = False,
    components: int | Sequence[int] | None = None,
    max_components: int = 6,
    starts: int = 6,
    outliers: bool = True,
    max_iter: int = 1000,
    random_state: int | np.random.SeedSequence = 0,
) -> MixtureFit:
    """Fit a mixture of regressions on a basis.

    The model is that of Chen (2018, Section 6.1). Components are added one at a time
    until two in a row fail to lower BIC. The result does not depend on the order of the
    rows or the units of the data.

    Parameters
    ----------
    data : MixtureData
    varying : bool
        Whether shares and scales depend on the basis, which must then hold the constant.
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
    random_state : int or SeedSequence
        Seed of the random starts.
    """
    whole, effect = standardise(data, varying), 1.0
    if varying and whole.constant is None:
        raise ValueError(
            "Shares and spreads that vary need an intercept. Put it back in the formula, "
            "or pass varying=False."
        )
    grid = [components] if isinstance(components, int) else components
    rng = np.random.default_rng(random_state)
    if data.clusters is not None:
        # A search that took the rows as independent would fit their dependence away.
        single, _ = select_components(
            whole.subsample(SEARCH_ROWS[1]), [1], 1, outliers, 0, rng
        )
        most = max(whole.total / _FIRST_ROWS, 1.0)
        effect = min(design_effect(whole, single.estimate, data), most)
    for remaining in reversed(range(1 if data.clusters is None else _CLUSTER_PASSES)):
        problem = replace(whole, weights=whole.weights / effect)
        sample = problem.subsample(SEARCH_ROWS[varying])
        rng = np.random.default_rng(random_state)
        best, runs = select_components(
            sample, grid, max_components, outliers, starts, rng
        )
        # Too few components overstate the design effect, which would then bar any more.
        found = design_effect(problem, runs[-1].estimate, data) if remaining else effect
        if abs(np.log(found / effect)) < 0.2:
            break
        effect = found
    if isinstance(components, Sequence):
        runs = [run for run in runs if run.estimate.components in components] or [best]

    searched = tuple(_candidate(sample, run, effect) for run in runs)
    fit = _finished(problem, sample, best, effect, outliers, max_iter)
    return replace(fit, candidates=searched)


def fit_known_components(data: MixtureData) -> MixtureFit:
    """Fit varying shares, where the response is the number of each row's component.

    That is a penalised multinomial regression. The components' scales are equal.
    """
    problem = standardise(replace(data, rounding=0.1), varying=True)
    known = np.round(problem.centre + problem.unit * problem.response)
    memberships = 1.0 * (known == np.unique(known)[:, None])
    lam = np.full((len(memberships), len(problem.penalties)), problem.total)
    start = start_from(problem, memberships, lam, outliers=False)
    return _finished(problem, problem, EMRun(start, -np.inf, 0, np.inf), 1.0, False, 100)


def _finished(
    problem: MixtureProblem,
    sample: MixtureProblem,
    best: EMRun,
    effect: float,
    outliers: bool,
    max_iter: int,
) -> MixtureFit:
    """Run EM to the end on all the rows, from the `best` fit to a `sample` of them."""
    varying = problem.varying
    tol = _TOLERANCES[varying] * len(problem.weights) / len(sample.weights)
    start = best.estimate
    if outliers and sample is not problem:
        start = admit_outliers(problem, start)
    rough = max(tol, 3e-3 if varying else 1e-4)
    tuned = iterate(problem, start, tol=rough, max_iter=min(max_iter, 100))
    final = iterate(problem, tuned.estimate, tol=tol, max_iter=max_iter, tune=False)

    estimate, variation = final.estimate, final.estimate.variation
    order = _component_order(problem, estimate)
    overall = _candidate(problem, final, effect)
    units = np.append(problem.penalty_units, 1.0)
    return MixtureFit(
        mixture=_in_data_units(problem, estimate, order),
        log_likelihood=overall.log_likelihood,
        parameters=overall.parameters,
        bic=overall.bic,
        edf=estimate.edf[order],
        lam=estimate.lam[order] / problem.penalty_units,
        at_floor=estimate.at_floor[order],
        rounding=problem.rounding * problem.unit,
        candidates=(overall,),
        searched_rows=sample.total * effect,
        converged=final.change < tol,
        iterations=best.iterations + tuned.iterations + final.iterations,
        change=final.change,
        variation_lam=variation.lam[:, order] / units if variation else None,
        variation_edf=variation.edf[:, order] if variation else None,
        design_effect=effect,
    )


def refit_mixture(fit: MixtureFit, data: MixtureData) -> Mixture:
    """Fit other rows on the same basis, from where `fit` ended and with its smoothing."""
    problem, start = _restored(fit, data)
    run = iterate(problem, start, tol=1e-3, max_iter=35, tune=False)
    return _in_data_units(problem, run.estimate, np.arange(start.components))


def covariance_of_means(fit: MixtureFit, data: MixtureData, sandwich: bool) -> Array:
    """Return the covariance of the `Mixture.mean_columns`, one column after another."""
    problem, estimate = _restored(fit, data)
    whitened = mean_covariance(problem, estimate, data, sandwich)
    columns = np.eye(fit.mixture.mean_columns.shape[1])
    rotation = np.kron(columns, problem.unit * problem.rotation)
    return rotation @ whitened @ rotation.T


def _restored(
    fit: MixtureFit, data: MixtureData
) -> tuple[MixtureProblem, MixtureParameters]:
    """Return some rows in standard form, and a fit's parameters in their coordinates."""
    mixture, weights = fit.mixture, data.weights / fit.design_effect
    problem = standardise(
        replace(data, weights=weights, rounding=fit.rounding),
        mixture.variation is not None,
    )
    constant = 0.0 if problem.constant is None else problem.constant
    means = mixture.coefficients @ [1, 1j] if mixture.circular else mixture.coefficients
    means = (means @ problem.projection.T - problem.centre * constant) / problem.unit
    variation = None
    if mixture.variation is not None:
        assert fit.variation_lam is not None and fit.variation_edf is not None
        coefficients = mixture.variation @ problem.projection.T
        coefficients[0] -= np.log(problem.unit) * constant
        lam = fit.variation_lam * np.append(problem.penalty_units, 1.0)
        low, high = np.divide(mixture.scale_range, problem.unit)
        variation = Variation(coefficients, lam, fit.variation_edf, (low, high))
    return problem, MixtureParameters(
        means,
        mixture.scales / problem.unit,
        mixture.shares,
        mixture.outlier_share,
        fit.lam * problem.penalty_units,
        fit.edf,
        fit.at_floor,
        variation,
    )


def _candidate(problem: MixtureProblem, run: EMRun, effect: float) -> MixtureCandidate:
    jacobian = float(problem.total * np.log(problem.unit))
    return MixtureCandidate(
        components=run.estimate.components,
        log_likelihood=effect * (run.log_likelihood - jacobian),
        parameters=run.estimate.count,
        bic=run.bic(problem) + 2 * jacobian,
    )


def _component_order(problem: MixtureProblem, estimate: MixtureParameters) -> Index:
    if problem.circular:
        return np.argsort(-estimate.shares)
    return np.argsort(estimate.coefficients @ (problem.weights @ problem.basis))


def _in_data_units(
    problem: MixtureProblem, estimate: MixtureParameters, order: Index
) -> Mixture:
    constant, unit = 0.0 if problem.constant is None else problem.constant, problem.unit
    means = unit * estimate.coefficients[order] + problem.centre * constant
    means = means @ problem.rotation.T
    outlier_range = (0.0, TURN)
    if problem.circular:
        means = np.stack([means.real, means.imag], axis=-1)
    elif estimate.outlier_share > 0:
        y = problem.centre + unit * problem.response
        margin = 1e-12 * np.abs(y).max()
        outlier_range = (float(y.min() - margin), float(y.max() + margin))
    mixture = Mixture(
        coefficients=means,
        scales=unit * estimate.scales[order],
        shares=estimate.shares[order],
        outlier_share=float(estimate.outlier_share),
        outlier_range=outlier_range,
    )
    if estimate.variation is None:
        return mixture
    variation = estimate.variation.coefficients[:, order]
    variation[0] += np.log(unit) * constant
    low, high = estimate.variation.scale_range
    return replace(
        mixture,
        variation=variation @ problem.rotation.T,
        scale_range=(float(unit * low), float(unit * high)),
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
    if fit.design_effect > 1:
        yield Note(
            f"Rows in a group are dependent, so {fit.design_effect:.3g} of them count as one "
            "in BIC and in the choice of smoothing."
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
