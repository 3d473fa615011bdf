"""Awkward data get a sensible fit, or an error that names the cause. Never NaN."""

import re
import traceback

import numpy as np
import pytest

from .cases import GRID, assert_same, locations, predicted, sample


def changed(**columns):
    return lambda data: data.assign(**columns)


def one_far(column):
    return lambda data: data.assign(
        **{column: data[column].where(data.index > 0, 1e6 * data[column].max())}
    )


HARD = {
    "constant y": changed(y=3.0),
    "exact fit": changed(y=lambda d: 1 + 2 * d.x),
    "y mostly one value": changed(y=lambda d: d.y.where(d.index % 10 == 0, 4.0)),
    "five values of y": changed(y=lambda d: np.clip(np.round(d.y / 2), 1, 5)),
    "three values of x": changed(x=lambda d: np.round(d.x / 5)),
    "most x equal": changed(x=lambda d: d.x.where(d.index % 6 == 0, 5.0)),
    "gap in x": changed(x=lambda d: d.x.where(d.x < 5, d.x + 200)),
    "one far x": one_far("x"),
    "one far y": one_far("y"),
    "mode at the edge": changed(y=np.random.default_rng(1).exponential(size=120)),
    "20 rows": lambda data: data.head(20),
    "5 rows": lambda data: data.head(5),
}
# A method may decline these. It must fit the others.
MAY_REFUSE = {"constant y", "exact fit", "three values of x", "5 rows", "one far x"}


def assert_our_own(error):
    """The error was raised on purpose, by this package, and names its subject."""
    last = traceback.extract_tb(error.__traceback__)[-1]
    assert "modalreg" in last.filename and last.line.startswith("raise")
    assert re.search(r"\b(x|y|g|rows)\b", str(error))


@pytest.mark.parametrize("kind", HARD)
def test_a_sensible_fit_or_a_clear_error(case, kind):
    data = HARD[kind](sample())
    try:
        res = case.fit(data)
    except ValueError as error:
        assert kind in MAY_REFUSE
        assert_our_own(error)
        return
    ordinary = data.iloc[1:]
    values = locations(res, ordinary)
    room = np.ptp(ordinary.y) + 1e-6
    assert np.isfinite(values).all()
    assert ordinary.y.min() - room <= np.median(values) <= ordinary.y.max() + room
    assert res.converged
    text = str(res.summary())
    assert not re.search(r"\bnan\b", text, re.IGNORECASE)
    if kind in ("constant y", "y mostly one value"):
        assert "Notes:" in text
    if kind in ("constant y", "exact fit") and case.term == "s({})" and case.categories:
        np.testing.assert_allclose(values - ordinary[["y"]].to_numpy(), 0, atol=1e-5)


@pytest.mark.parametrize("column", ["x", "y"])
def test_one_far_value_does_not_spoil_the_rest(case, clean, column):
    try:
        res = case.fit(one_far(column)(sample()))
    except ValueError as error:
        assert_our_own(error)
        return
    middle, expected = (np.median(locations(fit, GRID.iloc[[2]])) for fit in (res, clean))
    assert abs(middle - expected) < 2 or "Notes:" in str(res.summary())


def test_a_fill_value_in_y_is_just_a_far_value(case):
    data = sample()
    try:
        res = case.fit(data.assign(y=data.y.where(data.index > 0, 9.97e36)))
    except ValueError as error:
        assert_our_own(error)
        return
    if case.name == "QuantizedRegression":  # Its centres are means.
        assert "far from the rest" in str(res.summary())
    else:
        assert_same(locations(res), locations(case.fit(one_far("y")(data))), 0.01)


@pytest.mark.parametrize("column", ["x", "y"])
@pytest.mark.parametrize(("unit", "fault"), [(1e-100, "small"), (1e100, "large")])
def test_sizes_past_floating_point_are_refused(case, column, unit, fault):
    data = sample()
    with pytest.raises(ValueError, match=f"^{column} .* too {fault} to compute with"):
        case.fit(data.assign(**{column: data[column] * unit}))


@pytest.mark.parametrize("rows", [0, 1])
def test_next_to_no_rows(case, rows):
    with pytest.raises(ValueError, match="Too few rows"):
        case.fit(sample().head(rows))


def test_quantile_knots_that_coincide(case):
    if case.term != "s({})":
        pytest.skip("This model has no knots.")
    data = HARD["most x equal"](sample())
    res = case.fit(data, "y ~ s(x, b=8, knots='quantile')")
    assert np.isfinite(locations(res)).all()
    assert "knots" in str(res.summary()).partition("Notes:")[2]


def test_a_category_with_one_row(case):
    data = sample().assign(g=["rare", *["a", "b"] * 59, "a"])
    formula = case.formula() + " + C(g)"
    if not case.categories:
        with pytest.raises(ValueError, match=r"C\(g\)|one predictor"):
            case.fit(data, formula)
        return
    res = case.fit(data, formula)
    assert np.isfinite(locations(res, data)).all()
    with pytest.raises(ValueError, match="'new', not seen in the fit"):
        res.predict(GRID.assign(g="new"))


@pytest.mark.parametrize("angle", ["x", "y"])
def test_an_angle_is_treated_as_one_or_refused(case, angle):
    data = sample()
    formula = case.formula(y="circ(y, period=24)")
    if angle == "x":
        formula = "y ~ circ(x, period=24)"
    try:
        res = case.fit(data, formula)
    except ValueError as error:
        assert_our_own(error)
        return
    data.loc[::2, angle] += 24
    assert_same(locations(case.fit(data, formula)), locations(res))


@pytest.mark.parametrize("column", ["x", "y"])
def test_a_stray_entry_is_named(case, column):
    data = sample().astype(str)
    data.loc[7, column] = "12..5"
    with pytest.raises(ValueError, match=rf"{column} should .* row 7 holds '12\.\.5'"):
        case.fit(data)


def test_prediction_on_no_rows_and_on_one(case, clean):
    whole = predicted(clean)
    none, one = predicted(clean, GRID.head(0)), predicted(clean, GRID.iloc[[3]])
    assert len(none) == 0 and type(none) is type(whole)
    assert list(getattr(none, "columns", [])) == list(getattr(whole, "columns", []))
    np.testing.assert_allclose(one.astype(float), whole.loc[[3]].astype(float), atol=1e-7)


def test_prediction_keeps_labels_and_is_nan_only_where_input_is(case, clean):
    new = GRID.assign(x=[6.5, np.nan, 2.0, 6.5, 3.5]).set_axis(list("zbzca"))
    found = predicted(clean, new)
    assert list(found.index.unique()) == list("zbca")
    assert found.loc[["b"]].isna().to_numpy().all()
    assert found.drop("b").notna().to_numpy().all()
    assert predicted(clean, {"x": [None, None]}).isna().to_numpy().all()


def test_prediction_with_a_missing_column(case, clean):
    with pytest.raises(ValueError, match="no column 'x'"):
        clean.predict({"z": [1.0]})


def test_prediction_outside_the_range_warns(case, clean, recwarn):
    found = clean.predict({"x": [5.0, 1e4]})
    assert found.loc[[0]].notna().to_numpy().all()
    assert not np.isinf(found.astype(float)).to_numpy().any()
    kinds = {warning.category.__name__ for warning in recwarn}
    is_a_line = case.name in ("ModalLinear", "MixtureRegression")
    assert kinds == {"ExtrapolationWarning"} or (is_a_line and not kinds)
