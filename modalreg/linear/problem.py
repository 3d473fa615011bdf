"""The rows of a fit, in a form free of their order and units, and its objective."""

from __future__ import annotations

import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..core.arrays import Array, Index, Mask
from ..smoothing.working import Roughness
from ..solvers.modal_box import box_search
from ..solvers.modal_em import (
    MAXITER,
    TOLERANCE,
    ModalSolution,
    SeparateRows,
    SharedRows,
    modal_em,
    ridged,
)
from ..solvers.modal_kernels import BOX, GAUSSIAN, ModalKernel
from ..stats.censoring import kaplan_meier_weights
from ..stats.sample import unequal_probability_sample

#: Rows enough to tell the maxima of the objective apart, and to tell their heights apart.
FEW, MANY = 1_500, 30_000
#: Rows enough to weed out the worst of many starts.
_SCREEN = 150
#: A design with more cells than this stays sparse.
DENSE_CELLS = 4_000_000
_BLOCK = 20_000


@dataclass(frozen=True)
class Scaling:
    """The way back from standard units to those of the data.

    Attributes
    ----------
    origin, unit : float
        The response is ``origin + unit * y``.
    back : ndarray, shape (p, p)
        Maps standard coefficients to those of the basis, less the origin's.
    constant : ndarray, shape (p,)
        The coefficients of the function 1 in both; zeros if there are none.
    per_weight : float
        The rows that a weight of one stands for.
    """

    origin: float
    unit: float
    back: Array
    constant: Array
    per_weight: float

    def outward(self, coef: Array) -> Array:
        """Return the basis's coefficients, along the last axis."""
        return coef @ self.back.T + self.origin * self.constant

    def inward(self, coefficients: Array) -> Array:
        """Return standard coefficients, along the last axis."""
        shifted = coefficients - self.origin * self.constant
        return np.asarray(np.linalg.solve(self.back, shifted.T).T, float)


@dataclass(frozen=True)
class LinearProblem:
    """Distinct rows in order of their response, in standard units.

    Attributes
    ----------
    rows : SharedRows
    copies : ndarray, shape (n,)
        How many rows of the data each one is.
    each : ndarray, shape (n,)
        The weight of one copy: one, unless the weights are relative.
    event : ndarray of bool, shape (n,), or None
        Which responses were observed, if any was censored.
    high_leverage : ndarray of bool, shape (n,)
        The leverage points of the linear terms.
    roughness : tuple of Roughness
        One for each smooth.
    cone : ndarray or None
        The shapes, as rows C with Cb >= 0.
    scaling : Scaling
    y : ndarray, shape (n,)
        The response itself.
    clusters : ndarray of int, shape (n,), or None
        Groups of dependent rows.
    spread : ndarray, shape (n,), or None
        What each of `rows` was divided by, so that one bandwidth serves them all.
    """

    rows: SharedRows
    copies: Array
    each: Array
    event: Mask | None
    high_leverage: Mask
    roughness: tuple[Roughness, ...]
    cone: Array | None
    scaling: Scaling
    y: Array
    clusters: Index | None = None
    spread: Array | None = None

    def __len__(self) -> int:
        return len(self.copies)

    @property
    def width(self) -> int:
        """The number of coefficients."""
        return self.rows.x.shape[1]

    @cached_property
    def counts(self) -> Array:
        """The number of observations that each row stands for, censored or not."""
        return self.copies * self.each

    @cached_property
    def weights(self) -> Array:
        """The weight of each row in the objective; zero if it is censored."""
        return self.weigh(self.counts[None])[0]

    @cached_property
    def gram(self) -> Array:
        """X'WX."""
        return self.rows.gram(self.weights[None])[0]

    @property
    def relative_spread(self) -> Array:
        """The `spread`, or ones."""
        return np.ones(len(self)) if self.spread is None else self.spread

    @cached_property
    def shift(self) -> Array:
        """The coefficients that come nearest to raising every row by one: E[xx']⁻¹E[x]."""
        if self.spread is None and self.scaling.constant.any():
            return self.scaling.constant
        mean = self.rows.moment(self.weights[None])[0]
        return np.asarray(np.linalg.solve(ridged(self.gram), mean), float)

    def weigh(self, counts: Array) -> Array:
        """Apply the Kaplan-Meier weights to each row of counts, shape (problems, n)."""
        if self.event is None:
            return counts
        return np.array([kaplan_meier_weights(self.y, self.event, c) for c in counts])

    def residuals(self, coef: Array) -> Array:
        """Return the residuals of one set of coefficients."""
        return self.rows.residuals(coef[None])[0]

    def penalty(self, penalties: Array) -> Array | None:
        """Return the sum of the roughness matrices, each times its penalty weight."""
        if not self.roughness:
            return None
        total = np.zeros((self.width, self.width))
        for weight, term in zip(penalties, self.roughness, strict=True):
            total[term.columns, term.columns] += weight * term.matrix
        return total

    def with_profiles(self, profiles: Sequence[Array]) -> LinearProblem:
        """Return the problem with these factors on each penalty's parts; 1 if none."""
        factors = profiles or [np.ones(len(term.profile)) for term in self.roughness]
        roughness = tuple(map(Roughness.with_profile, self.roughness, factors))
        same = all(map(operator.is_, roughness, self.roughness))
        return self if same else replace(self, roughness=roughness)

    def thinned(self, size: int) -> LinearProblem:
        """Return about `size` rows, with weights that stand for them all.

        The sample is systematic along the response. Half of it goes by leverage, so that
        rare categories stay in.
        """
        size = max(size, 10 * self.width)
        if len(self) <= 1.25 * size:
            return self
        chance = np.minimum(size * self._importance, 1)
        kept = unequal_probability_sample(chance)
        x = self.rows.x[kept]
        if not isinstance(x, np.ndarray) and len(kept) * self.width <= DENSE_CELLS:
            x = x.toarray()
        x = np.asfortranarray(x) if isinstance(x, np.ndarray) else x
        return replace(
            self,
            rows=SharedRows(x, self.rows.y[kept]),
            copies=self.copies[kept],
            each=self.weights[kept] / (chance[kept] * self.copies[kept]),
            event=None,
            high_leverage=self.high_leverage[kept],
            y=self.y[kept],
            clusters=None if self.clusters is None else self.clusters[kept],
            spread=None if self.spread is None else self.spread[kept],
        )

    @cached_property
    def few(self) -> LinearProblem:
        """The rows on which starts are compared."""
        return self.thinned(FEW)

    @cached_property
    def screen(self) -> LinearProblem:
        """The rows on which elemental planes are drawn and screened; all, if they are few."""
        return (
            self if self.few is self else self.few.thinned(max(_SCREEN, 15 * self.width))
        )

    @cached_property
    def _importance(self) -> Array:
        inverse = np.linalg.inv(ridged(self.gram))
        leverage = np.empty(len(self))
        for start in range(0, len(self), _BLOCK):
            block = self.rows.x[start : start + _BLOCK]
            leverage[start : start + _BLOCK] = (block * (block @ inverse)).sum(axis=1)
        leverage = np.maximum(leverage, 0) * self.weights
        return (self.weights / self.weights.sum() + leverage / leverage.sum()) / 2

    def of_residuals(self, coef: Array) -> LinearProblem:
        """Return the problem of finding the mode of a fit's residuals, (2.10)."""
        residuals = self.residuals(coef)
        order = np.argsort(residuals)
        return LinearProblem(
            SharedRows(np.ones((len(self), 1)), residuals[order]),
            self.copies[order],
            (self.weights / self.copies)[order],
            None,
            np.zeros(len(self), dtype=bool),
            (),
            None,
            replace(
                self.scaling, back=self.scaling.unit * np.eye(1), constant=np.ones(1)
            ),
            residuals[order],
            None if self.clusters is None else self.clusters[order],
        )


@dataclass(frozen=True)
class KernelObjective:
    """What to maximise, in standard units, and when to stop. See `modal_em`."""

    bandwidth: float
    kernel: ModalKernel = GAUSSIAN
    penalty: Array | None = None
    maxiter: int = MAXITER
    tol: float = TOLERANCE
    warm: bool = False

    @property
    def gaussian_width(self) -> float:
        """The Gaussian bandwidth that smooths as much."""
        return self.bandwidth / self.kernel.width

    @property
    def gaussian_share(self) -> float:
        """The factor that brings this objective to the scale of that Gaussian's."""
        return self.kernel.peak / (GAUSSIAN.peak * self.kernel.width**3)

    def as_gaussian(self) -> KernelObjective:
        """Return the Gaussian objective that smooths as much, to be maximised roughly."""
        penalty = None if self.penalty is None else self.penalty * self.gaussian_share
        return KernelObjective(self.gaussian_width, penalty=penalty, tol=1e-4)

    def maximise(
        self,
        problem: LinearProblem,
        starts: Array,
        weights: Array | None = None,
        rows: SeparateRows | None = None,
    ) -> ModalSolution:
        """Iterate from each start, with the problem's weights and rows or others for each."""
        weights = problem.weights if weights is None else weights
        given = rows or problem.rows, weights, starts, self.bandwidth
        penalty, cone, maxiter = self.penalty, problem.cone, self.maxiter
        if self.kernel.name == BOX.name:
            return box_search(*given, penalty=penalty, cone=cone, maxiter=maxiter)
        return modal_em(
            *given,
            self.kernel,
            penalty=penalty,
            cone=cone,
            maxiter=maxiter,
            tol=self.tol,
            warm=self.warm,
        )

    def heights(self, problem: LinearProblem, coef: Array) -> Array:
        """Return the kernel's height at each residual, shape (len(coef), n)."""
        return self.kernel.height(problem.rows.residuals(coef) / self.bandwidth)
