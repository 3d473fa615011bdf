"""Confidence bands and counts of significant modes."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri

from modalreg import DataWarning, ExtrapolationWarning, Multimodal
from modalreg.multimodal import estimate
from modalreg.stats.sample import Sample, pool_cells, representatives

NEW = pd.DataFrame({"x": [0.3, 0.5, 0.7], "z": 0.5})


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    x, z, noise = rng.random(800), rng.random(800), rng.normal(size=800)
    two = x + noise + 6 * rng.integers(2, size=800)
    limit = rng.uniform(-2, 30, 800)
    columns = {
        "x": x,
        "z": z,
        "noise": noise,
        "two": two,
        "skewed": x + rng.lognormal(size=800),
        "angle": 25 * (two - 0.5) % 360,
        "flat": rng.uniform(0, 360, 800),
        "time": np.minimum(two, limit),
        "seen": two <= limit,
    }
    return pd.DataFrame(columns)


def fit(
    data, formula="two ~ x", bandwidth=(0.15, 0.8), degree=0, least="auto", **options
):
    model = Multimodal.from_formula(formula, data, **options)
    return model.fit(bandwidth=bandwidth, degree=degree, min_density=least)


def half_widths(band):
    return (band.upper - band.lower).groupby(level=0).first().to_numpy() / 2


def test_the_pointwise_radius_is_the_sampling_error(data):
    # With huge bandwidths the mode is the mean, whose error is known.
    res = fit(data, "noise ~ x", (100, 6))
    radius = half_widths(res.conf_band([0.5], uniform=False, n_boot=300))
    assert radius == pytest.approx(1.96 * data.noise.std() / np.sqrt(800), rel=0.15)


def test_a_uniform_band_has_one_width_that_holds_the_pointwise_ones(data):
    res = fit(data)
    uniform, pointwise = (res.conf_band(NEW, uniform=u, n_boot=40) for u in (True, False))
    assert list(uniform) == ["mode", "lower", "upper", "branch"]
    pd.testing.assert_frame_equal(
        uniform[["mode", "branch"]], res.predict(NEW)[["mode", "branch"]]
    )
    assert np.ptp(half_widths(uniform)) < 1e-12
    assert (half_widths(pointwise) <= half_widths(uniform) + 1e-12).all()


@pytest.mark.parametrize(
    "options",
    [
        {"degree": 1},
        {"formula": "two ~ x + z", "bandwidth": (0.2, 0.4, 0.9)},
        {"formula": "two ~ circ(x, period=1)", "bandwidth": (2, 0.8)},
        {"formula": "time ~ x", "event": "seen"},
        {"weights": "z"},
        {"x_error": ("laplace", 0.05), "bandwidth": (0.07, 0.8)},
    ],
    ids=[
        "local linear",
        "two predictors",
        "circular x",
        "censored",
        "weights",
        "x_error",
    ],
)
def test_every_kind_of_fit_has_a_band_and_a_count(data, options):
    res = fit(data, **options)
    band = res.conf_band(NEW, n_boot=40)
    truth = (NEW.x.to_numpy()[:, None] + [0, 6]).ravel()
    assert ((band.lower < truth) & (truth < band.upper)).all()
    assert half_widths(band).max() < 1
    assert res.count_modes(NEW).tolist() == [2, 2, 2]


def test_an_angle_has_arcs_and_may_have_no_significant_mode(data):
    res = fit(data, "circ(angle, period=360) ~ x", (0.15, 10))
    band = res.conf_band([0.5], n_boot=40)
    assert (band.lower > band.upper).sum() == 1
    np.testing.assert_allclose(
        (band["mode"] - band.lower) % 360, (band.upper - band["mode"]) % 360
    )
    assert res.count_modes(NEW).tolist() == [2, 2, 2]
    flat = fit(data, "circ(flat, period=360) ~ x", (0.15, 10))
    assert flat.count_modes(NEW).tolist() == [0, 0, 0]


def test_chance_modes_are_not_counted(data):
    res = fit(data, "skewed ~ x", (0.05, 0.12), least=0.1)
    assert len(res.predict(NEW)) > 6
    assert res.count_modes(NEW).tolist() == [1, 1, 1]


def test_a_mode_that_barely_stands_widens_the_band_with_a_warning(data):
    normal = ndtri((np.arange(400) + 0.5) / 400)
    res = fit(
        data.assign(two=np.r_[normal, normal + 2.42]), bandwidth=(100, 0.6), least=0.1
    )
    assert len(res.predict([0.5])) == 2
    with pytest.warns(DataWarning, match="a mode of two comes and goes"):
        assert half_widths(res.conf_band([0.5], n_boot=40)) > 0.8


def test_the_count_follows_a_fork_and_survives_a_steep_trend(data):
    rng = np.random.default_rng(1)
    fork = data.noise + 7 * (data.x > 0.5) * rng.integers(2, size=800)
    res = fit(data.assign(two=fork + 40 * data.x), bandwidth=(0.03, 1.0))
    assert res.count_modes([0.1, 0.3, 0.7, 0.9]).tolist() == [1, 1, 2, 2]


def test_rounding_makes_no_significant_modes(data):
    res = fit(data.assign(two=data.noise.round()), bandwidth=(1.0, 0.75))
    assert res.count_modes(NEW).tolist() == [1, 1, 1]


def test_frequencies_act_as_repeated_rows(data):
    counted = data.assign(w=1 + data.index % 3)
    one = fit(counted, weights="w")
    other = fit(counted.loc[counted.index.repeat(counted.w)].iloc[::-1])
    pd.testing.assert_frame_equal(
        *(res.conf_band(NEW, n_boot=20) for res in (one, other))
    )


def test_pooled_rows_give_much_the_same_answers(data, monkeypatch):
    res = fit(data)
    exact = half_widths(res.conf_band(NEW, n_boot=100))
    monkeypatch.setattr(estimate, "_MOST_ROWS", 10)
    assert half_widths(res.conf_band(NEW, n_boot=100)) == pytest.approx(exact, rel=0.3)
    assert res.count_modes(NEW).tolist() == [2, 2, 2]


def test_missing_far_and_no_rows(data):
    res, new = fit(data), pd.DataFrame({"x": [0.5, np.nan, 50]}, index=list("abc"))
    with pytest.warns(ExtrapolationWarning):
        band = res.conf_band(new, n_boot=20)
    with pytest.warns(ExtrapolationWarning):
        np.testing.assert_array_equal(res.count_modes(new), [2, np.nan, np.nan])
    assert band.lower.isna().to_dict() == {"a": False, "b": True, "c": True}
    assert res.conf_band(new.head(0)).empty and res.count_modes(new.head(0)).empty
    assert res.count_modes(NEW).dtype.kind == "i"
    with pytest.raises(ValueError, match=r"For 5%, pass 0\.05"):
        res.count_modes(NEW, 5)


def test_cells_keep_weight_centre_and_effective_size(data):
    x, y, unit = data[["x"]].to_numpy(), data.two.to_numpy(), data.z.to_numpy()
    sample = Sample(x, y, unit, np.full(800, 2.0))
    pooled = pool_cells(sample, np.array([0.2, 1.0]))
    assert len(pooled) < 100
    assert pooled.weights @ pooled.y == pytest.approx(sample.weights @ sample.y)
    assert pooled.effective_size == pytest.approx(sample.effective_size)
    chosen, stand_in = representatives(x, np.array([0.1]), 50)
    assert len(chosen) <= 50 and np.abs(chosen[stand_in] - x).max() < 0.04
