"""The conditional density as a mixture with smooth means, spreads and shares.

This is the model of Chen (2018, Section 6.1), also called a mixture of experts. It gives
the modes under ``method="mixture"``, and is the pilot of the kernel estimator's default.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import linalg

from ..core.arrays import Array, Index, Mask
from ..core.notes import Note
from ..formula.basis import additive_basis
from ..mixture.design import formula_data
from ..mixture.distribution import LocalMixture
from ..mixture.estimate import fit_known_components, fit_mixture, refit_mixture
from ..mixture.problem import MixtureData
from ..splines import AdditiveBasis, SplineBasis
from ..stats.kernels import TURN
from ..stats.modesets import Basins
from ..stats.sample import Sample
from .coordinates import Coordinates, resolution
from .estimate import cross_fitted_modes
from .kde.smoother import FAR, SameStratum
from .record import Experts

#: The most components that BIC may choose, and the random starts for each number.
MOST_COMPONENTS, _STARTS = 6, 2
#: The most pieces of one predictor's spline, and of all together.
_MOST_PIECES, _ALL_PIECES = 24, 36
#: Even a small sample gets this many, or a second component would make up for a stiff curve.
_USUAL_PIECES = 12
#: Strata may each have a mixture of their own if all have this many observations.
_FEWEST_APART = 50
#: The range of a predictor, in the distances over which the density can change.
_WIDTHS_IN_RANGE = 40
#: The most rows that are evaluated at once, and that are refitted in a bootstrap.
_BLOCK, _REFITTED = 2000, 20_000


@dataclass(frozen=True)
class MixtureModes:
    """A `ModalDensity` that is a mixture of regressions.

    Attributes
    ----------
    sample : Sample
        The observations.
    coordinates : Coordinates
    parts : tuple of Experts
        One mixture, or one for each stratum.
    min_density : float
        Modes lower than this share of the highest at their point are dropped.
    """

    sample: Sample
    coordinates: Coordinates
    parts: tuple[Experts, ...]
    min_density: float = 0.0

    @property
    def dimension(self) -> int:
        """The number of numeric predictors."""
        return len(self.coordinates.predictors)

    @cached_property
    def circular(self) -> tuple[bool, ...]:
        """Which coordinates of a point are angles."""
        angles = tuple(axis.circular for axis in self.coordinates.predictors)
        return angles + (False,) * (self.coordinates.strata is not None)

    @cached_property
    def widths(self) -> Array:
        """For each coordinate, the distance over which the density can change."""
        widths = np.where(self.circular, TURN, np.ptp(self.sample.x, axis=0))
        widths = np.where(widths > 0, widths, 1.0) / _WIDTHS_IN_RANGE
        widths[self.dimension :] = SameStratum.width
        return widths

    @property
    def cost(self) -> int:
        """About the number of terms summed for the modes at one point."""
        return 100 * self.components**2

    @property
    def components(self) -> int:
        """The most components in any stratum."""
        return max(part.fit.mixture.components for part in self.parts)

    @property
    def pools_strata(self) -> bool:
        """Whether there are strata, and one mixture serves them all."""
        return self.coordinates.strata is not None and self.parts[0].stratum is None

    def laws(self, points: Array) -> Iterator[tuple[Index, LocalMixture]]:
        """Yield blocks of the points that are near the data, with the law at each."""
        x, numeric = self.sample.x, slice(self.dimension)
        for part in self.parts:
            own = x[_members(x, part.stratum)]
            reach = np.where(self.circular, np.inf, FAR * self.widths)
            near = (points >= own.min(axis=0) - reach) & (
                points <= own.max(axis=0) + reach
            )
            near = near[:, numeric].all(axis=1) & _members(points, part.stratum)
            rows = np.flatnonzero(near & (points[:, self.dimension :] >= 0).all(axis=1))
            for block in np.split(rows, range(_BLOCK, len(rows), _BLOCK)):
                basis = _matrix(self.coordinates, part.basis, part.splines, points[block])
                yield block, part.fit.mixture.at(basis)

    def on_grid(self, points: Array, y: Array) -> tuple[Array, Mask]:
        """Return the (m, len(y)) densities, and which points have data near them."""
        return self._densities(points, np.broadcast_to(y, (len(points), len(y))))

    def at_pairs(self, points: Array, y: Array) -> tuple[Array, Mask]:
        """Return the same for one value of `y` at each point."""
        return self._densities(points, y)

    def profiles(self, points: Array) -> Iterator[tuple[Index, Array, Array]]:
        """Yield blocks of points, with a grid of the response at each and the density."""
        for rows, law in self.laws(points):
            grid = law.grid(nodes=120)
            yield rows, grid, law.density(grid)

    def basins(self, points: Array, min_density: float | None = None) -> Basins:
        """Return the modes with their basins, at another threshold if one is given."""
        most, rows, blocks = self.components, [], []
        for block, law in self.laws(points):
            found = law.basins()
            means = np.pad(found.means, ((0, 0), (0, most - found.means.shape[1])))
            rows.append(block)
            blocks.append(replace(found, means=means))
        found = type(blocks[0]).join(blocks).placed(np.concatenate(rows), len(points))
        least = self.min_density if min_density is None else min_density
        return found.take(found.relative_density() >= least)

    modes = basins

    def modes_without(self, held: Sample) -> Basins:
        """Return the modes at each of some observations, from a fit to the other folds."""
        return cross_fitted_modes(self, held)

    def coarsened(self) -> Self:
        """Return the fit itself: a refit starts from it, and is quick."""
        return self

    def refit(self, sample: Sample, min_density: float) -> Self:
        """Return the fit to other rows, with the same components and smoothing."""
        parts = []
        for part in self.parts:
            rows = sample.take(_members(sample.x, part.stratum))
            if len(rows) > 1:
                data = _data(rows, self.coordinates, part.basis, part.splines)
                fit = replace(part.fit, mixture=refit_mixture(part.fit, data))
                part = replace(part, fit=fit)
            parts.append(part)
        return replace(self, parts=tuple(parts), min_density=min_density)

    def simulate(self, points: Array, seeds: Sequence[np.random.SeedSequence]) -> Array:
        """Draw a response at each of some points near the data, for each seed."""
        responses, laws = np.zeros((len(seeds), len(points))), list(self.laws(points))
        for y, rng in zip(responses, map(np.random.default_rng, seeds), strict=True):
            for rows, law in laws:
                y[rows] = law.simulate(rng)
        return responses

    def _densities(self, points: Array, y: Array) -> tuple[Array, Mask]:
        heights, supported = np.zeros(y.shape), np.zeros(len(points), dtype=bool)
        for rows, law in self.laws(points):
            heights[rows], supported[rows] = law.density(y[rows]), True
        return heights, supported


def fit_experts(
    sample: Sample,
    coordinates: Coordinates,
    components: int | Sequence[int] | None = None,
    seed: int | np.random.SeedSequence = 0,
) -> tuple[tuple[Experts, ...], tuple[Note, ...]]:
    """Fit the mixture, with notes on its basis.

    A formula with smooths is read as it stands. Otherwise each numeric predictor gets a
    spline, and BIC chooses between a shift for each stratum and a mixture for each. A
    sequence of `components` has a number for each stratum, and asks for the second.
    """
    basis, notes = _formula_basis(sample, coordinates)

    def fit(stratum: float | None, count: int | None) -> Experts:
        rows = sample.take(_members(sample.x, stratum))
        splines = () if basis else _splines(rows, coordinates)
        options: dict[str, Any] = {"max_components": MOST_COMPONENTS, "starts": _STARTS}
        data = _data(rows, coordinates, basis, splines)
        found = fit_mixture(
            data,
            varying=True,
            components=count,
            max_iter=300,
            random_state=seed,
            **options,
        )
        return Experts(found, splines, basis, stratum)

    def apart(counts: Sequence[int | None]) -> tuple[Experts, ...]:
        return tuple(map(fit, codes.tolist(), counts))

    codes, stratum = np.unique(sample.x[:, -1], return_inverse=True)
    if isinstance(components, Sequence):
        return apart(components), notes
    candidates: list[tuple[Experts, ...]] = [(fit(None, components),)]
    separable = basis is None and coordinates.strata is not None and len(codes) > 1
    if separable and np.bincount(stratum, sample.copies).min() >= _FEWEST_APART:
        candidates.append(apart([components] * len(codes)))

    def bic(parts: tuple[Experts, ...]) -> float:
        # Weighted log densities are on the same scale in every fit only if taken anew.
        heights, _ = MixtureModes(sample, coordinates, parts).at_pairs(sample.x, sample.y)
        size = sample.effective_size / candidates[0][0].fit.design_effect
        mean = np.average(np.log(np.maximum(heights, 1e-300)), weights=sample.weights)
        return sum(part.fit.parameters for part in parts) * np.log(size) - 2 * size * mean

    return (min(candidates, key=bic) if len(candidates) > 1 else candidates[0]), notes


def fit_class_shares(classes: Sample, coordinates: Coordinates) -> Experts:
    """Fit the probabilities of a response that numbers some classes from zero."""
    basis, _ = _formula_basis(classes, coordinates)
    splines = () if basis else _splines(classes, coordinates)
    data = replace(_data(classes, coordinates, basis, splines), circular=False)
    return Experts(fit_known_components(data), splines, basis, None)


def _members(points: Array, stratum: float | None) -> Mask:
    return np.full(len(points), True) if stratum is None else points[:, -1] == stratum


def _formula_basis(
    sample: Sample, coordinates: Coordinates
) -> tuple[AdditiveBasis | None, tuple[Note, ...]]:
    design = coordinates.design
    if not design.smooths:
        return None, ()
    return additive_basis(design, coordinates.terms(sample.x), _counts(sample))


def _counts(sample: Sample) -> Array:
    return sample.weights * (sample.effective_size / sample.weights.sum())


def _splines(sample: Sample, coordinates: Coordinates) -> tuple[SplineBasis, ...]:
    """Place a cubic spline for each predictor.

    The knots are spaced by the square root of the density of its distinct values, which
    leaves some in a sparse tail and most in the bulk.
    """
    most = min(_MOST_PIECES, _ALL_PIECES // len(coordinates.predictors))
    size = sample.effective_size
    wanted = max(1.5 * size ** (1 / 3), min(_USUAL_PIECES, size / 8))
    pieces = max(int(min(wanted, most) + 1e-6), 4)
    splines = []
    for x, axis in zip(sample.x.T, coordinates.predictors, strict=False):
        breaks = distinct = np.unique(x)
        if axis.circular:
            breaks = np.linspace(0, TURN, pieces + 1)
        elif len(distinct) == 1:
            breaks = distinct + np.array([0.0, 1.0])
        elif len(distinct) > pieces + 1:
            lengths = np.append(0, np.cumsum(np.sqrt(np.diff(distinct))))
            marks = (np.arange(1, pieces) - 1e-6) / pieces * lengths[-1]
            breaks = np.unique(distinct[np.r_[0, lengths.searchsorted(marks), -1]])
        splines.append(SplineBasis(breaks, periodic=axis.circular))
    return tuple(splines)


def _matrix(
    coordinates: Coordinates,
    basis: AdditiveBasis | None,
    splines: Sequence[SplineBasis],
    points: Array,
) -> Array:
    """Return the design at some points: the formula's, or the splines and the factors."""
    if basis is not None:
        return basis.matrix(coordinates.terms(points)).toarray()
    columns = [
        each.design(x).toarray() for each, x in zip(splines, points.T, strict=False)
    ]
    if (strata := coordinates.strata) is not None:
        levels = strata.decode(points[:, -1]).T
        columns += [
            each[level] for each, level in zip(strata.levels, levels, strict=True)
        ]
    return np.hstack(columns)


def _data(
    sample: Sample,
    coordinates: Coordinates,
    basis: AdditiveBasis | None,
    splines: Sequence[SplineBasis],
) -> MixtureData:
    counts, step = _counts(sample), resolution(sample.draw(_REFITTED).y)
    if basis is not None:
        terms = coordinates.terms(sample.x)
        data = formula_data(
            coordinates.design, basis, terms, sample.y, counts, sample.clusters
        )
        return replace(data, rounding=step)
    matrix, strata = _matrix(coordinates, None, splines, sample.x), coordinates.strata
    blocks = []
    for spline in splines:
        # Each piece may bend as much as any other, however wide it is.
        widths = np.diff(spline.breaks)[spline.penalty_parts()]
        root = spline.penalty_root().toarray() * widths[:, None] ** 1.5
        blocks.append(root.T @ root)
    rest = matrix.shape[1] - sum(map(len, blocks))
    penalties = [
        np.pad(linalg.block_diag(*(b * (b is own) for b in blocks)), (0, rest))
        for own in blocks
    ]
    return MixtureData(
        matrix,
        sample.y,
        counts,
        circular=coordinates.response.circular,
        penalties=penalties,
        positions=sample.x[:, : len(splines)],
        factors=None if strata is None else strata.decode(sample.x[:, -1]),
        clusters=sample.clusters,
        rounding=step,
    )
