"""The design agrees with patsy's own, and s() and circ() are described and checked."""

import numpy as np
import pandas as pd
import patsy
import pytest

from .helpers import frame, linear


@pytest.mark.parametrize(
    "right",
    [
        "x * g + I(z**2)",
        "0 + g + x:z",
        "C(g, Treatment('b')) + center(x)",
        "C(g, Sum) + standardize(np.log(x))",
        "C(g, levels=['c', 'a', 'b']):x",
        "bs(x, df=5) + I(z > 0)",
        "cr(x, df=4) - 1",
        "(x + z + g)**2",
        "1",
    ],
)
def test_the_linear_design_is_patsys(data, right):
    expected = patsy.dmatrix(right, data.astype({"g": object}))
    built = frame(f"y ~ {right}", data)
    assert list(built.design.linear_names) == expected.design_info.column_names
    np.testing.assert_allclose(linear(built), expected)
    np.testing.assert_allclose(
        linear(built, data.iloc[[4, 1]]), np.asarray(expected)[[4, 1]]
    )


def test_a_smooth_is_described_and_kept_out_of_the_linear_design(data):
    formula = "y ~ s(np.log(x), b=k, degree=5, shape=['convex', 'increasing'], by=g) + z"
    built = frame(formula, data, {"k": 7})
    (term,) = built.design.smooths
    (margin,) = term.margins
    assert (term.name, margin.b, margin.degree, margin.smoothness) == (
        "s(np.log(x), by=g)",
        7,
        5,
        2,
    )
    assert (term.shape, term.groups) == (("increasing", "convex"), ("a", "b", "c"))
    assert built.design.linear_names == ("Intercept", "z")
    np.testing.assert_array_equal(built.predictors.values[:, term.column], np.log(data.x))
    np.testing.assert_array_equal(built.predictors.groups[:, 0], np.arange(30) % 3)


def test_explicit_knots_set_the_pieces_and_the_range(data):
    (term,) = frame(
        "y ~ s(x, knots=k)", data, {"k": np.linspace(0, 10, 30)}
    ).design.smooths
    assert (term.margins[0].b, term.margins[0].range) == (29, (0, 10))


def test_options_may_use_the_rows_that_are_kept(data):
    data.loc[data.x.idxmax(), "y"] = np.nan
    (term,) = frame("y ~ s(x, range=(0, x.max()))", data).design.smooths
    assert term.margins[0].range == (0, data.dropna().x.max())


def test_angles(data):
    built = frame("circ(y) ~ circ(x, period=24)", data)
    assert built.design.response.period == 2 * np.pi
    assert built.design.variables[0].period == 24
    assert built.design.linear_names == ("Intercept", "cos(x)", "sin(x)")
    np.testing.assert_allclose(linear(built, {"x": [30.0]}), [[1, 0, 1]], atol=1e-15)


def test_dates_as_options(data):
    data["t"] = pd.date_range("1970-01-02", periods=30)
    formula = "y ~ s(t, range=('1970-01-01', '1970-03-02'), period=pd.Timedelta('60D'))"
    (term,) = frame(formula, data).design.smooths
    assert (term.margins[0].range, term.period) == ((0, 60), 60)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ s(xx)", "no column 'xx'. Did you mean 'x'"),
        ("y ~ s(range)", "no column 'range'"),
        ("y ~ cbrt(x)", r"Write np\.cbrt"),
        ("y ~ s(g)", "g holds text"),
        ("g ~ x", "response g holds text"),
        ("y ~ s(I(0 * x))", "is constant"),
        ("y ~ I(0 * x)", "is constant"),
        ("y ~ C(x > 0)", "is constant"),
        ("y ~ np.log(z)", r"np\.log\(z\) is not a number in \d+ rows.*z = -"),
        ("y ~ np.log(0 * x)", "is infinite"),
        ("y ~ np.log(g)", "g holds text"),
        ("y ~ np.exp(s(x))", "outermost"),
        ("y ~ s(x) + s(x, b=4)", "twice"),
        ("s(y) ~ x", "left of"),
        ("~ x", "one response"),
        ("y ~ 0", "no terms"),
        ("y ~ (x", "cannot be read"),
        ("y ~ wind speed", r"Q\('wind speed'\)"),
        ("y ~ s(x, b=0)", "b in s.x. must be at least 1"),
        ("y ~ s(x, b=2.5)", "whole number"),
        ("y ~ s(x, smoothness=4)", "cannot exceed the degree"),
        ("y ~ s(x, range=(5, 20))", "Widen"),
        ("y ~ s(x, knots=[0, 5, 5, 10])", "increase strictly"),
        ("y ~ s(x, knots=[0, 5, 10], b=3)", "contradicts"),
        ("y ~ s(x, knots=4)", "write b="),
        ("y ~ s(x, knots='quantiles')", "Did you mean 'quantile'"),
        ("y ~ s(x, shape='round')", "shape in s.x. must be"),
        ("y ~ s(x, shape=['convex', 'concave'])", "contradictory"),
        ("y ~ s(x, shape='convex', period=24)", "contradicts period"),
        ("y ~ s(x, period=24, range=(0, 12))", "one period"),
        ("y ~ circ(x, period=-1)", "above zero"),
    ],
)
def test_bad_formulas(data, formula, message):
    with pytest.raises(ValueError, match=message):
        frame(formula, data)


def test_an_unknown_option(data):
    with pytest.raises(TypeError, match="Did you mean 'degree'"):
        frame("y ~ s(x, degre=2)", data)


@pytest.mark.parametrize(
    ("formula", "remedy"),
    [
        ("y ~ x + (1 | g)", "no random effects"),
        ("y ~ s(x, by=z)", "z is a number with 30 distinct values"),
        ("y ~ x.apply(lambda v: v)", "Define a function"),
        ("y ~ x + y", "y is on both sides"),
    ],
)
def test_habits_from_r_get_their_remedy(data, formula, remedy):
    with pytest.raises((ValueError, TypeError), match=remedy):
        frame(formula, data)


def test_r_syntax_within_a_name_is_text(data):
    built = frame("y ~ Q('`m^2`')", data.rename(columns={"x": "`m^2`"}))
    assert built.design.columns == ("`m^2`",)
