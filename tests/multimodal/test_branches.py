import numpy as np
import pandas as pd
import pytest

from modalreg import Multimodal
from modalreg.multimodal import branches

from .conftest import two_branches

TURN = 2 * np.pi


def mixed(formula, x, curves, bandwidth):
    rng = np.random.default_rng(0)
    y = np.choose(rng.integers(len(curves), size=len(x)), curves)
    data = {"x": x, "y": y + 0.2 * rng.standard_normal(len(x))}
    return Multimodal.from_formula(formula, data).fit(bandwidth)


def test_labels_and_shares_recover_the_groups(tuned):
    upper = two_branches()["upper"]
    assert (tuned.labels == upper).all()
    table = tuned.branches
    np.testing.assert_allclose(table["share"], [1 - upper.mean(), upper.mean()])
    np.testing.assert_allclose(table["start"], two_branches()["x"].min())
    np.testing.assert_allclose(
        table[["mode_low", "mode_high"]], [[-1, 1], [3, 5]], atol=0.3
    )


def test_labels_from_the_mesh_agree_with_exact_ones(monkeypatch):
    model = Multimodal.from_formula("y ~ x", two_branches(2000, noise=1.0))
    exact = model.fit((0.04, 0.7)).labels
    monkeypatch.setattr(branches, "_EXACT_LABELS", 0)
    assert (model.fit((0.04, 0.7)).labels == exact).mean() > 0.995


@pytest.mark.parametrize("direction", [1, -1])
def test_one_branch_goes_on_through_a_birth_or_a_merge(direction):
    x = np.linspace(0, 1, 1000)
    arm = 6 * np.maximum(x - 0.4, 0)
    res = mixed("y ~ x", direction * x, [arm, -arm], (0.03, 0.3))
    lengths = res.branches["end"] - res.branches["start"]
    np.testing.assert_allclose(np.sort(lengths), [0.53, 1], atol=0.04)
    found = res.predict(direction * np.array([0.1, 0.7, 0.95]))["branch"]
    assert found.loc[0] == lengths.idxmax()
    assert list(found.loc[1]) == list(found.loc[2]) == [0, 1]


def test_a_branch_keeps_its_number_when_another_appears_below_it():
    x = np.linspace(0, 1, 600)
    res = mixed("y ~ x", x, [np.zeros(600), -3.0 * (x > 0.5)], (0.03, 0.3))
    assert list(res.predict([0.1, 0.9])["branch"]) == [1, 0, 1]


def test_branches_cross_both_seams():
    x = np.linspace(0, TURN, 800, endpoint=False)
    res = mixed("circ(y) ~ circ(x)", x, [x, x + 2.5], (60, 10))
    assert res.branches[["start", "end"]].to_numpy().tolist() == [[0, TURN]] * 2
    found = res.predict(x[::10])
    on_diagonal = np.cos(found["mode"] - x[::10][found.index]) > 0.9
    assert found["branch"][on_diagonal].nunique() == 1
    assert found["branch"][~on_diagonal].nunique() == 1


def test_a_branch_on_an_arc_through_the_seam_is_one_branch():
    x = np.linspace(0, TURN, 800, endpoint=False)
    res = mixed("y ~ circ(x)", x, [0 * x, 3.0 * (np.cos(x) > 0.5)], (100, 0.4))
    assert len(res.branches) == 2
    np.testing.assert_allclose(
        res.branches.loc[1, ["start", "end"]], [TURN - np.pi / 3, np.pi / 3], atol=0.03
    )


def test_modes_that_swap_places_in_a_turn_are_one_branch():
    x = np.linspace(0, TURN, 800, endpoint=False)
    res = mixed("circ(y) ~ circ(x)", x, [x / 2, x / 2 + np.pi], (40, 10))
    assert list(res.predict([1.0])["branch"]) == [0, 0]


def test_sheets_over_two_predictors():
    data = two_branches(600).assign(z=np.random.default_rng(1).uniform(size=600))
    data["y"] += 2 * data["z"]
    res = Multimodal.from_formula("y ~ x + z", data).fit((0.07, 0.15, 0.7))
    assert (res.labels == data["upper"]).mean() > 0.99
    found = res.predict({"x": [0.2, 0.8], "z": [0.9, 0.1]})
    assert list(found["branch"]) == [0, 1, 0, 1]
    assert {"x_start", "z_end"} < set(res.branches)


def test_a_range_of_dates_is_shown_as_dates():
    data = two_branches()
    data["day"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(365 * data["x"], unit="D")
    table = Multimodal.from_formula("y ~ day", data).fit((15, 0.6)).branches
    assert abs(table["start"][0] - data["day"].min()) < pd.Timedelta(seconds=1)
