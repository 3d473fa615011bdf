"""Count the conditional modes that chance cannot explain.

Between two modes the density falls and then rises. At each point the slope of the
density in the response is divided by its standard error, as in SiZer (Chaudhuri and
Marron, 1999), and a valley counts only if both of its sides pass a threshold. The
threshold holds for all values of the response at once, by the formula of Rice (1945)
for the upcrossings of a Gaussian process. Smoothing a response cannot add modes, so
the count is a lower confidence bound.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from ..core.arrays import Array, Index
from ..stats.kernels import Bell, Gaussian, VonMises
from ..stats.robust import typical_size, weighted_median
from ..stats.sample import Sample, representatives
from ..stats.ties import NARROWEST_STEPS, rounding_step
from .estimate import KernelModes
from .kde.density import ResponseFilter
from .kde.smoother import Smoother, with_strata

#: The test is made at no more than this many points.
MOST_POINTS = 5000
#: The multiples of the response's fitted bandwidth at which valleys are sought.
WIDENINGS = (0.5, 0.7, 1.0, 1.4, 2.0, 2.8, 4.0)
#: The part of the level spent on the smoothing that shows the most valleys overall.
_MAIN_SHARE = 0.85
#: That smoothing is found at this many rows, by counting valleys at these levels.
_PROBE_ROWS = 48
_PROBE_LEVELS = (0.1, 0.01, 1e-3, 1e-5)
#: Without their trend, the predictors are smoothed this much more than in the fit.
_LEVELLED_WIDENING = 1.5
_TREND_POINTS = 1000
#: Standard errors below this share of the largest are lost in the lattice's error.
_QUIET = 1e-3
#: The slope of a Gaussian kernel sum decorrelates at this rate for each bandwidth.
_RATE = math.sqrt(1.5)
#: A score cannot pass the root of the rows behind it, so fewer than this test nothing.
_FEWEST_ROWS = 7.0
#: A slope this many standard errors from zero is real, and is no chance to err.
_CERTAIN = 3.5


def count_significant(estimator: KernelModes, points: Array, alpha: float) -> Index:
    """Return the number of significant modes at each of (m, d) points, m >= 1.

    A density on a line has at least one mode. On a circle the count is zero where the
    density may be flat. The weights are local constant whatever the degree of the
    fit, since the negative weights of a local line dig valleys of their own.
    """
    chosen, stand_in = representatives(points, estimator.widths, MOST_POINTS)
    probes, kernels = estimator.sample.draw(_PROBE_ROWS), list(_kernels(estimator))
    effect = _design_effect(estimator, probes)
    most = -1
    for sample, smoother in _views(estimator):
        trial = [_SlopeTest(sample, smoother, kernel, effect) for kernel in kernels]
        seen = [test.valleys(probes.x, _PROBE_LEVELS).sum() for test in trial]
        if max(seen) > most:
            tests, main, most = trial, np.argmax(seen), max(seen)
    levels = np.full(len(tests), alpha * (1 - _MAIN_SHARE) / (len(tests) - 1))
    levels[main] = alpha * _MAIN_SHARE
    found = [t.valleys(chosen, (level,)) for t, level in zip(tests, levels, strict=True)]
    valleys = np.vstack(found).max(axis=0)[stand_in]
    return valleys if estimator.response.circular else valleys + 1


def _design_effect(estimator: KernelModes, probes: Sample) -> float:
    """Return the factor by which clusters raise the variance of a slope, at some rows."""
    if estimator.sample.clusters is None:
        return 1.0
    sample = estimator.coarsened().sample
    assert sample.clusters is not None
    local = Smoother(sample, estimator.predictors, 0, pooled=False).at(probes.x).sites
    weights = local * sample.weights
    slopes = estimator.response.slope(sample.y - probes.y[:, None])
    terms = weights * (slopes - (weights * slopes).sum(axis=1, keepdims=True))
    clustered = sum((np.bincount(sample.clusters, row) ** 2).sum() for row in terms)
    return max(float(clustered / max((terms**2 / sample.copies).sum(), 1e-300)), 1.0)


def _views(estimator: KernelModes) -> Iterator[tuple[Sample, Smoother]]:
    """Yield the rows as they are, and then with their trend taken out.

    A steep trend smears the branches across a window and forces it to be narrow. Taking
    a smooth function from the response changes no count, and allows a wider window.
    """
    sample = estimator.coarsened().sample
    yield sample, Smoother(sample, estimator.predictors, 0)
    bells = [k for k in estimator.predictors if isinstance(k, Gaussian | VonMises)]
    # An angle has no trend to subtract, and a mismeasured predictor would add noise.
    if estimator.response.circular or len(bells) < len(estimator.predictors):
        return
    wider = [_widened(kernel, _LEVELLED_WIDENING) for kernel in bells]
    widths = np.array([kernel.width for kernel in with_strata(wider, sample.x)])
    centres, cell = representatives(sample.x, widths, _TREND_POINTS)
    lines = Smoother(sample, wider, 1, pooled=False)
    block = max(2**18 // len(sample), 1)
    trend = np.zeros(len(sample))
    for _ in range(2):
        residuals = sample.y - trend
        middle = weighted_median(residuals, sample.weights)
        reach = 5 * typical_size(residuals - middle, sample.weights)
        clipped = sample.weights * (
            trend + residuals.clip(middle - reach, middle + reach)
        )
        runs = (centres[at : at + block] for at in range(0, len(centres), block))
        trend = np.concatenate([lines.at(run).sites @ clipped for run in runs])[cell]
    yield replace(sample, y=sample.y - trend), Smoother(sample, wider, 0)


def _widened(kernel: Bell, factor: float) -> Bell:
    if isinstance(kernel, VonMises):
        return VonMises(kernel.concentration / factor**2)
    return Gaussian(kernel.width * factor)


def _kernels(estimator: KernelModes) -> Iterator[Bell]:
    """Yield the response's kernels, short of any that would resolve its rounding."""
    fitted = estimator.response
    finest = min(NARROWEST_STEPS * rounding_step(estimator.sample.y), fitted.width)
    for factor in WIDENINGS:
        if factor * fitted.width >= finest:
            yield _widened(fitted, factor)


class _SlopeTest:
    """The slope of the conditional density over its standard error, at one smoothing."""

    def __init__(
        self, sample: Sample, smoother: Smoother, kernel: Bell, effect: float
    ) -> None:
        self._smoother = smoother
        self._response = ResponseFilter(sample.y, kernel)
        lattice = self._response.lattice
        self._weights = smoother.pool(sample.y, sample.weights, lattice)
        self._squares = smoother.pool(
            sample.y, effect * sample.weights * sample.unit, lattice
        )

    def valleys(self, points: Array, levels: tuple[float, ...]) -> Index:
        """Return the number of significant valleys, shape (levels, points)."""
        circular = self._response.kernel.circular
        block = max(2**19 // max(self._weights.shape), 1)
        counts = np.empty((len(levels), len(points)), dtype=np.intp)
        for start in range(0, len(points), block):
            rows = slice(start, start + block)
            signs, chance = self._slopes(points[rows])
            for row, level in zip(counts, levels, strict=True):
                row[rows] = _falls_then_rises(signs * (chance < level), circular)
        return counts

    def _slopes(self, points: Array) -> tuple[Array, Array]:
        """Return each slope's sign, and the chance of so steep a false one anywhere."""
        response, kernel = self._response, self._response.kernel
        local = self._smoother.at(points).sites
        weights = np.ascontiguousarray(local @ self._weights)
        squares = np.ascontiguousarray(local**2 @ self._squares)
        taps = kernel.slope(response.differences) * kernel.width
        # Not centred: that is the variance where the slope is nil, and it keeps a few
        # rows on their own from ever looking significant.
        variance = response.apply(squares, taps**2)
        heard = variance > _QUIET**2 * np.abs(variance).max(axis=1, keepdims=True)
        error = np.sqrt(np.where(heard, variance, np.inf))
        slope = response.apply(weights, taps)
        scores = np.abs(slope) / error
        rows = (response.apply(weights, np.abs(taps)) / error) ** 2
        open_nodes = ((rows > _FEWEST_ROWS) & (scores < _CERTAIN)).sum(axis=1)
        length = open_nodes[:, None] * response.lattice.step / kernel.width
        crossings = _RATE * length / (2 * math.pi) * np.exp(-(scores**2) / 2)
        return np.sign(slope), 2 * ndtr(-scores) + crossings


def _falls_then_rises(signs: Array, circular: bool) -> Index:
    """Count, in each row of -1, 0 and 1, the falls that are next followed by a rise."""
    position = np.where(signs != 0, np.arange(signs.shape[1]), -1)
    latest = np.maximum.accumulate(position, axis=1)
    if circular:
        latest = np.where(latest < 0, latest[:, -1:], latest)
    last_sign = np.take_along_axis(signs, latest, axis=1) * (latest >= 0)
    before = np.roll(last_sign, 1, axis=1)
    if not circular:
        before[:, 0] = 0
    return ((signs > 0) & (before < 0)).sum(axis=1)
