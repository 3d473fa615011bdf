"""Extreme levels, small samples, and z-scores beyond the curves."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ndtr, ndtri

from modalreg import SplineQuantile
from modalreg.quantile.extremes import supported_levels

GRID = np.linspace(0.05, 0.95, 30)
pytestmark = pytest.mark.filterwarnings("ignore:.*outside the fitted range")


def line(n, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.random(n)
    return pd.DataFrame({"x": x, "y": 5 * x + rng.normal(size=n)})


def fit(data, levels, formula="y ~ s(x)", **options):
    return SplineQuantile.from_formula(formula, data, quantiles=levels, **options).fit()


def share_outside(res):
    return (
        1 - np.diff(ndtr(res.predict({"x": GRID}).to_numpy() - 5 * GRID[:, None])).mean()
    )


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.floats(1, 1e6), st.floats(1, 100))
def test_supported_levels_keep_their_order(size, edf):
    tails = np.geomspace(1e-6, 0.499, 200)
    levels = supported_levels(np.r_[tails, 0.5, 1 - tails[::-1]], size, edf)
    assert (np.diff(levels) >= 0).all() and levels[0] > 0 and levels[200] == 0.5


def test_a_more_extreme_level_gives_a_wider_range_and_a_warning():
    fits = [fit(line(120), [0.05, 0.95])]
    for level in 0.01, 0.001, 1e-5:
        with pytest.warns(UserWarning, match="extrapolated .* can reach about 0.9"):
            fits.append(fit(line(120), [level, 1 - level]))
    assert (np.diff([np.diff(res.predict()) for res in fits], axis=0) > 0).all()
    assert share_outside(fits[2]) < 0.01
    with pytest.warns(UserWarning, match="extrapolated"):
        again = fits[2].model.fit(lam=fits[2].lam, kappa=fits[2].kappa)
    np.testing.assert_allclose(again.predict(), fits[2].predict())


def test_outer_curves_hold_their_share_of_new_rows_in_small_samples():
    fits = [fit(line(50, seed), [0.05, 0.95]) for seed in range(16)]
    plain = [res.model.fit(lam=float(res.lam), kappa=res.kappa) for res in fits]
    adjusted, published = (
        np.mean(list(map(share_outside, each))) for each in (fits, plain)
    )
    # The standard error of either mean is about 0.015.
    assert abs(adjusted - 0.1) < 0.03 and adjusted < published - 0.02


def test_a_curve_on_a_floor_stays_there():
    data = line(150).assign(y=lambda d: (d.y - 4 * d.x).clip(0))
    with pytest.warns(UserWarning, match="Fewer than 5 rows"):
        res = SplineQuantile.from_formula("y ~ s(x)", data, quantiles=0.005).fit()
    np.testing.assert_allclose(res.predict()[0.005], 0, atol=1e-6)


@pytest.fixture(scope="module")
def chart():
    return fit(line(3000), [0.1, 0.5, 0.88, 0.9])


def test_zscores_of_a_normal_response_are_its_residuals(chart):
    data, scores = line(3000), chart.zscore()
    np.testing.assert_allclose(scores, data.y - 5 * data.x, atol=0.1, rtol=0.08)
    level = chart.percentile()["level"].dropna()
    np.testing.assert_allclose(scores[level.index], ndtri(level))


def test_the_tails_go_straight_on_from_a_curve_half_a_score_inwards(chart):
    low, median, _, high = chart.predict({"x": [0.5]}).iloc[0]
    y = [2 * low - median, 3 * high - 2 * median, np.nan, 0]
    new = pd.DataFrame({"x": [0.5, 0.5, 0.5, 9], "y": y}, index=list("dcba"))
    scores = chart.zscore(new, extrapolate="nan")
    np.testing.assert_allclose(scores, ndtri(0.9) * np.array([-2, 3, np.nan, np.nan]))
    assert scores.index.equals(new.index)


def test_zscores_are_on_the_scale_of_the_link(chart):
    res = fit(line(3000).assign(y=lambda d: np.exp(d.y)), chart.quantiles, link="log")
    np.testing.assert_allclose(res.zscore(), chart.zscore(), atol=1e-3)
    assert -np.inf < res.zscore({"x": [0.5], "y": [0]}).item() < -10


@pytest.mark.parametrize("levels", [[0.5], [0.1, 0.2], [0.1, 0.5, 0.9]])
def test_zscores_are_finite_and_rise_where_curves_coincide(levels):
    res = fit(line(300).assign(y=lambda d: (d.y - 3.5).clip(0)), levels)
    for x in 0.02, 0.9:
        scores = res.zscore({"x": np.full(50, x), "y": np.linspace(-3, 9, 50)})
        assert np.isfinite(scores).all() and (np.diff(scores) > 0).all()


def test_the_worm_plot_shows_where_a_straight_fit_misses():
    data = line(2000).assign(y=lambda d: d.y + 3 * (d.x > 0.75))
    ax = fit(data, [0.1, 0.5, 0.9], "y ~ x").plot_diagnostics().axes[0]
    worms = [each.get_ydata() for each in ax.lines if " to " in each.get_label()]
    assert len(worms) == 4 and worms[2].mean() < -0.3 and worms[3].mean() > 0.3


def test_nine_crowded_levels_are_all_labelled_apart():
    data = line(400).assign(y=lambda d: (d.y - 5 * d.x) * (1.01 - d.x))
    ax = fit(data, np.arange(1, 10) / 10).plot()
    places = {text.get_text(): text.xyann[1] for text in ax.texts}
    heights = [places[f"{level}%"] for level in range(10, 100, 10)]
    assert np.diff(heights).min() > 0.03 * np.ptp(ax.get_ylim())


def test_a_point_mass_does_not_stretch_the_other_tail():
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, 150)
    y = np.maximum(2 * x**2 - 0.5 + 0.5 * rng.normal(size=150), 0)
    with pytest.warns(UserWarning, match="extrapolated"):
        top = fit({"x": x, "y": y}, [0.5, 0.995]).predict()[0.995]
    assert np.abs(top - (2 * x**2 - 0.5 + 0.5 * ndtri(0.995))).mean() < 1
