"""Which rows are used, with which weights, and how predictions are labelled."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

from ..base.toy import Toy
from .helpers import frame, linear


def test_stateful_transforms_learn_from_the_rows_kept(data):
    data.loc[0, "x"], data.loc[1, ["x", "y"]] = np.nan, [1e6, np.nan]
    column = linear(frame("y ~ standardize(x)", data))[:, 1]
    np.testing.assert_allclose(
        [len(column), column.mean(), column.std()], [28, 0, 1], atol=1e-12
    )


def test_a_comparison_does_not_hide_a_missing_value(data):
    data.loc[0, "z"] = np.nan
    assert len(frame("y ~ I(z > 0)", data)) == 29
    assert len(frame("y ~ z.fillna(0)", data)) == 30


@pytest.mark.parametrize("column", ["x", "y"])
def test_infinite_values(data, column):
    data.loc[3, column] = np.inf
    with pytest.raises(
        ValueError, match=f"{column} is infinite in 1 row, the first labelled 3"
    ):
        frame("y ~ s(x)", data)


def test_missing_may_raise(data):
    data.loc[3, "x"] = np.nan
    with pytest.raises(ValueError, match=r"missing values \(x: 1\)"):
        frame("y ~ x", data, missing="raise")


def test_unused_categories_leave_no_columns(data):
    data["g"] = pd.Categorical(data.g, ["z", "c", "b", "a"])
    built = frame("y ~ g", data, subset=data.g != "b")
    assert built.design.linear_names == ("Intercept", "g[T.a]")


def test_a_categorical_with_only_some_levels_predicts(data):
    built = frame("y ~ g", data)
    np.testing.assert_array_equal(
        linear(built, {"g": pd.Categorical(["c"])}), [[1, 0, 1]]
    )


def test_weights_are_aligned_by_label_and_follow_the_subset(data):
    weights = pd.Series(np.arange(30.0))
    shuffled = weights.sample(frac=1, random_state=0)
    for given in (shuffled, weights.to_numpy(), list(weights), "w"):
        built = frame(
            "y ~ x", data.assign(w=weights), subset=data.index < 9, weights=given
        )
        np.testing.assert_array_equal(built.weights, np.arange(1, 9))
        assert built.row_counts.reasons() == ["21 outside subset", "1 of weight zero"]


def test_a_subset_of_labels(data):
    built = frame("y ~ x", data.set_axis(range(100, 130)), subset=[105, 101, 102])
    np.testing.assert_array_equal(built.y, data.y[[5, 1, 2]])
    with pytest.raises(ValueError, match="subset names rows"):
        frame("y ~ x", data, subset=[1, 99])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": [-1] + [1] * 29}, "weights are negative in 1 row"),
        ({"weights": [np.inf] * 30}, "weights are infinite"),
        ({"weights": [1, 2]}, "2 values but the data have 30 rows"),
        ({"weights": [0] * 30}, "Too few rows.*30 of weight zero"),
        ({"weights": "zz"}, "Did you mean 'z'"),
        ({"weights": "g"}, "weights should hold numbers"),
        ({"weights": pd.Series(1.0, range(1, 31))}, "no value for row 0"),
        ({"event": [1, 2] * 15}, "event holds 2"),
        ({"event": [0] * 30}, "no response was observed"),
    ],
)
def test_bad_weights_and_events(data, options, message):
    with pytest.raises(ValueError, match=message):
        frame("y ~ x", data, **options)


def test_other_columns_are_aligned_with_the_rows_used(data):
    data.loc[0, "y"] = np.nan
    built = frame("y ~ x", data)
    for given in ("g", data.g, data.g[::-1], list(data.g), list(data.g[1:])):
        assert list(built.aligned(given, "groups")) == list(data.g[1:])


def test_a_missing_row_does_not_take_its_namesakes_prediction(data):
    res = Toy.from_formula("y ~ x", data).fit()
    found = res.predict(pd.DataFrame({"x": [2.0, np.nan]}, index=["a", "a"]))
    assert list(found.index) == ["a", "a"] and list(found.isna()) == [False, True]


@pytest.mark.parametrize(
    "hold", [dict, pl.DataFrame, lambda d: d["x"], lambda d: pd.Series(d["x"])]
)
def test_every_kind_of_input_keeps_its_missing_rows(data, hold):
    res = Toy.from_formula("y ~ x", data).fit()
    found = res.predict(hold({"x": [2.0, None, 4.0]}))
    expected = np.polyval(np.polyfit(data.x, data.y, 1), [2, np.nan, 4])
    np.testing.assert_allclose(found, expected)


def test_scalars_and_single_rows(data):
    built = frame("y ~ x + z", data)
    for new in (
        {"x": 1, "z": 2},
        {"x": [1], "z": 2},
        [1, 2],
        pd.Series({"z": 2, "x": 1}),
    ):
        np.testing.assert_array_equal(linear(built, new), [[1, 1, 2]])
    with pytest.raises(ValueError, match="3 columns but the model uses 2: x and z"):
        linear(built, np.ones((4, 3)))


def test_several_output_rows_for_each_input_row(data):
    new = pd.DataFrame({"x": [1, np.nan, 2, 3]}, list("abcd"))
    rows = frame("y ~ x", data).design.rows(new)
    found = rows.stacked(
        np.array([0, 0, 2]), {"mode": [1.0, 2.0, 3.0], "branch": [0, 1, 0]}
    )
    assert list(found.index) == list("aabcd")
    np.testing.assert_array_equal(found["mode"], [1, 2, np.nan, np.nan, 3])
    assert found["branch"].dtype == "Int64"


def test_a_profile_holds_the_others_at_typical_values(data):
    weights = np.where(data.g == "b", 100, 1)
    built = frame("y ~ s(x) + z + g", data, weights=weights)
    new = built.profile("x", 5)
    assert list(new.x[[0, 4]]) == [data.x.min(), data.x.max()] and set(new.g) == {"b"}
    assert new.z[0] == np.sort(np.repeat(data.z, weights))[509]
    assert list(built.profile("g").g) == ["a", "b", "c"]


def test_a_subset_of_zeros_and_ones_is_not_taken_for_labels(data):
    with pytest.raises(ValueError, match="subset == 1"):
        frame("y ~ x", data, subset=(data.x > 3).astype(int))


def test_labelled_weights_need_only_the_rows_used(data):
    data.loc[20, "x"] = np.nan
    rows = data.index >= 10
    weights = data.dropna().loc[10:, "x"][::-1]
    built = frame("y ~ x", data, subset=rows, weights=weights)
    np.testing.assert_array_equal(built.weights, built.table["x"])
    with pytest.raises(ValueError, match="no value for row 12"):
        frame("y ~ x", data, subset=rows, weights=weights.drop(12))


def test_new_rows_as_a_list_of_dicts(data):
    new = [{"z": 2.0, "x": 1.0}, {"x": 3.0, "z": 4.0}]
    rows = frame("y ~ x + z", data).design.rows(new)
    np.testing.assert_array_equal(rows.predictors.values, [[1, 2], [3, 4]])
