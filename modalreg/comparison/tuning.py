"""The bins, λ and bandwidths, all of which the paper picks against the truth."""

from __future__ import annotations

import numpy as np
from scipy.linalg import cho_solve_banded

from ..core.arrays import Array, Index
from ..solvers import check_loss
from ..stats.resampling import assign_folds
from ..stats.robust import weighted_median, weighted_quantile
from .estimate import KernelRule, KernelSample, interpolate, nodes_near
from .record import KernelSearch
from .reinsch import ReinschSystem

_FOLDS = 5
_MOST_OBSERVATIONS = 4_000
_RATIO = 1.5
_MOST_CANDIDATES = 25
_ROWS_PER_LEVEL = 200
_Y_FACTOR = 0.5
_WILD = 1e6
FEWEST_TO_TUNE = 4
"""With fewer filled bins, the data cannot tell one λ from another."""
_FEWEST_ROWS = 20
_END_NOISE = 0.7
_STEPS_PER_DECADE = 4
_ROUNDING = 1e-7
_GUESS_POINTS = 4


def join_sparse_bins(breaks: Array, counts: Array, coverage: float) -> Array:
    """Return the edges that remain when each sparse bin is joined to its neighbours.

    Every bin counts equally in (14), so one of a few rows can throw a curve far off. A bin
    is sparse with fewer than 20 rows, or too few to leave two outside its interval; in a
    small sample, with fewer than a quarter of the rows.
    """
    least = min(max(_FEWEST_ROWS, 2 / (1 - coverage)), counts.sum() / 4) * (1 - 1e-9)
    kept, held = [0], 0.0
    for edge, count in enumerate(counts, start=1):
        held += count
        if held == 0 or held >= least:
            kept.append(edge)
            held = 0.0
    if held > 0:  # The last rows join the last bin that has any.
        last_filled = np.flatnonzero(counts[: kept[-1]])[-1]
        kept = [*(edge for edge in kept if edge <= last_filled), len(counts)]
    return breaks[kept]


def search_lam(
    middles: Array, ends: Array, sizes: Array, grid: Array | None
) -> tuple[Array, Array, Array]:
    """Return each curve's λ for (14), with the candidates and their scores.

    `middles`, `ends` (2, m) and `sizes` describe the m bins that have rows. If they are too
    few to choose, nothing is scored, and the least λ is taken.
    """
    if len(middles) < FEWEST_TO_TUNE:
        return np.full(2, 0.0 if grid is None else grid[0]), np.empty(0), np.empty((2, 0))
    # The ends of a shortest interval settle at the rate of the cube root.
    noise = _END_NOISE * np.mean((ends[1] - ends[0]) / np.cbrt(sizes))
    candidates, scores = likelihood_scores(middles, ends, float(noise), grid)
    return candidates[np.argmax(scores <= 1e-6, axis=1)], candidates, scores


def likelihood_scores(
    x: Array, curves: Array, noise: float = 0.0, grid: Array | None = None
) -> tuple[Array, Array]:
    """Score values of λ by generalised maximum likelihood (Wahba, 1985).

    Parameters
    ----------
    x : ndarray, shape (m,)
        Increasing positions, four or more.
    curves : ndarray, shape (c, m)
        Sets of values at those positions, each scored by itself.
    noise : float
        A guess at the standard deviation of their errors, or zero if there is none. It
        counts as a few more points, since a handful cannot tell a signal from noise.
    grid : ndarray, optional
        Rising values of λ to score, in place of the default ones.

    Returns
    -------
    candidates : ndarray, shape (g,)
        Values of λ in the data's units, from a straight line down to interpolation.
    scores : ndarray, shape (c, g)
        Twice the negative restricted log likelihood, less its least value.
    """
    system = ReinschSystem.at(x)
    size = len(x) - 2
    # The spline averages over about (λ / m)^(1/4) of the span.
    most, least = np.log10([len(x), 1e-3 * np.median(system.steps) ** 3])
    count = round((most - least) * _STEPS_PER_DECADE) + 1
    candidates = system.span**3 * 10 ** (most - np.arange(count) / _STEPS_PER_DECADE)
    if grid is not None:
        candidates = grid[::-1]
    centred = curves - curves[:, :1]
    differences = system.differences @ centred.T
    sizes = np.abs(system.differences) @ np.abs(centred.T)
    # Points on a line fit equally well at every λ, and get the largest.
    curved = (np.abs(differences) > _ROUNDING * sizes).any(axis=0)
    units = np.abs(differences[:, curved]).max(axis=0)
    differences, extra = differences[:, curved] / units, _GUESS_POINTS if noise > 0 else 0
    scores = np.zeros((len(curves), len(candidates)))
    for column, lam in enumerate(candidates if curved.any() else ()):
        factor, share = system.factor(lam), system.share(lam)
        misfit = share * (
            differences * cho_solve_banded((factor, False), differences)
        ).sum(axis=0)
        determinant = 2 * np.log(factor[-1]).sum() - size * np.log(share)
        squares = misfit + extra * (noise / units) ** 2
        scores[curved, column] = (size + extra) * np.log(squares) + determinant
    return candidates, scores - scores.min(axis=1, keepdims=True)


def search_x_bandwidth(
    rows: KernelSample, coverage: float, grid: Array | None = None
) -> KernelSearch:
    """Cross-validate the bandwidth along x of the estimator (31).

    The ends of a modal interval are quantiles, so each candidate's band is scored by the
    check loss at the levels where a pilot band lies. The folds, and the subsample of a
    large sample, are drawn from the sorted distinct rows with a fixed seed. A rising
    `grid` of bandwidths replaces the default one, and is tried in full.
    """
    rng = np.random.default_rng(0)
    share = min(1.0, _MOST_OBSERVATIONS / rows.copies.sum())
    sample = rows.subset(rng.binomial(rows.copies, share))
    folds = _fold_copies(sample, rng)
    shares = _shares(sample, folds)
    # A wild y adds the same to every score, and would drown their differences.
    quartiles = np.quantile(np.unique(sample.y), [0.25, 0.75], method="nearest")
    ends = quartiles + _WILD * np.ptp(quartiles) * np.array([-1, 1])
    y = np.clip(sample.y, *ends)

    def losses(band: Array, low: Array | float) -> Array:
        levels = low + np.array([0, coverage])
        return check_loss(y[:, None] - np.clip(band, *ends), levels).mean(axis=2)

    # The best bandwidth shrinks as the fifth root of the number of rows.
    shrinkage = (share * (_FOLDS - 1) / _FOLDS) ** 0.2
    widths = _default_grid(sample, rows) if grid is None else grid[::-1] / shrinkage
    bands, scores = [], []
    for width in widths:
        bands.append(_held_out(KernelRule(coverage, width), sample, folds))
        scores.append(np.sum(shares * losses(bands[-1], (1 - coverage) / 2)))
        past_the_best = len(scores) - 1 - np.argmin(scores)
        if grid is None and past_the_best >= 3 and scores[-1] > 1.03 * min(scores):
            break

    levels = _pilot_levels(sample, shares, bands[_best(np.array(scores))], coverage)
    table = np.array([losses(band, levels) for band in bands])
    final = np.sum(shares * table, axis=(1, 2))
    best = _best(final)
    excess = table - table[best] - (final - final[best])[:, None, None]
    if sample.clusters is None:
        variances = np.sum(shares**2 / np.maximum(folds, 1) * excess**2, axis=(1, 2))
    else:
        totals = [np.bincount(sample.clusters, each) for each in (shares * excess).sum(1)]
        variances = np.square(totals).sum(axis=1)
    errors = np.sqrt(variances)
    chosen = min(best, int(np.argmax(final <= final[best] + errors)))
    candidates = widths[: len(bands)] * shrinkage if grid is None else grid[::-1]
    return KernelSearch(candidates, final, errors, chosen)


def y_bandwidth_rule(
    rows: KernelSample, x_bandwidth: float, design_effect: float = 1.0
) -> float:
    """Return the bandwidth along y for (33): half of w / m^(1/5).

    Here w is the width of the shortest half of y, and m the effective number of
    observations under the kernel along x; both are medians over 19 quantiles of x.
    """
    points = weighted_quantile(rows.x, rows.weights, np.linspace(0.05, 0.95, 19))
    widths = np.diff(KernelRule(0.5, x_bandwidth).band(rows, points))
    sizes = rows.effective_sizes(points, x_bandwidth) / design_effect
    return float(_Y_FACTOR * np.median(widths) * np.median(sizes) ** -0.2)


def _fold_copies(sample: KernelSample, rng: np.random.Generator) -> Index:
    """Deal observations or clusters to folds; return each row's copies in each, (folds, n)."""
    owners = np.repeat(np.arange(len(sample.x)), sample.copies)
    folds = np.zeros((_FOLDS, len(sample.x)), dtype=np.intp)
    groups = None if sample.clusters is None else sample.clusters[owners]
    np.add.at(folds, (assign_folds(len(owners), _FOLDS, rng, groups=groups), owners), 1)
    return folds


def _default_grid(sample: KernelSample, rows: KernelSample) -> Array:
    """Return bandwidths from the spread of x down to about the gap between its values."""
    values = np.unique(sample.x if sample.x[0] < sample.x[-1] else rows.x)
    ones = np.ones(len(values))
    low, high = weighted_quantile(values, ones, [0.1, 0.9])
    gap = weighted_median(np.diff(values), ones[1:])
    # Few and repeated values of x may each need to stand alone.
    least = gap / 5 if sample.copies.sum() > 5 * len(values) else 2 * gap
    widths = 2 * (high - low) / _RATIO ** np.arange(_MOST_CANDIDATES)
    return widths[: max(3, np.count_nonzero(widths >= least))]


def _held_out(rule: KernelRule, sample: KernelSample, folds: Index) -> Array:
    """Return the band at each row when each fold is left out, (folds, n, 2)."""
    nodes = np.unique(sample.x)
    if len(nodes) > 1:
        spaced = nodes_near(nodes, nodes[0], nodes[-1], rule.x_bandwidth)
        nodes = min(nodes, spaced, key=len)
    bands = [rule.band(sample.subset(sample.copies - fold), nodes) for fold in folds]
    return np.stack([interpolate(sample.x, nodes, band) for band in bands])


def _shares(sample: KernelSample, folds: Index) -> Array:
    """Return the share of all weight that each row has in each fold, (folds, n)."""
    return folds * (sample.weights / sample.copies / sample.weights.sum())


def _pilot_levels(
    sample: KernelSample, shares: Array, band: Array, coverage: float
) -> Array:
    """Return the level of a band's lower end in a few bins of x, by row, (n, 1)."""
    count = int(np.clip(sample.copies.sum() // _ROWS_PER_LEVEL, 1, 10))
    cuts = weighted_quantile(sample.x, sample.weights, np.arange(1, count) / count)
    codes = np.unique(np.searchsorted(cuts, sample.x), return_inverse=True)[1]
    side = (sample.y < band[..., 0]).astype(float) - (sample.y > band[..., 1])
    totals = np.bincount(codes, shares.sum(axis=0))
    lean = np.bincount(codes, (shares * side).sum(axis=0)) / totals
    spare = 1 - coverage
    return np.clip((spare + lean) / 2, 0.02 * spare, 0.98 * spare)[codes, None]


def _best(scores: Array) -> int:
    return int(np.argmax(scores <= scores.min() + 1e-6 * np.ptp(scores)))
