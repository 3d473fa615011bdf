import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from modalreg.stats.botev import botev_bandwidth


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
