"""The kernel estimator of conditional modes, with its bandwidths fixed."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.arrays import Array
from ...stats.kernels import Bell, Kernel
from ...stats.sample import Sample
from .density import ConditionalDensity, ResponseFilter
from .lattice import FINE, Accuracy
from .modesets import Basins, ModeSets
from .peaks import find_basins, find_modes
from .smoother import Smoother


@dataclass(frozen=True)
class ModeEstimator:
    """Equation (9) of Chen (2018); (2.5) and (2.9) of Alonso-Pena and Crujeiras (2020).

    Points have shape (m, d), and angles are in radians.

    Attributes
    ----------
    sample : Sample
        The observations.
    predictors : tuple of Kernel
        A kernel for each predictor.
    response : Gaussian or VonMises
        The kernel of the response.
    degree : {0, 1}
        Local constant or local linear weights.
    min_density : float
        Modes lower than this share of the highest at their point are dropped.
    accuracy : Accuracy
        Of the response's lattice.
    """

    sample: Sample
    predictors: tuple[Kernel, ...]
    response: Bell
    degree: int = 0
    min_density: float = 0.1
    accuracy: Accuracy = FINE

    @cached_property
    def density(self) -> ConditionalDensity:
        """The conditional density. Building it is the only pass over the rows."""
        return ConditionalDensity(
            self.sample,
            Smoother(self.sample, self.predictors, self.degree),
            ResponseFilter(self.sample.y, self.response, self.accuracy),
        )

    def modes(self, points: Array) -> ModeSets:
        """Return the modes at each point; none where it is far from any data."""
        blocks = self.density.at(points)
        return ModeSets.join(find_modes(each, self.min_density) for each in blocks)

    def basins(self, points: Array, min_density: float | None = None) -> Basins:
        """Return the modes with their basins, at another threshold if one is given."""
        least = self.min_density if min_density is None else min_density
        return Basins.join(find_basins(each, least) for each in self.density.at(points))

    def modes_without(self, held: Sample) -> ModeSets:
        """Return the modes at each of some observations, estimated without it."""
        blocks = self.density.leaving_out(held)
        return ModeSets.join(find_modes(each, self.min_density) for each in blocks)

    def mean_shift(self, points: Array, y: Array) -> Array:
        """Return the step of the conditional mean shift from `y`, one for each point.

        It is summed over the rows with no lattice, and is zero at a mode. The step is
        that of Algorithms 1 and 2 of Alonso-Pena and Crujeiras (2020), to first order
        on a circle. Signed weights enter its denominator by their size.
        """
        sample, response = self.sample, self.response
        exact = Smoother(sample, self.predictors, self.degree, pooled=False)
        steps = np.empty(len(y))
        for i, start in enumerate(y):
            offsets = sample.y - start
            pull = exact.at(points[i : i + 1]).sites[0] * sample.weights
            pull *= response(offsets)
            offsets = np.sin(offsets) if response.circular else offsets
            steps[i] = pull @ offsets / np.abs(pull).sum()
        return steps
