"""The choice of λ and κ, without solving the quantile problem for any of them.

The curves are first estimated as well as can be, with all levels sharing what they know
(`pooling`). The pair chosen is one whose fit, linearised, lies about nearest to that
estimate in mean square. In the Demmler-Reinsch basis of a smooth that fit is nearly one small
tridiagonal system for each basis function, so a whole grid of pairs is cheap.

Both penalties may vary across levels. With κ in inverse proportion to the square of each
curve's steepness, the curves are drawn towards one shape at several sizes, not towards
parallel copies of it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from ..core.arrays import Array, Index
from ..smoothing import Roughness
from ..smoothing.demmler_reinsch import DemmlerReinsch, demmler_reinsch
from ..smoothing.sample import draw_sample
from .pooling import pooled_curves
from .record import PenaltySearch

_MOST_ROWS = 100_000
_MOST_ANCHORS = 9
_LAMS = 81
_KAPPAS = 24
_COUPLED = 60  # the smoothest components, whose coupling by κ is not ignored
_POWERS = (0, -1, -2, 1)  # of the sensitivity, as which λ may vary across levels
_MOST_TILT = 1.5  # in log λ, so that no level is given up for the sake of a noisier one
_MOST_STEEPNESS = 20.0  # of one level's curve over another's
_WORTH = 0.1  # the share of the score at κ = 0 that a κ by level must gain over one κ


def search_penalties(
    design: sparse.csr_array,
    y: Array,
    weights: Array,
    counts: Array,
    levels: Array,
    constant: Array,
    roughness: Sequence[Roughness],
    slopes: Sequence[Array],
    *,
    lam: Array | None = None,
    kappa: Array | None = None,
) -> tuple[PenaltySearch, ...]:
    """Score pairs of λ and κ for each smooth of problem (11) in Kitahara et al. (2020).

    Constraints are ignored. Past 100,000 observations, that many are used.

    Parameters
    ----------
    design : scipy.sparse.csr_array, shape (rows, columns)
    y, weights, counts : ndarray, shape (rows,)
        The response, the weights of the check loss, and how many observations each row
        stands for.
    levels : ndarray, shape (curves,)
        Rising.
    constant : ndarray, shape (columns,)
        The coefficients of the curve that is 1 everywhere.
    roughness : sequence of Roughness
        One per smooth.
    slopes : sequence of ndarray
        For each smooth, the matrix of the integral of its squared first derivative.
    lam, kappa : ndarray, shape (curves, smooths), optional
        Values to hold fixed.
    """
    sample = draw_sample(design, y, counts, _MOST_ROWS)
    anchors = np.unique(np.linspace(0, len(levels) - 1, _MOST_ANCHORS).round()).astype(
        int
    )
    pooled = pooled_curves(sample, levels[anchors], constant, roughness, slopes)
    # Each anchor level stands for the levels round it.
    steps = np.diff(anchors)
    shares = (np.append(steps, 1) + np.append(1, steps)) / 2

    emphasis = weights[sample.rows] / counts[sample.rows]
    gram = sample.gram(emphasis / pooled.spread)
    moment = np.column_stack(
        [sample.moment(emphasis * each) for each in pooled.residuals]
    )
    mass = len(levels) * float((emphasis / pooled.spread) @ sample.counts)
    logs = np.interp(np.arange(len(levels)), anchors, np.log(pooled.sensitivity))
    logs = np.outer(_POWERS if len(levels) > 1 else [0], logs - logs.mean())
    logs = logs.clip(-_MOST_TILT, _MOST_TILT)
    powers = np.exp(logs - logs.mean(axis=1, keepdims=True))
    searches = []
    for index, basis in enumerate(demmler_reinsch(gram, constant, roughness, slopes)):
        target = basis.amplitudes(gram, pooled.coefficients)
        fit = _LinearisedFit(
            basis, target, basis.directions.T @ moment, shares, pooled.densities, steps
        )
        grid = _Scorer(fit, anchors, sample.unit, mass)
        given = [None if each is None else each[:, index] for each in (lam, kappa)]
        search = grid.search(powers, np.ones(len(levels)), *given)
        if kappa is None and len(levels) > 1 and target.any():
            logs = np.interp(ndtri(levels), ndtri(levels[anchors]), fit.log_steepness())
            scaled = grid.search(powers, np.exp(2 * (logs.mean() - logs)), *given)
            worth = _WORTH * search.scores[:, 0].min() + 1e-9 * sample.unit
            if scaled.scores.min() < search.scores.min() - worth:
                search = scaled
        searches.append(search)
    return tuple(searches)


@dataclass(frozen=True)
class _Scorer:
    """One smooth's linearised fit, seen in the data's units and at all levels.

    Attributes
    ----------
    fit : _LinearisedFit
    anchors : ndarray of int, shape (anchors,)
        Which levels are its anchors.
    unit, mass : float
        The unit of the sample's response, and the total weight in a squared distance.
    """

    fit: _LinearisedFit
    anchors: Index
    unit: float
    mass: float

    def search(
        self,
        profiles: Array,
        kappa_profile: Array,
        lam: Array | None,
        kappa: Array | None,
    ) -> PenaltySearch:
        """Return the scores under the best of some profiles of λ, (any, levels).

        A `lam` or `kappa` that is given, by level, is the only candidate.
        """
        # In the sample's units, the Hessian of a penalty is this times its matrix.
        factor = 2 * self.unit
        if kappa is not None:
            held, kappa_profile = _factorised(kappa)
        fit = self.fit.divided(np.maximum(kappa_profile[self.anchors], 1e-12) ** -0.5)
        lams, kappas = (each / factor for each in fit.candidates())
        if kappa is not None:
            kappas = held
        if lam is not None:
            lams, profile = _factorised(lam)
            profiles = profile[None]
        tried = []
        for profile in profiles:
            squares = fit.surface(
                factor * np.outer(profile[self.anchors], lams), factor * kappas
            )
            scores = self.unit * np.sqrt(squares / self.mass)
            tried.append(PenaltySearch(lams, kappas, profile, scores, kappa_profile))
        least = min(search.scores.min() for search in tried) * (1 + 1e-6)
        return next(each for each in tried if each.scores.min() <= least)


def _factorised(sizes: Array) -> tuple[Array, Array]:
    """Return a penalty's weights by level as one candidate and a profile."""
    most = sizes.max(keepdims=True)
    if not np.ptp(sizes):
        return most, np.ones(len(sizes))
    typical = np.exp(np.log(sizes).mean(keepdims=True)) if sizes.all() else most
    return typical, sizes / typical


@dataclass(frozen=True)
class _LinearisedFit:
    """One smooth's penalised fit near the best guess, component by component.

    Attributes
    ----------
    basis : DemmlerReinsch
    target, noise : ndarray, shape (components, anchors)
        The best guess, and what an unpenalised fit would add to it.
    shares, densities : ndarray, shape (anchors,)
        The number of levels that each anchor stands for, and the density of y there.
    steps : ndarray, shape (anchors - 1,)
        The number of pairs of neighbouring levels between anchors.
    """

    basis: DemmlerReinsch
    target: Array
    noise: Array
    shares: Array
    densities: Array
    steps: Array

    def log_steepness(self) -> Array:
        """Return the log size of the curves' common shape at each anchor, up to a shift.

        That shape is the first principal component of the best guess.
        """
        roots = np.sqrt(self.shares)
        sizes = np.linalg.svd(self.target * roots, full_matrices=False)[2][0] / roots
        sizes /= sizes[np.abs(sizes).argmax()]
        return np.log(np.maximum(sizes, 1 / _MOST_STEEPNESS))

    def divided(self, sizes: Array) -> _LinearisedFit:
        """Return the same fit in terms of each curve over its size, which κ then links."""
        return replace(
            self,
            target=self.target / sizes,
            noise=self.noise / sizes,
            shares=self.shares * sizes**2,
        )

    def candidates(self) -> tuple[Array, Array]:
        """Return λ from nearly free to nearly straight, and κ from none to parallel."""
        density = np.exp(np.log(self.densities).mean())
        slopes = self.basis.couplings.diagonal()
        bent = self.basis.eigenvalues[self.basis.eigenvalues > 0]
        lams = kappas = np.zeros(1)
        if len(bent):
            lams = density * np.geomspace(1e-4 / np.median(bent), 100 / bent.min(), _LAMS)
        if len(self.steps) and len(slopes):
            least = 0.03 / np.median(slopes)
            most = 10 * self.shares.sum() ** 2 / slopes.min()
            kappas = np.append(0, density * np.geomspace(least, most, _KAPPAS))
        return lams, kappas

    def surface(self, lams: Array, kappas: Array) -> Array:
        """Return the squared distance from the best guess, shape (candidates, kappas).

        `lams` has a row for each anchor. The components are first taken one by one. But κ
        couples them, strongly if the spread varies much, so each κ's column is then
        shifted to be exact at its least.
        """
        lams, kappas = np.minimum(lams, 1e100), np.minimum(kappas, 1e100)
        squares, smooth = np.empty((lams.shape[1], len(kappas))), slice(-_COUPLED, None)
        for index, kappa in enumerate(kappas):
            each = self.uncoupled(lams, kappa)
            column = squares[:, index] = each.sum(axis=1)
            if kappa > 0 and len(self.steps) and each.size:
                best = column.argmin()
                exact = self.coupled(lams[:, best], kappa, smooth)
                squares[:, index] += exact - each[best, smooth].sum()
        return np.maximum(squares, 0)

    def uncoupled(self, lams: Array, kappa: float) -> Array:
        """Return each component's squared distance at each column of `lams`."""
        precision = self.shares * self.densities
        damping = np.multiply.outer(lams, self.basis.eigenvalues)
        links = np.multiply.outer(kappa / self.steps, self.basis.couplings.diagonal())
        own = precision[:, None, None] + self.shares[:, None, None] * damping
        moments = list((precision * (self.target + self.noise)).T)
        for index, link in enumerate(links):
            passed = link / (own[index] + link)
            own[index + 1] += passed * own[index]
            moments[index + 1] = moments[index + 1] + passed * moments[index]
        fitted = moments[-1] / own[-1]
        total = self.shares[-1] * (fitted - self.target[:, -1]) ** 2
        for index, link in reversed(list(enumerate(links))):
            fitted = (moments[index] + link * fitted) / (own[index] + link)
            total += self.shares[index] * (fitted - self.target[:, index]) ** 2
        return total

    def coupled(self, lams: Array, kappa: float, some: slice) -> float:
        """Return the squared distance of some components, by the same method on blocks."""
        precision, target = self.shares * self.densities, self.target[some]
        diagonals = precision + np.outer(self.basis.eigenvalues[some], self.shares * lams)
        moments = (precision * (target + self.noise[some])).T
        own, solved = np.diag(diagonals[:, 0]), []
        for index, step in enumerate(self.steps):
            link = kappa / step * self.basis.couplings[some, some]
            both = np.linalg.solve(own + link, np.column_stack([link, moments[index]]))
            solved.append(both)
            moments[index + 1] += moments[index] @ both[:, :-1]
            own = np.diag(diagonals[:, index + 1]) + own @ both[:, :-1]
        fitted = [np.linalg.solve(own, moments[-1])]
        for both in reversed(solved):
            fitted.insert(0, both @ np.append(fitted[0], 1))
        return float(self.shares @ ((fitted - target.T) ** 2).sum(axis=1))
