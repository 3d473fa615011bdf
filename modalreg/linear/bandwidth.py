"""Choosing the bandwidth. Every width here is a Gaussian's, in standard units."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..core.arrays import Array
from ..core.notes import Note
from ..solvers.modal_em import ridged
from ..solvers.modal_kernels import GAUSSIAN
from ..stats.peak import Peak
from ..stats.ties import Ties
from .pilot import MANY
from .problem import Problem
from .search import Objective

#: The widest automatic bandwidth, in robust standard deviations of the residuals.
WIDEST = 3.0
_FOLDS = 10
_MULTIPLES = 2.0 ** np.linspace(1.5, -2.5, 17)


def plugin_bandwidth(peak: Peak, ties: Ties, variance_ratio: float) -> float:
    """Return (2.8), (2.9) or (2.12) of Yao and Li (2014), kept within bounds."""
    if peak.source == "exact":
        return peak.pilot
    width = np.clip(
        peak.optimal_bandwidth(variance_ratio), ties.floor, WIDEST * peak.scale
    )
    return float(min(width, peak.botev) if atom_is_mode(peak, ties, width) else width)


def atom_is_mode(peak: Peak, ties: Ties, width: float) -> bool:
    """Say whether a point mass, smoothed to this width, tops the other rows' density.

    Then there is no variance for a wide kernel to save, and only bias for it to add.
    """
    return ties.atom and ties.share * GAUSSIAN.peak / width > (1 - ties.share) * peak.g


def _bias_direction(problem: Problem) -> Array:
    """Return E[xx']⁻¹E[x]. With errors independent of x, J⁻¹K is g‴/g″ times this."""
    if problem.scaling.constant.any():
        return problem.scaling.constant
    mean = problem.rows.moment(problem.weights[None])[0]
    return np.linalg.solve(ridged(problem.gram), mean)


def variance_ratio(problem: Problem, freedom: float, importance: Array | None) -> float:
    """Return what the design puts into the ratio of variance to squared bias.

    With errors independent of x, the ratio in (2.8) is g/g‴² times this. For the weight
    matrix of (2.9), `importance` of None, and with an intercept, it is `freedom`: the
    number of coefficients.
    """
    moments, direction = problem.gram / problem.weights.sum(), _bias_direction(problem)
    if importance is None:
        variance, bias = freedom, direction @ moments @ direction
    else:
        variance = np.trace(np.linalg.solve(ridged(moments), importance))
        bias = direction @ importance @ direction
    return float(variance / max(bias, 1e-12 * variance))


def cross_validate(
    problem: Problem,
    start: Array,
    peak: Peak,
    ties: Ties,
    centre: float,
    penalty_at: Callable[[float], Array | None],
) -> tuple[float, Array, Array]:
    """Choose the bandwidth whose fit has held-out rows most densely about it.

    The score is the kernel density at zero of the residuals from ten folds, with one
    yardstick for all candidates: Botev's bandwidth. The widest candidate within one
    standard error of the best is taken. Each fold follows its maximum from `start`
    through the candidates, from wide to narrow.

    Returns
    -------
    chosen : float
    candidates, scores : ndarray
        Rising multiples of `centre`, and the score of each.
    """
    candidates = np.unique(np.clip(centre * _MULTIPLES, ties.floor, WIDEST * peak.scale))
    sample = problem.thinned(MANY)
    fold = np.random.default_rng(0).permutation(len(sample)) % _FOLDS
    training = sample.weights * (fold != np.arange(_FOLDS)[:, None])
    coef, heights = np.tile(start, (_FOLDS, 1)), np.empty((len(candidates), len(sample)))
    for at in reversed(range(len(candidates))):
        width = float(candidates[at])
        objective = Objective(width, penalty=penalty_at(width), tol=1e-5)
        coef = objective.climb(sample, coef, training).coef
        held_out = sample.rows.residuals(coef)[fold, np.arange(len(sample))]
        heights[at] = GAUSSIAN.height(held_out / peak.botev) * GAUSSIAN.peak / peak.botev
    share = sample.weights / sample.weights.sum()
    scores = heights @ share
    losses = heights[np.argmax(scores)] - heights
    shortfall = losses @ share
    error = np.sqrt((losses - shortfall[:, None]) ** 2 @ share**2)
    return float(candidates[shortfall <= error + 1e-12].max()), candidates, scores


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
    on_atom = atom_is_mode(peak, ties, width)
    if ties.atom:
        message = (
            f"The pilot and the error density leave out the rows where {name} is "
            f"{ties.value:g}: a point mass would shrink the bandwidth to zero."
        )
        if on_atom:
            message += (
                " That value tops the density of the other rows, so the plug-in bandwidth "
                "is kept no wider than their Botev pilot."
            )
        messages.append(message)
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
    if not (peak.skewed or on_atom):
        messages.append(
            "The errors look symmetric about their mode (g''' cannot be told from "
            "zero), where the best bandwidth would be infinite. It is bounded "
            "by the spread of the residuals, and the fit is close to a robust mean."
        )
    elif width >= WIDEST * peak.scale * (1 - 1e-9):
        messages.append(
            f"The bandwidth is held at its bound, {WIDEST:g} robust standard deviations "
            "of the residuals: the coefficients that count have almost no bias to limit."
        )
    return [Note(message) for message in messages]
