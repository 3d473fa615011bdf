import numpy as np
import pandas as pd
import pytest

from modalreg import DataWarning, ExtrapolationWarning, QuantizedRegression
from modalreg.quantized import estimate

AT = np.linspace(0.1, 0.9, 9)


def branches(count, n=600, seed=0):
    rng = np.random.default_rng(seed)
    x, branch = rng.random(n), rng.integers(count, size=n)
    y = np.sin(5 * x) + 3 * branch + rng.normal(0, 0.4, n)
    return pd.DataFrame({"x": x, "y": y, "branch": branch, "z": 100 * rng.random(n)})


def test_it_is_two_means_on_the_nearest_rows():
    data = branches(2)
    res = QuantizedRegression.from_formula("y ~ x", data).fit(n_centers=2, n_neighbors=41)
    for at in AT:
        near = np.sort(data.y[np.argsort(np.abs(data.x - at))[:41]])
        cut = min(
            range(1, 41), key=lambda i: i * near[:i].var() + (41 - i) * near[i:].var()
        )
        parts = np.split(near, [cut])
        expected = [[p.mean(), p.std(), len(p) / 41, k] for k, p in enumerate(parts)]
        np.testing.assert_allclose(res.predict([at]).astype(float), expected)


@pytest.mark.parametrize("count", [1, 2, 3])
def test_the_default_finds_the_branches(count):
    data = branches(count)
    res = QuantizedRegression.from_formula("y ~ x", data).fit()
    assert res.n_centers == count
    found = res.predict(AT).center.to_numpy().reshape(-1, count)
    assert np.abs(found - np.sin(5 * AT)[:, None] - 3 * np.arange(count)).max() < 0.4
    assert (res.labels == data.branch).mean() > 0.98
    tried = res.tuning.query("criterion == 'cv'")
    assert res.n_neighbors == tried.n_neighbors[tried.score.idxmin()]
    assert tried.chosen[tried.score.idxmin()] and res.tuning.chosen.sum() == 2
    assert len(res.plot().lines) == count


@pytest.mark.parametrize(
    "change",
    [lambda d: d.assign(y=d.y.round()), lambda d: pd.concat([d.head(100)] * 6)],
    ids=["rounded", "repeated"],
)
def test_ties_are_not_clusters(change):
    assert (
        QuantizedRegression.from_formula("y ~ x", change(branches(1))).fit().n_centers
        == 1
    )


def test_rows_tied_at_the_edge_share_the_rest():
    x, y = [0.0] * 4 + [1.0] * 4 + [2.0] * 4, [-1, 1, -2, 2, 9, 11, 8, 12, 30, 35, 45, 50]
    res = QuantizedRegression(y, x).fit(n_centers=1, n_neighbors=6)
    assert res.predict([1.0]).center[0] == pytest.approx((4 * 10 + 0 + 40) / 6)


def test_several_predictors_count_alike_in_any_units():
    data = branches(2)
    one, other = (
        QuantizedRegression.from_formula("y ~ x + z", d).fit()
        for d in (data, data.assign(z=data.z / 1e6 + 5))
    )
    assert one.n_centers == 2
    pd.testing.assert_frame_equal(one.predict(), other.predict())
    assert one.plot(along="z").get_xlabel() == "z"


def test_neighbours_reach_across_the_seam_of_an_angle():
    hour = np.arange(24.0)
    model = QuantizedRegression.from_formula(
        "y ~ circ(h, period=24)", {"y": hour, "h": hour}
    )
    found = model.fit(n_centers=1, n_neighbors=5).predict({"h": [0, 24, -48]})
    np.testing.assert_allclose(found.center, (22 + 23 + 0 + 1 + 2) / 5)


def test_a_large_fit_uses_representatives_that_are_close(monkeypatch):
    model = QuantizedRegression.from_formula("y ~ x", branches(2, 3000))
    exact = model.fit(n_centers=2, n_neighbors=200).predict(AT).center
    monkeypatch.setattr(estimate, "EXACT_WORK", 0)
    res = model.fit(n_centers=2, n_neighbors=200)
    assert 0 < np.abs(res.predict(AT).center - exact).max() < 0.06
    assert "exact at 100 rows" in str(res.summary())


def test_an_outlier_is_named_and_leaves_the_choices_alone():
    data = branches(2)
    data.loc[0, "y"] = 1e7
    with pytest.warns(
        DataWarning, match=r"y has values far from the rest, such as 1e\+07"
    ):
        res = QuantizedRegression.from_formula("y ~ x", data).fit()
    assert res.n_centers == 2 and res.n_neighbors < 150


def test_rules_beyond_the_data():
    res = QuantizedRegression.from_formula("y ~ x", branches(2)).fit(n_neighbors=50)
    assert res.predict([2.0], extrapolate="nan").isna().to_numpy().all()
    with pytest.warns(ExtrapolationWarning):
        level = res.predict([2.0, 1e200]).center.to_numpy()
    np.testing.assert_array_equal(level[:2], level[2:])


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("circ(y) ~ x", {}, "y is an angle"),
        ("y ~ x", {"n_centers": "bic"}, "whole number, 'auto' or 'gap'"),
        ("y ~ x", {"n_centers": 10**9}, "above the limit"),
        ("y ~ x", {"n_neighbors": 51}, "n_neighbors is more than the 50 rows"),
        ("y ~ x", {"n_neighbors": 2, "n_centers": 3}, "cannot give 3 centres"),
    ],
)
def test_bad_input_is_named(formula, options, message):
    with pytest.raises(ValueError, match=message):
        QuantizedRegression.from_formula(formula, branches(1, 50)).fit(**options)
