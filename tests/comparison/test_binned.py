import math

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad
from scipy.interpolate import make_smoothing_spline

from modalreg import BinnedModalInterval, DataWarning
from modalreg.datasets import simulate_interval, true_interval

GRID = np.linspace(0, 10, 51)


def fit(data, options="", **arguments):
    formula = f"y ~ s(x, range=(0, 10){options})"
    return BinnedModalInterval.from_formula(formula, data).fit(**arguments)


def bins_of_width(widths):
    """Ten rows in each bin, whose shortest half is centred on zero and this wide."""
    half = np.array([-50, -20, -0.5, -0.3, -0.1, 0.1, 0.3, 0.5, 20, 50])
    x = (np.arange(len(widths)) + 0.5) * 10 / len(widths)
    return pd.DataFrame({"x": x.repeat(10), "y": np.outer(widths, half).ravel()})


def test_the_fit_is_equations_12_to_14():
    data, lam = simulate_interval(3, 400), (0.1, 2.0)
    res = fit(data, ", b=10", lam=lam)
    ends = []
    for _, own in data.groupby(data.x // 1):
        y, span = np.sort(own.y), math.ceil(0.5 * len(own))
        first = np.argmin(y[span:] - y[:-span])
        ends.append((y[first], y[first + span]))
    np.testing.assert_array_equal(res.bins[["y_low", "y_up"]], ends)

    middles, inner, objective = np.arange(10) + 0.5, np.clip(GRID, 0.5, 9.5), 0
    band = res.predict({"x": GRID})
    for own, weight, name, ours in zip(
        np.transpose(ends), lam, band, res.splines, strict=True
    ):
        curve = make_smoothing_spline(middles, own, lam=weight)
        expected = curve(inner) + curve(inner, 1) * (GRID - inner)
        np.testing.assert_allclose(band[name], expected, atol=1e-9)
        np.testing.assert_allclose(ours(GRID), expected, atol=1e-9)
        roughness = quad(lambda x, s=curve: s(x, 2) ** 2, 0.5, 9.5, points=middles)[0]
        objective += np.sum((own - curve(middles)) ** 2) + weight * roughness
    assert res.objective == pytest.approx(objective)
    assert res.lam == lam
    assert res.tuning.empty


def test_real_crossings_are_reported_and_left_in_place():
    with pytest.warns(
        DataWarning, match="lower curve is above the upper for x from 0 to"
    ):
        res = fit(bins_of_width([0.1, 3, 0.05, 0.05, 3]), ", b=5", lam=0)
    x = np.linspace(0, 10, 100_001)
    gap = res.predict({"x": x}).eval("upper - lower").to_numpy()
    crossing = res.crossing
    assert crossing.crossed
    assert crossing.min_gap == pytest.approx(gap.min())
    assert crossing.at == pytest.approx(x[gap.argmin()], abs=1e-4)
    edges = [0, *x[np.flatnonzero(np.diff(gap < 0))]]
    assert len(crossing.stretches) == 2
    np.testing.assert_allclose(crossing.stretches.to_numpy().ravel(), edges, atol=1e-4)
    assert "above the upper" in str(res.summary())


def test_curves_that_go_straight_on_merge_where_they_meet():
    res = fit(bins_of_width([5, 4, 3, 2, 1]), ", b=5")
    assert not res.crossing.crossed
    assert res.crossing.min_gap == pytest.approx(0.5)
    band = res.predict({"x": [-2, 20]}, extrapolate="linear")
    np.testing.assert_allclose(band, [[-3.25, 3.25], [0, 0]], atol=1e-9)


def test_a_constant_response_does_not_count_as_crossing():
    res = fit(simulate_interval(1, 100).assign(y=0.1))
    assert (res.crossing.crossed, res.crossing.min_gap) == (False, 0)


def test_empty_bins_are_passed_over():
    data = bins_of_width([1, 2, 3, 4, 5])
    res = fit(data[data.x != 5], ", b=5")
    assert res.bins.n.tolist() == [10, 10, 0, 10, 10]
    np.testing.assert_allclose(res.predict({"x": [5]}), [[-1.5, 1.5]])
    assert "1 empty bin" in str(res.summary())


@pytest.mark.parametrize(("coverage", "least"), [(0.5, 20), (0.98, 100)])
def test_default_bins_are_joined_where_rows_are_sparse(coverage, least):
    data = simulate_interval(6)
    bins = (
        BinnedModalInterval.from_formula("y ~ s(x)", data, coverage=coverage).fit().bins
    )
    assert bins.n.sum() == 1000
    assert least <= bins.n.min() < 2 * least
    assert (bins.x_left.iloc[0], bins.x_right.iloc[-1]) == (data.x.min(), data.x.max())


@pytest.mark.parametrize("b", [1, 2, 3])
def test_too_few_bins_to_tune_are_interpolated(b):
    widths = [2, 3, 2.5][:b]
    data = bins_of_width(widths)
    data["x"] += np.tile([-0.1, 0.1], 5 * b)
    band = fit(data, f", b={b}").predict({"x": (np.arange(b) + 0.5) * 10 / b})
    np.testing.assert_allclose(band.upper, np.divide(widths, 2))


def test_the_default_nears_the_truth_and_holds_its_share():
    res = fit(simulate_interval(3, 100_000))
    assert (res.predict({"x": GRID}) - true_interval(3, GRID)).abs().mean().max() < 0.08
    fresh = simulate_interval(3, 20_000, random_state=1)
    assert res.score(fresh)["coverage"] == pytest.approx(0.5, abs=0.015)
    assert res.tuning.query("chosen").lam.tolist() == list(res.lam)


def test_the_plot_shows_each_bins_interval():
    res = fit(simulate_interval(1, 300), ", b=5")
    drawn = res.plot(bins=True).lines[-1].get_ydata().reshape(-1, 3)[:, :2]
    np.testing.assert_array_equal(drawn, res.bins[["y_low", "y_up"]])


@pytest.mark.parametrize(
    ("lam", "message"), [(-1, "zero or more"), ((1, 2, 3), "3 values"), ("cv", "'auto'")]
)
def test_a_bad_lam_is_refused(lam, message):
    with pytest.raises(ValueError, match=message):
        fit(simulate_interval(1, 50), lam=lam)


@pytest.mark.parametrize("seed", range(4))
def test_a_few_bins_do_not_take_a_clear_sine_for_noise(seed):
    rng = np.random.default_rng(seed)
    x = rng.uniform(0, 10, 200)
    res = fit({"x": x, "y": np.sin(x) + rng.gamma(3, 0.3, 200)})
    crest, trough = res.predict({"x": [7.9, 4.7]}).mean(axis=1)
    assert crest - trough > 1.2


def test_lam_is_chosen_from_a_grid():
    data = simulate_interval(3, 400)
    best = fit(data, ", b=10").lam
    res = fit(data, ", b=10", grid=[1e-9, *best, 1e9])
    assert res.lam == best and set(res.tuning.value) == {1e-9, *best, 1e9}
    assert fit(data, ", b=3", grid=[5, 2]).lam == (2, 2)  # Too few bins to choose.
    with pytest.raises(ValueError, match="but lam is given"):
        fit(data, lam=1, grid=[1, 2])
