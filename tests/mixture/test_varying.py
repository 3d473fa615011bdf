"""Shares and spreads that vary, and standard errors."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import special, stats
from statsmodels.tools.numdiff import approx_hess

import modalreg
from modalreg import MixtureRegression

AT = np.array([0.2, 0.5, 0.8])


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    x = rng.random(1000)
    upper = rng.random(1000) < 0.15 + 0.6 * np.sin(np.pi * x) ** 2
    y = np.where(upper, rng.normal(3, 0.3, 1000), rng.normal(np.sin(6 * x), 0.1 * 5**x))
    lines = rng.normal(np.where(rng.random(1000) < 0.4, 2 * x, 1 - x), 0.3)
    return pd.DataFrame({"x": x, "y": y, "lines": lines, "g": np.arange(1000) // 5})


@pytest.mark.parametrize("response", ["y", "circ(y, period=7)"])
def test_shares_and_spreads_follow_the_truth(data, response, tmp_path):
    model = MixtureRegression.from_formula(f"{response} ~ s(x, b=8)", data)
    res = model.fit(varying=True, n_components=2)
    table = res.predict(AT)
    upper = (table["mean"] - 3).abs() < 0.2
    shares = 0.15 + 0.6 * np.sin(np.pi * AT) ** 2
    np.testing.assert_allclose(table["share"][upper], shares, atol=0.08)
    np.testing.assert_allclose(table["sd"][upper], 0.3, 0.15)
    np.testing.assert_allclose(table["sd"][~upper], 0.1 * 5**AT, 0.15)
    res.save(tmp_path / "fit")
    pd.testing.assert_frame_equal(modalreg.load(tmp_path / "fit").predict(AT), table)
    assert np.isfinite(res.bse).all(axis=None)
    if response == "y":
        rows = res.predict()
        joint = rows.share * stats.norm.pdf(data.y[rows.index], rows["mean"], rows.sd)
        assert res.llf == pytest.approx(np.log(joint.groupby(level=0).sum()).sum())


def test_standard_errors_are_those_of_the_observed_information(data):
    res = MixtureRegression.from_formula("lines ~ x", data).fit(n_components=2)

    def llf(p):
        means = p[[0, 2]] + np.outer(data.x, p[[1, 3]])
        heights = stats.norm.pdf(data.lines.to_numpy()[:, None], means, np.exp(p[4:6]))
        return np.log(heights @ special.softmax([p[6], 0])).sum()

    table = res.components
    best = np.r_[res.params.T.stack(), np.log(table.sd), special.logit(table.share[0])]
    expected = np.linalg.inv(-approx_hess(best, llf))[:4, :4]
    np.testing.assert_allclose(res.cov_params(), expected, rtol=0.02, atol=2e-6)
    limits = res.conf_int().loc[1, "x"]
    assert limits.upper - limits.lower == pytest.approx(3.925 * res.bse[1]["x"], 1e-3)


def test_with_groups_one_component_has_the_cluster_robust_errors(data):
    data = data.assign(y=data.lines + np.sin(data.g))
    res = MixtureRegression.from_formula("y ~ x", data, groups="g").fit(n_components=1)
    ols = smf.ols("y ~ x", data).fit(cov_type="cluster", cov_kwds={"groups": data.g})
    np.testing.assert_allclose(res.bse[0], ols.bse, 0.01)


def test_the_starts_find_opposed_effects_of_a_factor():
    rng = np.random.default_rng(0)
    x, g, first = 10 * rng.random(600), rng.integers(6, size=600), rng.random(600) < 0.5
    effect = np.array([0, 6, -6, 3, 9, -3])[g]
    y = rng.normal(np.where(first, 1 + x + effect, 2 + x / 2 - effect), 0.4)
    model = MixtureRegression.from_formula("y ~ x + C(g)", {"x": x, "g": g, "y": y})
    np.testing.assert_allclose(np.sort(model.fit().params.loc["x"]), [0.5, 1], atol=0.03)


def test_varying_needs_an_intercept(data):
    with pytest.raises(ValueError, match="need an intercept"):
        MixtureRegression.from_formula("y ~ x - 1", data).fit(varying=True)
