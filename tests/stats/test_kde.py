import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage, stats

from modalreg.stats.kde import (
    botev_bandwidth,
    gaussian_smooth,
    kernel_density,
    linear_binning,
    reference_bandwidth,
)


@given(st.integers(0, 10**6))
def test_linear_binning_keeps_the_total_and_the_mean(seed):
    rng = np.random.default_rng(seed)
    position, weights = rng.uniform(0, 9, 30), rng.random(30)
    binned = linear_binning(position, weights, 10)
    triangles = np.maximum(1 - np.abs(position - np.arange(10)[:, None]), 0)
    np.testing.assert_allclose(binned, triangles @ weights, atol=1e-12)
    assert binned @ np.arange(10) == pytest.approx(weights @ position)


@pytest.mark.parametrize("nodes", [100, 101])
def test_smoothing_is_a_circular_gaussian_filter(nodes):
    binned = np.random.default_rng(0).random(nodes)
    for width, smooth in zip([3, 5], gaussian_smooth(binned, [3, 5]), strict=True):
        expected = ndimage.gaussian_filter1d(binned, width, mode="wrap", truncate=9)
        np.testing.assert_allclose(smooth, expected, atol=1e-12)


@pytest.mark.parametrize(("resolution", "error"), [(128, 3e-5), (8, 5e-3)])
def test_the_density_is_scipys(resolution, error):
    rng = np.random.default_rng(0)
    values, weights = rng.gamma(2, size=300), rng.random(300)
    exact = stats.gaussian_kde(values, 0.2, weights)
    width = np.sqrt(exact.covariance[0, 0])
    found = kernel_density(values, weights, width, resolution=resolution)
    np.testing.assert_allclose(found, exact(values), rtol=error)


def test_far_outliers_do_not_blur_the_density():
    values = np.r_[1e15, np.random.default_rng(0).normal(size=200), -1e12]
    expected = stats.norm.pdf(values[:, None], values, 0.3).mean(axis=1)
    found = kernel_density(values, np.ones(202), 0.3)
    np.testing.assert_allclose(found, expected, rtol=1e-4)


def test_a_periodic_density_wraps_round():
    hours = np.random.default_rng(0).normal(0, 2, 200)
    gaps = (hours[:, None] - hours + 12) % 24 - 12
    found = kernel_density(hours, np.ones(200), 0.5, period=24)
    np.testing.assert_allclose(found, stats.norm.pdf(gaps, 0, 0.5).mean(axis=1), 1e-4)


def test_the_reference_bandwidth_is_silvermans_on_the_median_deviation():
    values = np.random.default_rng(0).normal(size=201)
    scale = stats.median_abs_deviation(values, scale="normal")
    expected = scale * stats.gaussian_kde(values).silverman_factor()
    twos = np.full(201, 2.0)
    assert reference_bandwidth(values, twos, "sampling") == pytest.approx(expected, 1e-4)
    assert reference_bandwidth(values, twos) == pytest.approx(expected / 2**0.2, 1e-4)
    assert reference_bandwidth(np.r_[np.zeros(9), 1], np.ones(10)) > 0


def test_approaches_the_best_bandwidth_for_a_normal_sample():
    values = np.random.default_rng(0).normal(size=50_000)
    assert botev_bandwidth(values) == pytest.approx((4 / 3 / 50_000) ** 0.2, rel=0.05)


def test_follows_the_components_of_a_mixture_and_not_its_spread():
    rng = np.random.default_rng(1)
    values = rng.normal(size=20_000) + rng.choice([-30, 30], 20_000)
    assert botev_bandwidth(values) == pytest.approx((4 / 3 / 10_000) ** 0.2, rel=0.08)


def test_an_outlier_changes_little():
    values = np.random.default_rng(2).normal(size=500)
    with_outlier = botev_bandwidth(np.append(values, 1e12))
    assert with_outlier == pytest.approx(botev_bandwidth(values), rel=0.01)


@pytest.mark.parametrize("values", [[1.0], [2.0] * 50, [0.0, 1.0, 2.0] * 5000])
def test_tied_values_have_no_bandwidth(values):
    assert botev_bandwidth(values) is None


@settings(derandomize=True, max_examples=10, deadline=None)
@given(st.integers(0, 1000), st.sampled_from([1e-9, 1.0, 1e9]))
def test_scales_with_the_data_and_treats_counts_as_repeats(seed, unit):
    rng = np.random.default_rng(seed)
    values, counts = rng.gamma(3, size=200), rng.choice([1, 2], 200, p=[0.9, 0.1])
    repeated = rng.permutation(np.repeat(values, counts))
    expected = unit * botev_bandwidth(values, counts, counts.sum())
    assert botev_bandwidth(unit * (repeated + 7)) == pytest.approx(expected, rel=1e-6)
