import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.random import default_rng
from scipy import sparse, stats

from modalreg.stats.resampling import (
    assign_folds,
    band_radius,
    bootstrap_weights,
    conformal_quantile,
    max_deviation,
)

SEEDS = st.integers(0, 10**6)


def test_a_row_gets_the_mean_of_an_exponential_for_each_copy():
    copies = np.array([1.0, 4.0])
    factors = bootstrap_weights(default_rng(0), copies, replicates=4000)
    for column, count in zip(factors.T, copies, strict=True):
        assert stats.kstest(column, stats.gamma(count, scale=1 / count).cdf).pvalue > 0.01


@pytest.mark.parametrize("replicates", [None, 3])
def test_a_cluster_shares_one_factor(replicates):
    groups, ones = np.array([1, 0, 1, 2]), np.ones(4)
    factors = bootstrap_weights(default_rng(0), ones, groups, replicates)
    assert factors.shape == ((4,) if replicates is None else (3, 4))
    np.testing.assert_array_equal(factors[..., 0], factors[..., 2])
    assert len(np.unique(factors)) == 3 * (replicates or 1)
    shares = sparse.csr_array(np.eye(3)[groups])
    same = bootstrap_weights(default_rng(0), ones, shares, replicates)
    np.testing.assert_array_equal(same, factors)


def test_copying_rows_within_clusters_leaves_the_standard_error():
    values = default_rng(0).normal(size=200)
    groups = np.repeat(np.arange(200), 5)
    weights = bootstrap_weights(default_rng(1), np.ones(1000), groups, 2000)
    means = weights @ values[groups] / weights.sum(axis=1)
    assert means.std() == pytest.approx(stats.sem(values), rel=0.06)


@given(SEEDS, st.integers(5, 60), st.booleans())
def test_folds_are_even_and_keep_clusters_whole(seed, size, stratified):
    rng = default_rng(seed)
    fold = assign_folds(size, 5, rng, stratified=stratified)
    assert np.ptp(np.bincount(fold, minlength=5)) <= 1
    groups = 3 * rng.integers(0, 12, size)
    fold = assign_folds(size, 5, rng, groups=groups, stratified=stratified)
    pairs = np.unique(np.column_stack([groups, fold]), axis=0)
    assert len(pairs) == len(set(groups))
    assert np.ptp(np.bincount(pairs[:, 1], minlength=5)) <= 1


def test_stratified_and_unshuffled_folds_spread_over_the_rows():
    runs = assign_folds(40, 4, default_rng(0), stratified=True).reshape(10, 4)
    assert (np.sort(runs) == np.arange(4)).all()
    assert len(np.unique(runs, axis=0)) > 1
    assert assign_folds(5, 3).tolist() == [0, 1, 2, 0, 1]


@pytest.mark.parametrize(("uniform", "level"), [(False, 0.9), (True, 0.9 ** (1 / 5))])
def test_bands_on_independent_normals_are_sidaks(uniform, level):
    scales = np.array([1, 2, 3, 4, 50, 0])
    distances = np.abs(default_rng(0).normal(size=(20_000, 6))) * scales
    expected = scales * stats.norm.ppf((1 + level) / 2)
    np.testing.assert_allclose(
        band_radius(distances, 0.1, uniform=uniform), expected, 0.02
    )


def test_the_largest_deviation_is_found_for_each_curve():
    deviations = np.array([[[1.0, -6.0], [-4.0, 9.0]]])
    scale = np.array([[1.0, 2.0], [2.0, 0.0]])
    assert max_deviation(deviations, scale).tolist() == [[2, 3]]


@pytest.mark.parametrize("size", [8, 9, 19, 100])
def test_the_conformal_quantile_is_an_order_statistic(size):
    scores = default_rng(0).permutation(size) + 1.0
    rank = math.ceil((size + 1) * 9 / 10)
    expected = rank if rank <= size else np.inf
    assert conformal_quantile(scores, 0.9) == expected
    assert conformal_quantile(scores, 0.9, np.full(size, 0.3)) == expected


def test_a_new_row_has_the_mean_weight():
    scores, weights = np.array([3.0, 1.0, 2.0]), np.array([1.0, 4.0, 1.0])
    found = [conformal_quantile(scores, level, weights) for level in (0.5, 0.6, 0.7, 0.8)]
    assert found == [1, 2, 3, np.inf]
