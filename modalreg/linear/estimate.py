"""From a problem and a request to a fit: pilot, bandwidth, penalties, search."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Array
from ..core.notes import Convergence, Note
from ..formula import Frame
from ..solvers.modal_kernels import KERNELS
from ..stats.censoring import describe_censoring
from ..stats.peak import Peak
from ..stats.robust import weighted_quantile
from ..stats.ties import Ties, find_ties
from . import tuning
from .bias import edge_note, edge_of_support, on_point_mass, point_mass_note
from .design import LinearDesign
from .inference import StandardFit
from .problem import MANY, KernelObjective, LinearProblem
from .record import CovarianceOptions, LinearFit, LinearOptions, LinearTrials, Maxima
from .robust import RobustPilot, fit_pilot, peak_of, root_n_fit
from .scale import fit_scale, unequal_spread
from .search import (
    LocalMaximum,
    default_starts,
    find_maxima,
    majority_choice,
    outvoted,
)
from .tuning import (
    PenaltyChoice,
    choose_penalties,
    coefficient_edf,
    least_squares_penalty,
    penalty_per_lam,
)

_WIDENING = 2**0.25


@dataclass(frozen=True)
class _Outcome:
    """The maxima at one bandwidth, in standard units.

    `majority` is the index of the maximum that the rows other than leverage points
    prefer. It is the one `chosen`, unless the leverage points outvote it.
    """

    objective: KernelObjective
    maxima: list[LocalMaximum]
    penalties: Array
    tuned: PenaltyChoice | None
    majority: int = 0
    chosen: int = 0


class _LinearEstimator:
    """The steps of one fit, which share a problem, a request and a pilot."""

    def __init__(
        self, prepared: LinearDesign, request: LinearOptions, ties: Ties
    ) -> None:
        self.problem = problem = prepared.problem
        self.basis, self.effects, self.request = prepared.basis, prepared.effects, request
        self.kernel = KERNELS[request.kernel]
        # The narrowest of the rows' kernels must still smooth over the steps.
        self.ties = replace(ties, step=ties.step / problem.relative_spread.min())
        self.pilot: RobustPilot = fit_pilot(problem)
        self.base = self.pilot.coef
        if request.slopes:
            self.base = root_n_fit(problem, self.pilot, request.slopes)[0]
        self.peak: Peak = peak_of(problem, self.base, self.ties)
        self.at_mode = self.base + self.peak.mode * problem.shift
        if request.lam is not None:
            self.problem = problem.with_profiles(request.profiles)

    def plugin(self, peak: Peak) -> float:
        """Return the plug-in width of a Gaussian kernel."""
        problem, importance = self.problem, self.request.weight_matrix
        if self.request.slopes:
            return tuning.plugin_bandwidth(peak, self.ties, 1.0)
        if importance is not None:
            to_params = self.effects @ problem.scaling.back
            importance = to_params.T @ importance @ to_params
        count = float(coefficient_edf(problem, self.pilot.penalty).sum())
        ratio = tuning.variance_ratio(problem, count, importance)
        return tuning.plugin_bandwidth(peak, self.ties, ratio)

    def cross_validate(self, candidates: Array) -> tuple[int, Array]:
        """Return the index of the Gaussian width chosen, and the score of each."""
        problem, start = self.problem, self.at_mode
        if self.request.slopes:
            problem, start = problem.of_residuals(self.base), np.array([self.peak.mode])

        def penalty_at(width: float) -> Array | None:
            if not problem.roughness:
                return None
            if self.request.lam is None:
                return problem.penalty(choose_penalties(problem, start, width).chosen)
            per_lam = penalty_per_lam(problem, width, KERNELS["gaussian"])
            return problem.penalty(per_lam * self.request.lam)

        return tuning.cross_validate(problem, start, self.peak, candidates, penalty_at)

    def search(self, bandwidth: float) -> _Outcome:
        """Set the penalties at this bandwidth, and find the maxima."""
        problem, request = self.problem, self.request
        penalties, tuned = self._penalties(bandwidth)
        objective = KernelObjective(
            bandwidth,
            self.kernel,
            problem.penalty(penalties),
            request.maxiter,
            request.tol,
        )
        if request.slopes:
            return _Outcome(objective, self._intercepts(objective), penalties, tuned)
        if request.starts is None:
            # Under skew the highest maximum lies off the robust fit, towards the mode.
            levels = {"mode of residuals": self.at_mode}
            # With many predictors, no elemental plane lies wholly in a point mass.
            if self.ties.share >= 0.05:
                levels["commonest value"] = self.ties.value * problem.scaling.constant
            names, starts = default_starts(problem, self.pilot, objective, levels)
        else:
            starts = self._given_starts(request.starts)
            names = ["start_params"] * len(starts)
        maxima = find_maxima(problem, objective, names, starts)
        majority = majority_choice(problem, objective, maxima)
        lost = majority and outvoted(problem, objective, maxima[0], maxima[majority])
        chosen = 0 if lost else majority
        return _Outcome(objective, maxima, penalties, tuned, majority, chosen)

    def resist(self, bandwidth: float) -> tuple[float, _Outcome]:
        """Search, widening the bandwidth while leverage points outvote the other rows.

        The bandwidth is in the units of the data, here and as returned.
        """
        unit = self.problem.scaling.unit
        widest = tuning.WIDEST * self.peak.scale * self.kernel.width * unit
        outcome = self.search(bandwidth / unit)
        while outcome.chosen != outcome.majority and bandwidth < widest:
            bandwidth = min(_WIDENING * bandwidth, widest)
            outcome = self.search(bandwidth / unit)
        return bandwidth, outcome

    def _given_starts(self, params: Array) -> Array:
        """Return the coefficients that have these parameters, and the pilot's smooths."""
        problem, scaling = self.problem, self.problem.scaling
        change = params - self.effects @ scaling.outward(self.at_mode)
        # Each smooth may move only by constants, one for each group.
        free = np.eye(problem.width)[:, self.basis.linear_start :]
        groups = (
            row[row >= 0]
            for table in self.basis.columns
            for row in table
            if row.min() >= 0
        )
        levels = [np.isin(np.arange(problem.width), group) for group in groups]
        free = np.column_stack([*levels, free])
        mapping = self.effects @ free
        size = np.abs(mapping).max(axis=1, keepdims=True)
        square = mapping.shape[0] == mapping.shape[1]
        solver = np.linalg.inv if square else np.linalg.pinv
        moves = free @ solver(mapping / size) @ (change.T / size)
        return self.at_mode + np.linalg.solve(scaling.back, moves).T

    def _penalties(self, bandwidth: float) -> tuple[Array, PenaltyChoice | None]:
        problem, kernel, lam = self.problem, self.kernel, self.request.lam
        if not problem.roughness:
            return np.empty(0), None
        if lam is not None:
            return lam * penalty_per_lam(problem, bandwidth, kernel), None
        width = bandwidth / kernel.width
        first = choose_penalties(problem, self.at_mode, width)
        objective = KernelObjective(
            width, penalty=problem.penalty(first.chosen), tol=1e-6
        )
        start, sample = self.at_mode[None], problem.thinned(MANY)
        if sample is not problem:
            start = objective.maximise(sample, start).coef
            objective = replace(objective, warm=True, tol=1e-3)
        coef = objective.maximise(problem, start).coef[0]
        tuned = choose_penalties(problem, coef, width)
        # Kernels of one standard deviation have one curvature, and so share their λ.
        factor = 1 / KernelObjective(bandwidth, kernel).gaussian_share
        return factor * tuned.chosen, replace(tuned, candidates=factor * tuned.candidates)

    def _intercepts(self, objective: KernelObjective) -> list[LocalMaximum]:
        location = self.problem.of_residuals(self.base)
        deciles = weighted_quantile(
            location.rows.y, location.weights, np.arange(1, 10) / 10
        )
        names = ["mode of residuals"] + ["deciles of residuals"] * len(deciles)
        starts = np.append(self.peak.mode, deciles)[:, None]
        constant = self.problem.scaling.constant
        return [
            replace(maximum, coef=self.base + maximum.coef[0] * constant)
            for maximum in find_maxima(location, objective, names, starts)
        ]


def fit_modal_linear(
    frame: Frame,
    prepared: LinearDesign,
    request: LinearOptions,
    resampling: CovarianceOptions,
) -> LinearFit:
    """Fit a modal regression (Yao and Li, 2014)."""
    problem, basis, name = prepared.problem, prepared.basis, frame.design.response.name
    observed = slice(None) if frame.event is None else frame.event
    ties = find_ties(frame.y[observed], prepared.counts[observed])
    censoring = None
    if frame.event is not None:
        censoring = describe_censoring(frame.y, frame.event, frame.weights, name)
    origin, unit = problem.scaling.origin, problem.scaling.unit
    standard = replace(ties, value=(ties.value - origin) / unit, step=ties.step / unit)
    spread = None
    if request.scale != "constant":
        spread, prepared = fit_scale(frame, prepared, request.scale, standard)
    estimator = _LinearEstimator(prepared, request, standard)
    problem, kernel, peak = estimator.problem, estimator.kernel, estimator.peak
    trials, notes = [], list(prepared.notes)
    unequal = []
    if spread is None and peak.source != "exact":
        unequal = unequal_spread(problem, estimator.pilot, standard, name)
    if isinstance(request.bandwidth, str):
        selector, width = request.bandwidth, estimator.plugin(peak)
        for _ in range(request.refine):
            outcome = estimator.search(width * kernel.width)
            peak = peak_of(problem, outcome.maxima[outcome.majority].coef, estimator.ties)
            width = estimator.plugin(peak)
        if request.grid is None:
            notes += tuning.pilot_notes(peak.rescaled(unit), ties, width * unit, name)
        selected = width * kernel.width * unit
        if selector == "cv":
            grid, per_width = request.grid, kernel.width * unit
            if grid is None:
                grid = per_width * tuning.default_grid(width, peak, estimator.ties)
            best_at, scores = estimator.cross_validate(grid / per_width)
            selected = float(grid[best_at])
            trials.append(LinearTrials("bandwidth", grid, scores / unit))
            on_floor = selected <= kernel.width * ties.floor * (1 + 1e-9)
            if best_at == 0 and len(grid) > 1 and not on_floor:
                notes.append(_narrowest_note(name))
        bandwidth, outcome = estimator.resist(selected)
        if bandwidth > selected:
            notes.append(_widened_note(selected, bandwidth))
    else:
        selector, bandwidth = "given", request.bandwidth
        outcome = estimator.search(bandwidth / unit)

    chosen = outcome.chosen
    best, objective = outcome.maxima[chosen], outcome.objective
    per_lam = penalty_per_lam(problem, objective.bandwidth, kernel)
    if outcome.tuned is not None:
        tried_lam = zip(outcome.tuned.candidates, outcome.tuned.deviance, strict=True)
        for smooth, (values, deviance) in zip(basis.smooths, tried_lam, strict=True):
            trials.append(
                LinearTrials(f"lam of {smooth.name}", values / per_lam, deviance)
            )
    each = coefficient_edf(problem, least_squares_penalty(problem, objective, best.coef))
    edf = [each[term.columns].sum() for term in problem.roughness]
    held = float(objective.heights(problem, best.coef[None])[0] @ problem.weights)
    notes += _search_notes(outcome, held, float(each.sum()), problem, name)

    solved = StandardFit(problem, objective, best.coef, peak, request.slopes)
    varies = spread is not None or bool(unequal)
    untested = ""
    if ties.share < 1 and on_point_mass(solved, standard):
        untested, unequal = "all", []
        notes.append(point_mass_note(name, ties.value))
    elif side := edge_of_support(solved, estimator.ties):
        # The distance from the edge goes with the spread.
        untested = "all" if varies or not basis.constant.any() else "level"
        notes.append(edge_note(name, side, untested == "all"))

    density = kernel.peak / (bandwidth * problem.weights.sum())
    if selector == "plugin":
        reached = np.array([density * best.value])
        trials.insert(0, LinearTrials("bandwidth", np.array([bandwidth]), reached))
    status = "converged" if best.converged else "iteration limit"
    equation = (
        "2.12" if request.slopes else "2.9" if request.weight_matrix is None else "2.8"
    )
    profiles = tuple(term.profile for term in estimator.problem.roughness)
    return LinearFit(
        basis,
        Maxima(
            problem.scaling.outward(np.array([m.coef for m in outcome.maxima])),
            density * np.array([m.value for m in outcome.maxima]),
            tuple(", ".join(m.starts) for m in outcome.maxima),
            chosen,
        ),
        density * best.path,
        bandwidth,
        selector,
        equation,
        kernel.name,
        request.slopes,
        outcome.penalties / per_lam if request.lam is None else request.lam,
        np.array(edf),
        peak.rescaled(unit),
        ties,
        censoring,
        tuple(trials),
        resampling,
        Convergence(best.converged, status, len(best.path) - 1, {"step": best.step}),
        (*ties.notes(name), *(censoring.notes if censoring else ()), *unequal, *notes),
        profiles if any((each != 1).any() for each in profiles) else (),
        spread,
        varies,
        untested,
    )


def _narrowest_note(name: str) -> Note:
    return Note(
        f"Cross-validation chose the narrowest bandwidth that it tried, so {name} may "
        "have a sharper peak still. Look at plot_diagnostics(), and try a smaller number.",
        "tuning",
    )


def _widened_note(selected: float, bandwidth: float) -> Note:
    return Note(
        f"At the selected bandwidth, {selected:.3g}, leverage points outvote the other "
        f"rows, so it was widened to {bandwidth:.3g}. That adds smoothing bias if the "
        "errors are skewed: fit again without the rows whose final weight is zero."
    )


def _search_notes(
    outcome: _Outcome, held: float, count: float, problem: LinearProblem, name: str
) -> list[Note]:
    """Say if the fit is unfinished, rests on too few rows, or rests on leverage points."""
    best, notes = outcome.maxima[outcome.chosen], []
    if not best.converged:
        message = (
            f"The modal EM algorithm had not converged after {len(best.path) - 1} steps. "
            "Raise maxiter, or use a wider bandwidth."
        )
        notes.append(Note(message, "convergence"))
    if held < min(count + 1, problem.weights.sum() / 4):
        message = (
            f"The fit rests on the weight of {held:.1f} rows, for {count:.3g} "
            f"coefficients, and is arbitrary. Use a wider bandwidth (it is in the units of "
            f"{name}), or start_params nearer the data."
        )
        notes.append(Note(message, "tuning"))
    if outcome.majority:
        share = problem.weights @ problem.high_leverage / problem.weights.sum()
        cause = (
            f"The highest maximum owes its height to leverage points ({share:.0%} of the "
            "rows lie far out in the predictors), and fits the other rows badly."
        )
        if outcome.chosen:
            remedy = "The fit is the maximum that those others prefer; see local_maxima."
            notes.append(Note(f"{cause} {remedy}"))
        else:
            remedy = (
                "They are past the breakdown point, so it is the fit. For the others' "
                "maximum, widen the bandwidth or pass its row of local_maxima as "
                "start_params."
            )
            notes.append(Note(f"{cause} {remedy}", "data"))
    return notes
