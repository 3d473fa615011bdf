"""The papers' estimators written out term by term, as oracles."""

import numpy as np
from scipy import optimize, stats


def kernel(difference, bandwidth, circular):
    if circular:
        return stats.vonmises.pdf(difference, bandwidth)
    return stats.norm.pdf(difference, scale=bandwidth)


def local_weights(x, point, bandwidths, circular, degree=0, weights=1.0):
    """Return the weights of a local polynomial fit, which sum to one."""
    offsets = x - point
    heights = weights * np.prod(
        [kernel(*each) for each in zip(offsets.T, bandwidths, circular, strict=False)],
        axis=0,
    )
    if degree == 0:
        return heights / heights.sum()
    linear = np.where(circular[: x.shape[1]], np.sin(offsets), offsets)
    design = np.column_stack([np.ones(len(x)), linear])
    return np.linalg.solve(design.T * heights @ design, design.T * heights)[0]


def density(at, y, weights, bandwidth, circular):
    return kernel(np.subtract.outer(at, y), bandwidth, circular) @ weights


def modes(y, weights, bandwidth, circular, min_density=0.1, nodes=600):
    """Return the local maxima, by a dense search and root finding."""

    def slope(at):
        offsets = np.subtract.outer(at, y)
        if circular:
            return -np.sin(offsets) * np.exp(bandwidth * (np.cos(offsets) - 1)) @ weights
        return -offsets * np.exp(-0.5 * (offsets / bandwidth) ** 2) @ weights

    ends = (0, 2 * np.pi) if circular else (y.min() - bandwidth, y.max() + bandwidth)
    grid = np.linspace(*ends, nodes)
    rising = slope(grid) > 0
    falls = np.flatnonzero(rising[:-1] & ~rising[1:])
    found = np.array([optimize.brentq(slope, grid[i], grid[i + 1]) for i in falls])
    heights = density(found, y, weights, bandwidth, circular)
    return found[heights >= min_density * heights.max()]
