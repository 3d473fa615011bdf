"""Bandwidths for the kernel estimators, which the paper picks against the truth."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, Index
from ..solvers import check_loss
from ..stats.robust import weighted_median, weighted_quantile
from .estimator import KernelRule, Sample, interpolate, nodes_near

_FOLDS = 5
_MOST_OBSERVATIONS = 4_000
_RATIO = 1.5
_MOST_CANDIDATES = 25
_ROWS_PER_LEVEL = 200
_Y_FACTOR = 0.5
_WILD = 1e6


@dataclass(frozen=True)
class BandwidthSearch:
    """The bandwidths along x that were tried, widest first, and their scores.

    Attributes
    ----------
    candidates : ndarray, shape (g,)
        In the units of x, for the whole sample.
    scores : ndarray, shape (g,)
        The mean check loss of the two ends on held-out rows, in the units of y.
    errors : ndarray, shape (g,)
        The standard error of each score's excess over the least.
    chosen : int
        The position of the widest candidate within one such error of the least score.
    """

    candidates: Array
    scores: Array
    errors: Array
    chosen: int


def search_x_bandwidth(rows: Sample, coverage: float) -> BandwidthSearch:
    """Cross-validate the bandwidth along x of the estimator (31).

    No loss is least at the modal interval itself (Dearborn and Frongillo, 2020). Its ends
    are quantiles, though, so each candidate's band is scored by the check loss at the
    levels where a pilot band lies. The folds, and the subsample of a large sample, are
    drawn from the sorted distinct rows with a fixed seed.
    """
    rng = np.random.default_rng(0)
    share = min(1.0, _MOST_OBSERVATIONS / rows.copies.sum())
    sample = rows.subset(rng.binomial(rows.copies, share))
    folds = _deal(sample, rng)
    shares = _shares(sample, folds)
    # A wild y adds the same to every score, and would drown their differences.
    quartiles = np.quantile(np.unique(sample.y), [0.25, 0.75], method="nearest")
    ends = quartiles + _WILD * np.ptp(quartiles) * np.array([-1, 1])
    y = np.clip(sample.y, *ends)

    def losses(band: Array, low: Array | float) -> Array:
        levels = low + np.array([0, coverage])
        return check_loss(y[:, None] - np.clip(band, *ends), levels).mean(axis=2)

    candidates, bands, scores = [], [], []
    for width in _ladder(sample, rows):
        candidates.append(width)
        bands.append(_held_out(KernelRule(coverage, width), sample, folds))
        scores.append(np.sum(shares * losses(bands[-1], (1 - coverage) / 2)))
        past_the_best = len(scores) - 1 - np.argmin(scores)
        if past_the_best >= 3 and scores[-1] > 1.03 * min(scores):
            break

    levels = _pilot_levels(sample, shares, bands[_best(np.array(scores))], coverage)
    table = np.array([losses(band, levels) for band in bands])
    final = np.sum(shares * table, axis=(1, 2))
    best = _best(final)
    excess = table - table[best] - (final - final[best])[:, None, None]
    errors = np.sqrt(np.sum(shares**2 / np.maximum(folds, 1) * excess**2, axis=(1, 2)))
    chosen = min(best, int(np.argmax(final <= final[best] + errors)))
    # The best bandwidth shrinks as the fifth root of the number of rows.
    shrinkage = (share * (_FOLDS - 1) / _FOLDS) ** 0.2
    return BandwidthSearch(np.array(candidates) * shrinkage, final, errors, chosen)


def y_bandwidth_rule(rows: Sample, x_bandwidth: float) -> float:
    """Return the bandwidth along y for (33): half of w / m^(1/5).

    Here w is the width of the shortest half of y, and m the effective number of
    observations under the kernel along x; both are medians over 19 quantiles of x.
    """
    points = weighted_quantile(rows.x, rows.weights, np.linspace(0.05, 0.95, 19))
    widths = np.diff(KernelRule(0.5, x_bandwidth).band(rows, points))
    sizes = rows.effective_sizes(points, x_bandwidth)
    return float(_Y_FACTOR * np.median(widths) * np.median(sizes) ** -0.2)


def _deal(sample: Sample, rng: np.random.Generator) -> Index:
    """Deal the observations into folds; return each row's copies in each, (folds, n)."""
    owners = np.repeat(np.arange(len(sample.x)), sample.copies)
    folds = np.zeros((_FOLDS, len(sample.x)), dtype=np.intp)
    np.add.at(folds, (rng.permutation(len(owners)) % _FOLDS, owners), 1)
    return folds


def _ladder(sample: Sample, rows: Sample) -> Array:
    """Return bandwidths from the spread of x down to about the gap between its values."""
    values = np.unique(sample.x if sample.x[0] < sample.x[-1] else rows.x)
    ones = np.ones(len(values))
    low, high = weighted_quantile(values, ones, [0.1, 0.9])
    gap = weighted_median(np.diff(values), ones[1:])
    # Few and repeated values of x may each need to stand alone.
    least = gap / 5 if sample.copies.sum() > 5 * len(values) else 2 * gap
    widths = 2 * (high - low) / _RATIO ** np.arange(_MOST_CANDIDATES)
    return widths[: max(3, np.count_nonzero(widths >= least))]


def _held_out(rule: KernelRule, sample: Sample, folds: Index) -> Array:
    """Return the band at each row when each fold is left out, (folds, n, 2)."""
    nodes = np.unique(sample.x)
    if len(nodes) > 1:
        spaced = nodes_near(nodes, nodes[0], nodes[-1], rule.x_bandwidth)
        nodes = min(nodes, spaced, key=len)
    bands = [rule.band(sample.subset(sample.copies - fold), nodes) for fold in folds]
    return np.stack([interpolate(sample.x, nodes, band) for band in bands])


def _shares(sample: Sample, folds: Index) -> Array:
    """Return the share of all weight that each row has in each fold, (folds, n)."""
    return folds * (sample.weights / sample.copies / sample.weights.sum())


def _pilot_levels(sample: Sample, shares: Array, band: Array, coverage: float) -> Array:
    """Return the level of a band's lower end in a few stretches of x, by row, (n, 1)."""
    count = int(np.clip(sample.copies.sum() // _ROWS_PER_LEVEL, 1, 10))
    cuts = weighted_quantile(sample.x, sample.weights, np.arange(1, count) / count)
    stretch = np.unique(np.searchsorted(cuts, sample.x), return_inverse=True)[1]
    side = (sample.y < band[..., 0]).astype(float) - (sample.y > band[..., 1])
    totals = np.bincount(stretch, shares.sum(axis=0))
    lean = np.bincount(stretch, (shares * side).sum(axis=0)) / totals
    spare = 1 - coverage
    return np.clip((spare + lean) / 2, 0.02 * spare, 0.98 * spare)[stretch, None]


def _best(scores: Array) -> int:
    return int(np.argmax(scores <= scores.min() + 1e-6 * np.ptp(scores)))
