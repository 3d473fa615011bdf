"""Split-conformal calibration of a band (Romano, Patterson and Candès, 2019)."""

from __future__ import annotations

import math

import numpy as np

from ..core.arrays import Array, Mask
from ..core.checks import counted
from ..stats.resampling import conformal_quantile


def conformal_offset(y: Array, band: Array, possible: Mask, coverage: float) -> float:
    """Return how far both curves must move outwards to hold a share of new rows.

    Parameters
    ----------
    y : ndarray, shape (m,)
        Held-out responses.
    band : ndarray, shape (m, 2)
        The curves at those rows.
    possible : ndarray of bool, shape (m,)
        Whether y lies within the bounds. No band can reach the other rows.
    coverage : float
    """
    least = math.ceil(coverage / (1 - coverage) * (1 - 1e-12))
    if len(y) < least:
        raise ValueError(
            f"holdout has {counted(len(y), 'complete row')}, but a guarantee of coverage "
            f"{coverage:g} takes at least {least:,}. Hold out more rows."
        )
    misses = np.where(possible, np.maximum(band[:, 0] - y, y - band[:, 1]), np.inf)
    offset = conformal_quantile(misses, coverage)
    if math.isinf(offset):
        raise ValueError(
            f"The response lies outside bounds in {int((~possible).sum()):,} of the "
            f"{len(y):,} rows of holdout, so no band within them can hold a share of "
            f"{coverage:g}. Widen the bounds."
        )
    # The last digits keep the row that set the offset, and its ties, inside the band.
    return offset + 4 * float(np.spacing(np.abs(y[misses == offset]).max() + abs(offset)))


def widen(band: Array, offset: float, least_width: float) -> Array:
    """Move both curves, (m, 2), outwards; inwards only until they are `least_width` apart."""
    room = np.maximum(band[:, 1:] - band[:, :1] - least_width, 0) / 2
    return band + np.maximum(offset, -room) * np.array([-1.0, 1.0])
