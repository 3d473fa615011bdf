"""What an R user types means what it does in R."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import modalreg
from modalreg.formula import Source, build_frame

from .helpers import frame, linear

REFERENCE = Path(__file__).parents[1] / "reference"
SAMPLE = pd.read_csv(REFERENCE / "sample.csv")
BASES = pd.read_csv(REFERENCE / "bases.csv")


@pytest.mark.parametrize("term", BASES["term"].unique())
def test_poly_and_ns_have_rs_values(term):
    expected = BASES[BASES["term"] == term].pivot(
        index="x", columns="column", values="value"
    )
    found = linear(frame(f"y ~ 0 + {term}", SAMPLE), {"x": expected.index})
    np.testing.assert_allclose(found, expected, atol=1e-10)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.floats(1e-6, 1e6), st.floats(-1e3, 1e3), st.sampled_from(["poly", "ns"]))
def test_poly_and_ns_do_not_depend_on_units_or_order(unit, origin, basis):
    moved = SAMPLE.assign(x=(SAMPLE.x + origin) * unit)[::-1]
    first, second = (
        linear(frame(f"y ~ {basis}(x, 3)", each)) for each in (SAMPLE, moved)
    )
    np.testing.assert_allclose(second[::-1], first, atol=1e-9)


def test_an_offset_gives_rs_predictions():
    new, formula = (
        pd.read_csv(REFERENCE / "offset.csv"),
        "y ~ poly(x, 2) + offset(2 * theta)",
    )
    # With a huge bandwidth, the modal fit is least squares.
    res = modalreg.ModalLinear.from_formula(formula, SAMPLE).fit(bandwidth=1e5)
    np.testing.assert_allclose(res.predict(new), new["mean"], atol=1e-5)
    median = modalreg.SplineQuantile.from_formula(formula, SAMPLE, quantiles=[0.5]).fit()
    np.testing.assert_allclose(median.predict(new)[0.5], new["median"], atol=1e-3)


@pytest.mark.parametrize(
    ("r", "python"),
    [
        ("log(x) + sqrt(x) + exp(z)", "np.log(x) + np.sqrt(x) + np.exp(z)"),
        ("log(x, 2) + atan(z)", "np.log2(x) + np.arctan(z)"),
        ("sin(2 * pi * x)", "np.sin(2 * np.pi * x)"),
        ("I(x^2) + I(2 * x^-0.5) + I(-z^2)", "I(x**2) + I(2 / np.sqrt(x)) + I(-(z * z))"),
        ("I(2^z) + I(3 * x^power)", "I(2**z) + I(3 * x**1.5)"),
        ("(x + z)^2", "x * z"),
        ("I((x > 5) ^ (z > 0))", "I((x > 5) != (z > 0))"),
        ("factor(g) + as.factor(x > 5)", "C(g) + C(x > 5)"),
        ("factor(g, levels = c('c', 'a', 'b'))", "C(g, levels=['c', 'a', 'b'])"),
        ("relevel(factor(g), ref = 'b')", "C(g, Treatment('b'))"),
        ("relevel(factor(ceiling(x / 5)), ref = '2')", "I(1.0 * (x <= 5))"),
        ("ifelse(g == 'a', x, 0) + pmax(z, 0)", "I(x * (g == 'a')) + I(z * (z > 0))"),
        ("poly(x, 2, raw = T)", "x + I(x**2)"),
        ("bs(x, df = 5, intercept = TRUE)", "bs(x, df=5, include_intercept=True)"),
        ("I(x > 5 & z < 0 | g == 'a')", "I((x > 5) & (z < 0) | (g == 'a'))"),
        ("I(!(x > 5) && z != 0)", "I(x <= 5)"),
        ("I(x %% 2) + I(x %/% 3L)", "I(x % 2) + I(x // 3)"),
        ("splines::ns(x, knots = quantile(x, 0.5))", "ns(x, 2)"),
        ("scale(x, scale = FALSE)", "center(x)"),
        ("cut(x, c(0, 5, Inf))", "I(x > 5)"),
        ("factor(g, c('b', 'a', 'c'), labels = c(1, 2, 3))", "C(g, Treatment('b'))"),
        ("factor(as.integer(x / 5), levels = c('1', '0'))", "I(x < 5)"),
        ("factor(g, ordered = TRUE)", "C(g, Poly)"),
        (".", "x + z + g"),
        (". - z + I(x^2)", "x + g + I(x**2)"),
        (".^2", "(x + z + g)**2"),
        ("poly(x, 2) + .", "poly(x, 2) + z + g"),
    ],
)
def test_r_spellings(data, r, python):
    built = frame(f"y ~ {r}", data, {"power": 1.5})
    expected = linear(frame(f"y ~ {python}", data))
    np.testing.assert_allclose(linear(built), expected)
    again = pickle.loads(pickle.dumps(built))
    np.testing.assert_allclose(linear(again, data[:3]), expected[:3])
    assert not built.notes


def test_names_with_dots_or_in_backticks(data):
    data = data.rename(columns={"y": "Sepal.Length", "x": "wind speed", "z": "Solar.R"})
    built = frame("log(Sepal.Length) ~ s(`wind speed`) + Solar.R", data)
    assert [each.name for each in built.design.variables] == ["wind speed", "Solar.R"]
    np.testing.assert_array_equal(built.y, np.log(data["Sepal.Length"]))
    assert frame("Sepal.Length ~ .", data).design.columns == (
        "wind speed",
        "Solar.R",
        "g",
    )
    names = frame("Sepal.Length ~ . + I(Solar.R^2) - g", data).design.linear_names
    assert names == ("Intercept", "wind speed", "Solar.R", "I(Solar.R ** 2)")
    assert (
        frame("Sepal.Length ~ Q('Solar.R')", data).design.linear_names[1]
        == "Q('Solar.R')"
    )


def test_the_dot_leaves_out_columns_with_another_role(data):
    data = data.assign(w=1.5, id=np.arange(30) // 3)
    built = frame("log(y) ~ s(x) + .", data, weights="w", groups="id")
    assert built.design.formula == "log(y) ~ s(x) + z + g"


@pytest.mark.parametrize("name", ["log", "factor", "poly", "ns", "offset", "Surv", "c"])
def test_the_users_own_function_wins(data, name):
    built = frame(f"y ~ {name}(x)", data, {name: lambda v: v + 1})
    np.testing.assert_array_equal(linear(built)[:, 1], data.x + 1)


def test_a_variable_or_column_may_share_a_functions_name(data):
    data = data.rename(columns={"z": "pi", "x": "log"})
    built = frame("y ~ log(log) + I(pi * exp)", data, {"exp": 2})
    np.testing.assert_array_equal(
        linear(built)[:, 1:].T, [np.log(data["log"]), 2 * data.pi]
    )


@pytest.mark.parametrize(
    ("left", "expected"),
    [
        ("y - z", lambda d: d.y - d.z),
        ("y + z", lambda d: d.y + d.z),
        ("y^2", lambda d: d.y**2),
        ("-y / 1000", lambda d: -d.y / 1000),
        ("100 * (y - x) / x", lambda d: 100 * (d.y - d.x) / d.x),
        ("y - 1", lambda d: d.y - 1),
    ],
)
def test_the_left_side_is_arithmetic(data, left, expected):
    np.testing.assert_allclose(frame(f"{left} ~ x", data).y, expected(data))


def test_the_first_dialect_survives_pickling(data):
    old = pickle.loads(pickle.dumps(build_frame(Source("y - z ~ x", data, dialect=1))))
    np.testing.assert_array_equal(old.y, data.y)


@pytest.mark.parametrize(
    ("right", "remedy"),
    [
        ("x + x**2", "I(x**2)"),
        ("x + x^3", "I(x**3)"),
        ("x * x", "I(x**2)"),
        ("log(x)^2", "I(log(x)**2)"),
        ("x - z", "I(a - z)"),
    ],
)
def test_arithmetic_that_does_nothing_warns(data, right, remedy):
    with pytest.warns(modalreg.DataWarning) as caught:
        modalreg.ModalLinear.from_formula(f"y ~ {right}", data).fit(bandwidth=2)
    assert remedy in str(caught[0].message)


@pytest.mark.parametrize(
    "left",
    [
        "Surv(y, seen)",
        "Surv(y, seen + 1)",
        "Surv(y, seen == 1)",
        "Surv(time=y, event=code)",
    ],
)
def test_surv_is_the_response_and_the_event(data, left, tmp_path):
    data = data.assign(seen=1 * (data.z > -1), code=1 + (data.z > -1))
    data.loc[3, ["seen", "code"]] = np.nan
    res = modalreg.ModalLinear.from_formula(f"{left} ~ x", data).fit(bandwidth=2)
    plain = modalreg.ModalLinear.from_formula("y ~ x", data, event="seen").fit(
        bandwidth=2
    )
    np.testing.assert_array_equal(res.params, plain.params)
    res.save(tmp_path / "fit")
    loaded = modalreg.load(tmp_path / "fit")
    assert loaded.predict({"x": [3]}).equals(plain.predict({"x": [3]}))


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("Surv(y) ~ x", {}, "needs a status"),
        ("Surv(x, y, code) ~ z", {}, "right censoring"),
        ("Surv(y, g) ~ x", {}, "g == 'dead'"),
        ("Surv(y, code * 2) ~ x", {}, "holds 2 and 4"),
        (
            "Surv(y, code) ~ x",
            {"subset": np.arange(30) % 2 == 0},
            "every row used as cens",
        ),
        ("Surv(y, code) ~ x", {"event": np.ones(30)}, "Keep one"),
        ("Surv(y, code) ~ x + offset(z)", {}, "censoring times"),
        ("y ~ Surv(x, code)", {}, "Move it to the left"),
        ("y ~ offset(z):x", {}, "interaction"),
        ("y ~ x + offset(g)", {}, "offset g holds text"),
        ("y ~ x - offset(z)", {}, r"offset\(-z\)"),
        ("y ~ poly(code, 2)", {}, "less than the number of distinct"),
        ("y ~ poly(x, z)", {}, r"te\(x, z\)"),
        ("y ~ ns(code, 5)", {}, "too few distinct"),
        ("y ~ I(x^z)", {}, r"as \*\*"),
        ("y ~ data$x", {}, "columns alone"),
        ("y ~ cut(x, 3)", {}, "list the breaks"),
        ("y ~ factor(code, levels = 1:2)", {}, r"c\(1, 2, 3\)"),
        ("y ~ x / 10", {}, r"I\(x / 10\)"),
        ("y ~ relevel(g, 'q')", {}, "not one of the levels"),
        ("y ~ x + I(T * z)", {}, "no column 'T'"),
    ],
)
def test_r_formulas_that_cannot_be_used(data, formula, options, message):
    with pytest.raises(ValueError, match=message):
        frame(formula, data.assign(code=1 + np.arange(30) % 2), **options)


def test_a_model_without_censoring_refuses_surv(data):
    with pytest.raises(ValueError, match="cannot fit a censored response"):
        modalreg.SplineQuantile.from_formula("Surv(y, z > 0) ~ x", data)
