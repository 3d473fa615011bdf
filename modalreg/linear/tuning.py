"""Choosing the bandwidth and the roughness penalties.

Widths are a Gaussian's, in standard units, unless a kernel is given.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..core.arrays import Array, Index
from ..core.notes import Note
from ..smoothing.profile import fit_profiles
from ..smoothing.working import WorkingModel
from ..solvers.modal_em import ridged
from ..solvers.modal_kernels import GAUSSIAN, ModalKernel
from ..stats.peak import Peak
from ..stats.resampling import assign_folds, cluster_sums
from ..stats.ties import Ties
from .problem import MANY, KernelObjective, LinearProblem

#: The widest automatic bandwidth, in robust standard deviations of the residuals. Where
#: the coefficients that count have no bias, (2.8) is infinite and resists no outlier.
WIDEST = 3.0
_FOLDS = 10
#: The most held-out densities to keep, over all the candidates.
_CV_CELLS = 10_000_000
_MULTIPLES = 2.0 ** np.linspace(1.5, -2.5, 17)


def plugin_bandwidth(peak: Peak, ties: Ties, variance_ratio: float) -> float:
    """Return (2.8), (2.9) or (2.12) of Yao and Li (2014), kept within bounds."""
    if peak.source == "exact":
        return peak.pilot
    # Below the floor, the fit would lie flat on one value of a rounded response.
    width = np.clip(
        peak.optimal_bandwidth(variance_ratio), ties.floor, WIDEST * peak.scale
    )
    return float(
        min(width, peak.botev) if point_mass_is_mode(peak, ties, width) else width
    )


def point_mass_is_mode(peak: Peak, ties: Ties, width: float) -> bool:
    """Say whether a point mass, smoothed to this width, tops the other rows' density.

    Then there is no variance for a wide kernel to save, and only bias for it to add.
    """
    return (
        ties.point_mass and ties.share * GAUSSIAN.peak / width > (1 - ties.share) * peak.g
    )


def variance_ratio(problem: LinearProblem, edf: float, importance: Array | None) -> float:
    """Return what the design puts into the ratio of variance to squared bias.

    With errors independent of x, the ratio in (2.8) is g/g‴² times this. For the weight
    matrix of (2.9), `importance` of None, and with an intercept, it is `edf`: the
    number of coefficients.
    """
    moments, direction = problem.gram / problem.weights.sum(), problem.shift
    if importance is None:
        variance, bias = edf, direction @ moments @ direction
    else:
        variance = np.trace(np.linalg.solve(ridged(moments), importance))
        bias = direction @ importance @ direction
    return float(variance / max(bias, 1e-12 * variance))


def default_grid(plugin: float, peak: Peak, ties: Ties) -> Array:
    """Return rising multiples of the plug-in bandwidth, within its bounds."""
    return np.unique(np.clip(plugin * _MULTIPLES, ties.floor, WIDEST * peak.scale))


def cross_validate(
    problem: LinearProblem,
    start: Array,
    peak: Peak,
    candidates: Array,
    penalty_at: Callable[[float], Array | None],
) -> tuple[int, Array]:
    """Choose the bandwidth whose fit has held-out rows most densely about it.

    The score is the kernel density at zero of the residuals from ten folds, with one
    yardstick for all candidates: Botev's bandwidth. The widest candidate within one
    standard error of the best is taken. Each fold follows its maximum from `start`
    through the candidates, from wide to narrow.

    Returns
    -------
    chosen : int
        An index into the rising `candidates`.
    scores : ndarray
    """
    sample = problem.thinned(min(MANY, _CV_CELLS // len(candidates)))
    fold = assign_folds(
        len(sample), _FOLDS, np.random.default_rng(0), groups=sample.clusters
    )
    training = sample.weights * (fold != np.arange(_FOLDS)[:, None])
    coef, heights = np.tile(start, (_FOLDS, 1)), np.empty((len(candidates), len(sample)))
    for at in reversed(range(len(candidates))):
        width = float(candidates[at])
        objective = KernelObjective(width, penalty=penalty_at(width), tol=1e-5)
        coef = objective.maximise(sample, coef, training).coef
        held_out = sample.rows.residuals(coef)[fold, np.arange(len(sample))]
        heights[at] = GAUSSIAN.height(held_out / peak.botev) * GAUSSIAN.peak / peak.botev
    share = sample.weights / sample.weights.sum()
    scores = heights @ share
    losses = heights[np.argmax(scores)] - heights
    shortfall = losses @ share
    terms = (losses - shortfall[:, None]).T * share[:, None]
    if sample.clusters is not None:
        terms = cluster_sums(terms, sample.clusters)
    error = np.linalg.norm(terms, axis=0)
    return int(np.flatnonzero(shortfall <= error + 1e-12)[-1]), scores


def pilot_notes(peak: Peak, ties: Ties, width: float, name: str) -> list[Note]:
    """Say where the plug-in rule met a case that the paper leaves open.

    `peak`, `ties` and the Gaussian bandwidth `width` are in the units of the response.
    """
    if peak.source == "exact":
        message = (
            f"The fit passes exactly through the values of {name}, or all but a few, so "
            "there is no error density to set a bandwidth. A thousandth of the spread "
            f"of {name} is used, and the standard errors mean little."
        )
        return [] if ties.share == 1 else [Note(message)]
    messages = []
    on_mass = point_mass_is_mode(peak, ties, width)
    if peak.source == "reference":
        messages.append(
            "Botev's method found no pilot bandwidth, as happens with few, tied or "
            "sharply peaked residuals. A normal reference rule stands in for it."
        )
    if ties.step and (peak.source == "rounding" or width <= ties.floor * (1 + 1e-9)):
        messages.append(
            f"{name} is tied, in steps of about {ties.step:.3g}. The bandwidth is kept at "
            f"{ties.floor:.3g} or more, so that the fit does not lock on one value."
        )
    if not (peak.skewed or on_mass):
        messages.append(
            "The errors look symmetric about their mode, so a wide bandwidth costs no "
            "bias, and the fit is close to a robust mean."
        )
    elif width >= WIDEST * peak.scale * (1 - 1e-9):
        messages.append(
            f"The bandwidth is held at its bound, {WIDEST:g} robust standard deviations "
            "of the residuals: the coefficients that count have almost no bias to limit."
        )
    return [Note(message) for message in messages]


@dataclass(frozen=True)
class PenaltyChoice:
    """Penalty weights for `modal_em` with a Gaussian kernel, and how they were chosen.

    Attributes
    ----------
    chosen : ndarray, shape (smooths,)
    curvature : float
        E ψ′. `chosen` over this suits least squares.
    candidates, deviance : ndarray, shape (smooths, candidates)
    """

    chosen: Array
    curvature: float
    candidates: Array
    deviance: Array


def score_moments(
    residuals: Array, weights: Array, bandwidth: float
) -> tuple[float, float]:
    """Return E ψ′ and E ψ² for the Gaussian kernel's score ψ(r) = r k(r / h)."""
    height, _, dpsi = GAUSSIAN.profile((residuals / bandwidth) ** 2)
    share = weights / weights.sum()
    # A narrow kernel's E ψ′ is a small difference, which noise can push below zero.
    curvature = max(share @ dpsi, 0.02 * (share @ height), 1e-12)
    power = max(share @ (height * residuals) ** 2, 1e-12 * bandwidth**2)
    return float(curvature), float(power)


def choose_penalties(
    problem: LinearProblem, coef: Array, bandwidth: float
) -> PenaltyChoice:
    """Tune the penalty of each smooth about the fit `coef`, by marginal likelihood.

    Near its maximum the kernel objective is a least-squares problem for the pseudo-response
    ``fit + ψ(r) / E ψ′``, which is bounded however wild the response. That problem is tuned.
    """
    working, moment, dispersion, curvature = _pseudo_problem(problem, coef, bandwidth)
    chosen = None
    for _ in range(min(len(problem.roughness), 3)):
        chosen = working.smooth(moment, dispersion, chosen).lam
    assert chosen is not None
    paths = [working.path(smooth, chosen) for smooth in range(len(chosen))]
    deviance = np.array([p.deviance(moment, dispersion, p.candidates) for p in paths])
    return PenaltyChoice(
        chosen,
        curvature,
        np.array([path.candidates for path in paths]),
        deviance - deviance.min(axis=1, keepdims=True),
    )


def choose_margins(problem: LinearProblem, coef: Array, bandwidth: float) -> list[Array]:
    """Return the factors on each surface's margins, as `choose_penalties` would tune."""
    lam = choose_penalties(problem, coef, bandwidth).chosen
    working, moment, dispersion, _ = _pseudo_problem(problem, coef, bandwidth)
    terms = [t if t.is_surface else replace(t, parts=None) for t in problem.roughness]
    even, noise = WorkingModel(working.gram, terms), np.full(len(lam), dispersion)
    found = fit_profiles(even, working.gram, lam, moment[None], noise)[1]
    pairs = zip(problem.roughness, found, strict=True)
    return [own if term.is_surface else term.profile for term, own in pairs]


def _pseudo_problem(
    problem: LinearProblem, coef: Array, bandwidth: float
) -> tuple[WorkingModel, Array, float, float]:
    """Return least squares for the pseudo-response, its moment and dispersion, and E ψ′."""
    residuals = problem.residuals(coef)
    curvature, power = score_moments(residuals, problem.weights, bandwidth)
    score = residuals * GAUSSIAN.height(residuals / bandwidth)
    working = WorkingModel(curvature * problem.gram, problem.roughness)
    moment = working.gram @ coef + problem.rows.moment((problem.weights * score)[None])[0]
    if problem.clusters is not None:
        # What counts is the dependence in the directions that a smooth fit follows.
        lam = working.smooth(moment, power / curvature).lam
        power *= dependence(problem, score, problem.penalty(lam / curvature))
    return working, moment, power / curvature, curvature


def cluster_meat(problem: LinearProblem, scores: Array, clusters: Index) -> Array:
    """Return the sum of the outer products of the clusters' totals of ``w x score``."""
    places = clusters, np.arange(len(problem))
    totals = sparse.csr_array((problem.weights * scores, places)) @ problem.rows.x
    meat = totals.T @ totals
    return meat if isinstance(meat, np.ndarray) else meat.toarray()


def dependence(
    problem: LinearProblem, scores: Array, penalty: Array | None = None
) -> float:
    """Return how many times more a fit to the scores varies than with independent rows.

    The fit's level is left out: a shift that each cluster shares need not disturb the rest.
    """
    if problem.clusters is None:
        return 1.0
    gram, level = problem.gram, problem.scaling.constant
    inverse = np.linalg.inv(ridged(gram if penalty is None else gram + penalty))
    edf, count = np.sum(inverse * gram), len(np.unique(problem.clusters))
    inverse -= np.outer(level, level) / (level @ gram @ level or 1.0)
    alone = problem.rows.gram(((problem.weights * scores) ** 2 / problem.copies)[None])[0]
    together = cluster_meat(problem, scores, problem.clusters)
    ratio = np.sum(inverse * together) / max(np.sum(inverse * alone), 1e-300)
    # The fit has absorbed part of each cluster's total.
    return max(float(ratio * count / max(count - edf, count / 2)), 1.0)


def coefficient_edf(problem: LinearProblem, penalty: Array | None) -> Array:
    """Return each coefficient's degrees of freedom under a least-squares penalty."""
    if penalty is None:
        return np.ones(problem.width)
    inverse = WorkingModel(problem.gram + penalty, ()).inverse(np.empty(0))
    return np.einsum("ij,ji->i", inverse, problem.gram)


def penalty_per_lam(
    problem: LinearProblem, bandwidth: float, kernel: ModalKernel
) -> float:
    """Return the penalty weight of `modal_em` for λ = 1, at a bandwidth in standard units.

    λ is that of sum_i w_i (K(0) - K(r_i / h)) / h + λ ∫ s″², in the data's units (Yao et
    al., 2023, (8) with the loss (5)).
    """
    scaling = problem.scaling
    return 2 * scaling.per_weight * (bandwidth * scaling.unit) ** 3 / kernel.peak


def least_squares_penalty(
    problem: LinearProblem, objective: KernelObjective, coef: Array
) -> Array | None:
    """Return the penalty under which least squares smooths as much as the objective."""
    if objective.penalty is None:
        return None
    width = objective.gaussian_width
    curvature, _ = score_moments(problem.residuals(coef), problem.weights, width)
    return objective.penalty * (objective.gaussian_share / curvature)
