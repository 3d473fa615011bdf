"""The shortest interval of a weighted sample of y: the searches of (31) and (33).

A search is prepared once for the sorted values near some x, and then called with the
kernel weights of each x in turn. Among equally short intervals it takes the lowest.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

from ..core.arrays import Array
from ..stats.kde import linear_binning
from ..stats.robust import shortest_windows

Search = Callable[[Array], tuple[float, float]]
"""From weights that sum to 1, to the lower and upper end."""

_MASS_ROUNDING = 1e-12
_STEPS_PER_DEVIATION = 8
_DEVIATIONS = 5
_MOST_NODES = 2**16
_MOST_CELLS = 2**22


def step_search(
    y: Array, below: Array, coverage: float, whole: tuple[float, float]
) -> Search:
    """Prepare Algorithm 2 of Yao et al. (2023), on the step distribution function (30).

    Parameters
    ----------
    y : ndarray, shape (n,)
        Increasing values.
    below : ndarray, shape (n,)
        The lower end of an interval whose mass starts with each value.
    coverage : float
        The least mass of the interval.
    whole : tuple of float
        The interval to return if no other has that mass.
    """

    def search(weights: Array) -> tuple[float, float]:
        through = np.cumsum(weights)
        return _shortest(below, through - weights, y, through, coverage) or whole

    return search


def candidate_search(
    y: Array, origin: float, deviation: float, coverage: float, candidates: Array
) -> Search:
    """Prepare Algorithm 3 of Yao et al. (2023): both ends are among `candidates`.

    If they span too little of the density (32), the interval is all of them.
    """
    if len(y) * len(candidates) <= _MOST_CELLS:
        shares = ndtr((candidates - y[:, None]) / deviation)

        def distribution(weights: Array) -> Array:
            return weights @ shares
    else:
        lattice = _ResponseLattice(y - origin, deviation)

        def distribution(weights: Array) -> Array:
            return np.interp(candidates - origin, lattice.nodes, lattice.cdf(weights))

    def search(weights: Array) -> tuple[float, float]:
        cdf = np.maximum.accumulate(distribution(weights))
        found = _shortest(candidates, cdf, candidates, cdf, coverage)
        return found or (candidates[0], candidates[-1])

    return search


def smooth_search(y: Array, origin: float, deviation: float, coverage: float) -> Search:
    """Prepare the solution of (33) itself, whose ends may lie anywhere.

    The density is computed on a lattice through `origin`, which is any typical y.
    """
    lattice = _ResponseLattice(y - origin, deviation)
    nodes = lattice.nodes

    def search(weights: Array) -> tuple[float, float]:
        cdf = lattice.cdf(weights)
        count = np.searchsorted(cdf, 1 - coverage, side="right")
        ends = np.interp(cdf[:count] + coverage, cdf, nodes)
        widths = ends - nodes[:count]
        best = int(np.argmax(widths <= widths.min() * (1 + 1e-6)))
        # The width is flat at its least, so the ends are fixed better by equal density.
        density = np.gradient(cdf)
        excess = density[:count] - np.interp(ends, nodes, density)
        turns = np.flatnonzero((excess[:-1] < 0) & (excess[1:] >= 0))
        lower, upper = nodes[best], ends[best]
        if turns.size:
            turn = turns[np.argmin(np.abs(turns + 0.5 - best))]
            pair = slice(turn, turn + 2)
            start = np.interp(0, excess[pair], nodes[pair])
            end = np.interp(np.interp(start, nodes, cdf) + coverage, cdf, nodes)
            if end - start <= widths[best] + lattice.step / 4:
                lower, upper = start, end
        return origin + lower, origin + upper

    return search


def _shortest(
    starts: Array, mass_before: Array, ends: Array, mass_through: Array, coverage: float
) -> tuple[float, float] | None:
    """Return the first shortest pair of a start and an end with enough mass between."""
    wanted = mass_before + coverage * (1 - _MASS_ROUNDING)
    first, last = shortest_windows(starts, ends, mass_through, wanted)
    return (starts[first[0]], ends[last[0]]) if len(first) else None


class _ResponseLattice:
    """Evenly spaced nodes near the values, on which to smooth them by a Gaussian kernel.

    Intervals with no value near have no nodes, so outliers cost little and blur nothing.
    """

    def __init__(self, y: Array, deviation: float) -> None:
        self.step = max(deviation / _STEPS_PER_DEVIATION, np.abs(y).max() * 1e-200)
        while True:
            reach = int(np.ceil(_DEVIATIONS * deviation / self.step)) + 1
            cells, self._fractions = np.divmod(y / self.step, 1)
            moves = np.minimum(np.diff(cells, prepend=-np.inf), 2 * reach + 2)
            if moves.sum() <= _MOST_NODES or self.step > y[-1] - y[0]:
                break
            self.step *= 2
        self._cells = np.cumsum(moves).astype(np.intp) - reach - 1
        indices = np.arange(self._cells[-1] + reach + 2)
        owner = np.maximum(np.searchsorted(self._cells, indices + reach, "right") - 1, 0)
        self.nodes = (indices - self._cells[owner] + cells[owner]) * self.step
        # Sharing a value between two nodes adds a variance of step² / 6 by itself.
        spread = np.sqrt(max((deviation / self.step) ** 2 - 1 / 6, 1e-6))
        self._taps = np.diff(ndtr(np.arange(-reach - 1, reach + 1) / spread))

    def cdf(self, weights: Array) -> Array:
        """Return the smoothed distribution function at the nodes."""
        mass = linear_binning(self._fractions + self._cells, weights, len(self.nodes))
        cdf = np.cumsum(np.convolve(mass, self._taps, mode="same"))
        return cdf / cdf[-1]
