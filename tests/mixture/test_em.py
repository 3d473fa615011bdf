import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, sparse, special, stats

from modalreg.mixture.distribution import Mixture
from modalreg.mixture.estimate import fit_mixture
from modalreg.mixture.problem import MixtureData


def fit_rows(basis, y, weights=None, **options):
    weights = np.ones(len(y)) if weights is None else weights
    return fit_mixture(MixtureData(basis, y, weights), **options)


def crossing(n=300, seed=0):
    rng = np.random.default_rng(seed)
    x, first = rng.uniform(-1, 1, n), rng.random(n) < 0.4
    y = np.where(first, rng.normal(3 * x, 0.3), rng.normal(0.5 - 2 * x, 0.6))
    return np.column_stack([np.ones(n), x]), y


def test_it_reaches_the_maximum_that_a_general_optimiser_finds():
    basis, y = crossing()

    def loss(p):
        share = special.expit(p[6])
        one = share * stats.norm.pdf(y, basis @ p[:2], np.exp(p[4]))
        return -np.log(
            one + (1 - share) * stats.norm.pdf(y, basis @ p[2:4], np.exp(p[5]))
        ).sum()

    best = optimize.minimize(loss, [0, 3, 0.5, -2, -1, -0.5, 0])
    fit = fit_rows(basis, y)
    assert fit.converged and fit.log_likelihood == pytest.approx(-best.fun, abs=1e-5)
    np.testing.assert_allclose(fit.mixture.coefficients.ravel(), best.x[:4], atol=1e-4)
    np.testing.assert_allclose(fit.mixture.scales, np.exp(best.x[4:6]), atol=1e-4)
    assert fit.bic == pytest.approx(2 * best.fun + 7 * np.log(300), abs=1e-4)


def test_one_component_is_least_squares():
    basis, y = crossing()
    fit = fit_rows(basis, y, components=1)
    expected = np.linalg.lstsq(basis, y, rcond=None)[0]
    np.testing.assert_allclose(fit.mixture.coefficients[0], expected, atol=1e-8)


@settings(max_examples=4)
@given(st.integers(0, 1000), st.floats(-8, 8))
def test_units_order_repeats_and_storage_do_not_matter(seed, power):
    basis, y = crossing(120, seed)
    rng = np.random.default_rng(seed)
    counts = rng.integers(0, 3, len(y))
    rows = rng.permutation(np.repeat(np.arange(len(y)), counts))
    one = fit_rows(basis, y, 1.0 * counts, components=2)
    other = fit_rows(sparse.csr_array(basis[rows]), 10**power * y[rows], components=2)
    np.testing.assert_allclose(
        other.mixture.at(basis).means / 10**power, one.mixture.at(basis).means, atol=1e-5
    )


def test_a_component_on_tied_values_does_not_collapse():
    basis, y = crossing()
    y[:60] = 5.0
    fit = fit_rows(basis, y, components=3)
    assert fit.at_floor.tolist() == [False, False, True]
    assert fit.mixture.scales[2] > 0.01 * fit.mixture.scales[0]
    assert fit.mixture.shares[2] == pytest.approx(0.2, abs=1e-3)


def test_a_large_sample_is_searched_in_part_and_fitted_whole():
    basis, y = crossing(9000)
    fit = fit_rows(basis, y, max_components=2)
    assert fit.searched_rows == pytest.approx(4000)
    assert fit.log_likelihood == pytest.approx(
        np.log(fit.mixture.at(basis).density(y)).sum()
    )
    np.testing.assert_allclose(fit.mixture.coefficients, [[0, 3], [0.5, -2]], atol=0.04)


@pytest.mark.parametrize("circular", [False, True])
def test_density_modes_and_draws_agree(circular):
    means = np.array([0.1, 0.4, 3.0])
    coefficients = np.stack([np.cos(means), np.sin(means)], -1) if circular else means
    mixture = Mixture(coefficients[:, None], np.full(3, 0.3), np.array([0.3, 0.3, 0.4]))
    grid, step = np.linspace(-1.5, 2 * np.pi - 1.5, 4000, endpoint=False, retstep=True)
    density = mixture.at(np.ones((1, 1))).density(grid[None])[0]
    assert density.sum() * step == pytest.approx(1, abs=1e-5)
    modes = mixture.at(np.ones((1, 1))).basins()
    np.testing.assert_allclose(
        [modes.location, modes.mass], [[0.25, 3], [0.6, 0.4]], 1e-4
    )
    draws = mixture.at(np.ones((4000, 1))).simulate(np.random.default_rng(0))
    levels = np.interp((draws + 1.5) % (2 * np.pi) - 1.5, grid, density.cumsum() * step)
    assert stats.kstest(levels, "uniform").pvalue > 0.01
