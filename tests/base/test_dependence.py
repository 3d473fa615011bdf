"""The summary's note on dependent rows: when it appears, and when it must not."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from modalreg.base.dependence import dependence_note
from modalreg.formula import Source, build_frame

N = 400


def note(data, curves="fit"):
    return dependence_note(build_frame(Source("y ~ x", data)), data[curves].to_numpy())


def table(errors, x=None):
    x = np.random.default_rng(1).uniform(0, 10, N) if x is None else x
    return pd.DataFrame({"x": x, "fit": 0.3 * x, "y": 0.3 * x + errors})


def noise(memory=0.0, seed=0):
    return lfilter([1], [1, -memory], np.random.default_rng(seed).normal(size=N))


def test_a_time_series_in_the_order_of_the_table():
    data = table(noise(0.9))
    signs = np.sign(data.y - data.fit)
    assert f"of their signs {signs.autocorr():.2f}), as in a time series" in note(data)
    assert note(data.sample(frac=1, random_state=0)) is None


def test_along_a_predictor_the_order_of_the_table_does_not_matter():
    data = table(noise(0.9), np.arange(N) // 2 / 20)
    assert "neighbours in x" in note(data)
    assert note(data.sample(frac=1, random_state=0)) == note(data)


def test_a_pattern_that_the_fit_misses_is_offered_as_the_cause():
    x = np.linspace(0, 10, N)
    assert "misses a pattern along x" in note(table(3 * np.sin(x) + noise(), x))


def test_growth_records_are_not_mistaken_for_a_sorted_table():
    data = table(np.repeat(noise()[:40], 10) + 0.05 * noise(), np.arange(N) % 10.0)
    assert "Neighbouring rows of the table" in note(data)


@pytest.mark.parametrize("by", [["x"], ["y"], ["g", "y"], ["x", "y"]])
@pytest.mark.parametrize("ascending", [True, False])
def test_sorting_independent_rows_raises_no_alarm(by, ascending):
    data = table(noise(), np.arange(N) % 8.0).assign(g=np.arange(N) % 13)
    assert note(data.sort_values(by, ascending=ascending)) is None


def test_nor_does_a_rounded_response_that_is_sorted_with_its_ties():
    data = table(noise()).assign(y=lambda d: d.y.round(1))
    assert note(data.sort_values(["y", "x"], ascending=[True, False])) is None


def test_a_changing_spread_a_point_mass_and_an_exact_fit_raise_no_alarm():
    x = np.linspace(0, 10, N)
    uneven = table(np.exp(x) * (noise() - 1.28), x)
    zeros = table(noise(), x).assign(y=lambda d: d.y.where(d.x > 6, 0.0))
    assert note(uneven) is note(zeros) is note(table(1e-12 * np.sin(x), x)) is None


@pytest.mark.parametrize("rows", [25, 60, 200])
def test_false_alarms_are_rare(rows):
    frames = (table(noise(seed=seed)).iloc[:rows] for seed in range(60))
    assert not any(map(note, frames))
