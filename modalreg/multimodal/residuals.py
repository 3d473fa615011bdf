"""Read from the residuals whether the response's kernel is too wide.

Modal cross-validation measures squared distance, which a mean minimises. With skewed
noise it would widen the kernel until each mode had become the mean of its branch.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Array
from ..stats.kernels import Bell, Gaussian, separation, wrap
from ..stats.robust import weighted_quantile
from ..stats.sample import Sample
from .kde.estimator import ModeEstimator

#: A peak has moved if it is this many standard errors from that of a narrower kernel.
#: Once any has, the noise is known to be skewed, and the second number is enough.
_MOVED, _MOVED_IF_SKEWED = 3.0, 2.0
#: Kernels narrower than this share of the spread of 500 residuals are too noisy to
#: compare. It falls as the best width for one peak does, as n to the power -1/7.
_NARROWEST = 0.4


@dataclass(frozen=True)
class Residuals:
    """Signed leave-one-out distances to the nearest mode, pooled over the predictors.

    Attributes
    ----------
    sample : Sample
        Its response is the residual, and its predictor is zero.
    spread : float
        A robust standard deviation.
    """

    sample: Sample
    spread: float

    @classmethod
    def of(cls, fitted: ModeEstimator, held: Sample) -> Residuals | None:
        """Return the residuals of some observations; None if hardly any has a mode."""
        modes = fitted.modes_without(held)
        nearest, _ = modes.nearest(np.arange(len(held)), held.y)
        held = held.take(nearest >= 0)
        if len(held) < 2:
            return None
        errors = held.y - modes.location[nearest[nearest >= 0]]
        errors = wrap(errors) if modes.circular else errors
        spread = float(weighted_quantile(np.abs(errors), held.weights, 0.68))
        return cls(replace(held, x=np.zeros((len(held), 1)), y=errors), spread)

    def widest_steady(self, kernels: Sequence[Bell]) -> int:
        """Return the position of the widest kernel that leaves the peak in place.

        The kernels go from narrow to wide, and are compared as in Lepski's method.
        """
        finest = _NARROWEST * self.spread * min(500 / len(self.sample), 1) ** (1 / 7)
        narrower: list[tuple[Array, Array]] = []
        doubts: list[int] = []
        for position, kernel in enumerate(kernels):
            if kernel.reach(1) < finest:
                continue
            peak, influence = self._peak(kernel)
            for other, other_influence in narrower:
                error = np.linalg.norm(influence - other_influence)
                moved = separation(peak, other, kernel.circular)[0] - 1e-4 * kernel.width
                if moved > _MOVED_IF_SKEWED * error:
                    doubts.append(position)
                if moved > _MOVED * error:
                    return doubts[0] - 1
            narrower.append((peak, influence))
        return len(kernels) - 1

    def _peak(self, kernel: Bell) -> tuple[Array, Array]:
        """Return the highest mode, and each residual's first-order effect on it."""
        pooled = ModeEstimator(self.sample, (Gaussian(1.0),), kernel)
        peak = pooled.modes(self.sample.x[:1]).highest().location
        offsets, weights = self.sample.y - peak, self.sample.weights
        nudge = 1e-3 * kernel.width
        bends = (kernel.slope(offsets + nudge) - kernel.slope(offsets - nudge)) / (
            2 * nudge
        )
        return peak, weights * kernel.slope(offsets) / (weights @ bends)
