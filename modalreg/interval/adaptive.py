"""Levels estimated stably across bins."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.special import expit, ndtri

from ..core.arrays import Array, Index
from .binning import Binning, join_bins
from .shortest import rows_by_code
from .spacings import Residuals, Shapes, estimate_shapes

LEAST_ROWS = 20
"""With fewer observations the shape of y is not estimated, and the band is central."""

_LEAST_WINDOW = 30
_THINNEST = (
    0.4  # All windows share the cells of the thinnest, so a thin one blurs them all.
)
_MOST_LEVERAGE = 0.3  # The correction for leverage has a pole at 1.
_ROWS_OUTSIDE = 30
_LEAST_TAIL, _TAIL_RATE = 0.25, 0.4
_POSITIONS = np.linspace(-8.0, 8.0, 97)
_NODES = 33
_JUMP_COST = 2.0
"""Moving from one extreme to the other costs so many standard errors of the log width."""


def adaptive_positions(
    residuals: Residuals, binnings: Sequence[Binning], coverage: float
) -> tuple[Array, ...]:
    """Return each term's share of a row's position, bin by bin.

    A row's position, ``log(share below the interval / share above it)``, is the sum of
    the entries of its bins. `levels_at` turns it into levels.
    """
    counts = residuals.counts
    found = [_term_positions(residuals, binning, coverage) for binning in binnings]
    varying = [index for index, positions in enumerate(found) if positions is not None]
    terms = [
        np.zeros(each.size) if at is None else at
        for each, at in zip(binnings, found, strict=True)
    ]
    if not varying:
        if counts.sum() >= LEAST_ROWS - 1e-6:
            shapes = estimate_shapes([residuals], np.ones((1, 1)))
            terms[0] += shortest_positions(shapes, np.zeros(1, dtype=np.intp), coverage)
    elif len(varying) > 1:
        shares = counts / counts.sum()
        means = [binnings[index].totals(shares) @ terms[index] for index in varying]
        centred = [
            terms[index] - mean for index, mean in zip(varying, means, strict=True)
        ]
        parts = _joint_parts([binnings[index] for index in varying], centred, shares)
        for index, part, positions in zip(varying, parts, centred, strict=True):
            terms[index] = np.mean(means) / len(varying) + part * positions
    return tuple(terms)


def levels_at(positions: Array, counts: Array, coverage: float, edf: float) -> Array:
    """Return the levels, shape (2, m), that hold `coverage` of fresh data.

    `positions` and `counts` have an entry for each of m bins or rows.

    A curve with d degrees of freedom fitted at level p to n rows has a share
    ``p + (1/2 - p) d / n`` of new rows below it, so the levels move outwards to make up
    for that. The move fades where fewer than about 30 rows lie outside the band, since
    the curves would then chase the few most extreme rows. The levels stay inside (0, 1)
    by one row's worth, or by a tenth of the share outside the band if that is less.

    The check loss holds a curve in only by its share outside the band. Where that share
    is far below its mean, a penalty that suits the rest would carry the curve away from
    the data, so it has a floor, which vanishes as n grows.
    """
    size = counts.sum()
    trust = 1 / (1 + (_ROWS_OUTSIDE / (size * (1 - coverage))) ** 2)
    leverage = min(trust * edf / size, _MOST_LEVERAGE)
    margin = min(1 / size, (1 - coverage) / 10)
    apart = min(coverage / (1 - leverage), 1 - 2 * margin)
    low = ((1 - coverage) * expit(positions) - leverage / 2) / (1 - leverage)
    low = np.clip(low, margin, 1 - margin - apart)
    outside = np.array([low, 1 - apart - low]) @ counts / size
    below, above = np.minimum(_LEAST_TAIL * outside, _TAIL_RATE / np.sqrt(size))
    low = np.clip(low, below, 1 - apart - above)
    return np.array([low, low + apart])


def _term_positions(
    residuals: Residuals, binning: Binning, coverage: float
) -> Array | None:
    """Return the position in each of a term's bins, or None if they are too thin."""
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
    found = shortest_positions(shapes, group, coverage, periodic=binning.periodic)
    mean = float(np.average(found, weights=windows.size[usable]))
    return np.concatenate(
        [
            binning.fill(middle[group == code], found[group == code], middles, mean)
            for code, middles in enumerate(windows.bin_middles)
        ]
    )


def _similarity(binning: Binning, group: Index, middle: Array) -> Array:
    """Return the prior correlation of shapes: Matérn along x, halved between groups.

    With it, a shape that drifts along x is estimated from the neighbouring windows too.
    """
    apart = np.abs(middle[:, None] - middle)
    if binning.periodic:
        apart = np.sin(np.pi * apart) / np.pi
    along = (1 + np.sqrt(3) * apart) * np.exp(-np.sqrt(3) * apart)
    return along * np.where(group[:, None] == group, 1.0, 0.5)


def _joint_parts(
    binnings: Sequence[Binning], centred: Sequence[Array], shares: Array
) -> Array:
    """Return how much of each term's pattern to keep, so that none is counted twice.

    Each pattern is a marginal one. Where predictors are correlated, they repeat each
    other; the parts are those whose sum has the same covariance with each pattern as
    that pattern has with itself.
    """
    rows = np.array([at[each.codes] for each, at in zip(binnings, centred, strict=True)])
    covariance = (rows * shares) @ rows.T
    own = np.diag(covariance)
    parts = np.linalg.solve(covariance + np.diag(0.05 * own + 1e-12), 1.05 * own)
    return np.clip(parts, 0, 1)


def shortest_positions(
    shapes: Shapes, chains: Index, coverage: float, *, periodic: bool = False
) -> Array:
    """Return the position of the shortest interval in each group of rows.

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
    starts = (1 - coverage) * expit(_POSITIONS)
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
    return _POSITIONS[left] + along * (_POSITIONS[1] - _POSITIONS[0])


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
    shares = expit(_POSITIONS)
    moves = jump_cost * np.abs(shares[:, None] - shares)
    totals = log_widths * sizes[:, None]
    for group in range(1, len(totals)):
        totals[group] += (totals[group - 1] + moves).min(axis=1)
    path = [totals[-1].argmin()]
    for earlier in totals[-2::-1]:
        path.append((earlier + moves[path[-1]]).argmin())
    return np.array(path[::-1])
