"""SplineQuantile solves problem (11), and refuses what it cannot mean."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import quantile_speed
from benchmarks.quantile_designs import WAVE
from modalreg import SplineQuantile

from .literal import literal_minimum

REFERENCE = Path(__file__).parents[1] / "reference"
DATA = WAVE.sample(150, 0)
LEVELS = np.array([0.2, 0.45, 0.5, 0.9])
GRID = {"x": np.linspace(-1, 1, 2001)}
SIGNS = {
    "increasing": (1, 1),
    "decreasing": (1, -1),
    "convex": (2, 1),
    "concave": (2, -1),
}


def model(term="", data=DATA, quantiles=LEVELS, **options):
    formula = f"y ~ s(x, range=(-1, 1), {term})"
    return SplineQuantile.from_formula(formula, data, quantiles=quantiles, **options)


def test_objectives_of_quantreg():
    data = pd.read_csv(REFERENCE / "sample.csv")
    expected = pd.read_csv(REFERENCE / "quantile_objectives.csv", index_col="level")
    formula = "y ~ s(x, b=5, range=(-2, 2))"
    for level, objective in expected["objective"].items():
        alone = SplineQuantile.from_formula(formula, data, quantiles=level).fit(lam=0)
        assert alone.objective == pytest.approx(objective, rel=1e-6)
    separate = SplineQuantile.from_formula(
        formula, data, quantiles=expected.index, non_crossing=False
    ).fit(lam=0, kappa=0)
    np.testing.assert_allclose(400 * separate.score(), expected["objective"], rtol=1e-6)


@pytest.mark.parametrize(
    ("degree", "smoothness", "lam", "kappa", "shapes", "bounds", "weighted"),
    [
        (3, 2, 0.01, 0, [], None, False),
        (3, 2, 0, 0.5, [], None, True),
        (5, 2, 0.0025, 15, ["convex"], None, True),
        (5, 3, 0.001, 0.1, ["increasing", "concave"], None, False),
        (3, 2, 0.001, 0.1, ["decreasing"], (0.9, 6), True),
        (5, 2, 0.001, 0.01, [], (0.9, 6), False),
        (3, 2, 0.01, [9, 4, 3, 0.5], ["increasing"], None, True),
    ],
)
def test_the_literal_problem(degree, smoothness, lam, kappa, shapes, bounds, weighted):
    weights = 1.5 + DATA["x"].to_numpy() * weighted
    knots = [-1, -0.7, -0.1, 0.2, 0.6, 1]
    term = (
        f"knots={knots}, degree={degree}, smoothness={smoothness}, shape={shapes or None}"
    )
    ours = SplineQuantile.from_formula(
        f"y ~ s(x, {term})",
        DATA,
        quantiles=LEVELS,
        weights=weights,
        bounds=bounds or (None, None),
    )
    x, y = DATA["x"].to_numpy(), DATA["y"].to_numpy()
    least = literal_minimum(
        x,
        y,
        weights,
        LEVELS,
        np.array(knots),
        degree,
        smoothness,
        lam,
        kappa,
        shapes,
        bounds,
    )
    assert ours.fit(lam=lam, kappa=kappa).objective == pytest.approx(least, rel=1e-6)
    by_admm = ours.fit(lam=lam, kappa=kappa, solver="admm")
    assert by_admm.objective == pytest.approx(least, rel=1e-4)
    assert by_admm.converged and not by_admm.crossing.crossed


@settings(max_examples=20, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 10**6),
    slope=st.sampled_from([None, "increasing", "decreasing"]),
    bend=st.sampled_from([None, "convex", "concave"]),
    degree=st.sampled_from([2, 3, 5]),
    lam=st.sampled_from([0, 1e-4, "auto"]),
)
def test_order_and_shapes_hold_between_the_data(seed, slope, bend, degree, lam):
    rng = np.random.default_rng(seed)
    x = rng.uniform(-1, 1, 60)
    data = {"x": x, "y": np.sin(5 * x) + rng.standard_t(2, 60)}
    shapes = [shape for shape in (slope, bend) if shape]
    term = f"b=7, degree={degree}, smoothness=1, shape={shapes or None}"
    res = model(term, data).fit(lam=lam, kappa=0)
    raw = np.array([spline(GRID["x"]) for spline in res.splines])
    assert res.converged and not res.crossing.crossed
    assert np.diff(raw, axis=0).min() >= -1e-9
    for order, sign in map(SIGNS.get, shapes):
        assert min((sign * s(GRID["x"], order)).min() for s in res.splines) >= -1e-6


def test_separate_fits_cross_and_say_so():
    joint = model("b=12").fit(lam=1e-5, kappa=0)
    free = model("b=12", non_crossing=False).fit(lam=1e-5, kappa=0)
    alone = [model("b=12", quantiles=level).fit(lam=1e-5).objective for level in LEVELS]
    assert free.objective == pytest.approx(sum(alone))
    assert free.objective < joint.objective
    assert free.crossing.crossed and joint.crossing.would_cross
    assert free.crossing.min_gap == pytest.approx(
        np.diff(free.predict(GRID)).min(), abs=1e-3
    )
    override = model("b=12").fit(lam=1e-5, kappa=0, non_crossing=False)
    assert override.objective == free.objective


@pytest.mark.parametrize("size", [1e6, 1e30])
def test_a_large_kappa_by_level_gives_one_shape_at_several_sizes(size):
    steepness = np.array([1, 2, 2.5, 6])
    res = model("b=6").fit(lam=0.01, kappa=size / steepness**2)
    slopes = np.array([spline(GRID["x"], 1) for spline in res.splines])
    assert res.converged and np.ptp(slopes[0]) > 0.5
    np.testing.assert_allclose(slopes, np.outer(steepness, slopes[0]), atol=1e-3)


def test_levels_in_any_order_and_type():
    res = model(quantiles=np.array([0.9, 0.1, 0.5], dtype=np.float32)).fit(
        lam=0.1, kappa=1
    )
    assert list(res.predict().columns) == list(res.quantiles) == [0.1, 0.5, 0.9]


@pytest.mark.parametrize(
    ("quantiles", "error", "words"),
    [
        ([0, 0.5], ValueError, "strictly between 0 and 1"),
        ([0.5, 1], ValueError, "strictly between 0 and 1"),
        ([10, 50], ValueError, "For 10%, pass 0.1"),
        ([0.3, 0.5, 0.1 + 0.2], ValueError, "duplicate level 0.3"),
        ([], ValueError, "empty"),
        ([np.nan], ValueError, "finite"),
        ("median", TypeError, "must be a number"),
        (np.linspace(0.1, 0.9, 201), ValueError, "limit of 200"),
    ],
)
def test_bad_levels(quantiles, error, words):
    with pytest.raises(error, match=words):
        model(quantiles=quantiles)


@pytest.mark.parametrize("shape", ["'wavy'", "['increasing', 'decreasing']"])
def test_bad_shapes(shape):
    with pytest.raises(ValueError, match=r"wavy|increasing"):
        model(f"shape={shape}")


@pytest.mark.parametrize(
    "options",
    [
        {"kappa": -1},
        {"kappa": "cv"},
        {"kappa": [1, 2, 3]},
        {"kappa": [1, 0, 1, 1]},
        {"lam": [1, 2]},
        {"solver": "lp"},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        model().fit(**options)


def test_counts_fit_without_jitter():
    rng = np.random.default_rng(0)
    data = {"x": rng.uniform(-1, 1, 2000), "y": rng.poisson(2, 2000)}
    res = model(data=data, quantiles=[0.05, 0.25, 0.55, 0.78]).fit()
    np.testing.assert_array_equal(res.predict(GRID), [[0, 1, 2, 3]] * 2001)
    table = res.levels
    assert (table["below"] < table.index).all()
    assert (table.index < table["below"] + table["on"]).all()
    assert "tied values" in " ".join(str(res.summary()).split())


def test_density_weights_lean_to_where_x_is_common():
    plain, dense = (model(weights=w).fit(lam=10, kappa=0) for w in (None, "density"))
    common = DATA[DATA["x"].between(0, 0.8)]
    assert dense.score(common).sum() < plain.score(common).sum()


def test_straight_lines_equal_statsmodels():
    import statsmodels.formula.api as smf

    res = SplineQuantile.from_formula("y ~ x", DATA, quantiles=[0.31, 0.71]).fit()
    for level in res.quantiles:
        theirs = smf.quantreg("y ~ x", DATA).fit(level, p_tol=1e-9).params
        np.testing.assert_allclose(res.params[level], theirs, atol=1e-3)


def test_additive_curves_keep_their_order_at_every_combination():
    rng = np.random.default_rng(0)
    data = DATA.assign(z=rng.random(150), g=rng.choice(["a", "b"], 150))
    formula = "y ~ s(x, b=5) + s(z, b=5) + g"
    res = SplineQuantile.from_formula(formula, data, quantiles=LEVELS).fit(
        lam=1e-5, kappa=0
    )
    sweeps = [np.linspace(data[name].min(), data[name].max(), 40) for name in "xz"]
    grid = pd.MultiIndex.from_product([*sweeps, ["a", "b"]], names=list("xzg")).to_frame()
    basis, rows = res._curves.basis, res._rows(grid)
    raw = basis.evaluate(rows.predictors, res._curves.coefficients.T)
    assert np.diff(raw).min() >= -1e-9
    assert res.crossing.would_cross


def test_a_level_too_far_out_gets_a_note():
    with pytest.warns(UserWarning, match="150 rows can reach about 0.9"):
        res = model(quantiles=[0.5, 0.99]).fit(lam=1, kappa=0)
    text = " ".join(str(res.summary()).split())
    assert "Fewer than 5 rows are expected beyond the curve at 0.99" in text


def test_many_close_levels_are_solved_without_a_second_start():
    data, levels = quantile_speed.WAVE.sample(1_000, 1), np.linspace(0.25, 0.75, 150)
    res = quantile_speed.fit(data, levels, **quantile_speed.PAPER)
    assert res.convergence.converged and res.convergence.iterations < 55
