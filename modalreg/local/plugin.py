"""Plug-in bandwidths for local modal regression (Chen, 2018, Section 4.1).

The mean squared error of the fit is, to first order,

    (smoothing bias of the curve)**2 + (bias of the residuals' peak)**2 + variance,

plus a term for the chance that a local fit ends on a lesser peak.

A pilot curve stands in for the true one, and its residuals, over their local spread, for
the errors. The smoother is applied to the actual design, so one formula serves every
degree, the ends of the range and uneven data.
"""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr

from ..core.arrays import Array, Index
from ..smoothing.spread import SpreadCurve, fit_spread_curve
from ..stats.robust import robust_scale
from ..stats.sample import Sample, systematic_sample
from ..stats.ties import Ties
from .curve import COARSE, FINE, LocalCurve, fit_curve
from .noise import describe_noise
from .pilot import (
    BinnedDesign,
    PilotCurve,
    gaussian_score,
    huber_score,
    running_medians,
    runs_of_rows,
)
from .record import Risk
from .windows import Spacing

#: The residuals are also measured in up to this many strata of at least so many rows.
_STRATA, _STRATUM_ROWS = 8, 150
#: The response's bandwidth is at least this share of its spread, even in an exact fit.
_FINEST = 1e-5
#: The spread counts as constant unless its curve has this log Bayes factor. That gains no
#: accuracy, but an even spread then has one plain pair of bandwidths to report.
_EVIDENCE = 1.0
_SPREAD_ROWS = 5_000
#: The chance of the wrong peak counts up to this. Where two are level no bandwidth helps,
#: and counting it in full would smooth the curve into the valley between them.
_MOST_ASTRAY = 0.03
#: Limits allow for this many times the estimated bias due to skew. With gamma, chi-squared
#: and lognormal errors that estimate is two fifths to a half of the actual bias, and noisy.
_ALLOWANCE = 3.0


class PlugIn:
    """The pilot of a sample, and the error that it predicts for any bandwidths.

    Parameters
    ----------
    sample : Sample
        Rows in order of their one predictor.
    spacing : Spacing
        The spacing of the predictor, and the degree.
    ties : Ties
        How the response is tied, measured from the sample's origin.
    clusters : ndarray of int, shape (n,), or None
        Groups of dependent rows.
    follow : bool
        Whether the response's bandwidth is to follow the spread, if that varies.

    Attributes
    ----------
    pilot : PilotCurve
    noise : Noise
        Of the pilot's residuals over their relative spread.
    spread : SpreadCurve or None
        None if it is taken as constant.
    least : float
        The narrowest bandwidth for the response that may be chosen.
    """

    def __init__(
        self,
        sample: Sample,
        spacing: Spacing,
        ties: Ties,
        clusters: Index | None,
        follow: bool,
    ) -> None:
        self.sample, self.spacing, self.ties = sample, spacing, ties
        self.clusters, self.follow = clusters, follow
        overall = robust_scale(sample.y, sample.weights) or abs(ties.value) or 1.0
        self.least = max(ties.floor, _FINEST * overall)
        self._design = design = BinnedDesign(sample, clusters)
        self._fits = np.array([design.smoother(spacing, h) for h in design.bandwidths])
        # Weights are in the noise's variances already, so only their pattern counts.
        pattern = design.mean(sample.unit) / design.weights
        pattern /= (design.weights / design.weights.sum()) ** 2 @ pattern
        self._variances = self._fits**2 @ pattern / sample.effective_size
        count = int(np.clip(sample.effective_size / _STRATUM_ROWS + 1e-6, 1, _STRATA))
        self._stratum = runs_of_rows(sample, count)

        self.spread: SpreadCurve | None = None
        pilot = self._centre()
        if follow and (spread := self._fit_spread(pilot)).evidence > _EVIDENCE:
            self.spread = spread
            pilot = self._centre()
        self._adopt(pilot)
        # That curve follows the centre of the data. The mode may run differently.
        along, across = self.risk().best
        # A chance jump in the pilot would pass for fine detail.
        modal = self.fit((along, across), rough=1e-6, bridge=True)
        residuals = sample.y - modal(sample.x[:, 0])
        # The narrow kernel's noise would hide the dependence that the centre showed.
        step = gaussian_score, across, self.relative_spread(), pilot.shared
        for _ in range(2):
            pilot = design.refit(residuals, *step)
            residuals = pilot.residuals
        if self.spread is not None:
            self.spread = self._fit_spread(pilot)
        self._adopt(pilot)

    def fit(
        self,
        bandwidth: tuple[float, float],
        rows: Sample | None = None,
        *,
        rough: float | None = None,
        bridge: bool = False,
    ) -> LocalCurve:
        """Fit the curve from the pilot, to the sample or to some of its `rows`.

        If `rough` gives a tolerance, the local fits are few. See `fit_curve` for `bridge`.
        """
        spacing = self.spacing if rows is None else Spacing(rows, self.spacing.degree)
        spread = None
        if self.spread is not None:
            least = min(self.least / bandwidth[1], 1)
            x = self._design.x
            spread = x, np.maximum(self.relative_spread(x), least)
        return fit_curve(
            self.sample if rows is None else rows,
            spacing,
            bandwidth,
            self.pilot.corners,
            spread,
            bridge=bridge,
            dispersion=self.pilot.dispersion,
            per_width=COARSE if rough else FINE,
            tol=rough or 1e-7,
        )

    def risk(self) -> Risk:
        """Estimate the mean squared error, averaged over the rows."""
        design, noise, curve = self._design, self.noise, self.pilot.y
        shares = design.weights / design.weights.sum()
        spread = self.relative_spread(design.x)
        local = self._variances
        dependence = self._dependence()
        wide = shares * spread**2
        # The second term allows for chance flatness of a local peak.
        variance = noise.variances * (
            (local @ wide)[:, None]
            + 3 * np.outer(local**2 @ wide, noise.curvature_variances)
        )
        curve_bias = (self._fits @ curve - curve) ** 2 @ shares
        scores = (
            curve_bias[:, None]
            + wide.sum() * noise.squared_biases
            + dependence * variance
        )
        # A local fit may also end on the wrong peak.
        leads = noise.leads / np.sqrt(dependence)
        astray = ndtr(-leads[:, :, None] / np.sqrt(local)[:, None]) @ wide
        scores += noise.second_mode**2 * np.minimum(astray, _MOST_ASTRAY * wide.sum())
        return Risk(design.bandwidths, noise.bandwidths, scores)

    def bias(self, x: Array, bandwidth: tuple[float, float]) -> Array:
        """Return the bias to allow for at `x`, from the curve's curvature and from skew."""
        design, noise, curve = self._design, self.noise, self.pilot.y
        along = design.smoother(self.spacing, bandwidth[0]) @ curve - curve
        squares = np.r_[0, noise.bandwidths**2]
        across = [
            np.interp(bandwidth[1] ** 2, squares, np.r_[0, b]) for b in noise.biases
        ]
        moments = np.bincount(self._stratum, self.sample.x[:, 0] * self.sample.weights)
        middles = moments / np.bincount(self._stratum, self.sample.weights)
        skew = _ALLOWANCE * self.relative_spread(x) * np.interp(x, middles, across)
        return np.interp(x, design.x, along) + skew

    def spreads(self, residuals: Array) -> tuple[Array, Array]:
        """Return each stratum's robust standard deviation, and its share of the weight."""
        weights, residuals = self.sample.weights, residuals / self.relative_spread()
        runs = [self._stratum == k for k in range(self._stratum[-1] + 1)]
        deviations = [robust_scale(residuals[run], weights[run]) for run in runs]
        return np.array(deviations), np.bincount(self._stratum, weights) / weights.sum()

    def relative_spread(self, x: Array | None = None) -> Array:
        """Return the spread over the typical one, at `x` or at the rows."""
        x = self.sample.x[:, 0] if x is None else x
        return np.ones(len(x)) if self.spread is None else np.exp(self.spread(x))

    def _centre(self) -> PilotCurve:
        """Fit a robust curve through the centre of the data."""
        sample, spread = self.sample, self.relative_spread()
        residuals = sample.y - running_medians(sample)
        for score in (huber_score, gaussian_score, gaussian_score):
            width = max(2 * robust_scale(residuals / spread, sample.weights), self.least)
            pilot = self._design.refit(residuals, score, width, spread)
            residuals = pilot.residuals
        return pilot

    def _fit_spread(self, pilot: PilotCurve) -> SpreadCurve:
        """Fit the spread of the residuals, leaving out the rows on a point mass."""
        sample, clusters = self.sample, self.clusters
        counts = sample.weights * (sample.effective_size / sample.weights.sum())
        rows = np.flatnonzero(self.ties.continuous(sample.y))
        if len(rows) < 2:
            return SpreadCurve(np.zeros(1), np.zeros(1), 0.0)
        counts = counts[rows]
        if min(len(rows), counts.sum()) > _SPREAD_ROWS:
            drawn, counts = systematic_sample(counts, _SPREAD_ROWS, jitter=True)
            rows = rows[drawn]
        return fit_spread_curve(
            sample.x[rows, 0],
            np.hypot(pilot.residuals[rows], self.least / 2),
            counts / (pilot.dispersion if clusters is None else 1),
            None if clusters is None else clusters[rows],
        )

    def _adopt(self, pilot: PilotCurve) -> None:
        self.pilot = pilot
        self.noise = describe_noise(
            pilot.residuals / self.relative_spread(),
            self.sample,
            self._stratum,
            self.ties,
            self.least,
            self.clusters,
        )

    def _dependence(self) -> Array:
        """Return the variance at each pair of bandwidths over that with independent rows."""
        design, sample = self._design, self.sample
        if design.clusters is None:
            added = self.pilot.shared / (self.noise.variances + 1e-300)
            return np.maximum(self.pilot.dispersion, 1 + added)[None]
        scaled = self.pilot.residuals / (self.relative_spread() * self.noise.pilot)
        scores = gaussian_score(scaled, sample.weights / sample.weights.sum())
        alone = design.mean(sample.unit * scores**2) / design.weights
        together = (self._fits @ design.cluster_covariance(scores) * self._fits).sum(-1)
        ratio = (
            together @ design.weights / (self._fits**2 @ alone @ design.weights + 1e-99)
        )
        return np.maximum(ratio, 1.0)[:, None]
