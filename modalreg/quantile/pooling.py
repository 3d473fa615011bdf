"""A best guess at several quantile curves, in which the levels share what they know.

Near the truth, the estimates of quantiles at levels p < q are Gaussian with covariance
``p (1 - q)`` over the product of the densities (Koenker, 2005, Section 3.2). The guess is
the posterior mean under that likelihood. The prior says that smooth Demmler-Reinsch
components are larger than rough ones, and that across levels a component mostly follows one
pattern: that of a shift on the scale on which y is normal, or that of a shift and a scaling
of y itself. How large, how smooth and which pattern is averaged over.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.special import ndtri

from ..core.arrays import Array
from ..smoothing import LocationScale
from ..smoothing.clusters import cluster_covariance
from ..smoothing.demmler_reinsch import backfit, demmler_reinsch, unpenalised
from ..smoothing.sample import PilotSample
from ..smoothing.working import WorkingModel, posterior

_NARROWEST = 0.02  # half-width of a density's window, in spreads: ties would make it zero
_SIZES = 30
_ANGLES = 6
# Fewer steps leave the noise of the pilot's spread in the curves of a long tail.
_STEPS = 3
# These are fitted too, so that a few extreme levels can borrow their shape from the middle.
_AUXILIARY_LEVELS = (0.1, 0.3, 0.5, 0.7, 0.9)
# A component's prior variance falls as one of these powers of its eigenvalue. The first
# alone, a cubic spline's, leaves noise in very smooth curves.
_DECAYS = (1.0, 1.5, 2.0)
# How far a component may depart from its pattern: only the data can say how well it holds.
_DEPARTURES = (0.003, 0.1, 3.0)


@dataclass(frozen=True)
class PooledCurves:
    """The best guess, in the standardised units of a `PilotSample`.

    Attributes
    ----------
    coefficients : ndarray, shape (columns, levels)
    spread : ndarray, shape (rows,)
    densities : ndarray, shape (levels,)
        The density of y at each curve, times the spread.
    residuals : ndarray, shape (levels, rows)
        The slope of the check loss over the density: the working residuals, in spreads.
    """

    coefficients: Array
    spread: Array
    densities: Array
    residuals: Array


def pooled_curves(
    sample: PilotSample,
    pilot: LocationScale,
    wanted: Array,
    constant: Array,
    slopes: Sequence[Array],
) -> PooledCurves:
    """Estimate the curves at a few levels, by Fisher scoring from a location-scale fit."""
    auxiliary = [p for p in _AUXILIARY_LEVELS if np.abs(wanted - p).min() > 0.06]
    levels = np.sort(np.concatenate([wanted, auxiliary]))
    spread, centre = pilot.spread(sample.design), sample.design @ pilot.centre
    heights = sample.quantiles((sample.y - centre) / spread, levels)
    gram = sample.gram(spread**-2)
    free = unpenalised(gram, constant, pilot.roughness)
    model = WorkingModel(gram, pilot.roughness)
    bases = demmler_reinsch(gram, constant, pilot.roughness, slopes)
    widening = backfit(gram, sample.moment(1 / spread), free, bases)
    coefficients = pilot.centre[:, None] + np.outer(widening, heights)
    bridge = np.minimum.outer(levels, levels) - np.outer(levels, levels)

    for _ in range(_STEPS):
        densities, residuals = _working(sample, spread, levels, coefficients)
        patterns = _patterns(levels, heights, _sensitivity(levels, densities))
        noise = bridge / np.outer(densities, densities)
        noise += 1e-6 * np.diag(np.diag(noise))
        moment = np.column_stack([sample.moment(each / spread) for each in residuals])
        excess = cluster_covariance(sample, model, pilot.lam, spread, residuals)
        for basis, shared in zip(bases, excess, strict=True):
            now = basis.amplitudes(gram, coefficients)
            shrunk = _shrink(
                now + basis.directions.T @ moment,
                basis.eigenvalues,
                noise + shared,
                patterns,
            )
            change = basis.directions @ (shrunk - now)
            coefficients += change
            moment -= gram @ change
        coefficients += free @ (free.T @ moment)
    kept = np.isin(levels, wanted)
    densities, residuals = _working(sample, spread, wanted, coefficients[:, kept])
    return PooledCurves(coefficients[:, kept], spread, densities, residuals)


def _working(
    sample: PilotSample, spread: Array, levels: Array, coefficients: Array
) -> tuple[Array, Array]:
    """Return the density at each curve, and the working residuals of each.

    The density is a difference of quantiles, in the window of Bofinger (1975).
    """
    scores = ndtri(levels)
    shape = 4.5 * np.exp(-2 * scores**2) / (2 * np.pi) ** 2 / (2 * scores**2 + 1) ** 2
    windows = (shape / sample.counts.sum()) ** 0.2
    windows = np.minimum(windows, 0.8 * np.minimum(levels, 1 - levels))
    densities, working = np.empty(len(levels)), np.empty((len(levels), len(spread)))
    for index, (level, window) in enumerate(zip(levels, windows, strict=True)):
        residuals = (sample.y - sample.design @ coefficients[:, index]) / spread
        low, high = sample.quantiles(residuals, level + np.array([-window, window]))
        width = max((high - low) / 2, _NARROWEST)
        densities[index] = window / width
        below = np.clip(0.5 - residuals / width, 0, 1)
        working[index] = (level - below) / densities[index]
    return densities, working


def _sensitivity(levels: Array, densities: Array) -> Array:
    """Return how far each curve moves, relatively, if the normal scores of y all shift.

    It is even for normal y, and goes with the quantile itself for lognormal y.
    """
    scores = ndtri(levels)
    raw = -(scores**2) / 2 - np.log(densities)
    logs = np.polyval(np.polyfit(scores, raw, 2, w=np.exp(-(scores**2) / 4)), scores)
    return np.exp(np.clip(logs - np.median(logs), -3, 3))


def _patterns(levels: Array, heights: Array, sensitivity: Array) -> tuple[Array, Array]:
    """Return the covariances across levels that a component may have, and their prior odds."""
    scores = ndtri(levels)
    scaling = heights - np.interp(0.5, levels, heights)
    scaling = scaling / (np.sqrt(np.mean(scaling**2)) or 1.0)
    correlation = 0.3 * np.exp(-(np.subtract.outer(scores, scores) ** 2) / 2)
    covariances, odds = [], []
    for variance in _DEPARTURES:
        # The normal-score pattern suits a skewed y whose spread grows with its centre.
        departure = variance * (correlation + np.outer(scores, scores))
        covariances.append(np.outer(sensitivity, sensitivity) * (1 + departure))
        odds.append(1.0)
        # The location-scale patterns suit a spread that moves on its own.
        departure = variance * (correlation + 1 + np.outer(scaling, scaling))
        for angle in np.arange(_ANGLES) * np.pi / _ANGLES:
            mixture = np.cos(angle) + np.sin(angle) * scaling
            covariances.append(np.outer(mixture, mixture) + departure)
            odds.append(1 / _ANGLES)
    return np.array(covariances), np.array(odds)


def _shrink(
    observed: Array, eigenvalues: Array, noise: Array, patterns: tuple[Array, Array]
) -> Array:
    """Return the posterior mean of amplitudes of shape (components, levels).

    The slope that all levels have in common is not shrunk at all.
    """
    shrunk, lines, same = observed.copy(), eigenvalues == 0, np.eye(len(noise))
    if lines.any():
        even = [np.ones(lines.sum())]
        shrunk[lines] -= _error(
            observed[lines], even, noise, patterns, np.diff(same, axis=0)
        )
    if not lines.all():
        decays = [
            (eigenvalues[~lines].min() / eigenvalues[~lines]) ** power
            for power in _DECAYS
        ]
        shrunk[~lines] -= _error(observed[~lines], decays, noise, patterns, same)
    return shrunk


def _error(
    observed: Array,
    decays: list[Array],
    noise: Array,
    patterns: tuple[Array, Array],
    view: Array,
) -> Array:
    """Return the expected noise in amplitudes, given their contrasts `view` alone."""
    covariances, odds = patterns
    white = linalg.solve_triangular(
        np.linalg.cholesky(view @ noise @ view.T), view, lower=True
    )
    ratios, turns = np.linalg.eigh(white @ covariances @ white.T)
    ratios = np.maximum(ratios / ratios[:, -1:], 0)
    seen = observed @ white.T @ turns  # patterns, components, contrasts
    squares, deviances, priors = seen**2, [], []
    for decay in decays:
        smoother = decay >= np.median(decay)
        most = 10 * (squares[0, smoother].sum(axis=1) / decay[smoother]).max(initial=1.0)
        for size in np.geomspace(0.1, most, _SIZES):
            variances = 1 + size * decay[:, None] * ratios[:, None, :]
            misfit = (squares / variances + np.log(variances)).sum(axis=(1, 2))
            deviances.append(misfit - 2 * np.log(odds))
            priors.append(size * decay)
    probabilities = posterior(np.ravel(deviances)).reshape(len(priors), -1)
    kept = np.zeros_like(seen)
    for probability, prior in zip(probabilities, priors, strict=True):
        if probability.sum() > 1e-12:
            kept += probability[:, None, None] / (1 + prior[:, None] * ratios[:, None, :])
    return ((kept * seen) @ turns.transpose(0, 2, 1)).sum(axis=0) @ white @ noise
