"""The classical fits: the slopes of the two-step method, and the rivals in a comparison."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Array
from . import robust
from .pilot import Pilot
from .problem import Problem

ESTIMATORS = {"ols": "least squares", "median": "median", "mm": "MM"}


def root_n_fit(
    problem: Problem,
    pilot: Pilot,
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
        return robust.least_squares(*given, *limits)
    if estimator == "mm":
        return robust.mm_estimate(*given, pilot.scale, *limits)
    corner, steps = (1e-7, 300) if start is None else (1e-3, 30)
    corner *= max(pilot.scale, 1e-3)
    return robust.median_regression(*given, *limits, corner=corner, steps=steps)
