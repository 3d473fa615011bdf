import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from modalreg.stats.sample import (
    Sample,
    are_frequencies,
    as_counts,
    distinct_rows,
    merge_rows,
    pool_cells,
    simple_random_sample,
    systematic_sample,
    unequal_probability_sample,
)

SEEDS = st.integers(0, 10**6)


def test_the_weight_type_overrides_the_guess():
    whole, fractions = np.array([1.0, 3.0]), np.array([0.5, 1.5])
    assert are_frequencies(whole)
    assert not are_frequencies(fractions)
    assert as_counts(whole).tolist() == [1, 3]
    assert as_counts(fractions, "frequency").tolist() == [0.5, 1.5]
    # Kish's effective size is (1 + 3)² / (1 + 9).
    np.testing.assert_allclose(as_counts(whole, "sampling"), [0.4, 1.2])
    np.testing.assert_allclose(as_counts(1e200 * fractions), [0.4, 1.2])
    with pytest.raises(ValueError, match="weight_type is 'survey'"):
        as_counts(whole, "survey")


@given(SEEDS, st.integers(1, 60), st.integers(1, 5))
def test_distinct_rows_are_numpys(seed, rows, columns):
    table = np.random.default_rng(seed).integers(0, 3, (rows, columns)).astype(float)
    expected, inverse = np.unique(table, axis=0, return_inverse=True)
    found = distinct_rows(table)
    np.testing.assert_array_equal(found[0], expected)
    np.testing.assert_array_equal(found[1], inverse.ravel())


@given(SEEDS)
def test_merging_ignores_order_units_and_repetition(seed):
    rng = np.random.default_rng(seed)
    table, counts = rng.integers(0, 4, (30, 2)).astype(float), rng.integers(1, 4, 30)
    counted = merge_rows(list(table.T), counts.astype(float))
    long = rng.permutation(np.repeat(table, counts, axis=0))
    repeated = merge_rows(list((long * [0.1, 7] - 3).T), np.ones(len(long)))
    np.testing.assert_array_equal(table[counted.index], long[repeated.index])
    np.testing.assert_array_equal(counted.copies, repeated.copies)
    np.testing.assert_array_equal(table[counted.index][counted.inverse], table)


def test_a_sampling_weight_is_one_observation():
    values, weights = np.array([5.0, 2.0, 5.0]), np.array([2.0, 3.0, 4.0])
    merged = merge_rows([values], weights, "sampling")
    assert (merged.weights.tolist(), merged.copies.tolist()) == ([3, 6], [1, 2])
    assert merged.total(values).tolist() == [2, 10]
    assert merge_rows([values], weights).copies.tolist() == [3, 6]


@given(SEEDS, st.booleans())
def test_a_systematic_sample_follows_the_distribution_to_one_draw(seed, jitter):
    weights = np.random.default_rng(seed).exponential(size=200)
    rows, copies = systematic_sample(weights, 50, jitter=jitter)
    drawn = np.cumsum(np.bincount(rows, copies, 200))
    assert drawn[-1] == 50
    assert np.abs(drawn - 50 * np.cumsum(weights) / weights.sum()).max() <= 1


def test_jitter_keeps_a_sample_from_locking_on_to_a_period():
    assert len(set(systematic_sample(np.ones(400), 100)[0] % 4)) == 1
    assert len(set(systematic_sample(np.ones(400), 100, jitter=True)[0] % 4)) == 4


@given(SEEDS)
def test_rows_are_drawn_by_their_inclusion_probabilities(seed):
    inclusion = np.clip(np.random.default_rng(seed).normal(0.4, 0.5, 200), 0, 1)
    drawn = np.isin(np.arange(200), unequal_probability_sample(inclusion))
    assert drawn[inclusion == 1].all()
    assert not drawn[inclusion == 0].any()
    assert np.abs(np.cumsum(drawn - inclusion)).max() <= 0.5 + 1e-9


def test_a_random_sample_of_counted_rows_is_that_of_repeated_rows():
    copies = np.random.default_rng(0).integers(1, 5, 40)
    owners = np.repeat(np.arange(40), copies)
    picks = simple_random_sample(np.ones(len(owners)), 30)
    assert len(set(picks)) == 30
    np.testing.assert_array_equal(simple_random_sample(copies, 30), owners[picks])
    np.testing.assert_array_equal(simple_random_sample(copies, 1000), owners)


def test_stretched_cells_are_taller_only_where_the_factor_is_large():
    x, y = np.random.default_rng(0).random((2, 4000))
    sample, sizes = Sample(x[:, None], y, *np.ones((2, 4000))), np.array([0.1, 0.05])
    plain = pool_cells(sample, sizes)
    tall = pool_cells(sample, sizes, (np.array([0.45, 0.55]), np.array([1.0, 4.0])))
    assert np.array_equal(tall.y[tall.x[:, 0] < 0.4], plain.y[plain.x[:, 0] < 0.4])
    assert 3 * np.sum(tall.x > 0.6) < np.sum(plain.x > 0.6)
    assert tall.weights @ tall.y == pytest.approx(y.sum())
