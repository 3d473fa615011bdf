"""A bandwidth that follows the spread, chance jumps, and groups of dependent rows."""

import pickle

import numpy as np
import pandas as pd
import pytest

import modalreg
from modalreg import LocalModal
from modalreg.local import curve

from .test_curve import sine, skewed


def crash(seed=0):
    """Like the motorcycle data: the noise is 17 times as large from x = 14 on."""
    rng = np.random.default_rng(seed)
    x = rng.uniform(0, 60, 133)
    mode = -120 * np.exp(-(((x - 21) / 4.5) ** 2)) + 40 * np.exp(-(((x - 32) / 4) ** 2))
    noise = rng.normal(0, np.where(x < 14, 1.5, 25))
    return pd.DataFrame({"x": x, "mode": mode, "y": mode + noise})


@pytest.fixture(scope="module")
def fitted():
    return LocalModal.from_formula("y ~ x", crash()).fit()


def test_the_bandwidth_follows_the_spread_and_the_curve_does_not_jump(fitted):
    quiet, noisy = fitted.bandwidth_at([3, 40])
    assert noisy > 5 * quiet and fitted.scale == "auto"
    assert "jumps" not in str(fitted.summary())
    assert np.sqrt(np.mean((fitted.fittedvalues - crash()["mode"]) ** 2)) < 13
    quiet, noisy = np.diff(fitted.conf_band([3, 40], n_boot=50)[["lower", "upper"]])
    assert noisy > 5 * quiet
    assert len(fitted.plot_diagnostics().axes) == 5


def test_each_local_fit_is_that_of_its_own_constant_bandwidth(fitted):
    at, along = [45.0], fitted.bandwidth[0]
    constant = fitted.model.fit(bandwidth=(along, fitted.bandwidth_at(at)[0]))
    assert constant.scale == "constant"
    assert constant.predict(at)[0] == pytest.approx(fitted.predict(at)[0], abs=0.02)


def test_the_chosen_bandwidths_bring_their_scale_back(fitted, tmp_path):
    fitted.save(tmp_path / "fit")
    for options in (
        {"bandwidth": pickle.loads(pickle.dumps(fitted.bandwidth))},
        {"bandwidth": modalreg.load(tmp_path / "fit").bandwidth},
        {"bandwidth": tuple(fitted.bandwidth), "scale": fitted.scale},
    ):
        assert fitted.model.fit(**options).resid.equals(fitted.resid)
    with pytest.raises(ValueError, match="scale"):
        fitted.model.fit(scale="local")


def test_an_even_spread_gets_plain_bandwidths():
    rng = np.random.default_rng(0)
    x = rng.random(200)
    res = LocalModal(sine(x) + rng.normal(size=200), x).fit()
    assert res.scale == "constant" and type(res.bandwidth) is tuple


def test_units_do_not_change_a_fit_that_follows_the_spread(fitted):
    data = crash().iloc[::-1]
    res = LocalModal(1e-5 * (data.y + 70), 1e3 * (data.x - 9)).fit()
    np.testing.assert_allclose(1e5 * res.resid[::-1], fitted.resid, atol=1e-3)


def test_chance_jumps_are_smoothed_over_and_a_real_step_is_kept(monkeypatch):
    def jumps(y, x, **options):
        res = LocalModal(y, x).fit(scale="auto", **options)
        return "The curve jumps" in str(res.summary())

    data = skewed(150)
    assert not jumps(data.y, data.x, bandwidth=(0.06, 0.4))
    step = 20 * (data.x > 0.5) + data.y - sine(data.x)
    assert jumps(step, data.x, degree=0, bandwidth=(0.2, 0.8))
    monkeypatch.setattr(curve, "_WIDENINGS", 0)
    assert jumps(data.y, data.x, bandwidth=(0.06, 0.4))


@pytest.mark.filterwarnings("ignore::modalreg.TuningWarning")
@pytest.mark.parametrize("selector", ["plugin", "cv"])
def test_groups_keep_shared_errors_out_of_the_curve(selector):
    rng = np.random.default_rng(0)
    block = np.arange(300) // 10
    data = pd.DataFrame({"x": np.linspace(0, 1, 300), "block": block})
    data["y"] = sine(data.x) + rng.normal(size=30)[block] + rng.normal(0, 0.3, 300)
    res = LocalModal.from_formula("y ~ x", data, groups="block").fit(bandwidth=selector)
    alone = LocalModal.from_formula("y ~ x", data).fit()
    errors = [np.std(each.fittedvalues - sine(data.x)) for each in (res, alone)]
    assert res.bandwidth[0] > 1.9 * alone.bandwidth[0] and errors[0] < errors[1]
    if selector == "plugin":
        grouped, single = (
            np.ptp(res.conf_band([0.5], n_boot=100, groups=g).iloc[0])
            for g in (None, data.index)
        )
        assert grouped > 1.5 * single
