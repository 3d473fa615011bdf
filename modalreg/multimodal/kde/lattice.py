"""Evenly spaced nodes that stand in for data in kernel sums.

A smooth function of an observation is, very nearly, a Lagrange combination of its
values at the nodes round that observation. Moving each row's weight to those nodes with
the Lagrange coefficients therefore leaves every kernel sum as it was, whatever the
kernel and the signs of the weights. It is linear binning carried to a higher order.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ...core.arrays import Array, Index
from ...stats.kernels import TURN

#: The most nodes on one lattice.
MAX_NODES = 2_000_000


class LatticeTooFineError(ValueError):
    """The bandwidth is too small for the spread of the values."""


@dataclass(frozen=True)
class Accuracy:
    """How closely a lattice follows the exact sums.

    Attributes
    ----------
    nodes_per_width : float
        Nodes in one standard deviation of the kernel.
    stencil : int
        Nodes that share each observation; even.
    reach : float
        Standard deviations at which the response's kernel is cut off.
    floor : float
        Densities below this share of the highest count as zero.
    """

    nodes_per_width: float
    stencil: int
    reach: float
    floor: float


#: For everything reported: kernel sums to about 1e-8 of their peak.
FINE = Accuracy(nodes_per_width=6, stencil=10, reach=8.0, floor=1e-12)
#: For comparing bandwidths and for resampling: to about 1e-4.
COARSE = Accuracy(nodes_per_width=3, stencil=6, reach=5.0, floor=1e-4)


@cache
def lagrange_coefficients(stencil: int) -> Array:
    """Return the matrix from values at nodes to their polynomial's coefficients.

    The nodes are one unit apart and centred on zero. Row ``k`` gives the power ``k``.
    """
    nodes = np.arange(stencil) - (stencil - 1) / 2
    others = [np.delete(nodes, j) for j in range(stencil)]
    return np.column_stack(
        [
            np.poly(rest)[::-1] / np.prod(node - rest)
            for node, rest in zip(nodes, others, strict=True)
        ]
    )


@dataclass(frozen=True)
class Lattice:
    """The multiples of `step` that lie near data; empty intervals are left out.

    Nodes are indexed cyclically, on a line too, where both ends are empty margins.

    Attributes
    ----------
    step : float
        Distance between neighbouring nodes.
    cells : ndarray of int, shape (size,)
        The increasing multiples kept.
    turn : int or None
        Steps in a full circle; None on a line.
    stencil : int
        Nodes that share each observation.
    """

    step: float
    cells: NDArray[np.int64]
    turn: int | None
    stencil: int

    @classmethod
    def around(
        cls, values: Array, step: float, circular: bool, stencil: int, reach: float = 0
    ) -> Lattice:
        """Lay nodes, at most `step` apart, to `reach` beyond each value's stencil."""
        turn = None
        if not np.abs(values).max() < 2.0**48 * step:
            raise LatticeTooFineError
        if circular:
            # An odd number lets a symmetric filter cover the circle exactly once.
            turn = max(math.ceil(TURN / step), stencil + 2) | 1
            step = TURN / turn
        margin = math.ceil(reach / step) + stencil // 2 + 1
        occupied = _distinct(np.floor(values / step).astype(np.int64))
        span = 2 * margin + 1
        lengths = np.minimum(np.diff(occupied, append=occupied[-1] + span), span)
        if lengths.sum() > MAX_NODES:
            raise LatticeTooFineError
        firsts = occupied - margin - (np.cumsum(lengths) - lengths)
        cells = np.repeat(firsts, lengths) + np.arange(lengths.sum())
        return cls(step, np.unique(cells % turn) if turn else cells, turn, stencil)

    @property
    def size(self) -> int:
        """The number of nodes."""
        return len(self.cells)

    @property
    def nodes(self) -> Array:
        """Where the nodes are; angles in [0, 2 pi)."""
        return self.cells.astype(float) * self.step

    def locate(self, values: Array) -> tuple[Index, Array]:
        """Return the node at or below each value, and the value's Lagrange weights.

        The weights have shape (n, stencil), and are zero for a value off the lattice.
        They belong to the nodes at `offsets` from the one returned.
        """
        scaled = np.clip(values / self.step, -(2.0**60), 2.0**60)
        floor = np.floor(scaled)
        cells = floor.astype(np.int64)
        if self.turn:
            cells %= self.turn
        unbroken = self.cells[-1] - self.cells[0] < self.size
        below = cells - self.cells[0] if unbroken else np.searchsorted(self.cells, cells)
        below = np.clip(below, 0, self.size - 1)
        powers = np.empty((self.stencil, len(values)))
        powers[0] = self.cells[below] == cells
        from_centre = scaled - floor - 0.5
        for k in range(1, self.stencil):
            np.multiply(powers[k - 1], from_centre, out=powers[k])
        return below, powers.T @ lagrange_coefficients(self.stencil)

    @property
    def offsets(self) -> Index:
        """The nodes of a stencil, counted from the one at or below its value."""
        return np.arange(self.stencil) - (self.stencil // 2 - 1)

    def stencils(self, values: Array) -> tuple[Index, Array]:
        """Return the nodes that share each value, and their weights."""
        below, weights = self.locate(values)
        nodes = below[:, None] + self.offsets
        at_ends = (nodes[:, 0] < 0) | (nodes[:, -1] >= self.size)
        nodes[at_ends] %= self.size
        return nodes, weights

    def spread(self, values: Array) -> sparse.csr_array:
        """Return the (n, size) matrix that moves each value's weight to the nodes."""
        return by_rows(*self.stencils(values), self.size)


def _distinct(cells: NDArray[np.int64]) -> NDArray[np.int64]:
    """Return the sorted distinct cells; by counting, if they lie close together."""
    lowest = cells.min()
    if cells.max() - lowest > 4 * len(cells):
        return np.unique(cells)
    return lowest + np.flatnonzero(np.bincount(cells - lowest))


def by_rows(columns: Index, entries: Array, width: int) -> sparse.csr_array:
    """Build a sparse matrix with the same number of entries in every row."""
    rows, each = columns.shape
    starts = np.arange(rows + 1) * each
    return sparse.csr_array(
        (entries.ravel(), columns.ravel(), starts), shape=(rows, width)
    )
