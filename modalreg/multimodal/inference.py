"""Confidence bands round the modes, and counts of the significant ones."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..core import checks
from ..core.arrays import Array, Index, Mask
from ..core.notes import Note
from ..core.parallel import run_tasks
from ..stats.modesets import ModeSets
from ..stats.resampling import bootstrap_weights, upper_quantile
from ..stats.sample import representatives
from .branches import Branches
from .estimate import KernelModes, ModalDensity
from .evidence import LOWEST_DENSITY, Evidence
from .experts import MixtureModes, fit_experts
from .prediction import Query
from .sizer import count_significant
from .supported import SupportedModes, weigh

#: Replicates are compared with the fit at no more than this many points.
_BAND_POINTS = 500
_REPLICATES_PER_TASK = 20
#: The rows to which a mixture is fitted, to place the valleys of a kernel estimate.
_PILOT_ROWS = 5000
#: A replicate's mode must be near a fitted one if it reaches this share of the highest.
_PROMINENT = 0.5


def confidence_band(
    query: Query,
    traced: Branches,
    alpha: float,
    uniform: bool,
    seeds: list[np.random.SeedSequence],
    **running: Any,
) -> pd.DataFrame:
    """Return a row for each mode, with the ends of its band and its branch.

    The half-width is a quantile of the Hausdorff distance from refit to fit.
    This is the band of Chen (2018), Section 3.2. Each replicate gives every observation,
    or cluster, an exponential weight (Rubin, 1981), so no point loses all of its
    neighbours. The tuning and any censoring weights stay as fitted.

    A replicate has the noise of the data and its own on top, so it has low modes in
    the tails far more often than a new sample would, and each would widen the band
    across the data. Hence a replicate's low modes may match fitted ones, down to half
    of ``min_density``, but need no match themselves.

    Parameters
    ----------
    query : Query
        Where the band is wanted.
    traced : Branches
        Those of the fit.
    alpha : float
        One minus the confidence level.
    uniform : bool
        Whether to take the largest distance over the points in each replicate.
    seeds : list of SeedSequence
        One for each replicate.
    **running
        `n_jobs` and `progress`, for `run_tasks`.
    """
    basins, response = query.basins(), query.coordinates.response
    found, radius = basins.counts > 0, np.zeros(len(query.points))
    if found.any():
        quick, step = query.estimator.coarsened(), _REPLICATES_PER_TASK
        chosen, stand_in = representatives(
            query.points[found], quick.widths, _BAND_POINTS
        )
        outcomes = run_tasks(
            partial(_replicates, quick, chosen, quick.modes(chosen)),
            [seeds[i : i + step] for i in range(0, len(seeds), step)],
            label="Bootstrap",
            **running,
        )
        distances, recounted = (np.vstack(part) for part in zip(*outcomes, strict=True))
        radii, unsettled = _radii(distances, recounted, alpha, uniform)
        radius[found] = radii[stand_in]
        rows = np.isin(query.point, np.flatnonzero(found)[unsettled[stand_in]])
        _warn_if_unsettled(int(rows.sum()), uniform, response.name)

    # A point mass, whose basin has no width, is known exactly.
    mode, half = basins.location, radius[basins.point] * (basins.above + basins.below > 0)
    half = np.minimum(half, np.pi) if response.circular else half
    lower, upper = response.interval(mode - half, mode + half, half >= np.pi)
    branch = traced.identify(query.points, basins)
    return query.by_mode(
        basins, mode=response.outward(mode), lower=lower, upper=upper, branch=branch
    )


def mode_counts(query: Query, alpha: float) -> pd.Series:
    """Count the modes at each row that the rows near it confirm.

    A point mass counts wherever it is reported.
    """
    basins = query.basins()
    is_spike = basins.above + basins.below == 0
    spikes = np.bincount(basins.point[is_spike], minlength=basins.points)
    fitted = basins.counts - spikes
    found = fitted > 0
    counts: Array = np.where(basins.counts > 0, spikes.astype(float), np.nan)
    if found.any():
        counts[found] += _significant(query, found, fitted[found], alpha)
    series = query.by_row(counts, "modes")
    return series if series.isna().any() else series.astype(int)


def _significant(query: Query, found: Mask, fitted: Index, alpha: float) -> Index:
    """Return how many of the `fitted` modes at each point that is `found` are confirmed.

    A mixture is tested by the rows in its valleys, and a kernel estimate by its slopes.
    Slopes cannot pool the rows along a steep or sparse branch, so by default the pilot
    mixture's valleys get half of the level. A kernel's own follow the noise too closely.
    """
    fit, points = query.estimator, query.points[found]
    smooth = fit.smooth if isinstance(fit, SupportedModes) else fit
    if not isinstance(smooth, KernelModes):
        evidence = fit.evidence if isinstance(fit, SupportedModes) else weigh(fit)
        return np.minimum(_by_valleys(evidence, points, alpha), fitted)
    if smooth is fit or query.coordinates.predictors[0].error:
        return np.minimum(count_significant(smooth, points, alpha), fitted)
    counts = count_significant(smooth, points, alpha / 2)
    if (counts < fitted)[fitted > 1].any():
        rows = smooth.sample.draw(_PILOT_ROWS)
        parts, _ = fit_experts(rows, query.coordinates)
        pilot = MixtureModes(smooth.sample, query.coordinates, parts, LOWEST_DENSITY)
        confirmed = _by_valleys(weigh(pilot), points, alpha / 2)
        counts = np.where(confirmed > 1, np.maximum(counts, confirmed), counts)
    return np.minimum(counts, fitted)


def _by_valleys(evidence: Evidence, points: Array, alpha: float) -> Index:
    chosen, stand_in = representatives(points, evidence.mesh.widths, _BAND_POINTS)
    valleys = evidence.count_valleys(chosen, alpha)[stand_in]
    return np.maximum(valleys + (not evidence.found.circular), 1)


def _radii(
    distances: Array, recounted: Mask, alpha: float, uniform: bool
) -> tuple[Array, Mask]:
    """Return each point's half-width, and whether a changing number of modes sets it."""
    unsettled = recounted.mean(axis=0) > alpha
    if uniform:
        decisive = recounted[np.arange(len(distances)), distances.argmax(axis=1)]
        distances = distances.max(axis=1, keepdims=True)
        if decisive.mean() > alpha:
            often = recounted.mean(axis=0)
            unsettled = often >= min(alpha, often.max())
    radius = upper_quantile(distances, alpha)
    return np.broadcast_to(radius, len(unsettled)), unsettled


def _replicates(
    estimator: ModalDensity,
    points: Array,
    fitted: ModeSets,
    seeds: list[np.random.SeedSequence],
) -> tuple[Array, Mask]:
    """Return each replicate's distance from the fit, and where its count differs."""
    sample, least = estimator.sample, estimator.min_density
    distances, recounted = [], []
    for seed in seeds:
        factors = bootstrap_weights(
            np.random.default_rng(seed), sample.copies, sample.clusters
        )
        resample = replace(sample, unit=sample.unit * factors)
        modes = estimator.refit(resample, least / 2).modes(points)
        high = modes.take(modes.relative_density() >= max(least, _PROMINENT))
        distance = np.zeros(len(points))
        for source, target in ((fitted, modes), (high, fitted)):
            gaps = target.nearest(source.point, source.location)[1]
            np.maximum.at(distance, source.point, gaps)
        distances.append(distance)
        recounted.append((modes.counts < fitted.counts) | (high.counts > fitted.counts))
    return np.array(distances), np.array(recounted)


def _warn_if_unsettled(rows: int, uniform: bool, name: str) -> None:
    if rows:
        remedy = (
            "Leave those rows out or pass uniform=False" if uniform else "See count_modes"
        )
        Note(
            f"At {checks.counted(rows, 'row')}, a mode of {name} comes and goes between "
            "bootstrap replicates, so the band must reach from it to the next mode and is "
            f"wide. {remedy}; or refit with more smoothing or a higher min_density.",
            "data",
        ).warn()
