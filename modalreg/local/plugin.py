"""Plug-in bandwidths for local modal regression (Chen, 2018, Section 4.1).

To first order the fit is a linear smoother of pseudo-responses: the curve, plus each
residual's score over the scores' mean slope. Its mean squared error is then

    (smoothing bias of the curve)**2 + (bias of the residuals' peak)**2 + variance,

plus a term for the chance that a local fit ends on a lesser peak.

A pilot curve stands in for the true one, and its residuals for the errors. The smoother
is applied to the actual design, so one formula serves every degree, the ends of the
range and uneven data.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.interpolate import make_interp_spline
from scipy.special import ndtr

from ..core.arrays import Array, Index
from ..solvers.modal_em import ridged
from ..solvers.modal_kernels import GAUSSIAN
from ..stats.robust import robust_scale
from ..stats.sample import Sample
from ..stats.ties import Ties
from .curve import COARSE, fit_curve
from .noise import Noise, describe_noise
from .record import Risk
from .windows import Spacing

Score = Callable[[Array, Array], Array]

#: The design is summarised by this many groups of consecutive rows.
_GROUPS = 200
#: The residuals are also measured in up to this many strata of at least so many rows.
_STRATA, _STRATUM_ROWS = 8, 150
#: Rows in each of the running medians that start the pilot.
_MEDIAN_ROWS = 7
#: Bandwidths tried for the predictor are this factor apart.
_RATIO = 2**0.25
#: The pilot's degree is high enough to follow the curvature that biases the fit.
_PILOT_DEGREE = 3
#: The pilot's degrees of freedom cost this much more than in Mallows' Cp, which on its
#: own undersmooths now and then (Kim and Gu, 2004).
_CAUTION = 1.4
#: The response's bandwidth is at least this share of its spread, even in an exact fit.
_FINEST = 1e-5
#: A pilot that strays on to a lesser mode would pass for fine detail. So while it has
#: jumps it is tried again, with the predictor's bandwidth times each of these.
_RETRIES = (1.0, 1.7, 3.0)
#: The chance of the wrong peak counts up to this. Where two are level no bandwidth helps,
#: and counting it in full would smooth the curve into the valley between them.
_MOST_ASTRAY = 0.03
#: Limits allow for this many times the estimated bias due to skew. With gamma, chi-squared
#: and lognormal errors that estimate is two fifths to a half of the actual bias, and noisy.
_ALLOWANCE = 3.0
#: Dispersion is measured only on this many groups or more.
_FEWEST_GROUPS = 20
#: The mean of a squared standard normal that is capped at its upper decile.
_CAPPED_MEAN = 0.831


@dataclass(frozen=True)
class PilotCurve:
    """A first curve and its residuals.

    Attributes
    ----------
    x, y : ndarray, shape (groups,)
        The corners of the curve, a broken line.
    noise : Noise
        The residuals about it.
    dispersion : float
        How many times more the groups vary than groups of independent rows would.
    """

    x: Array
    y: Array
    noise: Noise
    dispersion: float

    @property
    def corners(self) -> tuple[Array, Array]:
        """The curve, as `fit_curve` takes it."""
        return self.x, self.y


class PlugIn:
    """The pilot of a sample, and the error that it predicts for any bandwidths.

    Parameters
    ----------
    sample : Sample
        Rows in order of their one predictor.
    spacing : Spacing
        The spacing of the predictor, and the degree.
    ties : Ties
        How the response is tied.
    """

    def __init__(self, sample: Sample, spacing: Spacing, ties: Ties) -> None:
        self.sample, self.spacing = sample, spacing
        spread = robust_scale(sample.y, sample.weights) or abs(ties.value) or 1.0
        self.least = least = max(ties.floor, _FINEST * spread)
        self._group = _groups(sample, _GROUPS)
        self._weights = np.bincount(self._group, sample.weights)
        self._x = self._mean(sample.x[:, 0])
        self._variances = self._mean(sample.unit) / self._weights
        self._candidates = self._bandwidths()
        pilot_spacing = Spacing(sample, min(_PILOT_DEGREE, len(self._x) - 1))
        self._pilots = [self._smoother(pilot_spacing, h) for h in self._candidates[::2]]
        self._fits = [self._smoother(spacing, h) for h in self._candidates]

        count = int(np.clip(sample.effective_size / _STRATUM_ROWS + 1e-6, 1, _STRATA))
        self._stratum = _groups(sample, count)

        def look(residuals: Array, steps: list[tuple[Score, float | None]]) -> PilotCurve:
            for score, given in steps:
                width = given or max(2 * robust_scale(residuals, sample.weights), least)
                curve, residuals, dispersion = self._refit(residuals, score, width)
            noise = describe_noise(residuals, sample, self._stratum, ties, least)
            return PilotCurve(self._x, curve, noise, dispersion)

        rough = sample.y - _running_medians(sample)
        self.pilot = look(rough, [(_clipped, None), (_fading, None), (_fading, None)])
        # That curve follows the centre of the data. The mode may run differently.
        (along, across), start = self.risk().best, self.pilot.corners
        tried = []
        for factor in _RETRIES:
            widths = (factor * along, across)
            modal = fit_curve(sample, spacing, widths, start, per_width=COARSE, tol=1e-6)
            self.pilot = look(sample.y - modal(sample.x[:, 0]), [(_fading, across)] * 2)
            tried.append((self.risk().scores.min(), self.pilot))
            if not modal.jumps.any():
                break
        least_risk = min(risk for risk, _ in tried)
        self.pilot = next(pilot for risk, pilot in tried if risk <= 1.001 * least_risk)

    def risk(self) -> Risk:
        """Estimate the mean squared error, averaged over the rows."""
        noise, curve = self.pilot.noise, self.pilot.y
        shares = self._weights / self._weights.sum()
        size = self.sample.effective_size
        # Weights are in the noise's variances already, so only their pattern counts.
        variances = self._variances / (shares**2 @ self._variances * size)
        curve_bias = np.array([shares @ (fit @ curve - curve) ** 2 for fit in self._fits])
        spreads = np.array([fit**2 @ variances for fit in self._fits])
        # The second term allows for chance flatness of a local peak.
        variance = noise.variances * (
            (spreads @ shares)[:, None]
            + 3 * np.outer(spreads**2 @ shares, noise.curvature_variances)
        )
        scores = (
            curve_bias[:, None] + noise.squared_biases + self.pilot.dispersion * variance
        )
        # A local fit may also end on the wrong peak.
        local = np.sqrt(self.pilot.dispersion * spreads)
        astray = ndtr(-noise.leads[:, None] / local[:, None]) @ shares
        scores += noise.second_mode**2 * np.minimum(astray, _MOST_ASTRAY)
        return Risk(self._candidates, noise.bandwidths, scores)

    def bias(self, x: Array, bandwidth: tuple[float, float]) -> Array:
        """Return the bias to allow for at `x`, from the curve's curvature and from skew."""
        noise, curve = self.pilot.noise, self.pilot.y
        along = self._smoother(self.spacing, bandwidth[0]) @ curve - curve
        squares = np.r_[0, noise.bandwidths**2]
        across = [
            np.interp(bandwidth[1] ** 2, squares, np.r_[0, b]) for b in noise.biases
        ]
        moments = np.bincount(self._stratum, self.sample.x[:, 0] * self.sample.weights)
        middles = moments / np.bincount(self._stratum, self.sample.weights)
        return np.interp(x, self._x, along) + _ALLOWANCE * np.interp(x, middles, across)

    def spreads(self, residuals: Array) -> tuple[Array, Array]:
        """Return each stratum's robust standard deviation, and its share of the weight."""
        weights = self.sample.weights
        runs = [self._stratum == k for k in range(self._stratum[-1] + 1)]
        deviations = [robust_scale(residuals[run], weights[run]) for run in runs]
        return np.array(deviations), np.bincount(self._stratum, weights) / weights.sum()

    def _mean(self, values: Array) -> Array:
        return np.bincount(self._group, self.sample.weights * values) / self._weights

    def _bandwidths(self) -> Array:
        """Return bandwidths from a group's width to twice the range, outliers aside."""
        if len(self._x) < 2:
            return np.ones(1)
        quartiles = np.quantile(self._x, [0.25, 0.75])
        span = min(np.ptp(self._x), 8 * np.ptp(quartiles))
        least = min(0.5 * np.quantile(np.diff(self._x), 0.25), span / 100)
        count = min(int(np.log(2 * span / least) / np.log(_RATIO) + 0.01), 60)
        return 2 * span * _RATIO ** np.arange(-count, 1.0)

    def _smoother(self, spacing: Spacing, bandwidth: float) -> Array:
        """Return the matrix of a local polynomial mean on the groups."""
        widths = spacing.widths(self._x, bandwidth)[:, None]
        offsets = np.clip((self._x - self._x[:, None]) / widths, -20, 20)
        kernel = np.exp(-0.5 * offsets**2) * self._weights
        powers = np.ones((len(self._x), spacing.degree + 1, len(self._x)))
        for power in range(1, spacing.degree + 1):
            powers[:, power] = powers[:, power - 1] * offsets
        weighted = powers * kernel[:, None]
        inverse = np.linalg.inv(ridged(weighted @ powers.transpose(0, 2, 1)))
        return (inverse[:, :1] @ weighted)[:, 0]

    def _refit(
        self, residuals: Array, score: Score, width: float
    ) -> tuple[Array, Array, float]:
        """Take a scoring step to a smooth curve, with its bandwidth by Mallows' Cp.

        Returns its values at the groups, its residuals and their dispersion.
        """
        sample = self.sample
        shares = sample.weights / sample.weights.sum()
        scores = width * score(residuals / width, shares)
        pseudo = self._mean(sample.y - residuals + scores)
        noise = shares @ (scores**2 * sample.unit)
        dispersion = _dispersion(self._x, pseudo, noise / self._weights)
        costs = [
            self._weights @ (pseudo - smoother @ pseudo) ** 2
            + 2 * _CAUTION * dispersion * noise * np.trace(smoother)
            for smoother in self._pilots
        ]
        smoother = self._pilots[int(np.argmin(costs))]
        curve = smoother @ pseudo
        return curve, sample.y - _broken_line(self._x, curve, sample.x[:, 0]), dispersion


def _dispersion(x: Array, means: Array, variances: Array) -> float:
    """Compare how rough the groups' means are with how rough chance would make them.

    Repeated or serially correlated rows make whole groups stray together. Taken for
    signal, that would drive the bandwidth down to nothing. Third divided differences
    remove the curve, and the largest are capped so that a few sharp turns do not count.
    """
    if len(x) < _FEWEST_GROUPS or not variances.all():
        return 1.0
    nodes, values, spreads = (sliding_window_view(a, 4) for a in (x, means, variances))
    gaps = (nodes[:, :, None] - nodes[:, None]) / np.ptp(nodes, axis=1)[:, None, None]
    contrasts = 1 / (gaps + np.eye(4)).prod(axis=2)
    ratios = (contrasts * values).sum(axis=1) ** 2 / (contrasts**2 * spreads).sum(axis=1)
    found = np.minimum(ratios, np.quantile(ratios, 0.9)).mean() / _CAPPED_MEAN
    return max(float(found) - 10 / np.sqrt(len(x)), 1.0)


def _clipped(scaled: Array, shares: Array) -> Array:
    """Return Huber's score over its mean slope. It corrects a curve however wrong."""
    return np.clip(scaled, -1, 1) / max(float(shares @ (np.abs(scaled) <= 1)), 0.25)


def _fading(scaled: Array, shares: Array) -> Array:
    """Return the Gaussian kernel's score over its mean slope. It ignores far rows."""
    height, _, dpsi = GAUSSIAN.profile(scaled**2)
    return scaled * height / np.max([shares @ dpsi, 0.3 * (shares @ height), 1e-9])


def _groups(sample: Sample, most: int) -> Index:
    """Group the rows into runs of about equal count; tied rows stay together."""
    x = sample.x[:, 0]
    new = np.r_[True, x[1:] != x[:-1]]
    site = np.cumsum(new) - 1
    if site[-1] < most:
        return site
    before = (np.cumsum(sample.copies) - sample.copies)[new]
    rank = np.floor(before / sample.copies.sum() * most + 1e-9)
    return (np.cumsum(np.diff(rank, prepend=-1) > 0) - 1)[site]


def _running_medians(sample: Sample) -> Array:
    """Return, at each row, a broken line through the medians of runs of rows."""
    group = _groups(sample, int(np.clip(sample.copies.sum() / _MEDIAN_ROWS, 1, _GROUPS)))
    running = np.cumsum(np.bincount(group, sample.weights))
    halves = (running + np.r_[0, running[:-1]]) / 2 * (1 - 1e-12)
    order = np.lexsort((sample.y, group))
    y = sample.y[order[np.searchsorted(np.cumsum(sample.weights[order]), halves)]]
    x = sample.x[np.searchsorted(np.cumsum(sample.weights), halves), 0]
    return _broken_line(x, y, sample.x[:, 0])


def _broken_line(x: Array, y: Array, at: Array) -> Array:
    """Interpolate linearly, and carry the end pieces on."""
    if len(x) < 2:
        return np.full(len(at), y[0])
    return make_interp_spline(x, y, k=1)(at)
