"""The choice of λ and κ, without solving the quantile problem for any of them.

The curves are first estimated as well as can be, with all levels sharing what they know
(`pooling`). The pair chosen is one whose fit, linearised, lies about nearest to that
estimate in mean square. In the Demmler-Reinsch basis of a smooth that fit is nearly one small
tridiagonal system for each basis function, so a whole grid of pairs is cheap.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..core.arrays import Array
from ..smoothing import Roughness
from ..smoothing.sample import draw_sample
from .pooling import Waves, pooled_curves, waves

_MOST_ROWS = 100_000
_MOST_ANCHORS = 9
_LAMS = 81
_KAPPAS = 24
_COUPLED = 60  # the smoothest waves, whose coupling by κ is not ignored
_LEANING = 1.05
_POWERS = (0, -1, -2, 1)  # of the sensitivity, as which λ may vary across levels
_MOST_TILT = 1.5  # in log λ, so that no level is given up for the sake of a noisier one


@dataclass(frozen=True)
class Search:
    """The candidates for one smooth, in the data's units, and their scores.

    Attributes
    ----------
    lams, kappas : ndarray
        Rising. A value that the user fixed is the only one.
    profile : ndarray, shape (levels,)
        The λ of each level is a candidate times this.
    scores : ndarray, shape (lams, kappas)
        The root mean square distance, in the units of y, from the smooth's fit to the
        best guess at it.
    """

    lams: Array
    kappas: Array
    profile: Array
    scores: Array

    @property
    def best(self) -> tuple[int, int]:
        """The place of the largest κ with a score near the least, and of its best λ.

        The best guess shares the fit's noise, and so undervalues κ a little.
        """
        slack = 1e-14 * self.scores.max()
        near = self.scores.min(axis=0) <= _LEANING * self.scores.min() + slack
        column = np.flatnonzero(near)[-1]
        scores = self.scores[:, column]
        row = np.flatnonzero(scores <= scores.min() * (1 + 1e-9) + slack)[-1]
        return int(row), int(column)

    @property
    def choice(self) -> tuple[Array, float]:
        """The λ of each level, and κ."""
        row, column = self.best
        return self.lams[row] * self.profile, float(self.kappas[column])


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
) -> tuple[Search, ...]:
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
    lam : ndarray, shape (curves, smooths), optional
    kappa : ndarray, shape (smooths,), optional
        Values to hold fixed.
    """
    sample = draw_sample(design, y, counts, _MOST_ROWS)
    places = np.unique(np.linspace(0, len(levels) - 1, _MOST_ANCHORS).round()).astype(int)
    pooled = pooled_curves(sample, levels[places], constant, roughness, slopes)
    # Each anchor level stands for the levels round it.
    steps = np.diff(places)
    shares = (np.append(steps, 1) + np.append(1, steps)) / 2

    emphasis = weights[sample.rows] / counts[sample.rows]
    gram = sample.gram(emphasis / pooled.spread)
    pull = np.column_stack([sample.moment(emphasis * each) for each in pooled.residuals])
    mass = len(levels) * (emphasis / pooled.spread) @ sample.counts
    logs = np.interp(np.arange(len(levels)), places, np.log(pooled.sensitivity))
    logs = np.outer(_POWERS if len(levels) > 1 else [0], logs - logs.mean())
    logs = logs.clip(-_MOST_TILT, _MOST_TILT)
    powers = np.exp(logs - logs.mean(axis=1, keepdims=True))
    # In the sample's units, the Hessian of a penalty is this times its matrix.
    factor = 2 * sample.unit
    searches = []
    for index, basis in enumerate(waves(gram, constant, roughness, slopes)):
        target = basis.amplitudes(gram, pooled.coefficients)
        fit = _LinearisedFit(
            basis, target, basis.directions.T @ pull, shares, pooled.densities, steps
        )
        lams, kappas = fit.candidates()
        lams, profiles = lams / factor, powers
        if lam is not None:
            lams = lam[:, index].max(keepdims=True)
            profiles = lam[None, :, index] / (lams[0] or 1.0)
        kappas = kappas / factor if kappa is None else kappa[[index]]
        tried = []
        for profile in profiles:
            own = factor * np.outer(profile[places], lams)
            scores = sample.unit * np.sqrt(fit.surface(own, factor * kappas) / mass)
            tried.append(Search(lams, kappas, profile, scores))
        least = min(search.scores.min() for search in tried) * (1 + 1e-6)
        searches.append(next(each for each in tried if each.scores.min() <= least))
    return tuple(searches)


@dataclass(frozen=True)
class _LinearisedFit:
    """One smooth's penalised fit near the best guess, wave by wave.

    Attributes
    ----------
    basis : Waves
    target, noise : ndarray, shape (waves, anchors)
        The best guess, and what an unpenalised fit would add to it.
    shares, densities : ndarray, shape (anchors,)
        The number of levels that each anchor stands for, and the density of y there.
    steps : ndarray, shape (anchors - 1,)
        The number of pairs of neighbouring levels between anchors.
    """

    basis: Waves
    target: Array
    noise: Array
    shares: Array
    densities: Array
    steps: Array

    def candidates(self) -> tuple[Array, Array]:
        """Return λ from nearly free to nearly straight, and κ from none to parallel."""
        density = np.exp(np.log(self.densities).mean())
        slopes = self.basis.couplings.diagonal()
        bent = self.basis.bends[self.basis.bends > 0]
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

        `lams` has a row for each anchor. The waves are first taken one by one. But κ
        couples them, strongly if the spread varies much, so each κ's column is then
        shifted to be exact at its least.
        """
        lams, kappas = np.minimum(lams, 1e100), np.minimum(kappas, 1e100)
        squares, smooth = np.empty((lams.shape[1], len(kappas))), slice(-_COUPLED, None)
        for place, kappa in enumerate(kappas):
            each = self.uncoupled(lams, kappa)
            column = squares[:, place] = each.sum(axis=1)
            if kappa > 0 and len(self.steps) and each.size:
                best = column.argmin()
                exact = self.coupled(lams[:, best], kappa, smooth)
                squares[:, place] += exact - each[best, smooth].sum()
        return np.maximum(squares, 0)

    def uncoupled(self, lams: Array, kappa: float) -> Array:
        """Return each wave's squared distance at each column of `lams` (Thomas's method)."""
        precision = self.shares * self.densities
        damping = np.multiply.outer(lams, self.basis.bends)
        links = np.multiply.outer(kappa / self.steps, self.basis.couplings.diagonal())
        own = precision[:, None, None] + self.shares[:, None, None] * damping
        pulls = list((precision * (self.target + self.noise)).T)
        for place, link in enumerate(links):
            passed = link / (own[place] + link)
            own[place + 1] += passed * own[place]
            pulls[place + 1] = pulls[place + 1] + passed * pulls[place]
        fitted = pulls[-1] / own[-1]
        total = self.shares[-1] * (fitted - self.target[:, -1]) ** 2
        for place, link in reversed(list(enumerate(links))):
            fitted = (pulls[place] + link * fitted) / (own[place] + link)
            total += self.shares[place] * (fitted - self.target[:, place]) ** 2
        return total

    def coupled(self, lams: Array, kappa: float, some: slice) -> float:
        """Return the squared distance of some waves, by the same method on blocks."""
        precision, target = self.shares * self.densities, self.target[some]
        diagonals = precision + np.outer(self.basis.bends[some], self.shares * lams)
        pulls = (precision * (target + self.noise[some])).T
        own, solved = np.diag(diagonals[:, 0]), []
        for place, step in enumerate(self.steps):
            link = kappa / step * self.basis.couplings[some, some]
            both = np.linalg.solve(own + link, np.column_stack([link, pulls[place]]))
            solved.append(both)
            pulls[place + 1] += pulls[place] @ both[:, :-1]
            own = np.diag(diagonals[:, place + 1]) + own @ both[:, :-1]
        fitted = [np.linalg.solve(own, pulls[-1])]
        for both in reversed(solved):
            fitted.insert(0, both @ np.append(fitted[0], 1))
        return float(self.shares @ ((fitted - target.T) ** 2).sum(axis=1))
