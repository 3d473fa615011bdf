"""The bootstrap estimate of the Hausdorff error, as a criterion for bandwidths."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, Index
from ..core.parallel import RandomState, spawn_seeds
from ..stats.kernels import Bell, Kernel
from ..stats.sample import Sample
from .criteria import MIN_DENSITY, Scores, mode_loss
from .kde.density import ResponseFilter, Slices
from .kde.lattice import COARSE, by_rows
from .kde.modesets import ModeSets
from .kde.peaks import find_modes
from .kde.smoother import Smoother
from .pilot import Pilot
from .population import Population

#: The error is averaged over this many of the rows, evenly spread through them.
_POINTS = 60
#: Resamples whose densities are held at once.
_BATCH = 25


@dataclass(frozen=True)
class BootstrapError:
    """The criterion of Alonso-Pena and Crujeiras (2020), Section 4.2.

    Attributes
    ----------
    sample : Sample
        The rows whose predictors and weights every resample keeps.
    responses : ndarray, shape (resamples, n)
        Drawn from the mixture.
    rows : ndarray of int, shape (m,)
        Where the error is measured.
    truth : ModeSets
        The mixture's modes there.
    components : int
        The size of the mixture.
    degree : {0, 1}
        Of the local polynomial.
    largest_miss : float
        Greater distances, and a point with no mode, count as this.
    """

    sample: Sample
    responses: Array
    rows: Index
    truth: ModeSets
    components: int
    degree: int
    largest_miss: float

    @classmethod
    def simulate(
        cls, pilot: Pilot, degree: int, n_boot: int, random_state: RandomState
    ) -> BootstrapError:
        """Fit a mixture of spline regressions to the typical rows, and resample it."""
        sample = pilot.sample.take(pilot.typical())
        population = Population.fit(sample, pilot)
        seeds = spawn_seeds(random_state, n_boot)
        responses = np.array([population.draw(np.random.default_rng(s)) for s in seeds])

        inner = np.flatnonzero(pilot.interior(sample.x))
        running = np.cumsum(sample.weights[inner])
        marks = (np.arange(_POINTS) + 0.4321) / _POINTS * running[-1]
        rows = inner[np.searchsorted(running, marks)]
        truth, components = population.modes(rows), population.mixture.components
        return cls(sample, responses, rows, truth, components, degree, pilot.largest_miss)

    def __call__(self, predictors: Sequence[Kernel], responses: Sequence[Bell]) -> Scores:
        """Return the mean loss of the Hausdorff distance, for each response kernel."""
        smoother = Smoother(self.sample, predictors, self.degree, pooled=False)
        local = smoother.at(self.sample.x[self.rows])
        weights = local.sites * self.sample.weights
        truth = self.truth.at(np.tile(np.arange(len(self.rows)), len(self.responses)))
        scores, counts = [], []
        for kernel in responses:
            modes = ModeSets.join(
                _modes(self.responses[i : i + _BATCH], weights, kernel)
                for i in range(0, len(self.responses), _BATCH)
            )
            distance = np.minimum(modes.hausdorff(truth), self.largest_miss)
            scores.append(mode_loss(distance, modes.circular).mean())
            counts.append(modes.counts.mean())
        return Scores(np.array(scores), np.array(counts))


def _modes(responses: Array, weights: Array, kernel: Bell) -> ModeSets:
    """Find the modes of (b, n) resamples under (m, n) weights, resample by resample."""
    resamples, rows = responses.shape
    response = ResponseFilter(responses.ravel(), kernel, COARSE)
    size = response.lattice.size
    nodes, shares = response.lattice.stencils(responses.T.ravel())
    nodes += size * np.tile(np.arange(resamples), rows)[:, None]
    spread = by_rows(nodes.reshape(rows, -1), shares.reshape(rows, -1), resamples * size)
    pooled = (spread.T @ weights.T).reshape(resamples, size, -1).swapaxes(1, 2)
    values = response.apply(np.ascontiguousarray(pooled).reshape(-1, size))
    supported = np.tile(weights.any(axis=1), resamples)
    return find_modes(
        Slices(values, response.lattice, supported, COARSE.floor), MIN_DENSITY
    )
