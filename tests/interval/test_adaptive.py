import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

from modalreg import ModalInterval, datasets
from modalreg.core.notes import DataWarning

GRID = pd.DataFrame({"x": np.linspace(0.5, 9.5, 19)})


def fit(formula, data, **options):
    return ModalInterval.from_formula(formula, data, **options).fit()


def summary(res):
    return " ".join(str(res.summary()).split())


@pytest.mark.parametrize("coverage", [0.5, 0.9])
@pytest.mark.parametrize(
    "law", [stats.norm(), stats.gamma(3), stats.expon(), stats.beta(5, 2), stats.t(3)]
)
def test_the_level_is_that_of_the_true_shortest_interval(law, coverage):
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 10, 4000)
    y = np.sin(x / 2) + (1 + x / 10) * law.rvs(4000, random_state=rng) / law.std()
    true = optimize.minimize_scalar(
        lambda p: law.ppf(p + coverage) - law.ppf(p), bounds=(0, 1 - coverage)
    ).x
    bins = fit("y ~ s(x, b=8)", {"x": x, "y": y}, coverage=coverage).bins
    np.testing.assert_allclose(bins.p_low_used, true, atol=0.06 * (1 - coverage))
    np.testing.assert_allclose(bins.p_up_used - bins.p_low_used, coverage, atol=0.005)


def test_the_default_is_nearer_the_truth_than_the_published_levels(fitted):
    truth, errors = datasets.true_interval(3, GRID.x).to_numpy(), []
    for seed in range(6):
        data = datasets.simulate_interval(3, random_state=seed)
        model = ModalInterval.from_formula("y ~ s(x, range=(0, 10))", data)
        fits = model.fit(), model.fit(method="empirical")
        errors.append([res.predict(GRID).to_numpy() - truth for res in fits])
    default, published = np.sqrt(np.mean(np.square(errors), axis=(0, 2))).sum(axis=1)
    assert fitted.method == "adaptive" and default < 0.8 * published
    fresh = datasets.simulate_interval(3, 5000, random_state=2)
    assert fitted.score(fresh)["coverage"] == pytest.approx(0.5, abs=0.04)


@pytest.mark.parametrize(
    "formula", ["y ~ s(x) + s(z)", "y ~ s(x, by=g) + s(z)", "y ~ x + C(g) + s(z)"]
)
def test_levels_follow_a_skew_that_changes_sign(formula):
    rng = np.random.default_rng(0)
    x, z = rng.uniform(0, 10, (2, 3000))
    y = np.sin(z) + np.sign(5 - x) * (rng.gamma(2, size=3000) - 1.7)
    bins = fit(formula, {"x": x, "z": z, "y": y, "g": rng.choice(["a", "b"], 3000)}).bins
    along = bins[bins.term.str.contains("x")]
    assert (along.p_low_used[along.x_right < 3] < 0.15).all()
    assert (along.p_low_used[along.x_left > 7] > 0.35).all()
    assert (bins.groupby("term").n.sum() == 3000).all()


def test_a_curve_stays_with_the_data_where_its_level_is_near_zero():
    """y lies in (0, 1), and its mode moves from one edge to the other."""
    overshoots = []
    for seed in range(5):
        rng = np.random.default_rng(seed)
        x = rng.uniform(0, 10, 1000)
        y = rng.beta(0.7 + x / 2.5, 4.7 - x / 2.5) + np.sin(x) / 5
        band = fit("y ~ s(x)", {"x": x, "y": y}, coverage=0.9).predict()
        overshoots.append(np.abs(band.sub(0.5 + np.sin(x) / 5, axis=0)).max().max() - 0.5)
    assert np.mean(overshoots) < 0.05


def test_a_gap_beside_the_interval_does_not_push_it_away():
    rng = np.random.default_rng(0)
    y = rng.normal(6.0 * (rng.random(10_000) < 0.3))
    bins = fit("y ~ s(x)", {"x": rng.uniform(0, 10, 10_000), "y": y}).bins
    assert bins.p_low_used.mean() == pytest.approx(0.1, abs=0.025)


def test_a_curve_along_an_edge_holds_its_share_of_new_rows():
    def draw(n, seed):
        rng = np.random.default_rng(seed)
        x = np.append([0, 10], rng.uniform(0, 10, n - 2))
        return {"x": x, "y": 2 * np.sin(x) + rng.exponential(size=n)}

    fits = [fit("y ~ s(x)", draw(200, seed), coverage=0.9) for seed in range(12)]
    found = [res.score(draw(2000, 99))["coverage"] for res in fits]
    assert np.mean(found) == pytest.approx(0.9, abs=0.015)


def test_each_category_gets_its_own_levels():
    rng = np.random.default_rng(0)
    group = np.repeat(["left", "right", "lone"], [500, 500, 1])
    y = np.where(group == "left", -1, 1) * rng.exponential(size=1001)
    bins = fit("y ~ g", {"y": y, "g": group}).bins.set_index("group")
    assert bins.n.to_dict() == {"left": 500, "lone": 1, "right": 500}
    assert bins.p_low_used["left"] > 0.45 and bins.p_low_used["right"] < 0.05


def test_without_predictors_the_band_is_the_shortest_interval_of_y():
    y = np.random.default_rng(0).lognormal(size=3000)
    res = fit("y ~ 1", {"y": y})
    np.testing.assert_allclose(
        res.predict().head(1), datasets.true_interval(5, 0), atol=0.12
    )
    assert len(res.bins) == 1 and res.tuning.empty


def test_errors_that_multiply_do_not_flatten_the_wide_end():
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 10, 1000)
    res = fit("y ~ s(x)", {"x": x, "y": np.exp(x) * rng.normal(1, 0.2, 1000)})
    np.testing.assert_allclose(res.predict({"x": [9.8]}).mean(axis=1), np.exp(9.8), 0.1)


def test_the_band_does_not_jump_between_two_equally_short_windows():
    bins = fit("temp ~ s(hour, period=24)", datasets.load_weather()).bins
    assert np.ptp(bins.p_low_used) < 0.1


def test_a_band_on_a_tied_value_holds_all_its_rows():
    rng = np.random.default_rng(0)
    y = np.where(rng.random(500) < 0.8, 0.3, rng.normal(size=500))
    res = fit("y ~ s(x)", {"x": rng.uniform(0, 10, 500), "y": y})
    band = res.predict()
    assert ((band.lower <= 0.3) & (band.upper >= 0.3)).all()
    assert res.score()["mean_width"] < 0.01
    assert "y equals 0.3 in" in summary(res)


@pytest.mark.parametrize(
    ("noise", "clustered"),
    [
        (lambda rng, x: rng.normal(6 * (rng.random(len(x)) < 0.35)), True),
        (lambda rng, x: rng.normal(9 * (x > 7) * (rng.random(len(x)) < 0.5)), True),
        (lambda rng, x: rng.normal(50 * (rng.random(len(x)) < 0.02)), False),
        (lambda rng, x: rng.lognormal(size=len(x)), False),
        (lambda rng, x: rng.uniform(size=len(x)), False),
        (lambda rng, x: rng.standard_cauchy(len(x)), False),
        (lambda rng, x: rng.poisson(3, len(x)) - x / 5, False),
    ],
)
def test_separate_clusters_and_nothing_else_point_to_multimodal(noise, clustered):
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 10, 800)
    res = fit("y ~ s(x)", {"x": x, "y": x / 5 + noise(rng, x)})
    assert ("Multimodal" in summary(res)) == clustered


def test_few_rows_say_what_they_cannot_show(skewed):
    with pytest.warns(DataWarning, match="the central one"):
        bins = fit("y ~ x", skewed.head(15)).bins
    np.testing.assert_allclose(bins.p_low_used + bins.p_up_used, 1)
    model = ModalInterval.from_formula("y ~ s(x, b=2)", skewed.head(80), coverage=0.9)
    assert "moved outwards" in summary(model.fit())
    assert "may hold about" in summary(model.fit(method="empirical"))


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(0, 99), st.sampled_from([1e-9, 7.0, 1e9]), st.booleans())
def test_units_order_and_repeated_rows_change_only_what_they_should(seed, scale, rounded):
    data = datasets.simulate_interval(3, 200, random_state=seed)
    data = data.round({"y": 0}) if rounded else data
    copies = np.random.default_rng(seed).integers(1, 4, 200)
    counted = fit("y ~ s(x)", data, weights=copies)
    written = data.loc[data.index.repeat(copies)].sample(frac=1, random_state=0)
    moved = fit("y ~ s(x)", {"x": written.x / 3 + 50, "y": scale * (written.y - 4)})
    np.testing.assert_allclose(moved.bins.p_low_used, counted.bins.p_low_used, atol=1e-6)
    np.testing.assert_allclose(np.multiply(moved.lam, scale * 27), counted.lam, rtol=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_relative_weights_give_finite_levels_whatever_their_scale(skewed, seed):
    data = skewed.head(70 + 90 * seed)
    weights = np.random.default_rng(seed).exponential(size=len(data))
    one, other = (fit("y ~ s(x)", data, weights=weights * k) for k in (1, 1e-6))
    assert one.bins.p_low_used.between(0, 0.5).all()
    np.testing.assert_allclose(other.predict(), one.predict(), atol=1e-4)
