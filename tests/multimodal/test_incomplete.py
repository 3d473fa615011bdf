"""A censored response, and a predictor measured with error."""

import numpy as np
import pandas as pd
import pytest

from modalreg import Multimodal
from modalreg.multimodal.kde.deconvolution import Deconvolution
from modalreg.multimodal.record import BandwidthTrials
from modalreg.multimodal.tuning import pilot
from modalreg.multimodal.tuning.simex import extrapolate, simex_criteria
from modalreg.stats.censoring import kaplan_meier_weights
from modalreg.stats.kernels import Gaussian
from modalreg.stats.sample import Sample

from .conftest import two_branches
from .kde import literal

AT = np.linspace(0.1, 0.9, 9)


def censored(n):
    rng = np.random.default_rng(0)
    x = rng.random(n)
    y, limit = x + rng.standard_normal(n), rng.normal(1.5, 1.6, n)
    return pd.DataFrame({"x": x, "y": np.minimum(y, limit), "seen": y <= limit})


def noisy(n, law):
    rng = np.random.default_rng(0)
    x = rng.uniform(-2, 2, n)
    y = np.sin(2 * x) + 4 * rng.integers(2, size=n) + 0.4 * rng.standard_normal(n)
    error = rng.laplace(0, 0.5**0.5, n) if law == "laplace" else rng.standard_normal(n)
    return pd.DataFrame({"x": x + 0.4 * error, "y": y})


def test_with_nothing_censored_the_fit_is_unchanged(tuned):
    res = Multimodal.from_formula(
        "y ~ x", two_branches().assign(seen=1), event="seen"
    ).fit()
    assert res.bandwidth == tuned.bandwidth
    pd.testing.assert_frame_equal(res.predict(AT), tuned.predict(AT))


def test_kaplan_meier_weights_remove_the_bias():
    data = censored(20_000)
    res = Multimodal.from_formula("y ~ x", data, event="seen").fit((0.1, 0.6))
    naive = Multimodal.from_formula("y ~ x", data).fit((0.1, 0.6))
    bias, ignored = (
        (each.predict(AT, which="global") - AT).mean() for each in (res, naive)
    )
    assert abs(bias) < abs(ignored) / 3
    assert f"{1 - data['seen'].mean():.1%}" in str(res.summary())
    assert ((res.labels == -1) == ~data["seen"]).all()
    assert res.branches["share"].sum() == pytest.approx(1)


def test_censoring_and_measurement_error_combine():
    data = censored(300)
    model = Multimodal.from_formula("y ~ x", data, event="seen", x_error=("laplace", 0.1))
    weights = Deconvolution(0.05, "laplace", 0.1)(data["x"].to_numpy() - 0.5)
    weights *= kaplan_meier_weights(data["y"], data["seen"])
    assert weights.min() < 0
    expected = literal.modes(data["y"].to_numpy(), weights, 0.3, False)
    np.testing.assert_allclose(
        model.fit((0.05, 0.3)).predict([0.5])["mode"], expected, atol=1e-5
    )


@pytest.mark.parametrize("law", ["laplace", "normal"])
def test_simex_is_the_default_and_beats_ignoring_the_error(law):
    data = noisy(500, law)
    res = Multimodal.from_formula("y ~ x", data, x_error=(law, 0.4)).fit(n_boot=3)
    naive = Multimodal.from_formula("y ~ x", data).fit()
    undone, ignored = (
        each.hausdorff_error(
            lambda x: [np.sin(2 * x), np.sin(2 * x) + 4], np.linspace(-1.5, 1.5, 31)
        ).integrated
        for each in (res, naive)
    )
    assert undone < ignored
    assert res.selector == "simex"
    once, twice = (
        stage["bandwidth_x"][stage["score"].idxmin()]
        for _, stage in res.tuning.groupby("stage")
    )
    assert res.bandwidth[0] == pytest.approx(once**2 / twice, rel=0.35)
    assert res.bandwidth[1] == naive.bandwidth[1]
    assert f"{law}, sd 0.4" in str(res.summary())
    assert len(res.plot_diagnostics().axes[0].lines) == 3


def test_simex_criteria_equal_literal_loops():
    data = noisy(40, "laplace")
    measure_scales = pilot.measure_scales(
        Sample(data[["x"]].to_numpy(), data["y"].to_numpy(), *np.ones((2, len(data)))),
        (False, False),
    )
    once, twice = simex_criteria(measure_scales, "laplace", 0.3, 1, 0)
    np.testing.assert_array_equal(once.cleaner[0], measure_scales.sample.x)
    np.testing.assert_array_equal(twice.cleaner, once.noisier)
    kernel, y, grid = (
        Deconvolution(0.3, "laplace", 0.3),
        measure_scales.sample.y,
        np.arange(-6, 10, 0.1),
    )
    for stage in (once, twice):
        terms = []
        for i in np.flatnonzero(stage.scored[0]):
            weights = np.delete(kernel(stage.noisier[0, :, 0] - stage.cleaner[0, i]), i)
            response = (np.delete(y, i), weights / weights.sum(), 0.6, False)
            squared = 0.1 * (literal.density(grid, *response) ** 2).sum()
            terms.append(squared - 2 * literal.density(y[i], *response))
        assert stage([kernel], [Gaussian(0.6)]).score == pytest.approx(
            np.mean(terms), 1e-3
        )


def test_extrapolation_uses_the_minimisers_between_grid_points():
    grid = np.array([0.1, 0.13, 0.2, 0.4])
    stages = [
        BandwidthTrials(grid[:, None], np.log(grid / least) ** 2, grid, grid > 0)
        for least in (0.15, 0.18)
    ]
    assert extrapolate(stages, "normal", 500) == pytest.approx(0.15**2 / 0.18)
    assert extrapolate(stages, "laplace", 2**60) == pytest.approx(2 * 0.15**2 / 0.18)
