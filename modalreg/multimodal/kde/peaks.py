"""Find every local mode of densities that are known on a lattice.

There are no starting points to guess. Differences between nodes flag the cells where
the slope could vanish. In each, the density is a polynomial to the lattice's accuracy,
and the sign changes of its derivative are bracketed and then polished by Newton's
method. A fall through zero is a fixed point of the conditional mean shift, and a mode.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import polynomial

from ...core.arrays import Array, Index, Mask
from ...stats.modesets import Basins, ModeSets
from .density import Slices
from .lattice import lagrange_coefficients

#: Brackets in each cell. A mode closer than one of them to an antimode can be missed.
_BRACKETS = 16
NEWTON_STEPS = 3


@dataclass(frozen=True)
class _Turns:
    """Stationary points in order; each is `fraction` of a step above its `node`."""

    row: Index
    node: Index
    fraction: Array
    height: Array
    is_peak: Mask


def find_modes(slices: Slices, min_density: float) -> ModeSets:
    """Return the modes that reach `min_density` times the highest in their row."""
    floor = max(slices.floor, 0.8 * min_density) * slices.values.max(axis=1)
    turns = _stationary_points(slices, floor)
    modes = _peaks(slices, turns)
    return modes.take(modes.relative_density() >= min_density)


def find_basins(slices: Slices, min_density: float) -> Basins:
    """Return the same modes as `find_modes`, with their basins.

    A basin ends at an antimode, or where the density runs out. Masses are shares of the
    positive part of the density.
    """
    values, lattice = slices.values, slices.lattice
    floor = slices.floor * values.max(axis=1)
    turns = _stationary_points(slices, floor)
    modes = _peaks(slices, turns)

    # Edges and peaks are placed in steps from the first node of their row.
    empty = values <= floor[:, None]
    shore = empty & ~(np.roll(empty, 1, axis=1) & np.roll(empty, -1, axis=1))
    shore_row, shore_node = np.divmod(np.flatnonzero(shore), lattice.size)
    position = turns.node + turns.fraction
    edge_row = np.concatenate([turns.row[~turns.is_peak], shore_row])
    edge = np.concatenate([position[~turns.is_peak], shore_node])
    order = np.lexsort((edge, edge_row))
    to_angle = 2 * np.pi / lattice.size
    edges = ModeSets(len(values), True, edge_row[order], edge[order] * to_angle, edge)
    peak = position[turns.is_peak]
    before, after = edges.flanking(modes.point, peak * to_angle)
    edge = np.append(edge[order], 0.0)
    below = (peak - edge[before]) % lattice.size
    above = (edge[after] - peak) % lattice.size

    heights = np.concatenate([turns.height[~turns.is_peak], np.zeros(len(shore_row))])
    positive = np.maximum(values, 0)
    limits = np.stack([peak - below, peak + above])
    lower, upper = _cumulative_share(positive, modes.point, limits)
    basins = Basins(
        modes.points,
        modes.circular,
        modes.point,
        modes.location,
        modes.density,
        below * lattice.step,
        above * lattice.step,
        np.clip(upper - lower, 0, 1),
        np.append(heights[order], 0.0)[after],
        above * lattice.step,
    )
    return basins.take(basins.relative_density() >= min_density)


def _cumulative_share(values: Array, row: Index, position: Array) -> Array:
    """Integrate cyclic rows up to `position`, in steps, as a share of a full cycle."""
    size = values.shape[1]
    running = np.cumsum(values, axis=1)
    # Each node stands for the cell centred on it.
    node = np.floor(position + 0.5).astype(np.intp)
    cycles, within = np.divmod(node, size)
    partial = running[row, within] - (node + 0.5 - position) * values[row, within]
    return cycles + partial / running[row, -1]


def _peaks(slices: Slices, turns: _Turns) -> ModeSets:
    lattice, peak = slices.lattice, turns.is_peak
    location = (lattice.cells[turns.node[peak]] + turns.fraction[peak]) * lattice.step
    return ModeSets(
        len(slices.values),
        lattice.turn is not None,
        turns.row[peak],
        location,
        turns.height[peak],
    )


def _stationary_points(slices: Slices, floor: Array) -> _Turns:
    """Locate the peaks that are higher than each row's `floor`, and their troughs."""
    values, size, stencil = slices.values, slices.lattice.size, slices.lattice.stencil
    row, node = _flat_cells(values, floor)
    window = np.arange(-(stencil // 2), stencil // 2 + 2)
    near = values.reshape(-1)[row * size + (node + window[:, None]) % size]

    to_coefficients, to_slopes, node_slope = _cell_operators(stencil)
    slopes = to_slopes @ near[1:-1]
    # Neighbouring cells must agree to the last bit on the slope at the node that they
    # share, or a mode on that node would be found twice or not at all.
    for end, centre in ((0, stencil // 2), (-1, stencil // 2 + 1)):
        slopes[end] = sum(
            weight * (near[centre + k] - near[centre - k])
            for k, weight in enumerate(node_slope, start=1)
        )
    rising = (slopes > 0).T
    cell, bracket = np.nonzero(rising[:, :-1] != rising[:, 1:])

    left, right = slopes[bracket, cell], slopes[bracket + 1, cell]
    lowest = bracket / _BRACKETS - 0.5
    root = lowest + left / (left - right) / _BRACKETS
    height = to_coefficients @ near[1:-1, cell]
    powers = np.arange(1, stencil)[:, None]
    slope = height[1:] * powers
    curvature = slope[1:] * powers[:-1]
    for _ in range(NEWTON_STEPS):
        second = polynomial.polyval(root, curvature, tensor=False)
        first = polynomial.polyval(root, slope, tensor=False)
        root -= np.divide(first, second, out=np.zeros_like(root), where=second != 0)
        root = np.clip(root, lowest, lowest + 1 / _BRACKETS)
    top = np.asarray(polynomial.polyval(root, height, tensor=False), dtype=float)
    # A trough may dip below the floor between two nodes that are above it.
    kept = (top > floor[row[cell]]) | (left <= 0)
    cell = cell[kept]
    return _Turns(row[cell], node[cell], root[kept] + 0.5, top[kept], left[kept] > 0)


def _flat_cells(values: Array, floor: Array) -> tuple[Index, Index]:
    """Return the row and lower node of each cell in which the slope could vanish."""
    size = values.shape[1]
    padded = np.concatenate([values[:, -1:], values, values[:, :2]], axis=1)
    high = padded > floor[:, None]
    rise = padded[:, 1:] - padded[:, :-1]
    up = rise > 0
    turning = up[:, 1:] != up[:, :-1]
    np.abs(rise, out=rise)
    # A shoulder can hide a mode and an antimode between nodes that keep rising.
    flat = 3 * rise[:, 1:-1] < rise[:, :-2] + rise[:, 2:]
    flat |= turning[:, 1:] | turning[:, :-1]
    flat &= high[:, 1:-2] | high[:, 2:-1]
    return np.divmod(np.flatnonzero(flat), size)


@cache
def _cell_operators(stencil: int) -> tuple[Array, Array, Array]:
    """Return the maps from a cell's nodes to its polynomial and to its slopes.

    The third array is the central-difference rule for the slope at a node.
    """
    to_coefficients = lagrange_coefficients(stencil)
    positions = np.linspace(-0.5, 0.5, _BRACKETS + 1)
    to_slopes = polynomial.polyval(positions, polynomial.polyder(to_coefficients)).T
    node_slope = lagrange_coefficients(stencil + 1)[1, stencil // 2 + 1 :]
    return to_coefficients, to_slopes.astype(float), node_slope
