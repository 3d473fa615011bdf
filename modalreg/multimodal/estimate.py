"""What a fitted conditional density offers, and the kernel estimate of one."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, Self, TypeVar, cast

import numpy as np

from ..core.arrays import Array, Index, Mask
from ..core.notes import Convergence
from ..stats.kernels import TURN, Bell, Kernel
from ..stats.modesets import Basins, ModeSets
from ..stats.resampling import assign_folds
from ..stats.sample import Sample, pool_cells
from .coordinates import Coordinates
from .kde.density import ConditionalDensity, ResponseFilter
from .kde.lattice import COARSE, FINE, Accuracy
from .kde.peaks import NEWTON_STEPS, find_basins, find_modes
from .kde.smoother import Smoother, with_strata

#: A mode has converged if mean shift moves it less than this many kernel widths.
_TOLERANCE = 1e-4
#: The check sums over all rows for each of at most this many modes; fewer for large n.
_CHECKED = 8
#: Beyond this many rows, resampling pools those in a cell a quarter of a bandwidth wide.
_MOST_ROWS = 5000
#: Rows are held out in this many folds, where they cannot be left out one at a time.
_FOLDS = 5
#: The share of a uniform density in a log score, which bounds the loss of any one row.
_UNIFORM = 0.01


class ModalDensity(Protocol):
    """A fitted conditional density with modes.

    Predictions, branches, sets, bands and plots ask no more of a fit than this. Points
    have shape (m, d), and all values are in the fit's `Coordinates`. Any stratum is the
    last of the d coordinates.
    """

    @property
    def sample(self) -> Sample:
        """The observations."""

    @property
    def min_density(self) -> float:
        """The share of the highest mode at a point that the others must reach."""

    @property
    def widths(self) -> Array:
        """For each predictor, the distance over which the density can change."""

    @property
    def circular(self) -> tuple[bool, ...]:
        """Which predictors are angles."""

    @property
    def dimension(self) -> int:
        """The number of numeric predictors."""

    @property
    def cost(self) -> int:
        """The number of terms summed for the density at one point."""

    def on_grid(self, points: Array, y: Array) -> tuple[Array, Mask]:
        """Return the (m, len(y)) densities, and which points have data near them."""

    def at_pairs(self, points: Array, y: Array) -> tuple[Array, Mask]:
        """Return the same for one value of `y` at each point."""

    def modes(self, points: Array) -> ModeSets:
        """Return the modes at each point; none where it is far from any data."""

    def basins(self, points: Array, min_density: float | None = None) -> Basins:
        """Return the modes with their basins, at another threshold if one is given."""

    def modes_without(self, held: Sample) -> Basins:
        """Return the modes at each of some observations, estimated without it."""

    def coarsened(self) -> Self:
        """Return nearly the same fit, in a form that is cheap to `refit` many times."""

    def refit(self, sample: Sample, min_density: float) -> ModalDensity:
        """Return the estimate, with the same tuning, from reweighted rows."""


Refitted = TypeVar("Refitted", bound=ModalDensity)


@dataclass(frozen=True)
class KernelModes:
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

    @property
    def widths(self) -> Array:
        """The standard deviation of each predictor's kernel."""
        return np.array([k.width for k in with_strata(self.predictors, self.sample.x)])

    @property
    def circular(self) -> tuple[bool, ...]:
        """Which predictors are angles."""
        return tuple(k.circular for k in with_strata(self.predictors, self.sample.x))

    @property
    def dimension(self) -> int:
        """The number of numeric predictors."""
        return len(self.predictors)

    @property
    def cost(self) -> int:
        """The number of kernel weights at one point."""
        return len(self.density.smoother.sites)

    def on_grid(self, points: Array, y: Array) -> tuple[Array, Mask]:
        """Return the (m, len(y)) densities, and which points have data near them."""
        parts = [(each.at_all(y), each.supported) for each in self.density.at(points)]
        heights, supported = map(np.concatenate, zip(*parts, strict=True))
        return heights, supported

    def at_pairs(self, points: Array, y: Array) -> tuple[Array, Mask]:
        """Return the same for one value of `y` at each point."""
        density = self.density
        blocks = zip(density.blocks(len(points)), density.at(points), strict=True)
        parts = [(each.at_each(y[rows]), each.supported) for rows, each in blocks]
        heights, supported = map(np.concatenate, zip(*parts, strict=True))
        return heights, supported

    def modes(self, points: Array) -> ModeSets:
        """Return the modes at each point; none where it is far from any data."""
        blocks = self.density.at(points)
        return ModeSets.join(find_modes(each, self.min_density) for each in blocks)

    def basins(self, points: Array, min_density: float | None = None) -> Basins:
        """Return the modes with their basins, at another threshold if one is given."""
        least = self.min_density if min_density is None else min_density
        return Basins.join(find_basins(each, least) for each in self.density.at(points))

    def profiles(self, points: Array) -> Iterator[tuple[Index, Array, Array]]:
        """Yield blocks of points, with a grid of the response at each and the density."""
        density, index = self.density, np.arange(len(points))
        for rows, each in zip(
            density.blocks(len(points)), density.at(points), strict=True
        ):
            grid = np.broadcast_to(each.lattice.nodes, each.values.shape)
            yield index[rows], grid, each.values

    def modes_without(self, held: Sample) -> Basins:
        """Return the modes at each of some observations, estimated without its cluster."""
        if held.clusters is not None:
            return cross_fitted_modes(self, held)
        blocks = self.density.leaving_out(held)
        return Basins.join(find_basins(each, self.min_density) for each in blocks)

    def densities_without(self, held: Sample) -> Array:
        """Return the density at each of some observations, estimated in the same way."""
        if held.clusters is not None:
            return cross_fitted_densities(self, held)
        density = self.density
        blocks = zip(density.blocks(len(held)), density.leaving_out(held), strict=True)
        return np.concatenate([each.at_each(held.y[rows]) for rows, each in blocks])

    def coarsened(self) -> Self:
        """Return the fit on a coarser lattice, with its rows pooled if they are many."""
        sample = self.sample
        if len(sample) > _MOST_ROWS:
            sample = pool_cells(sample, np.append(self.widths, self.response.width) / 4)
        return replace(self, sample=sample, accuracy=COARSE)

    def refit(self, sample: Sample, min_density: float) -> Self:
        """Return the estimate from another sample, with the same kernels."""
        return replace(self, sample=sample, min_density=min_density)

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
            weights = exact.at(points[i : i + 1]).sites[0] * sample.weights
            weights *= response(offsets)
            offsets = np.sin(offsets) if response.circular else offsets
            steps[i] = weights @ offsets / np.abs(weights).sum()
        return steps


def splits(sample: Sample, held: Sample) -> Iterator[tuple[Index, Sample]]:
    """Yield each fold of some observations, with the rows on which to fit without it.

    Those are the other clusters of the whole `sample`, or else the other folds.
    """
    if sample.clusters is None or held.clusters is None:
        sample = held
        fold = every = assign_folds(len(held), _FOLDS, np.random.default_rng(0))
    else:
        codes, cluster = np.unique(sample.clusters, return_inverse=True)
        every, fold = cluster % _FOLDS, codes.searchsorted(held.clusters) % _FOLDS
    for number in np.unique(fold):
        others = every != number
        yield (
            np.flatnonzero(fold == number),
            sample.take(others) if others.any() else sample,
        )


def cross_fits(fit: Refitted, held: Sample) -> Iterator[tuple[Index, Refitted]]:
    """Yield each fold of some observations, with the fit that leaves it out."""
    for rows, others in splits(fit.sample, held):
        yield rows, cast("Refitted", fit.refit(others, fit.min_density))


def cross_fitted_modes(fit: ModalDensity, held: Sample) -> Basins:
    """Return the modes at each of some observations, from the fit without its fold."""
    folds = [(rows, other.basins(held.x[rows])) for rows, other in cross_fits(fit, held)]
    rows, blocks = zip(*folds, strict=True)
    return type(blocks[0]).join(blocks).placed(np.concatenate(rows), len(held))


def cross_fitted_densities(fit: ModalDensity, held: Sample) -> Array:
    """Return the density at each of some observations, from the fit without its fold."""
    heights = np.empty(len(held))
    for rows, other in cross_fits(fit, held):
        heights[rows], _ = other.at_pairs(held.x[rows], held.y[rows])
    return heights


def log_scores(heights: Array, y: Array, circular: bool) -> Array:
    """Return the logs of some densities, mixed with a uniform one over the range of `y`."""
    flat = _UNIFORM / (TURN if circular else np.ptp(y) or 1.0)
    return np.log((1 - _UNIFORM) * np.maximum(heights, 0) + flat)


def build_estimator(
    sample: Sample,
    coordinates: Coordinates,
    bandwidth: Sequence[float],
    degree: int,
    min_density: float,
) -> KernelModes:
    """Return the estimator with a bandwidth for each predictor and then the response."""
    pairs = zip(coordinates.predictors, bandwidth[:-1], strict=True)
    predictors = tuple(axis.kernel(each) for axis, each in pairs)
    response = coordinates.response.bell(bandwidth[-1])
    return KernelModes(sample, predictors, response, degree, min_density)


def check_fixed_points(estimator: KernelModes) -> Convergence:
    """Take one exact mean-shift step from some modes, spread across the data."""
    sample = estimator.sample
    count = int(np.clip(1e5 // len(sample), 3, _CHECKED))
    points = sample.spaced(count)
    modes = estimator.modes(points)
    if not len(modes.point):
        return Convergence(False, "no mode found", NEWTON_STEPS)
    modes = modes.take(np.unique(np.arange(count) * len(modes.point) // count))
    steps = estimator.mean_shift(points[modes.point], modes.location)
    largest = float(np.abs(steps).max() / estimator.response.width)
    converged = largest < _TOLERANCE
    status = "fixed point" if converged else "mean shift still moves a mode"
    return Convergence(converged, status, NEWTON_STEPS, {"mean_shift": largest})
