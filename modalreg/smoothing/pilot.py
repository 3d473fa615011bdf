"""Robust curves for the centre and the spread of a response."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..core.arrays import Array
from .clusters import cluster_covariance
from .profile import fit_profiles
from .roughness import Roughness
from .sample import PilotSample
from .working import WorkingModel

_HUBER = 1.5
_FIRST_HUBER = 5.0  # The first residuals hold the signal too, which must not be clipped.
_SOFTENING = 0.3
_WILD = 6.0  # caps a residual, or one fill value such as 1e20 would swell the spread
_LEAST_SPREAD = 1e-5
_SPREAD_RANGE = 5.0
# True marks the steps after which the spread may vary. The centre settles first, so that
# its misfit is not taken for noise.
_STEPS = (False, False, True, True, True)
_PROFILE_STEP = 3  # the first that weights the rows by their spread


@dataclass(frozen=True)
class LocationScale:
    """Curves for the centre and spread, in the standardised units of a `PilotSample`.

    Attributes
    ----------
    centre : ndarray, shape (columns,)
    log_spread : ndarray, shape (columns,)
        The logarithm of the spread, relative to `typical`.
    typical : float
        Scales the spread to the median absolute residual.
    edf : float
        The degrees of freedom of the centre, in all.
    model : WorkingModel
        That of the centre, with the rows weighted by their precision, relative to typical.
    profiles : sequence of ndarray
        For each smooth, the factors on the parts of its penalty that suit a check loss.
    lam : ndarray, shape (smooths,)
        The λ of the centre.
    design_effect : float
        How many observations are worth one independent one; more than 1 in clusters.
    origin, unit : float
        Those of the sample: y is ``origin + unit * standardised y``.
    """

    centre: Array
    log_spread: Array
    typical: float
    edf: float
    model: WorkingModel
    profiles: Sequence[Array]
    lam: Array
    design_effect: float
    origin: float
    unit: float

    @property
    def roughness(self) -> Sequence[Roughness]:
        """The penalties that suit rows weighted by their precision."""
        return self.model.roughness

    def spread(self, design: Array | sparse.csr_array) -> Array:
        """Return the spread at some rows; it stays within a factor e⁵ of typical."""
        return self.typical * _relative_spread(design @ self.log_spread)

    def penalties(self, *, along: bool) -> list[Roughness]:
        """Return the penalties for a check loss; `along` lets λ vary along a predictor."""
        return [
            term.with_profile(
                profile if along or term.is_surface else np.ones(len(profile))
            )
            for term, profile in zip(self.roughness, self.profiles, strict=True)
        ]

    def on(self, sample: PilotSample) -> tuple[Array, Array]:
        """Return the centre and spread at the rows of any sample, in its own units."""
        ratio, shift = (
            self.unit / sample.unit,
            (self.origin - sample.origin) / sample.unit,
        )
        centre = shift + ratio * (sample.design @ self.centre)
        return centre, ratio * self.spread(sample.design)


def _relative_spread(logarithm: Array) -> Array:
    return np.exp(np.clip(logarithm, -_SPREAD_RANGE, _SPREAD_RANGE))


def location_scale(sample: PilotSample, roughness: Sequence[Roughness]) -> LocationScale:
    """Fit a Huber centre and a log-linear spread, each with its own smoothing.

    The two take turns at Fisher scoring, and each step chooses λ for its own working
    response (Gu, 1992). The number of steps is fixed. Once the spread is known, each
    smooth gets the profile that the two favour. The design must be able to express a
    constant.
    """
    design, y = sample.design, sample.y
    even = WorkingModel(sample.gram(np.ones(len(y))), roughness)
    centre, log_spread = np.zeros((2, design.shape[1]))
    fitted, spread = np.zeros(len(y)), np.ones(len(y))
    model, profiles = even, [term.profile for term in roughness]
    centre_lam = spread_lam = even.anchors * 100
    typical, limit = 1.0, _FIRST_HUBER
    for step, varies in enumerate(_STEPS):
        residuals = (y - fitted) / (spread * typical)
        scores = np.clip(residuals, -limit, limit)
        slope = max(sample.mean(np.abs(residuals) < limit), 0.5)
        working = fitted + spread * scores * (typical / slope)
        dispersion = max(sample.mean(scores**2), 0.1) * (typical / slope) ** 2
        scores *= typical / slope
        if step >= _PROFILE_STEP:
            model = WorkingModel(sample.gram(spread**-2), model.roughness)
        excess = cluster_covariance(sample, model, centre_lam, spread, scores[None])
        dispersions = dispersion + excess[:, 0, 0]
        moment = sample.moment(working / spread**2)
        design_effect = float(dispersions.max(initial=dispersion) / dispersion)
        if step == _PROFILE_STEP:
            scores, noise = _spread_scores(sample, np.abs(residuals))
            widening = sample.moment((1 + scores) / spread) * np.sqrt(dispersion / noise)
            both = np.array([moment, widening])
            model, profiles = fit_profiles(
                even, model.gram, centre_lam, both, dispersions, sample
            )
        fit = model.smooth(moment, dispersions, centre_lam)
        centre, centre_lam, limit = fit.coefficients, fit.lam, _HUBER
        fitted, edf = design @ centre, fit.edf.sum()
        sizes = np.abs(y - fitted) / spread
        typical = _typical(sample, sizes)
        if varies:
            scores, dispersion = _spread_scores(sample, sizes / typical)
            ones = np.ones(len(y))
            excess = cluster_covariance(sample, even, spread_lam, ones, scores[None])
            moment = sample.moment(np.log(spread) + scores)
            fit = even.smooth(moment, dispersion + excess[:, 0, 0], spread_lam)
            log_spread, spread_lam = fit.coefficients, fit.lam
            spread = _relative_spread(design @ log_spread)
            typical = _typical(sample, np.abs(y - fitted) / spread)
    unpenalised = design.shape[1] - sum(len(term.root) for term in roughness)
    return LocationScale(
        centre,
        log_spread,
        typical,
        float(edf + unpenalised),
        model,
        profiles,
        centre_lam,
        design_effect,
        sample.origin,
        sample.unit,
    )


def _spread_scores(sample: PilotSample, sizes: Array) -> tuple[Array, float]:
    """Return the log spread's working residuals and their variance, from |residuals|."""
    sizes = np.minimum(sizes, _WILD)
    scores = np.log(sizes + _SOFTENING)
    slope = max(sample.mean((sizes < _WILD) * sizes / (sizes + _SOFTENING)), 0.3)
    scores = (scores - sample.mean(scores)) / slope
    return scores, max(sample.mean(scores**2), 0.3)


def _typical(sample: PilotSample, sizes: Array) -> float:
    """Return the median size, or more if most rows are fitted exactly."""
    median, high = sample.quantiles(sizes, np.array([0.5, 0.95]))
    return max(median, high / 20, _LEAST_SPREAD)
