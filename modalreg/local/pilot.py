"""First curves for the centre and the spread, on the means of runs of rows.

To first order a local modal fit is a linear smoother of pseudo-responses: the curve, plus
each residual's score over the scores' mean slope. So a scoring step is one smooth of them.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse
from scipy.interpolate import make_interp_spline

from ..core.arrays import Array, Index, Mask
from ..solvers.modal_em import ridged
from ..solvers.modal_kernels import GAUSSIAN
from ..stats.resampling import assign_folds
from ..stats.sample import Sample
from .windows import Spacing

Score = Callable[[Array, Array], Array]

#: The design is summarised by this many runs of consecutive rows.
_BINS = 200
#: Rows in each of the running medians that start the pilot.
_MEDIAN_ROWS = 7
#: Bandwidths tried for the predictor are this factor apart.
_RATIO = 2**0.25
#: The pilot's degree is high enough to follow the curvature that biases the fit.
_PILOT_DEGREE = 3
#: The pilot's degrees of freedom cost this much more than in Mallows' Cp, which on its
#: own undersmooths now and then (Kim and Gu, 2004).
_CAUTION = 1.4
_FOLDS = 5
#: Dispersion is measured only on this many bins or more.
_FEWEST_BINS = 20
#: The mean of a squared standard normal that is capped at its upper decile.
_CAPPED_MEAN = 0.831


@dataclass(frozen=True)
class PilotCurve:
    """A first curve, and the noise about it.

    Attributes
    ----------
    x, y : ndarray, shape (bins,)
        The corners of the curve, a broken line.
    residuals : ndarray, shape (n,)
    dispersion : float
        How many times more the bins vary than bins of independent rows would.
    shared : float
        The variance that dependence adds to one row's share in a local mean. A shift that
        rows have in common moves any estimate alike, whatever its kernel.
    """

    x: Array
    y: Array
    residuals: Array
    dispersion: float
    shared: float

    @property
    def corners(self) -> tuple[Array, Array]:
        """The curve, as `fit_curve` takes it."""
        return self.x, self.y


class BinnedDesign:
    """Runs of consecutive rows, and local polynomial means on them.

    Parameters
    ----------
    sample : Sample
        Rows in order of their one predictor.
    clusters : ndarray of int, shape (n,), or None
        Groups of dependent rows.

    Attributes
    ----------
    x, weights : ndarray, shape (bins,)
        The mean predictor and the total weight of each bin.
    bandwidths : ndarray
        Rising candidates for the predictor's bandwidth.
    """

    def __init__(self, sample: Sample, clusters: Index | None) -> None:
        self.sample, self.clusters = sample, clusters
        self._bin = runs_of_rows(sample, _BINS)
        self.weights = np.bincount(self._bin, sample.weights)
        self.x = self.mean(sample.x[:, 0])
        self.bandwidths = self._bandwidths()
        self._spacing = Spacing(sample, min(_PILOT_DEGREE, len(self.x) - 1))
        self._pilots = [self.smoother(self._spacing, h) for h in self.bandwidths[::2]]

    def mean(self, values: Array) -> Array:
        """Return the weighted mean of the rows' values in each bin."""
        return np.bincount(self._bin, self.sample.weights * values) / self.weights

    def cluster_covariance(self, scores: Array) -> Array:
        """Return the covariance of the bins' mean scores, with each cluster a unit."""
        shares = self.sample.weights * scores / self.weights[self._bin]
        totals = sparse.csr_array((shares, (self._bin, self.clusters)))
        return (totals @ totals.T).toarray()

    def smoother(
        self, spacing: Spacing, bandwidth: float, weights: Array | None = None
    ) -> Array:
        """Return the matrix of a local polynomial mean, with the bins' weights or others."""
        widths = spacing.widths(self.x, bandwidth)[:, None]
        offsets = np.clip((self.x - self.x[:, None]) / widths, -20, 20)
        kernel = np.exp(-0.5 * offsets**2) * (
            self.weights if weights is None else weights
        )
        powers = np.ones((len(self.x), spacing.degree + 1, len(self.x)))
        for power in range(1, spacing.degree + 1):
            powers[:, power] = powers[:, power - 1] * offsets
        weighted = powers * kernel[:, None]
        inverse = np.linalg.inv(ridged(weighted @ powers.transpose(0, 2, 1)))
        return (inverse[:, :1] @ weighted)[:, 0]

    def refit(
        self,
        residuals: Array,
        score: Score,
        width: float,
        spread: Array,
        shared: float = 0.0,
    ) -> PilotCurve:
        """Take a scoring step to a smooth curve, at the kernel widths ``width * spread``.

        Its bandwidth is chosen by Mallows' Cp, or by leaving out whole clusters. The
        rows are known to have at least the variance `shared` in common.
        """
        sample = self.sample
        shares = sample.weights / sample.weights.sum()
        scores = width * score(residuals / (width * spread), shares)
        responses = sample.y - residuals + spread * scores
        pseudo = self.mean(responses)
        noise = shares @ (scores**2 * sample.unit) * self.mean(spread**2)
        dispersion = _dispersion(self.x, pseudo, noise / self.weights)
        variance = float(shares @ scores**2)
        shared = max(shared, (dispersion - 1) * variance)
        cost = 2 * _CAUTION * (1 + shared / (variance or np.inf)) * noise
        if self.clusters is None:
            costs = [
                self.weights @ (pseudo - smoother @ pseudo) ** 2
                + cost @ smoother.diagonal()
                for smoother in self._pilots
            ]
        else:
            costs = list(self._held_out_errors(responses))
        curve = self._pilots[int(np.argmin(costs))] @ pseudo
        fitted = _broken_line(self.x, curve, sample.x[:, 0])
        return PilotCurve(self.x, curve, sample.y - fitted, dispersion, shared)

    def _held_out_errors(self, responses: Array) -> Array:
        """Return each pilot bandwidth's squared error on the folds that it left out."""
        errors, weighted = np.zeros(len(self._pilots)), self.sample.weights * responses
        for held, weights, smoothers in self._folds:
            inside, outside = (
                np.bincount(self._bin, weighted * rows) for rows in (held, ~held)
            )
            predicted = smoothers @ (outside / np.where(weights > 0, weights, np.inf))
            errors += predicted**2 @ (self.weights - weights) - 2 * predicted @ inside
        return errors

    @cached_property
    def _folds(self) -> list[tuple[Mask, Array, Array]]:
        """For each fold: its rows, and the bins' weights and smoothers without them."""
        fold, found = assign_folds(len(self.sample), _FOLDS, groups=self.clusters), []
        for number in np.unique(fold):
            held = fold == number
            weights = np.bincount(self._bin, self.sample.weights * ~held).astype(float)
            spacing = Spacing(self.sample.take(~held), self._spacing.degree)
            smoothers = [self.smoother(spacing, h, weights) for h in self.bandwidths[::2]]
            found.append((held, weights, np.array(smoothers)))
        return found

    def _bandwidths(self) -> Array:
        """Return bandwidths from a bin's width to twice the range, outliers aside."""
        if len(self.x) < 2:
            return np.ones(1)
        quartiles = np.quantile(self.x, [0.25, 0.75])
        span = min(np.ptp(self.x), 8 * np.ptp(quartiles))
        least = min(0.5 * np.quantile(np.diff(self.x), 0.25), span / 100)
        count = min(int(np.log(2 * span / least) / np.log(_RATIO) + 0.01), 60)
        return 2 * span * _RATIO ** np.arange(-count, 1.0)


def _dispersion(x: Array, means: Array, variances: Array) -> float:
    """Compare how rough the bins' means are with how rough chance would make them.

    Repeated or serially correlated rows make whole bins stray together. Taken for
    signal, that would drive the bandwidth down to nothing. Third divided differences
    remove the curve, and the largest are capped so that a few sharp turns do not count.
    """
    if len(x) < _FEWEST_BINS or not variances.all():
        return 1.0
    nodes, values, spreads = (sliding_window_view(a, 4) for a in (x, means, variances))
    gaps = (nodes[:, :, None] - nodes[:, None]) / np.ptp(nodes, axis=1)[:, None, None]
    contrasts = 1 / (gaps + np.eye(4)).prod(axis=2)
    ratios = (contrasts * values).sum(axis=1) ** 2 / (contrasts**2 * spreads).sum(axis=1)
    found = np.minimum(ratios, np.quantile(ratios, 0.9)).mean() / _CAPPED_MEAN
    return max(float(found) - 10 / np.sqrt(len(x)), 1.0)


def huber_score(scaled: Array, shares: Array) -> Array:
    """Return Huber's score over its mean slope. It corrects a curve however wrong."""
    return np.clip(scaled, -1, 1) / max(float(shares @ (np.abs(scaled) <= 1)), 0.25)


def gaussian_score(scaled: Array, shares: Array) -> Array:
    """Return the Gaussian kernel's score over its mean slope. It ignores far rows."""
    height, _, dpsi = GAUSSIAN.profile(scaled**2)
    return scaled * height / np.max([shares @ dpsi, 0.3 * (shares @ height), 1e-9])


def runs_of_rows(sample: Sample, most: int) -> Index:
    """Group the rows into runs of about equal count; tied rows stay together."""
    x = sample.x[:, 0]
    new = np.r_[True, x[1:] != x[:-1]]
    site = np.cumsum(new) - 1
    if site[-1] < most:
        return site
    before = (np.cumsum(sample.copies) - sample.copies)[new]
    rank = np.floor(before / sample.copies.sum() * most + 1e-9)
    return (np.cumsum(np.diff(rank, prepend=-1) > 0) - 1)[site]


def running_medians(sample: Sample) -> Array:
    """Return, at each row, a broken line through the medians of runs of rows."""
    run = runs_of_rows(sample, int(np.clip(sample.copies.sum() / _MEDIAN_ROWS, 1, _BINS)))
    running = np.cumsum(np.bincount(run, sample.weights))
    halves = (running + np.r_[0, running[:-1]]) / 2 * (1 - 1e-12)
    order = np.lexsort((sample.y, run))
    y = sample.y[order[np.searchsorted(np.cumsum(sample.weights[order]), halves)]]
    x = sample.x[np.searchsorted(np.cumsum(sample.weights), halves), 0]
    return _broken_line(x, y, sample.x[:, 0])


def _broken_line(x: Array, y: Array, at: Array) -> Array:
    """Interpolate linearly, and carry the end pieces on."""
    if len(x) < 2:
        return np.full(len(at), y[0])
    return make_interp_spline(x, y, k=1)(at)
