from unittest import mock

import numpy as np
import pandas as pd
import pytest
from scipy import signal

import modalreg
from modalreg import ModalInterval, datasets
from modalreg.interval import pilot
from modalreg.smoothing import location_scale, tuning

FORMULA = "y ~ s(x, range=(0, 10))"
GRID = pd.DataFrame({"x": np.linspace(0, 10, 201)})


def held(res, data):
    band = res.predict(data)
    return data.y.between(band.lower, band.upper)


@pytest.mark.parametrize("method", ["adaptive", "empirical"])
@pytest.mark.parametrize("formula", [FORMULA, "y ~ s(x) + s(z)", "y ~ x"])
def test_the_chosen_lam_reproduces_the_fit(skewed, formula, method):
    data = skewed.assign(z=np.random.default_rng(0).normal(size=len(skewed)))
    model = ModalInterval.from_formula(formula, data)
    res = model.fit(method=method)
    again = model.fit(method=method, lam=res.lam)
    pd.testing.assert_frame_equal(again.predict(), res.predict(), check_exact=True)
    assert again.tuning.empty


def test_tuning_shows_that_the_least_score_was_chosen(fitted):
    tuning = fitted.tuning
    best = tuning.loc[tuning.groupby("curve").score.idxmin()]
    assert best.chosen.all() and tuning.chosen.sum() == 2
    assert tuple(best.lam) == fitted.lam


@pytest.mark.parametrize(
    ("options", "arguments", "message"),
    [
        ({"coverage": 50}, {}, "pass 0.5"),
        ({"coverage": 1}, {}, "between 0 and 1"),
        ({"bounds": (0, 1), "min_width": 2}, {}, "contradicts"),
        ({"subset": np.arange(1000) < 6}, {}, "10"),
        ({}, {"method": "emprical"}, "Did you mean 'empirical'"),
        ({}, {"lam": -1}, "zero or more"),
        ({}, {"lam": "cv"}, "'auto' or a number"),
        ({}, {"solver": "lp"}, "'qp' or 'admm'"),
    ],
)
def test_bad_settings_are_refused(skewed, options, arguments, message):
    with pytest.raises(ValueError, match=message):
        ModalInterval.from_formula(FORMULA, skewed, **options).fit(**arguments)


def test_score_is_the_share_inside_and_the_mean_width(fitted):
    new = datasets.simulate_interval(3, 300, random_state=5)
    band = fitted.predict(new)
    expected = [held(fitted, new).mean(), (band.upper - band.lower).mean()]
    with_gap = pd.concat([new, pd.DataFrame({"x": [1.0], "y": [np.nan]})])
    np.testing.assert_allclose(fitted.score(with_gap), expected)
    in_bins = np.average(fitted.bins.coverage, weights=fitted.bins.n)
    assert fitted.score()["coverage"] == pytest.approx(in_bins)
    with pytest.raises(ValueError, match="no complete row"):
        fitted.score(new.head(0))


@pytest.mark.parametrize("shrink", [0.05, 3.0])
def test_calibration_holds_the_conformal_rank_within_all_limits(skewed, shrink):
    model = ModalInterval.from_formula(FORMULA, skewed, bounds=(0, None), min_width=0.02)
    res, holdout = model.fit(), datasets.simulate_interval(3, 199, random_state=6)
    before = res.predict(GRID)
    middle = res.predict(holdout).mean(axis=1)
    holdout["y"] = np.abs(middle + shrink * (holdout.y - middle))
    calibrated = res.calibrate(holdout)
    assert type(calibrated) is type(res) and res.predict(GRID).equals(before)
    assert 100 <= held(calibrated, holdout).sum() <= (100 if shrink > 1 else 130)
    band = calibrated.predict(GRID)
    widths = band.upper - band.lower
    assert band.lower.min() >= 0 and widths.min() >= 0.02 - 1e-12
    assert calibrated.crossing.min_gap == pytest.approx(widths.min(), abs=0.02)
    assert calibrated.calibrate(holdout).predict(GRID).equals(band)


def test_calibration_mends_coverage_on_average(fitted):
    def shifted(n, seed):
        return datasets.simulate_interval(5, n, random_state=seed)

    fresh = shifted(2000, 99)
    shares = [held(fitted.calibrate(shifted(99, k)), fresh).mean() for k in range(30)]
    assert held(fitted, fresh).mean() < 0.4
    assert np.mean(shares) == pytest.approx(0.5, abs=0.03)


def test_a_calibrated_result_shows_and_keeps_its_offset(fitted, tmp_path):
    calibrated = fitted.calibrate(datasets.simulate_interval(5, 99))
    band = calibrated.predict(GRID)
    np.testing.assert_allclose(calibrated.splines[1](GRID.x), band.upper)
    assert "Calibrated on 99 held-out rows" in str(calibrated.summary())
    calibrated.save(tmp_path / "fit.zip")
    assert modalreg.load(tmp_path / "fit.zip").predict(GRID).equals(band)


def test_calibration_refuses_what_cannot_give_a_guarantee(skewed):
    res = ModalInterval.from_formula(
        FORMULA, skewed, coverage=0.9, bounds=(0, None)
    ).fit()
    with pytest.raises(ValueError, match="at least 9"):
        res.calibrate(skewed.head(8))
    with pytest.raises(ValueError, match="outside bounds"):
        res.calibrate(skewed.assign(y=-1.0))


@pytest.mark.parametrize(
    "formula", ["vapor ~ s(temp, b=10)", "temp ~ s(time)", "vapor ~ s(temp, by=station)"]
)
def test_the_summary_fits_on_about_one_screen(formula):
    weather = datasets.load_weather().iloc[::9]
    lines = str(ModalInterval.from_formula(formula, weather).summary()).splitlines()
    assert len(lines) <= 45 and max(map(len, lines)) <= 80
    assert any({"p_low", "p_up_used", "coverage"} <= set(line.split()) for line in lines)


def test_the_summary_of_several_terms_gives_the_coverage_along_each(skewed):
    data = skewed.assign(g=np.resize(list("abc"), len(skewed)))
    res = ModalInterval.from_formula("y ~ s(x, b=5) + g", data).fit()
    by_group = held(res, data).groupby(data.g).mean()
    lines = [line.split() for line in str(res.summary()).splitlines()]
    shown = [line[1:] for line in lines if line[:1] == ["g"]][-1]
    np.testing.assert_allclose(np.float64(shown), by_group.agg(["min", "max"]), atol=0.02)


def test_dates_and_numbers_share_the_table_of_bins():
    weather = datasets.load_weather().iloc[::40]
    res = ModalInterval.from_formula("vapor ~ s(time) + temp + station", weather).fit()
    first = res.bins.groupby("term").first()
    assert isinstance(first.x_left["s(time)"], pd.Timestamp)
    assert first.x_left["temp"] == weather.temp.min() and first.group["station"] == "EWR"
    assert len(res.plot_diagnostics().axes) == 8


def test_the_plot_draws_the_bins_on_request(fitted):
    plain, binned = fitted.plot(), fitted.plot(bins=True)
    assert len(binned.lines) == len(plain.lines) + 2
    np.testing.assert_array_equal(binned.lines[-1].get_ydata(), fitted.bins.y_up)


def test_the_diagnostics_show_levels_coverage_width_and_lam(fitted):
    panels = fitted.plot_diagnostics().axes
    assert [ax.get_title() for ax in panels] == [
        "Levels",
        "Coverage",
        "Width",
        "Choice of λ",
    ]
    np.testing.assert_array_equal(panels[0].lines[1].get_ydata(), fitted.bins.p_low_used)
    assert panels[3].lines[1].get_xdata()[0] == fitted.lam[0]


def test_computed_categories_are_named_after_their_columns(skewed):
    bins = ModalInterval.from_formula("y ~ C(x > 5)", skewed).fit().bins
    assert bins.group.tolist() == ["reference", "C(x > 5)[T.True]"]
    assert bins.n[1] == (skewed.x > 5).sum()


def test_calibration_starts_from_the_band_that_predict_shows():
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 10, 300)
    res = ModalInterval.from_formula("y ~ x", {"x": x, "y": rng.normal(0, 11 - x)}).fit()
    beyond = pd.DataFrame({"x": rng.uniform(20, 30, 99), "y": rng.normal(size=99)})
    assert np.ptp(res.predict(beyond), axis=1).max() == 0  # The lines have met.
    assert held(res.calibrate(beyond), beyond).sum() == 50


@pytest.mark.parametrize("unit", [1e-30, 1e18, 1e58])
def test_the_choice_of_lam_is_free_of_the_units_of_y(fitted, skewed, unit):
    res = ModalInterval.from_formula(FORMULA, skewed.assign(y=skewed.y * unit)).fit()
    np.testing.assert_allclose(np.multiply(res.lam, unit), fitted.lam, rtol=1e-6)


def test_the_summary_shows_each_bins_interval_where_there_is_room(fitted):
    header = next(row for row in str(fitted.summary()).splitlines() if "x_left" in row)
    assert header.split() == list(fitted.bins)


def test_the_summary_shows_slopes_and_where_straight_edges_miss():
    weather = datasets.load_weather().iloc[::9]
    straight = ModalInterval.from_formula("vapor ~ temp", weather).fit()
    text = " ".join(str(straight.summary()).split())
    slopes = text.partition("Coefficients")[2].partition(" temp ")[2].split()[:4:2]
    np.testing.assert_allclose(np.float64(slopes), straight.params.loc["temp"], atol=0.01)
    worst = straight.bins.loc[straight.bins.coverage.idxmin()]
    assert (
        f"only {worst.coverage:.0%} of vapor where temp is {worst.x_left:.4g} to" in text
    )
    smooth = ModalInterval.from_formula("vapor ~ s(temp)", weather)
    assert "holds only" not in str(smooth.summary())


@pytest.mark.parametrize("memory", [0.0, 0.9])
def test_the_summary_notes_dependence_along_time(memory):
    noise = np.random.default_rng(0).normal(size=1000)
    series = {
        "day": pd.date_range("2020-01-01", periods=1000),
        "y": signal.lfilter([1], [1, -memory], noise),
    }
    text = str(ModalInterval.from_formula("y ~ s(day)", series).summary())
    assert ("neighbours in day" in text) == bool(memory)


def test_lam_is_chosen_from_a_grid(fitted):
    grid = [1e6, fitted.lam[0], fitted.lam[1], 0]
    res = fitted.model.fit(grid=grid)
    assert res.lam == fitted.lam and set(res.tuning.value) == set(grid)
    assert list(res.tuning)[:4] == ["parameter", "value", "score", "chosen"]
    assert len(res.plot_diagnostics().axes) == 4
    assert fitted.model.fit(grid=[3.0]).lam == (3.0, 3.0)
    with pytest.raises(ValueError, match="but lam is given"):
        fitted.model.fit(lam=1.0, grid=grid)


def test_the_pilot_is_fitted_once(fitted):
    spy = mock.Mock(wraps=location_scale)
    with (
        mock.patch.object(pilot, "location_scale", spy),
        mock.patch.object(tuning, "location_scale", spy),
    ):
        fitted.model.fit()
    assert spy.call_count == 1
