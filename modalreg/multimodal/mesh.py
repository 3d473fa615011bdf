"""Points spread over the predictors, and the links between the modes at neighbours.

Two modes are linked if each lies in the other's basin, so that mean shift carries each to
the other. Where two branches merge one goes on and the other ends; a mode with no link
backward is a birth.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from ..core.arrays import Array, Index, Mask
from ..stats.kernels import TURN, separation
from ..stats.modesets import Basins
from ..stats.sample import distinct_rows
from .coordinates import embed
from .estimate import ModalDensity
from .kde.lattice import Lattice, LatticeTooFineError
from .kde.smoother import FAR

#: The most even nodes along one predictor, and the rows that serve as nodes for several.
_LINE_NODES = 4000
_CLOUD_NODES = 1000
#: Nodes near a point that are consulted, for one predictor and for several.
_NEIGHBOURS = (2, 10)


@dataclass(frozen=True)
class Mesh:
    """The points at which modes are followed.

    Attributes
    ----------
    nodes : ndarray, shape (m, d)
        For one predictor, they are in order within each stratum.
    inside : ndarray of bool, shape (m,)
        Which are within the range of the data.
    pairs : ndarray of int, shape (2, k)
        The neighbours.
    line : bool
        Whether they lie along one predictor.
    widths, circular
        Those of the fit.
    """

    nodes: Array
    inside: Mask
    pairs: Index
    line: bool
    widths: Array
    circular: tuple[bool, ...]

    @classmethod
    def of(cls, fit: ModalDensity, rows: Array | None = None) -> Mesh:
        """Lay even nodes along one predictor, and one at each of `rows`; or a `cloud`."""
        x = fit.sample.x
        if fit.dimension > 1:
            return cls.cloud(
                fit, fit.sample.draw(_CLOUD_NODES).x if rows is None else rows
            )
        rows = x[:0] if rows is None else rows
        nodes, inside, pairs, start = [], [], [], 0
        # Without strata the code is empty, and every row has it.
        for code in np.unique(x[:, 1:], axis=0) if x.shape[1] > 1 else x[:1, 1:]:
            own, extra = (v[(v[:, 1:] == code).all(axis=1), 0] for v in (x, rows))
            along, within, links = _line(own, extra, fit.widths[0], fit.circular[0])
            nodes.append(np.column_stack([along, np.tile(code, (len(along), 1))]))
            inside.append(within)
            pairs.append(start + links)
            start += len(along)
        joined = np.vstack(nodes), np.hstack(inside), np.hstack(pairs)
        return cls(*joined, True, fit.widths, fit.circular)

    @classmethod
    def cloud(
        cls, fit: ModalDensity, rows: Array, *, across_strata: bool = False
    ) -> Mesh:
        """Make a node of each of `rows`, with the nearest others as its neighbours."""
        nodes, numeric = distinct_rows(rows)[0], fit.dimension
        scaled = embed(
            nodes[:, :numeric] if across_strata else nodes, fit.widths, fit.circular
        )
        count = min(_NEIGHBOURS[1], len(nodes) - 1)
        near = KDTree(scaled).query(scaled, range(1, count + 2))[1]
        pairs = np.stack([np.repeat(np.arange(len(nodes)), count + 1), near.ravel()])
        alike = (nodes[pairs[0], numeric:] == nodes[pairs[1], numeric:]).all(axis=1)
        pairs = pairs[:, (pairs[0] != pairs[1]) & (alike | across_strata)]
        inside = np.ones(len(nodes), dtype=bool)
        return cls(nodes, inside, pairs, False, fit.widths, fit.circular)

    def nearest(self, points: Array, count: int = 1) -> Index:
        """Return the `count` nodes nearest to each point, (m, count)."""
        scaled = embed(points, self.widths, self.circular)
        return self._tree.query(scaled, range(1, min(count, len(self.nodes)) + 1))[1]

    def match(self, points: Array, modes: Basins, on_mesh: Basins) -> Index:
        """Return the mode `on_mesh` that each of the modes at `points` links to; or -1."""
        found = np.full(len(modes.point), -1)
        for nodes in self.nearest(points, _NEIGHBOURS[not self.line])[modes.point].T:
            open_ = np.flatnonzero(found < 0)
            found[open_] = partners(modes, open_, on_mesh, nodes[open_])
        return found

    def connect(self, basins: Basins) -> Index:
        """Return a number for each mode at the nodes, the same for all that are linked."""
        pair, starts = basins.members(self.pairs[0])
        ends = partners(basins, starts, basins, self.pairs[1, pair])
        pair, links = pair[ends >= 0], np.stack([starts, ends])[:, ends >= 0]
        # Along one predictor, links where no mode is born or ends are beyond doubt.
        linked = np.bincount(pair, minlength=self.pairs.shape[1])
        steady = (basins.counts[self.pairs] == linked).all(axis=0)
        return _join(basins, links, self.line & steady[pair])

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(embed(self.nodes, self.widths, self.circular))


def partners(here: Basins, modes: Index, there: Basins, points: Index) -> Index:
    """Return, for each of `modes`, the mode it links to at a point `there`; or -1."""
    other = there.holder(points, here.carried(modes, there, points))
    found = np.flatnonzero(other >= 0)
    back = there.carried(other[found], here, here.point[modes[found]])
    other[found[~here.holds(modes[found], back)]] = -1
    return other


def _line(
    x: Array, rows: Array, width: float, circular: bool
) -> tuple[Array, Mask, Index]:
    """Return nodes near the data, which are inside, and the pairs of neighbours."""
    low, high = x.min(), x.max()
    span = TURN if circular else (high - low) or width
    step = min(width / 6, span / 200)
    reach = min(FAR * width, span)
    while True:
        with suppress(LatticeTooFineError):
            lattice = Lattice.around(x, step, circular, 2, reach)
            if lattice.size <= _LINE_NODES:
                break
        step *= 2
    nodes = np.union1d(lattice.nodes, rows)
    after = np.diff(nodes, append=nodes[0] + TURN if circular else np.inf)
    first = np.flatnonzero(after < 1.5 * lattice.step)
    inside = circular | ((nodes > low - step) & (nodes < high + step))
    return nodes, inside, np.stack([first, (first + 1) % len(nodes)])


def _join(basins: Basins, links: Index, sure: Mask) -> Index:
    """Group linked modes, shortest links first.

    A link that is not `sure` never joins groups that share a node. Otherwise two
    branches would become one by way of the points where they merge.
    """
    size = len(basins.point)
    graph = sparse.coo_array(
        (np.ones(sure.sum()), tuple(links[:, sure].astype(np.int32))), (size, size)
    )
    count, group = csgraph.connected_components(graph, directed=False)
    nodes: list[set[int]] = [set() for _ in range(count)]
    for each, node in zip(group.tolist(), basins.point.tolist(), strict=True):
        nodes[each].add(node)

    doubtful = links[:, ~sure]
    moved = basins.carried(doubtful[0], basins, basins.point[doubtful[1]])
    lengths = separation(moved, basins.location[doubtful[1]], basins.circular)
    joined = DisjointSet(range(count))
    for a, b in group[doubtful[:, np.argsort(lengths, kind="stable")]].T.tolist():
        a, b = joined[a], joined[b]
        if a != b and nodes[a].isdisjoint(nodes[b]):
            joined.merge(a, b)
            root, other = (a, b) if joined[a] == a else (b, a)
            nodes[root] |= nodes[other]
    roots = np.array([joined[i] for i in range(count)], dtype=np.intp)
    return np.unique(roots, return_inverse=True)[1][group]
