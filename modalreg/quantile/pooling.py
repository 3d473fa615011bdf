"""A best guess at several quantile curves, in which the levels share what they know.

Near the truth, the estimates of quantiles at levels p < q are Gaussian with covariance
``p (1 - q)`` over the product of the densities (Koenker, 2005, Section 3.2). The guess is
the posterior mean under that likelihood. The prior says that smooth waves are larger than
rough ones, and that across levels a wave mostly follows one pattern: that of a shift on the
scale on which y is normal, or that of a shift and a stretch of y itself. How large, how
smooth and which pattern is averaged over.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.special import ndtri

from ..core.arrays import Array
from ..smoothing import Roughness, location_scale
from ..smoothing.sample import PilotSample
from ..smoothing.working import posterior

_NARROWEST = 0.02
_SIZES = 30
_STEPS = 2
_HELPERS = (0.1, 0.3, 0.5, 0.7, 0.9)  # levels that are fitted for what they tell the rest
_DECAYS = (
    1.0,
    1.5,
    2.0,
)  # a wave's prior variance falls as these powers of its roughness
_LOOSENESS = (0.003, 0.1, 3.0)  # how far a wave may depart from its pattern across levels
_ANGLES = 6
# The prior of the signal's size rises as this power of it: to miss a faint signal costs
# more than to follow a little noise.
_BOLDNESS = 0.75


@dataclass(frozen=True)
class Waves:
    """A smooth's Demmler-Reinsch basis: orthonormal over the data, and in roughness.

    Attributes
    ----------
    columns : slice
        The smooth's own coefficients.
    directions : ndarray, shape (all columns, waves)
        The constant and the linear terms are projected out of each.
    bends : ndarray, shape (waves,)
        The integral of each one's squared second derivative. They fall, to exactly zero
        for a line.
    couplings : ndarray, shape (waves, waves)
        The integrals of the products of their first derivatives.
    """

    columns: slice
    directions: Array
    bends: Array
    couplings: Array

    def amplitudes(self, gram: Array, coefficients: Array) -> Array:
        """Return how much of each wave the smooth holds, shape (waves, curves)."""
        return self.directions.T @ (gram[:, self.columns] @ coefficients[self.columns])


def _unpenalised(gram: Array, constant: Array, roughness: Sequence[Roughness]) -> Array:
    """Return an orthonormal basis of the constant and the linear terms."""
    linear = np.ones(len(gram), dtype=bool)
    for term in roughness:
        linear[term.columns] = False
    span = np.column_stack([constant, np.eye(len(gram))[:, linear]])
    return span @ _whitening(span.T @ gram @ span, np.diag(span.T @ gram @ span))


def _whitening(matrix: Array, diagonal: Array) -> Array:
    """Return W with W' matrix W = I, less what is null on the scale of `diagonal`."""
    size = np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
    values, vectors = np.linalg.eigh(matrix / np.outer(size, size))
    kept = values > 1e-11
    return vectors[:, kept] / np.sqrt(values[kept]) / size[:, None]


def waves(
    gram: Array, constant: Array, roughness: Sequence[Roughness], slopes: Sequence[Array]
) -> list[Waves]:
    """Return the basis of each smooth, leaving out waves that the data cannot see."""
    free, found = _unpenalised(gram, constant, roughness), []
    for term, slope in zip(roughness, slopes, strict=True):
        own = np.eye(len(gram))[:, term.columns]
        own = own - free @ (free.T @ gram[:, term.columns])
        seen, known = own.T @ gram @ own, np.diag(gram)[term.columns]
        stiffness = np.diag(term.matrix)
        balance = known.mean() / np.median(stiffness) if stiffness.any() else 0.0
        white = _whitening(seen + balance * term.matrix, known + balance * stiffness)
        rough = np.sqrt(balance) * term.root @ white
        _, roots, turn = np.linalg.svd(rough)
        roots = np.pad(roots, (0, len(turn) - len(roots)))
        shares = np.where(roots > 1e-8, roots, 0.0) ** 2
        visible = shares < 1 - 1e-8
        shares = shares[visible]
        vectors = white @ turn[visible].T / np.sqrt(1 - shares)
        lines = shares == 0
        vectors[:, lines] = (
            vectors[:, lines]
            @ np.linalg.eigh(vectors[:, lines].T @ slope @ vectors[:, lines])[1]
        )
        couplings = vectors.T @ slope @ vectors
        tilts = couplings.diagonal()
        tilted = tilts > 1e-12 * tilts[lines].max(initial=0.0)
        bends = shares / (1 - shares) / (balance or 1.0)
        found.append(
            Waves(
                term.columns,
                own @ vectors[:, tilted],
                bends[tilted],
                couplings[np.ix_(tilted, tilted)],
            )
        )
    return found


@dataclass(frozen=True)
class Pooled:
    """The best guess, in the standardised units of a `PilotSample`.

    Attributes
    ----------
    coefficients : ndarray, shape (columns, levels)
    spread : ndarray, shape (rows,)
    densities : ndarray, shape (levels,)
        The density of y at each curve, times the spread.
    residuals : ndarray, shape (levels, rows)
        The slope of the check loss over the density: the working residuals, in spreads.
    sensitivity : ndarray, shape (levels,)
        See `_sensitivity`.
    """

    coefficients: Array
    spread: Array
    densities: Array
    residuals: Array
    sensitivity: Array


def pooled_curves(
    sample: PilotSample,
    wanted: Array,
    constant: Array,
    roughness: Sequence[Roughness],
    slopes: Sequence[Array],
) -> Pooled:
    """Estimate the curves at a few levels, by Fisher scoring from a location-scale fit."""
    helpers = [p for p in _HELPERS if np.abs(wanted - p).min() > 0.06]
    levels = np.sort(np.concatenate([wanted, helpers]))
    pilot = location_scale(sample, roughness)
    spread, centre = pilot.spread(sample.design), sample.design @ pilot.centre
    heights = sample.quantiles((sample.y - centre) / spread, levels)
    gram = sample.gram(spread**-2)
    free = _unpenalised(gram, constant, roughness)
    # The pilot may have found that the curves bend more where y spreads more.
    bases = waves(gram, constant, pilot.roughness, slopes)
    widening = _projection(gram, sample.moment(1 / spread), free, bases)
    coefficients = pilot.centre[:, None] + np.outer(widening, heights)
    bridge = np.minimum.outer(levels, levels) - np.outer(levels, levels)

    for _ in range(_STEPS):
        densities, residuals = _working(sample, spread, levels, coefficients)
        sensitivity = _sensitivity(levels, densities)
        patterns = _patterns(levels, heights, sensitivity)
        noise = bridge / np.outer(densities, densities)
        noise += 1e-6 * np.diag(np.diag(noise))
        pull = np.column_stack([sample.moment(each / spread) for each in residuals])
        for basis in bases:
            now = basis.amplitudes(gram, coefficients)
            shrunk = _shrink(
                now + basis.directions.T @ pull, basis.bends, noise, patterns
            )
            change = basis.directions @ (shrunk - now)
            coefficients += change
            pull -= gram @ change
        coefficients += free @ (free.T @ pull)
    kept = np.isin(levels, wanted)
    densities, residuals = _working(sample, spread, wanted, coefficients[:, kept])
    return Pooled(coefficients[:, kept], spread, densities, residuals, sensitivity[kept])


def _projection(gram: Array, moment: Array, free: Array, bases: list[Waves]) -> Array:
    """Return the coefficients of a smooth function, from its moment, by backfitting."""
    coefficients = free @ (free.T @ moment)
    for basis in bases * min(len(bases), 3):
        coefficients += basis.directions @ (
            basis.directions.T @ (moment - gram @ coefficients)
        )
    return coefficients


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
    for place, (level, window) in enumerate(zip(levels, windows, strict=True)):
        residuals = (sample.y - sample.design @ coefficients[:, place]) / spread
        low, high = sample.quantiles(residuals, level + np.array([-window, window]))
        width = max((high - low) / 2, _NARROWEST)
        # On a tied value the window holds more rows than it was meant to.
        held = sample.mean(
            (residuals >= low - _NARROWEST / 2) & (residuals <= high + _NARROWEST / 2)
        )
        densities[place] = (2 * window if high - low > 2 * _NARROWEST else held) / (
            2 * width
        )
        below = np.clip(0.5 - residuals / width, 0, 1)
        working[place] = (level - below) / densities[place]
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
    """Return the covariances across levels that a wave may have, and their prior odds."""
    scores = ndtri(levels)
    stretch = heights - np.interp(0.5, levels, heights)
    stretch = stretch / (np.sqrt(np.mean(stretch**2)) or 1.0)
    wander = 0.3 * np.exp(-(np.subtract.outer(scores, scores) ** 2) / 2)
    covariances, odds = [], []
    for looseness in _LOOSENESS:
        departure = looseness * (wander + np.outer(scores, scores))
        covariances.append(np.outer(sensitivity, sensitivity) * (1 + departure))
        odds.append(1.0)
        departure = looseness * (wander + 1 + np.outer(stretch, stretch))
        for angle in np.arange(_ANGLES) * np.pi / _ANGLES:
            mixture = np.cos(angle) + np.sin(angle) * stretch
            covariances.append(np.outer(mixture, mixture) + departure)
            odds.append(1 / _ANGLES)
    return np.array(covariances), np.array(odds)


def _shrink(
    observed: Array, bends: Array, noise: Array, patterns: tuple[Array, Array]
) -> Array:
    """Return the posterior mean of amplitudes of shape (waves, levels).

    The slope that all levels have in common is not shrunk at all.
    """
    shrunk, lines, same = observed.copy(), bends == 0, np.eye(len(noise))
    if lines.any():
        even = [np.ones(lines.sum())]
        shrunk[lines] -= _error(
            observed[lines], even, noise, patterns, np.diff(same, axis=0)
        )
    if not lines.all():
        decays = [(bends[~lines].min() / bends[~lines]) ** power for power in _DECAYS]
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
    strengths, turns = np.linalg.eigh(white @ covariances @ white.T)
    strengths = np.maximum(strengths / strengths[:, -1:], 0)
    seen = observed @ white.T @ turns  # patterns, waves, contrasts
    squares, deviances, priors = seen**2, [], []
    for decay in decays:
        smoother = decay >= np.median(decay)
        most = 10 * (squares[0, smoother].sum(axis=1) / decay[smoother]).max(initial=1.0)
        for size in np.geomspace(0.1, most, _SIZES):
            variances = 1 + size * decay[:, None] * strengths[:, None, :]
            misfit = (squares / variances + np.log(variances)).sum(axis=(1, 2))
            deviances.append(misfit - 2 * np.log(odds * size**_BOLDNESS))
            priors.append(size * decay)
    beliefs = posterior(np.ravel(deviances)).reshape(len(priors), -1)
    kept = np.zeros_like(seen)
    for belief, prior in zip(beliefs, priors, strict=True):
        if belief.sum() > 1e-12:
            kept += belief[:, None, None] / (1 + prior[:, None] * strengths[:, None, :])
    return ((kept * seen) @ turns.transpose(0, 2, 1)).sum(axis=0) @ white @ noise
