"""Detect the step to which a variable was recorded."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Array

#: The narrowest kernel for a rounded response, in steps. The ripple that rounding then
#: leaves in a density is 3e-5 of its height.
NARROWEST_STEPS = 0.75


def recording_step(values: Array) -> float:
    """Estimate the step to which values are rounded; zero if most are not tied.

    It is the typical gap between the most frequent values, so that data heaped on
    multiples of ten give ten, though some are recorded more finely.
    """
    distinct, counts = np.unique(values, return_counts=True)
    # One heap, such as a mass of zeros, says nothing about rounding.
    capped = np.minimum(counts, np.sort(counts)[-2:][0])
    if len(distinct) < 2 or capped[capped > 1].sum() < capped.sum() / 2:
        return 0.0
    ranked = np.sort(capped)[::-1]
    enough = ranked[np.searchsorted(np.cumsum(ranked), capped.sum() / 2)]
    gaps = np.diff(distinct[capped >= max(enough / 2, 2)])
    step = float(np.quantile(gaps, 0.5, method="lower"))
    # Gaps between heaps are not rounding if there are many other values in them.
    return step if len(gaps) >= 3 else float(np.median(np.diff(distinct)))


def heap_spacing(values: Array) -> float:
    """Return the typical gap between heaps of ties; zero if there are under three.

    Heaps form where only some values are rounded. Each is far more frequent than the
    recorded values on either side of it.
    """
    distinct, counts = np.unique(values, return_counts=True)
    beside = np.maximum(counts[:-2], counts[2:])
    heaps = distinct[1:-1][counts[1:-1] > 1.5 * beside + 3 * np.sqrt(beside + 1)]
    return float(np.median(np.diff(heaps))) if len(heaps) >= 3 else 0.0
