"""Debiased limits, modes at an edge or on a point mass, tests of smooths, and few rows."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from modalreg import DataWarning

from .samples import fit, normal, text


def line(errors):
    x = np.random.default_rng(1).random(len(errors))
    return pd.DataFrame({"x": x, "y": 2 + 5 * x + errors})


def test_the_correction_holds_where_the_first_order_bias_falls_short():
    y = stats.gumbel_r.ppf((np.arange(2000) + 0.5) / 2000)
    res = fit("y ~ 1", {"y": y}, 1.0, cov_type="sandwich")
    level, limits = res.params.Intercept, res.conf_int(debias=True).iloc[0]
    assert level - res.bias.Intercept > 0.4 * level > 0
    assert abs(limits.mean()) < 0.15 * level
    assert "Debiased" in text(res) and f"{limits[1]:.3f}"[:-1] in text(res)


def test_under_unequal_spread_each_group_gets_its_own_correction():
    errors = stats.gumbel_r.ppf((np.arange(1000) + 0.5) / 1000)
    data = pd.DataFrame({"y": np.r_[errors, 3 * errors], "g": np.repeat([0, 1], 1000)})
    with pytest.warns(DataWarning, match="spread"):
        both = fit("y ~ g", data.iloc[np.r_[:1000, 1000:2000:3]], 1.0, n_boot=20)
    alone = fit("y ~ 1", data[:1000], 1.0, n_boot=20).conf_int(debias=True).iloc[0].mean()
    assert both.conf_int(debias=True).iloc[0].mean() == pytest.approx(alone, abs=1e-4)
    band = both.conf_band({"g": [0]}, debias=True)
    assert band[["lower", "upper"]].mean(axis=None) == pytest.approx(alone, abs=1e-4)


def test_under_symmetry_debiased_limits_are_little_wider():
    res = fit("y ~ x + z", normal(), n_boot=20)
    plain, debiased = (res.conf_int(debias=d).diff(axis=1)[1] for d in (False, True))
    assert (debiased / plain).between(1, 1.3).all()
    assert "Debiased" not in text(res)


def test_skew_that_is_only_just_found_does_not_narrow_the_bandwidth(monkeypatch):
    y = np.random.default_rng(5).normal(size=200)
    res = fit("y ~ 1", {"y": y})
    monkeypatch.setattr("modalreg.stats.peak._MARGIN", 0.0)
    assert res.bandwidth > 1 > 1.5 * fit("y ~ 1", {"y": y}).bandwidth


def test_on_a_point_mass_no_z_value_is_given():
    rng = np.random.default_rng(0)
    data = line(rng.gamma(2, size=400) - 2)
    res = fit("y ~ x", data.assign(y=data.y * (rng.random(400) < 0.6)), n_boot=20)
    assert res.tvalues.isna().all() and res.pvalues.isna().all()
    assert res.wald_test_terms().table.pvalue.isna().all()
    assert "is the point mass at 0, so the mode is flat" in text(res)
    for call in (res.conf_int, res.conf_band, lambda: res.t_test("x = 0")):
        with pytest.warns(DataWarning, match="cannot be trusted"):
            call()


def test_the_zeros_of_a_count_are_a_point_mass_unless_its_mode_moves():
    rng = np.random.default_rng(0)
    x = rng.random(500)
    flat, rising = (
        fit("y ~ x", {"x": x, "y": rng.poisson(mean)}, n_boot=20)
        for mean in (0.5 + 0.4 * x, 3 * x)
    )
    assert "is the point mass at 0" in text(flat) and flat.tvalues.isna().all()
    assert rising.tvalues.x > 5


def test_one_of_two_point_masses_is_still_a_point_mass():
    rng = np.random.default_rng(0)
    data = line(rng.normal(size=400))
    data["y"] = np.select([data.index < 130, data.index < 200], [4.0, 0.0], data.y)
    assert "is the point mass at 4" in text(fit("y ~ x", data, n_boot=20))


def test_a_line_that_only_crosses_a_point_mass_is_not_called_flat():
    data = line(np.random.default_rng(0).normal(0, 0.5, 400) - 3.7)
    res = fit("y ~ x", data.assign(y=data.y.clip(0)), 0.8, n_boot=20)
    assert res.weights[data.y < 0].sum() > res.weights.sum() / 3
    assert res.tvalues.x > 5


@pytest.mark.parametrize(("sign", "end"), [(1, "lower"), (-1, "upper")])
def test_at_an_edge_only_the_slopes_are_tested(sign, end):
    errors = sign * np.random.default_rng(0).exponential(size=1000)
    res = fit("y ~ x", line(errors), n_boot=20)
    assert res.tvalues.isna().tolist() == [True, False]
    assert f"the {end} edge of its range" in text(res)
    assert res.conf_int(cols=["x"]).shape == (1, 2)
    assert res.model.fit(scale="auto", n_boot=20).tvalues.isna().all()


def test_a_skewed_peak_near_an_edge_is_not_taken_for_one():
    errors = np.random.default_rng(0).gamma(2, size=1000)
    assert fit("y ~ x", line(errors), n_boot=20).tvalues.notna().all()


def test_a_smooth_held_to_a_line_is_tested_as_its_slope_is():
    data = normal().eval("y = y + 0.9 * z")
    linear, smooth = (
        fit(formula, data, 1.5, cov_type="sandwich", **options).wald_test_terms().table
        for formula, options in (("y ~ x + z", {}), ("y ~ x + s(z)", {"lam": 1e4}))
    )
    assert smooth.loc["s(z)"].tolist() == pytest.approx(
        linear.loc["z"].tolist(), rel=0.01
    )


def test_smooths_are_tested_apart_from_the_levels_of_their_groups():
    data = normal().eval("v = grouped - 2 * x + z + sin(2 * x)")
    res = fit("v ~ s(x) + s(z, by=g) + g", data, cov_type="sandwich")
    table = res.wald_test_terms().table
    assert table.pvalue["s(x)"] < 1e-6 < 0.05 < table.pvalue["s(z, by=g)"]
    assert f"{table.pvalue['s(z, by=g)']:.3f}" in text(res)


def test_prediction_intervals_allow_for_few_rows_or_warn():
    new, held = normal(2000, 99), []
    for seed in range(12):
        band = fit("y ~ x + z", normal(30, seed), 2.0).predict_interval(new, 0.8)
        held.append(new.y.between(band.lower, band.upper).mean())
    assert np.mean(held) == pytest.approx(0.8, abs=0.04)
    with pytest.warns(DataWarning, match="15 rows are too few .* about 0.85"):
        fit("y ~ x", normal(15)).predict_interval(coverage=0.99)
