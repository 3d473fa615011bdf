"""Chosen bandwidths and confidence limits, against known truths."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from modalreg import LocalModal, TuningWarning, datasets

from .test_curve import sine, skewed

GRID = np.linspace(0.05, 0.95, 19)


def rmse(res, shift=0.0):
    return np.sqrt(np.mean((res.predict(GRID) - sine(GRID) - shift) ** 2))


@pytest.fixture(scope="module")
def fitted():
    return LocalModal.from_formula("y ~ x", skewed(2000)).fit()


def test_it_tracks_the_mode_and_not_the_mean(fitted):
    assert rmse(fitted) < 0.25 < 0.4 < rmse(fitted, 0.6)


def test_skew_that_changes_sign_is_not_mistaken_for_symmetry():
    data = skewed(2000)
    side = np.where(data.x < 0.5, 1, -1)
    res = LocalModal(sine(data.x) + side * (data.y - sine(data.x)), data.x).fit()
    assert rmse(res) < 0.3


def test_gross_outliers_are_ignored():
    rng = np.random.default_rng(0)
    x = rng.random(500)
    y = sine(x) + rng.normal(0, 0.5, 500) + 20 * (rng.random(500) < 0.1)
    assert rmse(LocalModal(y, x).fit()) < 0.13


def test_the_chosen_pair_has_the_best_score_and_reproduces_the_fit(fitted):
    best = fitted.tuning.loc[fitted.tuning.score.idxmin()]
    assert (best.bandwidth_x, best.bandwidth_y) == fitted.bandwidth
    assert best.chosen and fitted.tuning.chosen.sum() == 1
    again = fitted.model.fit(bandwidth=fitted.bandwidth)
    pd.testing.assert_series_equal(again.resid, fitted.resid, check_exact=True)
    assert (fitted.selector, again.selector) == ("plugin", "given")


@pytest.mark.filterwarnings("ignore::modalreg.TuningWarning")
def test_cross_validation_is_accurate_and_reads_weights_as_repeats():
    data = skewed(200).assign(w=lambda d: 1 + (d.index % 4 == 0))
    model = LocalModal.from_formula("y ~ x", data, weights="w")
    weighted, grid = model.fit(bandwidth="cv"), ([0.08], [0.6, 1.2])
    repeated = LocalModal.from_formula("y ~ x", data.loc[data.index.repeat(data.w)])
    pd.testing.assert_frame_equal(*(m.fit(grid=grid).tuning for m in (model, repeated)))
    assert rmse(weighted) < 0.55
    assert len(weighted.plot_diagnostics().axes) == 5


def test_dependent_records_do_not_drive_the_bandwidth_down():
    res = LocalModal.from_formula("vapor ~ temp", datasets.load_weather()).fit()
    assert 0.7 < res.bandwidth[0] < 5
    assert (np.diff(res.predict(np.arange(-10.0, 24))) > 0).all()
    assert "stray together" in str(res.summary())
    # On warm days the response leans on its upper bound, well above the mean.
    warm = res.model.endog[np.abs(res.model.exog[:, -1] - 24) < 1]
    grid = np.linspace(warm.min(), warm.max(), 100)
    peak = grid[stats.gaussian_kde(warm)(grid).argmax()]
    assert abs(res.predict([24.0])[0] - peak) < 0.35 * (peak - warm.mean())


def test_a_curve_that_is_in_effect_a_mean_says_so(fitted):
    def says_so(res):
        return "in effect a robust mean" in " ".join(str(res.summary()).split())

    assert not says_so(fitted)
    assert says_so(LocalModal.from_formula("y ~ x", skewed(200)).fit(bandwidth=(0.05, 3)))


def test_censoring_does_not_hide_the_skew():
    data = skewed(1000)
    limit = np.random.default_rng(1).uniform(-2.5, 7, 1000)
    res = LocalModal(np.minimum(data.y, limit), data.x, event=data.y <= limit).fit()
    assert rmse(res) < 0.35 and res.bandwidth[1] < 1


def test_a_rounded_response_is_smoothed_over_its_steps():
    data = skewed(1000)
    res = LocalModal(data.y.round(), data.x).fit()
    assert res.bandwidth[1] >= 0.7499 and rmse(res) < 0.4


def test_limits_have_the_width_of_the_sampling_error():
    # With huge bandwidths the fit is least squares, whose error is known.
    rng = np.random.default_rng(0)
    x, noise = np.linspace(-1, 1, 800), rng.normal(size=800)
    band = LocalModal(noise, x).fit(bandwidth=(50, 50)).conf_band([0.0], n_boot=2000)
    inner = min(band["mode"][0] - band.lower[0], band.upper[0] - band["mode"][0])
    assert inner == pytest.approx(1.96 * noise.std() / np.sqrt(800), rel=0.08)


def test_limits_hold_the_true_mode_and_do_not_depend_on_the_other_rows(fitted):
    band = fitted.conf_band(np.r_[GRID, np.nan], n_boot=100)
    assert band.iloc[-1].isna().all()
    assert ((band.lower[:-1] < sine(GRID)) & (sine(GRID) < band.upper[:-1])).mean() > 0.85
    alone = fitted.conf_band(GRID[[4]], n_boot=100)
    np.testing.assert_allclose(alone.iloc[0], band.iloc[4])
    narrow = fitted.conf_band(GRID[[4]], 0.5, n_boot=100)
    assert alone.lower[0] < narrow.lower[0] < narrow.upper[0] < alone.upper[0]
    assert fitted.conf_band({"x": []}).shape == (0, 3)
    with pytest.raises(
        ValueError, match=r"n_boot for alpha=0\.001 must be at least 1,000"
    ):
        fitted.conf_band(GRID, 0.001)


def test_uniform_limits_on_a_line_widen_as_scheffe_s_do():
    rng = np.random.default_rng(0)
    x = np.r_[-4, rng.normal(size=600), 4]
    res = LocalModal(rng.normal(size=602), x).fit(bandwidth=(50, 50))
    each, together = (
        (band.upper - band.lower).to_numpy()
        for band in (res.conf_band(x, uniform=u, n_boot=600) for u in (False, True))
    )
    assert together / each == pytest.approx(
        stats.chi2.ppf(0.95, 2) ** 0.5 / 1.96, rel=0.07
    )


def test_groups_widen_the_limits_as_much_as_copies_mislead_them():
    data = skewed(150).rename_axis("unit").reset_index()
    model = LocalModal.from_formula("y ~ x", pd.concat([data] * 9))
    res = model.fit(bandwidth=(50, 50))
    plain, grouped = (
        res.conf_band([0.5, 9], groups=g, extrapolate="nan") for g in (None, "unit")
    )
    inner = [np.abs(b.iloc[0, 1:] - b.iloc[0, 0]).min() for b in (plain, grouped)]
    assert inner[1] / inner[0] == pytest.approx(3, rel=0.2)
    assert grouped.iloc[1].isna().all()


def test_the_plot_draws_the_fit_and_its_limits():
    res = LocalModal.from_formula("y ~ x", skewed(100)).fit()
    ax = res.plot(limits=True, line_kws={"lw": 5})
    (line,) = ax.lines
    x, y = line.get_xdata()[1:-1], line.get_ydata()[1:-1]
    np.testing.assert_allclose(y, res.predict(x))
    assert line.get_linewidth() == 5 and len(ax.collections) == 2


def test_a_grid_is_cross_validated_and_listed():
    model = LocalModal.from_formula("y ~ x", skewed(150))
    with pytest.warns(TuningWarning, match="narrowest"):
        res = model.fit(grid=([5, 0.08, 1], 0.8))
    assert (res.selector, res.bandwidth) == ("cv", (0.08, 0.8))
    assert list(res.tuning)[:4] == ["parameter", "value", "score", "chosen"]
    assert res.tuning.value.tolist() == [(0.08, 0.8), (1, 0.8), (5, 0.8)]
    assert res.tuning.chosen.tolist() == [True, False, False]
    assert list(model.fit(bandwidth=res.bandwidth).tuning) == list(res.tuning)
    assert res.plot(term="x").get_xlabel() == "x"
    with pytest.raises(ValueError, match="term"):
        res.plot(term="z")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"grid": [0.1, 0.2]}, "pair of lists"),
        ({"grid": ([0.1], [])}, "grid for y is empty"),
        ({"grid": ([0.1], [1]), "bandwidth": (0.1, 1)}, "Leave out one"),
    ],
)
def test_a_bad_grid_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        LocalModal.from_formula("y ~ x", skewed(50)).fit(**options)
