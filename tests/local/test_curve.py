"""The fit at given bandwidths, against the algorithm written out."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from modalreg import DataWarning, ExtrapolationWarning, LocalModal
from modalreg.local import curve
from modalreg.stats.censoring import kaplan_meier_weights

AT = np.array([0.0213, 0.3371, 0.5, 0.7777, 0.95])
WIDTHS = (0.1, 0.7)


def sine(x):
    return 2 * np.sin(2 * np.pi * x)


def skewed(n=400, seed=0):
    """The mode of y is sine(x), and its mean is 0.6 higher."""
    rng = np.random.default_rng(seed)
    x = rng.random(n)
    return pd.DataFrame({"x": x, "y": sine(x) + rng.gamma(3, 0.6, n) - 1.2})


def modal_em(data, at, degree, weights=1.0):
    """Section 5.1 of Chen (2018) with local weights, from a start near the truth."""
    x, y = data.x.to_numpy(), data.y.to_numpy()
    design = np.vander(x - at, degree + 1, increasing=True)
    local = weights * np.exp(-0.5 * ((x - at) / WIDTHS[0]) ** 2)
    coef = np.array([sine(at), 4 * np.pi * np.cos(2 * np.pi * at), 0])[: degree + 1]
    for _ in range(400):
        irls = local * np.exp(-0.5 * ((y - design @ coef) / WIDTHS[1]) ** 2)
        coef = np.linalg.solve(design.T * irls @ design, design.T @ (irls * y))
    return coef[0]


@pytest.mark.parametrize("degree", [0, 1, 2])
def test_the_fit_is_the_fixed_point_of_modal_em(degree):
    data = skewed()
    res = LocalModal.from_formula("y ~ x", data).fit(degree=degree, bandwidth=WIDTHS)
    expected = [modal_em(data, at, degree) for at in AT]
    np.testing.assert_allclose(res.predict({"x": AT}), expected, atol=2e-3)
    assert res.converged and res.degree == degree and res.tuning.empty


def test_censored_rows_pass_their_weight_on():
    data = skewed()
    limit = np.random.default_rng(1).uniform(-3, 9, len(data))
    data = data.assign(y=np.minimum(data.y, limit), seen=data.y <= limit)
    res = LocalModal.from_formula("y ~ x", data, event="seen").fit(bandwidth=WIDTHS)
    weights = kaplan_meier_weights(data.y, data.seen)
    expected = [modal_em(data, at, 1, weights) for at in AT]
    np.testing.assert_allclose(res.predict({"x": AT}), expected, atol=2e-3)
    assert f"{1 - data.seen.mean():.1%}" in str(res.summary())
    assert "censored" in res.plot().get_legend_handles_labels()[1]


def test_without_censoring_event_changes_nothing():
    data = skewed(150)
    plain, marked = (
        LocalModal(data.y, data.x, event=event).fit() for event in (None, np.ones(150))
    )
    assert plain.bandwidth == marked.bandwidth
    pd.testing.assert_series_equal(plain.predict(), marked.predict(), check_exact=True)


def test_the_highest_of_two_branches_is_found():
    rng = np.random.default_rng(0)
    x = rng.random(800)
    # The sharp branch is the mode, though most rows and so the median are on the other.
    noise = np.where(
        rng.random(800) < 0.4, rng.normal(0, 0.1, 800), rng.normal(4, 1, 800)
    )
    res = LocalModal(sine(x) + noise, x).fit()
    assert np.abs(res.predict(AT) - sine(AT)).max() < 0.15


def test_a_jump_is_noted_and_does_not_ring():
    rng = np.random.default_rng(0)
    x = rng.random(600)
    res = LocalModal(5.0 * (x > 0.5) + rng.normal(0, 0.2, 600), x).fit(
        degree=0, bandwidth=(0.05, 0.3)
    )
    assert res.predict(np.linspace(0.01, 0.99, 2000)).between(-0.15, 5.15).all()
    assert "jumps in 1 place" in str(res.summary())


def test_pooling_many_rows_changes_little(monkeypatch):
    model = LocalModal.from_formula("y ~ x", skewed(2000))
    exact = model.fit(bandwidth=WIDTHS).predict(AT)
    monkeypatch.setattr(curve, "MOST_ROWS", 100)
    pooled = model.fit(bandwidth=WIDTHS).predict(AT)
    assert 0 < np.abs(pooled - exact).max() < 0.01 * WIDTHS[1]


def test_a_gap_is_bridged_by_a_line():
    data = skewed(300).assign(x=lambda d: d.x + 10 * (d.x > 0.5))
    res = LocalModal.from_formula("y ~ x", data).fit(bandwidth=WIDTHS)
    assert np.diff(res.predict([2.0, 5.0, 8.0]), 2) == pytest.approx(0, abs=1e-9)
    assert "not observed over a stretch of x" in " ".join(str(res.summary()).split())


def test_rules_beyond_the_data():
    x = np.linspace(0, 1, 60)
    res = LocalModal(1 + 2 * x, x).fit()
    new = [-1.0, 0.5, 3.0]
    np.testing.assert_allclose(res.predict(new, extrapolate="linear"), [-1, 2, 7], 1e-6)
    assert res.predict(new, extrapolate="nan").isna().tolist() == [True, False, True]
    with pytest.warns(ExtrapolationWarning, match=r"2 rows lie outside .* x \(0 to 1\)"):
        np.testing.assert_allclose(res.predict(new), [1, 2, 3], 1e-6)
    with pytest.raises(ValueError, match="outside the fitted range"):
        res.predict(new, extrapolate="raise")


@settings(max_examples=3)
@example(405, 3.0, 0.0, 0)  # Its running medians leave residuals of about 1e-16.
@given(st.integers(0, 1000), st.floats(-6, 6), st.floats(-6, 6), st.integers(0, 2))
def test_units_origin_and_order(seed, x_power, y_power, degree):
    data, a, b = skewed(150, seed), 10**x_power, 10**y_power
    moved = data.assign(x=a * (data.x + 3), y=b * (data.y - 7)).iloc[::-1]
    one, other = (LocalModal(d.y, d.x).fit(degree=degree) for d in (data, moved))
    np.testing.assert_allclose(np.divide(other.bandwidth, [a, b]), one.bandwidth, 1e-5)
    np.testing.assert_allclose(other.predict()[::-1] / b + 7, one.predict(), atol=1e-4)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ x + I(x**2)", {}, "takes one predictor"),
        ("y ~ s(x)", {}, r"cannot use s\(x\)"),
        ("circ(y) ~ x", {}, "y as an angle"),
        ("y ~ x", {"degree": 3}, "0, 1 or 2"),
        ("y ~ x", {"bandwidth": 0.3}, "pair of numbers, for x and then y"),
        ("y ~ x", {"bandwidth": "plug-in"}, "Did you mean 'plugin'"),
        ("y ~ x", {"bandwidth": (0.1, 0)}, "bandwidth for y must be above zero"),
        ("y ~ x", {"bandwidth": (1e300, 1)}, "out of all proportion"),
        ("y ~ np.round(x)", {"degree": 2}, "2 distinct values, too few"),
    ],
)
def test_bad_input_is_named(formula, options, message):
    with pytest.raises(ValueError, match=message):
        LocalModal.from_formula(formula, skewed(50)).fit(**options)


@pytest.mark.parametrize("bandwidth", [(1e-9, 1e-9), (1e-9, 1e9), (1e9, 1e-9)])
def test_extreme_bandwidths_give_a_finite_curve(bandwidth):
    data = skewed(60)
    assert LocalModal(data.y, data.x).fit(bandwidth=bandwidth).predict().abs().max() < 10


@pytest.mark.parametrize("degree", [0, 1, 2])
def test_huge_bandwidths_give_least_squares(degree):
    data = skewed(60)
    res = LocalModal(data.y, data.x).fit(degree=degree, bandwidth=(1e9, 1e6))
    expected = np.polyval(np.polyfit(data.x, data.y, degree), data.x)
    np.testing.assert_allclose(res.predict(), expected, atol=1e-6)


def test_few_rows_get_a_warning():
    with pytest.warns(DataWarning, match="With 12 observed values of y"):
        LocalModal.from_formula("y ~ x", skewed(12)).fit()
