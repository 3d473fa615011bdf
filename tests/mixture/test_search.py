"""Samples on which one rule of the search decides the fit."""

import numpy as np
import pytest

from benchmarks.ablation.mixture import total_variation
from modalreg import MixtureRegression
from modalreg.mixture import tuning


@pytest.mark.parametrize(
    ("design", "seed", "most"),
    [
        pytest.param("crossing", 1, 0.048, id="slices of a robust fit's residuals"),
        pytest.param("sharp in broad", 1, 0.1, id="splits"),
        pytest.param("sharp in broad", 6, 0.03, id="refit without outliers"),
    ],
)
def test_the_density_is_found(design, seed, most):
    assert total_variation(design, seed) < most


def test_one_failure_to_lower_bic_earns_one_more_try_from_one_start(monkeypatch):
    raced, race = [], tuning._race

    def counted(problem, starts, *more):
        starts = list(starts)
        raced.append(len(starts))
        return race(problem, starts, *more)

    monkeypatch.setattr(tuning, "_race", counted)
    x, noise = np.random.default_rng(0).normal(size=(2, 200))
    res = MixtureRegression(x + noise, x).fit()
    assert res.n_components == 1 and res.tuning["value"].tolist() == [1, 2, 3]
    assert raced[-1] == 1 < raced[-2]


def test_no_component_is_narrower_than_half_a_rounding_step():
    x, noise = np.random.default_rng(0).normal(size=(2, 300))
    res = MixtureRegression((0.7 * noise).round(), x).fit(n_components=3)
    assert res.predict([0.0])["sd"].min() > 0.49
