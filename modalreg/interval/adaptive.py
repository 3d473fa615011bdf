"""Where the shortest interval lies in each bin, estimated stably across the bins.

An interval's position is the part of the share outside it that lies below it: one half
for a symmetric law, and near zero for one with a long upper tail.
"""

from __future__ import annotations

import numpy as np
from scipy.special import expit, ndtri

from ..core.arrays import Array, Index
from .binning import Binning, join_bins
from .shortest import rows_by_code
from .spacings import Residuals, Shapes, estimate_shapes

LEAST_ROWS = 20
"""With fewer observations the shape of y is not estimated, and the band is central."""

_LEAST_WINDOW = 30
# All windows share the cells of the thinnest, so a thin one blurs them all.
_THINNEST = 0.4
_ROWS_OUTSIDE, _ROWS_PER_EDF = 12, 3
_MOST_LEVERAGE = 0.125
_LEAST_TAIL, _TAIL_RATE = 0.25, 0.4
_LOGITS = np.linspace(-8.0, 8.0, 97)
_NODES = 33
_JUMP_COST = 2.0
"""Moving from one extreme to the other costs so many standard errors of the log width."""


def supported_coverage(coverage: float, size: float, edf: float) -> float:
    """Return the coverage at which to fit curves of so many degrees of freedom.

    With fewer rows outside the band, they would chase the most extreme ones.
    """
    outside = max(_ROWS_OUTSIDE, _ROWS_PER_EDF * edf) / size
    return min(coverage, max(1 - outside, 0.5))


def levels_at(
    positions: Array, counts: Array, coverage: float, size: float, edf: float
) -> Array:
    """Return the levels, shape (2, m), that hold `coverage` of fresh data.

    `positions` and `counts` have an entry for each of m bins or rows, and `size` is the
    effective number of observations.

    A curve with d degrees of freedom fitted at level p to n rows has a share
    ``p + (1/2 - p) d / n`` of new rows below it, so the levels move outwards to make up
    for that. They stay d / (4 n) inside (0, 1): nearer, a curve rests on its d most
    extreme rows, and a lower level gains no coverage.

    The check loss holds a curve in only by its share outside the band. Where that share
    is far below its mean, a penalty that suits the rest would carry the curve away from
    the data, so it has a floor, which vanishes as n grows.
    """
    leverage = min(edf / size, _MOST_LEVERAGE, (1 - coverage) / _ROWS_PER_EDF)
    apart = coverage / (1 - leverage)
    low = ((1 - coverage) * positions - leverage / 2) / (1 - leverage)
    margin = leverage / 4
    low = np.clip(low, margin, 1 - margin - apart)
    outside = np.array([low, 1 - apart - low]) @ counts / counts.sum()
    below, above = np.minimum(_LEAST_TAIL * outside, _TAIL_RATE / np.sqrt(size))
    low = np.clip(low, below, 1 - apart - above)
    return np.array([low, low + apart])


def pooled_position(residuals: Residuals, coverage: float) -> float:
    """Return the one position that suits all rows; the central one if they are few."""
    if residuals.counts.sum() < LEAST_ROWS - 1e-6:
        return 0.5
    shapes = estimate_shapes([residuals], np.ones((1, 1)))
    return float(expit(shortest_logits(shapes, np.zeros(1, dtype=np.intp), coverage)[0]))


def positions_along(
    residuals: Residuals, binning: Binning, coverage: float
) -> tuple[Array, float] | None:
    """Return the position in each bin, and the log Bayes factor that the shape varies.

    Returns None if the bins are too thin to show a shape.
    """
    total = residuals.counts.sum()
    wanted = max(3.2 * np.sqrt(total), 4 / (1 - coverage), 1.5 * _LEAST_WINDOW)
    windows = join_bins(binning, residuals.counts, wanted)
    typical = min(windows.size @ windows.size / total, wanted)
    usable = (
        windows.size >= max(_LEAST_WINDOW, _THINNEST * typical, 2 / (1 - coverage)) - 1e-6
    )
    if windows.size[usable].sum() < total / 2:
        return None
    members = rows_by_code(windows.codes[binning.codes], len(usable))
    samples = [residuals.take(rows) for window, rows in members if usable[window]]
    group, middle = windows.group[usable], windows.middle[usable]
    shapes = estimate_shapes(samples, _similarity(binning, group, middle))
    found = shortest_logits(shapes, group, coverage, periodic=binning.periodic)
    mean = float(np.average(found, weights=windows.size[usable]))
    logits = np.concatenate(
        [
            binning.fill(middle[group == code], found[group == code], middles, mean)
            for code, middles in enumerate(windows.bin_middles)
        ]
    )
    return expit(logits), shapes.evidence


def _similarity(binning: Binning, group: Index, middle: Array) -> Array:
    """Return the prior correlation of shapes: Matérn along x, halved between groups.

    With it, a shape that drifts along x is estimated from the neighbouring windows too.
    """
    apart = np.abs(middle[:, None] - middle)
    if binning.periodic:
        apart = np.sin(np.pi * apart) / np.pi
    along = (1 + np.sqrt(3) * apart) * np.exp(-np.sqrt(3) * apart)
    return along * np.where(group[:, None] == group, 1.0, 0.5)


def shortest_logits(
    shapes: Shapes, chains: Index, coverage: float, *, periodic: bool = False
) -> Array:
    """Return the logit of the position of the shortest interval in each group of rows.

    A flat or two-peaked law has several intervals that are locally shortest. Neighbouring
    groups then keep to the same one, unless changing saves more width than chance would.

    Parameters
    ----------
    shapes : Shapes
    chains : ndarray of int, shape (groups,)
        Consecutive groups with the same entry are neighbours along x.
    coverage : float
    periodic : bool
        Whether the ends of each chain are neighbours too.

    Returns
    -------
    ndarray, shape (groups,)
        ``log(share below the interval / share above it)``: zero for a symmetric law.
    """
    starts = (1 - coverage) * expit(_LOGITS)
    low = shapes.log_sparsity(ndtri(starts))
    high = shapes.log_sparsity(-ndtri(starts[::-1]))
    # The width falls while the lower end is the steeper one.
    tilt = high - low
    rising = tilt > 0
    peaks = rising[:, :-1] & ~rising[:, 1:]
    basins = np.column_stack([np.zeros(len(tilt)), np.cumsum(peaks, axis=1)])
    if peaks.any():
        costs = _log_widths(shapes, starts, low, high, coverage)
        jump_cost = _JUMP_COST * np.sqrt(shapes.sizes.sum())
        for chain in np.unique(chains):
            own = np.flatnonzero(chains == chain)
            laps = np.tile(own, 3) if periodic else own
            path = _cheapest_path(costs[laps], shapes.sizes[laps], jump_cost)
            path = path[len(own) : -len(own)] if periodic else path
            basins[own] -= basins[own, path][:, None]
    last_fall = np.where((basins == 0) & ~rising, np.arange(len(starts)), 0).max(axis=1)
    left, group = np.minimum(last_fall, len(starts) - 2), np.arange(len(tilt))
    first, second = tilt[group, left], tilt[group, left + 1]
    along = np.clip(-first / np.maximum(second - first, 1e-12), 0, 1)
    return _LOGITS[left] + along * (_LOGITS[1] - _LOGITS[0])


def _log_widths(
    shapes: Shapes, starts: Array, low: Array, high: Array, coverage: float
) -> Array:
    """Return the log width at each position, relative to that of the central interval."""
    levels = (1 - coverage) / 2 + coverage * (np.arange(_NODES) + 0.5) / _NODES
    central = coverage * np.exp(shapes.log_sparsity(ndtri(levels))).mean(axis=1)
    growth = np.exp(np.minimum(high, 100)) - np.exp(np.minimum(low, 100))
    steps = (growth[:, 1:] + growth[:, :-1]) / 2 * np.diff(starts) / central[:, None]
    # Summing outwards from the middle keeps huge tails from swamping the differences.
    half = len(starts) // 2
    before = -np.cumsum(steps[:, half - 1 :: -1], axis=1)[:, ::-1]
    after = np.cumsum(steps[:, half:], axis=1)
    change = np.column_stack([before, np.zeros(len(steps)), after])
    return np.log(np.maximum(1 + change, 1e-3))


def _cheapest_path(log_widths: Array, sizes: Array, jump_cost: float) -> Index:
    """Return a position for each group that is short and seldom moves (Viterbi, 1967)."""
    shares = expit(_LOGITS)
    moves = jump_cost * np.abs(shares[:, None] - shares)
    totals = log_widths * sizes[:, None]
    for group in range(1, len(totals)):
        totals[group] += (totals[group - 1] + moves).min(axis=1)
    path = [totals[-1].argmin()]
    for earlier in totals[-2::-1]:
        path.append((earlier + moves[path[-1]]).argmin())
    return np.array(path[::-1])
