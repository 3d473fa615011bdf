"""The bandwidths among which a selector chooses, and the search through them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.notes import Note
from ...core.parallel import run_tasks
from ...stats.kernels import Kernel
from ...stats.search import geometric_grid
from ..coordinates import Coordinates
from .crossval import Criterion, Scores
from .pilot import BandwidthPilot

#: An index into the grid of each predictor, and then into that of the response.
Candidate = tuple[int, ...]

#: Steps from one width to its double.
_STEPS_PER_DOUBLING = 4
#: The widest von Mises kernels, in radians. Past the first a predictor is ignored, and
#: past the second the mode of a response is its mean direction.
_WIDEST_ARCS = (2.0, 1.0)


@dataclass(frozen=True)
class BandwidthGrid:
    """Candidate bandwidths for each predictor and then the response.

    Attributes
    ----------
    coordinates : Coordinates
        The variables.
    values : tuple of ndarray
        Bandwidths for all the data, from the narrowest kernel to the widest.
    share : float
        The effective size of the rows searched over that of all the data.
    rate : float
        The best widths fall as the number of rows to minus this power.
    first : tuple of Candidate
        The candidates to score before any others.
    steps : tuple of float
        The rounding step that sets each variable's narrowest kernel, or zero.
    given : bool
        Whether the user chose the values.
    """

    coordinates: Coordinates
    values: tuple[Array, ...]
    share: float
    rate: float
    first: tuple[Candidate, ...]
    steps: tuple[float, ...]
    given: bool

    def bandwidths(self, candidate: Candidate) -> tuple[float, ...]:
        """Return a candidate's bandwidths, as `Multimodal.fit` takes them."""
        return tuple(
            float(each[i]) for each, i in zip(self.values, candidate, strict=True)
        )

    def kernels(self) -> list[list[Kernel]]:
        """Return the kernel for each value, for the rows searched."""
        factor = self.share**self.rate
        return [
            [axis.kernel(axis.bandwidth(axis.width(each) / factor)) for each in values]
            for axis, values in zip(self.coordinates.axes, self.values, strict=True)
        ]

    def starting_near(self, width: float) -> BandwidthGrid:
        """Return the grid with a first look at response kernels near this width alone."""
        widths = np.array([self.coordinates.response.width(v) for v in self.values[-1]])
        logs = np.log2(widths / self.share**self.rate / width)
        responses = {
            int(np.abs(logs - doublings).argmin()) for doublings in (-2, -1, 0.5)
        }
        first = {(*each[:-1], i) for each in self.first for i in responses}
        return replace(self, first=tuple(first))

    def with_response(self, bandwidth: float) -> BandwidthGrid:
        """Return the grid with the response's bandwidth fixed."""
        return replace(
            self,
            values=(*self.values[:-1], np.array([bandwidth])),
            first=tuple({(*each[:-1], 0) for each in self.first}),
        )


def given_grid(
    grid: Sequence[Array], coordinates: Coordinates, share: float, rate: float
) -> BandwidthGrid:
    """Return a grid on which every combination of the given bandwidths is scored."""
    values = tuple(
        np.unique(each)[:: -1 if axis.circular else 1]
        for axis, each in zip(coordinates.axes, grid, strict=True)
    )
    first = tuple(itertools.product(*(range(len(each)) for each in values)))
    return BandwidthGrid(
        coordinates, values, share, rate, first, (0.0,) * len(values), given=True
    )


def default_grid(
    pilot: BandwidthPilot, coordinates: Coordinates, rate: float
) -> BandwidthGrid:
    """Return a geometric grid, fitted to the spread and the rounding of the data."""
    spans, noise, share = pilot.spans, pilot.noise, pilot.shrinkage
    factor = share**rate
    across = min(2 * len(pilot.sample) ** (1 / len(spans)), 512)
    highs = factor * np.append(spans, max(2 * noise, pilot.scales[-1] / 2))
    lows = factor * np.append(spans / across, pilot.finest)
    rounded = pilot.floors > lows
    values = []
    for j, axis in enumerate(coordinates.axes):
        low, high = max(lows[j], pilot.floors[j], axis.narrowest), highs[j]
        if axis.circular:
            high = min(high, _WIDEST_ARCS[j == len(spans)])
        widths = geometric_grid(low, max(high, 2 * low), _STEPS_PER_DOUBLING)
        values.append(np.array([axis.bandwidth(width) for width in widths]))

    # At first the predictors move together, by halves, and the response by root halves.
    *tops, top = (len(each) - 1 for each in values)
    together = {
        tuple(max(i - _STEPS_PER_DOUBLING * halvings, 0) for i in tops)
        for halvings in range(7 if len(tops) == 1 else 5)
    }
    lowest = coordinates.response.width(values[-1][-1]) / (factor * noise / 12)
    responses = range(
        top, max(top - math.ceil(_STEPS_PER_DOUBLING * math.log2(lowest)), -1), -2
    )
    first = tuple((*each, i) for each in together for i in responses or [top])
    steps = tuple(pilot.steps * rounded * [axis.unit for axis in coordinates.axes])
    return BandwidthGrid(
        coordinates, tuple(values), share, rate, first, steps, given=False
    )


def edge_notes(
    grid: BandwidthGrid, best: Candidate, single: bool = False
) -> tuple[Note, ...]:
    """Say which of the best bandwidths are on the edge of the search.

    Two edges are no cause for a warning: the one that rounding sets, and the widest
    response kernel where there is a `single` mode.
    """
    notes = []
    response = grid.coordinates.response
    for j, axis in enumerate(grid.coordinates.axes):
        values, name = grid.values[j], axis.name
        if len(values) == 1 or 0 < best[j] < len(values) - 1:
            continue
        narrow = best[j] == 0
        edge = (
            f"The bandwidth of {name}, {values[best[j]]:.4g}, is on the edge of the "
            f"search: its kernel is the {'narrowest' if narrow else 'widest'} tried."
        )
        if narrow and grid.steps[j]:
            cause = f"{name} is recorded in steps of {grid.steps[j]:.4g}"
            notes.append(Note(f"{edge} It goes no lower because {cause}."))
        elif grid.given:
            notes.append(Note(f"{edge} Extend grid= on that side.", "tuning"))
        elif axis is response and not narrow and single:
            cause = "Its single mode is then close to the local mean."
            notes.append(Note(f"{edge} {cause}"))
        else:
            if narrow and axis.error:
                cause = "A narrower one would amplify the measurement error too much."
            elif narrow:
                cause = f"{response.name} may have very little noise, or heaps of ties."
            elif axis is response:
                cause = f"{name} may have no clear mode."
            else:
                cause = f"The modes of {response.name} may not depend on {name}."
            remedy = "Look at plot_diagnostics(), or pass grid= or bandwidth=."
            notes.append(Note(f"{edge} {cause} {remedy}", "tuning"))
    return tuple(notes)


class GridDescent:
    """Scores candidates on demand, each once.

    Parameters
    ----------
    criterion : callable
        Takes a kernel for each predictor and several for the response.
    grids : sequence of sequence of Kernel
        From narrow to wide, for each predictor and then the response.
    unit : float
        The size of an ordinary score. Scores within 1e-9 of it are tied, and a tie goes
        to the wider kernels.
    n_jobs, progress
        As in `run_tasks`.
    """

    def __init__(
        self,
        criterion: Criterion,
        grids: Sequence[Sequence[Any]],
        unit: float,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> None:
        self.grids = grids
        self.scores: dict[Candidate, float] = {}
        self.modes: dict[Candidate, float] = {}
        self._unit = unit
        self._run = partial(
            run_tasks,
            partial(_score, criterion),
            n_jobs=n_jobs,
            progress=progress,
            label="Bandwidths",
        )

    def kernels(self, candidate: Candidate) -> list[Any]:
        """Return the kernels of a candidate, which may leave out the response's."""
        return [grid[i] for grid, i in zip(self.grids, candidate, strict=False)]

    def visit(self, candidates: Iterable[Candidate]) -> None:
        """Score those that are new. One pass serves all with the same predictor kernels."""
        groups: dict[Candidate, list[int]] = {}
        for candidate in sorted(set(candidates) - set(self.scores)):
            groups.setdefault(candidate[:-1], []).append(candidate[-1])
        if not groups:
            return
        tasks = [
            (self.kernels(predictors), [self.grids[-1][i] for i in indices])
            for predictors, indices in groups.items()
        ]
        for (predictors, indices), found in zip(
            groups.items(), self._run(tasks), strict=True
        ):
            for i, score, modes in zip(indices, found.score, found.modes, strict=True):
                self.scores[(*predictors, i)] = float(score)
                self.modes[(*predictors, i)] = float(modes)

    def best(self) -> Candidate:
        """Return the candidate with the least score so far."""
        return max(
            self.scores,
            key=lambda each: (-round(self.scores[each] / self._unit, 9), each),
        )

    def descend(self) -> Candidate:
        """Walk downhill from the best candidate, two steps at a time and then one."""
        best = self.best()
        for stride in (2, 1):
            previous = None
            while best != previous:
                previous = best
                for axis in range(len(best) - 1):
                    self.visit(self.neighbours(best, axis, stride))
                    best = self.best()
        return best

    def neighbours(self, centre: Candidate, axis: int, stride: int) -> list[Candidate]:
        """List the moves along one predictor's grid and the response's."""
        indices = [
            {min(max(i + move, 0), len(grid) - 1) for move in (-stride, 0, stride)}
            if j in (axis, len(centre) - 1)
            else {i}
            for j, (i, grid) in enumerate(zip(centre, self.grids, strict=True))
        ]
        return list(itertools.product(*indices))


def _score(criterion: Criterion, kernels: tuple[list[Any], list[Any]]) -> Scores:
    return criterion(*kernels)
