"""The kernel estimate of a conditional density, on a lattice of the response."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import linalg, ndimage

from ...core.arrays import Array, Mask
from ...stats.kernels import Bell
from ...stats.sample import Sample
from .lattice import FINE, Accuracy, Lattice
from .smoother import LocalWeights, Smoother

#: Entries in one block of work, small enough to stay in the processor's cache.
_BLOCK = 2**17
#: Entries in the largest dense table of sites by nodes.
_TABLE = 4_000_000


@dataclass(frozen=True)
class Slices:
    """The conditional density of the response at each of m points.

    Attributes
    ----------
    values : ndarray, shape (m, nodes)
        At the nodes of `lattice`. Signed weights can make it negative.
    lattice : Lattice
        The nodes.
    supported : ndarray of bool, shape (m,)
        False far from any data, where `values` are zero.
    floor : float
        Below this share of a row's highest value, `values` are not reliable.
    """

    values: Array
    lattice: Lattice
    supported: Mask
    floor: float

    def at_each(self, y: Array) -> Array:
        """Return each row's density at its own value of `y`, shape (m,)."""
        nodes, weights = self.lattice.stencils(y)
        return (np.take_along_axis(self.values, nodes, axis=1) * weights).sum(axis=1)

    def at_all(self, y: Array) -> Array:
        """Return every row's density at every value of `y`, shape (m, len(y))."""
        return (self.lattice.spread(y) @ self.values.T).T


class ResponseFilter:
    """A response's kernel as a convolution on a lattice that covers its data."""

    def __init__(self, y: Array, kernel: Bell, accuracy: Accuracy = FINE) -> None:
        self.kernel = kernel
        self.accuracy = accuracy
        reach = kernel.reach(accuracy.reach)
        step = kernel.width / accuracy.nodes_per_width
        self.lattice = Lattice.around(y, step, kernel.circular, accuracy.stencil, reach)
        half = min(math.ceil(reach / self.lattice.step), (self.lattice.size - 1) // 2)
        self.differences: Array = np.arange(-half, half + 1.0) * self.lattice.step
        self.taps = kernel(self.differences) / kernel.area

    def apply(self, weights: Array, taps: Array | None = None) -> Array:
        """Turn rows of weights at the nodes into rows of kernel sums at the nodes."""
        taps = self.taps if taps is None else taps
        return ndimage.convolve1d(weights, taps, axis=1, mode="wrap")

    def subtract(self, values: Array, y: Array, weights: Array) -> None:
        """Take one observation's kernel out of each row of `values`, in place."""
        size = self.lattice.size
        below, shares = self.lattice.locate(y)
        shifted_taps = linalg.convolution_matrix(self.taps, self.lattice.stencil).T
        bumps = (shares * weights[:, None]) @ shifted_taps
        if (overlap := bumps.shape[1] - size) > 0:
            bumps[:, :overlap] += bumps[:, size:]
            bumps = bumps[:, :size]
        first = below + self.lattice.offsets[0] - len(self.taps) // 2
        nodes = first[:, None] + np.arange(bumps.shape[1])
        if self.lattice.turn:
            nodes %= size
        nodes += size * np.arange(len(y))[:, None]
        values.reshape(-1)[nodes] -= bumps


class ConditionalDensity:
    """Equation (4) of Chen (2018) divided by its integral over the response.

    With von Mises kernels it is equation (2.4) of Alonso-Pena and Crujeiras (2020), and
    their estimators of Section 2.2. Memory is linear in the number of rows.

    Parameters
    ----------
    sample : Sample
        The observations.
    smoother : Smoother
        Their weights as a function of the predictors.
    response : ResponseFilter
        The kernel of the response.
    """

    def __init__(
        self, sample: Sample, smoother: Smoother, response: ResponseFilter
    ) -> None:
        self.sample = sample
        self.smoother = smoother
        self.response = response
        pooled = smoother.pool(sample.y, sample.weights, response.lattice)
        self._filtered = math.prod(pooled.shape) <= _TABLE
        self._table = response.apply(pooled.toarray()) if self._filtered else pooled

    def blocks(self, length: int) -> list[slice]:
        """Split `length` points into blocks that are cheap to hold at once."""
        rows = _BLOCK // max(self._table.shape)
        # A matrix product is only fast with a fair number of rows.
        rows = max(rows, min(64, _TABLE // max(self._table.shape)), 1)
        return [slice(i, i + rows) for i in range(0, max(length, 1), rows)]

    def slices(self, weights: LocalWeights, left_out_y: Array | None = None) -> Slices:
        """Return the densities that go with one block of the smoother's weights."""
        values = weights.sites @ self._table
        if not self._filtered:
            values = self.response.apply(np.ascontiguousarray(values))
        if weights.left_out is not None and left_out_y is not None:
            self.response.subtract(values, left_out_y, weights.left_out)
        floor = self.response.accuracy.floor
        return Slices(values, self.response.lattice, weights.supported, floor)

    def at(self, points: Array) -> Iterator[Slices]:
        """Yield the densities at `points`, of shape (m, d), block by block."""
        for rows in self.blocks(len(points)):
            yield self.slices(self.smoother.at(points[rows]))

    def leaving_out(self, held: Sample) -> Iterator[Slices]:
        """Yield the density at each of some observations, estimated without it."""
        for rows in self.blocks(len(held)):
            weights = self.smoother.at(held.x[rows], held.take(rows))
            yield self.slices(weights, held.y[rows])
