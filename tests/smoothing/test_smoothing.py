import numpy as np
import pytest
from scipy import sparse, stats

from modalreg.smoothing import Roughness, choose_lam, location_scale
from modalreg.smoothing.sample import draw_sample
from modalreg.smoothing.working import WorkingModel
from modalreg.solvers import Penalty, QuantileProblem, solve
from modalreg.splines import SplineBasis

BASIS = SplineBasis(np.linspace(0, 10, 16))
ROOT = BASIS.penalty_root().toarray()
COLUMNS = slice(0, BASIS.size)
ROUGHNESS = [Roughness.from_root(COLUMNS, ROOT)]


def sample(curve, n=800, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.uniform(0, 10, n)
    return x, BASIS.design(x), curve(x) + 0.5 * rng.normal(size=n)


def test_a_path_equals_direct_solves_and_the_literal_marginal_likelihood():
    _, design, y = sample(np.sin, 60)
    design, penalty = design.toarray(), ROOT.T @ ROOT
    gram, moment = design.T @ design, design.T @ y
    path = WorkingModel(gram, ROUGHNESS).path(0, np.ones(1))
    lams, literal = np.array([0.01, 1.0, 300.0]), []
    solutions, edfs = path.solutions(moment, lams), path.edf(lams)
    for lam, solution, edf in zip(lams, solutions, edfs, strict=True):
        matrix = gram + lam * penalty
        np.testing.assert_allclose(solution, np.linalg.solve(matrix, moment), atol=1e-6)
        assert edf + 2 == pytest.approx(np.trace(np.linalg.solve(matrix, gram)), rel=1e-6)
        # A nearly flat prior on straight lines stands in for the improper one.
        prior = np.linalg.inv(lam * penalty + 1e-7 * np.eye(BASIS.size))
        covariance = 0.25 * (np.eye(60) + design @ prior @ design.T)
        misfit = y @ np.linalg.solve(covariance, y)
        literal.append(misfit + np.linalg.slogdet(covariance)[1])
    deviance = path.deviance(moment, 0.25, lams)
    np.testing.assert_allclose(np.diff(deviance), np.diff(literal), atol=0.01)


def test_the_pilot_finds_centre_and_spread_despite_wild_rows():
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 10, 3000)
    spread = 0.2 * np.exp(x / 5)
    y = np.sin(x) + spread * rng.normal(size=3000) + 1e6 * (np.arange(3000) < 10)
    rows = draw_sample(BASIS.design(x), y, np.ones(3000), 10_000)
    pilot = location_scale(rows, ROUGHNESS)
    centre = rows.origin + rows.unit * (rows.design @ pilot.centre)
    assert np.sqrt(np.mean(((centre - np.sin(x)) / spread) ** 2)) < 0.12
    found = rows.unit * pilot.spread(rows.design)
    np.testing.assert_allclose(found, stats.norm.ppf(0.75) * spread, rtol=0.15)


@pytest.mark.parametrize("level", [0.5, 0.95])
@pytest.mark.parametrize("curve", [np.sin, np.sqrt, lambda x: np.abs(x - 4)])
def test_the_chosen_lam_is_nearly_as_good_as_the_best_in_hindsight(curve, level):
    errors = np.zeros(5)
    for seed in range(3):
        x, design, y = sample(curve, seed=seed)
        weights, levels = np.ones(len(y)), np.array([[level]])
        lam = choose_lam(design, y, weights, levels, ROUGHNESS).lam
        truth = curve(x) + 0.5 * stats.norm.ppf(level)
        for index, factor in enumerate([1, 0.01, 0.1, 10, 100]):
            penalty = Penalty(COLUMNS, ROOT, np.sqrt(lam * factor))
            problem = QuantileProblem(
                design, y, weights, levels, np.ones(BASIS.size), (penalty,)
            )
            fitted = design @ solve(problem, tolerance=1e-4).coefficients[0]
            errors[index] += np.mean((fitted - truth) ** 2)
    assert np.sqrt(errors[0] / errors.min()) < 1.3


def test_each_smooth_gets_its_own_lam():
    _, wavy, y = sample(np.sin)
    design = sparse.csr_array(sparse.hstack([wavy, sample(np.sin, seed=1)[1]]))
    both = [*ROUGHNESS, Roughness.from_root(slice(BASIS.size, 2 * BASIS.size), ROOT)]
    levels = np.array([[0.1], [0.5]])
    tuning = choose_lam(design, y, np.ones(len(y)), levels, both)
    assert (tuning.edf[:, 0] > 4).all() and (tuning.edf[:, 1] < 2.5).all()


def test_a_pilot_from_another_sample_of_the_rows_serves():
    _, design, y = sample(np.sin, 3000)
    y, ones, levels = 50 + 7 * y, np.ones(3000), np.array([[0.25], [0.75]])
    own = choose_lam(design, y, ones, levels, ROUGHNESS)
    for most, tolerance in [(3000, 0), (500, 1.0)]:
        pilot = location_scale(draw_sample(design, y, ones, most), ROUGHNESS)
        given = choose_lam(design, y, ones, levels, ROUGHNESS, pilot=pilot)
        np.testing.assert_allclose(given.edf, own.edf, atol=tolerance)


def test_thinning_ignores_row_order_and_how_repeats_are_written():
    x, design, y = sample(np.sin, 300)
    y, copies = y.round(), np.random.default_rng(0).integers(1, 5, 300)
    rows = np.random.default_rng(1).permutation(np.repeat(np.arange(300), copies))
    counted = draw_sample(design, y, copies.astype(float), 100)
    written = draw_sample(design[rows], y[rows], np.ones(len(rows)), 100)
    kept = np.repeat(x[counted.rows], counted.counts.astype(int))
    np.testing.assert_array_equal(np.sort(kept), np.sort(x[rows[written.rows]]))


def test_a_given_grid_is_scored_as_the_default_one_is():
    _, design, y = sample(np.sin)
    arguments = design, y, np.ones(len(y)), np.array([[0.3]]), ROUGHNESS
    full = choose_lam(*arguments)
    grid = np.concatenate([[0], full.candidates[0, ::6], [1e300]])
    given = choose_lam(*arguments, grid=grid)
    np.testing.assert_allclose(given.scores[0, 0, 1:-1], full.scores[0, 0, ::6])
    assert given.lam.item() == grid[given.scores.argmin()] and 0 < given.lam.item() < 1e3
