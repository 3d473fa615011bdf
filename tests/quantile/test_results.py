"""Percentiles, scores, the summary and the plots of quantile curves."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks.quantile_designs import OTHERS
from modalreg import SplineQuantile
from modalreg.quantile.percentiles import locate

DESIGN = OTHERS["parallel, normal"]
LEVELS = [0.05, 0.25, 0.5, 0.75, 0.95]


@pytest.fixture(scope="module")
def res():
    data = DESIGN.sample(2000, 0)
    return SplineQuantile.from_formula(
        "y ~ s(x, range=(-1, 1))", data, quantiles=LEVELS
    ).fit()


def test_normal_scores_are_interpolated():
    y, levels = np.linspace(-1.6, 1.6, 9), np.array(LEVELS)
    level, side = locate(y, np.tile(stats.norm.ppf(levels), (9, 1)), levels, 0.0)
    np.testing.assert_allclose(level, stats.norm.cdf(y))
    assert not side.any()


def test_ties_crossing_and_a_lone_curve():
    curves = np.array([[0.0, 1, 1, 1, 2], [2, 1, 0, -1, -2], [1, 1, 1, 1, 1]])
    level, _ = locate(np.ones(3), curves, np.array(LEVELS), 1e-9)
    np.testing.assert_allclose(level, [0.5, 0.75, 0.5])
    level, side = locate(np.arange(3.0), np.ones((3, 1)), np.array([0.3]), 0.0)
    np.testing.assert_array_equal(level, [np.nan, 0.3, np.nan])
    assert side.tolist() == [-1, 0, 1]


def test_percentile_inverts_predict(res):
    new = pd.DataFrame({"x": np.linspace(-1, 1, 5)})
    new["y"] = np.diag(res.predict(new))
    assert res.percentile(new)["level"].tolist() == LEVELS


def test_percentiles_of_fresh_rows_are_near_the_truth(res):
    new = DESIGN.sample(500, 1)
    true = stats.norm.cdf((new["y"] - np.sin(4 * new["x"])) / 0.5)
    assert (res.percentile(new)["level"] - true).abs().mean() < 0.03


def test_percentile_signals_what_it_cannot_place(res):
    new = pd.DataFrame(
        {"x": [0, 0, 0, 0, 5], "y": [-9, 0, 9, None, 0]}, index=list("aabcd")
    )
    table = res.percentile(new, extrapolate="nan")
    assert table.index.equals(new.index)
    assert table["position"].tolist()[:3] == ["below", "within", "above"]
    assert table["position"].isna().tolist() == [False] * 3 + [True] * 2
    assert table["level"].notna().tolist() == [False, True, False, False, False]
    assert res.percentile(new[:0]).empty
    with pytest.raises((KeyError, ValueError), match="y"):
        res.percentile({"x": [0]})


def test_score_is_the_mean_check_loss(res):
    new = DESIGN.sample(100, 2)
    errors = new[["y"]].to_numpy() - res.predict(new)
    expected = np.maximum(errors * LEVELS, errors * (np.array(LEVELS) - 1)).mean()
    np.testing.assert_allclose(res.score(new), expected)
    assert res.score(new).index.tolist() == LEVELS
    with pytest.raises(ValueError, match="no row to score"):
        res.score(new[:0])


def test_each_curve_has_its_share_below(res):
    table = res.levels
    assert (table["below"] <= table.index).all()
    assert (table["below"] + table["on"] >= table.index - 1e-12).all()
    text = str(res.summary())
    assert "check_loss" in text and f"{table['below'].iloc[1]:.3f}" in text


def test_the_fan_is_labelled(res):
    labels = {text.get_text() for text in res.plot().texts}
    assert labels == {"5%", "25%", "50%", "75%", "95%"}


def test_diagnostics_show_the_searches_that_were_made(res):
    def titles(fit):
        return [ax.get_title() for ax in fit.plot_diagnostics().axes]

    assert titles(res) == [
        "Worm plot",
        "Each interval",
        "The choice of λ",
        "The choice of κ",
    ]
    assert titles(res.model.fit(lam=1))[2:] == ["The choice of κ"]


def test_confidence_limits_enclose_each_curve(res):
    new = {"x": [0.0, 0.5]}
    band, fitted = res.conf_band(new, n_boot=10), res.predict(new)
    for level in LEVELS:
        assert (band[level]["lower"] <= fitted[level]).all()
        assert (band[level]["upper"] - band[level]["lower"]).between(0.02, 0.6).all()
