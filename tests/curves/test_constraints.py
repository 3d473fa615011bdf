import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

import modalreg
from modalreg import ModalInterval, SplineQuantile, datasets
from modalreg.core.notes import ExtrapolationWarning

LEVELS = [0.35, 0.45, 0.55, 0.65]
FORMULAS = [
    "y ~ s(x, b=12)",
    "y ~ x",
    "y ~ 0 + x + I(x**2) + z",
    "y ~ x + I(x**2) + z",
    "y ~ x * C(g) + z",
    "y ~ x * z + g",
    "y ~ np.log(x) + circ(z, period=10)",
    "y ~ I(x > 4) + x + z",
    "y ~ s(x, b=6) + s(z, b=5) + C(g)",
    "y ~ s(x, b=5, by=g) + s(z, b=4, by=g) + g",
    "y ~ s(x, b=6) + x:z + z",
    "y ~ s(np.log(x), b=6) + s(z, b=4, period=10)",
    "y ~ s(x, b=6, by=(z > 5))",
    "y ~ s(x, b=4, by=C(g)) + g",
]


def everywhere(data, points=(301, 41)):
    axes = {
        n: np.linspace(data[n].min(), data[n].max(), k)
        for n, k in zip("xz", points, strict=True)
    }
    return pd.MultiIndex.from_product(
        [*axes.values(), list("abc")], names=[*axes, "g"]
    ).to_frame(index=False)


def unrepaired(res, new):
    """The fitted functions themselves, before predict() enforces anything."""
    fit = res._curves
    return fit.basis.evaluate(res._rows(new).predictors, fit.coefficients.T)


def quantiles(formula, data, levels=LEVELS, lam=0.01, **options):
    return SplineQuantile.from_formula(formula, data, quantiles=levels, **options).fit(
        lam=lam, kappa=0
    )


@pytest.mark.parametrize("formula", FORMULAS)
def test_order_and_bounds_hold_at_every_combination(formula, pinched):
    res = quantiles(formula, pinched, bounds=(-0.5, 1.0))
    values = unrepaired(res, everywhere(pinched))
    gap = np.diff(values).min()
    assert res.converged and not res.crossing.crossed
    assert values.min() > -0.5 - 1e-6 and values.max() < 1 + 1e-6
    assert 0 <= res.crossing.min_gap <= gap + 1e-9 < res.crossing.min_gap + 2e-3


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ x + I(x**2) + z",
        "y ~ x * C(g) + z",
        "y ~ x * z + g",
        "y ~ s(x, b=3) + x:z + z",
        "y ~ s(x, b=3, by=g) + z",
    ],
)
def test_constraints_cost_no_more_than_they_must(formula, pinched):
    """Compare with the linear programme that is constrained only on a grid."""
    res = quantiles(formula, pinched, levels=[0.3], lam=0, bounds=(-0.3, None))
    basis, n = res._curves.basis, len(pinched)
    design = basis.matrix(res._frame.predictors).toarray()
    grid = basis.matrix(res._rows(everywhere(pinched, (60, 2))).predictors).toarray()
    cost = np.concatenate([np.zeros(basis.size), np.full(n, 0.3), np.full(n, 0.7)])
    exact = linprog(
        cost,
        np.pad(-grid, ((0, 0), (0, 2 * n))),
        np.full(len(grid), 0.3),
        np.hstack([design, np.eye(n), -np.eye(n)]),
        pinched["y"],
        [(None, None)] * basis.size + [(0, None)] * (2 * n),
    )
    assert len(res.crossing.active)
    # Bernstein coefficients on three pieces are the paper's own, coarser, condition.
    assert (
        exact.fun - 1e-6
        <= res.objective
        < exact.fun * (1.05 if "by=" in formula else 1.001)
    )


def test_a_formula_undefined_between_its_rows_still_keeps_order(pinched):
    data = pinched[pinched["x"] > pinched["z"]]
    res = quantiles("y ~ np.log(x - z) + x", data)
    assert np.diff(unrepaired(res, data)).min() >= -1e-12
    assert any("stricter than it need be" in note.message for note in res._notes())


def test_crossing_reports_where_and_whether_it_mattered(pinched):
    formula, grid = "y ~ s(x, b=12)", everywhere(pinched, (4001, 1))
    held = quantiles(formula, pinched, [0.48, 0.52]).crossing
    free = quantiles(formula, pinched, [0.48, 0.52], non_crossing=False)
    gap = np.diff(free.predict(grid))[:, 0]
    assert held.would_cross and not held.crossed and free.crossing.crossed
    assert gap.min() - 1e-5 < free.crossing.min_gap <= gap.min()
    assert np.diff(free.predict({"x": [free.crossing.at]})) == pytest.approx(
        free.crossing.min_gap
    )
    inside = held.active["left"].le(free.crossing.at) & held.active["right"].ge(
        free.crossing.at
    )
    assert inside.any() and held.between == (0.48, 0.52)


def test_an_idle_constraint_costs_no_second_fit(pinched, monkeypatch):
    res = quantiles("y ~ s(z, b=3)", pinched, [0.1, 0.9], lam=10)
    monkeypatch.setattr("modalreg.curves.estimate.solve", None)
    assert res.crossing.active.empty and not res.crossing.would_cross


def test_min_width_alone_does_not_count_as_crossing(pinched):
    res = ModalInterval.from_formula("y ~ s(z, b=3)", pinched, min_width=3).fit(lam=10)
    assert res.crossing.min_gap == pytest.approx(3) and res.crossing.min_gap >= 3
    assert len(res.crossing.active) and not res.crossing.would_cross


def test_places_on_a_date_axis_are_dates(pinched):
    crossing = quantiles("y ~ s(when, b=12)", pinched).crossing
    assert (
        pinched["when"].min() - pd.Timedelta("1s") <= crossing.at <= pinched["when"].max()
    )
    assert crossing.active["left"].dt.tz == pinched["when"].dt.tz


@given(st.integers(0, 10**6), st.sampled_from([3, 5]), st.sampled_from([0, 0.4]))
def test_a_band_never_crosses_between_or_beyond_the_data(seed, degree, width):
    rng = np.random.default_rng(seed)
    x = rng.uniform(0, 10, 60)
    data = {"x": x, "y": np.sin(x) + 0.1 * x * rng.standard_t(3, 60)}
    model = ModalInterval.from_formula(
        "y ~ s(x, b=4, degree=degree)",
        data,
        coverage=0.2,
        min_width=width,
        bounds=(-2, 2),
    )
    res = model.fit(method="empirical", lam=1e-3)
    lower, upper = res.splines
    between, far = np.linspace(x.min(), x.max(), 3001), {"x": np.linspace(-40, 50, 3001)}
    assert (upper(between) - lower(between)).min() >= width - 1e-13
    with pytest.warns(ExtrapolationWarning, match=r"s\(x\)"):
        level = res.predict(far)
    for band in (level, res.predict(far, extrapolate="linear")):
        assert (band["upper"] - band["lower"]).min() >= max(width - 1e-13, 0)
        assert band["lower"].min() >= -2 and band["upper"].max() <= 2


def test_extrapolation_rules(pinched):
    res = quantiles("y ~ s(x, b=4) + z", pinched, [0.5])
    new = {"x": [5, 5, 30, 31, 32, np.nan], "z": [5, 50, 5, 5, 5, 5]}
    assert (
        res.predict(new, extrapolate="nan")[0.5].isna().tolist() == [False] + [True] * 5
    )
    steps = res.predict(new, extrapolate="linear")[0.5].diff()
    assert steps[3] == pytest.approx(steps[4]) and steps[3] != 0
    with pytest.warns(ExtrapolationWarning, match="3 rows"):
        assert res.predict(new)[0.5][2:5].nunique() == 1
    with pytest.raises(ValueError, match=r"4 rows .* s\(x\) .* and z"):
        res.predict(new, extrapolate="raise")
    with pytest.raises(ValueError, match="Did you mean 'linear'"):
        res.predict(new, extrapolate="lineer")


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ s(x, b=3)",
        "y ~ x",
        "y ~ s(np.log(x), b=5)",
        "y ~ s(x, b=4, by=g) + z",
        "y ~ s(x, b=5) + s(z, b=4) + g",
    ],
)
@pytest.mark.parametrize(
    "ceiling",
    [
        lambda x: 0.7 + np.sin(2 * x) / 3,
        lambda x: abs(x - 4.321) / 4,
        lambda x: 1 if x < 7.1 else 0.2,
    ],
    ids=["wave", "corner", "step"],
)
def test_a_function_bound_holds_between_the_rows_and_is_reached(
    formula, ceiling, pinched
):
    pinched = pinched.assign(y=pinched["y"] - 0.5)
    res = quantiles(formula, pinched, [0.1, 0.95], bounds=(None, ceiling))
    grid = everywhere(pinched, (1001, 21))
    room = np.vectorize(ceiling, otypes=[float])(grid["x"]) - unrepaired(res, grid)[:, 1]
    assert -3e-3 < room.min() < 0.01
    assert "upper bound" in set(res.crossing.active["constraint"])


@pytest.mark.filterwarnings("ignore:600 rows are too few")
def test_saturation_bounds_the_band_under_every_rule(weather):
    saturation = datasets.saturation_vapor_pressure
    model = ModalInterval.from_formula(
        "vapor ~ s(temp, b=6)", weather, coverage=0.99, bounds=(0, saturation)
    )
    res = model.fit(method="empirical", lam=1.0)
    inside, wide = (
        np.linspace(weather["temp"].min(), weather["temp"].max(), 5001),
        np.linspace(-60, 60, 501),
    )
    assert -1e-8 < (saturation(inside) - res.splines[1](inside)).min() < 1e-3
    with pytest.warns(ExtrapolationWarning):
        level = res.predict({"temp": wide})
    for band in (level, res.predict({"temp": wide}, extrapolate="linear")):
        assert (band["upper"] <= saturation(wide)).all()
        assert (band["lower"] >= 0).all() and (band["lower"] <= band["upper"]).all()


def test_a_bound_may_take_several_columns_by_name(pinched):
    def floor(g, x):
        return np.where(g == "b", 0.5, -0.1 * x)

    res = quantiles("y ~ s(x, b=5) + z + g", pinched, [0.3], bounds=(floor, None))
    grid = everywhere(pinched)
    assert (
        -1e-7 < (unrepaired(res, grid)[:, 0] - floor(grid["g"], grid["x"])).min() < 1e-3
    )


def test_a_saved_fit_asks_for_its_own_bound_and_no_other(pinched, tmp_path):
    def ceiling(x):
        return 1 + 0.1 * x

    res = quantiles("y ~ s(x, b=5)", pinched, bounds=(None, ceiling))
    res.save(tmp_path / "fit")
    with pytest.raises(ValueError, match="ceiling"):
        modalreg.load(tmp_path / "fit")
    with pytest.raises(ValueError, match="ceiling"):
        modalreg.load(tmp_path / "fit", functions={"ceiling": lambda x: 2 + 0 * x})
    loaded = modalreg.load(tmp_path / "fit", functions={"ceiling": ceiling})
    pd.testing.assert_frame_equal(loaded.predict(), res.predict())


def test_admm_meets_the_constraints_of_an_additive_formula(pinched):
    model = ModalInterval.from_formula(
        "y ~ s(x, b=5) + s(z, b=3) + g",
        pinched,
        min_width=0.3,
        bounds=(-1, lambda x: 1 + 0.1 * x),
    )
    res, grid = model.fit(lam=1.0, solver="admm"), everywhere(pinched)
    values = unrepaired(res, grid)
    assert res.objective == pytest.approx(model.fit(lam=1.0).objective, rel=1e-4)
    assert res.crossing.min_gap >= 0.3 and values.min() > -1 - 1e-7
    assert (values[:, 1] < 1 + 0.1 * grid["x"] + 1e-7).all()


def test_each_smooth_keeps_its_own_shape(pinched):
    formula = "y ~ s(x, b=6, by=g, shape='increasing')"
    formula += " + s(z, b=6, shape=['decreasing', 'convex'])"
    with pytest.warns(ExtrapolationWarning, match="for a"):
        values = quantiles(formula, pinched).predict(everywhere(pinched))
    values = values.to_numpy().reshape(301, 41, 3, -1)
    assert np.diff(values, axis=0).min() > -1e-8 and np.diff(values, axis=1).max() < 1e-8
    assert np.diff(values, 2, axis=1).min() > -1e-8


@given(
    st.sampled_from([1e-9, 1, 1e9]), st.sampled_from([0, 1e9]), st.sampled_from([0, 1e9])
)
def test_units_and_origins_move_an_additive_fit_and_no_more(
    pinched, scale, y_origin, z_origin
):
    def fit(scale, y_origin, z_origin):
        data = pinched.assign(
            y=scale * (pinched["y"] + y_origin), z=pinched["z"] + z_origin
        )
        bounds = (lambda x: scale * (y_origin - 0.1 * x), scale * (y_origin + 1))
        res = quantiles(
            "y ~ s(x, b=5) + z * g",
            data.iloc[::-1] if z_origin else data,
            lam=1 / scale,
            bounds=bounds,
        )
        return res.objective / scale

    assert fit(scale, y_origin, z_origin) == pytest.approx(fit(1, 0, 0), rel=1e-5)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ s(x)", {"bounds": (2, 1)}, "lower must lie below"),
        ("y ~ s(x)", {"bounds": (1, 1)}, "lower must lie below"),
        ("y ~ s(x)", {"bounds": (0, 1), "min_width": 2}, "min_width=2 contradicts"),
        ("y ~ s(x)", {"bounds": (lambda x: x, 5)}, "at x = 9"),
        ("y ~ s(x)", {"bounds": (np.nan, 1)}, "finite"),
        (
            "y ~ s(x)",
            {"bounds": (None, lambda x: np.log(x - 5))},
            "not a finite number at x =",
        ),
        (
            "y ~ s(x)",
            {"bounds": (None, lambda x: math.log("x"))},
            "upper bound f.x. failed",
        ),
        ("y ~ s(x)", {"min_width": -1}, "zero or more"),
        ("y ~ s(x) + z", {"bounds": (None, lambda t: t)}, "Name its arguments"),
        (
            "y ~ s(x, shape='decreasing')",
            {"bounds": (lambda x: x - 8, lambda x: x)},
            r"shape of s\(x\) .* contradict",
        ),
        ("y ~ x", {"bounds": (np.sin, lambda x: np.sin(x) + 1)}, "contradict"),
        ("circ(y) ~ s(x)", {}, "Multimodal"),
        ("y ~ g", {"weights": "density"}, "numeric predictor"),
    ],
)
def test_contradictions_are_clear_errors(formula, options, message, pinched):
    with pytest.raises(ValueError, match=message):
        ModalInterval.from_formula(formula, pinched, **options).fit(lam=1.0)


def test_bounds_must_be_a_pair(pinched):
    with pytest.raises(TypeError, match="pair"):
        ModalInterval.from_formula("y ~ s(x)", pinched, bounds=0)
