"""The bootstrap estimate of the Hausdorff error, as a criterion for bandwidths."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, stats

from ...core.arrays import Array, Index
from ...core.parallel import RandomState, spawn_seeds
from ...mixture.distribution import Mixture
from ...mixture.estimate import fit_mixture
from ...splines import place_basis
from ...stats.kernels import TURN, Bell, Kernel
from ...stats.modesets import ModeSets
from ...stats.sample import Sample
from ..kde.density import ResponseFilter, Slices
from ..kde.lattice import COARSE, by_rows
from ..kde.peaks import find_modes
from ..kde.smoother import Smoother
from .crossval import MIN_DENSITY, Scores, mode_loss
from .pilot import BandwidthPilot, neighbour_gaps

#: The error is averaged over this many of the rows, evenly spread through them.
_POINTS = 60
#: Resamples whose densities are held at once.
_BATCH = 25
#: A row's local spread is the gap to the nearest quarter of this many neighbours. That
#: is within its own branch, if there are up to four.
_NEIGHBOURS = 16
#: A spread that changes by less than this factor is taken as constant.
_CHANGING = 1.7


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
        cls, pilot: BandwidthPilot, degree: int, n_boot: int, random_state: RandomState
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


@dataclass(frozen=True)
class Population:
    """A mixture of spline regressions whose components swell and shrink together.

    Attributes
    ----------
    mixture : Mixture
        The law of the response over `scale`.
    basis : ndarray, shape (n, p)
        Its basis at each row.
    scale : ndarray, shape (n,)
        The relative spread at each row; all ones if it is constant, as for an angle.
    """

    mixture: Mixture
    basis: Array
    scale: Array

    @classmethod
    def fit(cls, sample: Sample, pilot: BandwidthPilot) -> Population:
        """Choose by BIC the number of components, and whether their spread changes.

        With a constant spread alone, extra components would imitate a changing one, and
        their modes would be taken for real.
        """
        circular = pilot.circular[-1]
        basis, penalties = _additive_splines(sample, pilot.circular)
        counts = sample.weights * (sample.effective_size / sample.weights.sum())
        even = fit_mixture(
            basis, sample.y, counts, circular=circular, penalties=penalties
        )
        if not circular and len(sample) > 4 * _NEIGHBOURS:
            scale, terms = _relative_spread(sample, pilot)
            if np.divide(*np.quantile(scale, [0.95, 0.05])) > _CHANGING:
                scaled = np.column_stack([basis / scale[:, None], np.ones(len(basis))])
                padded = [np.pad(each, (0, 1)) for each in penalties]
                uneven = fit_mixture(scaled, sample.y / scale, counts, penalties=padded)
                cost = 2 * counts @ np.log(scale) + terms * np.log(counts.sum())
                if uneven.bic + cost < even.bic:
                    return cls(uneven.mixture, scaled, scale)
        return cls(even.mixture, basis, np.ones(len(sample)))

    def draw(self, rng: np.random.Generator) -> Array:
        """Return a new response for each row."""
        return self.scale * self.mixture.simulate(self.basis, rng)

    def modes(self, rows: Index) -> ModeSets:
        """Return the modes at some rows that are high enough for a selector to count."""
        modes = self.mixture.modes(self.basis[rows])
        found = ~np.isnan(modes)
        heights = self.mixture.density(self.basis[rows], np.where(found, modes, 0.0))
        locations = (modes * self.scale[rows, None])[found]
        circular, point = self.mixture.circular, np.nonzero(found)[0]
        sets = ModeSets(len(rows), circular, point, locations, heights[found])
        return sets.take(sets.relative_density() >= MIN_DENSITY)


def _relative_spread(sample: Sample, pilot: BandwidthPilot) -> tuple[Array, int]:
    """Fit the log of the local spread by a quadratic in each predictor's rank.

    An angle gets one harmonic. The number of terms is returned too.
    """
    gaps = neighbour_gaps(sample, pilot.spans, pilot.circular, _NEIGHBOURS)
    local = np.maximum(np.quantile(gaps, 0.25, axis=1), pilot.steps[-1] / 2)
    columns = []
    for x, angle in zip(sample.x.T, pilot.circular, strict=False):
        rank = stats.rankdata(x) / len(x)
        columns += [np.cos(x), np.sin(x)] if angle else [rank, rank**2]
    design = np.column_stack(columns)
    design -= design.mean(axis=0)
    logs = np.log(np.maximum(local, 1e-3 * pilot.noise))
    return np.exp(design @ np.linalg.lstsq(design, logs, rcond=1e-9)[0]), len(columns)


def _additive_splines(
    sample: Sample, circular: Sequence[bool]
) -> tuple[Array, list[Array]]:
    """Return a cubic spline basis for each predictor, side by side, and the penalties."""
    pieces = int(np.clip(1.5 * len(sample) ** (1 / 3), 4, 20))
    designs, penalties = [np.ones((len(sample), 1))], [np.zeros((1, 1))]
    for x, angle in zip(sample.x.T, circular, strict=False):
        distinct = np.unique(x)
        if len(distinct) < 2:
            continue
        # Knots at quantiles of the distinct values are safe from heaps and outliers.
        basis, _ = place_basis(
            distinct,
            np.ones(len(distinct)),
            b=pieces if angle else min(pieces, len(distinct) - 1),
            knots="uniform" if angle else "quantile",
            period=TURN if angle else None,
        )
        designs.append(basis.design(x).toarray())
        penalties.append(basis.penalty())
    blocks = [
        linalg.block_diag(*(each * (i == j) for i, each in enumerate(penalties)))
        for j in range(1, len(penalties))
    ]
    return np.hstack(designs), blocks
