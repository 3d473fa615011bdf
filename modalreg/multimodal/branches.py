"""Follow the modes across a mesh, and number their branches."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Array, Index, Mask
from ..formula import Variable
from ..stats.kernels import TURN
from ..stats.modesets import Basins
from ..stats.sample import distinct_rows
from .coordinates import Coordinates, ModeAxis
from .estimate import KernelModes, ModalDensity
from .mesh import Mesh, partners
from .supported import SupportedModes
from .valleys import critical_value

#: Modes are followed down to this share of `min_density`, so that a branch keeps its
#: number through a dip.
_DIP = 0.25
#: Rows are labelled by the modes at their own predictors, up to this many values and
#: this many kernel weights; past either, by those at the nearest node.
_EXACT_LABELS = 20_000
_EXACT_WEIGHTS = 10**8
#: Angles that leave no gap wider than this, in radians, go all the way round.
_CLOSED = TURN / 50
#: Rows that join the mesh where it is not tied to a kernel, and that size the branches.
_ROW_NODES = 1000


@dataclass(frozen=True)
class Branches:
    """The modes on a mesh, each with the number of its branch.

    Attributes
    ----------
    estimator : ModalDensity
        The fit.
    mesh : Mesh
    basins : Basins
        The k modes at the nodes, some of them lower than `min_density`.
    number : ndarray of int, shape (k,)
        Each one's branch. Those that are reported within the range of the data come
        first, from the lowest on average to the highest. It is -1 for a stub.
    """

    estimator: ModalDensity
    mesh: Mesh
    basins: Basins
    number: Index

    @property
    def reported(self) -> Mask:
        """Which modes reach `min_density`."""
        return self.basins.relative_density() >= self.estimator.min_density

    @property
    def visible(self) -> Mask:
        """Which modes are reported, on a branch, and within the range of the data."""
        return self.reported & self.mesh.inside[self.basins.point] & (self.number >= 0)

    def identify(self, points: Array, modes: Basins) -> Index:
        """Return the branch of each mode at `points`.

        It is -1 for a stub, and for a mode so brief that it continues to no node.
        """
        return np.append(self.number, -1)[self.mesh.match(points, modes, self.basins)]

    def label(self, x: Array, y: Array) -> tuple[Index, Index]:
        """Return the branch whose basin holds each response, or -1; and the nearest."""
        points, point = distinct_rows(x)
        if len(points) <= min(_EXACT_LABELS, _EXACT_WEIGHTS // self.estimator.cost):
            modes = self.estimator.basins(points)
            number = self.identify(points, modes)
        else:
            modes, number = self.basins.take(self.reported), self.number[self.reported]
            point = self.mesh.nearest(points)[point, 0]
        modes, number = modes.take(number >= 0), np.append(number[number >= 0], -1)
        return number[modes.holder(point, y)], number[modes.destination(point, y)]


def trace(estimator: ModalDensity, origin: float = 0.0) -> Branches:
    """Follow the modes across the predictors.

    Parameters
    ----------
    estimator : ModalDensity
        The fit.
    origin : float
        For a circular response, the angle from which branches are put in order.
    """
    rows = estimator.sample.draw(_ROW_NODES)
    mesh = Mesh.of(estimator, None if isinstance(estimator, KernelModes) else rows.x)
    basins = estimator.basins(mesh.nodes, _DIP * estimator.min_density)
    traced = Branches(estimator, mesh, basins, mesh.connect(basins))
    strata = np.zeros(traced.number.max(initial=-1) + 1)
    if mesh.nodes.shape[1] > estimator.dimension:
        strata[traced.number] = mesh.nodes[basins.point, -1]
    stub = np.zeros(len(basins.point), dtype=bool)
    if isinstance(estimator, SupportedModes):
        stub = _stubs(traced, strata)[traced.number]
    number = _in_order(basins, traced.number, traced.visible & ~stub, origin, strata)
    return replace(traced, number=np.where(stub, -1, number))


def _stubs(traced: Branches, strata: Array) -> Mask:
    """Say which branches have too few rows for any test. A stratum's largest has enough.

    A z score from m rows is at most the root of m.
    """
    mesh = traced.mesh
    rows = traced.estimator.sample.draw(_EXACT_LABELS if mesh.line else _ROW_NODES)
    holder = traced.basins.holder(mesh.nearest(rows.x)[:, 0], rows.y)
    sizes = np.bincount(traced.number[holder[holder >= 0]], minlength=len(strata))
    stratum = np.unique(strata, return_inverse=True)[1]
    largest = np.zeros(len(strata), dtype=np.intp)
    np.maximum.at(largest, stratum, sizes)
    critical = critical_value(np.bincount(stratum, sizes)[stratum] / np.maximum(sizes, 1))
    return (sizes < critical**2) & (sizes < largest[stratum])


def strokes(basins: Basins, number: Index) -> list[Index]:
    """Split the modes at a row of points into runs that each follow one branch."""
    modes = np.flatnonzero((basins.point < basins.points - 1) & (number >= 0))
    partner = partners(basins, modes, basins, basins.point[modes] + 1)
    linked = (partner >= 0) & (number[partner] == number[modes])
    following = dict(zip(modes[linked].tolist(), partner[linked].tolist(), strict=True))
    runs = []
    for first in sorted(set(following) - set(following.values())):
        run = [first]
        while run[-1] in following:
            run.append(following[run[-1]])
        runs.append(np.array(run))
    return runs


def _in_order(
    basins: Basins, group: Index, visible: Mask, origin: float, strata: Array
) -> Index:
    """Renumber groups: those with a visible mode first, then by stratum and location."""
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
    return np.argsort(np.lexsort((level, strata, hidden)))[group]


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
    if coordinates.strata is not None:
        codes = traced.mesh.nodes[modes.point[[each[0] for each in members]], -1]
        groups = coordinates.strata.table.loc[np.round(codes)]
        columns |= {name: column.array for name, column in groups.items()}
    for j, (axis, variable) in enumerate(
        zip(coordinates.predictors, variables, strict=True)
    ):
        points = traced.mesh.nodes[modes.point, j]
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
