import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import modalreg
from modalreg import ModalInterval, SplineQuantile
from modalreg.core.notes import DataWarning

FORMULA = "y ~ s(x, b=5) + z"
NEW = pd.DataFrame({"x": [0.2, 0.5, 0.8], "z": [0.7, 0.5, 0.2]})
models = pytest.mark.parametrize("model", [ModalInterval, SplineQuantile])
pytestmark = pytest.mark.filterwarnings("error:.*link=")


def level(data):
    return np.sin(3 * data["x"]) + 2 * data["z"]


def table(inverse=np.exp, n=500, sigma=0.4, seed=0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"x": rng.random(n), "z": rng.random(n)})
    data.loc[:1, ["x", "z"]] = [[0, 0], [1, 1]]
    return data.assign(y=inverse(level(data) + rng.normal(0, sigma, n)))


def percent(values):
    return 100 * special.expit(values - 1)


@pytest.mark.parametrize(
    ("link", "written", "inverse", "bounds"),
    [
        ("log", "np.log(y)", np.exp, None),
        ("sqrt", "np.sqrt(y)", np.square, None),
        (0.25, "I(y**0.25)", lambda values: values**4, None),
        ("logit", "np.log(y / (100 - y))", lambda v: 100 * special.expit(v), (0, 100)),
    ],
)
def test_quantiles_are_those_of_the_transformed_response(link, written, inverse, bounds):
    data, tuning = table(percent, 200), {"lam": 0.1, "kappa": 0.1}
    res = SplineQuantile.from_formula(FORMULA, data, link=link, bounds=bounds).fit(
        **tuning
    )
    plain = SplineQuantile.from_formula(written + FORMULA[1:], data).fit(**tuning)
    np.testing.assert_allclose(res.predict(NEW), inverse(plain.predict(NEW)), rtol=1e-6)
    np.testing.assert_allclose(res.params, plain.params, atol=1e-6)
    assert res.link == link
    if link == "log":
        ours, theirs = (each.conf_band(NEW, n_boot=5) for each in (res, plain))
        assert (ours.to_numpy() > 0).all()
        np.testing.assert_allclose(ours, np.exp(theirs), rtol=0.15)


@pytest.mark.parametrize("coverage", [0.5, 0.9])
def test_the_interval_is_the_shortest_on_the_scale_of_y(coverage):
    data, law = table(n=4000, sigma=0.8), stats.lognorm(0.8)
    starts = np.linspace(0, 1 - coverage, 2001)[1:-1]
    ends = law.ppf([starts, starts + coverage])
    truth = np.outer(np.exp(level(NEW)), ends[:, np.diff(ends, axis=0).argmin()])
    res = ModalInterval.from_formula(FORMULA, data, link="log", coverage=coverage).fit()
    assert np.abs(res.predict(NEW) - truth).div(truth[:, 1], axis=0).max().max() < 0.1
    assert res.bins.y_low.min() > 0 and res.bins.y_up.max() > np.log(data.y).max()


@models
@pytest.mark.parametrize(
    ("inverse", "expected"),
    [(np.exp, "log"), (lambda v: (v + 1.5) ** 2, "sqrt"), (lambda v: v + 2, "identity")],
)
def test_auto_finds_the_scale_on_which_terms_add(model, inverse, expected):
    data = table(inverse, 1000, sigma=0.2)
    res = model.from_formula(FORMULA, data, link="auto").fit()
    assert res.link == expected and "chosen from the data" in str(res.summary())
    assert len(res.tuning.query("parameter == 'link' and chosen")) == 1
    again = model.from_formula(FORMULA, data, link=res.link).fit(lam=res.lam)
    np.testing.assert_allclose(again.predict(NEW), res.predict(NEW), rtol=1e-5)


def test_auto_leaves_a_response_with_negative_values_alone():
    data = table(lambda values: np.exp(values) - 3)
    assert ModalInterval.from_formula(FORMULA, data, link="auto").fit().link == "identity"


@settings(max_examples=4, deadline=None, derandomize=True)
@given(st.integers(0, 99), st.sampled_from([1e-6, 1e6]))
def test_units_and_order_do_not_change_the_link_or_the_band(seed, unit):
    data = table(lambda v: np.maximum(np.exp(v) - 1.5, 0), 300, seed=seed)
    moved = data.assign(y=unit * data.y).iloc[::-1]
    one, other = (
        ModalInterval.from_formula(FORMULA, each, link="auto").fit()
        for each in (data, moved)
    )
    assert one.link == other.link
    np.testing.assert_allclose(other.predict(NEW) / unit, one.predict(NEW), rtol=1e-3)


@pytest.mark.parametrize("link", ["log", "sqrt", "auto"])
def test_zeros_are_inside_a_band_that_reaches_them(link):
    rng = np.random.default_rng(0)
    data = table(lambda values: rng.poisson(np.exp(2 * values - 3)), 1500)
    res = ModalInterval.from_formula(FORMULA, data, link=link, coverage=0.8).fit()
    band = res.predict()
    assert band.lower.min() == 0 and np.isfinite(band).all().all()
    assert 0.76 < res.score()["coverage"] < 0.9


@models
def test_the_logit_takes_values_on_its_bounds(model):
    data = table(lambda values: np.clip(40 * values, 5, 100))
    res = model.from_formula(FORMULA, data, link="logit", bounds=(5, 100)).fit()
    curves = res.predict({"x": [0, 0.5], "z": [-30, 30]}).to_numpy()
    assert curves.min() == 5 and curves.max() == 100


@pytest.mark.parametrize("lower", [3.0, lambda z: 12 * z - 3])
def test_bounds_and_least_width_are_in_the_units_of_y(lower):
    res = ModalInterval.from_formula(
        FORMULA, table(), link="log", bounds=(lower, 14), min_width=1.5
    ).fit()
    band, z = res.predict(), table().z
    assert (band.lower >= (lower(z) if callable(lower) else lower)).all()
    assert band.upper.max() <= 14 and res.crossing.min_gap >= 1.5 - 1e-12
    assert {"lower bound", "upper bound"} <= set(res.crossing.active.constraint)


def test_calibration_multiplies_under_the_logarithm():
    res = ModalInterval.from_formula(FORMULA, table(), link="log", coverage=0.8).fit()
    holdout = table(sigma=0.8, n=499, seed=1)
    calibrated = res.calibrate(holdout)
    assert calibrated.score(holdout)["coverage"] == pytest.approx(400 / 499)
    ratios = calibrated.predict(NEW) / res.predict(NEW)
    np.testing.assert_allclose(ratios.lower * ratios.upper.iloc[0], 1)


@models
def test_a_linked_fit_is_saved_and_drawn_on_the_scale_of_y(model, tmp_path):
    data = table(lambda values: np.floor(np.exp(values)))
    res = model.from_formula(FORMULA, data, link="auto").fit()
    res.save(tmp_path / "fit")
    for other in (modalreg.load(tmp_path / "fit"), pickle.loads(pickle.dumps(res))):
        assert other.link == res.link != "identity"
        assert other.predict(NEW).equals(res.predict(NEW))
        assert str(other.summary()) == str(res.summary())
    heights = res.plot().collections[0].get_offsets()[:, 1]
    assert heights.min() >= 0 and heights.max() > 10


@models
@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"link": "log"}, ValueError, "cannot take y, which is negative in"),
        ({"link": "sqrt"}, ValueError, "negative"),
        ({"link": "logit"}, ValueError, r"bounds=\(0, 1\)"),
        ({"link": "logit", "bounds": (0, 1)}, ValueError, "outside bounds"),
        ({"link": "lgo"}, ValueError, "'log'"),
        ({"link": -1}, ValueError, "power"),
        ({"link": np.log}, TypeError, "'log'"),
    ],
)
def test_what_a_link_cannot_take_is_refused(model, options, error, words):
    with pytest.raises(error, match=words):
        model.from_formula(FORMULA, table(lambda values: values - 1), **options)


@models
@pytest.mark.parametrize(
    ("inverse", "words"),
    [
        (lambda values: np.exp(2 * values), "never negative.*link=.*bounds="),
        (lambda values: special.expit(3 * values), "never above 1.*bounds=.*link="),
        (lambda values: 50 + np.exp(values), "spread of y grows.*link=.*bounds="),
    ],
)
def test_a_fit_that_needs_a_link_says_so(model, inverse, words):
    with pytest.warns(DataWarning, match=words):
        model.from_formula("y ~ x + z", table(inverse)).fit()
