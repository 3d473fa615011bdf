import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import trapezoid

from modalreg import ExtrapolationWarning, Multimodal
from modalreg.metrics import hausdorff

from .conftest import true_modes, two_branches
from .kde import literal

AT = np.linspace(0.1, 0.9, 9)


def test_a_row_for_each_mode_under_the_inputs_label(tuned):
    new = pd.DataFrame({"x": [0.7, np.nan, 0.2, 0.7]}, index=["c", "b", "a", "c"])
    found = tuned.predict(new)
    assert list(found.columns) == ["mode", "density", "mass", "branch"]
    assert list(found.index) == list("ccbaacc")
    expected = [*true_modes(0.7), np.nan, *true_modes(0.2), *true_modes(0.7)]
    np.testing.assert_allclose(found["mode"], expected, atol=0.3)
    assert found["mass"].loc["a"].sum() == pytest.approx(1, abs=1e-6)
    assert list(found["branch"].loc["a"]) == [0, 1]


def test_the_global_mode_is_the_highest():
    res = Multimodal.from_formula("y ~ x", two_branches(share=0.75)).fit((0.05, 0.4))
    every = res.predict(AT)
    highest = every.sort_values("density").groupby(level=0)["mode"].last()
    found = res.predict(AT, which="global")
    assert found.name == "y"
    np.testing.assert_allclose(found, highest, atol=1e-12)
    np.testing.assert_allclose(found, true_modes(AT)[1], atol=0.3)


def test_min_density_drops_an_outliers_mode():
    data = two_branches()
    data.loc[0, ["x", "y"]] = 0.5, 50.0
    model = Multimodal.from_formula("y ~ x", data)
    assert len(model.fit((0.1, 0.6)).predict([0.5])) == 2
    every = model.fit((0.1, 0.6), min_density=0).predict([0.5])
    assert every["mode"].iloc[2] == pytest.approx(50)


def test_far_from_the_data_is_nan_with_a_warning(tuned):
    new = {"x": [0.5, 3.0]}
    for call in (
        lambda: tuned.predict(new)["mode"],
        lambda: tuned.predict(new, which="global"),
        lambda: tuned.predict_set(new)["lower"],
        lambda: tuned.density(new, 0.0)[0.0],
    ):
        with pytest.warns(ExtrapolationWarning, match="In 1 row.* x"):
            found = call()
        assert list(found.index[found.isna()]) == [1]


def test_density_is_per_unit_of_the_response(torus):
    y = np.linspace(0, 360, 721)
    grid = torus.density({"hour": [3, 17]}, y)
    assert grid.shape == (2, 721)
    np.testing.assert_allclose(trapezoid(grid, y), 1, atol=1e-6)
    modes = torus.predict({"hour": [3]})
    np.testing.assert_allclose(
        torus.density({"hour": [3]}, modes["mode"]).iloc[0], modes["density"], rtol=1e-6
    )


def test_density_pairs_a_series_with_its_rows(tuned):
    data = two_branches()
    new = data.head(4).assign(x=lambda d: d["x"].mask(d.index == 2))
    found = tuned.density(new, new["y"])
    x, (hx, hy) = data[["x"]].to_numpy(), tuned.bandwidth
    for i in (0, 1, 3):
        weights = literal.local_weights(x, x[i], [hx], [False])
        expected = literal.density(new["y"][i], data["y"].to_numpy(), weights, hy, False)
        assert found[i] == pytest.approx(expected, rel=1e-6)
    assert np.isnan(found[2])


def test_weights_and_two_predictors_equal_the_literal_estimator():
    rng = np.random.default_rng(1)
    data = two_branches().assign(t=rng.uniform(0, 24, 300), w=rng.uniform(0.1, 3, 300))
    model = Multimodal.from_formula("y ~ x + circ(t, period=24)", data, weights="w")
    found = model.fit((0.1, 2, 0.5), degree=1).predict({"x": [0.4], "t": [23.5]})
    scale = np.array([1, np.pi / 12])
    weights = literal.local_weights(
        data[["x", "t"]].to_numpy() * scale,
        [0.4, 23.5] * scale,
        (0.1, 2),
        (False, True),
        degree=1,
        weights=data["w"].to_numpy(),
    )
    expected = literal.modes(data["y"].to_numpy(), weights, 0.5, False)
    np.testing.assert_allclose(found["mode"], expected, atol=1e-6)


@given(
    turn_x=st.floats(-10, 10),
    turn_y=st.floats(-10, 10),
    period=st.sampled_from([1.0, 24.0, 360.0]),
)
def test_rotations_and_units_move_the_modes_alone(
    reference_sample, turn_x, turn_y, period
):
    theta, phi = reference_sample["theta"], reference_sample["phi_theta"]
    at, unit = np.arange(0.0, 6), period / (2 * np.pi)
    before = Multimodal.from_formula("circ(y) ~ circ(x)", {"x": theta, "y": phi})
    after = Multimodal.from_formula(
        "circ(y, period=period) ~ circ(x, period=period)",
        {"x": (theta + turn_x) * unit, "y": (phi + turn_y) * unit},
    )
    before = before.fit((25, 5)).predict(at)
    after = after.fit((25, 5)).predict((at + turn_x) * unit)
    assert after["mode"].between(0, period, inclusive="left").all()
    assert after.index.equals(before.index)
    for i in range(len(at)):
        moved = (before["mode"].loc[[i]] + turn_y) * unit
        assert hausdorff(after["mode"].loc[[i]], moved, period) < 1e-12
    np.testing.assert_allclose(np.sort(after["mass"]), np.sort(before["mass"]), atol=1e-6)
    np.testing.assert_allclose(
        np.sort(after["density"]) * unit, np.sort(before["density"]), rtol=1e-6
    )


def test_hausdorff_error_against_a_function(tuned):
    def shifted(x):
        return tuned.predict([x])["mode"] + x

    at = np.linspace(0, 1, 11)
    error = tuned.hausdorff_error(shifted, at)
    np.testing.assert_allclose(error.pointwise, at, atol=1e-9)
    assert error.uniform == pytest.approx(1)
    assert error.integrated == pytest.approx(trapezoid(at**2, at))
    assert error.mean == pytest.approx(np.mean(at**2))
    assert tuned.hausdorff_error(lambda x: [], [0.5]).uniform == np.inf
    as_set = tuned.hausdorff_error(lambda x: set(shifted(x)), [0.5])
    assert as_set.uniform == pytest.approx(0.5)
    with pytest.raises(TypeError, match="truth must return numbers"):
        tuned.hausdorff_error(lambda x: "high", [0.5])


def test_hausdorff_error_on_a_circle_and_against_a_fit(torus, tuned):
    def turned(hour):
        return torus.predict([hour])["mode"] + 10

    loss = 1 - np.cos(np.radians(10))
    error = torus.hausdorff_error(turned, np.arange(0, 24, 3))
    assert error.uniform == pytest.approx(loss)
    assert error.integrated == pytest.approx(24 * loss)
    across_midnight = torus.hausdorff_error(turned, [22, 23, 0, 1])
    assert across_midnight.integrated == pytest.approx(3 * loss)

    data = two_branches()
    other = Multimodal(data["y"] + 0.25, data["x"]).fit(tuned.bandwidth)
    new = pd.DataFrame({"x": AT}, index=[7] * len(AT))
    np.testing.assert_allclose(tuned.hausdorff_error(other, new).pointwise, 0.25)
