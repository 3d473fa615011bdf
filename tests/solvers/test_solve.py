"""Both solvers against Clarabel, and on problems that are hard on floating point."""

import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from benchmarks.generic_qp import GenericQP
from modalreg import SplineQuantile
from modalreg.core import limits
from modalreg.core.notes import ConvergenceWarning
from modalreg.solvers import admm, check_loss, interior, normal, solve
from modalreg.solvers.programme import whole_programme
from modalreg.solvers.scaling import rescale
from modalreg.splines import AdditiveBasis

from .problems import sample, spline_problem

X, Y = sample(300)
RNG = np.random.default_rng(1)
HOLED = np.where(X < 0.5, 0.4 * X, 0.6 + 0.4 * X)

CASES = {
    "plain": spline_problem(X, Y),
    "one curve, no inequality": spline_problem(X, Y, [0.3]),
    "no penalty": spline_problem(X, Y, lam=0),
    "gap and bounds": spline_problem(X, Y, gap=1, lower=0, upper=2.5),
    "no room at all": spline_problem(X, Y, gap=1, lower=0, upper=1),
    "convex": spline_problem(X, Y, convex=True),
    "extreme levels": spline_problem(X, Y, [0.005, 0.5, 0.995], kappa=1),
    "uneven weights": spline_problem(X, Y, weights=RNG.lognormal(0, 2, 300)),
    "a level per row": spline_problem(X, Y, [0.1 + 0.3 * X, 0.6 + 0.3 * X]),
    "ties": spline_problem(X.round(1), Y.round()),
    "zeros on a bound": spline_problem(X, np.maximum(Y - 1, 0), lower=0),
    "empty pieces": spline_problem(HOLED, Y, lam=0, b=20),
    "three values of x": spline_problem((2 * X).round() / 2, Y, lam=0),
    "collinear": spline_problem(X, Y, linear=np.c_[X, X**0, np.arange(300) == 3]),
    "many curves": spline_problem(X, Y, np.linspace(0.1, 0.9, 9), kappa=1, degree=5),
    "many pieces": spline_problem(X, Y, b=80),
}


def shortfall(problem, solution):
    if problem.constraints is None:
        return 0.0
    variables = np.r_[solution.coefficients.ravel(), solution.auxiliary]
    return (problem.rhs - problem.constraints @ variables).max()


@pytest.mark.parametrize("name", CASES)
def test_both_solvers_reach_the_minimum_of_a_generic_solver(name):
    problem = CASES[name]
    least = GenericQP.of(problem).minimum()
    for solver, tolerance in (("qp", 1e-6), ("admm", 1e-4)):
        solution = solve(problem, solver)
        assert solution.convergence.status == "optimal"
        assert solution.objective == pytest.approx(least, rel=tolerance)
        assert shortfall(problem, solution) < 1e-8


def test_admm_does_not_stop_on_a_gentle_slope():
    # Where x is sparse, a small gradient has a long way to lead.
    rng = np.random.default_rng(17)
    x = rng.beta(3, 0.4, 200)
    y = (np.exp(2 * x) * (1 + 0.01 * rng.standard_t(3, 200))).round()
    problem = spline_problem(x, y, [0.1, 0.9], lam=1e-4)
    solution = solve(problem, "admm")
    assert solution.convergence.converged
    assert solution.objective == pytest.approx(solve(problem).objective, rel=1e-4)


def test_the_objective_is_that_of_the_coefficients():
    problem = CASES["extreme levels"]
    solution = solve(problem)
    residuals = problem.y - solution.coefficients @ problem.design.T
    losses = check_loss(residuals, problem.levels) @ problem.weights
    penalty = sum(term.value(solution.coefficients) for term in problem.penalties)
    np.testing.assert_allclose(solution.losses, losses)
    assert solution.objective == pytest.approx(losses.sum() + penalty)


@pytest.mark.parametrize("solver", ["qp", "admm"])
def test_multipliers_price_the_constraints(solver):
    weights = np.full(300, 7.0)
    here, less, more = (
        solve(spline_problem(X, 50 * Y, gap=gap, weights=weights, lam=1e-4), each)
        for gap, each in ((50, solver), (49.9, "qp"), (50.1, "qp"))
    )
    slope = (more.objective - less.objective) / 0.2
    assert here.multipliers.sum() == pytest.approx(slope, rel=0.02)
    gaps = np.diff(here.coefficients, axis=0)[0]
    assert here.active.any()
    np.testing.assert_array_equal(here.active, gaps < 50.02)


def test_auxiliary_variables():
    free = spline_problem(X, Y, gap=1)
    size = free.constraints.shape[0]
    # gap >= t at every coefficient, and t >= 1.
    rows = sparse.bmat([[free.constraints, -np.ones((size, 1))], [None, np.ones((1, 1))]])
    lifted = replace(free, constraints=sparse.csr_array(rows), rhs=np.eye(size + 1)[-1])
    solution = solve(lifted)
    assert solution.objective == pytest.approx(solve(free).objective)
    assert solution.auxiliary == pytest.approx([1.0])


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.sampled_from([1e-9, 1.0, 1e9]), st.sampled_from([0.0, 1e6]), st.integers(0, 99))
def test_units_origin_and_order(unit, shift, seed):
    order = np.random.default_rng(seed).permutation(300)
    plain = solve(spline_problem(X, Y, gap=0.8, lower=-0.2, kappa=0.1))
    moved = spline_problem(
        X[order],
        unit * (Y[order] + shift),
        gap=0.8 * unit,
        lower=unit * (shift - 0.2),
        lam=1e-3 / unit,
        kappa=0.1 / unit,
    )
    solution = solve(moved)
    assert solution.objective / unit == pytest.approx(plain.objective, rel=1e-7)
    np.testing.assert_allclose(
        solution.coefficients / unit - shift, plain.coefficients, atol=1e-6
    )


def test_weights_repeat_rows_even_where_the_minimiser_is_not_unique():
    x, copies = (2 * X[:40]).round() / 2, RNG.integers(0, 4, 40)
    weighted = solve(spline_problem(x, Y[:40], [0.5], lam=0, weights=copies))
    repeated = solve(
        spline_problem(x.repeat(copies), Y[:40].repeat(copies), [0.5], lam=0)
    )
    ends = [0, -1]
    np.testing.assert_allclose(
        weighted.coefficients[:, ends], repeated.coefficients[:, ends], atol=1e-6
    )


@pytest.mark.parametrize("lam", [1e6, 1e12, 1e30, 1e300])
@pytest.mark.parametrize("convex", [False, True])
def test_a_huge_penalty_gives_the_best_lines(lam, convex):
    lines = spline_problem(X, Y, b=1, degree=1, lam=0)
    solution = solve(spline_problem(X, Y, b=30, lam=lam, convex=convex))
    assert solution.convergence.converged
    assert solution.objective == pytest.approx(GenericQP.of(lines).minimum(), rel=1e-6)


@pytest.mark.parametrize("lam", [1e-3, 1e15])
def test_a_huge_similarity_penalty_gives_parallel_curves(lam):
    solution = solve(spline_problem(X, Y, lam=lam, kappa=1e20))
    near = solve(spline_problem(X, Y, lam=min(lam, 1e5), kappa=1e6))
    assert np.ptp(np.diff(solution.coefficients, axis=0)) < 1e-6
    assert solution.objective == pytest.approx(near.objective, rel=1e-5)


def test_without_a_penalty_empty_pieces_stay_near_the_data():
    assert np.abs(solve(CASES["empty pieces"]).coefficients).max() < 5 * np.ptp(Y)


@pytest.mark.parametrize("wild", [1e6, 1e15])
def test_a_wild_response_counts_by_its_sign_alone(wild):
    tame, solution = (solve(spline_problem(X, np.r_[y, Y[1:]])) for y in (50, wild))
    np.testing.assert_allclose(solution.coefficients, tame.coefficients, atol=1e-5)


@pytest.mark.parametrize("wild", [1e6, 1e9])
def test_a_wild_response_in_a_category_of_its_own_is_fitted(wild):
    own = (np.arange(300) == 0)[:, None] * 1.0
    solution = solve(spline_problem(X, np.r_[wild, Y[1:]], linear=own))
    rest = solve(spline_problem(X[1:], Y[1:]))
    assert solution.objective == pytest.approx(rest.objective, rel=1e-6)


@pytest.mark.parametrize("y", [2 * X + 1, 0 * X, 0 * X + 1e9])
def test_exact_fits(y):
    problem = spline_problem(X, y)
    solution = solve(problem)
    assert solution.convergence.converged
    np.testing.assert_allclose(
        solution.coefficients @ problem.design.T, [y, y], atol=1e-6
    )


def test_distant_bounds_change_nothing():
    solution = solve(spline_problem(X, Y, lower=-1e300, upper=1e30))
    assert solution.objective == pytest.approx(solve(CASES["plain"]).objective)
    assert not solution.active[13:].any()


@pytest.mark.parametrize("solver", ["qp", "admm"])
def test_contradictory_bounds_are_reported(solver):
    problem = spline_problem(X[:50], Y[:50], b=2, gap=2, lower=0, upper=1)
    convergence = solve(problem, solver).convergence
    assert not convergence.converged
    assert convergence.status == "constraints not met"


@pytest.mark.parametrize(("solver", "module"), [("qp", interior), ("admm", admm)])
def test_an_unfinished_solve_is_not_called_optimal(solver, module, monkeypatch):
    monkeypatch.setattr(module, "_MOST_ITERATIONS", 3 if solver == "qp" else 25)
    solution = solve(CASES["one curve, no inequality"], solver)
    assert not solution.convergence.converged
    assert solution.convergence.status == "iteration limit"
    assert np.isfinite(solution.coefficients).all()


def fail_in_step(monkeypatch, error, step):
    """Make each run's factorisation raise at its nth call."""
    factor = normal.NormalMatrix.factor

    def failing(self, weights):
        self.calls = getattr(self, "calls", 0) + 1
        if self.calls == step:
            raise error
        return factor(self, weights)

    monkeypatch.setattr(normal.NormalMatrix, "factor", failing)


@pytest.mark.parametrize("step", [1, 3])
@pytest.mark.parametrize("kind", [ValueError, ZeroDivisionError, MemoryError])
def test_an_error_in_a_step_reaches_the_user(kind, step, monkeypatch):
    fail_in_step(monkeypatch, kind("math domain error of ours"), step)
    with pytest.raises((kind, RuntimeError), match="of ours"):
        SplineQuantile(Y, X, quantiles=[0.5]).fit(lam=1.0, kappa=0.0)


def test_an_input_that_cvxopt_refuses_is_an_error(monkeypatch):
    centre = interior._centre
    monkeypatch.setattr(interior, "_centre", lambda given: [-v for v in centre(given)])
    with pytest.raises(ValueError, match="initial s is not positive"):
        solve(CASES["one curve, no inequality"])


@pytest.mark.parametrize("step", [1, 3])
def test_a_singular_step_is_named_in_the_warning(step, monkeypatch):
    fail_in_step(monkeypatch, normal.SingularStepError(), step)
    with pytest.warns(ConvergenceWarning, match="Newton system is singular"):
        res = SplineQuantile(Y, X, quantiles=[0.5]).fit(lam=1.0, kappa=0.0)
    assert not res.converged


def test_a_slack_lost_in_cvxopt_is_a_numerical_failure(monkeypatch):
    from cvxopt import misc

    update = misc.update_scaling
    monkeypatch.setattr(misc, "update_scaling", lambda w, v, s, z: update(w, v, -s, z))
    status = solve(CASES["one curve, no inequality"]).convergence.status
    assert status == "numerical failure: a slack was lost to rounding"


def test_an_overflow_is_not_blamed_on_the_constraints(monkeypatch):
    monkeypatch.setattr(interior.Programme, "scale", lambda *_: np.nan)
    status = solve(CASES["one curve, no inequality"]).convergence.status
    assert status == "numerical failure: the residuals are not finite"


@pytest.mark.parametrize("name", ["many curves", "many pieces", "collinear"])
@pytest.mark.parametrize("sharing", [0, 10**9])
@pytest.mark.parametrize("stored", [0, 10**9])
def test_the_band_is_the_same_however_it_is_built(name, sharing, stored, monkeypatch):
    monkeypatch.setattr(normal, "_WORTH_SHARING", sharing)
    monkeypatch.setattr(normal, "_MOST_PRODUCTS", stored)
    monkeypatch.setattr(normal, "_COSTLY", stored)
    monkeypatch.setattr(normal, "_IN_CACHE", 500)
    scaled, rows = rescale(CASES[name])
    programme = whole_programme(scaled, rows, np.zeros(len(scaled.sizes)))
    matrix, rng = programme.matrix.toarray(), np.random.default_rng(0)
    weights = rng.random(len(matrix)) + 0.1
    whole = matrix.T @ (weights[:, None] * matrix) + programme.quadratic
    given = whole @ rng.normal(size=len(whole))
    found = normal.NormalMatrix(programme).factor(weights)(given)
    np.testing.assert_allclose(whole @ found, given, atol=1e-8)


def test_a_band_too_large_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "NEWTON_MATRIX", 1_000)
    with pytest.raises(ValueError, match="fewer levels"):
        solve(CASES["many curves"])


@pytest.mark.parametrize("formula", ["y ~ s(x, b=1000)", "y ~ s(x, b=500) + s(z, b=500)"])
def test_too_many_curves_are_refused_before_the_penalties_are_built(formula, monkeypatch):
    monkeypatch.setattr(AdditiveBasis, "roots", None)
    x, y = sample(3_000)
    model = SplineQuantile.from_formula(
        formula, {"x": x, "y": y, "z": x[::-1]}, quantiles=np.linspace(0.01, 0.99, 200)
    )
    with pytest.raises(ValueError, match="limit is 150,000,000"):
        model.fit()


def test_admm_needs_no_cvxopt(monkeypatch):
    monkeypatch.setitem(sys.modules, "cvxopt", None)
    model = SplineQuantile(Y, X, quantiles=[0.45, 0.5], bounds=(0, 1.5))
    with pytest.raises(ImportError, match="solver='admm'"):
        model.fit()
    res = model.fit(solver="admm")
    assert res.converged and not res.crossing.crossed
    assert res.conf_band([0.5], n_boot=3).notna().all(axis=None)


def test_cvxopt_is_left_as_it_was(capfd):
    from cvxopt import solvers

    before = dict(solvers.options)
    solve(CASES["plain"])
    assert solvers.options == before
    assert capfd.readouterr() == ("", "")


def test_an_unknown_solver():
    with pytest.raises(ValueError, match="solver must be 'qp' or 'admm'"):
        solve(CASES["plain"], "simplex")
