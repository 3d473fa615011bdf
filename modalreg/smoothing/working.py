"""Penalised least squares, known only by its normal equations, at every λ at once."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.arrays import Array
from .elimination import each_alone, penalised, symmetric_solver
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
        spans = [term.columns for term in self.roughness]
        return symmetric_solver(penalised(self._ridged, spans, self.roughness, lam))

    @cached_property
    def _ridged(self) -> Array:
        """The Gram matrix, with a ridge to settle what neither data nor penalty decide."""
        known = np.diag(self.gram)
        return self.gram + np.diag(_RIDGE * np.where(known > 0, known, known.mean()))

    def path(self, smooth: int, lam: Array) -> SmoothingPath:
        """Return the solutions along one smooth's λ, with the others as in `lam`."""
        held = np.where(np.arange(len(lam)) == smooth, self.anchors[smooth], lam)
        if smooth in self._paths and (self._paths[smooth][0] == held).all():
            return self._paths[smooth][1]
        columns = self.roughness[smooth].columns
        path = self._path(smooth, self.solver(held), columns, len(self.gram))
        self._paths[smooth] = held, path
        return path

    def _path(
        self, smooth: int, solve: Callable[[Array], Array], columns: slice, size: int
    ) -> SmoothingPath:
        """Return the path of a smooth that has some `columns` of the system of `solve`."""
        root, anchor = self.roughness[smooth].root, self.anchors[smooth]
        placed = np.zeros((size, len(root)))
        placed[columns] = root.T
        reach = solve(placed)
        variances, rotation = np.linalg.eigh(root @ reach[columns])
        variances = np.clip(variances, 1e-15 / anchor, 1 / anchor)
        information = np.maximum(1 / variances - anchor, 0)
        return SmoothingPath(solve, anchor, reach @ rotation, information, rotation)

    def in_turn(
        self, moment: Array, lam: Array, *, whole: bool = False
    ) -> Iterator[tuple[SmoothingPath, Array]]:
        """Yield each smooth's path and its moment, under `lam` as it then stands.

        The last path is of all the coefficients. Unless `whole`, the others are of the
        smooth's own alone, which is quicker if they will not be used again.
        """
        alone = each_alone(self._ridged, moment, self.roughness, lam)
        for smooth, term in enumerate(self.roughness):
            if whole or smooth == len(lam) - 1:
                yield self.path(smooth, lam), moment
                continue
            gram, own = next(alone)
            solve = symmetric_solver(gram + self.anchors[smooth] * term.matrix)
            yield self._path(smooth, solve, slice(None), len(gram)), own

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
        turns = self.in_turn(moment, lam.copy() if at_once else lam, whole=at_once)
        edf, evidence = np.empty(len(lam)), 0.0
        for smooth, noise in enumerate(np.broadcast_to(dispersion, len(lam))):
            path, own = next(turns)
            tried = path.candidates
            deviance = path.deviance(own, noise, tried)
            if deviance.argmin() == 0:
                tried = np.geomspace(_NEARLY_EXACT * path.anchor, tried[-1], CANDIDATES)
                deviance = path.deviance(own, noise, tried)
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
