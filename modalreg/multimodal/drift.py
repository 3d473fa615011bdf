"""Detect a response kernel so wide that it drags the modes toward the mean.

Modal cross-validation measures squared distance, which a mean minimises. With skewed
noise it would widen the kernel until each mode had become the mean of its branch.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core.arrays import Array, weighted_quantile
from ..kernels.estimator import ModeEstimator
from ..kernels.sample import Sample
from ..kernels.shapes import Bell, Gaussian, wrap

#: A peak has moved if it is this many standard errors from that of a narrower kernel.
_STANDARD_ERRORS = 3.0
#: Kernels narrower than this share of the residuals' spread are too noisy to compare.
_NARROWEST = 0.4


def widest_steady(fitted: ModeEstimator, held: Sample, kernels: Sequence[Bell]) -> int:
    """Return the position of the widest kernel that leaves the residuals' peak in place.

    The residuals are leave-one-out distances to the nearest mode, with their signs,
    pooled over the predictors. The comparison is that of Lepski's method.

    Parameters
    ----------
    fitted : ModeEstimator
        The fit whose residuals are used.
    held : Sample
        The observations that give them.
    kernels : sequence of Gaussian or VonMises
        From narrow to wide.
    """
    modes = fitted.modes_without(held)
    nearest, _ = modes.nearest(np.arange(len(held)), held.y)
    held = held.take(nearest >= 0)
    last = len(kernels) - 1
    if len(held) < 2:
        return last
    errors = held.y - modes.location[nearest[nearest >= 0]]
    errors = wrap(errors) if modes.circular else errors
    residuals = replace(held, x=np.zeros((len(held), 1)), y=errors)
    spread = weighted_quantile(np.abs(errors), held.weights, 0.68)

    narrower: list[tuple[float, Array]] = []
    for position, kernel in enumerate(kernels):
        if kernel.reach(1) < _NARROWEST * spread:
            continue
        peak, influence = _peak(residuals, kernel)
        for other, other_influence in narrower:
            error = math.sqrt(((influence - other_influence) ** 2).sum())
            moved = abs(wrap(np.array(peak - other)) if modes.circular else peak - other)
            if moved > _STANDARD_ERRORS * error + 1e-4 * kernel.width:
                return position - 1
        narrower.append((peak, influence))
    return last


def _peak(residuals: Sample, kernel: Bell) -> tuple[float, Array]:
    """Return the residuals' highest mode, and each one's first-order effect on it."""
    pooled = ModeEstimator(residuals, (Gaussian(1.0),), kernel)
    peak = float(pooled.modes(residuals.x[:1]).highest().location[0])
    offsets, nudge = residuals.y - peak, 1e-3 * kernel.width
    bends = (kernel.slope(offsets + nudge) - kernel.slope(offsets - nudge)) / (2 * nudge)
    return peak, residuals.weights * kernel.slope(offsets) / (residuals.weights @ bends)
