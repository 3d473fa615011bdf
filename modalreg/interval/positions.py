"""Where the shortest interval lies in distributions of known shape."""

from __future__ import annotations

import numpy as np
from scipy.special import expit, ndtri

from ..core.arrays import Array, Index
from .spacings import Shapes

_POSITIONS = np.linspace(-8.0, 8.0, 97)
_NODES = 33
_JUMP_COST = 2.0
"""Moving from one extreme to the other costs so many standard errors of the log width."""


def shortest_positions(
    shapes: Shapes, chains: Index, coverage: float, *, periodic: bool = False
) -> Array:
    """Return the position of the shortest interval in each group of rows.

    A flat or two-peaked law has several intervals that are locally shortest. Neighbouring
    groups then keep to the same one, unless changing saves more width than chance would.

    Parameters
    ----------
    shapes : Shapes
    chains : ndarray of int, shape (groups,)
        Consecutive groups with the same entry are neighbours along x.
    coverage : float
    periodic : bool
        Whether the ends of each chain are neighbours too.

    Returns
    -------
    ndarray, shape (groups,)
        ``log(share below the interval / share above it)``: zero for a symmetric law.
    """
    starts = (1 - coverage) * expit(_POSITIONS)
    low = shapes.log_steepness(ndtri(starts))
    high = shapes.log_steepness(-ndtri(starts[::-1]))
    # The width falls while the lower end is the steeper one.
    tilt = high - low
    rising = tilt > 0
    peaks = rising[:, :-1] & ~rising[:, 1:]
    basins = np.column_stack([np.zeros(len(tilt)), np.cumsum(peaks, axis=1)])
    if peaks.any():
        costs = _log_widths(shapes, starts, low, high, coverage)
        jump_cost = _JUMP_COST * np.sqrt(shapes.sizes.sum())
        for chain in np.unique(chains):
            own = np.flatnonzero(chains == chain)
            laps = np.tile(own, 3) if periodic else own
            path = _cheapest_path(costs[laps], shapes.sizes[laps], jump_cost)
            path = path[len(own) : -len(own)] if periodic else path
            basins[own] -= basins[own, path][:, None]
    last_fall = np.where((basins == 0) & ~rising, np.arange(len(starts)), 0).max(axis=1)
    left, group = np.minimum(last_fall, len(starts) - 2), np.arange(len(tilt))
    first, second = tilt[group, left], tilt[group, left + 1]
    along = np.clip(-first / np.maximum(second - first, 1e-12), 0, 1)
    return _POSITIONS[left] + along * (_POSITIONS[1] - _POSITIONS[0])


def _log_widths(
    shapes: Shapes, starts: Array, low: Array, high: Array, coverage: float
) -> Array:
    """Return the log width at each position, relative to that of the central interval."""
    levels = (1 - coverage) / 2 + coverage * (np.arange(_NODES) + 0.5) / _NODES
    central = coverage * np.exp(shapes.log_steepness(ndtri(levels))).mean(axis=1)
    growth = np.exp(np.minimum(high, 100)) - np.exp(np.minimum(low, 100))
    steps = (growth[:, 1:] + growth[:, :-1]) / 2 * np.diff(starts) / central[:, None]
    # Summing outwards from the middle keeps huge tails from swamping the differences.
    half = len(starts) // 2
    before = -np.cumsum(steps[:, half - 1 :: -1], axis=1)[:, ::-1]
    after = np.cumsum(steps[:, half:], axis=1)
    change = np.column_stack([before, np.zeros(len(steps)), after])
    return np.log(np.maximum(1 + change, 1e-3))


def _cheapest_path(log_widths: Array, sizes: Array, jump_cost: float) -> Index:
    """Return a position for each group that is short and seldom moves (Viterbi, 1967)."""
    shares = expit(_POSITIONS)
    moves = jump_cost * np.abs(shares[:, None] - shares)
    totals = log_widths * sizes[:, None]
    for group in range(1, len(totals)):
        totals[group] += (totals[group - 1] + moves).min(axis=1)
    path = [totals[-1].argmin()]
    for earlier in totals[-2::-1]:
        path.append((earlier + moves[path[-1]]).argmin())
    return np.array(path[::-1])
