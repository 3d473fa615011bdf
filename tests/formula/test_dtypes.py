"""Every way of holding numbers, labels and dates gives the same arrays."""

import datetime as dt
import enum
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from .helpers import frame, linear

Y = [1.0, 2.0, 4.0, 3.0]


@pytest.mark.parametrize(
    "x",
    [
        pd.array([100, None, 120, 127], "Int8"),
        pd.array([100, None, 120, 127], "Float32"),
        pd.array([100, None, 120, 127], "int64[pyarrow]"),
        pd.arrays.ArrowExtensionArray(pa.array([100, np.nan, 120, 127])),
        pd.arrays.ArrowExtensionArray(
            pa.array([Decimal(100), None, Decimal(120), Decimal(127)])
        ),
        pd.Series([100, pd.NA, 120.0, Decimal(127)], dtype=object),
        pd.array(["100", None, " 120", "1.27e2"], "string"),
        np.ma.array([100, 0, 120, 127], mask=[0, 1, 0, 0]),
        np.array([100, np.nan, 120, 127], ">f8"),
        pl.Series([100, None, 120, 127], dtype=pl.UInt8),
    ],
    ids=lambda x: str(x.dtype),
)
def test_numbers(x):
    built = frame("y ~ I(x * x)", {"y": Y, "x": x})
    np.testing.assert_array_equal(linear(built)[:, 1], [10000, 14400, 16129])


def test_numbers_written_as_text_get_a_note_unless_they_are_labels():
    data = {"y": Y, "x": ["01", "02", "01", "03"]}
    assert "C(x)" in frame("y ~ x", data).notes[0].message
    assert frame("y ~ C(x)", data).design.linear_names[1] == "C(x)[T.02]"
    assert list(linear(frame("y ~ I(x == '01')", data))[:, 1]) == [1, 0, 1, 0]


def test_a_stray_entry_in_new_data():
    built = frame("y ~ x", {"y": Y, "x": Y})
    with pytest.raises(ValueError, match="x should hold numbers, but row 0 holds 'n/a'"):
        linear(built, {"x": ["n/a"]})


@pytest.mark.parametrize(
    "g",
    [
        pd.array(["b", None, "a", "b"], "string"),
        pd.array(["b", None, "a", "b"], pd.ArrowDtype(pa.string())),
        pd.Categorical(["b", None, "a", "b"]),
        pl.Series(["b", None, "a", "b"], dtype=pl.Categorical),
        pl.Series(["a", None, "b", "a"], dtype=pl.Enum(["b", "a"])),
        pd.array([True, None, False, True], "boolean"),
        pd.array([2**60 + 1, None, 2**60, 2**60 + 1], "Int64"),
    ],
    ids=lambda g: str(g.dtype),
)
def test_labels(g):
    built = frame("y ~ C(g)", {"y": Y, "g": g})
    np.testing.assert_array_equal(linear(built)[:, 1], [1, 0, 1])
    np.testing.assert_array_equal(linear(built, {"g": g})[:, 1], [1, 0, 1])


def test_whole_labels_are_the_same_as_integers_or_floats():
    built = frame("y ~ C(g)", {"y": Y, "g": [1, 2, np.nan, 1]})
    assert built.design.linear_names[1] == "C(g)[T.2]"
    assert linear(built, {"g": [2]})[0, 1] == 1


DATES = pd.Series(pd.to_datetime(["1970-01-02", None, "1970-01-04", "1971-01-01"]))


@pytest.mark.parametrize(
    "t",
    [
        DATES.astype("datetime64[ns]"),
        DATES.astype("datetime64[s]"),
        DATES.astype("timestamp[ms][pyarrow]"),
        DATES.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"),
        DATES.dt.to_period("D"),
        DATES - pd.Timestamp(0),
        pd.Series([dt.date(1970, 1, 2), None, dt.date(1970, 1, 4), dt.date(1971, 1, 1)]),
        pl.Series([1, None, 3, 365]).cast(pl.Date),
    ],
    ids=lambda t: str(t.dtype),
)
@pytest.mark.parametrize("formula", ["y ~ s(t)", "y ~ t"])
def test_dates_become_days_whatever_their_unit(t, formula):
    built = frame(formula, {"y": Y, "t": t})
    for new in (None, {"t": t}):
        np.testing.assert_array_equal(
            built.design.rows(new).predictors.values.T, [[1, 3, 365]]
        )


def test_new_dates_are_read_in_the_zone_of_the_fit():
    built = frame("y ~ t", {"y": Y, "t": DATES.dt.tz_localize("Etc/GMT-6")})
    assert linear(built, {"t": ["1970-01-02"]})[0, 1] == 0.75
    assert str(built.design.variables[0].shown(np.array([0.75]))[0]).startswith(
        "1970-01-02 00"
    )
    for value, message in ((3.0, "holds numbers"), ("03/04/2021", "2021-03-04")):
        with pytest.raises(ValueError, match=message):
            linear(built, {"t": [value]})


def test_a_flag_is_a_response_but_a_date_is_not():
    np.testing.assert_array_equal(frame("I(y > 2) ~ x", {"y": Y, "x": Y}).y, [0, 0, 1, 1])
    with pytest.raises(ValueError, match="response t holds dates"):
        frame("t ~ y", {"y": Y, "t": DATES})


@pytest.mark.parametrize(
    ("spelling", "kind"),
    [
        ("{},5", "numbers"),
        ("${},000", "numbers"),
        ("{}%", "numbers"),
        ("2021-03-{:02}", "dates"),
        ("{}/3/2021 12:00", "dates"),
    ],
)
def test_many_spelt_values_do_not_become_dummies(data, spelling, kind):
    data["x"] = [spelling.format(at) for at in range(1, 31)]
    with pytest.raises(ValueError, match=rf"x holds {kind} written as text.*C\(x\)"):
        frame("y ~ x", data)
    assert len(frame("y ~ C(x)", data).design.linear_names) == 30
    assert len(frame("y ~ x", data.head(3)).design.linear_names) == 3


def test_only_the_column_compared_with_text_is_labels(data):
    formula = "y ~ np.where(g == '1', x, 0)"
    text = data.assign(x=data.x.map(repr), g=list("123") * 10)
    np.testing.assert_array_equal(
        linear(frame(formula, text))[:, 1], data.x * (data.g == "a")
    )
    text.loc[3, "x"] = "?"
    with pytest.raises(ValueError, match="x should hold numbers, but row 3"):
        frame(formula, text)


def test_narrow_integer_labels_do_not_overflow():
    k = np.array([100, 120, 100, 110], np.int8)
    built = frame("y ~ C(k > 105) + I(k * k)", {"y": Y, "k": k})
    np.testing.assert_array_equal(linear(built)[:, 2], [10000, 14400, 10000, 12100])


def test_labels_that_have_no_order(data):
    kinds = list(enum.Enum("Kind", "b a c"))
    built = frame("y ~ g", data.assign(g=kinds * 10))
    assert built.profile("g")["g"].tolist() == [kinds[1], kinds[0], kinds[2]]
    np.testing.assert_array_equal(linear(built, {"g": kinds[:1]}), [[1, 1, 0]])
