"""Penalised least squares, known only by its normal equations, at every λ at once."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from ..core.arrays import Array
from .roughness import Roughness as Roughness

CANDIDATES = 49
_RIDGE = 1e-10
_NEARLY_STRAIGHT = 100.0
_UNEVEN = 3.0
_NEARLY_FREE = 1e-3
_NEARLY_EXACT = 1e-8  # Where x all but fixes y, even a nearly free spline misses by much.


@dataclass(frozen=True)
class SmoothingPath:
    """The solutions as one smooth's λ varies and the others' stay.

    The penalty shrinks each of a few independent directions towards zero by the factor
    ``information / (information + λ)``.

    Attributes
    ----------
    solve : callable
        Takes a moment to the coefficients at ``λ = anchor``.
    anchor : float
    directions : ndarray, shape (columns, rank)
    information : ndarray, shape (rank,)
        What the data know of each direction.
    rotation : ndarray, shape (rank, rank)
        The directions, in terms of the rows of the penalty's root.
    """

    solve: Callable[[Array], Array]
    anchor: float
    directions: Array
    information: Array
    rotation: Array

    def _shrinkage(self, lams: Array) -> Array:
        lams = lams[:, None]
        ratio = (self.information + self.anchor) / (self.information + lams)
        return (lams - self.anchor) * ratio

    def solutions(self, moment: Array, lams: Array) -> Array:
        """Return the coefficients at each λ, shape (lams, columns)."""
        shrunk = self._shrinkage(lams) * (moment @ self.directions)
        return self.solve(moment) - shrunk @ self.directions.T

    def deviance(self, moment: Array, dispersion: float, lams: Array) -> Array:
        """Return minus twice the log marginal likelihood of each λ, less a line's."""
        signal = (moment @ self.directions * (self.information + self.anchor)) ** 2
        gain = (1 / (self.information + lams[:, None])) @ signal
        return np.log1p(self.information / lams[:, None]).sum(axis=1) - gain / dispersion

    def edf(self, lams: Array) -> Array:
        """Return the degrees of freedom at each λ, beyond those left unpenalised."""
        return (self.information / (self.information + lams[:, None])).sum(axis=1)

    @cached_property
    def candidates(self) -> Array:
        """Values of λ, rising from a nearly free spline to a nearly straight line."""
        least = _NEARLY_FREE * self.anchor
        most = _NEARLY_STRAIGHT * self.information.max(initial=self.anchor)
        return least * (most / least) ** np.linspace(0, 1, CANDIDATES)


@dataclass(frozen=True)
class AveragedFit:
    """A fit averaged over λ.

    Attributes
    ----------
    coefficients : ndarray, shape (columns,)
    lam, edf : ndarray, shape (smooths,)
        A typical λ, and the degrees of freedom beyond those left unpenalised.
    evidence : float
        The log Bayes factor of each smooth against a straight line, summed.
    """

    coefficients: Array
    lam: Array
    edf: Array
    evidence: float = 0.0


class WorkingModel:
    """The problem ``(gram + Σ λ[t] · roughness[t]) c = moment``, for any moment and λ.

    For a design X, weights W and response z, `gram` is X'WX and the moment is X'Wz.

    Parameters
    ----------
    gram : ndarray, shape (columns, columns)
    roughness : sequence of Roughness
        One per smooth; there may be none.
    """

    def __init__(self, gram: Array, roughness: Sequence[Roughness]) -> None:
        self.gram = gram
        self.roughness = roughness
        self.anchors = np.array([self._anchor(term) for term in roughness])
        self._paths: dict[int, tuple[Array, SmoothingPath]] = {}

    def _anchor(self, term: Roughness) -> float:
        """Return a λ at which data and penalty weigh about the same."""
        diagonal, known = np.diag(term.matrix), np.diag(self.gram)[term.columns]
        both = (diagonal > 0) & (known > 0)
        if not both.any():
            return 1.0
        typical = np.exp(np.log(diagonal[diagonal > 0]).mean())
        # One very long piece, or a few very precise rows, would decide the means.
        usual = np.median(known[both] / diagonal[both])
        return float(min(known.mean() / typical, _UNEVEN * usual))

    def inverse(self, lam: Array) -> Array:
        """Return the inverse of the penalised Gram matrix."""
        return self.solver(lam)(np.eye(len(self.gram)))

    def solver(self, lam: Array) -> Callable[[Array], Array]:
        """Return the function that takes moments, as columns, to coefficients."""
        matrix = self.gram.copy()
        known = np.diag(self.gram)
        for weight, term in zip(lam, self.roughness, strict=True):
            matrix[term.columns, term.columns] += weight * term.matrix
        # The ridge settles directions that neither data nor penalty decide.
        ridge = _RIDGE * np.where(known > 0, known, known.mean())
        matrix[np.diag_indices_from(matrix)] += ridge + 1e-15 * np.diag(matrix)
        size = np.sqrt(np.diag(matrix))
        matrix /= size
        matrix /= size[:, None]
        try:
            factors = linalg.cho_factor(matrix.T, lower=True, check_finite=False)
            back = linalg.cho_solve
        except linalg.LinAlgError:  # Rounding left it indefinite.
            factors, back = linalg.lu_factor(matrix, check_finite=False), linalg.lu_solve

        def solve(moments: Array) -> Array:
            scaled = back(factors, (moments.T / size).T, check_finite=False)
            return (scaled.T / size).T

        return solve

    def path(self, smooth: int, lam: Array) -> SmoothingPath:
        """Return the solutions along one smooth's λ, with the others as in `lam`."""
        term, anchor = self.roughness[smooth], self.anchors[smooth]
        held = np.where(np.arange(len(lam)) == smooth, anchor, lam)
        if smooth in self._paths and (self._paths[smooth][0] == held).all():
            return self._paths[smooth][1]
        solve = self.solver(held)
        placed = np.zeros((len(self.gram), len(term.root)))
        placed[term.columns] = term.root.T
        reach = solve(placed)
        variances, rotation = np.linalg.eigh(term.root @ reach[term.columns])
        variances = np.clip(variances, 1e-15 / anchor, 1 / anchor)
        information = np.maximum(1 / variances - anchor, 0)
        path = SmoothingPath(solve, anchor, reach @ rotation, information, rotation)
        self._paths[smooth] = held, path
        return path

    def smooth(
        self,
        moment: Array,
        dispersion: Array | float,
        lam: Array | None = None,
        *,
        at_once: bool = False,
    ) -> AveragedFit:
        """Average the fit over each λ in turn, by its marginal likelihood (Wahba, 1985).

        Parameters
        ----------
        moment : ndarray, shape (columns,)
        dispersion : float or ndarray, shape (smooths,)
            The variance of the working response at unit weight, as each smooth sees it.
        lam : ndarray, shape (smooths,), optional
            Where the smooths not yet visited are held. With several smooths, pass the
            last result back once or twice.
        at_once : bool
            Whether to hold the other smooths at `lam` throughout. That suits a `lam`
            which is nearly right, and lets all calls with it share their factorisations.
        """
        if not self.roughness:
            none = np.empty(0)
            return AveragedFit(self.solver(none)(moment), none, none)
        lam = self.anchors * 100 if lam is None else lam.copy()
        held = lam.copy() if at_once else lam
        edf, evidence = np.empty(len(lam)), 0.0
        for smooth, noise in enumerate(np.broadcast_to(dispersion, len(lam))):
            path = self.path(smooth, held)
            tried = path.candidates
            deviance = path.deviance(moment, noise, tried)
            if deviance.argmin() == 0:
                tried = np.geomspace(_NEARLY_EXACT * path.anchor, tried[-1], CANDIDATES)
                deviance = path.deviance(moment, noise, tried)
            probabilities = posterior(deviance)
            evidence += -deviance.min() / 2 - np.log(probabilities.max() * CANDIDATES)
            # The fourth root of λ is a bandwidth; its inverse goes with the edf.
            lam[smooth] = (probabilities @ tried**-0.25) ** -4
            edf[smooth] = probabilities @ path.edf(tried)
        if at_once and len(lam) > 1:
            return AveragedFit(self.solver(lam)(moment), lam, edf, evidence)
        coefficients = probabilities @ path.solutions(moment, tried)
        return AveragedFit(coefficients, lam, edf, evidence)


def posterior(deviance: Array) -> Array:
    """Turn deviances along the last axis into probabilities, under a flat prior."""
    excess = deviance - deviance.min(axis=-1, keepdims=True)
    odds = np.exp(-np.minimum(excess, 200.0) / 2)
    return odds / odds.sum(axis=-1, keepdims=True)
