"""From a sample and the bandwidths to an estimator that has been checked."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..core.notes import Convergence
from ..stats.sample import Sample
from .coordinates import Coordinates
from .kde.estimator import ModeEstimator
from .kde.peaks import NEWTON_STEPS

#: A mode has converged if mean shift moves it less than this many kernel widths.
_TOLERANCE = 1e-4
#: The check sums over all rows for each of at most this many modes; fewer for large n.
_CHECKED = 8


def build_estimator(
    sample: Sample,
    coordinates: Coordinates,
    bandwidth: Sequence[float],
    degree: int,
    min_density: float,
) -> ModeEstimator:
    """Return the estimator with a bandwidth for each predictor and then the response."""
    pairs = zip(coordinates.predictors, bandwidth[:-1], strict=True)
    predictors = tuple(axis.kernel(each) for axis, each in pairs)
    response = coordinates.response.bell(bandwidth[-1])
    return ModeEstimator(sample, predictors, response, degree, min_density)


def check_fixed_points(estimator: ModeEstimator) -> Convergence:
    """Take one exact mean-shift step from some modes, spread across the data."""
    sample = estimator.sample
    count = int(np.clip(1e5 // len(sample), 3, _CHECKED))
    points = sample.spaced(count)
    modes = estimator.modes(points)
    if not len(modes.point):
        return Convergence(False, "no mode found", NEWTON_STEPS)
    modes = modes.take(np.unique(np.arange(count) * len(modes.point) // count))
    steps = estimator.mean_shift(points[modes.point], modes.location)
    largest = float(np.abs(steps).max() / estimator.response.width)
    converged = largest < _TOLERANCE
    status = "fixed point" if converged else "mean shift still moves a mode"
    return Convergence(converged, status, NEWTON_STEPS, {"mean_shift": largest})
