import tracemalloc

import numpy as np
import pytest

from modalreg import DataWarning, KernelModalInterval
from modalreg.datasets import simulate_interval, true_interval

from .oracles import algorithm_2, algorithm_3

POINTS = np.array([9.3, 0.0, 4.7, 10.0, 4.7, 2.2])


def model_of(data, **options):
    return KernelModalInterval.from_formula("y ~ s(x, range=(0, 10))", data, **options)


def test_predictions_are_the_published_algorithms():
    data = simulate_interval(4, 200)
    x, y, grid = data.x.to_numpy(), data.y.to_numpy(), np.linspace(0, 20, 201)
    model = model_of(data, coverage=0.7)
    np.testing.assert_array_equal(
        model.fit(bandwidth=0.6).predict({"x": POINTS}),
        [algorithm_2(x, y, at, 0.7, 0.6) for at in POINTS],
    )
    res = model.fit(method="density", bandwidth=(0.6, 0.4), candidates=grid)
    np.testing.assert_array_equal(
        res.predict({"x": POINTS}),
        [algorithm_3(x, y, at, 0.7, 0.6, 0.4, grid) for at in POINTS],
    )


def test_a_large_sample_is_interpolated_closely_even_beside_a_wild_x():
    data = simulate_interval(3, 10_000)
    data.loc[0, "x"] = -1e30
    model = KernelModalInterval.from_formula("y ~ x", data)
    x = np.linspace(0.05, 9.95, 60)
    res = model.fit(method="density", bandwidth=(0.4, 0.25))
    exact = res._record.rule.band(model._prepared.sample, x)
    errors = np.abs(res.predict({"x": x}) - exact) / np.diff(exact)
    assert 0 < np.median(errors) < 0.001
    assert (
        errors.to_numpy().max() < 0.1
    )  # The estimator jumps between almost equally short intervals.


def test_the_default_nears_the_truth_and_holds_its_share():
    res = model_of(simulate_interval(1, 30_000)).fit(method="density")
    x = np.linspace(1, 9, 41)
    assert (res.predict({"x": x}) - true_interval(1, x)).abs().mean().max() < 0.12
    fresh = simulate_interval(1, 20_000, random_state=1)
    assert res.score(fresh)["coverage"] == pytest.approx(0.5, abs=0.02)


def test_memory_is_linear_in_the_rows():
    data = simulate_interval(5, 30_000)
    model = model_of(data)
    tracemalloc.start()
    model.fit(bandwidth=1.0).predict()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 300 * len(data)


def test_either_bandwidth_can_be_left_to_the_data():
    model = model_of(simulate_interval(1, 100))
    along_x = model.fit().bandwidth
    assert model.fit(method="density", bandwidth=("auto", 0.3)).bandwidth == (
        along_x,
        0.3,
    )
    res = model.fit(method="density", bandwidth=(along_x, "auto"))
    assert res.bandwidth == model.fit(method="density").bandwidth
    assert (res.method, model.fit().method) == ("density", "cdf")
    assert res.tuning.empty


def test_a_response_of_mostly_zeros_has_no_density_to_smooth():
    data = simulate_interval(5, 100)
    res = model_of(data.assign(y=data.y * (data.index % 10 == 0))).fit(method="density")
    assert res.bandwidth[1] == 0
    assert (res.predict() == 0).all(axis=None)
    assert "fit is that of 'cdf'" in str(res.summary())


def test_candidates_that_miss_the_data_bring_a_warning():
    model = model_of(simulate_interval(1, 100))
    with pytest.warns(DataWarning, match="spans all the candidates"):
        model.fit(method="density", bandwidth=(1, 1), candidates=[0, 0.5, 1])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "densty"}, "Did you mean 'density'"),
        ({"bandwidth": 0}, "above zero"),
        ({"bandwidth": 1e-200}, "out of all proportion"),
        ({"grid": [1e-200, 1]}, "out of all proportion"),
        ({"bandwidth": 1, "grid": [1, 2]}, "but bandwidth is given"),
        ({"bandwidth": "cv"}, "'auto'"),
        ({"bandwidth": (1, 1)}, "takes one bandwidth"),
        ({"method": "density", "bandwidth": 1}, "takes a pair"),
        ({"candidates": [1, 2]}, "for method='density'"),
        ({"method": "density", "candidates": [1, np.nan]}, "finite"),
        ({"method": "density", "candidates": range(10**9)}, "limit of 10,000"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        model_of(simulate_interval(1, 50)).fit(**arguments)


def test_the_bandwidth_is_chosen_from_a_grid():
    model = model_of(simulate_interval(1, 200))
    default = model.fit()
    res = model.fit(grid=default.tuning.value)
    assert res.bandwidth == default.bandwidth
    np.testing.assert_allclose(res.tuning.score, default.tuning.score)
    assert model.fit(grid=[0.7]).bandwidth == 0.7


def test_cross_validation_holds_out_whole_groups():
    rng = np.random.default_rng(0)
    x, group = rng.uniform(0, 10, 100), np.arange(100).repeat(5)
    y = np.sin(x / 2) + rng.normal(size=100)
    copies = {"x": x[group], "y": y[group] + rng.normal(0, 0.01, 500)}
    once, grouped, naive = (
        KernelModalInterval.from_formula("y ~ x", data, groups=groups).fit().bandwidth
        for data, groups in [({"x": x, "y": y}, None), (copies, group), (copies, None)]
    )
    assert naive < once / 2 < grouped
