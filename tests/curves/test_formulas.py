import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from matplotlib.dates import ConciseDateFormatter

import modalreg
from modalreg import ModalInterval, SplineQuantile, datasets

# Each formula, its response, and the predictors along its panels.
FORMULAS = {
    "vapor ~ temp": ["temp"],
    "vapor ~ s(temp) + s(wind_speed) + C(station)": ["temp", "wind_speed", "station"],
    "vapor ~ s(temp, by=station)": ["temp"],
    "temp ~ s(hour, period=24)": ["hour"],
    "np.log(vapor) ~ s(time)": ["time"],
    "vapor ~ C(station)": ["station"],
}
MODELS = {
    "interval": lambda formula, data, **options: ModalInterval.from_formula(
        formula, data, **options
    ),
    "quantile": lambda formula, data, **options: SplineQuantile.from_formula(
        formula, data, quantiles=[0.25, 0.5, 0.75], **options
    ),
}
both_models = pytest.mark.parametrize("make", MODELS.values(), ids=MODELS)


@both_models
@pytest.mark.parametrize("formula", FORMULAS)
def test_formula_fits_summarises_plots_and_reloads(make, formula, weather, tmp_path):
    res = make(formula, weather).fit()
    fitted, y = res.predict().to_numpy(), res.model.endog
    assert res.converged and not res.crossing.crossed
    assert np.mean((fitted[:, 0] <= y) & (y <= fitted[:, -1])) == pytest.approx(
        0.5, abs=0.07
    )
    text = str(res.summary())
    assert max(map(len, text.splitlines())) <= 80
    if "+" in formula:
        assert all(f"\n{term} " in text for term in formula.split(" ~ ")[1].split(" + "))
    assert [ax.get_xlabel() for ax in res.plot().figure.axes] == FORMULAS[formula]
    res.save(tmp_path / "fit")
    loaded = modalreg.load(tmp_path / "fit")
    assert str(loaded.summary()) == text
    pd.testing.assert_frame_equal(loaded.predict(weather), res.predict())


def test_straight_quantiles_are_those_of_statsmodels(weather):
    formula = "vapor ~ temp + wind_speed + C(station)"
    res = SplineQuantile.from_formula(formula, weather, quantiles=[0.37]).fit()
    expected = smf.quantreg(formula, weather).fit(0.37, p_tol=1e-9, max_iter=5000).params
    np.testing.assert_allclose(res.params[0.37][expected.index], expected, atol=2e-3)


def test_groups_are_separate_fits(weather):
    formula = "vapor ~ s(temp, b=5, range=(-15, 40){})"
    joint = MODELS["quantile"](formula.format(", by=station"), weather).fit(
        lam=3, kappa=1
    )
    parts = {
        name: MODELS["quantile"](formula.format(""), rows).fit(lam=3, kappa=1)
        for name, rows in weather.groupby("station")
    }
    assert joint.objective == pytest.approx(
        sum(part.objective for part in parts.values())
    )
    assert joint.splines["JFK"][1](10.0) == pytest.approx(
        parts["JFK"].splines[1](10.0), abs=1e-3
    )
    legend = joint.plot().get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["EWR", "JFK", "LGA"]
    with pytest.raises(ValueError, match="'BOS'"):
        joint.predict({"temp": [3], "station": ["BOS"]})


@both_models
def test_a_periodic_fit_is_smooth_across_midnight(make, weather):
    res = make("temp ~ s(hour, period=24)", weather).fit(lam=1.0)
    np.testing.assert_allclose(
        res.predict({"hour": [24, 49, -2]}), res.predict({"hour": [0, 1, 22]})
    )
    for order in range(3):
        assert res.splines[0](24 - 1e-9, order) == pytest.approx(
            res.splines[0](1e-9, order), abs=1e-6
        )


def test_params_and_splines_add_up_to_the_prediction(weather):
    res = MODELS["quantile"](
        "vapor ~ s(temp) + s(hour, by=station) + wind_speed", weather
    ).fit(lam=10, kappa=0)
    total = (
        res.params[0.5]["Intercept"]
        + res.params[0.5]["wind_speed"] * weather["wind_speed"]
    )
    by_hour = res.splines["s(hour, by=station)"]
    total += [float(by_hour[row.station][1](row.hour)) for row in weather.itertuples()]
    warmth = res.splines["s(temp)"][1](weather["temp"])
    np.testing.assert_allclose(total + warmth, res.predict()[0.5])
    assert warmth.mean() == pytest.approx(0, abs=1e-9)


def test_each_smooth_has_its_own_lam(weather):
    model = ModalInterval.from_formula("vapor ~ s(temp) + s(wind_speed)", weather)
    res = model.fit(lam={"temp": (1, 2), "s(wind_speed)": 1e12})
    assert res.lam == {"s(temp)": (1, 2), "s(wind_speed)": (1e12, 1e12)}
    assert (
        abs(res.splines["s(wind_speed)"][0](5.0, 2))
        < 1e-8
        < abs(res.splines["s(temp)"][0](5.0, 2))
    )
    assert model.fit(lam=res.lam).objective == res.objective
    for lam, message in [
        ({"temp": 1}, r"no value for s\(wind_speed\)"),
        ({"s(tmp)": 1}, r"Did you mean 's\(temp\)'"),
        ([1, 2, 3], "one for each of the 2 curves"),
        (-1, "zero or more"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.fit(lam=lam)


def test_kappa_draws_straight_lines_parallel(weather):
    model = MODELS["quantile"]("vapor ~ temp", weather, non_crossing=False)
    assert (
        np.ptp(model.fit(kappa=1e8).params.loc["temp"])
        < 1e-4
        < np.ptp(model.fit(kappa=0).params.loc["temp"])
    )


def test_plot_draws_dates_limits_and_one_term(pinched):
    res = MODELS["interval"]("y ~ s(when, b=4) + z", pinched).fit(lam=1e4)
    ax = res.plot(limits={"n_boot": 4, "alpha": 0.1}, line_kws={"color": "red"})
    assert isinstance(ax.xaxis.get_major_formatter(), ConciseDateFormatter)
    assert ax.get_legend().get_texts()[-1].get_text() == "90% pointwise limits"
    assert ax.lines[0].get_color() == "red"
    assert [line.get_linestyle() for line in ax.lines].count(":") == 4
    alone = res.plot(term="z")
    held = {
        "z": alone.lines[0].get_xdata(),
        "when": pinched["when"].sort_values().iloc[59],
    }
    np.testing.assert_allclose(alone.lines[0].get_ydata(), res.predict(held)["lower"])
    assert len(alone.figure.axes) == 1


def test_plot_draws_a_function_bound_without_stretching_the_axis(weather):
    bounds = (0, datasets.saturation_vapor_pressure)
    ax = (
        MODELS["quantile"]("vapor ~ s(temp)", weather, bounds=bounds)
        .fit(lam=9, kappa=0)
        .plot()
    )
    assert ax.lines[-1].get_label() == "upper bound"
    assert ax.get_ylim()[1] < 1.1 * weather["vapor"].max() < max(ax.lines[-1].get_ydata())
    assert ax.texts[0].get_text() == "50%"
