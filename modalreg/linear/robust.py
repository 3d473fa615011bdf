"""Least squares, median, S- and MM-regression: the pilot, the starts and the baselines.

Each takes a row of weights per problem, so that folds and replicates run together.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Array, Mask
from ..smoothing.working import WorkingModel
from ..solvers.modal_em import SharedRows, modal_em, project, ridged
from ..solvers.modal_kernels import TRIWEIGHT
from ..stats.peak import Peak, estimate_peak
from ..stats.robust import robust_scale
from ..stats.ties import Ties
from .problem import MANY, LinearProblem
from .tuning import choose_margins, choose_penalties

#: Tukey's biweight constants: a breakdown point of a half, and 95% efficiency.
S_CONSTANT, MM_CONSTANT = 1.547645, 4.685061
#: A residual scale below this share of the response's spread is rounding error.
NEGLIGIBLE = 1e-9
_WELSCH = 2.11  # scales: the Gaussian kernel's width at 95% efficiency
_OUTLYING = 4.0  # scales
ESTIMATORS = {"ols": "least squares", "median": "median", "mm": "MM"}


def least_squares(
    rows: SharedRows,
    weights: Array,
    starts: Array | None = None,
    penalty: Array | None = None,
    cone: Array | None = None,
) -> Array:
    """Minimise the weighted squared residuals plus b'Pb, subject to Cb >= 0.

    `weights` has shape (problems, n). Directions that have no data keep their value
    in `starts`, shape (problems, p).
    """
    if starts is None:
        starts = np.zeros((len(weights), rows.x.shape[1]))
    gram, gradient = rows.gram(weights), rows.moment(weights * rows.residuals(starts))
    if penalty is not None:
        gram, gradient = gram + penalty, gradient - starts @ penalty
    gram = ridged(gram)
    coef = starts + np.linalg.solve(gram, gradient[:, :, None])[:, :, 0]
    if cone is None:
        return coef
    return np.array([project(*pair, cone) for pair in zip(gram, coef, strict=True)])


def quantile_regression(
    rows: SharedRows,
    weights: Array,
    starts: Array | None = None,
    penalty: Array | None = None,
    cone: Array | None = None,
    *,
    level: float = 0.5,
    corner: float = 1e-3,
    steps: int = 25,
) -> Array:
    """Minimise the check loss at a level, rounded off within `corner` of zero.

    The method is reweighted least squares. The weights are scaled to keep their total,
    so `penalty` smooths about as much as it does in `least_squares`.
    """
    coef = np.zeros((len(weights), rows.x.shape[1])) if starts is None else starts
    for _ in range(steps):
        residuals = rows.residuals(coef)
        irls = weights * np.abs(level - (residuals < 0))
        irls /= np.maximum(np.abs(residuals), corner)
        irls *= weights.sum(axis=1, keepdims=True) / irls.sum(axis=1, keepdims=True)
        coef, last = least_squares(rows, irls, coef, penalty, cone), coef
        if np.abs(coef - last).max() < corner:
            break
    return coef


def elemental_fits(rows: SharedRows, weights: Array, anchor: Array) -> Array:
    """Return planes through p rows each, drawn by weight with a fixed seed.

    Where the rows leave a direction open, as they do when a category is not among
    them, the plane follows `anchor`, shape (p,).
    """
    n, p = rows.x.shape
    count = int(np.clip(40 * p, 80, 400)) if p <= 30 else max(1, 40_000 // p**2)
    clocks = np.random.default_rng(0).exponential(size=(count, n))
    with np.errstate(divide="ignore"):
        chosen = np.argpartition(clocks / weights, min(p, n) - 1, axis=1)[:, :p]
    misses = rows.residuals(anchor[None])[0][chosen]
    x = rows.x[chosen]
    multipliers = np.linalg.solve(ridged(x @ x.transpose(0, 2, 1)), misses[:, :, None])
    return anchor + (multipliers.transpose(0, 2, 1) @ x)[:, 0]


def m_scale(residuals: Array, weights: Array, steps: int = 30) -> Array:
    """Return the biweight scale of each row of residuals, which a half can break.

    The mean loss at that scale is one half. It estimates σ for normal errors.
    """
    share, squares = weights / weights.sum(), residuals * residuals
    # A full sort is quicker than the partition of np.median.
    sizes = np.sort(np.abs(residuals[:, weights > 0]), axis=1)
    middle = sizes[:, [(sizes.shape[1] - 1) // 2, sizes.shape[1] // 2]].mean(axis=1)
    scale = np.maximum(middle / 0.6745, NEGLIGIBLE)
    for _ in range(steps):
        scale = _rescaled(squares, share, scale)[0]
    return scale


def _rescaled(squares: Array, share: Array, scale: Array) -> tuple[Array, Array]:
    """Take a step towards `m_scale`. Also return the biweight's weights at the old scale."""
    rest = squares * (-1 / (S_CONSTANT * scale[:, None]) ** 2)
    rest += 1
    irls = np.square(np.maximum(rest, 0, out=rest))
    rest *= irls
    loss = np.maximum(1 - rest @ share, 1e-4)
    return np.maximum(scale * np.sqrt(2 * loss), NEGLIGIBLE), irls


def s_estimate(problem: LinearProblem, starts: Array) -> tuple[Array, float]:
    """Return the plane with the least `m_scale` off the leverage points, and that scale.

    Every start takes two reweighting steps, and the best few go on (the fast-S
    algorithm of Salibian-Barrera and Yohai).
    """
    coef, scale = starts, None
    for stage, steps, kept in ((problem.screen, 2, 4), (problem.few, 12, 1)):
        rows, weights = stage.rows, stage.weights * ~stage.high_leverage
        if scale is None:
            scale = m_scale(rows.residuals(coef), weights, 1)
        for _ in range(steps):
            squares = np.square(rows.residuals(coef))
            scale, irls = _rescaled(squares, weights / weights.sum(), scale)
            coef = least_squares(rows, irls * weights, coef)
        scale = m_scale(rows.residuals(coef), weights, 3 if kept > 1 else 15)
        best = np.argsort(scale, kind="stable")[:kept]
        coef, scale = coef[best], scale[best]
    assert scale is not None
    return coef[0], float(scale[0])


def mm_estimate(
    rows: SharedRows,
    weights: Array,
    starts: Array,
    scale: float,
    penalty: Array | None = None,
    cone: Array | None = None,
) -> Array:
    """Iterate from an S-estimate to the MM-estimate (Yohai, 1987) at the S-scale."""
    penalty = None if penalty is None else 6 * penalty  # The IRLS weight at zero is six.
    width = MM_CONSTANT * scale
    return modal_em(
        rows, weights, starts, width, TRIWEIGHT, penalty=penalty, cone=cone, tol=1e-6
    ).coef


@dataclass(frozen=True)
class RobustPilot:
    """A robust fit in standard units.

    Attributes
    ----------
    coef : ndarray, shape (p,)
        The MM-estimate; with smooths, a penalised M-estimate from median regression.
    scale : float
        The robust scale of its residuals.
    penalty : ndarray or None
        A penalty that smooths as much in least squares.
    starts : dict of str to ndarray
        Other fits met on the way, by name.
    elemental : ndarray, shape (count, p)
        Planes through p rows; none if there are smooths.
    """

    coef: Array
    scale: float
    penalty: Array | None
    starts: dict[str, Array]
    elemental: Array


def fit_pilot(problem: LinearProblem) -> RobustPilot:
    """Fit the majority of the rows, giving leverage points no say in which that is."""
    if problem.roughness:
        return _smooth_pilot(problem.thinned(MANY))
    few, many = problem.few, problem.thinned(MANY)
    rows, weights = few.rows, few.weights
    median = quantile_regression(rows, weights[None], steps=15)
    starts = {
        "least squares": least_squares(rows, weights[None])[0],
        "median": median[0],
    }
    elemental = elemental_fits(problem.screen.rows, problem.screen.weights, median[0])
    candidates, central = [median, elemental], weights * ~few.high_leverage
    if few.high_leverage.any():
        candidates.append(quantile_regression(rows, central[None], median, steps=15))
    starts["S"], scale = s_estimate(problem, np.vstack(candidates))
    coef = mm_estimate(many.rows, many.weights, starts["S"][None], scale)[0]
    return RobustPilot(coef, scale, None, starts | {"MM": coef}, elemental)


def weigh_margins(problem: LinearProblem) -> LinearProblem:
    """Return the problem with the margins of each surface weighted to suit a robust fit."""
    if not any(term.is_surface for term in problem.roughness):
        return problem
    sample = problem.thinned(MANY)
    pilot = _smooth_pilot(sample)
    own = replace(sample, each=sample.each / _inflation(sample))
    return problem.with_profiles(choose_margins(own, pilot.coef, _WELSCH * pilot.scale))


def _inflation(problem: LinearProblem) -> float:
    """Return how many rows each stands for. Tuning goes by the rows that a problem has."""
    return max(problem.weights.sum() / problem.copies.sum(), 1.0)


def _smooth_pilot(problem: LinearProblem) -> RobustPilot:
    inflation = _inflation(problem)
    rows, weights, cone = problem.rows, problem.weights, problem.cone
    penalty = problem.penalty(WorkingModel(problem.gram, problem.roughness).anchors)
    coef = least_squares(rows, weights[None], None, penalty, cone)
    central = (weights * ~problem.high_leverage)[None]
    coef = quantile_regression(rows, central, coef, penalty, cone, corner=0.01)
    starts = {"median": coef[0]}
    own = replace(problem, each=problem.each / inflation)
    for _ in range(3):
        scale = robust_scale(problem.residuals(coef[0]), weights, 0.0)
        scale = max(scale, NEGLIGIBLE)
        tuned = choose_penalties(own, coef[0], _WELSCH * scale)
        penalty = problem.penalty(inflation * tuned.chosen)
        width = _WELSCH * scale
        coef = modal_em(
            rows, weights, coef, width, penalty=penalty, cone=cone, tol=1e-6
        ).coef
    penalty = problem.penalty(inflation * tuned.chosen / tuned.curvature)
    mean = least_squares(rows, weights[None], coef, penalty, cone)[0]
    starts |= {"least squares": mean, "M": coef[0]}
    return RobustPilot(coef[0], scale, penalty, starts, np.empty((0, problem.width)))


def informative_rows(problem: LinearProblem, residuals: Array, ties: Ties) -> Mask:
    """Flag the rows whose residuals show the shape of the errors' density.

    Rows on a point mass have no density, and bad leverage points no bearing on it.
    """
    used = ties.continuous(problem.y) & (problem.weights > 0)
    if problem.high_leverage.any():
        scale = robust_scale(residuals, problem.weights * ~problem.high_leverage, 0.0)
        used &= ~problem.high_leverage | (np.abs(residuals) <= _OUTLYING * scale)
    return used


def peak_of(problem: LinearProblem, coef: Array, ties: Ties) -> Peak:
    """Estimate the error density's peak from the residuals of a fit."""
    residuals = problem.residuals(coef)
    used = informative_rows(problem, residuals, ties)
    clusters = None if problem.clusters is None else problem.clusters[used]
    return estimate_peak(residuals[used], problem.weights[used], ties, 1.0, clusters)


def root_n_fit(
    problem: LinearProblem,
    pilot: RobustPilot,
    estimator: str,
    weights: Array | None = None,
    start: Array | None = None,
) -> Array:
    """Fit by one of `ESTIMATORS`, once for each row of weights; shape (problems, p).

    The MM-estimate keeps the pilot's scale. Smooths take the pilot's penalty.
    """
    weights = problem.weights[None] if weights is None else weights
    starts = np.tile(pilot.coef if start is None else start, (len(weights), 1))
    given, limits = (problem.rows, weights, starts), (pilot.penalty, problem.cone)
    if estimator == "ols":
        return least_squares(*given, *limits)
    if estimator == "mm":
        return mm_estimate(*given, pilot.scale, *limits)
    corner, steps = (1e-7, 300) if start is None else (1e-3, 30)
    corner *= max(pilot.scale, 1e-3)
    return quantile_regression(*given, *limits, corner=corner, steps=steps)
