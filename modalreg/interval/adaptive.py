"""Levels estimated stably across bins."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from ..core.arrays import Array, Index
from .binning import Binning
from .positions import shortest_positions
from .residuals import Residuals
from .shortest import rows_by_code
from .spacings import estimate_shapes

LEAST_ROWS = 20
"""With fewer observations the shape of y is not estimated, and the band is central."""

_LEAST_WINDOW = 30
_MOST_WINDOWS = 24
_MOST_LEVERAGE = 0.3
_ROWS_OUTSIDE = 30
_LEAST_PULL, _PULL_RATE = 0.25, 0.4
_SMOOTHER = 0.9
"""The degrees of freedom of a quantile curve, over those of the pilot's centre."""


@dataclass(frozen=True)
class Windows:
    """Runs of neighbouring bins, each with enough rows to show the shape of y.

    Attributes
    ----------
    codes : ndarray of int, shape (bins,)
        The window of each bin.
    places : ndarray, shape (groups, pieces)
        The middle of each bin, as a quantile of x within its group.
    group, place, size : ndarray, shape (windows,)
        The group of each window, its middle and its number of observations.
    """

    codes: Index
    places: Array
    group: Index
    place: Array
    size: Array


def join_bins(binning: Binning, counts: Array, size: float) -> Windows:
    """Join neighbouring bins of each group into windows of about `size` observations."""
    totals = binning.totals(counts).reshape(binning.shape)
    in_group = np.maximum(totals.sum(axis=1, keepdims=True), 1e-300)
    places = (np.cumsum(totals, axis=1) - totals / 2) / in_group
    wanted = np.clip(np.round(in_group / size), 1, _MOST_WINDOWS)
    runs = np.minimum(np.floor(places * wanted + 1e-9), wanted - 1).astype(np.intp)
    runs += np.arange(len(runs))[:, None] * _MOST_WINDOWS
    kept, codes = np.unique(runs.ravel(), return_inverse=True)
    sizes = np.bincount(codes, totals.ravel()).astype(float)
    place = np.bincount(codes, (totals * places).ravel()) / np.maximum(sizes, 1e-300)
    return Windows(codes, places, kept // _MOST_WINDOWS, place, sizes)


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


def levels_at(positions: Array, counts: Array, coverage: float, freedom: float) -> Array:
    """Return the levels, shape (2, m), that hold `coverage` of fresh data.

    `positions` and `counts` have an entry for each of m bins or rows.

    A curve with d degrees of freedom fitted at level p to n rows has a share
    ``p + (1/2 - p) d / n`` of new rows below it, so the levels move outwards to make up
    for that. The move fades where fewer than about 30 rows lie outside the band, since
    the curves would then chase the few most extreme rows. The levels stay inside (0, 1)
    by one row's worth, or by a tenth of the share outside the band if that is less.

    Rows pull a curve inwards only as hard as its share outside the band. Where that share
    is far below its mean, a penalty that suits the rest would carry the curve away from
    the data, so it has a floor, which vanishes as n grows.
    """
    size = counts.sum()
    trust = 1 / (1 + (_ROWS_OUTSIDE / (size * (1 - coverage))) ** 2)
    leverage = min(trust * _SMOOTHER * freedom / size, _MOST_LEVERAGE)
    margin = min(1 / size, (1 - coverage) / 10)
    apart = min(coverage / (1 - leverage), 1 - 2 * margin)
    low = ((1 - coverage) * expit(positions) - leverage / 2) / (1 - leverage)
    low = np.clip(low, margin, 1 - margin - apart)
    outside = np.array([low, 1 - apart - low]) @ counts / size
    below, above = np.minimum(_LEAST_PULL * outside, _PULL_RATE / np.sqrt(size))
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
    usable = windows.size >= max(_LEAST_WINDOW, 0.4 * typical, 2 / (1 - coverage)) - 1e-6
    if windows.size[usable].sum() < total / 2:
        return None
    members = rows_by_code(windows.codes[binning.codes], len(usable))
    samples = [residuals.take(rows) for window, rows in members if usable[window]]
    group, place = windows.group[usable], windows.place[usable]
    shapes = estimate_shapes(samples, _similarity(binning, group, place))
    found = shortest_positions(shapes, group, coverage, periodic=binning.periodic)
    mean = float(np.average(found, weights=windows.size[usable]))
    return np.concatenate(
        [
            binning.fill(place[group == code], found[group == code], places, mean)
            for code, places in enumerate(windows.places)
        ]
    )


def _similarity(binning: Binning, group: Index, place: Array) -> Array:
    """Return the prior correlation of shapes: Matérn along x, halved between groups."""
    apart = np.abs(place[:, None] - place)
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
