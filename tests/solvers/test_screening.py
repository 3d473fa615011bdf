"""Screening gives the solution of the whole problem, from a small part of it."""

import numpy as np
import pytest

from modalreg.solvers import presolve, screening, solve

from .problems import sample, spline_problem

N = 5_000
X, Y = sample(N)
RNG = np.random.default_rng(1)

CASES = {
    "plain": {},
    "bounds that bind": {"gap": 1, "lower": 0, "upper": 2.5},
    "convex": {"convex": True},
    "extreme levels": {"levels": [0.002, 0.998]},
    "uneven weights": {"weights": RNG.lognormal(0, 2, N)},
    "a level per row": {"levels": [0.1 + 0.3 * X, 0.6 + 0.3 * X]},
    "rounded y": {"y": Y.round()},
    "rounded x and y": {"x": X.round(1), "y": Y.round()},
    "mostly zero": {"y": np.maximum(Y - 1.5, 0)},
    "three values": {"y": RNG.integers(3, size=N), "levels": [0.33, 0.5]},
    "sorted rows": {"x": np.sort(X), "y": Y[np.argsort(X)]},
    "empty pieces": {"x": X**6, "lam": 0},
    "a rare category": {"linear": np.c_[np.arange(N) < 2, RNG.normal(size=N)]},
    "a huge penalty": {"lam": 1e20},
}


def problem_for(name):
    return spline_problem(**{"x": X, "y": Y, "b": 5} | CASES[name])


@pytest.fixture
def hinges(monkeypatch):
    """The number of hinges of each programme solved."""
    counts, solver = [], screening.presolved

    def counting(programme, tolerance):
        counts.append(len(programme.weights))
        return solver(programme, tolerance)

    monkeypatch.setattr(screening, "presolved", counting)
    return counts


def whole(problem):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(screening, "_FEWEST_ROWS", 10**9)
        patch.setattr(presolve, "_FEWEST_HINGES", 10**9)
        return solve(problem)


@pytest.mark.parametrize("name", CASES)
def test_screening_is_exact(name):
    problem = problem_for(name)
    solution = solve(problem)
    assert solution.convergence.status == "optimal"
    assert solution.objective == pytest.approx(whole(problem).objective, rel=2e-8)


@pytest.mark.parametrize("tied", [False, True])
def test_the_order_of_the_rows_does_not_choose_among_minimisers(tied):
    # Each level falls between two rows of each group, and anything between them is optimal.
    x = np.arange(N) % 2.0
    y = np.arange(N) // 2 % 4.0 if tied else Y
    first, second = (
        solve(spline_problem(x[order], y[order], [0.25, 0.5], b=1, lam=1)).coefficients
        for order in (np.arange(N), np.random.default_rng(0).permutation(N))
    )
    np.testing.assert_allclose(first, second, atol=1e-9)


@pytest.mark.parametrize("errors", [0.1, 1.0])
def test_a_band_too_narrow_is_repaired(errors, monkeypatch, hinges):
    monkeypatch.setattr(screening, "_ERRORS", errors)
    problem = problem_for("plain")
    solution = solve(problem)
    assert len(hinges) > 2
    assert solution.objective == pytest.approx(whole(problem).objective, rel=2e-8)


@pytest.mark.parametrize("error", [0.0, 0.2, 1e3])
def test_a_start_changes_the_work_alone(error, hinges):
    problem = problem_for("plain")
    cold = solve(problem)
    hinges.clear()
    warm = solve(problem, start=cold.coefficients + error)
    np.testing.assert_allclose(warm.coefficients, cold.coefficients, atol=1e-4)
    assert warm.objective == pytest.approx(cold.objective, rel=2e-8)
    assert (len(hinges) == 1) == (error == 0)


@pytest.mark.parametrize("kind", ["continuous", "tied", "exact"])
def test_few_rows_reach_the_solver(kind, hinges):
    x, y = sample(100_000)
    y = {"continuous": y, "tied": (y > 2) * y, "exact": 2 * x}[kind]
    assert solve(spline_problem(x, y, [0.3], b=5)).convergence.converged
    assert max(hinges) < 20_000


@pytest.fixture
def given_to_cvxopt(monkeypatch):
    """The number of hinges in each call of cvxopt."""
    counts, solver = [], presolve.interior_point

    def counting(programme, *others):
        counts.append(len(programme.weights))
        return solver(programme, *others)

    monkeypatch.setattr(presolve, "interior_point", counting)
    return counts


def test_a_small_pilot_needs_no_exact_solve(given_to_cvxopt):
    assert solve(problem_for("plain")).convergence.status == "optimal"
    assert len(given_to_cvxopt) == 1


@pytest.mark.parametrize("tied", [False, True])
def test_many_curves_on_few_rows(tied, given_to_cvxopt):
    y = Y[:400].round() if tied else Y[:400]
    problem = spline_problem(X[:400], y, np.linspace(0.05, 0.95, 25), kappa=1)
    solution = solve(problem)
    assert max(given_to_cvxopt) < 400 * 25 / 5
    assert solution.objective == pytest.approx(whole(problem).objective, rel=2e-8)


@pytest.mark.parametrize("safety", [0.0, 0.02, 0.3])
def test_hinges_folded_too_soon_are_taken_back(safety, monkeypatch, given_to_cvxopt):
    monkeypatch.setattr(presolve, "_SAFETY", safety)
    problem = spline_problem(X[:1000], Y[:1000])
    solution = solve(problem)
    assert len(given_to_cvxopt) > 1
    assert solution.convergence.status == "optimal"
    assert solution.objective == pytest.approx(whole(problem).objective, rel=2e-8)


def test_extreme_curves_are_not_handed_over_while_the_barrier_holds_them(given_to_cvxopt):
    solution = solve(spline_problem(*sample(1500), [0.005, 0.995]))
    assert solution.convergence.converged
    assert len(given_to_cvxopt) == 1 and given_to_cvxopt[0] < 600


def test_contradictory_bounds_are_reported_on_many_rows():
    convergence = solve(spline_problem(X, Y, b=2, gap=2, lower=0, upper=1)).convergence
    assert convergence.status == "constraints not met"
