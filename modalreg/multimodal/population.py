"""The population from which the bootstrap selector draws: a fitted mixture."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, stats

from ..core.arrays import Array, Index
from ..mixture.distribution import Mixture
from ..mixture.em import fit_mixture
from ..splines import place_basis
from ..stats.kernels import TURN
from ..stats.sample import Sample
from .criteria import MIN_DENSITY
from .kde.modesets import ModeSets
from .pilot import Pilot, neighbour_gaps

#: A row's local spread is the gap to the nearest quarter of this many neighbours. That
#: is within its own branch, if there are up to four.
_NEIGHBOURS = 16
#: A spread that changes by less than this factor is taken as constant.
_CHANGING = 1.7


@dataclass(frozen=True)
class Population:
    """A mixture of spline regressions whose components swell and shrink together.

    Attributes
    ----------
    mixture : Mixture
        The law of the response over `stretch`.
    basis : ndarray, shape (n, p)
        Its basis at each row.
    stretch : ndarray, shape (n,)
        The relative spread at each row; all ones if it is constant, as for an angle.
    """

    mixture: Mixture
    basis: Array
    stretch: Array

    @classmethod
    def fit(cls, sample: Sample, pilot: Pilot) -> Population:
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
            stretch, terms = _relative_spread(sample, pilot)
            if np.divide(*np.quantile(stretch, [0.95, 0.05])) > _CHANGING:
                scaled = np.column_stack([basis / stretch[:, None], np.ones(len(basis))])
                padded = [np.pad(each, (0, 1)) for each in penalties]
                uneven = fit_mixture(scaled, sample.y / stretch, counts, penalties=padded)
                cost = 2 * counts @ np.log(stretch) + terms * np.log(counts.sum())
                if uneven.bic + cost < even.bic:
                    return cls(uneven.mixture, scaled, stretch)
        return cls(even.mixture, basis, np.ones(len(sample)))

    def draw(self, rng: np.random.Generator) -> Array:
        """Return a new response for each row."""
        return self.stretch * self.mixture.simulate(self.basis, rng)

    def modes(self, rows: Index) -> ModeSets:
        """Return the modes at some rows that are high enough for a selector to count."""
        modes = self.mixture.modes(self.basis[rows])
        found = ~np.isnan(modes)
        heights = self.mixture.density(self.basis[rows], np.where(found, modes, 0.0))
        places = (modes * self.stretch[rows, None])[found]
        circular, point = self.mixture.circular, np.nonzero(found)[0]
        sets = ModeSets(len(rows), circular, point, places, heights[found])
        return sets.take(sets.relative_density() >= MIN_DENSITY)


def _relative_spread(sample: Sample, pilot: Pilot) -> tuple[Array, int]:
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
