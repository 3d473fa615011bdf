"""Link the modes at neighbouring values of the predictors into branches.

Modes are found on a mesh. Two at neighbouring nodes are linked if each lies in the
other's basin, so that mean shift carries each to the other. Where two branches merge
one goes on and the other ends; a mode with no link backward is a birth.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from ..core.arrays import Array, Index, Mask
from ..formula import Variable
from ..stats.kernels import TURN, separation
from ..stats.modesets import Basins
from ..stats.sample import distinct_rows
from .coordinates import Coordinates, ModeAxis, embed
from .estimate import ModalDensity
from .kde.lattice import Lattice, LatticeTooFineError
from .kde.smoother import FAR

#: The most nodes along one predictor, and the rows that serve as nodes for several.
_LINE_NODES = 4000
_CLOUD_NODES = 1000
#: Nodes near a point that are consulted, for one predictor and for several.
_NEIGHBOURS = (2, 10)
#: Modes are followed down to this share of `min_density`, so that a branch keeps its
#: number through a dip.
_DIP = 0.25
#: Rows are labelled by the modes at their own predictors, up to this many values and
#: this many kernel weights; past either, by those at the nearest node.
_EXACT_LABELS = 20_000
_EXACT_WEIGHTS = 10**8
#: Angles that leave no gap wider than this, in radians, go all the way round.
_CLOSED = TURN / 50


@dataclass(frozen=True)
class Branches:
    """The modes on a mesh, each with the number of its branch.

    Attributes
    ----------
    estimator : ModalDensity
        The fit.
    nodes : ndarray, shape (m, d)
        The mesh; in order, for one predictor.
    inside : ndarray of bool, shape (m,)
        Which nodes are within the range of the data.
    basins : Basins
        The k modes at the nodes, some of them lower than `min_density`.
    number : ndarray of int, shape (k,)
        Each one's branch. Those that are reported within the range of the data come
        first, from the lowest on average to the highest.
    """

    estimator: ModalDensity
    nodes: Array
    inside: Mask
    basins: Basins
    number: Index

    @property
    def reported(self) -> Mask:
        """Which modes reach `min_density`."""
        return self.basins.relative_density() >= self.estimator.min_density

    @property
    def visible(self) -> Mask:
        """Which modes are reported and within the range of the data."""
        return self.reported & self.inside[self.basins.point]

    def identify(self, points: Array, modes: Basins) -> Index:
        """Return the branch of each mode at `points`.

        It is -1 for a mode so brief that it continues to no node of the mesh.
        """
        number = np.full(len(modes.point), -1)
        neighbours = min(_NEIGHBOURS[points.shape[1] > 1], len(self.nodes))
        for nodes in self._nearest(points[modes.point], neighbours).T:
            open_ = np.flatnonzero(number < 0)
            partner = _partners(modes, open_, self.basins, nodes[open_])
            number[open_[partner >= 0]] = self.number[partner[partner >= 0]]
        return number

    def label(self, x: Array, y: Array) -> Index:
        """Return the branch whose basin holds each response, or else the nearest."""
        points, point = distinct_rows(x)
        if len(points) <= min(_EXACT_LABELS, _EXACT_WEIGHTS // self.estimator.cost):
            modes = self.estimator.basins(points)
            number = self.identify(points, modes)
            modes, number = modes.take(number >= 0), number[number >= 0]
        else:
            modes, number = self.basins.take(self.reported), self.number[self.reported]
            point = self._nearest(points, 1)[point, 0]
        return np.append(number, -1)[modes.destination(point, y)]

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(_embed(self.estimator, self.nodes))

    def _nearest(self, points: Array, count: int) -> Index:
        return self._tree.query(_embed(self.estimator, points), range(1, count + 1))[1]


def trace(estimator: ModalDensity, origin: float = 0.0) -> Branches:
    """Follow the modes across the predictors.

    Parameters
    ----------
    estimator : ModalDensity
        The fit.
    origin : float
        For a circular response, the angle from which branches are put in order.
    """
    single = len(estimator.widths) == 1
    nodes, inside, pairs = _line(estimator) if single else _cloud(estimator)
    basins = estimator.basins(nodes, _DIP * estimator.min_density)
    pair, starts = basins.members(pairs[0])
    ends = _partners(basins, starts, basins, pairs[1, pair])
    pair, links = pair[ends >= 0], np.stack([starts, ends])[:, ends >= 0]

    # Along one predictor, links where no mode is born or ends are beyond doubt.
    linked = np.bincount(pair, minlength=pairs.shape[1])
    sure = single & (basins.counts[pairs] == linked).all(axis=0)[pair]
    group = _join(basins, links, sure)

    shown = basins.relative_density() >= estimator.min_density
    number = _in_order(basins, group, shown & inside[basins.point], origin)
    return Branches(estimator, nodes, inside, basins, number)


def strokes(basins: Basins, number: Index) -> list[Index]:
    """Split the modes at a row of points into runs that each follow one branch."""
    modes = np.flatnonzero((basins.point < basins.points - 1) & (number >= 0))
    partner = _partners(basins, modes, basins, basins.point[modes] + 1)
    linked = (partner >= 0) & (number[partner] == number[modes])
    following = dict(zip(modes[linked].tolist(), partner[linked].tolist(), strict=True))
    runs = []
    for first in sorted(set(following) - set(following.values())):
        run = [first]
        while run[-1] in following:
            run.append(following[run[-1]])
        runs.append(np.array(run))
    return runs


def _line(estimator: ModalDensity) -> tuple[Array, Mask, Index]:
    """Return even nodes near the data, which are inside, and the pairs of neighbours."""
    x, (width,), (circular,) = (
        estimator.sample.x[:, 0],
        estimator.widths,
        estimator.circular,
    )
    low, high = x.min(), x.max()
    span = TURN if circular else (high - low) or width
    step = min(width / 6, span / 200)
    reach = min(FAR * width, span)
    while True:
        with suppress(LatticeTooFineError):
            mesh = Lattice.around(x, step, circular, 2, reach)
            if mesh.size <= _LINE_NODES:
                break
        step *= 2
    after = np.roll(mesh.cells, -1) - mesh.cells
    first = np.flatnonzero((after % mesh.turn if mesh.turn else after) == 1)
    pairs = np.stack([first, (first + 1) % mesh.size])
    nodes = mesh.nodes
    inside = circular | ((nodes > low - step) & (nodes < high + step))
    return nodes[:, None], inside, pairs


def _cloud(estimator: ModalDensity) -> tuple[Array, Mask, Index]:
    """Return the same for several predictors, with some of the rows as nodes."""
    nodes, _ = distinct_rows(estimator.sample.draw(_CLOUD_NODES).x)
    scaled = _embed(estimator, nodes)
    count = min(_NEIGHBOURS[1], len(nodes) - 1)
    near = KDTree(scaled).query(scaled, range(1, count + 2))[1]
    pairs = np.stack([np.repeat(np.arange(len(nodes)), count), near[:, 1:].ravel()])
    return nodes, np.ones(len(nodes), dtype=bool), pairs


def _embed(estimator: ModalDensity, points: Array) -> Array:
    return embed(points, estimator.widths, estimator.circular)


def _partners(here: Basins, modes: Index, there: Basins, points: Index) -> Index:
    """Return, for each of `modes`, the mode it links to at a point `there`; or -1."""
    other = there.destination(points, here.location[modes])
    found = np.flatnonzero(other >= 0)
    mutual = there.holds(other[found], here.location[modes[found]])
    mutual &= here.holds(modes[found], there.location[other[found]])
    other[found[~mutual]] = -1
    return other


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
    below, above = basins.location[doubtful]
    order = np.argsort(separation(below, above, basins.circular), kind="stable")
    joined = DisjointSet(range(count))
    for a, b in group[doubtful[:, order]].T.tolist():
        a, b = joined[a], joined[b]
        if a != b and nodes[a].isdisjoint(nodes[b]):
            joined.merge(a, b)
            root, other = (a, b) if joined[a] == a else (b, a)
            nodes[root] |= nodes[other]
    roots = np.array([joined[i] for i in range(count)], dtype=np.intp)
    return np.unique(roots, return_inverse=True)[1][group]


def _in_order(basins: Basins, group: Index, visible: Mask, origin: float) -> Index:
    """Renumber groups: those with a visible mode first, then by average location."""
    hidden = np.bincount(group, visible) == 0
    weights = 1.0 * (visible | hidden[group])
    if basins.circular:
        turned = basins.location - origin
        sines, cosines = (
            np.bincount(group, weights * f(turned)) for f in (np.sin, np.cos)
        )
        level = np.arctan2(sines, cosines) % TURN
    else:
        level = np.bincount(group, weights * basins.location) / np.bincount(
            group, weights
        )
    return np.argsort(np.lexsort((level, hidden)))[group]


def branch_table(
    traced: Branches,
    labels: Index,
    weights: Array,
    coordinates: Coordinates,
    variables: Sequence[Variable],
) -> pd.DataFrame:
    """Return a row for each branch that is visible within the range of the data."""
    modes, numbers = traced.basins.take(traced.visible), traced.number[traced.visible]
    x = traced.estimator.sample.x
    count = numbers.max(initial=-1) + 1
    order = np.argsort(numbers, kind="stable")
    members = np.split(order, np.cumsum(np.bincount(numbers))[:-1])[:count]

    def ranges(values: Array, axis: ModeAxis) -> Array:
        return np.reshape([_range(values[each], axis) for each in members], (-1, 2)).T

    columns: dict[str, Any] = {}
    for j, (axis, variable) in enumerate(
        zip(coordinates.predictors, variables, strict=True)
    ):
        points = traced.nodes[modes.point, j]
        if not axis.circular:
            points = np.clip(points, x[:, j].min(), x[:, j].max())
        prefix = f"{axis.name}_" if len(variables) > 1 else ""
        start, end = map(variable.shown, ranges(points, axis))
        columns |= {f"{prefix}start": start, f"{prefix}end": end}
    columns["mode_low"], columns["mode_high"] = ranges(
        modes.location, coordinates.response
    )
    weights = weights / weights.max()
    held = np.bincount(labels + 1, weights, minlength=count + 1)[1 : count + 1]
    columns["share"] = held / weights.sum()
    return pd.DataFrame(columns).rename_axis("branch")


def _range(values: Array, axis: ModeAxis) -> tuple[float, float]:
    """Return the ends of the shortest interval or arc that holds some values."""
    ends = np.array([values.min(), values.max()])
    if axis.period is not None:
        angles = np.sort(values % TURN)
        gaps = np.diff(angles, prepend=angles[-1] - TURN)
        if gaps.max() < _CLOSED:
            return 0.0, axis.period
        ends = angles[[gaps.argmax(), gaps.argmax() - 1]]
    start, end = axis.outward(ends)
    return start, end
