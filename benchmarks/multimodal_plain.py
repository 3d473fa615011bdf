"""The papers' algorithms in plain NumPy: the yardstick for the speed of Multimodal."""

from __future__ import annotations

import numpy as np

#: Starting values at each point.
STARTS = 10
#: A start has arrived when its step is this many bandwidths. FINE is the accuracy of the
#: modes that Multimodal reports, and COARSE that with which it compares bandwidths.
FINE, COARSE = 1e-8, 1e-4


def mean_shift_modes(
    x: np.ndarray,
    y: np.ndarray,
    point: float,
    bandwidth: tuple[float, float],
    tolerance: float = COARSE,
    min_density: float = 0.1,
) -> np.ndarray:
    """Run the conditional mean shift (Chen, 2018, (16)) from several starts at once.

    The starts are spread over the responses near the point, as Alonso-Pena and Crujeiras
    (2020) recommend. Each is dropped from the work as soon as it has arrived.
    """
    hx, hy = bandwidth
    weights = np.exp(-0.5 * ((x - point) / hx) ** 2)
    near = y[weights >= 0.1 * weights.max()]
    modes = np.quantile(near, (np.arange(STARTS) + 0.5) / STARTS)
    heights = np.empty(STARTS)
    moving = np.arange(STARTS)
    for _ in range(500):
        kernel = weights * np.exp(-0.5 * ((y - modes[moving, None]) / hy) ** 2)
        heights[moving] = kernel.sum(axis=1)
        steps = kernel @ y / heights[moving] - modes[moving]
        modes[moving] += steps
        moving = moving[np.abs(steps) > tolerance * hy]
        if not len(moving):
            break
    modes = np.sort(modes[heights >= min_density * heights.max()])
    return modes[np.diff(modes, prepend=-np.inf) > 0.1 * hy]


def modal_cv(
    x: np.ndarray, y: np.ndarray, bandwidth: tuple[float, float], rows: np.ndarray
) -> float:
    """Return CV1 of Alonso-Pena and Crujeiras (2020), leaving out each of `rows`."""
    terms = []
    for i in rows:
        modes = mean_shift_modes(np.delete(x, i), np.delete(y, i), x[i], bandwidth)
        terms.append((np.abs(modes - y[i]).min() * len(modes)) ** 2)
    return float(np.mean(terms))
