"""Smooths of several variables, smooths in interactions, and mgcv's options."""

import numpy as np
import patsy
import pytest

from modalreg.formula import Source, build_frame

from .helpers import frame, linear


def margins(formula, data, option):
    (term,) = frame(formula, data).design.smooths
    return [getattr(margin, option) for margin in term.margins]


@pytest.mark.parametrize("call", ["te", "s"])
def test_a_smooth_of_two_variables(data, call):
    built = frame(f"y ~ {call}(x, np.exp(z), by=g)", data)
    (term,) = built.design.smooths
    assert (term.name, term.is_curve) == ("te(x, np.exp(z), by=g)", False)
    assert (term.sources, term.groups) == (("x", "z", "g"), ("a", "b", "c"))
    values = built.predictors.values[:, [margin.column for margin in term.margins]]
    np.testing.assert_array_equal(values, np.column_stack([data.x, np.exp(data.z)]))
    assert built.design.linear_names == ("Intercept",)


@pytest.mark.parametrize(
    ("options", "name", "expected"),
    [
        ("b=4", "b", [4, 4]),
        ("b=[4, 'auto']", "b", [4, None]),
        ("k=c(5, 8)", "b", [2, 5]),
        ("period=[24, None]", "period", [24, None]),
        ("period=24, bs=c('cr', 'cc')", "period", [None, 24]),
        ("range=(-9, 20)", "range", [(-9, 20), (-9, 20)]),
        ("range=[None, (-9, 9)]", "range", [None, (-9, 9)]),
        ("knots=['quantile', [-9, 0, 9]]", "knots", ["quantile", (-9, 0, 9)]),
        ("shape=['increasing', None]", "shape", [("increasing",), ()]),
    ],
)
def test_options_go_to_their_margins(data, options, name, expected):
    assert margins(f"y ~ te(x, z, {options})", data, name) == expected


@pytest.mark.parametrize("right", ["te(cr(x, df=3), cc(z, df=3))", "te(own(x), own(z))"])
def test_a_product_of_bases_is_patsys(data, right):
    names = {"own": lambda v: np.column_stack([v, v**2]), "te": patsy.te}
    expected = patsy.dmatrix(right, data, eval_env=patsy.EvalEnvironment([names]))
    built = frame(f"y ~ {right}", data, names)
    assert not built.design.smooths
    np.testing.assert_allclose(linear(built), expected)


def test_te_is_the_product_in_the_first_dialect_and_the_users_if_defined(data):
    first = build_frame(Source("y ~ te(x, z)", data, dialect=1))
    np.testing.assert_allclose(linear(first)[:, 1], data.x * data.z)
    own = frame("y ~ te(x, z)", data, {"te": np.add})
    np.testing.assert_allclose(linear(own)[:, 1], data.x + data.z)


@pytest.mark.parametrize(
    ("right", "smooths", "columns"),
    [
        ("s(x) * C(g)", ["s(x, by=g)"], 3),
        ("g:s(x)", ["s(x, by=g)"], 1),
        ("te(x, z) * factor(g)", ["te(x, z, by=g)"], 3),
        ("s(x):z", ["s(x):z"], 1),
        ("s(x) * z", ["s(x)", "s(x):z"], 2),
        ("s(x):z:g", ["s(x, by=g):z"], 1),
        ("s(x) + s(x, period=2)", ["s(x)", "s(x, period=2)"], 1),
    ],
)
def test_interactions_with_a_smooth(data, right, smooths, columns):
    built = frame(f"y ~ {right}", data)
    assert [term.name for term in built.design.smooths] == smooths
    assert len(built.design.linear_names) == columns
    term, rows = built.design.smooths[-1], built.design.rows(data[::-1]).predictors
    if term.by:
        np.testing.assert_array_equal(rows.groups[::-1, -1], np.arange(30) % 3)
    if ":z" in term.name:
        np.testing.assert_array_equal(rows.values[::-1, term.multiplier], data.z)


@pytest.mark.parametrize(
    ("options", "b", "degree"),
    [("k=10", 7, 3), ("k=3", 1, 2), ("k=-1", None, 3), ("k=10, bs='cc'", 9, 3)],
)
def test_k_is_the_size_of_mgcvs_basis(data, options, b, degree):
    (margin,) = frame(f"y ~ s(x, {options})", data).design.smooths[0].margins
    assert (margin.b, margin.degree) == (b, degree)


def test_a_measurement_as_by_warns(data):
    data["dose"] = [0.5, 1, 2] * 10
    assert "s(x):dose" in frame("y ~ s(x, by=dose)", data).notes[0].message
    assert not frame("y ~ s(x, by=C(dose))", data).notes
    assert not frame("y ~ s(x, by=dose)", data.assign(dose=[1, 2, 3] * 10)).notes


def test_a_cyclic_smooth_spans_the_data_unless_given_a_period(data):
    built = frame("y ~ s(x, bs='cc')", data)
    assert built.design.smooths[0].period == np.ptp(data.x)
    assert "period=" in built.notes[0].message
    built = frame("y ~ s(x, bs='cc', period=24)", data)
    assert (built.design.smooths[0].period, built.notes) == (24, ())


@pytest.mark.parametrize(
    ("right", "message"),
    [
        ("s(x) * s(z)", r"write te\(x, z\)"),
        ("te(x, x)", "same variable twice"),
        ("te(x, g)", "g holds text"),
        ("te(x, z, b=[1, 2, 3])", "3 values for 2 variables"),
        ("te(x, z, range=(0, 20))", "along z"),
        ("te(x, z):I(x + z)", "not with a number"),
        ("s(x, by=g):C(z > 0)", "one grouping"),
        ("s(x):circ(z)", "one number per row"),
        ("s(x):I(0 * z)", "is constant"),
        ("s(x, k=8, b=5)", "both k and b"),
        ("s(x, bs='re')", "no random effects"),
        ("ti(x, z)", "pure interaction"),
    ],
)
def test_bad_smooths(data, right, message):
    with pytest.raises(ValueError, match=message):
        frame(f"y ~ {right}", data)
