"""Keep a mode for its evidence in the data.

Two modes are distinct if fewer rows lie in the valley between them than at the lower of
the two. Each row is compared with the modes at its own predictors, and the contrasts are
pooled along the pair of branches. Their z score must reach ``sqrt(1.5² + 2 log M)``, where M
counts the tests of the same kind that the fit invites: the valleys at a point, times the
number of stretches as long as the pair's that the data hold.

The weakest valleys close first, and the branches are then linked afresh, so that the
ripples on a broad branch cannot sink it. A branch also ends where its rows do.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree
from scipy.special import ndtri

from ..core.arrays import Array, Index, Mask
from ..stats.kernels import TURN, separation, wrap
from ..stats.modesets import Basins
from ..stats.sample import Sample
from .coordinates import embed
from .estimate import ModalDensity
from .masses import in_gap
from .mesh import Mesh

#: Modes are weighed down to this share of the highest at their point.
LOWEST_DENSITY = 1e-3
#: The rows that are nodes of the mesh; and those that are counted, along one predictor.
_NODES, _ROWS = 2000, 20_000
#: The z score that a valley needs if it is the only one, and runs through all the data.
_SINGLE_TEST = 1.5
#: No contrast has less variance than this many rows give, so that a handful prove nothing.
_FEWEST_ROWS = 8
#: Valleys close in stages, as they fall short of these shares of their critical value.
_STAGES = (0.3, 0.6, *[1.0] * 12)
#: A valley is shallow if it is above this share of the lower mode.
_SHALLOW = 0.5
#: A window on a valley reaches this share of the way to the modes on either side.
_WINDOW = 0.8
#: A valley is tested at one point on the nearest rows, up to each of these shares.
_NEAREST = (0.05, 0.12, 0.3)


def critical_value(tests: Array) -> Array:
    """Return the z score that the best of so many tests must reach."""
    return np.sqrt(_SINGLE_TEST**2 + 2 * np.log(np.maximum(tests, 1)))


@dataclass(frozen=True)
class Evidence:
    """Which of a fit's modes the rows support.

    Attributes
    ----------
    mesh : Mesh
    found : Basins
        All the modes at its nodes.
    kept : ndarray of bool
        Those that are supported.
    valleys : Valleys
        Between those.
    """

    mesh: Mesh
    found: Basins
    kept: Mask
    valleys: Valleys

    @classmethod
    def of(
        cls, fit: ModalDensity, finest: float, across_strata: bool = False
    ) -> Evidence:
        """Test the modes of a fit.

        No window is narrower than `finest`, lest it resolve the rounding of the response.
        With `across_strata`, a branch pools its rows over the strata.
        """
        rows = fit.sample.draw(_NODES)
        if across_strata:
            mesh = Mesh.cloud(fit, rows.x, across_strata=True)
        else:
            mesh = Mesh.of(fit, rows.x)
        rows = fit.sample.draw(_ROWS) if mesh.line else rows
        node, found = mesh.nearest(rows.x)[:, 0], fit.basins(mesh.nodes)
        kept = np.ones(len(found.point), dtype=bool)
        for stage in (*_STAGES, None):
            basins = merged(found, kept)
            branch = mesh.connect(basins)
            valleys = Valleys.of(basins, branch, rows, node, finest, found.counts - 1)
            if stage is None or not len(valleys.below):
                break
            holder = basins.holder(node, rows.y)
            sizes = np.bincount(branch[holder[holder >= 0]], minlength=branch.max() + 1)
            dropped = _beyond_rows(basins, branch, sizes, mesh, fit.dimension, rows, node)
            dropped |= valleys.weakest(basins, sizes[branch], stage, dropped)
            if stage == 1 and not dropped.any():
                break
            kept[np.flatnonzero(kept)[dropped]] = False
        return cls(mesh, found, kept, valleys)

    def supported(self, points: Array, modes: Basins) -> Basins:
        """Return those of the `modes` at some points that continue supported ones.

        Where none does, the highest stands.
        """
        kept = np.append(self.kept, False)[self.mesh.match(points, modes, self.found)]
        bare = np.bincount(modes.point, kept, minlength=modes.points) == 0
        return merged(modes, kept | (bare[modes.point] & (modes.relative_density() == 1)))

    def count_valleys(self, points: Array, alpha: float) -> Index:
        """Count the valleys at each point that the rows near it confirm by themselves."""
        mesh, valleys = self.mesh, self.valleys
        point, mode = merged(self.found, self.kept).members(mesh.nearest(points)[:, 0])
        pair = np.full(int(self.kept.sum()), -1)
        pair[valleys.below] = valleys.pair
        counts = np.zeros(len(points), dtype=np.intp)
        for each in np.intersect1d(pair[mode], valleys.row_pair):
            own, asked = valleys.row_pair == each, point[pair[mode] == each]
            x = valleys.rows.x[valleys.row[own]]
            sizes = np.minimum(np.ceil(np.multiply(_NEAREST, len(valleys.rows))), len(x))
            tree = KDTree(embed(x, mesh.widths, mesh.circular))
            at = embed(points[asked], mesh.widths, mesh.circular)
            # All the rows at a distance enter together, since they are sorted by y.
            radii = tree.query(at, sizes.astype(int).tolist())[0] * (1 + 1e-9)
            contrast = valleys.contrast[own]
            near = (tree.query_ball_point(at, radius) for radius in radii.T)
            scores = [[_z_score(contrast[rows]) for rows in balls] for balls in near]
            least = -ndtri(alpha / len(_NEAREST)) * np.sqrt(valleys.design_effect[each])
            np.add.at(counts, asked, np.max(scores, axis=0) > least)
        return counts


@dataclass(frozen=True)
class Valleys:
    """The v valleys between neighbouring modes, and the c contrasts of the rows at them.

    Attributes
    ----------
    below, above : ndarray of int, shape (v,)
        The modes on either side.
    pair : ndarray of int, shape (v,)
        The number of that pair of branches.
    unequal : ndarray of bool, shape (v,)
        Whether the rows along that pair suffice to show which mode is the higher.
    strength, design_effect : ndarray
        For each pair, its z score over the critical value; and the factor by which
        clusters raise the variance of its contrasts.
    rows : Sample
    row, row_pair, contrast : ndarray, shape (c,)
        Each contrast's row and pair, and its weighted value.
    """

    below: Index
    above: Index
    pair: Index
    unequal: Mask
    strength: Array
    design_effect: Array
    rows: Sample
    row: Index
    row_pair: Index
    contrast: Array

    @classmethod
    def of(
        cls,
        basins: Basins,
        branch: Index,
        rows: Sample,
        node: Index,
        finest: float,
        offered: Index,
    ) -> Valleys:
        """Measure the valleys of some basins, at whose points `node` the rows lie.

        `offered` is the number of valleys that the fit had at each point to begin with.
        """
        following = basins.following()
        below = np.flatnonzero(following >= 0)
        above = following[below]
        codes = branch[below] * (branch.max(initial=0) + 1) + branch[above]
        distinct, pair = np.unique(codes, return_inverse=True)

        row, valley = basins.take(below).members(node)
        row_pair = pair[valley]

        def total(values: Array) -> Array:
            return np.asarray(np.bincount(row_pair, values, len(distinct)), float)

        trials = []
        for centres, reach in _windows(basins, below, above):
            offsets = separation(rows.y[row], centres[:, valley], basins.circular)
            offsets /= np.maximum(reach, 2 * finest)[valley]
            at_peak, in_valley = np.cos(np.pi / 2 * np.minimum(offsets, 1)) ** 2
            trials.append(rows.unit[row] * (at_peak - in_valley))
        least = _FEWEST_ROWS * np.mean(rows.unit**2)
        scores = np.array(
            [total(c) / np.sqrt(np.maximum(total(c**2), least)) for c in trials]
        )
        contrast = np.choose(scores.argmax(axis=0)[row_pair], trials)
        effect = np.ones(len(distinct))
        if rows.clusters is not None:
            variance = _cluster_variance(
                contrast, row_pair, rows.clusters[row], len(effect)
            )
            effect = np.maximum(variance / np.maximum(total(contrast**2), least), 1.0)
        count = np.maximum(total(np.ones(len(row))), 1)
        critical = critical_value(len(rows) / count * total(offered[node[row]]) / count)
        strength = scores.max(axis=0) / np.sqrt(effect) / critical

        # The z score that the rows would give if the fitted heights were the true ones.
        chances = basins.density[[below, above]] * reach
        squares = (
            np.bincount(valley, minlength=len(below)) * np.diff(chances, axis=0)[0] ** 2
        )
        side = 2 * pair + (chances[1] > chances[0])
        unequal = (
            np.bincount(side, squares / chances.sum(axis=0))[side]
            > (critical**2 * effect)[pair]
        )
        return cls(
            below, above, pair, unequal, strength, effect, rows, row, row_pair, contrast
        )

    def weakest(self, basins: Basins, sizes: Index, stage: float, gone: Mask) -> Mask:
        """Choose a mode to drop at each valley below `stage` with no weaker neighbour.

        It is the lower mode if the rows show which that is, and otherwise the one on the
        branch with the smaller of `sizes`. Valleys beside a mode that is `gone` wait.
        """
        below, above, strength = self.below, self.above, self.strength[self.pair]
        rank = np.argsort(np.argsort(strength, kind="stable"))
        least = np.full(len(sizes), len(rank))
        for side in (below, above):
            np.minimum.at(least, side, rank)
        first = (rank == least[below]) & (rank == least[above])
        closing = (strength < stage) & (first | (strength < stage / 2))
        closing &= ~gone[below] & ~gone[above]

        smaller = np.where(sizes[below] < sizes[above], below, above)
        by_height = self.unequal | (sizes[below] == sizes[above])
        victims = np.where(by_height, _lower(basins, below, above), smaller)
        dropped = np.zeros(len(sizes), dtype=bool)
        dropped[victims[closing]] = True
        return dropped


def merged(basins: Basins, kept: Mask) -> Basins:
    """Return some of the modes. Each takes over the basins that it faintly parts from."""
    following, top = basins.following(), basins.density.copy()
    preceding = np.full(len(kept), -1)
    preceding[following[following >= 0]] = np.flatnonzero(following >= 0)
    trough, rise = basins.trough.copy(), basins.rise_to_trough.copy()
    below, above, mass = basins.below.copy(), basins.above.copy(), basins.mass.copy()
    left = np.flatnonzero(~kept)
    while left.size:
        # One mode goes from each point in a round: the lowest.
        order = np.lexsort((top[left], basins.point[left]))
        now = order[np.diff(basins.point[left[order]], prepend=-1) > 0]
        mode, left = left[now], np.delete(left, now)
        before, after = preceding[mode], following[mode]
        back = np.where(before >= 0, trough[before], -1.0)
        ahead = np.where(after >= 0, trough[mode], -1.0)
        shallow = np.maximum(back, ahead) > _SHALLOW * top[mode]
        extent = below[mode] + above[mode]
        for heir, side, towards in (
            (before, above, back >= ahead),
            (after, below, back < ahead),
        ):
            side[heir[shallow & towards]] += extent[shallow & towards]
            mass[heir[shallow & towards]] += mass[mode[shallow & towards]]
        deeper = (before >= 0) & (ahead < back)
        distance = basins.location[mode] - basins.location[before]
        distance = distance % TURN if basins.circular else distance
        trough[before[deeper]] = trough[mode[deeper]]
        rise[before[deeper]] = (distance + rise[mode])[deeper]
        alone = before == after
        following[before[before >= 0]] = np.where(alone, -1, after)[before >= 0]
        preceding[after[after >= 0]] = np.where(alone, -1, before)[after >= 0]
    whole = replace(
        basins, below=below, above=above, mass=mass, trough=trough, rise_to_trough=rise
    )
    return whole.take(kept)


def _windows(basins: Basins, below: Index, above: Index) -> list[tuple[Array, Array]]:
    """Place equal windows on the lower mode and on each valley, in two ways.

    Each way gives the centres, (2, v), and the half-lengths. In the first, the valley's
    window reaches from its floor towards each mode, but towards the higher only as far as
    the log density takes to pass the lower's. In the second it lies midway, since
    smoothing drags the floor of a shallow valley towards the lower mode.
    """
    rise, heights = basins.rise_to_trough[below], basins.density[[below, above]]
    apart = basins.location[above] - basins.location[below]
    apart = apart % TURN if basins.circular else apart
    sides = np.stack([rise, apart - rise])
    trough = np.clip(basins.trough[below], 1e-12 * heights[0], heights.min(axis=0))
    logs = np.log(heights / trough) + 1e-9
    down, up = _WINDOW * np.abs(sides) * logs.min(axis=0) / logs
    valley = basins.location[below] + rise + (up - down) / 2
    peak = basins.location[_lower(basins, below, above)]
    return [
        (np.stack([peak, valley]), np.maximum((down + up) / 2, 1e-300)),
        (
            np.stack([peak, basins.location[below] + apart / 2]),
            _WINDOW * apart / 2 + 1e-300,
        ),
    ]


def _lower(basins: Basins, one: Index, other: Index) -> Index:
    return np.where(basins.density[one] < basins.density[other], one, other)


def _z_score(contrasts: Array) -> float:
    return float(contrasts.sum() / np.sqrt(max(contrasts @ contrasts, 1e-300)))


def _cluster_variance(contrast: Array, pair: Index, cluster: Index, pairs: int) -> Array:
    """Return the variance of each pair's sum of contrasts, from its sums by cluster."""
    rows = np.maximum(np.bincount(pair, minlength=pairs), 1)
    centred = contrast - (np.bincount(pair, contrast, pairs) / rows)[pair]
    cells, cell = np.unique(cluster * pairs + pair, return_inverse=True)
    squares = np.bincount(cells % pairs, np.bincount(cell, centred) ** 2, pairs)
    count = np.bincount(cells % pairs, minlength=pairs)
    # A pair seen in one cluster alone counts as a single row.
    alone = np.bincount(pair, contrast, pairs) ** 2
    return np.where(count > 1, squares * count / np.maximum(count - 1, 1), alone)


def _beyond_rows(
    basins: Basins,
    branch: Index,
    sizes: Index,
    mesh: Mesh,
    dimension: int,
    rows: Sample,
    node: Index,
) -> Mask:
    """Say which modes, other than the highest at a node, lie where their branch has no rows.

    Gaps are sought along each predictor and, if there are several, along the mode's mass.
    """
    row, mode = basins.members(node)
    offsets = rows.y[row] - basins.location[mode]
    offsets = wrap(offsets) if basins.circular else offsets
    # Rows at the edge of a basin may be the tail of the next branch.
    own = np.abs(offsets) < 2 / 3 * np.where(
        offsets > 0, *np.stack([basins.above, basins.below])[:, mode]
    )
    axes = [(mesh.nodes[basins.point, j], mesh.circular[j]) for j in range(dimension)]
    axes += [] if mesh.line else [(basins.mass, False)]
    minor, beyond = basins.relative_density() < 1, np.zeros(len(branch), dtype=bool)
    for each in np.unique(branch[minor & (sizes[branch] > 3)]):
        members, near = np.flatnonzero(minor & (branch == each)), branch[mode] == each
        for values, circular in axes:
            beyond[members] |= in_gap(
                values[members], values[mode[near]], own[near], circular
            )
    return beyond
