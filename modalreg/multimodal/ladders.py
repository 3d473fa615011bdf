"""The bandwidths among which a selector chooses, and what their ends mean."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Array
from ..core.notes import Note
from ..stats.kernels import Kernel
from .coordinates import Coordinates
from .pilot import Pilot
from .search import Candidate

#: Rungs from one width to its double.
_RUNGS = 4
#: The widest von Mises kernels, in radians. Past the first a predictor is ignored, and
#: past the second the mode of a response is its mean direction.
_WIDEST_ARCS = (2.0, 1.0)


@dataclass(frozen=True)
class Ladders:
    """Candidate bandwidths for each predictor and then the response.

    Attributes
    ----------
    coordinates : Coordinates
        The variables.
    rungs : tuple of ndarray
        Bandwidths for all the data, from the narrowest kernel to the widest.
    share : float
        The effective size of the rows searched over that of all the data.
    rate : float
        The best widths fall as the number of rows to minus this power.
    first : tuple of Candidate
        The candidates to score before any others.
    steps : tuple of float
        The rounding step that sets each ladder's lowest rung, or zero.
    given : bool
        Whether the user chose the rungs.
    """

    coordinates: Coordinates
    rungs: tuple[Array, ...]
    share: float
    rate: float
    first: tuple[Candidate, ...]
    steps: tuple[float, ...]
    given: bool

    def bandwidths(self, candidate: Candidate) -> tuple[float, ...]:
        """Return a candidate's bandwidths, as `Multimodal.fit` takes them."""
        return tuple(
            float(each[i]) for each, i in zip(self.rungs, candidate, strict=True)
        )

    def kernels(self) -> list[list[Kernel]]:
        """Return the kernel on each rung, for the rows searched."""
        factor = self.share**self.rate
        return [
            [axis.kernel(axis.bandwidth(axis.width(each) / factor)) for each in rungs]
            for axis, rungs in zip(self.coordinates.axes, self.rungs, strict=True)
        ]

    def with_response(self, bandwidth: float) -> Ladders:
        """Return the ladders with the response's bandwidth fixed."""
        return replace(
            self,
            rungs=(*self.rungs[:-1], np.array([bandwidth])),
            first=tuple({(*each[:-1], 0) for each in self.first}),
        )


def given_ladders(
    grid: Sequence[Array], coordinates: Coordinates, share: float, rate: float
) -> Ladders:
    """Return ladders on which every combination of the given bandwidths is scored."""
    rungs = tuple(
        np.unique(values)[:: -1 if axis.circular else 1]
        for axis, values in zip(coordinates.axes, grid, strict=True)
    )
    first = tuple(itertools.product(*(range(len(each)) for each in rungs)))
    return Ladders(
        coordinates, rungs, share, rate, first, (0.0,) * len(rungs), given=True
    )


def default_ladders(pilot: Pilot, coordinates: Coordinates, rate: float) -> Ladders:
    """Return geometric ladders, fitted to the spread and the rounding of the data."""
    spans, noise, share = pilot.spans, pilot.noise, pilot.shrinkage
    factor = share**rate
    across = min(2 * len(pilot.sample) ** (1 / len(spans)), 512)
    highs = factor * np.append(spans, max(2 * noise, pilot.scales[-1] / 2))
    lows = factor * np.append(spans / across, max(noise / 64, pilot.scales[-1] / 100))
    rounded = pilot.floors > lows
    rungs = []
    for j, axis in enumerate(coordinates.axes):
        low, high = max(lows[j], pilot.floors[j], axis.narrowest), highs[j]
        if axis.circular:
            high = min(high, _WIDEST_ARCS[j == len(spans)])
        high = max(high, 2 * low)
        count = math.floor(_RUNGS * math.log2(high / low) + 1e-6)
        widths = high * 2 ** (np.arange(-count, 1) / _RUNGS)
        rungs.append(np.array([axis.bandwidth(width) for width in widths]))

    # At first the predictors move together, by halves, and the response by root halves.
    *tops, top = (len(each) - 1 for each in rungs)
    together = {
        tuple(max(i - _RUNGS * halvings, 0) for i in tops)
        for halvings in range(7 if len(tops) == 1 else 5)
    }
    lowest = coordinates.response.width(rungs[-1][-1]) / (factor * noise / 12)
    responses = range(top, max(top - math.ceil(_RUNGS * math.log2(lowest)), -1), -2)
    first = tuple((*each, i) for each in together for i in responses or [top])
    steps = tuple(pilot.steps * rounded * [axis.unit for axis in coordinates.axes])
    return Ladders(coordinates, tuple(rungs), share, rate, first, steps, given=False)


def edge_notes(
    ladders: Ladders, best: Candidate, single: bool = False
) -> tuple[Note, ...]:
    """Say which of the best bandwidths are on the edge of the search.

    Two edges are no cause for a warning: the one that rounding sets, and the widest
    response kernel where there is a `single` mode.
    """
    notes = []
    response = ladders.coordinates.response
    for j, axis in enumerate(ladders.coordinates.axes):
        rungs, name = ladders.rungs[j], axis.name
        if len(rungs) == 1 or 0 < best[j] < len(rungs) - 1:
            continue
        narrow = best[j] == 0
        edge = (
            f"The bandwidth of {name}, {rungs[best[j]]:.4g}, is on the edge of the "
            f"search: its kernel is the {'narrowest' if narrow else 'widest'} tried."
        )
        if narrow and ladders.steps[j]:
            cause = f"{name} is recorded in steps of {ladders.steps[j]:.4g}"
            notes.append(Note(f"{edge} It goes no lower because {cause}."))
        elif ladders.given:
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
