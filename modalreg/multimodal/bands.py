"""Bootstrap radii for a confidence band round the conditional modes."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..core.arrays import Array, Mask
from ..core.parallel import RandomState, run_tasks, spawn_seeds
from ..stats.cells import pool_cells, representatives
from ..stats.sample import Sample
from .kde.estimator import ModeEstimator
from .kde.lattice import COARSE
from .kde.modesets import ModeSets

#: Replicates are compared with the fit at no more than this many points.
MOST_POINTS = 500
#: Beyond this many rows, those in a cell a quarter of a bandwidth wide are pooled.
_MOST_ROWS = 5000
_REPLICATES_PER_TASK = 20
#: A replicate's mode must be near a fitted one if it reaches this share of the highest.
_PROMINENT = 0.5


@dataclass(frozen=True)
class Radii:
    """The half-width of a band at each of m points.

    Attributes
    ----------
    radius : ndarray, shape (m,)
        In the kernel's units of the response.
    unsettled : ndarray of bool, shape (m,)
        Where the number of modes changes in enough replicates to set the radius.
    """

    radius: Array
    unsettled: Mask


def bootstrap_radii(
    estimator: ModeEstimator,
    points: Array,
    *,
    alpha: float,
    uniform: bool,
    n_boot: int,
    random_state: RandomState,
    n_jobs: int | None,
    progress: bool | None,
) -> Radii:
    """Find the ``1 - alpha`` quantile of the Hausdorff distance from refit to fit.

    This is the band of Chen (2018), Section 3.2. Each replicate gives every observation
    an exponential weight (Rubin, 1981), so no point loses all of its neighbours. The
    bandwidths and any censoring weights stay as fitted.

    A replicate has the noise of the data and its own on top, so it sprouts low modes in
    the tails far more often than a new sample would, and each would stretch the band
    across the data. Hence a replicate's low modes may match fitted ones, down to half
    of ``min_density``, but need no match themselves.

    Parameters
    ----------
    estimator : ModeEstimator
        The fit.
    points : ndarray, shape (m, d)
        Where the band is wanted; at least one, each with data near it.
    alpha : float
        One minus the confidence level.
    uniform : bool
        Whether to take the largest distance over `points` in each replicate.
    n_boot, random_state, n_jobs, progress
        The number of replicates, their seed, and how they are run.
    """
    widths = np.array([kernel.width for kernel in estimator.predictors])
    chosen, stand_in = representatives(points, widths, MOST_POINTS)
    quick = replace(estimator, sample=condensed(estimator), accuracy=COARSE)
    seeds = spawn_seeds(random_state, n_boot)
    step = _REPLICATES_PER_TASK
    outcomes = run_tasks(
        partial(_replicates, quick, chosen, quick.modes(chosen)),
        [seeds[i : i + step] for i in range(0, n_boot, step)],
        n_jobs=n_jobs,
        progress=progress,
        label="Bootstrap",
    )
    distances, recounted = (np.vstack(part) for part in zip(*outcomes, strict=True))
    unsettled = recounted.mean(axis=0) > alpha
    if uniform:
        decisive = recounted[np.arange(n_boot), distances.argmax(axis=1)]
        distances = distances.max(axis=1, keepdims=True)
        if decisive.mean() > alpha:
            often = recounted.mean(axis=0)
            unsettled = often >= min(alpha, often.max())
    radius = np.quantile(distances, 1 - alpha, axis=0, method="higher")
    return Radii(np.broadcast_to(radius, len(chosen))[stand_in], unsettled[stand_in])


def condensed(estimator: ModeEstimator) -> Sample:
    """Return the sample of a fit, pooled into small cells if it is large."""
    if len(estimator.sample) <= _MOST_ROWS:
        return estimator.sample
    kernels = [*estimator.predictors, estimator.response]
    return pool_cells(estimator.sample, np.array([k.width / 4 for k in kernels]))


def _replicates(
    estimator: ModeEstimator,
    points: Array,
    fitted: ModeSets,
    seeds: list[np.random.SeedSequence],
) -> tuple[Array, Mask]:
    """Return each replicate's distance from the fit, and where its count differs."""
    sample, least = estimator.sample, estimator.min_density
    distances, recounted = [], []
    for seed in seeds:
        factors = np.random.default_rng(seed).gamma(sample.copies) / sample.copies
        resample = replace(sample, unit=sample.unit * factors)
        modes = replace(estimator, sample=resample, min_density=least / 2).modes(points)
        high = modes.take(modes.relative_density() >= max(least, _PROMINENT))
        distance = np.zeros(len(points))
        for source, target in ((fitted, modes), (high, fitted)):
            gaps = target.nearest(source.point, source.location)[1]
            np.maximum.at(distance, source.point, gaps)
        distances.append(distance)
        recounted.append((modes.counts < fitted.counts) | (high.counts > fitted.counts))
    return np.array(distances), np.array(recounted)
