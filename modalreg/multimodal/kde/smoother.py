"""The weight that each observation has at a value of the predictors."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ...core.arrays import Array, Mask
from ...stats.kernels import Gaussian, Kernel
from ...stats.sample import Sample, distinct_rows
from .deconvolution import Deconvolution
from .lattice import FINE, Lattice, LatticeTooFineError, by_rows

#: A point has data near it if they weigh as much as one row this many widths away.
FAR = 4.0
#: Added to the predictors' local variance, in squared widths, so that a local line
#: through a single value of the predictor is level.
_RIDGE = 1e-7
#: Entries of sparse matrices that are built at once.
_ENTRIES = 1_000_000


class SameStratum:
    """The kernel of a stratum's number, which gives no weight to any other stratum."""

    circular = False
    width = 1e-6

    def __call__(self, difference: Array) -> Array:
        """Return one where there is no difference, and zero elsewhere."""
        return (np.abs(difference) < 0.5).astype(float)


def with_strata(kernels: Sequence[Kernel], x: Array) -> tuple[Kernel, ...]:
    """Return the predictors' kernels, and one for the strata if the points have them."""
    return (*kernels, SameStratum()) if x.shape[1] > len(kernels) else tuple(kernels)


@dataclass(frozen=True)
class LocalWeights:
    """Weights at m points, scaled so that those of the observations sum to one.

    Attributes
    ----------
    sites : ndarray, shape (m, sites)
        Multiplies the weight held at each site. It can be negative.
    left_out : ndarray, shape (m,), or None
        The weight that `sites` gives to the observation to be left out.
    supported : ndarray of bool, shape (m,)
        False far from any data, where the weights are zero.
    """

    sites: Array
    left_out: Array | None
    supported: Mask


class Smoother:
    """Product-kernel weights, local constant or local linear.

    Observations are pooled at *sites*: the distinct values of the predictors or, where
    they are fewer, the nodes of a lattice. The work for one point is then in
    proportion to the number of sites, not of rows.

    Parameters
    ----------
    sample : Sample
        The observations. The response is not used.
    kernels : sequence of Kernel
        One for each numeric predictor.
    degree : {0, 1}
        With 1, the weights are those of a local linear fit, in the sine of the
        difference for an angle.
    pooled : bool
        If False, the sites are the rows of `sample`, and the weights are exact.
    """

    def __init__(
        self, sample: Sample, kernels: Sequence[Kernel], degree: int, pooled: bool = True
    ) -> None:
        self.kernels = with_strata(kernels, sample.x)
        self.degree = degree
        self._x = sample.x
        self._lattices: list[Lattice] = []
        if not pooled:
            self.sites, self._site_of_row = sample.x, np.arange(len(sample))
            self._weights, self._counts = sample.weights, sample.copies
            return
        self.sites, self._site_of_row = distinct_rows(sample.x)
        self._lattices = _smaller_lattices(self.sites, self.kernels)
        if self._lattices:
            axes = np.meshgrid(*(each.nodes for each in self._lattices), indexing="ij")
            self.sites = np.column_stack([axis.ravel() for axis in axes])
        per_row = np.column_stack([sample.weights, sample.copies])
        sums = sum(matrix @ per_row[rows] for rows, matrix in self._assignments())
        self._weights, self._counts = np.transpose(sums).copy()

    def pool(self, y: Array, weights: Array, lattice: Lattice) -> sparse.csr_array:
        """Return the weight at each site and node of the response's `lattice`."""
        pooled = None
        for rows, matrix in self._assignments():
            columns, entries = lattice.stencils(y[rows])
            spread = by_rows(columns, entries * weights[rows, None], lattice.size)
            block = matrix.tocsr() @ spread
            pooled = block if pooled is None else pooled + block
        return pooled

    def at(self, points: Array, without: Sample | None = None) -> LocalWeights:
        """Return the weights at `points`, of shape (m, d).

        `without` has an observation for each point, which the fit there leaves out.
        For local linear weights it must lie at that point.
        """
        differences = [
            self.sites[:, j] - points[:, j, None] for j in range(len(self.kernels))
        ]
        heights, nearness = self._heights(differences)
        total, neighbours = heights @ self._weights, nearness @ self._counts
        own = np.zeros(len(points))
        if without is not None:
            own_height, own_nearness = self._heights(list((without.x - points).T))
            own = without.unit * own_height
            total, neighbours = total - own, neighbours - own_nearness
        # The second test fails where the sum has cancelled to nothing or less.
        supported = (neighbours > math.exp(-(FAR**2) / 2)) & (total > 1e-6 * np.abs(own))
        scale = np.divide(1, total, out=np.zeros_like(total), where=supported)
        heights *= scale[:, None]
        if self.degree == 1:
            level, tilt = self._local_line(heights, differences)
            heights *= tilt
            scale *= level
        return LocalWeights(heights, None if without is None else own * scale, supported)

    def _heights(self, differences: list[Array]) -> tuple[Array, Array]:
        """Return the product kernel, and a positive one that measures nearness."""
        heights = _product(self.kernels, differences)
        if any(isinstance(kernel, Deconvolution) for kernel in self.kernels):
            bells = [Gaussian(kernel.width) for kernel in self.kernels]
            return heights, _product(bells, differences)
        return heights, heights

    def _local_line(
        self, heights: Array, differences: list[Array]
    ) -> tuple[Array, Array]:
        """Return the factor that makes weights local linear, at each point and site."""
        offsets = np.stack(
            [
                (np.sin(difference) if kernel.circular else difference) / kernel.width
                for kernel, difference in zip(self.kernels, differences, strict=True)
            ],
            axis=1,
        )
        # Beyond this the kernel is nil, and a far outlier must not revive it.
        np.clip(offsets, -40, 40, out=offsets)
        weighted = offsets * (heights * self._weights)[:, None, :]
        mean = weighted.sum(axis=2)[:, :, None]
        covariance = weighted @ offsets.swapaxes(1, 2) - mean * mean.swapaxes(1, 2)
        covariance += _RIDGE * np.eye(len(self.kernels))
        slope = np.linalg.solve(covariance, mean).swapaxes(1, 2)
        level = 1 + (slope @ mean)[:, 0]
        return level[:, 0], level - (slope @ offsets)[:, 0]

    def _assignments(self) -> Iterator[tuple[slice, sparse.sparray]]:
        """Yield blocks of rows, each with the matrix that moves its weight to the sites."""
        length = _ENTRIES // FINE.stencil ** max(len(self._lattices), 1)
        if len(self._x) <= length:
            yield slice(None), self._whole_assignment
            return
        for start in range(0, len(self._x), length):
            rows = slice(start, start + length)
            yield rows, self._assignment(rows)

    @cached_property
    def _whole_assignment(self) -> sparse.csr_array:
        return self._assignment(slice(None)).tocsr()

    def _assignment(self, rows: slice) -> sparse.csc_array:
        if not self._lattices:
            columns = self._site_of_row[rows, None]
            return by_rows(columns, np.ones(columns.shape), len(self.sites)).T
        columns, entries = self._lattices[0].stencils(self._x[rows, 0])
        for j, lattice in enumerate(self._lattices[1:], start=1):
            nodes, shares = lattice.stencils(self._x[rows, j])
            shape = (len(nodes), -1)
            columns = (columns[..., None] * lattice.size + nodes[:, None]).reshape(shape)
            entries = (entries[..., None] * shares[:, None]).reshape(shape)
        return by_rows(columns, entries, len(self.sites)).T


def _product(kernels: Sequence[Kernel], differences: list[Array]) -> Array:
    heights = kernels[0](differences[0])
    for kernel, difference in zip(kernels[1:], differences[1:], strict=True):
        heights *= kernel(difference)
    return heights


def _smaller_lattices(points: Array, kernels: Sequence[Kernel]) -> list[Lattice]:
    """Return a lattice for each predictor, or none if they would not save work."""
    if len(kernels) > 2:
        return []
    try:
        lattices = [
            Lattice(1.0, np.union1d(values, values + 1).astype(np.int64), None, 2)
            if isinstance(kernel, SameStratum)
            else Lattice.around(
                values, kernel.width / FINE.nodes_per_width, kernel.circular, FINE.stencil
            )
            for values, kernel in zip(points.T, kernels, strict=True)
        ]
    except LatticeTooFineError:
        return []
    # On a plane each row touches a hundred nodes, so the saving must be greater.
    cost = math.prod(lattice.size for lattice in lattices) * len(kernels) ** 2
    return lattices if cost < len(points) else []
