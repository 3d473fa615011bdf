import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from modalreg.datasets import simulate_interval, true_interval

ALL = range(1, 7)


def law_of_y(distribution, x):
    if distribution <= 2:
        return stats.norm(5 - 2 * np.sin(np.pi * x / 5), 2 - x / 10)
    if distribution <= 4:
        return stats.lognorm(1 - x / 20, scale=np.exp(1 - np.sin(np.pi * x / 5)))
    return stats.lognorm(1, scale=np.exp(np.sqrt(x / 10)))


def law_of_x(distribution):
    if distribution == 6:
        return stats.lognorm(0.5, scale=np.e)
    return stats.uniform(0, 10) if distribution % 2 else stats.norm(5, 6**0.5)


@pytest.mark.parametrize("distribution", ALL)
def test_samples_follow_the_published_laws(distribution):
    data = simulate_interval(distribution, 20_000)
    x, y = data.x.to_numpy(), data.y.to_numpy()
    cdf = law_of_x(distribution).cdf
    assert len(x) == 20_000
    assert x.min() > 0
    assert x.max() < 10
    for uniform in (
        (cdf(x) - cdf(0)) / (cdf(10) - cdf(0)),
        law_of_y(distribution, x).cdf(y),
    ):
        assert stats.kstest(uniform, "uniform").pvalue > 1e-3


@pytest.mark.parametrize("distribution", ALL)
@pytest.mark.parametrize("coverage", [0.05, 0.5, 0.95])
def test_true_intervals_match_a_direct_search(distribution, coverage):
    for x in 0.0, 3.3, 10.0:
        law = law_of_y(distribution, x)
        level = optimize.minimize_scalar(
            lambda p, law=law: law.ppf(p + coverage) - law.ppf(p),
            bounds=(0, 1 - coverage),
            options={"xatol": 1e-12},
        ).x
        found = true_interval(distribution, x, coverage).iloc[0]
        np.testing.assert_allclose(found, law.ppf([level, level + coverage]), rtol=1e-5)


def test_the_seed_decides_the_sample():
    first = simulate_interval(4, random_state=7)
    assert first.equals(simulate_interval(4, random_state=7))
    assert not first.equals(simulate_interval(4, random_state=8))


def test_true_intervals_keep_labels_and_missing_values():
    truth = true_interval(3, pd.Series([1.0, np.nan], index=["a", "b"]))
    assert truth.isna().all(axis=1).to_dict() == {"a": False, "b": True}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: simulate_interval(7), "1, 2, 3, 4, 5 or 6"),
        (lambda: simulate_interval(1, -5), "n must be at least 0"),
        (lambda: true_interval(1, [11]), "between 0 and 10"),
        (lambda: true_interval(1, [[1, 2]]), "one dimension"),
        (lambda: true_interval(1, [1], 50), "pass 0.5"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
