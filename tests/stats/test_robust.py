import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from modalreg.stats.robust import (
    robust_scale,
    shortest_interval,
    shortest_windows,
    sort_weighted,
    weighted_quantile,
)

SEEDS = st.integers(0, 10**6)


@given(SEEDS)
def test_weighted_quantiles_are_those_of_repeated_rows(seed):
    rng = np.random.default_rng(seed)
    values, counts = rng.normal(size=9), rng.integers(1, 5, 9)
    levels = [0.1, 0.25, 0.5, 0.9]
    expected = np.quantile(np.repeat(values, counts), levels, method="inverted_cdf")
    np.testing.assert_array_equal(
        weighted_quantile(values, counts * 0.1, levels), expected
    )


def test_the_robust_scale_is_the_median_absolute_deviation():
    values, ones = np.random.default_rng(0).standard_t(2, 1001), np.ones(1001)
    expected = stats.median_abs_deviation(values, scale="normal")
    assert robust_scale(values, ones) == pytest.approx(expected, rel=2e-3)
    assert robust_scale(values + 9, ones, 0) == 1.4826 * np.median(np.abs(values + 9))


def test_the_robust_scale_is_zero_only_for_a_constant():
    values = np.r_[np.zeros(20), 1e-17, -1, 2, 3, 4]
    assert robust_scale(values, np.ones(25)) == 1.4826 * 2
    assert robust_scale(np.ones(5), np.ones(5)) == 0


@given(
    SEEDS, st.sampled_from([0.1, 0.5, 0.9]), st.floats(1e-6, 1e6), st.floats(-1e3, 1e3)
)
def test_the_shortest_interval_is_the_best_of_all_pairs(seed, share, unit, origin):
    rng = np.random.default_rng(seed)
    values, weights = np.sort(rng.integers(0, 15, 20)), rng.integers(1, 4, 20)
    width, low = min(
        (high - low, low)
        for low in values
        for high in values
        if weights[(low <= values) & (values <= high)].sum() > share * weights.sum()
    )
    found = shortest_interval(unit * (values + origin), weights / 7, share)
    assert found == (unit * (low + origin), unit * (low + width + origin))


def test_all_equally_short_windows_are_found():
    values, ranks = np.array([0, 0.1, 0.2, 0.3, 0.7]), np.arange(1.0, 6)
    first, last = shortest_windows(values, values, ranks, ranks + 1)
    assert (first.tolist(), last.tolist()) == ([0, 1, 2], [1, 2, 3])
    assert shortest_windows(values, values, ranks, ranks + 5)[0].size == 0
    assert shortest_windows(values - np.inf, values, ranks, ranks)[0].size == 0


@pytest.mark.parametrize("weights", [[2.0, 2.0, 2.0], [1.0, 2.0, 3.0], []])
def test_sorting_keeps_each_value_with_its_weight(weights):
    values = np.array([3.0, 1.0, 2.0])[: len(weights)]
    found = zip(*sort_weighted(values, np.array(weights)), strict=True)
    assert list(found) == sorted(zip(values, weights, strict=True))
