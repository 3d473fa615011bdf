"""Leave-one-out criteria for a pair of bandwidths."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from ...core.arrays import Array, Index
from ...stats.kernels import Bell, Kernel
from ...stats.modesets import ModeSets
from ...stats.resampling import conformal_quantile
from ...stats.sample import Sample
from ..estimate import splits
from ..kde.density import ConditionalDensity, ResponseFilter, Slices
from ..kde.lattice import COARSE, Accuracy
from ..kde.peaks import find_modes
from ..kde.smoother import Smoother

T = TypeVar("T")

#: Selectors count the modes that reach this share of the highest.
MIN_DENSITY = 0.1
#: The prediction band whose size is minimised holds this share of the responses.
BAND_COVERAGE = 0.95


@dataclass(frozen=True)
class Scores:
    """A criterion, and the mean number of modes, for each kernel of the response."""

    score: Array
    modes: Array


#: Scores one kernel for each predictor together with each of several for the response.
Criterion = Callable[[Sequence[Kernel], Sequence[Bell]], Scores]


@dataclass(frozen=True)
class LeaveOneOut:
    """Which rows to fit on and which to score.

    Attributes
    ----------
    sample : Sample
        The rows that the estimator uses.
    held : Sample
        The observations scored. Each is in `sample`, and is left out in turn or, if
        there are clusters, with a fold of those.
    degree : {0, 1}
        Of the local polynomial.
    largest_miss : float
        A response farther than this from every mode, or with no mode to compare it
        with, is scored as if it were at this distance.
    accuracy : Accuracy
        Of the response's lattice.
    """

    sample: Sample
    held: Sample
    degree: int
    largest_miss: float
    accuracy: Accuracy = COARSE

    def modal_cv(self, predictors: Sequence[Kernel], responses: Sequence[Bell]) -> Scores:
        """Compute CV1, or CV2 for an angle (Alonso-Pena and Crujeiras, 2020, 4.1)."""

        def criterion(modes: ModeSets) -> float:
            loss = mode_loss(self._misses(modes), modes.circular)
            return self._mean(loss * np.maximum(modes.counts, 1) ** 2)

        return self._score_modes(criterion, predictors, responses)

    def band_size(
        self, predictors: Sequence[Kernel], responses: Sequence[Bell]
    ) -> Scores:
        """Compute the mean size of the prediction band (Chen, 2018, Section 4.3)."""

        def criterion(modes: ModeSets) -> float:
            misses = self._misses(modes)
            radius = min(
                conformal_quantile(misses, BAND_COVERAGE, self._scored.unit), misses.max()
            )
            pieces = np.minimum(modes.gaps(), 2 * radius)
            size = np.bincount(modes.point, pieces, minlength=modes.points)
            return self._mean(np.where(modes.counts > 0, size, 2 * self.largest_miss))

        return self._score_modes(criterion, predictors, responses)

    def density_cv(
        self, predictors: Sequence[Kernel], responses: Sequence[Bell]
    ) -> Scores:
        """Compute the cross-validated squared error of the density (Chen, 2018, (14))."""

        def summarise(slices: Slices, y: Array) -> Array:
            counts = find_modes(slices, MIN_DENSITY).counts
            return np.stack([density_losses(slices, y), counts])

        means = [
            [self._mean(row) for row in np.hstack(blocks)]
            for blocks in self._sweep(summarise, predictors, responses)
        ]
        return Scores(*np.transpose(means))

    def _score_modes(
        self,
        criterion: Callable[[ModeSets], float],
        predictors: Sequence[Kernel],
        responses: Sequence[Bell],
    ) -> Scores:
        found = self._sweep(
            lambda slices, _: find_modes(slices, MIN_DENSITY), predictors, responses
        )
        sets = [ModeSets.join(blocks) for blocks in found]
        return Scores(
            np.array([criterion(modes) for modes in sets]),
            np.array([self._mean(modes.counts) for modes in sets]),
        )

    def _sweep(
        self,
        summarise: Callable[[Slices, Array], T],
        predictors: Sequence[Kernel],
        responses: Sequence[Bell],
    ) -> list[list[T]]:
        """Summarise each block of leave-one-out densities, for each response kernel."""
        summaries: list[list[T]] = [[] for _ in responses]
        for part, sample, within in self._splits:
            held, smoother = (
                self.held.take(part),
                Smoother(sample, predictors, self.degree),
            )
            densities = [
                ConditionalDensity(
                    sample, smoother, ResponseFilter(sample.y, kernel, self.accuracy)
                )
                for kernel in responses
            ]
            for rows in max((each.blocks(len(held)) for each in densities), key=len):
                weights = smoother.at(held.x[rows], held.take(rows) if within else None)
                for density, blocks in zip(densities, summaries, strict=True):
                    y = held.y[rows]
                    blocks.append(summarise(density.slices(weights, y), y))
        return summaries

    @cached_property
    def _splits(self) -> list[tuple[Index, Sample, bool]]:
        return list(validation_splits(self.sample, self.held))

    @cached_property
    def _scored(self) -> Sample:
        """The observations in the order in which they are scored."""
        return self.held.take(np.concatenate([part for part, *_ in self._splits]))

    def _misses(self, modes: ModeSets) -> Array:
        _, distance = modes.nearest(np.arange(modes.points), self._scored.y)
        return np.minimum(distance, self.largest_miss)

    def _mean(self, values: np.ndarray) -> float:
        return float(np.average(values, weights=self._scored.weights))


def validation_splits(
    sample: Sample, held: Sample
) -> Iterator[tuple[Index, Sample, bool]]:
    """Yield some of the `held` rows, the rows to fit on, and whether they are among those.

    If they are, each must be left out in turn.
    """
    if sample.clusters is None:
        yield np.arange(len(held)), sample, True
    else:
        yield from ((part, others, False) for part, others in splits(sample, held))


def density_losses(slices: Slices, y: Array) -> Array:
    """Return each observation's term of Chen (2018), equation (14)."""
    squares = np.einsum("ij,ij->i", slices.values, slices.values)
    return squares * slices.lattice.step - 2 * slices.at_each(y)


def mode_loss(distance: Array, circular: bool) -> Array:
    """Return the squared distance or, for an arc, one minus its cosine."""
    return 2 * np.sin(np.minimum(distance, np.pi) / 2) ** 2 if circular else distance**2
