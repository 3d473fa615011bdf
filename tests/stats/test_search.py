import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from modalreg.stats.search import GridSearch, check_grid, geometric_grid, tuning_table

FIRST = ["parameter", "value", "score", "chosen"]


@given(st.floats(1e-9, 1e9))
def test_a_grid_is_geometric_in_any_units(unit):
    expected = np.geomspace(unit, 8 * unit, 7)
    np.testing.assert_allclose(geometric_grid(unit, 8 * unit, 2), expected)
    np.testing.assert_allclose(geometric_grid(1.1 * unit, 8 * unit, 2), expected[1:])
    assert geometric_grid(2 * unit, unit, 2).tolist() == [unit]


@pytest.mark.parametrize(
    "grid",
    [[2, 1, 2], (1.0, 2), {1, 2}, range(1, 3), pd.Series([2, 1], dtype="Int64")],
    ids=lambda grid: type(grid).__name__,
)
def test_a_given_grid_is_sorted_without_repeats(grid):
    assert check_grid(grid, whole=True).tolist() == [1, 2]


@pytest.mark.parametrize(
    ("grid", "error", "message"),
    [
        ([], ValueError, "is empty"),
        ([0, 1], ValueError, "holds 0"),
        ([1, np.nan], ValueError, "holds nan"),
        ([1, np.inf], ValueError, "holds inf"),
        ([1.5], ValueError, "holds 1.5. Give a list of whole numbers"),
        ([[1, 2]], ValueError, "has the shape"),
        ([[1, 2], [3]], ValueError, "holds lists of unequal length"),
        (["1"], TypeError, "is .* not a list of numbers"),
        (True, TypeError, "is True"),
    ],
)
def test_a_bad_grid_is_explained(grid, error, message):
    with pytest.raises(error, match=f"grid {message}"):
        check_grid(grid, whole=True)


def test_zero_may_be_allowed():
    assert check_grid(0, zero=True).tolist() == [0]


def test_the_table_has_a_row_for_each_candidate():
    lam = GridSearch("lam", np.array([1.0, 2]), np.array([0.3, 0.1]), 1, {"term": "s(x)"})
    pair = GridSearch(
        "bandwidth", np.array([[3.0, 4]]), np.array([0.5]), None, {"se": [2]}
    )
    table = tuning_table([lam, pair], ["se"])
    assert list(table) == [*FIRST, "se", "term"]
    assert table[FIRST].to_numpy().tolist() == [
        ["lam", 1, 0.3, False],
        ["lam", 2, 0.1, True],
        ["bandwidth", (3, 4), 0.5, False],
    ]
    assert table.term.tolist()[:2] == ["s(x)", "s(x)"]
    table.loc[0, "score"] = 9
    assert lam.scores[0] == 0.3


def test_an_empty_table_has_the_same_columns():
    table = tuning_table([], ["term"])
    assert list(table[table.chosen]) == [*FIRST, "term"]
    assert table.empty
