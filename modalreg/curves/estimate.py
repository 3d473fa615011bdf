"""From a frame and its bounds to the solver's problem, and back to a frozen record."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ..core import checks
from ..core.arrays import Array
from ..core.notes import Convergence, Note
from ..formula import Frame
from ..solvers import Penalty, QuantileProblem, QuantileSolution, solve
from ..solvers.generation import solve_by_generation
from ..splines import AdditiveBasis
from ..splines.domain import Domain
from .bounds import Bound, Bounds
from .constraints import NON_CROSSING, Constraints, Requirement
from .domain import formula_domain
from .link_choice import link_advice
from .links import IDENTITY, Link
from .record import ActiveInterval, CurveFit

_TOUCHING = 1e-4  # A share of the curves' range, above the error of either solver.


class CurveProblem:
    """Penalised quantile curves on one frame, at any levels, weights and penalties.

    What those leave unchanged is built once, so many fits should share one instance.
    The response, the bounds and the curves are on the scale of `link`.
    """

    def __init__(
        self,
        frame: Frame,
        basis: AdditiveBasis,
        bounds: Bounds,
        notes: tuple[Note, ...] = (),
        link: Link = IDENTITY,
    ) -> None:
        self.link = link
        self.frame, self.basis, self.bounds, self.notes = frame, basis, bounds, notes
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
    def domain(self) -> Domain:
        """The combinations of predictor values over which constraints hold."""
        return formula_domain(self.frame, self.basis)

    def solve(
        self,
        levels: Array,
        weights: Array,
        lam: ArrayLike,
        *,
        profiles: Sequence[Array] = (),
        kappa: ArrayLike = 0.0,
        moves: Array | None = None,
        ordered: bool = True,
        solver: str = "qp",
        start: Array | None = None,
        tolerance: float = 1e-9,
    ) -> QuantileSolution:
        """Solve once, without notes.

        Parameters
        ----------
        levels : ndarray, (curves, 1) or (curves, rows)
        weights : ndarray, (rows,)
            Zero or more.
        lam : array_like, broadcast to (curves, smooths)
        profiles : sequence of ndarray, optional
            For each smooth, the factor on λ in each of its parts, (curves, parts).
        kappa : array_like, (), (smooths,) or (curves, smooths)
        moves : ndarray, (curves, size), optional
            Fixed curves that are added to those of the loss and the penalties. It is the
            sums that are constrained and returned.
        ordered : bool
            Whether to keep the curves from crossing.
        solver, start, tolerance
            As in `modalreg.solvers.solve`.
        """
        constraints = self.constraints(len(levels), ordered)
        constant, (rows, least) = self.basis.constant, constraints.system
        if moves is not None and rows is not None:
            least = least - rows[:, : moves.size] @ moves.ravel()
        problem = QuantileProblem(
            self.matrix,
            self.frame.y - self._centre if self._centre else self.frame.y,
            weights,
            levels,
            constant if constant.any() else None,
            self.penalties(
                self._lam_by_curve(lam, len(levels)),
                profiles,
                np.asarray(kappa, dtype=float),
            ),
            rows,
            least,
        )
        added = 0.0 if moves is None else moves
        start = None if start is None else start - self._centre * constant - added
        has_net = not all(smooth.is_curve for smooth in self.basis.smooths)
        minimise = solve_by_generation if has_net else solve
        solution = minimise(problem, solver, start=start, tolerance=tolerance)
        coefficients = solution.coefficients + added
        shifts = self._centre + constraints.shifts(coefficients)
        return replace(solution, coefficients=coefficients + np.outer(shifts, constant))

    def fit(
        self,
        levels: Array,
        weights: Array,
        lam: ArrayLike,
        *,
        profiles: Sequence[Array] = (),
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
            levels,
            weights,
            lam,
            profiles=profiles,
            kappa=kappa,
            ordered=ordered,
            **options,
        )
        constraints = self.constraints(len(levels), ordered)
        active = constraints.intervals(solution.active)
        notes = [*self.notes, *self._bound_notes(), *_loose_notes(constraints, active)]
        if not solution.convergence.converged:
            if not constraints.are_feasible():
                raise ValueError(self._contradiction())
            notes.append(self._unfinished(solution.convergence))
        notes += link_advice(
            self.frame, self.bounds, self.matrix, solution.coefficients, self.link
        )
        return CurveFit(
            self.basis,
            solution.coefficients,
            self._lam_by_curve(lam, len(levels)),
            np.asarray(kappa, dtype=float),
            ordered,
            solution.objective,
            solution.losses,
            solution.convergence,
            active,
            tuple(notes),
            tuple(profiles) if any((each != 1).any() for each in profiles) else (),
            link=self.link,
            moves=options.get("moves"),
        )

    def admits(self, coefficients: Array, *, ordered: bool) -> bool:
        """Say whether curves meet the constraints, as nearly as a solver's would."""
        constraints = self.constraints(len(coefficients), ordered)
        coefficients = coefficients - self._centre * self.basis.constant
        slack = 1e-9 * np.ptp(coefficients)
        shortfalls = [each.shortfall(coefficients) for each in constraints.requirements]
        shortfalls.append(-(constraints.shapes @ coefficients.T))
        return all((each <= slack).all() for each in shortfalls)

    def still_active(self, fit: CurveFit) -> tuple[ActiveInterval, ...]:
        """Return the fit's active intervals, less those that its moves have left behind."""
        if fit.moves is None:
            return fit.active
        centred = fit.coefficients - self._centre * self.basis.constant
        near = _TOUCHING * np.ptp(centred)
        tight = {
            (each.name, int(np.flatnonzero(contrast)[0]))
            for each in self.constraints(len(centred), fit.ordered).requirements
            for contrast in each.contrasts[each.slack(centred) <= near]
        }
        return tuple(at for at in fit.active if (at.constraint, at.curve) in tight)

    def constraints(self, curves: int, ordered: bool) -> Constraints:
        """Return the inequalities. Ordered curves need bounds on the outer two alone."""
        if (curves, ordered) not in self._constraints:
            each, bounds = np.eye(curves), self.bounds
            wanted = []
            if ordered and curves > 1:
                gaps = np.diff(each, axis=0)
                wanted.append(Requirement(NON_CROSSING, gaps, self.domain, bounds.gap))
            if bounds.lower is not None:
                wanted.append(
                    self._bounded(bounds.lower, each[:1] if ordered else each, 1)
                )
            if bounds.upper is not None:
                wanted.append(
                    self._bounded(bounds.upper, each[-1:] if ordered else each, -1)
                )
            made = Constraints(curves, tuple(wanted), self.basis.shape_rows())
            self._constraints[curves, ordered] = made
        return self._constraints[curves, ordered]

    def _bounded(self, bound: Bound, curves: Array, sign: int) -> Requirement:
        """Require that ``sign * (curve - bound)`` is not negative."""
        if callable(bound.value):
            domain = formula_domain(self.frame, self.basis, bound, -sign)
            return Requirement(bound.name, sign * curves, domain, -sign * self._centre)
        edge = sign * (bound.value - self._centre)
        return Requirement(bound.name, sign * curves, self.domain, edge)

    def _lam_by_curve(self, lam: ArrayLike, curves: int) -> Array:
        return np.array(
            np.broadcast_to(lam, (curves, len(self.basis.smooths))), dtype=float
        )

    @cached_property
    def _roughness_roots(self) -> tuple[Array, ...]:
        return self.basis.roots(2)

    @cached_property
    def _slope_roots(self) -> tuple[Array, ...]:
        return self.basis.roots(1)

    @cached_property
    def _line_slope_roots(self) -> Array:
        """The root of the integral of the squared slope, for the plain linear terms."""
        linear = self.frame.predictors.linear
        terms = self.frame.design.linear_terms
        lines = [t.columns.start for t in terms if t.variable is not None]
        slopes = self.basis.linear_columns(np.eye(linear.shape[1])[lines])
        return np.sqrt(np.ptp(linear[:, lines], axis=0))[:, None] * slopes

    def _roughness(self, lam: Array, profiles: Sequence[Array]) -> Iterator[Penalty]:
        """Yield one penalty for each smooth and each profile that its curves have."""
        basis = self.basis
        for index, root in enumerate(self._roughness_roots):
            span, contrasts = basis.spans[index], np.diag(np.sqrt(lam[:, index]))
            if not profiles:
                yield Penalty(span, root, contrasts)
                continue
            for profile in np.unique(profiles[index], axis=0):
                scale = np.sqrt(profile[basis.parts[index], None])
                sharing = (profiles[index] == profile).all(axis=1)
                yield Penalty(span, scale * root, contrasts[sharing])

    def penalties(
        self, lam: Array, profiles: Sequence[Array], kappa: Array
    ) -> tuple[Penalty, ...]:
        """Return the penalties of `solve`, for λ of shape (curves, smooths)."""
        spans, neighbours = self.basis.spans, np.diff(np.eye(len(lam)), axis=0)
        penalties = list(self._roughness(lam, profiles))
        if not kappa.any() or len(lam) == 1:
            return tuple(penalties)
        roots = np.sqrt(np.broadcast_to(kappa, lam.shape)).T
        for span, root, scale in zip(spans, self._slope_roots, roots, strict=True):
            penalties.append(Penalty(span, root, scale * neighbours))
        if kappa.ndim == 0 and len(self._line_slope_roots):
            span = slice(self.basis.linear_start, self.basis.size)
            penalties.append(
                Penalty(span, self._line_slope_roots, np.sqrt(kappa) * neighbours)
            )
        return tuple(penalties)

    def _bound_notes(self) -> list[Note]:
        frame, notes = self.frame, []
        for bound, side, sign in (
            (self.bounds.lower, "below", -1),
            (self.bounds.upper, "above", 1),
        ):
            if bound is None:
                continue
            edge = bound.at(frame.table)
            count = int((sign * (frame.y - edge) > 1e-12 * np.abs(edge)).sum())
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
        bounds = self.bounds
        parts = [
            f"the {each.name} {each}" for each in (bounds.lower, bounds.upper) if each
        ]
        parts += [f"min_width={bounds.gap:g}"] if bounds.gap else []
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


def _loose_notes(
    constraints: Constraints, active: tuple[ActiveInterval, ...]
) -> list[Note]:
    binding = {each.constraint for each in active}
    return [
        Note(
            f"The {each.name} constraint binds, and is stricter than it need be: "
            f"{checks.listed(each.domain.loose)} could not be followed jointly over the "
            "predictors' ranges. Compute derived variables as columns, or use fewer "
            "interactions."
        )
        for each in constraints.requirements
        if each.domain.loose and each.name in binding
    ]
