"""The choice of λ and κ, without solving the quantile problem for any of them.

The curves are first estimated as well as can be, with all levels sharing what they know
(`pooling`). The pair chosen is the one whose fit, linearised, lies nearest to that
estimate in mean square. In the Demmler-Reinsch basis of a smooth, the penalty of λ is
diagonal and that of κ is taken to be. The fit is then one small tridiagonal system for each
component, so a whole grid of pairs is cheap.

All levels take the same λ. With κ in inverse proportion to the square of each curve's
steepness, the curves are drawn towards one shape at several sizes, not towards parallel
copies of it.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri
from scipy.stats import gmean

from ..core.arrays import Array, Index
from ..smoothing import LocationScale
from ..smoothing.demmler_reinsch import DemmlerReinsch, demmler_reinsch
from ..smoothing.sample import PilotSample
from .pooling import pooled_curves
from .record import PenaltySearch

_MOST_ANCHORS = 9
_LAMS = 81
_KAPPAS = 24
_MOST_STEEPNESS = 20.0  # of one level's curve over another's
# The share of the score at κ = 0 that a κ by level must gain over one κ. Where the low
# curves lie flat on a floor their steepness is noise, and a narrow win can cost much.
_LEAST_GAIN = 0.1
# A level's squared error counts with this power of its density. At 0 a noisy extreme level
# decides the smoothing of all; at 1, which gives the check loss, its own error is ignored.
_DENSITY_POWER = 0.5


def search_penalties(
    sample: PilotSample,
    pilot: LocationScale,
    emphasis: Array,
    levels: Array,
    constant: Array,
    slopes: Sequence[Array],
    *,
    grids: Mapping[str, Array],
    lam: Array | None = None,
    profiles: Sequence[Array] = (),
    kappa: Array | None = None,
) -> tuple[PenaltySearch, ...]:
    """Score pairs of λ and κ for each smooth of problem (11) in Kitahara et al. (2020).

    Constraints are ignored.

    Parameters
    ----------
    sample : PilotSample
    pilot : LocationScale
    emphasis : ndarray, shape (rows,)
        The weight of the check loss of each observation in the sample.
    levels : ndarray, shape (curves,)
        Rising.
    constant : ndarray, shape (columns,)
        The coefficients of the curve that is 1 everywhere.
    slopes : sequence of ndarray
        For each smooth, the matrix of the integral of its squared first derivative.
    grids : mapping
        Rising candidates for ``"lam"`` and ``"kappa"``, in place of the default ones.
    lam, kappa : ndarray, shape (curves, smooths), optional
        Values to hold fixed.
    profiles : sequence of ndarray, each of shape (curves, parts)
        Those of `lam`, if it has any.
    """
    anchors = np.unique(np.linspace(0, len(levels) - 1, _MOST_ANCHORS).round()).astype(
        int
    )
    pooled = pooled_curves(sample, pilot, levels[anchors], constant, slopes)
    if lam is None:
        roughness = pilot.penalties(along="lam" not in grids)
    else:
        held = profiles or [np.ones((1, len(term.profile))) for term in pilot.roughness]
        pairs = zip(pilot.roughness, held, strict=True)
        roughness = [term.with_profile(each.mean(axis=0)) for term, each in pairs]
    gram = sample.gram(emphasis / pooled.spread)
    moment = np.column_stack([sample.moment(emphasis * row) for row in pooled.residuals])
    mass = len(levels) * float((emphasis / pooled.spread) @ sample.counts)
    searches = []
    for index, basis in enumerate(demmler_reinsch(gram, constant, roughness, slopes)):
        target = basis.amplitudes(gram, pooled.coefficients) / np.sqrt(mass)
        noise = basis.directions.T @ moment / np.sqrt(mass)
        fit = _LinearisedFit(basis, target, noise, pooled.densities, anchors, sample.unit)
        lams, kappas = (
            _Candidates(grids.get(name), np.ones(len(levels)))
            if given is None
            else _Candidates.held(given[:, index])
            for name, given in (("lam", lam), ("kappa", kappa))
        )
        search = fit.search(lams, kappas)
        if kappas.values is None and len(levels) > 1 and target.any():
            # Where the spread grows with the centre, parallel curves are the wrong aim.
            by_level = fit.search(lams, _Candidates(None, fit.kappa_profile(levels)))
            margin = _LEAST_GAIN * search.scores[:, 0].min() + 1e-9 * sample.unit
            if by_level.scores.min() < search.scores.min() - margin:
                search = by_level
        searches.append(replace(search, part_profile=roughness[index].profile))
    return tuple(searches)


@dataclass(frozen=True)
class _Candidates:
    """The values of one penalty to try (None for the default), and each level's factor."""

    values: Array | None
    profile: Array

    @classmethod
    def held(cls, by_level: Array) -> _Candidates:
        """Make the only candidate from a value for each level."""
        most = by_level.max(keepdims=True)
        if not np.ptp(by_level):
            return cls(most, np.ones(len(by_level)))
        typical = np.exp(np.log(by_level).mean(keepdims=True)) if by_level.all() else most
        return cls(typical, by_level / typical)


@dataclass(frozen=True)
class _LinearisedFit:
    """One smooth's penalised fit near the best guess, component by component.

    Attributes
    ----------
    basis : DemmlerReinsch
    target, noise : ndarray, shape (components, anchors)
        The best guess, and what an unpenalised fit would add to it.
    densities : ndarray, shape (anchors,)
        The density of y at each anchor's curve.
    anchors : ndarray of int, shape (anchors,)
        The positions of the levels that stand for those round them.
    unit : float
        The unit of y in which `target`, `noise` and `densities` are measured.
    """

    basis: DemmlerReinsch
    target: Array
    noise: Array
    densities: Array
    anchors: Index
    unit: float

    @cached_property
    def shares(self) -> Array:
        """The number of levels that each anchor stands for."""
        steps = np.diff(self.anchors)
        return (np.append(steps, 1) + np.append(1, steps)) / 2

    @cached_property
    def costs(self) -> Array:
        """What a squared error counts at each anchor, with a mean of one over levels."""
        costs = self.densities**_DENSITY_POWER
        return costs / np.average(costs, weights=self.shares)

    def kappa_profile(self, levels: Array) -> Array:
        """Return the inverse square of each curve's steepness, with geometric mean one.

        The steepness is the loading on the first principal component of the best guess.
        """
        roots = np.sqrt(self.shares * self.costs)
        sizes = np.linalg.svd(self.target * roots, full_matrices=False)[2][0] / roots
        sizes = np.maximum(sizes / sizes[np.abs(sizes).argmax()], 1 / _MOST_STEEPNESS)
        logs = np.interp(ndtri(levels), ndtri(levels[self.anchors]), np.log(sizes))
        return np.exp(2 * (logs.mean() - logs))

    def search(self, lam: _Candidates, kappa: _Candidates) -> PenaltySearch:
        """Score every pair of candidates, in the data's units."""
        # In the units of the fit, the Hessian of a penalty is this times its matrix.
        factor = 2 * self.unit
        sizes = np.maximum(kappa.profile[self.anchors], 1e-12) ** -0.5
        lams = self._lams() / factor if lam.values is None else lam.values
        kappas = self._kappas(sizes) / factor if kappa.values is None else kappa.values
        by_anchor = np.minimum(factor * np.outer(lam.profile[self.anchors], lams), 1e100)
        squares = [
            self.squared_distance(by_anchor, min(factor * each, 1e100), sizes)
            for each in kappas
        ]
        scores = self.unit * np.sqrt(np.column_stack(squares))
        return PenaltySearch(
            lams, kappas, lam.profile, scores, kappa.profile, tolerance=1 + 1e-9
        )

    def _lams(self) -> Array:
        """Return values of λ from a nearly free spline to a nearly straight line."""
        curved = self.basis.eigenvalues[self.basis.eigenvalues > 0]
        if not len(curved):
            return np.zeros(1)
        least, most = 1e-4 / np.median(curved), 100 / curved.min()
        return gmean(self.densities) * np.geomspace(least, most, _LAMS)

    def _kappas(self, sizes: Array) -> Array:
        """Return values of κ from none to nearly parallel curves."""
        slopes = self.basis.slopes
        if len(self.anchors) == 1 or not len(slopes):
            return np.zeros(1)
        least = 0.03 / np.median(slopes)
        most = 10 * (self.shares @ sizes**2) ** 2 / slopes.min()
        return np.append(0, gmean(self.densities) * np.geomspace(least, most, _KAPPAS))

    def squared_distance(self, lams: Array, kappa: float, sizes: Array) -> Array:
        """Return the fit's squared distance from the best guess, at each column of `lams`.

        `lams` has a row for each anchor, and κ links the curves over their `sizes`. Each
        component is a subtraction-free Thomas solve.
        """
        shares, target = self.shares * sizes**2, self.target / sizes
        precision = shares * self.densities
        damping = np.multiply.outer(lams, self.basis.eigenvalues)
        slopes = self.basis.slopes
        links = np.multiply.outer(kappa / np.diff(self.anchors), slopes)
        own = precision[:, None, None] + shares[:, None, None] * damping
        moments = list((precision * (target + self.noise / sizes)).T)
        for index, link in enumerate(links):
            passed = link / (own[index] + link)
            own[index + 1] += passed * own[index]
            moments[index + 1] = moments[index + 1] + passed * moments[index]
        fitted = moments[-1] / own[-1]
        costs = shares * self.costs
        total = costs[-1] * (fitted - target[:, -1]) ** 2
        for index, link in reversed(list(enumerate(links))):
            fitted = (moments[index] + link * fitted) / (own[index] + link)
            total += costs[index] * (fitted - target[:, index]) ** 2
        return total.sum(axis=1)
