"""Point masses of the response, and the span of the rows that a mode rests on."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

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
#: The runs on each side of a gap from which the share there is judged.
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
    between two of them or beyond the last, that is too long for the branch's share.
    """
    if not own.any():
        return np.ones(len(at), dtype=bool)
    marks, others = np.unique(x[own]), np.sort(x[~own])
    edges = np.concatenate([[-np.inf], marks, [np.inf]])
    runs = others.searchsorted(edges[1:]) - others.searchsorted(edges[:-1], side="right")
    # Any of the inner runs might have been the long one.
    chances = np.full(len(runs), float(len(marks)))
    if circular:
        at = at % TURN
        runs[[0, -1]] = runs[0] + runs[-1]
    else:
        chances[[0, -1]] = 1.0
    # A share can taper off, so that of the runs on either side counts if it is less.
    beside = np.r_[np.ones(_BESIDE), 0, np.ones(_BESIDE)]
    near, count = (
        ndimage.convolve1d(v, beside, mode="constant")
        for v in (1.0 * runs, np.ones(len(runs)))
    )
    local = count / (count + near * len(marks) / own.sum())
    empty = chances * (1 - np.minimum(local, own.mean())) ** runs < _GAP_LEVEL
    return empty[marks.searchsorted(at)] & ~np.isin(at, marks)
