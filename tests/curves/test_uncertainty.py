"""Linear replicates, standard errors and the tests of smooths."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from modalreg import ModalInterval, SplineQuantile
from modalreg.curves import linearised
from modalreg.curves.significance import score_tests

from .test_conf_band import width

NEW = pd.DataFrame({"x": np.linspace(0.1, 0.9, 9), "z": 0.5, "w": 0.0})
TERMS = "y ~ s(x, b=6) + s(z, b=6) + w"


def sample(n=400, seed=0):
    rng = np.random.default_rng(seed)
    x, w = rng.random(n), rng.normal(size=n)
    y = np.sin(5 * x) + 0.5 * w + (0.2 + x) * rng.lognormal(0, 0.5, n)
    return pd.DataFrame({"x": x, "z": (x + 2 * rng.random(n)) / 3, "w": w, "y": y})


def quantiles(formula, data, levels=(0.25, 0.75), lam=0.01, **options):
    model = SplineQuantile.from_formula(formula, data, quantiles=levels, **options)
    return model.fit(lam=lam, kappa=0.0)


def test_the_covariance_is_the_textbook_one_for_a_line():
    rng, n, levels = np.random.default_rng(0), 40_000, np.array([0.3, 0.5])
    x = rng.normal(3, 2, n)
    res = quantiles("y ~ x", {"x": x, "y": x + rng.normal(size=n)}, levels, lam=0)
    design, density = np.c_[x**0, x], stats.norm.pdf(stats.norm.ppf(levels))
    across = np.minimum.outer(levels, levels) - np.outer(levels, levels)
    expected = np.kron(
        across / np.outer(density, density), np.linalg.inv(design.T @ design)
    )
    np.testing.assert_allclose(res.cov_params(), expected, rtol=0.25)
    low, high = res.conf_int(res.pvalues.loc["Intercept", 0.5]).loc[0.5, "Intercept"]
    assert low * high == pytest.approx(0, abs=1e-9)
    assert res.bse.loc["x", 0.5] ** 2 == pytest.approx(
        res.cov_params().loc[(0.5, "x"), (0.5, "x")]
    )


@pytest.mark.parametrize("model", [SplineQuantile, ModalInterval])
def test_one_newton_step_gives_about_the_limits_of_refits(model):
    res = model.from_formula("y ~ s(x, b=6)", sample(600)).fit()
    step, refit = (res.conf_band(NEW, method=m, n_boot=25) for m in ("linear", "refit"))
    assert np.mean(width(step) / width(refit)) == pytest.approx(1, abs=0.15)
    assert np.mean(np.abs(step - refit).to_numpy()) < 0.15 * width(refit).mean()


@pytest.mark.parametrize(
    ("lam", "tied", "method"),
    [("auto", False, "linear"), (0.01, False, "refit"), ("auto", True, "refit")],
)
def test_what_the_automatic_method_is(lam, tied, method):
    data = sample(200)
    data["y"] = np.maximum(data["y"], 1.5) if tied else data["y"]
    res = quantiles("y ~ s(x, b=4)", data, [0.3], lam)
    pd.testing.assert_frame_equal(
        res.conf_band(NEW, n_boot=3), res.conf_band(NEW, n_boot=3, method=method)
    )
    with pytest.raises(ValueError, match="method must be"):
        res.conf_band(NEW, method="exact")


def test_the_levels_of_an_interval_add_to_its_errors():
    data = sample(1_000).eval("y = y - sin(5 * x)")
    band = ModalInterval.from_formula("y ~ w", data).fit()
    levels = band.bins[["p_low_used", "p_up_used"]].mean().to_numpy()
    fixed = quantiles("y ~ w", data, levels, lam=0)
    ratios = band.bse.loc["Intercept"].to_numpy() / fixed.bse.loc["Intercept"].to_numpy()
    assert (ratios > 1.2).all()


def test_borrowed_levels_keep_their_correlation_with_the_scores():
    forces = np.random.default_rng(0).normal(size=(40, 2, 3))
    linear = linearised.Linearisation(None, [], lambda force: force, False)
    added = forces[:10] * np.array([0.5, -1.0])[:, None]
    expected = forces * np.array([1.5, 0.0])[:, None]
    np.testing.assert_allclose(linear.changes(forces, added), expected, atol=1e-12)


def test_rows_that_a_curve_passes_through_are_not_taken_for_density():
    data = sample(150).eval("y = (y - sin(5 * x) - 0.5 * w) / (0.2 + x)")
    res = quantiles("y ~ s(x, b=25)", data, [0.5], lam=1e-7)
    constant = res._curves.basis.constant
    density = constant @ res._linearisation.hessians[0] @ constant / len(data)
    assert density < stats.lognorm(0.5).pdf(1.0)


def test_a_coefficient_that_rests_on_one_row_has_a_large_but_finite_error():
    data = sample(200).assign(rare=lambda d: d.index == 0)
    error = quantiles("y ~ x + rare", data, [0.5], lam=0).bse.loc["rare[T.True]", 0.5]
    assert data["y"].std() < error < 100 * data["y"].std()


@pytest.mark.parametrize("unit", [1e-4, 1e5])
@settings(max_examples=1, deadline=None, derandomize=True)
@given(seed=st.integers(0, 99))
def test_units_origin_and_order(unit, seed):
    data = sample(200)
    moved = data.assign(y=unit * (data["y"] + 1e3)).sample(frac=1, random_state=seed)
    plain, other = quantiles(TERMS, data), quantiles(TERMS, moved, lam=0.01 / unit)
    np.testing.assert_allclose(other.bse / unit, plain.bse, rtol=1e-3)
    np.testing.assert_allclose(other.smooth_terms, plain.smooth_terms, 1e-3, 1e-6)


def test_copies_within_groups_add_nothing():
    data = sample(200).reset_index()
    copies = data.loc[data.index.repeat(4)]
    one = quantiles(TERMS, data, groups="index")
    four = quantiles(TERMS, copies, lam=0.04, groups="index")
    np.testing.assert_allclose(four.bse, one.bse, rtol=1e-3)
    np.testing.assert_allclose(four.smooth_terms["chi2"], one.smooth_terms["chi2"], 0.15)
    assert (quantiles(TERMS, copies, lam=0.04).bse < 0.8 * one.bse).all(axis=None)


@pytest.mark.parametrize(("lam", "edf"), [(1e30, 1), (1e-9, 8)])
def test_edf_runs_from_a_line_to_the_whole_spline(lam, edf):
    table = quantiles(TERMS, sample(1_000), lam=lam).smooth_terms
    np.testing.assert_allclose(table["edf"], edf, atol=0.05)
    assert table.loc["s(x)", "pvalue"] < 1e-10 and table.loc["s(z)", "pvalue"] > 0.01


def test_a_needless_smooth_is_seldom_rejected():
    """Counting the rows on the fitted curves would bring the mean p-value under 0.4."""
    pvalues, units = [], linearised.Resampler(np.arange(200), np.ones(200), np.ones(200))
    for seed in range(24):
        res = quantiles(TERMS, sample(200, seed), [0.1, 0.9], lam=1e-3)
        leverages = np.full(res._curves.basis.size, 0.6)
        tests = score_tests(res._problem(), res._loss_curves, leverages, units)
        pvalues.append(tests[1, 3])
    assert 0.4 < np.mean(pvalues) < 0.7 and np.quantile(pvalues, 0.1) > 0.05


def test_the_summary_shows_the_tests_and_the_errors():
    res = quantiles(TERMS, sample())
    lines = {line.split()[0]: line for line in str(res.summary()).splitlines() if line}
    edf, pvalue = res.smooth_terms.loc["s(z)", ["edf", "pvalue"]]
    assert lines["s(z)"].split()[-2:] == [f"{edf:.1f}", f"{pvalue:.3f}"]
    assert f"({res.bse.loc['w', 0.25]:#.2g})" in lines["w"]
