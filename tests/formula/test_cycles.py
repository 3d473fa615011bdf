"""Periods: on the local clock, as durations, as compass points, and left out."""

import numpy as np
import pandas as pd
import pytest

import modalreg

from .helpers import frame, linear

TIMES = pd.date_range("2021-01-01", "2021-12-31", freq="31h", tz="America/New_York")
ZONED = pd.DataFrame(
    {"t": TIMES, "y": np.abs(TIMES.hour - 12.0) + np.cos(np.arange(282))}
)
NAIVE = ZONED.assign(t=TIMES.tz_localize(None))


@pytest.mark.parametrize(
    "right", ["s(t, period='1D', b=6)", "circ(t, period=1)", "circ(t, period='12h') + t"]
)
def test_a_daily_period_follows_the_local_clock(right, tmp_path):
    zoned, naive = (
        modalreg.ModalLinear.from_formula(f"y ~ {right}", data).fit(bandwidth=5)
        for data in (ZONED, NAIVE)
    )
    zoned.save(tmp_path / "fit")
    in_utc = {"t": TIMES[::20].tz_convert("UTC")}
    expected = naive.predict({"t": NAIVE.t[::20].to_numpy()})
    np.testing.assert_allclose(modalreg.load(tmp_path / "fit").predict(in_utc), expected)
    # The clocks skip the first of these times and repeat the second.
    awkward = {"t": pd.to_datetime(["2021-03-14 03:00", "2021-11-07 01:30"])}
    np.testing.assert_allclose(zoned.predict(awkward), naive.predict(awkward))


@pytest.mark.parametrize(
    "right", ["circ(t, period='12.42h')", "circ(t.dt.tz_convert('UTC'), period=1)"]
)
def test_a_tide_or_an_explicit_zone_does_not(right):
    in_utc = ZONED.assign(t=TIMES.tz_convert("UTC"))
    first, second = (linear(frame(f"y ~ {right}", data)) for data in (ZONED, in_utc))
    np.testing.assert_array_equal(first, second)


@pytest.mark.parametrize(
    ("text", "days"),
    [
        ("1D", 1),
        ("day", 1),
        ("24H", 1),
        ("90min", 1 / 16),
        ("1W", 7),
        ("2 weeks", 14),
        ("1Y", 365.2425),
        ("1 days 12:00:00", 1.5),
    ],
)
def test_a_period_as_text(text, days):
    period = frame(f"y ~ s(t, period={text!r})", NAIVE).design.smooths[0].period
    assert period == pytest.approx(days, rel=1e-12)


@pytest.mark.parametrize("text", ["1M", "24", "soon", ""])
def test_text_that_is_no_fixed_duration(text):
    with pytest.raises(ValueError, match="not a fixed duration"):
        frame(f"y ~ s(t, period={text!r})", NAIVE)


def test_a_duration_is_no_period_for_numbers(data):
    with pytest.raises(TypeError, match="24 for hours"):
        frame("y ~ s(x, period='24h')", data)


@pytest.mark.parametrize(
    ("values", "period"),
    [
        (np.linspace(0.5, 359, 30), "period=360"),
        (np.linspace(-179, 179, 30), "period=360"),
        (np.arange(30) % 24, "period=24"),
        (1 + np.arange(30) % 12, "period=12"),
        (np.arange(30) % 7, "period=7"),
        (NAIVE.t[:30], "period='1D'"),
    ],
)
def test_angles_that_are_not_radians_warn(data, values, period):
    (note,) = frame("y ~ circ(x)", data.assign(x=values)).notes
    assert note.kind == "data"
    assert period in note.message
    assert not frame("y ~ circ(x, period=2 * pi)", data.assign(x=values)).notes


def test_radians_do_not_warn(data):
    assert not frame("circ(z) ~ circ(x)", data.assign(x=np.linspace(-3, 7, 30))).notes


@pytest.mark.parametrize("dtype", [object, "category", "string"])
def test_compass_points_are_degrees(data, dtype):
    points = pd.Series(["N", "NNE", "e", "South-West", None] * 6, dtype=dtype)
    built = frame("y ~ circ(x)", data.assign(x=points))
    assert (built.design.variables[0].period, built.notes) == (360, ())
    assert built.predictors.values[:4, 0].tolist() == [0, 22.5, 90, 225]
    for west in ("W", 270):
        np.testing.assert_allclose(linear(built, {"x": [west]}), [[1, 0, -1]], atol=1e-12)
    assert frame("circ(x, period=16) ~ z", data.assign(x=points)).y[:3].tolist() == [
        0,
        1,
        4,
    ]
    with pytest.raises(ValueError, match="row 1 holds 'calm'"):
        linear(built, {"x": ["N", "calm"]})


def test_a_fit_on_compass_points_is_drawn_and_saved(data, tmp_path):
    data["x"] = ["N", "ENE", "SE", "SSW", "W"] * 6
    res = modalreg.ModalLinear.from_formula("y ~ circ(x)", data).fit(bandwidth=9)
    assert max(res.plot().lines[0].get_xdata()) >= 270
    res.save(tmp_path / "fit")
    assert modalreg.load(tmp_path / "fit").predict(data).equals(res.predict())
