"""Each name in a formula means one thing, fixed when the model is made."""

import numpy as np
import pytest
import statsmodels.formula

from ..base.toy import Toy
from .helpers import frame, linear


def test_the_callers_namespace_is_seen(data):
    def double(values):
        return power * values

    power = 2
    model = Toy.from_formula("y ~ I(double(x) ** power)", data)
    np.testing.assert_allclose(model.exog[:, 1], 4 * data.x**2)


def test_columns_and_variables_may_be_named_like_our_terms(data):
    data = data.rename(columns={"x": "s", "z": "circ", "g": "C"})
    built = frame(
        "y ~ s(s, b=b) + circ(circ) + C(C)", data.assign(b=1.0), {"s": 1, "b": 4}
    )
    np.testing.assert_array_equal(built.predictors.values, data[["s", "circ"]])
    assert built.design.smooths[0].margins[0].b == 4


def test_a_missing_column_never_falls_back_to_a_variable(data):
    built = frame("y ~ x + z", data, {"z": np.zeros(2)})
    with pytest.raises(ValueError, match="no column 'z'"):
        linear(built, {"x": [1, 2]})


def test_a_new_column_never_replaces_a_constant(data):
    built = frame("y ~ I(x * k)", data, {"k": 2})
    assert linear(built, {"x": [3], "k": [100]})[0, 1] == 6


def test_constants_are_copied(data):
    names = {"k": [2]}
    built = frame("y ~ I(x * k[0])", data, names)
    names["k"][0] = 5
    assert linear(built, {"x": [3]})[0, 1] == 6


def test_a_variable_with_a_value_per_row_acts_as_a_column(data):
    data.loc[0, "y"] = np.nan
    built = frame("y ~ u + M", data, {"u": data.z[::-1], "M": np.c_[data.x, data.x**2]})
    np.testing.assert_array_equal(linear(built)[:, 1:3], data[["z", "x"]][1:])
    np.testing.assert_array_equal(
        linear(built, {"u": [1], "M": [[2, 4]]}), [[1, 1, 2, 4]]
    )
    with pytest.raises(ValueError, match="no column 'u'"):
        linear(built, data)


def test_a_whole_table_is_refused(data):
    with pytest.raises(ValueError, match=r"x, not df\.x"):
        frame("y ~ df.x", data, {"df": data})


def test_a_term_that_depends_on_other_rows_does_not_predict(data):
    built = frame("y ~ I(x - x.mean())", data)
    assert len(linear(built)) == 30
    with pytest.raises(ValueError, match="depends on the other rows"):
        linear(built, data.head(3))


def test_names_that_python_would_change(data):
    built = frame("y ~ µg", data.rename(columns={"x": "µg"}))
    np.testing.assert_array_equal(linear(built)[:, 1], data.x)


@pytest.mark.parametrize(
    ("change", "formula", "message"),
    [
        (
            lambda d: d.rename(columns={"x": "wind-speed"}),
            "y ~ wind-speed",
            "Q.'wind-speed",
        ),
        (lambda d: d.set_index("x"), "y ~ x", "reset_index"),
        (lambda d: d.rename(columns={"z": "x"}), "y ~ x", "two columns named 'x'"),
    ],
)
def test_columns_that_cannot_be_found(data, change, formula, message):
    with pytest.raises(ValueError, match=message):
        frame(formula, change(data))


def test_statsmodels_choice_of_engine_changes_nothing(data, monkeypatch):
    res = Toy.from_formula("y ~ x + C(g)", data).fit()
    before = res.predict(data)
    if not hasattr(statsmodels.formula, "options"):
        pytest.skip("This statsmodels has one engine.")
    monkeypatch.setattr(statsmodels.formula.options, "formula_engine", "formulaic")
    assert res.predict(data).equals(before)
    assert Toy.from_formula("y ~ x + C(g)", data).predict(data).equals(before)
