"""Stand a few rows in for many that lie close together."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Array, Index
from .sample import Sample
from .weights import distinct_rows

# Keeps the edges of the cells off round values, where rounding error would decide.
_OFFSET = 0.381966


def pool_cells(sample: Sample, sizes: Array) -> Sample:
    """Merge the rows in each cell of a grid into one row at their centre of gravity.

    The merged row has the weight and the sampling variance of those it replaces. A
    Gaussian kernel sum changes as if the kernel's variance were less by ``size**2 / 12``:
    with cells a quarter of a bandwidth wide, the bandwidth is in effect 0.3% smaller.

    Parameters
    ----------
    sample : Sample
    sizes : ndarray, shape (d + 1,)
        The sides of a cell along each predictor and then the response.

    Returns
    -------
    Sample
        In order of the first predictor. Its `copies` need not be whole numbers.
    """
    table = np.column_stack([sample.x, sample.y])
    cell = distinct_rows(np.floor(table / sizes + _OFFSET))[1]
    weights = sample.weights
    total = np.bincount(cell, weights)
    centres = np.column_stack([np.bincount(cell, weights * v) / total for v in table.T])
    unit = np.bincount(cell, weights * sample.unit) / total
    pooled = Sample(centres[:, :-1], centres[:, -1], unit, total / unit)
    return pooled.take(np.argsort(centres[:, 0], kind="stable"))


def representatives(points: Array, widths: Array, most: int) -> tuple[Array, Index]:
    """Choose at most `most` of (m, d) points, and say which stands for each point.

    Every distinct point stands for itself if they are few enough. Otherwise a middle
    point stands for its cell in a grid, a sixteenth of `widths` fine or as near to
    that as the limit allows.
    """
    distinct, inverse = distinct_rows(points)
    sizes = widths / 16
    while len(distinct) > most:
        cell = distinct_rows(np.floor(distinct / sizes + _OFFSET))[1]
        counts = np.bincount(cell)
        if len(counts) <= most:
            middle = np.cumsum(counts) - (counts + 1) // 2
            return distinct[np.argsort(cell, kind="stable")[middle]], cell[inverse]
        sizes = sizes * max(2, (len(counts) / most) ** (1 / len(sizes)))
    return distinct, inverse
