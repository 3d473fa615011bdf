from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from modalreg import MODLR, ConvergenceWarning, ModalLinear, TuningWarning

from .samples import fit, normal, skewed, text


def literal_em(x, y, start, h, steps=3000):
    """Equations (2.5) and (2.6)."""
    for _ in range(steps):
        weights = stats.norm._pdf((y - x @ start) / h)
        weights /= weights.sum()
        start = np.linalg.solve(x.T @ (weights[:, None] * x), x.T @ (weights * y))
    return start


def test_reaches_the_fixed_point_of_the_literal_algorithm():
    data = skewed()
    res = fit("y ~ x", data, 1.0, start_params=[1, 3])
    x, y = res.model.exog, data.y.to_numpy()
    assert res.params.to_numpy() == pytest.approx(
        literal_em(x, y, [1, 3], 1.0, 400), abs=1e-6
    )
    assert res.objective == pytest.approx(stats.norm.pdf(res.resid).mean())
    assert res.objective_path[0] == pytest.approx(stats.norm.pdf(y - x @ [1, 3]).mean())
    assert (res.objective_path.diff().dropna() > -1e-12).all()
    assert res.weights.to_numpy() == pytest.approx(np.exp(-(res.resid**2) / 2))


def test_first_step_is_the_em_step_and_an_unfinished_run_says_so():
    data = skewed()
    with pytest.warns(ConvergenceWarning, match="maxiter"):
        res = fit("y ~ x", data, 1.0, start_params=[1, 3], maxiter=1)
    expected = literal_em(res.model.exog, data.y.to_numpy(), [1, 3], 1.0, 1)
    assert res.params.to_numpy() == pytest.approx(expected)
    assert not res.converged


@pytest.mark.parametrize("seed", range(3))
def test_no_line_on_a_grid_is_higher(seed):
    data = skewed(80, seed)
    lines = np.array(list(product(np.linspace(-3, 6, 60), np.linspace(-5, 14, 60))))
    residuals = data.y.to_numpy() - lines[:, :1] - lines[:, 1:] * data.x.to_numpy()
    assert (
        fit("y ~ x", data, 0.5).objective
        >= stats.norm.pdf(residuals, 0, 0.5).mean(1).max()
    )


def test_reports_both_lines_of_a_mixture_and_starts_from_either():
    rng = np.random.default_rng(0)
    x = rng.random(400)
    y = np.where(np.arange(400) < 240, 1 + 2 * x, 8 - x) + rng.normal(0, 0.3, 400)
    model = ModalLinear.from_formula("y ~ x", {"x": x, "y": y})
    maxima = model.fit(0.3).local_maxima
    assert maxima[["Intercept", "x"]][:2].to_numpy() == pytest.approx(
        np.array([[1, 2], [8, -1]]), abs=0.3
    )
    assert maxima.objective.is_monotonic_decreasing and maxima.chosen[0]
    other = model.fit(0.3, start_params=maxima.iloc[1])
    assert other.objective == pytest.approx(maxima.objective[1])


def test_a_wide_bandwidth_gives_weighted_least_squares():
    data = normal().assign(w=lambda d: np.exp(d.z / 3))
    res = fit("grouped ~ x * C(g) + z", data, 1e5, weights="w")
    wls = sm.WLS.from_formula("grouped ~ x * C(g) + z", data, weights=data.w).fit()
    pd.testing.assert_series_equal(res.params, wls.params, atol=1e-6)


@pytest.mark.parametrize("formula", ["y ~ 1", "y ~ 0 + x + z", "grouped ~ 0 + C(g) + x"])
def test_formulas_without_slopes_or_intercept(formula):
    res = fit(formula, normal())
    expected = literal_em(res.model.exog, res.model.endog, res.params, res.bandwidth, 20)
    assert res.params.to_numpy() == pytest.approx(np.asarray(expected), abs=1e-6)


def test_arrays_give_the_fit_of_the_formula():
    data = skewed()
    res = MODLR(data.y, sm.add_constant(data.x)).fit()
    assert res.params.to_numpy() == pytest.approx(fit("y ~ x", data).params.to_numpy())


@pytest.mark.parametrize("slopes", ["ols", "median", "mm"])
def test_two_step_takes_root_n_slopes_and_the_mode_of_their_residuals(slopes):
    data = normal().assign(
        y=lambda d: 2 * d.x + np.random.default_rng(1).gamma(2, size=300)
    )
    res = fit("y ~ x", data, method="two-step", slopes=slopes)
    reference = (sm.QuantReg if slopes == "median" else sm.OLS).from_formula(
        "y ~ x", data
    )
    tolerance = 0.1 if slopes == "mm" else 1e-4
    assert res.params.x == pytest.approx(reference.fit().params.x, abs=tolerance)
    grid, partial = np.linspace(0, 3, 1501), (data.y - res.params.x * data.x).to_numpy()
    density = np.exp(-0.5 * ((partial - grid[:, None]) / res.bandwidth) ** 2).sum(axis=1)
    assert res.params.Intercept == pytest.approx(grid[density.argmax()], abs=2e-3)


def test_quadratic_kernel_is_least_squares_on_the_rows_inside():
    data = skewed()
    res = fit("y ~ x", data, 2.0, kernel="quadratic")
    inside = sm.OLS.from_formula("y ~ x", data[res.resid.abs() < 2]).fit()
    pd.testing.assert_series_equal(res.params, inside.params)
    assert res.objective == pytest.approx(
        0.75 / 2 * np.maximum(1 - res.resid**2 / 4, 0).mean()
    )


@pytest.mark.parametrize("seed", range(4))
def test_box_kernel_holds_as_many_rows_as_any_band(seed):
    data, h = skewed(40, seed), 1.5
    x, y = data.x.to_numpy(), data.y.to_numpy()
    i, j = np.array(list(combinations(range(40), 2))).T
    most = 0
    for a, b in product((-h, h), repeat=2):  # The best band touches two rows.
        slope = (y[j] + b - y[i] - a) / (x[j] - x[i])
        residuals = y - (y[i] + a)[:, None] - slope[:, None] * (x - x[i, None])
        most = max(most, (np.abs(residuals) <= h + 1e-9).sum(axis=1).max())
    res = fit("y ~ x", data, h, kernel="box")
    assert (res.resid.abs() <= h).sum() == res.breakdown.M == most
    assert res.objective == pytest.approx(most / (2 * 40 * h))


def test_mm_estimate_solves_its_own_equations():
    data = skewed()
    params = fit("y ~ x", data).compare(0.5, folds=2).loc["MM", "coef"].to_numpy()
    x, y = np.column_stack([np.ones(300), data.x]), data.y.to_numpy()

    def loss(residuals):
        return np.mean(1 - np.maximum(1 - residuals**2, 0) ** 3)

    def scale(coef):
        return optimize.brentq(
            lambda s: loss((y - x @ coef) / (1.547645 * s)) - 0.5, 0.1, 20
        )

    first = optimize.minimize(scale, [2, 5], method="Nelder-Mead")
    second = optimize.minimize(
        lambda c: loss((y - x @ c) / (4.685061 * first.fun)), first.x
    )
    assert params == pytest.approx(second.x, abs=5e-3)


@given(
    st.integers(0, 100),
    st.sampled_from([1e-9, 3.0, 1e9]),
    st.sampled_from(
        [{}, {"bandwidth": "cv"}, {"kernel": "quadratic"}, {"method": "two-step"}]
    ),
)
def test_units_origin_and_order_change_the_fit_only_as_they_should(seed, unit, options):
    data = skewed(120, seed)
    moved = data.assign(y=unit * (data.y + 40), x=7 * data.x - 3).sample(
        frac=1, random_state=0
    )
    plain, other = (fit("y ~ x", each, n_boot=10, **options) for each in (data, moved))
    assert other.bandwidth == pytest.approx(unit * plain.bandwidth, rel=1e-5)
    assert other.resid[data.index].to_numpy() / unit == pytest.approx(
        plain.resid, abs=1e-4
    )
    assert other.bse.x * 7 / unit == pytest.approx(plain.bse.x, rel=1e-3)


def test_counts_are_repeated_rows_in_the_standard_errors_too():
    data = skewed(100).assign(w=np.arange(100) % 3 + 1)
    counted = fit("y ~ x", data, weights="w")
    repeated = fit("y ~ x", data.loc[data.index.repeat(data.w)])
    assert counted.bandwidth == pytest.approx(repeated.bandwidth)
    assert pytest.approx(repeated.breakdown.M) == counted.breakdown.M
    pd.testing.assert_frame_equal(counted.conf_int(), repeated.conf_int())


def test_many_rows_reach_the_exact_maximum_and_keep_a_rare_category():
    data = normal(40_000)
    data.loc[:2, "g"] = "rare"
    data.loc[:2, "y"] += 500
    res = fit("y ~ x + z + C(g)", data)
    assert res.params.to_numpy() == pytest.approx([1, 0, 500, 2, -1], abs=2)
    step = literal_em(
        res.model.exog, res.model.endog, res.params.to_numpy(), res.bandwidth, 1
    )
    assert step == pytest.approx(res.params.to_numpy(), abs=1e-6)
    assert res.cov_type == "sandwich"


def test_event_removes_the_bias_of_censoring_and_changes_nothing_without_it():
    data = normal(4000)
    limit = np.random.default_rng(1).normal(3.5, 4, 4000)
    data = data.assign(t=np.minimum(data.y, limit), seen=data.y <= limit, always=1)
    res, ignored = fit("t ~ x + z", data, event="seen", n_boot=20), fit("t ~ x + z", data)
    errors = [np.abs(each.params - [1, 2, -1]).sum() for each in (res, ignored)]
    assert errors[0] < errors[1] / 3
    assert f"Censored: {1 - data.seen.mean():.1%}" in text(res)
    assert (res.weights[~data.seen] == 0).all()
    few = data[:200]
    assert fit("y ~ x", few, event="always").params.equals(fit("y ~ x", few).params)


def test_a_category_that_is_never_observed_is_named():
    data = normal().assign(seen=lambda d: d.g == "a")
    with pytest.raises(ValueError, match=r"not censored.*C\(g\)"):
        fit("y ~ x + C(g)", data, event="seen")


@pytest.mark.parametrize("options", [{"bandwidth": 1e-6}, {"start_params": [1e4, 0]}])
def test_a_fit_on_almost_no_rows_warns(options):
    with pytest.warns(TuningWarning, match="arbitrary"):
        fit("y ~ x", skewed(), **options)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        (
            "y ~ x + z + I(x - 2 * z)",
            {},
            r"I\(x - 2 \* z\) is a linear combination of x and z",
        ),
        ("circ(y) ~ x", {}, "Multimodal"),
        ("y ~ x", {"bandwidth": 0}, "above zero"),
        ("y ~ x", {"bandwidth": 1e-30}, "units of y"),
        ("y ~ x", {"bandwidth": "plug-in"}, "Did you mean 'plugin'"),
        ("y ~ x", {"bandwidth": np.eye(2)}, "weight_matrix="),
        ("y ~ x", {"grid": [1, -2]}, "grid holds -2"),
        ("y ~ x", {"grid": [1, 1e30]}, "grid .* units of y"),
        ("y ~ x", {"grid": [1, 2], "bandwidth": 1}, "Leave out one"),
        ("y ~ x", {"kernel": "epanechnikov"}, "'quadratic'"),
        ("y ~ x", {"kernel": "box", "cov_type": "sandwich"}, "slope"),
        ("y ~ x", {"bandwidth": 1, "refine": True}, "only with bandwidth='plugin'"),
        ("y ~ x", {"slopes": "ols"}, "two-step"),
        ("y ~ 0 + x", {"method": "two-step"}, "intercept"),
        ("y ~ x", {"lam": 1}, "has none"),
        ("y ~ x", {"start_params": [1]}, "2 values"),
        ("y ~ x", {"start_params": [1, np.nan]}, "finite"),
        ("y ~ x", {"weight_matrix": {"X": 1}}, "Did you mean 'x'"),
        ("y ~ x", {"weight_matrix": [[1, 2], [2, 1]]}, "semidefinite"),
        ("y ~ x", {"n_boot": 1}, "n_boot"),
    ],
)
def test_bad_input_is_named(formula, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fit(formula, normal(50), **options)
