import numpy as np
import pandas as pd
import pytest
from scipy import stats

from modalreg import datasets
from modalreg.stats.kde import botev_bandwidth
from modalreg.stats.peak import density_at, estimate_peak
from modalreg.stats.ties import find_ties

from .samples import fit, normal, skewed, text

NU_2 = 1 / (4 * np.sqrt(np.pi))


def moments(res):
    """J, K and L of Section 3.1, from the ingredients shown."""
    x, parts = res.model.exog, res.ingredients
    second = x.T @ x / len(x)
    return parts.g2 * second, parts.g3_used * x.mean(axis=0), parts.g * second


@pytest.mark.parametrize("formula", ["y ~ x", "y ~ x + I(x**2)", "y ~ 0 + I(x + 0.4)"])
def test_default_is_equation_2_9(formula):
    res = fit(formula, skewed())
    _, k, el = moments(res)
    expected = (3 * NU_2 * len(k) / (k @ np.linalg.solve(el, k)) / res.ingredients.n) ** (
        1 / 7
    )
    assert res.bandwidth == pytest.approx(expected)


@pytest.mark.parametrize("given", [[2, 5], np.diag([2, 5]), {"x": 5, "Intercept": 2}])
def test_a_weight_matrix_gives_equation_2_8(given):
    res = fit("y ~ x", skewed(), weight_matrix=given)
    j, k, el = moments(res)
    inverse, w = np.linalg.inv(j), np.diag([2, 5])
    ratio = np.trace(inverse @ el @ inverse @ w) / (k @ inverse @ w @ inverse @ k)
    assert res.bandwidth == pytest.approx((3 * NU_2 * ratio / 300) ** (1 / 7))


def test_weight_on_the_slope_alone_meets_the_bound():
    res = fit("y ~ x", skewed(), weight_matrix={"x": 1})
    assert 3 < res.bandwidth < 10
    assert "held at its bound" in text(res)


def test_two_step_is_equation_2_12():
    res = fit("y ~ x", skewed(), method="two-step")
    parts = res.ingredients
    assert res.bandwidth == pytest.approx(
        (3 * parts.g * NU_2 / parts.g3_used**2 / 300) ** (1 / 7)
    )


def test_ingredients_are_the_kernel_estimates_of_section_3_1():
    values = np.random.default_rng(0).gamma(2, size=500)
    peak = estimate_peak(values, np.ones(500), find_ties(values, np.ones(500)), 1.0)
    u = (peak.mode - values) / peak.pilot
    kernel = stats.norm.pdf(u) / peak.pilot
    assert peak.botev == pytest.approx(botev_bandwidth(values))
    assert np.mean(u * kernel) == pytest.approx(0, abs=1e-5)
    assert peak.g == pytest.approx(kernel.mean(), rel=1e-3)
    assert peak.g2 == pytest.approx(
        np.mean((u**2 - 1) * kernel) / peak.pilot**2, rel=1e-3
    )
    assert peak.g3 == pytest.approx(
        np.mean((3 * u - u**3) * kernel) / peak.pilot**3, rel=1e-3
    )


def test_derivatives_are_those_of_a_known_density_smoothed_by_the_pilot():
    values = stats.gumbel_r.ppf((np.arange(20_000) + 0.5) / 20_000)
    ones = np.ones(len(values))
    peak = estimate_peak(values, ones, find_ties(values, ones), 1.0)
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    at = peak.mode + 0.01 * np.arange(-2, 3)
    g = stats.gumbel_r.pdf(at[:, None] + peak.pilot * nodes) @ weights / weights.sum()
    expected = g[2], np.diff(g, 2)[1] / 1e-4, np.diff(g, 3).mean() / 1e-6
    assert [peak.g, peak.g2, peak.g3] == pytest.approx(expected, rel=1e-3)


def test_is_steady_from_sample_to_sample():
    widths = [fit("y ~ x", skewed(400, seed)).bandwidth for seed in range(8)]
    assert max(widths) < 1.8 * min(widths)


def test_refinement_uses_the_modal_residuals():
    data = skewed()
    first, refined = fit("y ~ x", data), fit("y ~ x", data, refine=True)
    assert refined.ingredients.botev == pytest.approx(botev_bandwidth(first.resid))
    assert refined.bandwidth == pytest.approx(first.bandwidth, rel=0.3)


def test_other_kernels_take_the_same_standard_deviation():
    data = skewed(100)
    widths = [
        fit("y ~ x", data, kernel=k).bandwidth for k in ("gaussian", "quadratic", "box")
    ]
    assert np.square(widths) / widths[0] ** 2 == pytest.approx([1, 5, 3])


def test_cross_validation_stays_narrow_only_where_skew_asks_for_it():
    res = fit("y ~ x", skewed(1000), "cv")
    tuning = res.tuning.set_index("value").score
    assert 0.5 < res.bandwidth < 2 and res.bandwidth >= tuning.idxmin()
    assert tuning[res.bandwidth] < tuning.iloc[-1]
    assert fit("y ~ x + z", normal(1000), "cv").bandwidth > 1


def test_symmetric_errors_get_a_wide_bounded_bandwidth_and_a_note():
    res = fit("y ~ x + z", normal())
    assert 1 < res.bandwidth < 3
    assert "look symmetric" in text(res)


def test_rounding_does_not_lock_the_fit_on_one_value():
    data = normal(5000)
    data = data.assign(y=np.round(0.3 * data.x + data.y - (2 * data.x - data.z)))
    res = fit("y ~ x", data, n_boot=10)
    assert res.bandwidth >= 0.75
    assert res.params.x == pytest.approx(0.3, abs=0.06)


def test_tied_residuals_keep_the_rounding_step_and_say_so():
    rng = np.random.default_rng(0)
    res = fit("y ~ C(g)", {"g": rng.integers(0, 2, 3000), "y": rng.poisson(1.5, 3000)})
    assert 0.75 <= res.bandwidth < 1.5
    assert "steps of about 1" in text(res)


def test_a_failed_pilot_has_a_stand_in():
    res = fit("y ~ 1", {"y": [1.0, 2.1, 3.3, 4.6]})
    assert 0.01 < res.bandwidth < 20
    assert "found no pilot" in text(res)


def test_an_exact_majority_is_found_exactly():
    data = skewed(100)
    data.loc[:69, "y"] = 1 + 2 * data.x
    data.loc[70:, "y"] += 100
    res = fit("y ~ x", data)
    assert res.params.to_numpy() == pytest.approx([1, 2], abs=1e-6)
    assert 0 < res.bandwidth < 10


def test_the_zeros_of_the_forest_fires_are_named_and_do_not_collapse_the_fit():
    res = fit("area ~ temp + RH + wind + rain", datasets.load_forest_fires())
    assert 0.3 < res.bandwidth < 1.2
    assert "48% of the values of area are exactly 0" in text(res)


def test_a_small_point_mass_far_from_the_mode_leaves_the_bandwidth_alone():
    data = normal(600).assign(y=lambda d: d.y + 100)
    coded = pd.concat([data, data[:100].assign(y=0.0)])
    clean, res = fit("y ~ x + z", data), fit("y ~ x + z", coded)
    assert res.bandwidth == pytest.approx(clean.bandwidth, rel=0.05)
    assert res.params.to_numpy() == pytest.approx(clean.params.to_numpy(), abs=0.01)


def test_binned_density_matches_the_direct_sum():
    values = np.sort(np.append(np.random.default_rng(0).normal(size=99), 1e9))
    direct = stats.norm.pdf(values[:, None], values, 0.3).mean(axis=1)
    assert density_at(values, np.ones(100), 0.3) == pytest.approx(direct, rel=0.01)


def test_fine_rounding_of_many_rows_leaves_the_bandwidth_alone():
    rng = np.random.default_rng(0)
    x = rng.normal(size=100_000)
    data = pd.DataFrame({"x": x, "y": x + rng.gamma(2, size=len(x))})
    rounded = fit("y ~ x", data.round({"y": 1}))
    assert rounded.bandwidth == pytest.approx(fit("y ~ x", data).bandwidth, rel=0.1)


def test_auto_is_the_plug_in_and_its_score_is_minus_the_objective():
    res = fit("y ~ x", skewed(100), "auto")
    assert res.bandwidth == fit("y ~ x", skewed(100), "plugin").bandwidth
    assert res.tuning.to_dict("records") == [
        {
            "parameter": "bandwidth",
            "value": res.bandwidth,
            "score": pytest.approx(-stats.norm.pdf(res.resid, 0, res.bandwidth).mean()),
            "chosen": True,
        }
    ]


@pytest.mark.parametrize("kernel", ["gaussian", "quadratic"])
def test_a_grid_is_cross_validated_as_the_default_candidates_are(kernel):
    data = skewed()
    default = fit("y ~ x", data, "cv", kernel=kernel)
    same = fit("y ~ x", data, grid=default.tuning.value[::-1], kernel=kernel)
    pd.testing.assert_frame_equal(same.tuning, default.tuning)
    res = fit("y ~ x", data, grid=[50, 2, 0.01], kernel=kernel)
    assert (res.selector, res.bandwidth) == ("cv", 2)
    assert res.tuning.value.tolist() == [0.01, 2, 50]
