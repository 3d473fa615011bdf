"""The robust fit whose residuals set the bandwidth, and the starts that come with it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from ..smoothing.working import WorkingModel
from ..solvers.modal_em import climb
from ..stats.peak import Peak, estimate_peak
from ..stats.robust import typical_size
from ..stats.ties import Ties
from . import robust
from .problem import Problem
from .stiffness import choose_stiffness

#: Rows enough to tell the hills of the objective apart, and to tell their heights apart.
FEW, MANY = 1_500, 30_000
_WELSCH = 2.11  # scales: the Gaussian kernel's width at 95% efficiency
_OUTLYING = 4.0  # scales


@dataclass(frozen=True)
class Pilot:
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


def fit_pilot(problem: Problem) -> Pilot:
    """Fit the majority of the rows, giving leverage points no say in which that is."""
    if problem.roughness:
        return _smooth_pilot(problem.thinned(MANY))
    few, many = problem.thinned(FEW), problem.thinned(MANY)
    rows, weights = few.rows, few.weights
    median = robust.median_regression(rows, weights[None], steps=15)
    starts = {
        "least squares": robust.least_squares(rows, weights[None])[0],
        "median": median[0],
    }
    elemental = robust.elemental_fits(rows, weights, median[0])
    candidates, central = [median, elemental], weights * ~few.remote
    if few.remote.any():
        candidates.append(robust.median_regression(rows, central[None], median, steps=15))
    starts["S"], scale = robust.s_estimate(rows, central, np.vstack(candidates))
    coef = robust.mm_estimate(many.rows, many.weights, starts["S"][None], scale)[0]
    return Pilot(coef, scale, None, starts | {"MM": coef}, elemental)


def _smooth_pilot(problem: Problem) -> Pilot:
    # A thinned problem is tuned as the rows that it has, not those that it stands for.
    inflation = max(problem.weights.sum() / problem.copies.sum(), 1.0)
    rows, weights, cone = problem.rows, problem.weights, problem.cone
    penalty = problem.penalty(WorkingModel(problem.gram, problem.roughness).anchors)
    coef = robust.least_squares(rows, weights[None], None, penalty, cone)
    central = (weights * ~problem.remote)[None]
    coef = robust.median_regression(rows, central, coef, penalty, cone, corner=0.01)
    starts = {"median": coef[0]}
    own = problem.reweighted(1 / inflation)
    for _ in range(3):
        scale = typical_size(problem.residuals(coef[0]), weights) / 0.6745
        scale = max(scale, robust.NEGLIGIBLE)
        tuned = choose_stiffness(own, coef[0], _WELSCH * scale)
        penalty = problem.penalty(inflation * tuned.chosen)
        width = _WELSCH * scale
        coef = climb(
            rows, weights, coef, width, penalty=penalty, cone=cone, tol=1e-6
        ).coef
    penalty = problem.penalty(inflation * tuned.chosen / tuned.curvature)
    mean = robust.least_squares(rows, weights[None], coef, penalty, cone)[0]
    starts |= {"least squares": mean, "M": coef[0]}
    return Pilot(coef[0], scale, penalty, starts, np.empty((0, problem.width)))


def peak_of(problem: Problem, coef: Array, ties: Ties) -> Peak:
    """Estimate the error density's peak from the residuals of a fit.

    Rows on an atom have no density, and bad leverage points no bearing on it.
    """
    residuals, weights = problem.residuals(coef), problem.weights
    used = ties.continuous(problem.rows.y) & (weights > 0)
    if problem.remote.any():
        scale = typical_size(residuals, weights * ~problem.remote) / 0.6745
        used &= ~problem.remote | (np.abs(residuals) <= _OUTLYING * scale)
    return estimate_peak(residuals[used], weights[used], ties, 1.0)
