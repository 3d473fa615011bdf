import math

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from statsmodels.iolib.summary2 import summary_col

from modalreg import DataWarning, ModalLinear, datasets
from modalreg.linear import inference
from modalreg.linear.diagnostics import breakdown_point
from modalreg.stats.kde import botev_bandwidth

from .samples import fit, normal, skewed, text


@pytest.fixture(scope="module")
def res():
    return fit("y ~ x", skewed(400))


def test_asymptotic_covariance_is_theorem_2_3():
    res = fit("y ~ x", skewed(), cov_type="asymptotic")
    x, parts, h = res.model.exog, res.ingredients, res.bandwidth
    inverse = np.linalg.inv(parts.g2 * x.T @ x / 300)
    expected = (
        inverse @ (parts.g * x.T @ x / 300) @ inverse / (4 * np.pi**0.5 * 300 * h**3)
    )
    assert res.cov_params().to_numpy() == pytest.approx(expected)
    assert "do not depend on the predictors" in text(res)


def test_without_slopes_the_two_step_variance_is_theorem_2_4():
    res = fit("y ~ 1", skewed(), method="two-step", cov_type="asymptotic")
    parts = res.ingredients
    expected = parts.g / (4 * np.pi**0.5 * parts.g2**2 * 300 * res.bandwidth**3)
    assert res.bse.Intercept**2 == pytest.approx(expected)


def test_sandwich_at_a_wide_bandwidth_is_that_of_least_squares():
    data = skewed()
    expected = sm.OLS.from_formula("y ~ x", data).fit(cov_type="HC0").bse.to_numpy()
    for options in ({}, {"method": "two-step", "slopes": "ols"}):
        res = fit("y ~ x", data, 1e5, cov_type="sandwich", **options)
        assert res.bse.to_numpy() == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"kernel": "quadratic"},
        {"method": "two-step"},
        {"method": "two-step", "slopes": "median"},
    ],
)
def test_the_covariances_agree_in_a_large_sample(options):
    model = ModalLinear.from_formula("y ~ x + z", normal(2000))
    sandwich = model.fit(cov_type="sandwich", **options).bse.to_numpy()
    assert model.fit(n_boot=100, **options).bse.to_numpy() == pytest.approx(
        sandwich, rel=0.3
    )


def test_bootstrap_errors_match_the_spread_over_samples():
    fits = [fit("y ~ x", skewed(200, seed), 1.2, n_boot=30) for seed in range(25)]
    spread = np.std([each.params for each in fits], axis=0)
    assert np.mean([each.bse for each in fits], axis=0) == pytest.approx(spread, rel=0.3)


def test_bootstrap_waits_until_needed_and_follows_its_seed(monkeypatch):
    data, calls, real = skewed(), [], inference.bootstrap
    monkeypatch.setattr(inference, "bootstrap", lambda *a: calls.append(1) or real(*a))
    res = fit("y ~ x", data, n_boot=60)
    res.predict_interval()
    assert not calls
    res.summary()
    assert len(calls) == 1
    assert res.bse.equals(fit("y ~ x", data, n_boot=60, n_jobs=1).bse)
    assert not res.bse.equals(fit("y ~ x", data, n_boot=60, random_state=1).bse)


def test_bias_is_half_the_bandwidth_times_the_drift(res):
    h = res.bandwidth
    up, down = (
        res.model.fit(h * k, start_params=res.params).params for k in (1.001, 0.999)
    )
    assert res.bias.to_numpy() == pytest.approx((up - down).to_numpy() / 0.004, rel=1e-3)


def test_bias_estimates_the_known_shift_of_a_smoothed_mode():
    y = stats.gumbel_r.ppf((np.arange(5000) + 0.5) / 5000)
    res = fit("y ~ 1", {"y": y}, 0.3)
    assert res.bias.Intercept == pytest.approx(res.params.Intercept, rel=0.1)
    assert res.bias.Intercept == pytest.approx(0.3**2 / 2, rel=0.2)


def test_debiased_intervals_centre_on_the_true_mode():
    y = stats.gumbel_r.ppf((np.arange(20_000) + 0.5) / 20_000)
    res = fit("y ~ 1", {"y": y}, 0.4, cov_type="sandwich")
    plain, debiased = (res.conf_int(debias=d).iloc[0] for d in (False, True))
    assert plain[0] > 0 and abs(debiased.mean()) < 0.15 * plain.mean()
    u = np.linspace(-9, 9, 2001)
    score = u * stats.norm.pdf(u)
    spread = np.linalg.norm(score * (5 - u**2) / 2) / np.linalg.norm(score)
    assert np.ptp(debiased) / np.ptp(plain) == pytest.approx(spread)
    band = res.conf_band(debias=True).iloc[0]
    assert band.tolist() == pytest.approx([res.params.Intercept, *debiased])


def test_a_factor_is_tested_as_a_whole():
    data = normal().assign(g=np.resize(list("abc"), 300))
    res = fit("y ~ x + z + g", data, cov_type="sandwich")
    terms, joint = res.wald_test_terms(), res.wald_test("g[T.b] = 0, g[T.c] = 0")
    assert terms.table.loc["g"].tolist() == [joint.statistic, joint.pvalue, 2]
    assert "P>chi2" in str(terms)


def test_tests_and_intervals_agree_with_each_other(res):
    limits = res.conf_int(0.1)
    assert (limits[1] - res.params).to_numpy() == pytest.approx(
        stats.norm.ppf(0.95) * res.bse
    )
    assert res.t_test(np.eye(2)).pvalue == pytest.approx(res.pvalues.to_numpy())
    single = res.t_test("x = 5")
    assert single.tvalue.item() == pytest.approx((res.params.x - 5) / res.bse.x)
    assert res.wald_test("x = 5").pvalue == pytest.approx(single.pvalue)
    gap = res.params - [2, 5]
    joint = res.wald_test("Intercept = 2, x = 5")
    assert joint.statistic == pytest.approx(gap @ np.linalg.solve(res.cov_params(), gap))
    assert res.f_test((np.eye(2), [2, 5])).fvalue == pytest.approx(joint.statistic / 2)
    assert "c0" in str(single) and "chi2" in str(joint)
    with pytest.raises(ValueError, match="Intercept and x"):
        res.t_test("w = 0")


@pytest.mark.parametrize("formula", ["y ~ x + z", "y ~ x + s(z)"])
def test_sits_beside_least_squares_in_summary_col(formula):
    data = normal()
    res = fit(formula, data, n_boot=20)
    table = summary_col([sm.OLS.from_formula("y ~ x + z", data).fit(), res]).as_text()
    assert f"{res.params.x:.4f}" in table and f"({res.bse.x:.4f})" in table


def test_breakdown_is_equations_2_14_and_2_15(res):
    h, found = res.bandwidth, res.breakdown
    total = np.sqrt(2 * np.pi) * h * stats.norm.pdf(res.resid, 0, h).sum()
    assert pytest.approx(total) == found.M
    assert found.m_lower == found.m_upper == math.ceil(total)
    assert found.lower == found.upper == found.m_lower / (400 + found.m_lower)
    assert f"Breakdown point: {found.lower:.3f}" in text(res)
    whole = breakdown_point(10.0, 30)
    assert (whole.lower, whole.upper) == (10 / 40, 11 / 41)
    assert fit("y ~ x", skewed(), method="two-step", slopes="ols").breakdown.m_upper == 1


@pytest.mark.parametrize("far", [1e3, 1e7])
def test_the_fit_survives_below_m_star_and_gives_way_at_it(far):
    data = skewed(100)
    clean = fit("y ~ x", data, 1.0)

    def contaminated(count):
        x = np.linspace(0, 1, count)
        return fit(
            "y ~ x", pd.concat([data, pd.DataFrame({"x": x, "y": far * (1 + x)})]), 1.0
        )

    survived = contaminated(clean.breakdown.m_lower - 1)
    assert survived.params.to_numpy() == pytest.approx(clean.params.to_numpy(), abs=1e-5)
    assert (survived.weights.to_numpy()[100:] == 0).all()
    assert contaminated(clean.breakdown.m_upper).params.to_numpy() == pytest.approx(
        [far, far]
    )


@pytest.mark.parametrize(("p", "spread"), [(1, 1.0), (1, 0.0), (3, 0.01), (10, 0.01)])
def test_thirty_percent_of_bad_leverage_points_leave_the_majority_its_line(p, spread):
    rng = np.random.default_rng(p)
    x = rng.normal(size=(400, p))
    y = 1 + 2 * x.sum(axis=1) + rng.normal(size=400)
    x[:120] = spread * x[:120] + 10 * np.eye(p)[0]
    y[:120] = rng.normal(-10, spread, 120)
    res = ModalLinear(y, sm.add_constant(x)).fit()
    assert res.params.to_numpy() == pytest.approx([1] + [2] * p, abs=0.4)
    assert res.weights[:120].max() < 1e-6
    if not res.local_maxima.chosen[0]:
        assert "leverage points" in text(res)
    pd.testing.assert_series_equal(res.model.fit(res.bandwidth).params, res.params)


def test_leverage_points_take_the_fit_only_past_m_star():
    data = skewed(200)
    clean = fit("y ~ x", data, 1.0)

    def contaminated(count, *bandwidth):
        cluster = pd.DataFrame({"x": np.full(count, 30.0), "y": -40.0})
        return fit("y ~ x", pd.concat([data, cluster]), *bandwidth)

    survived = contaminated(clean.breakdown.m_lower - 1, 1.0)
    assert not survived.local_maxima.chosen[0]
    assert survived.params.tolist() == pytest.approx(clean.params.tolist(), abs=1e-5)
    with pytest.warns(DataWarning, match="past the breakdown point"):
        assert contaminated(clean.breakdown.m_upper, 1.0).params.x < 0

    widened = contaminated(110)
    assert "it was widened" in text(widened) and widened.breakdown.M > 110
    assert widened.params.x == pytest.approx(5, abs=1)
    again = widened.model.fit(widened.bandwidth)
    pd.testing.assert_series_equal(again.params, widened.params)


def literal_asymmetric(residuals, coverage, width):
    """The two steps of Section 3.3."""
    e, n = np.sort(residuals), len(residuals)
    g = stats.norm.pdf(e[:, None], e, width).mean(axis=1)
    span = math.ceil(n * coverage)
    low = (n - 1 - span) // 2
    while low > 0 and low + span < n - 1:
        if g[low] < g[low + span] and g[low + 1] < g[low + span + 1]:
            low += 1
        elif g[low] > g[low + span] and g[low - 1] > g[low + span - 1]:
            low -= 1
        else:
            break
    return e[low], e[low + span]


@pytest.mark.parametrize("coverage", [0.25, 0.5, 0.75])
def test_prediction_intervals_follow_section_3_3(res, coverage):
    new, e = {"x": [0.5]}, np.sort(res.resid)
    found = {
        method: res.predict_interval(new, coverage, method=method).iloc[0]
        - res.predict(new)[0]
        for method in ("asymmetric", "equal-tailed", "shortest")
    }
    span = int(400 * coverage)
    expected = literal_asymmetric(e, coverage, botev_bandwidth(e))
    assert found["asymmetric"].to_numpy() == pytest.approx(expected)
    assert np.ptp(found["shortest"]) == pytest.approx((e[span:] - e[:-span]).min())
    tails = [np.mean(e <= end + 1e-9) for end in found["equal-tailed"]]
    assert tails == pytest.approx([0.5 - coverage / 2, 0.5 + coverage / 2], abs=0.003)
    fresh = skewed(5000, 1)
    band = res.predict_interval(fresh, coverage)
    assert fresh.y.between(band.lower, band.upper).mean() == pytest.approx(
        coverage, abs=0.06
    )


def test_compare_reproduces_table_3():
    model = ModalLinear.from_formula(
        "area ~ temp + RH + wind + rain", datasets.load_forest_fires()
    )
    table = model.fit().compare()
    widths = table["width"]
    assert widths.loc["least squares"].to_numpy() == pytest.approx(
        [2.166, 6.687, 12.7, 53.03], rel=0.05
    )
    assert widths.loc["median"].to_numpy() == pytest.approx(
        [0.975, 2.638, 6.506, 48.52], rel=0.05
    )
    assert widths.loc["MM"].to_numpy() == pytest.approx(
        [1.144, 2.91, 6.499, 48.49], rel=0.05
    )
    assert (widths.loc["MODLR"] <= [0.05, 0.15, 0.75, 28]).all()
    assert (table["coverage"] - [0.1, 0.3, 0.5, 0.9]).abs().max(axis=None) < 0.03
    for name, baseline in (("least squares", sm.OLS), ("median", sm.QuantReg)):
        expected = baseline(model.endog, model.exog).fit().params
        assert table["coef"].loc[name].to_numpy() == pytest.approx(expected, abs=2e-3)


def test_compare_leaves_each_row_out_as_a_literal_loop_does():
    data, widths, hits = skewed(41), [], []
    for label in data.index:
        ols = sm.OLS.from_formula("y ~ x", data.drop(label)).fit()
        low, high = np.sort(ols.resid)[[9, 29]]
        miss = data.y[label] - ols.params @ [1, data.x[label]]
        widths.append(high - low)
        hits.append(low <= miss <= high)
    row = fit("y ~ x", data).compare(0.5).loc["least squares"]
    assert [row["width", 0.5], row["coverage", 0.5]] == pytest.approx(
        [np.mean(widths), np.mean(hits)]
    )


def test_confidence_band_of_a_line_is_that_of_its_contrast(res):
    new = pd.DataFrame({"x": [0.2, np.nan, 0.9]})
    band = res.conf_band(new)
    assert band.iloc[0, 1:].tolist() == pytest.approx(res.t_test([1, 0.2]).conf_int()[0])
    pd.testing.assert_series_equal(band["mode"], res.predict(new))
    assert band.iloc[1].isna().all()
    grid = {"x": np.linspace(-50, 50, 3000)}
    wide, narrow = (np.ptp(res.conf_band(grid, uniform=s).iloc[0]) for s in (True, False))
    assert wide / narrow == pytest.approx(stats.chi2.ppf(0.95, 2) ** 0.5 / 1.96, rel=0.04)


def test_groups_widen_the_band_as_much_as_copies_mislead_it():
    data = normal(150).rename_axis("unit").reset_index()
    res = fit("y ~ x + z", pd.concat([data] * 9))
    plain, grouped = (
        np.ptp(res.conf_band(data[:1], groups=g).iloc[0]) for g in (None, "unit")
    )
    assert grouped / plain == pytest.approx(3, rel=0.2)
    with pytest.warns(DataWarning, match="too few"):
        res.conf_band(groups="g", n_boot=5)


def test_a_category_of_one_row_is_named_as_unreliable():
    data = normal(100)
    data.loc[0, "g"] = "Lone"
    assert "g = Lone rests on the weight of fewer" in text(
        fit("y ~ x + z + g", data, n_boot=10)
    )


def test_two_step_bootstrap_works_with_the_box_kernel():
    options = {"method": "two-step", "n_boot": 30}
    box, smooth = (
        fit("y ~ x", skewed(), kernel=k, **options).bse for k in ("box", "gaussian")
    )
    assert box.x == pytest.approx(smooth.x, rel=0.02)
    assert 0.7 < box.Intercept / smooth.Intercept < 2


def test_a_seed_alone_never_turns_the_band_into_a_bootstrap():
    res, new = fit("y ~ x", skewed(), cov_type="sandwich", n_boot=30), {"x": [0.2, 0.8]}
    plain = res.conf_band(new)
    for seed in (1, None, np.random.default_rng(0)):
        pd.testing.assert_frame_equal(res.conf_band(new, random_state=seed), plain)
    own = res.conf_band(new, bootstrap=True, random_state=1)
    expected = fit("y ~ x", skewed(), n_boot=30, random_state=1).conf_band(new)
    pd.testing.assert_frame_equal(own, expected)
    assert not np.allclose(own, plain)
