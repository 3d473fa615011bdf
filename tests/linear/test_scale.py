"""A model of the spread, the test for the need of one, and groups of dependent rows."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import modalreg
from modalreg import DataWarning, ModalLinear

from .samples import fit, normal, skewed, text


def noisy_group(ratio=10.0, seed=0):
    """The mode is x + 100 g, and the 40 rows with g = 1 are `ratio` times as noisy."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"g": np.arange(340) >= 300, "x": rng.random(340)}).astype(float)
    noise = ratio**data.g * rng.normal(size=340)
    return data.assign(y=data.x + 100 * data.g + noise)


@pytest.fixture(scope="module")
def res():
    return fit("y ~ x + g", noisy_group(), scale="auto", n_boot=100)


def test_the_fit_maximises_the_objective_with_a_bandwidth_for_each_row(res):
    widths, x = res.bandwidth_at().to_numpy(), res.model.exog
    heights = np.exp(-0.5 * (res.resid / widths) ** 2)
    assert res.weights.to_numpy() == pytest.approx(heights)
    step = sm.WLS(res.model.endog, x, heights / widths**2).fit()
    assert res.params.to_numpy() == pytest.approx(step.params, abs=1e-6)
    assert np.exp(np.log(widths).mean()) == pytest.approx(res.bandwidth, rel=0.01)


def test_errors_and_prediction_intervals_follow_the_spread(res):
    assert res.bse.g == pytest.approx(10 / np.sqrt(40), rel=0.35)
    new = noisy_group(seed=1)
    band = res.predict_interval(new, 0.9)
    widths = (band.upper - band.lower).groupby(new.g).mean()
    assert widths.to_numpy() == pytest.approx([3.29, 32.9], rel=0.3)
    assert "Scale: auto" in text(res)


def test_the_automatic_spread_need_not_be_log_linear():
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, 1500)
    res = fit("y ~ x", {"x": x, "y": (0.1 + x**2) * rng.normal(size=1500)}, scale="auto")
    left, middle, right = res.bandwidth_at({"x": [-0.9, 0, 0.9]})
    assert [left / middle, right / middle] == pytest.approx([9, 9], rel=0.4)


def test_a_formula_may_name_other_columns_and_is_saved_with_them(tmp_path):
    data = noisy_group().eval("y = y - 100 * g").set_axis(np.arange(340)[::-1])
    data.loc[5, "x"] = np.nan
    res = fit("y ~ x", data, scale="~ C(g)", cov_type="sandwich")
    new = pd.DataFrame({"x": [0.5, np.nan, 0.5, 0.5], "g": [0, 0, 1, np.nan]})
    quiet, no_x, noisy, no_g = res.bandwidth_at(new)
    assert noisy / quiet == pytest.approx(10, rel=0.35) and np.isnan([no_x, no_g]).all()
    res.save(tmp_path / "fit")
    for again in (modalreg.load(tmp_path / "fit"), pickle.loads(pickle.dumps(res))):
        assert again.predict_interval(new).equals(res.predict_interval(new))
        assert text(again) == text(res)
    repeated = res.model.fit(res.bandwidth, scale=res.scale)
    assert repeated.params.to_numpy() == pytest.approx(res.params)
    assert res.plot(coverage=0.5).collections


def test_units_order_and_frequencies_do_not_matter(res):
    data = noisy_group().iloc[::-1].eval("y = 1e-4 * (y + 7)\nx = 50 * x")
    moved = fit("y ~ x + g", data, scale="auto")
    assert 1e4 * moved.resid[::-1].to_numpy() == pytest.approx(res.resid, abs=1e-4)
    data["w"] = 1 + data.index % 3
    weighted = fit("y ~ x + g", data, scale="auto", weights="w")
    repeated = fit("y ~ x + g", data.loc[data.index.repeat(data.w)], scale="auto")
    assert weighted.params.to_numpy() == pytest.approx(repeated.params, rel=1e-5)


def test_the_only_row_of_a_category_gets_an_ordinary_spread():
    data = normal(100)
    data.loc[0, "g"] = "Lone"
    widths = fit("y ~ x + z + g", data, scale="auto").bandwidth_at()
    assert widths.max() < 4 * widths.min()


def test_the_default_warns_only_where_one_bandwidth_misleads():
    with pytest.warns(DataWarning, match=r"spread of y changes.*scale='auto'"):
        fit("y ~ x + g", noisy_group())
    assert "spread of y changes" in text(fit("y ~ x", skewed(1000), n_boot=10))
    rng = np.random.default_rng(0)
    even = (normal(100, s).assign(y=rng.lognormal(0, 0.7, 100)) for s in range(8))
    assert sum("of y changes" in text(fit("y ~ x", d, n_boot=5)) for d in even) <= 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scale": "y ~ g"}, "right side only"),
        ({"scale": "~ w"}, r"In scale='~ w'.* columns are 'y', 'x'"),
        ({"scale": "~ np.abs(y)"}, "has the response"),
        ({"scale": "~ gaps"}, "missing values.* leave those rows out"),
        ({"scale": "auto", "method": "two-step"}, "only with method='em'"),
    ],
)
def test_a_bad_scale_is_named(options, message):
    data = normal(40).assign(gaps=lambda d: d.z.where(d.z < 1))
    with pytest.raises(ValueError, match=message):
        fit("y ~ x", data, **options)


def clustered(count=30, size=10, seed=0):
    rng, group = np.random.default_rng(seed), np.arange(count * size) // size
    x = np.linspace(0, 1, count * size)
    noise = rng.normal(size=count)[group] + rng.normal(0, 0.3, len(x))
    return pd.DataFrame({"x": x, "group": group, "y": 3 * x + noise})


@pytest.mark.parametrize("options", [{}, {"method": "two-step", "slopes": "ols"}])
def test_at_a_wide_bandwidth_groups_give_the_cluster_robust_errors(options):
    data = clustered()
    model = ModalLinear.from_formula("y ~ x", data, groups="group")
    plain = {"groups": data.group, "use_correction": False}
    ols = sm.OLS.from_formula("y ~ x", data).fit(cov_type="cluster", cov_kwds=plain)
    res = model.fit(1e4, cov_type="sandwich", **options)
    assert res.bse.to_numpy() == pytest.approx(ols.bse * (31 / 29) ** 0.5, rel=1e-4)
    assert model.fit(1e4, **options).bse.to_numpy() == pytest.approx(res.bse, rel=0.2)
    assert np.ptp(res.conf_int().loc["x"]) / 2 == pytest.approx(
        stats.t.ppf(0.975, 29) * res.bse.x
    )
    for pvalue in (res.t_test("x = 0").pvalue, res.wald_test_terms().table.pvalue.x):
        assert pvalue == pytest.approx(res.pvalues.x)
    with pytest.raises(ValueError, match="has groups"):
        model.fit(cov_type="asymptotic")


def test_groups_keep_shared_errors_out_of_a_smooth_and_out_of_the_folds():
    data = clustered()
    alone, grouped = (
        ModalLinear.from_formula("y ~ s(x)", data, groups=g).fit()
        for g in (None, "group")
    )
    assert grouped.edf.item() < 4 < 8 < alone.edf.item()
    lone = data.assign(y=data.y + 50 * (data.group == 0))
    res = ModalLinear.from_formula("y ~ x", lone, groups="group").fit()
    # Held out whole, the far group is never inside limits that the others set.
    assert res.compare(0.999)["coverage"].max(axis=None) < 29 / 30 + 1e-9


def test_the_stated_type_of_weights_decides_the_standard_errors():
    data = normal(100).assign(w=400)

    def errors(**options):
        model = ModalLinear.from_formula("y ~ x + z", data, **options)
        return model.fit(1.5, cov_type="sandwich").bse.to_numpy()

    assert errors(weights="w", weight_type="sampling") == pytest.approx(errors())
    assert errors(weights="w", weight_type="frequency") == pytest.approx(errors() / 20)
