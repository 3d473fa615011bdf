"""The levels of Yao et al. (2023), made usable in every bin."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..core.arrays import Array, Mask
from ..core.checks import counted
from ..core.notes import Note
from .binning import Binning
from .shortest import BinIntervals

TINY_BIN = 5
"""A bin of fewer observations takes its levels from its neighbours."""


def empirical_levels(binning: Binning, found: BinIntervals, coverage: float) -> Array:
    """Return the levels used in each bin, shape (2, bins).

    They are those of (15), but for two rules. A level of 1 becomes ``1 - 1 / (2 N)``. An
    empty or tiny bin interpolates between the nearest other bins of its group, or takes
    the mean of all others, or else the central levels.
    """
    usable = _usable(found)
    half_a_row = 0.5 / np.maximum(found.size, 1)
    levels = np.array([found.p_low, np.minimum(found.p_up, 1 - half_a_row)])
    if usable.all():
        return levels
    defaults = np.array([1 - coverage, 1 + coverage]) / 2
    if usable.any():
        defaults = np.average(levels[:, usable], axis=1, weights=found.size[usable])
    breaks = np.arange(2.0) if binning.breaks is None else binning.breaks
    edges = (breaks - breaks[0]) / (breaks[-1] - breaks[0])
    places = (edges[1:] + edges[:-1]) / 2
    for curve, default in zip(levels, defaults, strict=True):
        groups = zip(
            curve.reshape(binning.shape), usable.reshape(binning.shape), strict=True
        )
        for own, known in groups:
            own[~known] = binning.fill(places[known], own[known], places[~known], default)
    return levels


def _usable(found: BinIntervals) -> Mask:
    return (found.size >= TINY_BIN - 1e-6) & ~np.isnan(found.p_low)


def empirical_notes(found: Sequence[BinIntervals]) -> list[Note]:
    """Say which of the rules for awkward bins came into play."""
    empty = sum(int((each.n == 0).sum()) for each in found)
    tiny = sum(int((~_usable(each)).sum()) for each in found) - empty
    top = sum(int((_usable(each) & (each.p_up == 1)).sum()) for each in found)
    tied = sum(int((_usable(each) & each.tied).sum()) for each in found)
    notes = []
    if empty or tiny:
        kinds = {"empty bin": empty, "tiny bin": tiny}
        which = " and ".join(
            counted(count, kind) for kind, count in kinds.items() if count
        )
        source = (
            "levels from the neighbouring bins"
            if any(_usable(each).any() for each in found)
            else "the central levels"
        )
        notes.append(
            f"{which} took {source}. A smaller b or knots='quantile' fills the bins."
        )
    if top:
        notes.append(
            f"In {counted(top, 'bin')} the shortest interval ends at the greatest y, so "
            "p_up is 1; the level used is half a row lower."
        )
    if tied:
        notes.append(
            f"In {counted(tied, 'bin')} several windows were equally short, as happens "
            "when y is rounded; the middle one was taken."
        )
    return [Note(message) for message in notes]
