"""Point masses of the response, and the span of the rows that a mode rests on."""

from __future__ import annotations

import numpy as np
from scipy import ndimage
from scipy.special import betaln

from ..core.arrays import Array, Mask
from ..stats.kernels import TURN
from ..stats.sample import Sample

#: A point mass holds this share of the rows, and this many times any ordinary value's.
_SHARE, _RATIO = 0.05, 3.0
#: There are at most two, such as both ends of a scale. More are a sign of rounding.
_MOST_MASSES = 2
#: The fewest rows on one; and off them all, to have a density of their own.
_FEWEST_TIED, _FEWEST_OTHERS = 5, 10
#: A run of rows is a gap if chance gives one as long with less than this probability.
_GAP_LEVEL = 0.01
#: The branch's distinct values on each side of a gap from which the share there is judged.
_BESIDE = 5


def find_masses(sample: Sample) -> Array:
    """Return the values of the response that stand out from all the others, in order."""
    distinct, which = np.unique(sample.y, return_inverse=True)
    shares = np.bincount(which, sample.weights) / sample.weights.sum()
    # One row of great weight is no point mass.
    heavy = (shares >= _SHARE) & (np.bincount(which, sample.copies) >= _FEWEST_TIED)
    order = np.argsort(-shares, kind="stable")
    ranked = shares[order]
    for count in range(min(_MOST_MASSES, len(ranked) - 1), 0, -1):
        values = distinct[order[:count]]
        others = sample.x[~np.isin(sample.y, values)]
        enough = len(others) >= _FEWEST_OTHERS and np.ptp(others, axis=0).all()
        if (
            enough
            and heavy[order[:count]].all()
            and ranked[count - 1] >= _RATIO * ranked[count]
        ):
            return np.sort(values)
    return np.empty(0)


def mass_classes(y: Array, masses: Array) -> Array:
    """Return 0 for each response that is on no point mass, and else its number from 1."""
    return (y[:, None] == masses) @ np.arange(1.0, len(masses) + 1)


def in_gap(at: Array, x: Array, own: Mask, circular: bool) -> Mask:
    """Say which of the values `at` lie where a branch has no rows.

    Of the rows at `x`, those marked `own` belong to the branch. A gap is a run of others,
    between two of them or beyond the last, that is too long for the branch's share of the
    rows beside it. That share is uncertain, so the run's length is beta-geometric.
    """
    if not own.any():
        return np.ones(len(at), dtype=bool)
    marks, counts = np.unique(x[own], return_counts=True)
    others = np.sort(x[~own])
    first, last = (others.searchsorted(marks, side) for side in ("left", "right"))
    runs = np.append(first, len(others)) - np.append(0, last)
    # A run that reaches an end of the data says nothing of the share beside it.
    inner = np.pad(runs[1:-1], 1)
    beside = np.r_[np.ones(_BESIDE - 1), 0, np.ones(_BESIDE - 1)]
    hits, tied = (
        np.convolve(each, np.ones(2 * _BESIDE))[_BESIDE - 1 :][: len(runs)]
        for each in (counts, last - first)
    )
    misses = 1 + tied + ndimage.convolve1d(1.0 * inner, beside, mode="constant")
    # Any of the inner runs might have been the long one.
    tests = np.full(len(runs), float(len(marks)))
    if circular:
        at = at % TURN
        runs[[0, -1]] = runs[0] + runs[-1]
    else:
        tests[[0, -1]] = 1.0
    chances = np.exp(betaln(hits, misses + runs) - betaln(hits, misses))
    # To cut a branch in two, a run must be too long for its share of all rows as well.
    chances[1:-1] = np.maximum(chances, (1 - own.mean()) ** runs)[1:-1]
    empty = tests * chances < _GAP_LEVEL
    return empty[marks.searchsorted(at)] & ~np.isin(at, marks)
