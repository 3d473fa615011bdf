"""A set of modes at each of many points, and distances between such sets."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from ..core.arrays import Array, Index, Mask
from .kernels import TURN, separation


@dataclass(frozen=True)
class ModeSets:
    """The modes at `points` points, ordered by point and then by location.

    Attributes
    ----------
    points : int
        The number of points. Some may have no mode.
    circular : bool
        Whether locations are angles, in radians from 0 to 2 pi.
    point : ndarray of int, shape (k,)
        The point to which each mode belongs.
    location, density : ndarray, shape (k,)
        Each mode, and the conditional density there.
    """

    points: int
    circular: bool
    point: Index
    location: Array
    density: Array

    @staticmethod
    def of(points: int, point: Index, location: Array, circular: bool) -> ModeSets:
        """Make sets from locations in any order, all equally high."""
        order = np.lexsort((location, point))
        return ModeSets(
            points, circular, point[order], location[order], np.ones(len(order))
        )

    @classmethod
    def join(cls, blocks: Iterable[Self]) -> Self:
        """Put together the sets of successive blocks of points."""
        parts = list(blocks)
        starts = np.cumsum([0, *(part.points for part in parts)])
        columns = [part._columns() for part in parts]
        joined = {name: np.concatenate([c[name] for c in columns]) for name in columns[0]}
        joined["point"] += np.repeat(starts[:-1], [len(part.point) for part in parts])
        return cls(int(starts[-1]), parts[0].circular, **joined)

    def _columns(self) -> dict[str, np.ndarray]:
        return {field.name: getattr(self, field.name) for field in fields(self)[2:]}

    @property
    def counts(self) -> Index:
        """The number of modes at each point."""
        return np.bincount(self.point, minlength=self.points)

    def take(self, modes: Index | Mask) -> Self:
        """Return some of the modes, which must stay in order."""
        kept = {name: column[modes] for name, column in self._columns().items()}
        return type(self)(self.points, self.circular, **kept)

    def members(self, points: Index) -> tuple[Index, Index]:
        """List the modes of `points`: the position in `points`, and the mode."""
        counts = self.counts
        wanted = counts[points]
        position = np.repeat(np.arange(len(points)), wanted)
        shift = (np.cumsum(counts) - counts)[points] - (np.cumsum(wanted) - wanted)
        return position, np.arange(len(position)) + shift[position]

    def at(self, points: Index) -> Self:
        """Return the sets of `points`, which may repeat and be in any order."""
        position, modes = self.members(points)
        return replace(self.take(modes), points=len(points), point=position)

    def placed(self, places: Index, points: int) -> Self:
        """Return the sets as those at distinct `places` among a number of points."""
        point = places[self.point]
        moved = replace(self, points=points, point=point)
        return moved.take(np.argsort(point, kind="stable"))

    def following(self) -> Index:
        """Return the next mode up from each, round the seam of a circle; -1 if none."""
        counts = self.counts
        last = (np.cumsum(counts) - 1)[counts > 0]
        others = counts[counts > 0] - 1
        following = np.arange(len(self.point)) + 1
        following[last] = np.where(self.circular & (others > 0), last - others, -1)
        return following

    def relative_density(self) -> Array:
        """Return each mode's density as a share of the highest at its point."""
        highest = np.zeros(self.points)
        np.maximum.at(highest, self.point, self.density)
        return self.density / highest[self.point]

    def highest(self) -> Self:
        """Keep the global mode at each point."""
        tops = np.flatnonzero(self.relative_density() == 1)
        return self.take(tops[np.diff(self.point[tops], prepend=-1) > 0])

    def flanking(self, point: Index, value: Array) -> tuple[Index, Index]:
        """Return the modes of `point` on either side of `value`; -1 if it has none.

        On a line, a value beyond the outermost mode gets that mode twice.
        """
        if self.circular:
            value = value % TURN
        counts = self.counts
        count, first = counts[point], (np.cumsum(counts) - counts)[point]
        # Complex numbers sort by real part, then by imaginary part.
        keys = self.point + 1j * self.location
        rank = np.searchsorted(keys, point + 1j * value) - first
        sides = np.stack([rank - 1, rank])
        if self.circular:
            sides %= np.maximum(count, 1)
        before, after = np.where(count > 0, first + np.clip(sides, 0, count - 1), -1)
        return before, after

    def nearest(self, point: Index, value: Array) -> tuple[Index, Array]:
        """Return the mode of `point` that is nearest to `value`, and its distance.

        Where the point has no mode, they are -1 and infinity.
        """
        before, after = self.flanking(point, value)
        location = np.append(self.location, 0.0)
        back = separation(location[before], value, self.circular)
        ahead = separation(location[after], value, self.circular)
        distance = np.where(before < 0, np.inf, np.minimum(back, ahead))
        return np.where(back <= ahead, before, after), distance

    def hausdorff(self, other: ModeSets) -> Array:
        """Return the Hausdorff distance at each point; on a circle, as an arc.

        It is infinite where just one of the two sets is empty.
        """
        distance = np.zeros(self.points)
        for a, b in ((self, other), (other, self)):
            np.maximum.at(distance, a.point, b.nearest(a.point, a.location)[1])
        return distance

    def gaps(self) -> Array:
        """Return the distance up from each mode to the next; infinite if none."""
        counts = self.counts
        last = (np.cumsum(counts) - 1)[counts > 0]
        gaps = np.diff(self.location, append=0.0)
        first = last - counts[counts > 0] + 1
        round_the_back = self.location[first] + TURN - self.location[last]
        gaps[last] = round_the_back if self.circular else np.inf
        return gaps


@dataclass(frozen=True)
class Basins(ModeSets):
    """Modes with the intervals from which mean shift reaches them.

    Attributes
    ----------
    below, above : ndarray, shape (k,)
        How far the basin extends on each side of its mode.
    mass : ndarray, shape (k,)
        The conditional probability of the basin.
    trough, rise_to_trough : ndarray, shape (k,)
        The least density on the way up to the next mode, and how far up it lies.
    """

    below: Array
    above: Array
    mass: Array
    trough: Array
    rise_to_trough: Array

    def holds(self, modes: Index, value: Array) -> Mask:
        """Return whether each `value` lies in the basin of its entry of `modes`."""
        from_edge = value - self.location[modes] + self.below[modes]
        if self.circular:
            from_edge -= TURN * np.floor(from_edge / TURN)
        return (from_edge >= 0) & (from_edge <= self.below[modes] + self.above[modes])

    def carried(self, modes: Index, there: Basins, points: Index) -> Array:
        """Return where to look for each of `modes` at a nearby point `there`."""
        return self.location[modes]

    def holder(self, point: Index, value: Array) -> Index:
        """Return the mode of `point` with the narrowest basin that holds `value`; or -1."""
        position, modes = self.members(point)
        inside = self.holds(modes, value[position])
        position, modes = position[inside], modes[inside]
        order = np.lexsort(((self.below + self.above)[modes], position))
        first = order[np.diff(position[order], prepend=-1) > 0]
        holder = np.full(len(point), -1)
        holder[position[first]] = modes[first]
        return holder

    def destination(self, point: Index, value: Array) -> Index:
        """Return the mode whose basin holds `value`, or else the nearest; or -1."""
        holder = self.holder(point, value)
        return np.where(holder >= 0, holder, self.nearest(point, value)[0])
