"""The criteria of CV-SIMEX, for a predictor that is measured with error."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array, Mask
from ...core.parallel import RandomState, spawn_seeds
from ...stats.kernels import Bell, Kernel
from ...stats.sample import Sample
from ..kde.density import ConditionalDensity, ResponseFilter
from ..kde.lattice import COARSE
from ..kde.peaks import find_modes
from ..kde.smoother import Smoother
from ..record import BandwidthTrials
from .crossval import MIN_DENSITY, Scores, density_losses, validation_splits
from .pilot import BandwidthPilot


@dataclass(frozen=True)
class NoisierValidation:
    """Criterion (14) of Chen (2018) for a fit to noisier copies of a predictor.

    Attributes
    ----------
    sample : Sample
        Gives the responses and the weights.
    cleaner, noisier : ndarray, shape (replicates, n, 1)
        The values that stand for the truth, and the same with one more error each.
    scored : ndarray of bool, shape (replicates, n)
        The rows that count, which is the weight function of (14).
    """

    sample: Sample
    cleaner: Array
    noisier: Array
    scored: Mask

    def __call__(self, predictors: Sequence[Kernel], responses: Sequence[Bell]) -> Scores:
        """Return the criterion, averaged over replicates, for each response kernel."""
        means = [
            np.mean(
                [self._one(i, predictors, response) for i in range(len(self.scored))], 0
            )
            for response in (ResponseFilter(self.sample.y, k, COARSE) for k in responses)
        ]
        return Scores(*np.transpose(means))

    def _one(
        self, replicate: int, predictors: Sequence[Kernel], response: ResponseFilter
    ) -> Array:
        sample = replace(self.sample, x=self.noisier[replicate])
        held = sample.take(self.scored[replicate])
        points = self.cleaner[replicate, self.scored[replicate]]
        sums = np.zeros(2)
        for fold, others, within in validation_splits(sample, held):
            smoother = Smoother(others, predictors, 0)
            density = ConditionalDensity(others, smoother, response)
            for rows in density.blocks(len(fold)):
                part = held.take(fold[rows])
                weights = smoother.at(points[fold[rows]], part if within else None)
                slices = density.slices(weights, part.y)
                counts = find_modes(slices, MIN_DENSITY).counts
                sums += np.stack([density_losses(slices, part.y), counts]) @ part.weights
        return sums / held.weights.sum()


def simex_criteria(
    pilot: BandwidthPilot, law: str, sd: float, replicates: int, random_state: RandomState
) -> tuple[NoisierValidation, NoisierValidation]:
    """Return CV* and CV** of Chen (2018), Section 4.2.1."""
    sample, typical = pilot.sample, pilot.typical()
    size = (2, *sample.x.shape)
    errors = np.stack(
        [
            rng.laplace(0, sd / math.sqrt(2), size)
            if law == "laplace"
            else rng.normal(0, sd, size)
            for rng in map(np.random.default_rng, spawn_seeds(random_state, replicates))
        ],
        axis=1,
    )
    errors[..., 1:] = 0  # A stratum is known exactly.
    observed = np.broadcast_to(sample.x, errors[0].shape)
    once, twice = observed + np.cumsum(errors, axis=0)

    def criterion(cleaner: Array, noisier: Array) -> NoisierValidation:
        scored = np.array([typical & pilot.interior(x) for x in cleaner])
        return NoisierValidation(sample, cleaner, noisier, scored)

    return criterion(observed, once), criterion(once, twice)


def extrapolate(stages: Sequence[BandwidthTrials], law: str, size: float) -> float:
    """Return the bandwidth for the observed predictor, from the two stages' scores.

    It is the square of the first stage's minimiser over the second's. That suits the
    density and undersmooths its modes (Chen, 2018, Section 4.2.1): under Laplace error
    their best bandwidths fall as `size` to the powers -1/10 and -1/12, and the result is
    widened by the ratio. Under normal error the two rates are the same.
    """
    once, twice = (_minimiser(each.bandwidths[:, 0], each.scores) for each in stages)
    return once**2 / twice * (size ** (1 / 10 - 1 / 12) if law == "laplace" else 1.0)


def _minimiser(bandwidths: Array, scores: Array) -> float:
    """Refine the best of increasing bandwidths by a parabola through its neighbours.

    Extrapolation would otherwise triple the error of the grid.
    """
    best = int(scores.argmin())
    if best in (0, len(scores) - 1):
        return float(bandwidths[best])
    near = slice(best - 1, best + 2)
    rises = scores[near] - scores[best]
    logs = np.log(bandwidths[near] / bandwidths[best])
    curvature, slope, _ = np.polyfit(logs, rises / rises.max(), 2)
    return float(bandwidths[best] * np.exp(-slope / (2 * curvature)))
