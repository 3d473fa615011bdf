"""Robust curves for the centre and the spread of a response."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..core.arrays import Array
from .sample import PilotSample
from .working import Roughness, WorkingModel

_HUBER = 1.5
_FIRST_HUBER = 5.0
_SOFTENING = 0.3
_WILD = 6.0
_LEAST_SPREAD = 1e-5
_SPREAD_RANGE = 5.0
_UNEVEN = 0.5
# True marks the steps after which the spread may vary. The centre settles first, so that
# its misfit is not taken for noise.
_STEPS = (False, False, True, True, True)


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
    roughness : sequence of Roughness
        The penalties that suit the centre: those given, or those eased by the spread.
    origin, unit : float
        Those of the sample: y is ``origin + unit * standardised y``.
    """

    centre: Array
    log_spread: Array
    typical: float
    edf: float
    roughness: Sequence[Roughness]
    origin: float
    unit: float

    def spread(self, design: Array | sparse.csr_array) -> Array:
        """Return the spread at some rows; it stays within a factor e⁵ of typical."""
        return self.typical * _relative_spread(design @ self.log_spread)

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
    response (Gu, 1992). The number of steps is fixed, so that the outcome changes
    continuously with the data. The design must be able to express a constant.
    """
    design, y = sample.design, sample.y
    even = WorkingModel(sample.gram(np.ones(len(y))), roughness)
    centre, log_spread = np.zeros((2, design.shape[1]))
    fitted, spread = np.zeros(len(y)), np.ones(len(y))
    centre_lam = spread_lam = None
    typical, limit = 1.0, _FIRST_HUBER
    for step, varies in enumerate(_STEPS):
        residuals = (y - fitted) / (spread * typical)
        scores = np.clip(residuals, -limit, limit)
        slope = max(sample.mean(np.abs(residuals) < limit), 0.5)
        working = fitted + spread * scores * (typical / slope)
        dispersion = max(sample.mean(scores**2), 0.1) * (typical / slope) ** 2
        models = [even]
        if step and _STEPS[step - 1]:
            gram = sample.gram(spread**-2)
            models = [
                WorkingModel(gram, each) for each in _priors(sample, roughness, spread)
            ]
        moment = sample.moment(working / spread**2)
        fits = [each.smooth(moment, dispersion, centre_lam) for each in models]
        model, fit = max(
            zip(models, fits, strict=True), key=lambda pair: pair[1].evidence
        )
        centre, centre_lam, limit = fit.coefficients, fit.lam, _HUBER
        fitted, edf = design @ centre, fit.edf.sum()
        sizes = np.abs(y - fitted) / spread
        typical = _typical(sample, sizes)
        if varies:
            sizes = np.minimum(sizes / typical, _WILD)
            scores = np.log(sizes + _SOFTENING)
            slope = max(sample.mean((sizes < _WILD) * sizes / (sizes + _SOFTENING)), 0.3)
            scores = (scores - sample.mean(scores)) / slope
            dispersion = max(sample.mean(scores**2), 0.3)
            moment = sample.moment(np.log(spread) + scores)
            fit = even.smooth(moment, dispersion, spread_lam)
            log_spread, spread_lam = fit.coefficients, fit.lam
            spread = _relative_spread(design @ log_spread)
            typical = _typical(sample, np.abs(y - fitted) / spread)
    unpenalised = design.shape[1] - sum(len(term.root) for term in roughness)
    return LocationScale(
        centre,
        log_spread,
        typical,
        float(edf + unpenalised),
        model.roughness,
        sample.origin,
        sample.unit,
    )


def _priors(
    sample: PilotSample, roughness: Sequence[Roughness], spread: Array
) -> list[Sequence[Roughness]]:
    """Return the penalties and, if the spread varies much, the same eased where it is wide.

    With errors that multiply, a curve bends in proportion to its spread. One λ for all of
    it would be set by the precise rows, and would flatten the rest.
    """
    logarithm = np.log(spread)
    logarithm -= sample.mean(logarithm)
    if sample.mean(logarithm**2) < _UNEVEN**2 or not roughness:
        return [roughness]
    mass, total = sample.moment(np.ones(len(spread))), sample.moment(logarithm)
    eased = []
    for term in roughness:
        seen = np.flatnonzero(mass[term.columns] > 1e-6)
        if term.local is None or not len(seen):
            return [roughness]
        means = total[term.columns][seen] / mass[term.columns][seen]
        reach = np.abs(term.local)
        by_column = np.interp(np.arange(reach.shape[1]), seen, means)
        by_node = reach @ by_column / np.maximum(reach.sum(axis=1), 1e-300)
        eased.append(
            Roughness.from_root(term.columns, term.local * np.exp(-by_node)[:, None])
        )
    return [roughness, eased]


def _typical(sample: PilotSample, sizes: Array) -> float:
    """Return the median size, or more if most rows are fitted exactly."""
    median, high = sample.quantiles(sizes, np.array([0.5, 0.95]))
    return max(median, high / 20, _LEAST_SPREAD)
