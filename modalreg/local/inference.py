"""Confidence limits for a local modal curve."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ..core.arrays import Array, Index
from ..core.parallel import RandomState, run_tasks, spawn_seeds
from ..solvers.modal_em import BATCH_CELLS, SharedRows, modal_em
from ..stats.resampling import band_radius, bootstrap_weights
from ..stats.robust import robust_scale
from ..stats.sample import Sample
from .curve import COARSE, FINE, condensed, thinned
from .estimate import LocalProblem
from .record import LocalFit
from .windows import LocalWindows

_REPLICATES_PER_TASK = 100
#: Beyond this many rows, those in a small cell are resampled as one.
_UNPOOLED_ROWS = 200


@dataclass(frozen=True)
class ClusteredRows:
    """The rows of the data, and the cluster that each is resampled with.

    Attributes
    ----------
    points : ndarray, shape (n, 2)
        The predictor and the response.
    weights : ndarray, shape (n,)
        With any censoring weights.
    codes : ndarray of int, shape (n,)
    """

    points: Array
    weights: Array
    codes: Index


def margins(
    problem: LocalProblem,
    fit: LocalFit,
    x: Array,
    alpha: float,
    *,
    uniform: bool = False,
    clusters: ClusteredRows | None = None,
    n_boot: int = 400,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> tuple[Array, Array]:
    """Return how far the limits lie below and above the curve at `x`, in data units.

    The sampling error is the ``1 - alpha`` quantile of a refit's distance from the fit,
    when each observation, or cluster, has an exponential weight (Rubin, 1981). It is found
    at points half a bandwidth apart. If `uniform`, it is widened until that share of the
    refits lie within it at all those beside `x`. The estimated smoothing bias is then
    added on the side where the true curve would be.
    """
    curve, x = fit.curve, x - fit.origin[0]
    # The spread of refits needs less detail than the fit does, so cells can be larger.
    sample, along = problem.sample, fit.bandwidth[0]
    if len(sample) > _UNPOOLED_ROWS:
        # A cell hides the scatter within it, so it must be small beside the noise too.
        widths = fit.response_width(sample.x[:, 0] + fit.origin[0])
        noise = robust_scale((sample.y - curve(sample.x[:, 0])) / widths, sample.weights)
        sample = condensed(sample, (3 * along, widths.min() * min(2, 1.5 * noise or 2)))
    windows = LocalWindows(sample, problem.spacing, curve.anchors, along, curve.spread)
    sites = np.flatnonzero(thinned(curve.gaps | curve.jumps, FINE // COARSE))
    after = np.searchsorted(curve.anchors[sites], x)
    sites = sites[np.unique(np.clip([after - 1, after], 0, len(sites) - 1))]

    shares = None if clusters is None else _shares(sample, fit, clusters)
    size = int(np.clip(BATCH_CELLS // len(sample), 1, _REPLICATES_PER_TASK))
    counts = np.diff(np.r_[0:n_boot:size, n_boot])
    batches = run_tasks(
        partial(_moves, windows, fit, sites, shares),
        list(zip(counts, spawn_seeds(random_state, len(counts)), strict=True)),
        n_jobs=n_jobs,
        progress=progress,
        label="Bootstrap",
    )
    radii = band_radius(np.hstack(batches).T, alpha, uniform=uniform)
    radius = np.interp(x, curve.anchors[sites], radii)
    bias = np.interp(x, curve.anchors, fit.bias)
    return radius + np.maximum(bias, 0), radius + np.maximum(-bias, 0)


def _shares(sample: Sample, fit: LocalFit, clusters: ClusteredRows) -> sparse.csr_array:
    """Return the share that each cluster has of each row, which may pool several."""
    rows = np.column_stack([sample.x, sample.y]) / fit.bandwidth
    points = (clusters.points - fit.origin) / fit.bandwidth
    # A pooled row draws on the data nearest to it, and so on one row at least.
    row = np.r_[KDTree(rows).query(points)[1], np.arange(len(rows))]
    source = np.r_[np.arange(len(points)), KDTree(points).query(rows)[1]]
    weights = np.r_[clusters.weights, np.full(len(rows), 1e-9 * clusters.weights.max())]
    weights /= np.bincount(row, weights)[row]
    return sparse.csr_array((weights, (row, clusters.codes[source])))


def _moves(
    windows: LocalWindows,
    fit: LocalFit,
    sites: Index,
    shares: sparse.csr_array | None,
    task: tuple[int, np.random.SeedSequence],
) -> Array:
    """Return how far each refit lies from the fit, shape (sites, refits)."""
    count, seed = task
    rng, copies = np.random.default_rng(seed), windows.sample.copies
    factors = bootstrap_weights(rng, copies, shares, count)
    moves, width = np.empty((len(sites), count)), fit.bandwidth[1]
    for at, site in enumerate(sites):
        (batch,) = windows.batches(np.array([site]))
        rows = SharedRows(batch.rows.x[0].T, batch.rows.y[0])
        start = fit.curve.coefficients[[site]] / windows.spread[site]
        fitted = modal_em(rows, batch.weights, start, width, warm=True).coef
        weights = factors[:, batch.members[0]] * batch.weights
        refits = modal_em(
            rows, weights, np.tile(fitted, (count, 1)), width, tol=1e-3
        ).coef
        moves[at] = windows.spread[site] * np.abs(refits[:, 0] - fitted[0, 0])
    return moves
