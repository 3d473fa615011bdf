"""The choice of λ for penalised quantile curves, without solving for any of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..core.arrays import Array, Index
from ..stats.sample import as_counts
from .pilot import LocationScale, location_scale
from .roughness import Roughness
from .sample import PilotSample, draw_sample
from .scoring import QuantileSmoother
from .working import CANDIDATES, WorkingModel

_MOST_ROWS = 100_000
_STEPS = 3  # of scoring; after one, the curve still depends on a rough start
_TAIL_ROWS = 20  # with fewer beyond a curve, its density cannot be estimated
_RIDGE = 1e-9  # stands in for a λ of zero, which may leave the fit undetermined


@dataclass(frozen=True)
class Tuning:
    """The λ of each curve and smooth, and the candidates that it was chosen from.

    Attributes
    ----------
    lam : ndarray, shape (curves, smooths)
        In the data's units, for the objective ``Σ weight · check loss + λ · roughness``.
    edf : ndarray, shape (curves, smooths)
        The degrees of freedom of each smooth, beyond those that the penalty leaves free.
    candidates : ndarray, shape (smooths, candidates)
    scores : ndarray, shape (curves, smooths, candidates)
        The estimated check loss per unit of weight, in the units of y, that each
        candidate adds to that of the best guess at the true curve. Less is better.
    profiles : tuple of ndarray, each of shape (curves, parts)
        For each smooth, the factor on λ in each part of its penalty.
    """

    lam: Array
    edf: Array
    candidates: Array
    scores: Array
    profiles: tuple[Array, ...] = ()


def choose_lam(
    design: sparse.csr_array,
    y: Array,
    weights: Array,
    levels: Array,
    roughness: Sequence[Roughness],
    *,
    counts: Array | None = None,
    clusters: Index | None = None,
    aims: Array | None = None,
    pilot: LocationScale | None = None,
    grid: Array | None = None,
) -> Tuning:
    """Choose λ for each of some quantile curves and each smooth.

    Each curve is first estimated as well as can be: with rows weighted by their
    precision, a rounded check loss, and an average over λ by marginal likelihood. The
    candidate chosen is the one that brings the fit with the given weights, linearised,
    nearest to that estimate, which is the Bayes rule under check loss. Constraints on
    the curves are ignored. Past 100,000 observations, that many are used.

    Parameters
    ----------
    design : scipy.sparse.csr_array, shape (n, columns)
        It must be able to express a constant.
    y, weights : ndarray, shape (n,)
        The response, and the weights of the check loss.
    levels : ndarray, shape (curves, 1) or (curves, n)
    roughness : sequence of Roughness
        One per smooth.
    counts : ndarray, shape (n,), optional
        How many observations each row stands for; by default, as the weights say.
    clusters : ndarray of int, shape (n,), optional
        Rows with the same code may depend on each other.
    aims : ndarray, shaped like `levels`, optional
        The levels wanted, if `levels` are only noisy estimates of them. That noise then
        calls for more smoothing, and is not mistaken for a feature of the curves.
    pilot : LocationScale, optional
        The centre and spread, if already fitted on this design, to any sample of its rows.
    grid : ndarray, optional
        Rising candidates for every smooth, in the data's units. By default, each has its
        own, from a nearly free spline to a nearly straight line.
    """
    shape = (len(levels), len(roughness))
    if not roughness:
        none = np.empty(shape)
        return Tuning(
            none, none, np.empty((0, CANDIDATES)), np.empty((*shape, CANDIDATES))
        )
    counts = as_counts(weights) if counts is None else counts
    sample = draw_sample(design, y, counts, _MOST_ROWS, clusters)
    pilot = pilot or location_scale(sample, roughness)
    smoother = QuantileSmoother(sample, pilot)
    roughness = pilot.penalties(along=grid is None)
    used, wanted = (
        each if each.shape[1] == 1 else each[:, sample.rows]
        for each in (levels, levels if aims is None else aims)
    )
    moderate, easing = _moderate(wanted, sample)
    curves = [smoother.fit(level, _STEPS) for level in moderate]
    emphasis = weights[sample.rows] / counts[sample.rows]
    precision = emphasis / smoother.spread
    model = WorkingModel(sample.gram(precision), roughness)
    moments = [
        sample.moment(precision * curve.response + emphasis * error / curve.density)
        for curve, error in zip(curves, used - wanted, strict=True)
    ]
    targets = np.array([curve.coefficients for curve in curves])
    # The working model's λ is 2 · unit / density times that of the check loss.
    densities = np.array([curve.density for curve in curves])
    factors = 2 * sample.unit / (densities * easing)
    start = pilot.lam * model.anchors / pilot.model.anchors
    paths = model.in_turn(moments[0], start)
    ends = np.array([path.candidates[[0, -1]] for path, _ in paths])
    least = np.minimum(ends[:, 0], start / 10)
    candidates = np.geomspace(least, ends[:, 1], CANDIDATES, axis=1)
    candidates /= np.exp(np.log(factors).mean())
    if grid is not None:
        candidates = np.tile(grid, (len(roughness), 1))
    lam, edf = np.outer(1 / factors, start), np.empty(shape)
    scores = np.empty((*shape, candidates.shape[1]))
    edfs = np.empty((len(curves), candidates.shape[1]))
    for smooth, tried in enumerate(candidates):
        for index, factor in enumerate(factors):
            path = model.path(smooth, lam[index] * factor)
            scaled = np.clip(tried * factor, _RIDGE * path.anchor, 1e100)
            errors = path.solutions(moments[index], scaled) - targets[index]
            risks = ((errors @ model.gram) * errors).sum(1)
            scores[index, smooth] = risks * (sample.unit / factor)
            edfs[index] = path.edf(scaled)
        best = _best(scores[:, smooth])
        lam[:, smooth], edf[:, smooth] = tried[best], edfs[range(len(best)), best]
    scores *= sample.unit / (emphasis @ sample.counts)
    profiles = tuple(np.tile(term.profile, (len(levels), 1)) for term in roughness)
    return Tuning(lam, edf, candidates, scores, profiles)


def _moderate(levels: Array, sample: PilotSample) -> tuple[Array, Array]:
    """Return levels with enough rows beyond them to tune on, and each curve's factor on λ.

    The right λ goes with p (1 - p) / density. That is nearly constant in a long tail and
    proportional to p at a sharp edge, so the factor is halfway: a square root.
    """
    tail = min(_TAIL_ROWS / sample.counts.sum(), 0.25)
    moderate = np.clip(levels, tail, 1 - tail)
    shares = np.ones(1) if levels.shape[1] == 1 else sample.counts
    extreme, usual = ((each * (1 - each)) @ shares for each in (levels, moderate))
    return moderate, np.sqrt(extreme / usual)


def _best(scores: Array) -> Index:
    """Return each curve's best candidate; of those that tie, the smoothest.

    The scores must be free of the units of y, since ties are partly absolute.
    """
    least = scores.min(axis=1, keepdims=True)
    tied = scores <= least * (1 + 1e-9) + 1e-14
    return scores.shape[1] - 1 - tied[:, ::-1].argmax(axis=1)
