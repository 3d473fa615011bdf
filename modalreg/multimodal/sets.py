"""Prediction sets round the modes (Chen, 2018, Section 4.3)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..core.arrays import Array
from ..stats.kernels import TURN
from .kde.estimator import ModeEstimator
from .kde.modesets import ModeSets

#: The most observations that calibrate a set, for one predictor and for several.
CALIBRATION_ROWS = (20_000, 3000)


def leave_one_out_misses(estimator: ModeEstimator) -> tuple[Array, Array]:
    """Return distances to the nearest mode of a fit without the row, and their weights.

    A row that is far from all the others has no such mode, and is passed over.
    """
    held = estimator.sample.draw(CALIBRATION_ROWS[len(estimator.predictors) > 1])
    _, misses = estimator.modes_without(held).nearest(np.arange(len(held)), held.y)
    known = np.isfinite(misses)
    return misses[known], held.weights[known]


def merge(modes: ModeSets, radius: float) -> tuple[ModeSets, Array]:
    """Unite the intervals or arcs of some radius round the modes.

    Returns
    -------
    pieces : ModeSets
        Its locations are where the pieces start.
    lengths : ndarray
        How far each extends upward; a full turn for the whole circle.
    """
    gaps = modes.gaps()
    ends = gaps > 2 * radius
    counts = modes.counts
    last = (np.cumsum(counts) - 1)[counts > 0]
    first = last - counts[counts > 0] + 1
    previous = np.arange(len(gaps)) - 1
    previous[first] = last
    starts = ends[previous]
    whole = np.bincount(modes.point, ends, minlength=modes.points) == 0
    starts[first] |= whole[counts > 0]

    pieces = modes.take(starts)
    # A piece runs to the first end at or after its start, round the seam if need be.
    closers = modes.take(ends)
    _, after = closers.flanking(pieces.point, pieces.location)
    location = np.append(closers.location, 0.0)
    end = np.where(ends[starts], pieces.location, location[after])
    lengths = end - pieces.location
    lengths = (lengths % TURN if modes.circular else lengths) + 2 * radius
    lengths[whole[pieces.point]] = TURN
    return replace(pieces, location=pieces.location - radius), lengths
