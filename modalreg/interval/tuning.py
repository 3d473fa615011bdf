"""The choice of λ for the two curves, and what it implies for new rows."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Array
from ..smoothing import Tuning, choose_lam
from ..stats.search import GridSearch, check_grid, tuning_table
from .estimate import LevelEstimator
from .record import LABELS


def search_lam(
    estimator: LevelEstimator,
    method: str,
    levels: Array,
    loss_weights: Array,
    grid: Array | None,
) -> Tuning:
    """Choose λ for each curve and smooth, at the rows' levels, shape (2, n)."""
    return choose_lam(
        estimator.pilot_matrix(),
        estimator.link(estimator.y),
        loss_weights,
        levels,
        estimator.roughness,
        counts=estimator.counts,
        clusters=estimator.clusters,
        aims=estimator.levels("adaptive")[0] if method == "empirical" else None,
        grid=grid,
        pilot=estimator.pilot.curves,
    )


def expected_coverage(
    estimator: LevelEstimator, levels: Array, tuning: Tuning | None
) -> float | None:
    """Return the share of new rows that curves at these levels should hold.

    It takes their degrees of freedom, which are unknown if λ was given. A curve rests
    on about that many rows. Had they been new, half would have fallen outside it, or
    all of them if it has no rows beyond it.
    """
    if tuning is None and estimator.basis.smooths:
        return None
    edf = np.full(2, float(estimator.basis.size))
    if tuning is not None:
        edf += tuning.edf.sum(axis=1) - sum(len(t.root) for t in estimator.roughness)
    counts, size = estimator.counts, estimator.counts.sum()
    outside = np.array([levels[0] @ counts, size - levels[1] @ counts]) / size
    leverage = edf / size
    fresh = np.maximum(outside + (0.5 - outside) * leverage, leverage)
    return float(max(1 - fresh.sum(), 0))


def read_grid(
    grid: Any, parameter: str, *, searched: bool, zero: bool = False
) -> Array | None:
    """Return the candidates given for a parameter, rising, or None if there are none."""
    if grid is None:
        return None
    if not searched:
        raise ValueError(
            f"grid holds candidates for {parameter}, but {parameter} is given. Pass only one."
        )
    return check_grid(grid, zero=zero)


def lam_table(
    terms: Sequence[str],
    candidates: Array,
    scores: Array,
    lam: Array,
    others: Sequence[GridSearch] = (),
) -> pd.DataFrame:
    """Return a row for each curve, smooth and candidate λ, from arrays as in `Tuning`."""
    searches = []
    for curve, term in np.ndindex(lam.shape if scores.size else (0, 0)):
        values = candidates[term]
        chosen = int(np.argmax(values == lam[curve, term]))
        details = {"curve": LABELS[curve], "term": terms[term], "lam": values}
        searches.append(GridSearch("lam", values, scores[curve, term], chosen, details))
    return tuning_table([*searches, *others], ("curve", "term", "lam"))
