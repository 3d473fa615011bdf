"""Curves where the predictor is sparse."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

from modalreg import ModalInterval, SplineQuantile, datasets


def centre(x):
    return 4 * np.exp(-x) * np.sin(5 * x)


def long_tail(seed):
    rng = np.random.default_rng(seed)
    x = rng.lognormal(0, 0.6, 600)
    return pd.DataFrame({"x": x, "y": centre(x) + 0.3 * rng.normal(size=600)})


def tail_of(data):
    return np.linspace(*np.sort(data.x)[[-10, -1]], 100)


def test_a_band_keeps_its_width_in_a_long_tail():
    held, notes = [], ""
    for data in map(long_tail, range(4)):
        res, x = (
            ModalInterval.from_formula("y ~ s(x)", data, coverage=0.9).fit(),
            tail_of(data),
        )
        scores = (res.predict({"x": x}).to_numpy() - centre(x)[:, None]) / 0.3
        assert 2 < np.diff(scores).min() <= np.diff(scores).max() < 7
        held.append(np.diff(ndtr(scores)).mean())
        notes += str(res.summary())
    assert np.mean(held) > 0.8 and "few rows bear on s(x)" in notes


def test_rows_of_rare_categories_do_not_widen_a_smooth():
    rng = np.random.default_rng(0)
    x, rare = rng.random((2, 400))
    g = np.where((x > 0.6) & (rare < 0.6), rng.integers(1, 30, 400), 0)
    data = {"x": x, "g": g, "y": x + rng.normal(size=400)}
    res = ModalInterval.from_formula("y ~ s(x, b=4) + C(g)", data).fit()
    plain = res.model.fit(lam=tuple(map(float, res.lam)))
    assert res.score()["mean_width"] < 1.01 * plain.score()["mean_width"]


def test_widening_respects_bounds_and_shapes():
    data = long_tail(0).assign(y=lambda d: d.y - centre(d.x) - 4 * np.exp(-3 * d.x))
    x = {"x": np.linspace(data.x.min(), data.x.max(), 500)}
    for term, bounds in ("s(x)", (-9, 0.4)), ("s(x, shape='increasing')", (None, None)):
        model = ModalInterval.from_formula(
            f"y ~ {term}", data, coverage=0.8, bounds=bounds
        )
        res = model.fit()
        curves = np.array([spline(x["x"]) for spline in res.splines])
        assert res.lam[0].adjusted and res.converged
        assert curves.max() < 0.4 + 1e-6 if bounds[1] else np.diff(curves).min() > -1e-7


def test_widening_respects_a_bound_far_from_zero_under_several_terms():
    rng = np.random.default_rng(0)
    x, g = np.append(rng.uniform(0, 5, 300), [8, 10, 12]), rng.choice(["a", "b"], 303)
    y = np.abs(3 * np.sin(x) + rng.normal(size=303))
    y[-3:] = 0.1, 3, 0
    data = {"x": x, "g": g, "y": 100 + y}
    res = ModalInterval.from_formula(
        "y ~ s(x) + g", data, coverage=0.8, bounds=(100, None)
    ).fit()
    least = res.params.lower.iloc[0] + min(res.params.lower.iloc[1], 0)
    assert least + res.splines["s(x)"][0](x).min() > 100 - 1e-6


@pytest.mark.parametrize("min_width", [2, 5])
def test_a_constraint_is_active_only_if_the_widened_band_touches_it(min_width):
    week = datasets.load_weather().query("month == 8 and time.dt.day <= 7")
    model = ModalInterval.from_formula("vapor ~ s(temp, b=10)", week, min_width=min_width)
    crossing = model.fit().crossing
    assert crossing.active.empty == (crossing.min_gap > 1.1 * min_width)


@pytest.mark.filterwarnings("ignore:.*rows fall in")
@pytest.mark.parametrize("far", [1e3, 1e6])
def test_one_far_x_leaves_the_rest_alone(far):
    rng, grid = np.random.default_rng(0), np.linspace(0.05, 0.95, 19)
    x = rng.random(300)
    data = {"x": np.append(far, x[1:]), "y": np.sin(6 * x) + rng.normal(0, 0.2, 300)}
    truth = np.sin(6 * grid)[:, None] + [-0.135, 0.135]
    for model in (
        ModalInterval.from_formula("y ~ s(x)", data),
        SplineQuantile.from_formula("y ~ s(x)", data, quantiles=[0.25, 0.75]),
    ):
        errors = model.fit().predict({"x": grid}).to_numpy() - truth
        assert np.sqrt(np.mean(errors**2)) < 0.06
