import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from modalreg.stats.ties import (
    find_point_masses,
    find_ties,
    heap_spacing,
    rounding_cells,
    rounding_step,
)

VALUES = np.random.default_rng(0).normal(0, 30, 2000)
TENS = np.round(VALUES, -1)


@pytest.mark.parametrize(
    ("values", "step"),
    [
        (VALUES, 0),
        (np.round(VALUES), 1),
        (TENS, 10),
        ((np.round(VALUES) - 32) / 1.8, 1 / 1.8),
        (np.concatenate([TENS[:1700], np.round(VALUES[1700:])]), 10),
        (np.maximum(VALUES, 0), 0),
        (np.zeros(5), 0),
    ],
    ids=["continuous", "whole", "tens", "converted", "heaped", "one heap", "constant"],
)
def test_rounding_step(values, step):
    assert rounding_step(values) == pytest.approx(step)
    assert find_ties(values, np.ones(len(values))).step == pytest.approx(step)


def test_heaps_are_found_among_finer_values():
    rng = np.random.default_rng(0)
    values = rng.normal(100, 12, 2000)
    some = rng.random(2000) < 0.3
    assert heap_spacing(np.where(some, values.round(-1), values.round())) == 10
    assert heap_spacing(np.where(some, values.round(-1), values)) == 10
    assert heap_spacing(values.round()) == 0
    assert heap_spacing(np.where(some, 100, values)) == 0


def test_a_few_small_heaps_far_apart_are_not_rounding():
    values = np.append(np.arange(2000) % 400, np.repeat([30, 200, 350], 15))
    assert heap_spacing(values) == 0


@given(st.integers(0, 10**6), st.floats(1e-3, 1e3), st.floats(-100, 100))
def test_the_step_follows_units_and_ignores_how_rows_are_counted(seed, unit, origin):
    values = np.random.default_rng(seed).normal(0, 4, 200).round()
    distinct, counts = np.unique(values, return_counts=True)
    moved = unit * (distinct[::-1] + origin)
    found = rounding_step(moved, counts[::-1] * (1 - 1e-14))
    assert found == pytest.approx(unit * rounding_step(values))


def test_repeated_rows_are_not_rounded():
    assert find_ties(TENS, np.ones(2000)).rounded
    assert not find_ties(VALUES, np.full(2000, 3.0)).rounded
    assert not find_ties(np.arange(50.0), np.ones(50)).rounded


def test_cells_follow_unequal_steps():
    values = np.repeat([1.0, 2.0, 4.0, 8.0], 3)
    assert rounding_cells(values, np.ones(12))[::3].tolist() == [1, 1, 2, 4]
    assert rounding_cells(VALUES, np.ones(2000)) is None


def test_point_masses_need_the_share_and_five_observations():
    values, ones = (
        np.r_[np.zeros(20), np.ones(6), np.full(4, 2), VALUES[:70]],
        np.ones(100),
    )
    found = find_point_masses(values, ones)
    assert (found.values.tolist(), found.shares.tolist()) == ([0, 1], [0.2, 0.06])
    assert find_point_masses(values, ones, 0.2).values.tolist() == [0]
    assert find_point_masses(values, ones, 0.21).values.size == 0
    assert find_point_masses(values, 2 * ones, 0.03).values.tolist() == [0, 1, 2]
    assert find_point_masses(values, 2 * ones, 0.03, "sampling").values.tolist() == [0, 1]
    assert found.snap(np.array([1e-9, 0.5, 1 - 1e-9])).tolist() == [0, 0.5, 1]


def test_only_a_value_that_stands_out_is_set_aside():
    values = np.maximum(VALUES, 0)
    ties = find_ties(values, np.ones(2000))
    assert (ties.point_mass, ties.value, ties.share) == (True, 0, np.mean(values == 0))
    np.testing.assert_array_equal(ties.continuous(values), values > 0)
    assert not find_ties(TENS, np.ones(2000)).point_mass
