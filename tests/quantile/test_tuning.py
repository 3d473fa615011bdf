"""The automatic choice of λ and κ."""

import numpy as np
import pytest
from scipy.special import ndtri

from benchmarks.ablation import quantile as ablation
from benchmarks.quantile_designs import OTHERS, WAVE
from modalreg import SplineQuantile
from modalreg.quantile.tuning import _LinearisedFit
from modalreg.smoothing.demmler_reinsch import DemmlerReinsch

LEVELS = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
GRID = np.linspace(-0.95, 0.95, 41)


def model(data, formula="y ~ s(x, range=(-1, 1))", **options):
    return SplineQuantile.from_formula(formula, data, quantiles=LEVELS, **options)


def error(design, res):
    return np.sqrt(np.mean((res.predict({"x": GRID}) - design.truth(GRID, LEVELS)) ** 2))


@pytest.mark.parametrize("name", ["parallel, normal", "growth", "peak, t3"])
def test_the_choice_is_near_the_best_and_improves_with_n(name):
    design = OTHERS[name]
    small = model(design.sample(600, 0))
    chosen = error(design, small.fit())
    best = min(
        error(design, small.fit(lam=lam, kappa=0)) for lam in 10.0 ** np.arange(-4, 1)
    )
    assert chosen < 1.1 * best
    assert error(design, model(design.sample(6000, 0)).fit()) < 0.7 * chosen


def test_kappa_is_large_for_parallel_curves_alone():
    parallel, waving = (
        model(OTHERS[name].sample(1000, 0)).fit().kappa
        for name in ("parallel, normal", "waving spread")
    )
    assert np.min(parallel) > 20 * np.max(waving)
    assert np.max(parallel) < 1.5 * np.min(parallel)


def test_kappa_follows_the_steepness_of_each_level():
    # The quantiles of a lognormal response are one curve times exp(z).
    drawn = [model(WAVE.sample(2000, seed)) for seed in range(3)]
    fits = [each.fit() for each in drawn]
    powers = [np.polyfit(ndtri(LEVELS), np.log(res.kappa), 1)[0] for res in fits]
    np.testing.assert_allclose(powers, -2, atol=0.5)
    plain = sum(error(WAVE, each.fit(kappa=0)) for each in drawn)
    assert sum(error(WAVE, res) for res in fits) < 0.9 * plain


@pytest.mark.parametrize(
    "formula",
    ["y ~ s(x)", "y ~ s(x) + z", "y ~ s(x) + s(z, period=1)", "y ~ s(x, by=g)", "y ~ x"],
)
def test_chosen_values_reproduce_the_fit(formula):
    rng = np.random.default_rng(0)
    data = WAVE.sample(300, 0).assign(z=rng.random(300), g=rng.choice(["a", "b"], 300))
    res = model(data, formula).fit()
    again = res.model.fit(lam=res.lam, kappa=res.kappa)
    np.testing.assert_allclose(again.predict(), res.predict(), atol=1e-9)
    assert again.tuning.empty
    assert res.tuning["chosen"].sum() == formula.count("s(")


def test_one_penalty_may_be_given():
    given = model(WAVE.sample(300, 0))
    by_lam, by_kappa = given.fit(lam=0.02), given.fit(kappa=3)
    assert by_lam.lam == 0.02 and set(by_lam.tuning["lam"]) == {0.02}
    assert by_kappa.kappa == 3 and set(by_kappa.tuning["kappa"]) == {3}
    tuning = by_lam.tuning
    best = tuning["kappa"][tuning["score"].idxmin()]
    assert tuning["kappa"][tuning["chosen"]].item() == best
    assert best == pytest.approx(np.exp(np.log(by_lam.kappa).mean()))
    again = given.fit(kappa=given.fit().kappa)
    np.testing.assert_allclose(again.lam, given.fit().lam)


def test_the_choice_follows_the_units():
    data = WAVE.sample(300, 1)
    plain = model(data, "y ~ s(x)").fit()
    moved = model(data.assign(x=10 * data.x + 3, y=7 * data.y - 2), "y ~ s(x)").fit()
    np.testing.assert_allclose(moved.lam, np.array(plain.lam) * 1000 / 7, rtol=1e-6)
    np.testing.assert_allclose(moved.kappa, np.array(plain.kappa) * 10 / 7, rtol=1e-6)


def test_a_spread_that_grows_with_the_curves():
    design = OTHERS["exponential"]
    drawn = [model(design.sample(500, seed)) for seed in range(3)]
    chosen = sum(error(design, each.fit()) for each in drawn)
    assert chosen < 1.2 * sum(
        error(design, each.fit(lam=5e-4, kappa=0)) for each in drawn
    )


def test_the_linearised_fit_equals_a_dense_solve():
    rng = np.random.default_rng(0)
    eigenvalues, slopes = rng.random((2, 3))
    target, noise = rng.normal(size=(2, 3, 4))
    sizes, densities, lam = 1 + rng.random((3, 4))
    anchors, shares = np.array([0, 1, 3, 6]), np.array([1, 1.5, 2.5, 2])
    basis = DemmlerReinsch(slice(0, 3), np.eye(3), eigenvalues, slopes)
    fit = _LinearisedFit(basis, target, noise, densities, anchors, 1.0)
    chain = np.diff(np.eye(4), axis=0) / sizes
    matrix = np.diag((shares * (densities + np.outer(eigenvalues, lam))).ravel())
    matrix += 5 * np.kron(np.diag(slopes), (chain.T / np.diff(anchors)) @ chain)
    fitted = np.linalg.solve(matrix, (shares * densities * (target + noise)).ravel())
    costs = np.sqrt(densities) / np.average(np.sqrt(densities), weights=shares)
    expected = ((fitted.reshape(3, 4) - target) ** 2 @ (shares * costs)).sum()
    assert fit.squared_distance(lam[:, None], 5.0, sizes).item() == pytest.approx(
        expected
    )


def test_the_choice_is_among_the_given_candidates():
    given = model(WAVE.sample(1000, 0))
    res = given.fit(grid={"lam": [10, 0, 0.02], "kappa": [0, 3]})
    table = res.tuning
    assert list(table) == [
        "parameter",
        "value",
        "score",
        "chosen",
        "term",
        "lam",
        "kappa",
    ]
    assert set(table["value"]) == {(a, b) for a in (0, 0.02, 10) for b in (0, 3)}
    assert table["value"][table["chosen"]].item() == (res.lam, res.kappa)
    assert res.lam == 0.02 and len(res.plot_diagnostics().axes) == 4
    full = given.fit(kappa=0).tuning[::20]
    part = given.fit(kappa=0, grid=full["lam"]).tuning
    np.testing.assert_allclose(part["score"], full["score"])
    assert "smaller values of lam" in " ".join(
        str(given.fit(grid=[5, 50]).summary()).split()
    )


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ s(x)", {"grid": [1, 2], "lam": 1}, "but lam is given"),
        ("y ~ s(x)", {"grid": {"lambda": [1, 2]}}, "'lam' or 'kappa'"),
        ("y ~ s(x)", {"grid": {"kappa": [-1, 2]}}, "grid of kappa holds -1"),
        ("y ~ x", {"grid": [1, 2]}, "the formula has none"),
    ],
)
def test_a_grid_that_cannot_be_used_is_refused(formula, options, message):
    with pytest.raises(ValueError, match=message):
        model(WAVE.sample(100, 0), formula).fit(**options)


@pytest.mark.parametrize(
    ("name", "seed", "levels", "most"),
    [
        pytest.param("floor at zero", 907, (0.05, 0.5, 0.95), 0.2, id="scoring steps"),
        pytest.param("exponential", 511, (0.05, 0.5, 0.95), 0.45, id="rates of decay"),
        pytest.param("wave", 1, (0.05, 0.5, 0.95), 1.2, id="normal-score pattern"),
        pytest.param("exponential", 508, (0.9,), 0.4, id="varying lam"),
    ],
)
def test_samples_that_one_rule_of_the_tuning_decides(name, seed, levels, most):
    design = ablation.DESIGNS[name]
    assert ablation.error(design, design.sample(500, seed), levels) < most
