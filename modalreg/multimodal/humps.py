"""Find humps of the response that chance cannot explain, and a kernel that shows them.

Modal cross-validation charges the square of the number of modes. So it prefers one mode
to two unless they are far apart and about equally likely, however many rows show both.
Taking the kernel that shows the most significant modes is an idea of Genovese,
Perone-Pacifico, Verdinelli and Wasserman (2013, arXiv:1312.7567).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, Index
from ..stats.kernels import Bell, Kernel
from ..stats.rounding import NARROWEST_STEPS, heap_spacing
from .criteria import MIN_DENSITY
from .kde.density import ResponseFilter, Slices
from .kde.estimator import ModeEstimator
from .kde.lattice import COARSE
from .kde.peaks import find_basins
from .kde.smoother import Smoother
from .residuals import Residuals

#: A hump is clear if it stands this many standard errors above both of its troughs: at
#: one value of the predictors, and in the pooled residuals, which are a single test.
_CLEAR_LOCALLY, _CLEAR_POOLED = 3.0, 2.0
#: A hump fewer standard errors high than this counts against the kernel that shows it.
_DOUBTFUL = 2.0
#: A kernel's evidence must reach this share of the number of modes in the fit.
_WORTH = 0.75
#: Humps are sought with kernels down to this share of the residuals' spread.
_FINEST = 0.15
#: They are sought at this many values of the predictors, of which this many must agree.
_PLACES, _AGREEING = 24, 4
#: They are sought in at most this many rows.
MOST_ROWS = 20_000


@dataclass(frozen=True)
class _Humps:
    """The modes of some densities, each with its height in standard errors."""

    densities: int
    owner: Index
    heights: Array

    def counts(self, least: float = -np.inf) -> Index:
        """Count the humps of each density that are higher than `least`."""
        return np.bincount(self.owner[self.heights > least], minlength=self.densities)

    @property
    def evidence(self) -> float:
        """Nearly the number of clear humps, less the number of doubtful ones."""
        return float(np.tanh(self.heights / _DOUBTFUL - 1).sum())


def separating_kernel(
    fitted: ModeEstimator,
    residuals: Residuals,
    kernels: Sequence[Bell],
    wider: Sequence[Kernel],
) -> tuple[bool, int | None]:
    """Look for humps that the fit has merged, and for the kernel that shows them best.

    They are sought at some values of the predictors. Failing that, they are sought in
    the pooled residuals, which have more power if the humps run side by side. The
    kernel is then the one that shows as many at the most values, and at half or more.

    Parameters
    ----------
    fitted : ModeEstimator
        The fit, on rows that are one observation each.
    residuals : Residuals
        From that fit.
    kernels : sequence of Gaussian or VonMises
        For the response; narrower than the fit's.
    wider : sequence of Kernel
        For the predictors, to suit branches that each hold only some of the rows.

    Returns
    -------
    merged : bool
        Whether any kernel shows a clear hump that the fit lacks.
    position : int or None
        Of the best kernel; None if each would bring too many doubtful humps with it.
    """
    sample, pooled = fitted.sample, residuals.sample
    finest = max(_FINEST * residuals.spread, NARROWEST_STEPS * heap_spacing(sample.y))
    usable = {i: kernel for i, kernel in enumerate(kernels) if kernel.reach(1) >= finest}
    points = sample.spaced(_PLACES)
    shown = fitted.modes(points).counts

    def local_humps(predictors: Sequence[Kernel]) -> dict[int, _Humps]:
        local = Smoother(sample, predictors, 0, pooled=False).at(points).sites
        weights = local * sample.weights
        return {i: _measure(sample.y, weights, kernel) for i, kernel in usable.items()}

    humps = local_humps(fitted.predictors)
    clear = [
        i
        for i, each in humps.items()
        if (each.counts(_CLEAR_LOCALLY) > shown).sum() >= _AGREEING
    ]
    if clear:
        best = max(clear, key=lambda i: humps[i].evidence)
        if humps[best].evidence >= _WORTH * shown.sum():
            return True, best

    together = (_measure(pooled.y, pooled.weights[None], k) for k in usable.values())
    hidden = max((each.counts(_CLEAR_POOLED)[0] for each in together), default=0) - 1
    if hidden < 1:
        return bool(clear), None
    humps = local_humps(wider)
    agreement = {i: np.mean(humps[i].counts() == shown + hidden) for i in usable}
    best = max(usable, key=lambda i: (agreement[i], humps[i].evidence))
    return (True, best) if agreement[best] >= 0.5 else (bool(clear), None)


def _measure(y: Array, weights: Array, kernel: Bell) -> _Humps:
    """Measure each mode above the higher of its troughs, in standard errors.

    `weights` has a row for each of m densities and a column for each observation.
    """
    response = ResponseFilter(y, kernel, COARSE)
    lattice = response.lattice
    spread = lattice.spread(y)
    sums, squares = (
        np.ascontiguousarray(each @ spread) for each in (weights, weights**2)
    )
    supported = np.asarray(weights.any(axis=1))
    slices = Slices(response.apply(sums), lattice, supported, COARSE.floor)
    humps = find_basins(slices, MIN_DENSITY)
    offsets = lattice.nodes - humps.location[:, None]
    sides = np.stack([-humps.below, humps.above])[:, :, None]
    rises = kernel(offsets) - kernel(offsets - sides)
    variance = (rises**2 * squares[humps.point]).sum(axis=2)
    error = np.sqrt(np.where(variance > 0, variance, np.inf))
    heights = ((rises * sums[humps.point]).sum(axis=2) / error).min(axis=0)
    return _Humps(len(weights), humps.point, heights)
