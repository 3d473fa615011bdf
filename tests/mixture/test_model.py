import numpy as np
import pandas as pd
import pytest
from scipy import stats

from modalreg import ConvergenceWarning, DataWarning, MixtureRegression, TuningWarning

AT = np.linspace(0.1, 0.9, 9)


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    x, upper, noise = rng.random(400), rng.random(400) < 0.35, rng.normal(size=400)
    g = rng.choice(["a", "b"], 400)
    columns = {
        "lines": np.where(upper, 4 + x, -2 * x + (g == "b")) + 0.3 * noise,
        "curves": np.where(upper, 3 + x, np.sin(6 * x)) + 0.25 * noise,
        "angle": (360 * x + 150 * upper + 12 * noise) % 360,
    }
    return pd.DataFrame(columns | {"x": x, "g": g, "upper": upper, "noise": noise})


@pytest.fixture(scope="module")
def lines(data):
    return MixtureRegression.from_formula("lines ~ g + x", data).fit()


def test_lines_have_their_coefficients_and_bic_chooses(lines):
    assert list(lines.params.index) == ["Intercept", "g[T.b]", "x"]
    np.testing.assert_allclose(lines.params, [[0, 4], [1, 0], [-2, 1]], atol=0.2)
    np.testing.assert_allclose(
        lines.components, [[0.65, 0.3, 3], [0.35, 0.3, 3]], atol=0.06
    )
    assert lines.n_components == lines.tuning.n_components[lines.tuning.bic.idxmin()] == 2
    assert "g[T.b]" in str(lines.summary())


def test_memberships_follow_from_the_prediction_by_bayes(lines, data):
    table = lines.predict()
    joint = table.share * stats.norm.pdf(data.lines[table.index], table["mean"], table.sd)
    joint = joint.to_numpy().reshape(-1, 2)
    np.testing.assert_allclose(
        lines.memberships, joint / joint.sum(1)[:, None], atol=1e-12
    )
    assert lines.llf == pytest.approx(np.log(joint.sum(axis=1)).sum())
    assert (lines.labels == data.upper).all()
    new = lines.predict_memberships(
        {"x": [0.5, 0.5], "g": ["a", "a"], "lines": [4.5, None]}
    )
    np.testing.assert_allclose(new, [[0, 1], [np.nan, np.nan]], atol=1e-9)


def test_each_smooth_mean_finds_its_own_smoothness(data):
    res = MixtureRegression.from_formula("curves ~ s(x)", data).fit()
    found = res.predict(AT)["mean"].to_numpy().reshape(-1, 2)
    np.testing.assert_allclose(
        found, np.column_stack([np.sin(6 * AT), 3 + AT]), atol=0.15
    )
    assert res.components.df[1] < 4 < 6 < res.components.df[0]
    assert res.predict([2.0], extrapolate="nan").isna().to_numpy().all()


def test_an_angle_may_wind_round_the_circle(data):
    res = MixtureRegression.from_formula("circ(angle, period=360) ~ s(x)", data).fit()
    table = res.predict(AT)
    errors = table["mean"].to_numpy().reshape(-1, 2) - 360 * AT[:, None] - [0, 150]
    assert np.abs((errors + 180) % 360 - 180).max() < 10
    assert table["mean"].between(0, 360).all()
    np.testing.assert_allclose(res.components.sd, 12, rtol=0.15)
    assert max(np.nanmax(np.abs(np.diff(c.get_ydata()))) for c in res.plot().lines) < 20


@pytest.mark.parametrize("response", ["circ(opposite)", "braided"])
def test_each_curve_keeps_to_its_own_branch(response):
    rng = np.random.default_rng([1, 4])
    x, side, noise = rng.random(400), rng.integers(2, size=400), rng.normal(0, 0.2, 400)
    data = {
        "x": x,
        "opposite": 2 * x + np.pi * side + noise,
        "braided": (1 - 2 * side) * np.sin(9 * x) + noise,
    }
    res = MixtureRegression.from_formula(f"{response} ~ s(x)", data).fit(n_components=2)
    assert abs((res.labels == side).mean() - 0.5) > 0.43


def test_stray_rows_go_to_no_component(data):
    spoilt = data.assign(
        lines=data.lines.where(data.index >= 4, [50, -70, 300, 90] * 100)
    )
    res = MixtureRegression.from_formula("lines ~ g + x", spoilt).fit()
    assert res.n_components == 2 and res.outlier_share == pytest.approx(0.01, abs=2e-3)
    assert np.flatnonzero(res.labels == -1).tolist() == [0, 1, 2, 3]
    np.testing.assert_allclose(res.memberships[[0, 1, -1]].sum(axis=1), 1)


def test_plots_along_a_number_and_a_category(lines):
    ax = lines.plot()
    assert (ax.get_xlabel(), ax.get_title()) == ("x", "Curves at typical g")
    assert [t.get_text() for t in lines.plot(along="g").get_xticklabels()] == ["a", "b"]


def test_what_goes_wrong_is_said(data):
    model = MixtureRegression.from_formula("lines ~ x", data)
    with pytest.warns(TuningWarning, match="most components allowed, 2"):
        model.fit(max_components=2)
    with pytest.warns(ConvergenceWarning, match="EM did not settle"):
        assert not model.fit(n_components=4, maxiter=2).converged
    with pytest.warns(DataWarning, match="support only 1 component of the 3"):
        MixtureRegression.from_formula("noise ~ x", data.head(10)).fit(n_components=3)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("lines ~ s(x, shape='convex')", {}, "to a shape"),
        ("lines ~ x", {"n_components": "aic"}, "must be 'bic'"),
        ("lines ~ x", {"n_components": 0}, "at least 1"),
        ("lines ~ x", {"n_starts": 10**9}, "above the limit"),
        ("lines ~ I(x**-5)", {}, "so far from the rest"),
    ],
)
def test_bad_input_is_named(data, formula, options, message):
    with pytest.raises(ValueError, match=message):
        MixtureRegression.from_formula(formula, data).fit(**options)


def test_plotted_points_move_with_the_other_predictors():
    rng = np.random.default_rng(0)
    x, z, noise = rng.normal(size=(3, 200))
    data = {"x": x, "z": z, "y": 9 * (rng.random(200) < 0.5) + 5 * z + 0.1 * noise}
    ax = MixtureRegression.from_formula("y ~ x + z", data).fit(n_components=2).plot()
    heights = np.asarray(ax.collections[0].get_offsets())[:, 1]
    levels = [line.get_ydata().mean() for line in ax.lines]
    assert np.abs(heights[:, None] - levels).min(axis=1).max() < 0.5
