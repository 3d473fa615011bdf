"""From a frame and its limits to the solver's problem, and back to a frozen record."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ..core import checks
from ..core.arrays import Array
from ..core.notes import Convergence, Note
from ..formula import Frame
from ..solvers import Penalty, Problem, Solution, solve
from ..splines import AdditiveBasis
from .constraints import NON_CROSSING, Constraints, Requirement, Stretch
from .limits import Bound, Limits
from .region import Region
from .survey import survey


@dataclass(frozen=True, eq=False)
class CurveFit:
    """Several curves on one basis, as fitted.

    Attributes
    ----------
    basis : AdditiveBasis
    coefficients : ndarray, (curves, basis.size)
    lam : ndarray, (curves, smooths)
        The weights of the roughness penalties, in the data's units.
    kappa : ndarray, (), (smooths,) or (curves, smooths)
        The weights of the similarity penalties. A lone number also acts on the slopes of
        plain linear terms. Slopes are compared after multiplying each by its √κ.
    ordered : bool
        Whether the curves were kept from crossing.
    objective : float
        (16) of Yao et al. (2023), or (11) of Kitahara et al. (2020).
    losses : ndarray, (curves,)
        Each curve's weighted check loss.
    convergence : Convergence
    active : tuple of Stretch
        Where ordering or a bound holds the fit back.
    notes : tuple of Note
    """

    basis: AdditiveBasis
    coefficients: Array
    lam: Array
    kappa: Array
    ordered: bool
    objective: float
    losses: Array
    convergence: Convergence
    active: tuple[Stretch, ...]
    notes: tuple[Note, ...]


class CurveProblem:
    """Penalised quantile curves on one frame, at any levels, weights and penalties.

    What those leave unchanged is built once, so many fits should share one instance.
    """

    def __init__(
        self,
        frame: Frame,
        basis: AdditiveBasis,
        limits: Limits,
        notes: tuple[Note, ...] = (),
    ) -> None:
        self.frame, self.basis, self.limits, self.notes = frame, basis, limits, notes
        self._constraints: dict[tuple[int, bool], Constraints] = {}
        # Auxiliary variables would otherwise inherit the size of a far origin.
        middle = np.median(frame.y[:: 1 + len(frame) // 10_000])
        far = basis.constant.any() and not basis.is_single
        self._centre = float(middle) if far else 0.0

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """The design matrix, (rows, basis.size)."""
        return self.basis.matrix(self.frame.predictors)

    @cached_property
    def region(self) -> Region:
        """The combinations of predictor values over which constraints hold."""
        return survey(self.frame, self.basis)

    def solve(
        self,
        levels: Array,
        weights: Array,
        lam: ArrayLike,
        *,
        kappa: ArrayLike = 0.0,
        ordered: bool = True,
        solver: str = "qp",
        start: Array | None = None,
        tolerance: float = 1e-9,
    ) -> Solution:
        """Solve once, without notes.

        Parameters
        ----------
        levels : ndarray, (curves, 1) or (curves, rows)
        weights : ndarray, (rows,)
            Zero or more.
        lam : array_like, broadcast to (curves, smooths)
        kappa : array_like, (), (smooths,) or (curves, smooths)
        ordered : bool
            Whether to keep the curves from crossing.
        solver, start, tolerance
            As in `modalreg.solvers.solve`.
        """
        constraints = self.constraints(len(levels), ordered)
        constant = self.basis.constant
        problem = Problem(
            self.matrix,
            self.frame.y - self._centre if self._centre else self.frame.y,
            weights,
            levels,
            constant if constant.any() else None,
            self._penalties(
                self._spread(lam, len(levels)), np.asarray(kappa, dtype=float)
            ),
            *constraints.system,
        )
        start = None if start is None else start - self._centre * constant
        solution = solve(problem, solver, start=start, tolerance=tolerance)
        shifts = self._centre + constraints.shifts(solution.coefficients)
        return replace(
            solution, coefficients=solution.coefficients + np.outer(shifts, constant)
        )

    def fit(
        self,
        levels: Array,
        weights: Array,
        lam: ArrayLike,
        *,
        kappa: ArrayLike = 0.0,
        ordered: bool = True,
        **options: Any,
    ) -> CurveFit:
        """Solve as `solve` does, and return the record with its notes.

        Raises
        ------
        ValueError
            If no curves can meet the bounds, least gap and shapes together.
        """
        solution = self.solve(
            levels, weights, lam, kappa=kappa, ordered=ordered, **options
        )
        constraints = self.constraints(len(levels), ordered)
        active = constraints.stretches(solution.active)
        notes = [*self.notes, *self._bound_notes(), *_loose_notes(constraints, active)]
        if not solution.convergence.converged:
            if not constraints.are_feasible():
                raise ValueError(self._contradiction())
            notes.append(self._unfinished(solution.convergence))
        return CurveFit(
            self.basis,
            solution.coefficients,
            self._spread(lam, len(levels)),
            np.asarray(kappa, dtype=float),
            ordered,
            solution.objective,
            solution.losses,
            solution.convergence,
            active,
            tuple(notes),
        )

    def constraints(self, curves: int, ordered: bool) -> Constraints:
        """Return the inequalities. Ordered curves need bounds on the outer two alone."""
        if (curves, ordered) not in self._constraints:
            each, limits = np.eye(curves), self.limits
            wanted = []
            if ordered and curves > 1:
                gaps = np.diff(each, axis=0)
                wanted.append(Requirement(NON_CROSSING, gaps, self.region, limits.gap))
            if limits.lower is not None:
                wanted.append(
                    self._bounded(limits.lower, each[:1] if ordered else each, 1)
                )
            if limits.upper is not None:
                wanted.append(
                    self._bounded(limits.upper, each[-1:] if ordered else each, -1)
                )
            made = Constraints(curves, tuple(wanted), self.basis.shape_rows())
            self._constraints[curves, ordered] = made
        return self._constraints[curves, ordered]

    def _bounded(self, bound: Bound, curves: Array, sign: int) -> Requirement:
        """Require that ``sign * (curve - bound)`` is not negative."""
        if callable(bound.value):
            region = survey(self.frame, self.basis, bound, -sign)
            return Requirement(bound.name, sign * curves, region, -sign * self._centre)
        limit = sign * (bound.value - self._centre)
        return Requirement(bound.name, sign * curves, self.region, limit)

    def _spread(self, lam: ArrayLike, curves: int) -> Array:
        return np.array(
            np.broadcast_to(lam, (curves, len(self.basis.smooths))), dtype=float
        )

    @cached_property
    def _roughness(self) -> tuple[Array, ...]:
        return self.basis.roots(2)

    @cached_property
    def _steepness(self) -> tuple[Array, ...]:
        return self.basis.roots(1)

    @cached_property
    def _line_steepness(self) -> Array:
        """The root of the integral of the squared slope, for the plain linear terms."""
        linear = self.frame.predictors.linear
        terms = self.frame.design.linear_terms
        lines = [t.columns.start for t in terms if t.variable is not None]
        slopes = self.basis.linear_columns(np.eye(linear.shape[1])[lines])
        return np.sqrt(np.ptp(linear[:, lines], axis=0))[:, None] * slopes

    def _penalties(self, lam: Array, kappa: Array) -> tuple[Penalty, ...]:
        spans, neighbours = self.basis.spans, np.diff(np.eye(len(lam)), axis=0)
        penalties = [
            Penalty(span, root, np.diag(np.sqrt(own)))
            for span, root, own in zip(spans, self._roughness, lam.T, strict=True)
        ]
        if not kappa.any() or len(lam) == 1:
            return tuple(penalties)
        strengths = np.sqrt(np.broadcast_to(kappa, lam.shape)).T
        for span, root, strength in zip(spans, self._steepness, strengths, strict=True):
            penalties.append(Penalty(span, root, strength * neighbours))
        if kappa.ndim == 0 and len(self._line_steepness):
            span = slice(self.basis.linear_start, self.basis.size)
            penalties.append(
                Penalty(span, self._line_steepness, np.sqrt(kappa) * neighbours)
            )
        return tuple(penalties)

    def _bound_notes(self) -> list[Note]:
        frame, notes = self.frame, []
        for bound, side, sign in (
            (self.limits.lower, "below", -1),
            (self.limits.upper, "above", 1),
        ):
            if bound is None:
                continue
            limit = bound.at(frame.table)
            count = int((sign * (frame.y - limit) > 1e-12 * np.abs(limit)).sum())
            if count:
                name = frame.design.response.name
                message = (
                    f"{name} lies {side} its {bound.name} in {checks.counted(count, 'row')}. "
                    "The curves respect the bound all the same"
                )
                most = 2 * count > len(frame)
                remedy = f"; check that it is in the units of {name}." if most else "."
                notes.append(Note(message + remedy, "data" if most else "note"))
        return notes

    def _contradiction(self) -> str:
        limits = self.limits
        parts = [
            f"the {each.name} {each}" for each in (limits.lower, limits.upper) if each
        ]
        parts += [f"min_width={limits.gap:g}"] if limits.gap else []
        parts += [
            f"the shape of {each.name}" for each in self.basis.smooths if each.shape
        ]
        return (
            f"No curves of the form {self.frame.design.formula!r} can respect "
            f"{checks.listed(parts)} over the whole range of the predictors: these "
            "contradict each other. Relax one, or use more flexible terms."
        )

    def _unfinished(self, convergence: Convergence) -> Note:
        return Note(
            f"The solver did not converge ({convergence.status}), so the curves of "
            f"{self.frame.design.response.name} are not an optimum. Try solver='qp', a "
            "larger lam or a smaller b, and look for extreme values in the data.",
            "convergence",
        )


def _loose_notes(constraints: Constraints, active: tuple[Stretch, ...]) -> list[Note]:
    binding = {stretch.constraint for stretch in active}
    return [
        Note(
            f"The {each.name} constraint binds, and is stricter than it need be: "
            f"{checks.listed(each.region.loose)} could not be followed jointly over the "
            "predictors' ranges. Compute derived variables as columns, or use fewer "
            "interactions."
        )
        for each in constraints.requirements
        if each.region.loose and each.name in binding
    ]
