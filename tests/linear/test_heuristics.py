"""Each test fails without one of the rules that benchmarks/ablation/linear.py switches off.

The rules for ties, leverage and the bound are tested beside the notes that they raise.
"""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from modalreg import ModalLinear

from .samples import fit, skewed


def line(errors, seed=0):
    x = np.random.default_rng([seed, 1]).random(len(errors))
    return pd.DataFrame({"x": x, "y": 2 + 5 * x + errors})


def test_the_pilot_has_the_rate_of_a_third_derivative():
    parts = fit("y ~ x", skewed(1000)).ingredients
    assert parts.pilot / parts.botev == pytest.approx(1000 ** (1 / 5 - 1 / 11))


def test_an_exactly_symmetric_sample_does_not_divide_by_zero_skew():
    y = stats.norm.ppf((np.arange(200) + 0.5) / 200)
    res = fit("y ~ 1", {"y": y})
    assert abs(res.ingredients.g3) < 1e-3 * res.ingredients.g3_used
    assert res.bandwidth < 2


def test_large_symmetric_samples_are_seldom_taken_for_skewed():
    samples = (np.random.default_rng(seed).normal(size=5000) for seed in range(12))
    assert min(fit("y ~ 1", {"y": y}).bandwidth for y in samples) > 1


def test_skew_that_only_a_wider_kernel_sees_keeps_the_bandwidth_narrow():
    samples = (np.random.default_rng(seed).gamma(3, size=400) for seed in range(8))
    assert max(fit("y ~ 1", {"y": y}).bandwidth for y in samples) < 1


def test_coarse_rounding_widens_the_pilot_no_further_than_its_floor():
    y = np.round(np.random.default_rng(0).gamma(3, size=2000))
    assert fit("y ~ 1", {"y": y}).ingredients.pilot < 1.25


def test_a_second_round_takes_the_pilot_s_error_out_of_the_spread():
    data = line(np.zeros(300))
    data["y"] += np.exp(5 * data.x) * np.random.default_rng(2).normal(size=300)
    widths = fit("y ~ x", data, scale="auto").bandwidth_at()
    assert np.std(np.log(widths) - 5 * data.x) < 0.04


def test_bad_leverage_points_do_not_set_the_bandwidth():
    data = line(np.random.default_rng(0).gamma(3, size=300))
    cluster = np.random.default_rng(1).normal([5, -10], 0.01, (50, 2))
    spoilt = pd.concat([data, pd.DataFrame(cluster, columns=["x", "y"])])
    res = fit("y ~ x", spoilt)
    assert res.ingredients.n == pytest.approx(300)
    assert res.bandwidth == pytest.approx(fit("y ~ x", data).bandwidth, rel=0.15)


@pytest.mark.parametrize(
    ("start", "seed"), [("elemental", 0), ("mode of residuals", 9), ("wider kernel", 44)]
)
def test_each_start_is_at_times_the_only_one_to_reach_the_highest_maximum(start, seed):
    assert fit("y ~ x", skewed(100, seed), 0.1).local_maxima.starts[0] == start


def test_a_point_mass_is_found_where_no_elemental_plane_lies_in_it():
    rng = np.random.default_rng(0)
    x = np.column_stack([np.ones(300), rng.normal(size=(300, 8))])
    y = (20 + x[:, 1] + rng.normal(size=300)) * (np.arange(300) >= 75)
    assert ModalLinear(y, x).fit(0.1).params.to_numpy() == pytest.approx(0, abs=1e-6)


def test_elemental_starts_that_lie_apart_find_a_lesser_line():
    rng = np.random.default_rng(0)
    x = rng.random(400)
    y = np.where(np.arange(400) < 280, 1 + 2 * x, 15 - 4 * x) + rng.normal(0, 0.3, 400)
    maxima = fit("y ~ x", {"x": x, "y": y}, 0.3).local_maxima[["Intercept", "x"]]
    assert (maxima - [15, -4]).abs().max(axis=1).min() < 0.3
