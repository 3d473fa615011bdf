"""Read from the residuals whether the response's kernel is too wide.

Modal cross-validation measures squared distance, which a mean minimises, and charges
for each mode. With skewed noise it would widen the kernel until each mode had become
the mean of its branch, and it merges humps that overlap.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Array, Index, weighted_quantile
from ..kernels.estimator import ModeEstimator
from ..kernels.lattice import COARSE, FINE, Accuracy
from ..kernels.sample import Sample
from ..kernels.shapes import Bell, Gaussian, separation, wrap
from ..kernels.smoother import Smoother

#: A peak has moved if it is this many standard errors from that of a narrower kernel.
_MOVED = 3.0
#: Kernels narrower than this share of the residuals' spread are too noisy to compare.
_NARROWEST = 0.4
#: A second hump is this many standard errors above its trough, and this high beside
#: the first. It is sought with kernels down to this share of the spread.
_APART, _HIGH, _FINEST = 3.0, 0.25, 0.1
#: Humps are sought at this many values of the predictors, in at most this many rows.
_PLACES, _MOST_ROWS = 8, 20_000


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
        narrower: list[tuple[Array, Array]] = []
        for position, kernel in enumerate(kernels):
            if kernel.reach(1) < _NARROWEST * self.spread:
                continue
            peak, influence = self._peak(kernel)
            for other, other_influence in narrower:
                error = np.linalg.norm(influence - other_influence)
                moved = separation(peak, other, kernel.circular)[0]
                if moved > _MOVED * error + 1e-4 * kernel.width:
                    return position - 1
            narrower.append((peak, influence))
        return len(kernels) - 1

    def have_two_humps(self, kernels: Sequence[Bell]) -> bool:
        """Say whether any of the kernels shows a second peak beyond doubt."""
        return any(
            _clear_peaks(self._pooled(kernel, COARSE), self.sample.x[:1])[0] > 1
            for kernel in kernels
        )

    def _pooled(self, kernel: Bell, accuracy: Accuracy = FINE) -> ModeEstimator:
        return ModeEstimator(self.sample, (Gaussian(1.0),), kernel, accuracy=accuracy)

    def _peak(self, kernel: Bell) -> tuple[Array, Array]:
        """Return the highest mode, and each residual's first-order effect on it."""
        peak = self._pooled(kernel).modes(self.sample.x[:1]).highest().location
        offsets, weights = self.sample.y - peak, self.sample.weights
        nudge = 1e-3 * kernel.width
        bends = (kernel.slope(offsets + nudge) - kernel.slope(offsets - nudge)) / (
            2 * nudge
        )
        return peak, weights * kernel.slope(offsets) / (weights @ bends)


def merges_humps(
    fitted: ModeEstimator, residuals: Residuals, kernels: Sequence[Bell]
) -> bool:
    """Say whether narrower kernels show peaks, beyond doubt, that the fit lacks.

    They are sought in the pooled residuals, and at a few values of the predictors, of
    which two must agree.
    """
    kernels = [each for each in kernels if each.reach(1) >= _FINEST * residuals.spread]
    if residuals.have_two_humps(kernels):
        return True
    fitted = replace(fitted, sample=fitted.sample.draw(_MOST_ROWS))
    x = fitted.sample.x
    points = x[(2 * np.arange(_PLACES) + 1) * len(x) // (2 * _PLACES)]
    counts = fitted.modes(points).counts
    return any(
        (_clear_peaks(replace(fitted, response=kernel), points) > counts).sum() > 1
        for kernel in kernels
    )


def _clear_peaks(estimator: ModeEstimator, points: Array) -> Index:
    """Count the modes at each point that stand clear of the troughs on both sides."""
    sample, kernel = estimator.sample, estimator.response
    humps = estimator.basins(points, _HIGH)
    exact = Smoother(sample, estimator.predictors, 0, pooled=False)
    weights = (exact.at(points).sites * sample.weights)[humps.point]
    offsets = sample.y - humps.location[:, None]
    sides = np.stack([-humps.below, humps.above])[:, :, None]
    rises = weights * (kernel(offsets) - kernel(offsets - sides))
    clear = (rises.sum(axis=2) > _APART * np.linalg.norm(rises, axis=2)).all(axis=0)
    return np.bincount(humps.point[clear], minlength=len(points))
