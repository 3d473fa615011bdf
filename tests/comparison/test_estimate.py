import numpy as np
import pytest
from scipy import optimize, stats

from modalreg.comparison import windows
from modalreg.comparison.estimate import KernelRule, KernelSample
from modalreg.comparison.tuning import search_x_bandwidth
from modalreg.datasets import simulate_interval

from .oracles import algorithm_2, algorithm_3

POINTS = np.linspace(0, 10, 11)


def sample(distribution, n=200):
    data = simulate_interval(distribution, n)
    return data.x.to_numpy(), data.y.to_numpy()


def rows_of(x, y):
    return KernelSample.merged(x, y, np.ones(len(x)))


@pytest.mark.parametrize(
    ("distribution", "coverage", "sigma"), [(1, 0.5, 0.5), (3, 0.9, 0.15), (6, 0.2, 2.0)]
)
def test_the_step_search_is_algorithm_2(distribution, coverage, sigma):
    x, y = sample(distribution)
    weights = np.random.default_rng(1).uniform(0.5, 2, len(x))
    band = KernelRule(coverage, sigma).band(KernelSample.merged(x, y, weights), POINTS)
    literal = [algorithm_2(x, y, at, coverage, sigma, weights) for at in POINTS]
    np.testing.assert_array_equal(band, literal)


@pytest.mark.parametrize(
    ("distribution", "coverage", "sigmas"),
    [(1, 0.5, (0.5, 0.5)), (3, 0.95, (0.6, 0.5)), (6, 0.3, (2.0, 0.1))],
)
def test_the_search_among_candidates_is_algorithm_3(distribution, coverage, sigmas):
    x, y = sample(distribution)
    candidates = np.linspace(0, 20, 201)
    band = KernelRule(coverage, *sigmas, candidates).band(rows_of(x, y), POINTS)
    literal = [algorithm_3(x, y, at, coverage, *sigmas, candidates) for at in POINTS]
    np.testing.assert_array_equal(band, literal)


def test_many_candidates_go_through_the_lattice_to_the_same_widths(monkeypatch):
    rule, rows = KernelRule(0.5, 0.5, 0.4, np.linspace(0, 20, 401)), rows_of(*sample(3))
    direct = rule.band(rows, POINTS)
    monkeypatch.setattr(windows, "_MOST_CELLS", 0)
    binned = rule.band(rows, POINTS)
    np.testing.assert_allclose(np.diff(binned), np.diff(direct), atol=0.051)
    assert (binned == direct).mean() > 0.8


@pytest.mark.parametrize(("coverage", "sigma_y"), [(0.5, 0.3), (0.9, 0.5), (0.1, 0.2)])
def test_the_smooth_search_solves_33_even_beside_a_wild_value(coverage, sigma_y):
    x, y = sample(3, 100)
    y = np.append(y[1:], 1e37)
    band = KernelRule(coverage, 1.0, sigma_y).band(rows_of(x, y), POINTS[::5])
    for at, found in zip(POINTS[::5], band, strict=True):
        w = stats.norm.pdf(x - at) / stats.norm.pdf(x - at).sum()
        grid = np.linspace(-3, 40, 4000)
        cdf = stats.norm.cdf(grid[:, None], y, sigma_y) @ w
        ends = np.interp(cdf + coverage, cdf, grid, right=np.inf)
        best = np.argmin(ends - grid)

        def conditions(pair, w=w):
            law = stats.norm(y[:, None], sigma_y)
            return np.diff(w @ law.cdf(pair))[0] - coverage, np.diff(w @ law.pdf(pair))[0]

        exact = optimize.fsolve(conditions, [grid[best], ends[best]])
        np.testing.assert_allclose(found, exact, atol=0.02 * sigma_y)


def test_a_value_shared_by_most_rows_is_the_whole_interval():
    x, y = sample(5)
    y = np.where(np.arange(len(y)) % 4, 0.0, y)
    assert (KernelRule(0.5, 2.0).band(rows_of(x, y), POINTS) == 0).all()


def test_far_from_all_rows_the_nearest_decide():
    x = np.repeat([0.0, 1000.0], 50)
    y = x + np.tile(np.arange(10.0), 10)
    band = KernelRule(0.5, 0.1).band(rows_of(x, y), np.array([400.0, 600.0]))
    np.testing.assert_array_equal(band, [[0, 4], [1000, 1004]])


def test_the_bandwidth_follows_the_detail_of_the_curve():
    rng = np.random.default_rng(0)
    x, noise = rng.uniform(0, 10, 600), rng.exponential(size=600)
    chosen = []
    for frequency in 0, 1, 8:
        search = search_x_bandwidth(rows_of(x, 3 * np.sin(frequency * x) + noise), 0.5)
        chosen.append(search.candidates[search.chosen])
    assert chosen[0] > 2 > 0.5 > chosen[1] > 0.1 > chosen[2]
