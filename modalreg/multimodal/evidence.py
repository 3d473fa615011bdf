"""Keep a mode for its evidence in the data.

The weakest `Valleys` close first, and the branches are then linked afresh, so that the
ripples on a broad branch cannot sink it. A branch also ends where its rows do.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree
from scipy.special import ndtri

from ..core.arrays import Array, Index, Mask
from ..stats.kernels import TURN, wrap
from ..stats.modesets import Basins
from ..stats.sample import Sample
from .coordinates import embed
from .estimate import ModalDensity
from .masses import in_gap
from .mesh import Mesh
from .valleys import Valleys

#: Modes are weighed down to this share of the highest at their point.
LOWEST_DENSITY = 1e-3
#: The rows that are nodes of the mesh; and those that are counted, along one predictor.
_NODES, _ROWS = 2000, 20_000
#: Valleys close in stages, as they fall short of these shares of their critical value.
_STAGES = (0.3, 0.6, *[1.0] * 12)
#: A valley is shallow if it is above this share of the lower mode.
_SHALLOW = 0.5
#: A valley is tested at one point on the nearest rows, up to each of these shares.
_NEAREST = (0.05, 0.12, 0.3)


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
            dropped |= valleys.weakest(basins, stage, dropped)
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


def _z_score(contrasts: Array) -> float:
    return float(contrasts.sum() / np.sqrt(max(float(contrasts @ contrasts), 1e-300)))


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
    reach = np.where(offsets > 0, basins.above[mode], basins.below[mode])
    own = np.abs(offsets) < 2 / 3 * reach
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
