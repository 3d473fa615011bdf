"""The choice of λ for the two curves, and what it implies for new rows."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..core.arrays import Array
from ..smoothing import Tuning, choose_lam
from .estimate import LevelEstimator
from .record import LABELS


def search_lam(
    estimator: LevelEstimator, method: str, levels: Array, loss_weights: Array
) -> Tuning:
    """Choose λ for each curve and smooth, at the rows' levels, shape (2, n)."""
    return choose_lam(
        estimator.matrix(),
        estimator.y,
        loss_weights,
        levels,
        estimator.roughness,
        counts=estimator.counts,
        aims=estimator.levels("adaptive")[0] if method == "empirical" else None,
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


def tuning_table(terms: Sequence[str], tuning: Tuning | None) -> pd.DataFrame:
    """Return a row for each curve, smooth and candidate λ."""
    if tuning is None:
        return pd.DataFrame(columns=["curve", "term", "lam", "score", "chosen"])
    curve, term, candidate = np.indices(tuning.scores.shape).reshape(3, -1)
    lam = tuning.candidates[term, candidate]
    return pd.DataFrame(
        {
            "curve": np.take(LABELS, curve),
            "term": np.take(terms, term),
            "lam": lam,
            "score": tuning.scores.ravel(),
            "chosen": lam == tuning.lam[curve, term],
        }
    )
