"""Pointwise confidence limits for a local modal curve."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..core.arrays import Array
from ..core.parallel import RandomState, run_tasks, spawn_seeds
from ..modal_em.ascent import BATCH_CELLS, SharedRows, climb
from .curve import COARSE, FINE, condensed, thinned
from .estimate import LocalFit, Problem
from .windows import Windows


def margins(
    problem: Problem,
    fit: LocalFit,
    x: Array,
    alpha: float,
    *,
    n_boot: int = 400,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> tuple[Array, Array]:
    """Return how far the limits lie below and above the curve at `x`, in data units.

    The sampling error is the ``1 - alpha`` quantile of a refit's distance from the fit,
    when each observation has an exponential weight (Rubin, 1981). It is found at
    points half a bandwidth apart. The estimated smoothing bias is then added on the side
    where the true curve would be.
    """
    curve, x = fit.curve, x - fit.origin[0]
    # The spread of refits needs less detail than the fit does, so cells can be larger.
    sample = condensed(problem.sample, (3 * fit.bandwidth[0], 2 * fit.bandwidth[1]))
    windows = Windows(sample, problem.layout, curve.anchors, fit.bandwidth[0])
    sites = np.flatnonzero(thinned(curve.gaps | curve.jumps, FINE // COARSE))
    after = np.searchsorted(curve.anchors[sites], x)
    needed = np.unique(np.clip([after - 1, after], 0, len(sites) - 1))
    seeds = spawn_seeds(random_state, len(sites))
    radii = run_tasks(
        partial(_radius, windows, curve.coefficients, fit.bandwidth[1], alpha, n_boot),
        [(int(sites[i]), seeds[i]) for i in needed],
        n_jobs=n_jobs,
        progress=progress,
        label="Bootstrap",
    )
    radius = np.interp(x, curve.anchors[sites[needed]], radii)
    bias = np.interp(x, curve.anchors, fit.bias)
    return radius + np.maximum(bias, 0), radius + np.maximum(-bias, 0)


def _radius(
    windows: Windows,
    coefficients: Array,
    bandwidth: float,
    alpha: float,
    n_boot: int,
    task: tuple[int, np.random.SeedSequence],
) -> float:
    anchor, seed = task
    rng = np.random.default_rng(seed)
    (batch,) = windows.batches(np.array([anchor]))
    rows = SharedRows(batch.rows.x[0].T, batch.rows.y[0])
    copies = windows.sample.copies[batch.members[0]]
    step = max(BATCH_CELLS // 10 // len(copies), 1)
    fitted = climb(rows, batch.weights, coefficients[[anchor]], bandwidth).coef
    moves = []
    for done in range(0, n_boot, step):
        count = min(step, n_boot - done)
        weights = rng.standard_gamma(copies, (count, len(copies)))
        weights *= batch.weights[0] / copies
        starts = np.tile(fitted, (count, 1))
        refits = climb(rows, weights, starts, bandwidth, tol=1e-3).coef
        moves.append(np.abs(refits[:, 0] - starts[:, 0]))
    return float(np.quantile(np.concatenate(moves), 1 - alpha, method="higher"))
