"""A check for separate clusters of y, which one interval cannot describe."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .adaptive import join_bins
from .binning import Binning
from .residuals import Residuals
from .shortest import rows_by_code

_LEAST_ROWS = 50
_PARTS = 4
_LEAST_SHARE = 0.1
_DEPTH = 0.5
_STANDARD_ERRORS = 4.0
_LEVELS = np.linspace(0.01, 0.99, 99)


def has_clusters(residuals: Residuals, binnings: Sequence[Binning]) -> bool:
    """Say whether residuals fall into clusters, overall or in a quarter of some term."""
    if _has_valley(residuals):
        return True
    size = max(residuals.counts.sum() / _PARTS, 2 * _LEAST_ROWS)
    for binning in binnings:
        windows = join_bins(binning, residuals.counts, size)
        for _, rows in rows_by_code(windows.codes[binning.codes], len(windows.size)):
            if _has_valley(residuals.take(rows)):
                return True
    return False


def _has_valley(residuals: Residuals) -> bool:
    """Look for a stretch under half as dense as one on either side, beyond chance.

    At least a tenth of the rows must lie on each side, so outliers make no cluster.
    """
    size = residuals.counts.sum()
    if size < _LEAST_ROWS:
        return False
    quantiles = residuals.at_ranks(np.ceil(_LEVELS * size - 1e-6))
    low, high = quantiles[[3, -4]]
    places = np.linspace(low, high, 97)
    below = np.interp(places, quantiles, _LEVELS)
    inner = (below >= _LEAST_SHARE) & (below <= 1 - _LEAST_SHARE)
    for parts in (4, 6, 9):
        ends = places + (high - low) / parts * np.array([[-0.5], [0.5]])
        held = size * np.diff(np.interp(ends, quantiles, _LEVELS), axis=0)[0]
        left, right = np.maximum.accumulate(held), np.maximum.accumulate(held[::-1])[::-1]
        peak = np.minimum(left, right)
        certain = peak - held > _STANDARD_ERRORS * np.sqrt(peak + held)
        if (inner & certain & (held < _DEPTH * peak)).any():
            return True
    return False
