"""At the default `min_density`, a mode is kept for its evidence."""

import numpy as np
import pandas as pd
import pytest

from modalreg import Multimodal
from modalreg.multimodal.masses import in_gap

from .conftest import two_branches

AT = np.linspace(0.1, 0.9, 9)
both = pytest.mark.parametrize("method", ["kernel", "mixture"])


def fit(data, method, bandwidth, formula="y ~ x", components=2, **options):
    """Fit with given tuning, which is quick."""
    model = Multimodal.from_formula(formula, data, **options)
    if method == "kernel":
        return model.fit(bandwidth)
    return model.fit(method="mixture", n_components=components)


def counts(res, at=AT):
    return res.predict(at).groupby(level=0).size().tolist()


def text(res):
    return " ".join(str(res.summary()).split())


@pytest.fixture(scope="module")
def minority():
    rng = np.random.default_rng(0)
    x, jam = rng.random(1000), rng.random(1000) < 0.05
    y = np.where(jam, rng.normal(15 + 25 * x, 5), rng.normal(62 - 5 * x, 2))
    return pd.DataFrame({"x": x, "y": y, "jam": jam})


@both
def test_a_clear_branch_with_a_twentieth_of_the_rows_stays(minority, method):
    res = fit(minority, method, (0.12, 4))
    np.testing.assert_allclose(res.predict([0.5])["mode"], [27.5, 59.5], atol=2.5)
    assert res.branches["share"][0] == pytest.approx(minority["jam"].mean(), abs=0.005)
    assert res.count_modes([0.3]).tolist() == [2]
    thin, thick = (line.get_linewidth() for line in res.plot().lines)
    assert thick > 2 * thin


def test_the_summary_gives_the_share_that_no_branch_describes(minority):
    res = Multimodal.from_formula("y ~ x", minority).fit((0.12, 4), min_density=0.2)
    assert counts(res) == [1] * 9
    share = float(text(res).split("Rows on no branch: ")[1].split("%")[0]) / 100
    assert share == pytest.approx(minority["jam"].mean(), abs=0.005)


def test_a_stub_of_three_rows_goes_however_tall():
    data = two_branches(200, share=0)
    data.loc[:2, ["x", "y"]] = [[0.49, 9], [0.5, 9.05], [0.51, 9.1]]
    model = Multimodal.from_formula("y ~ x", data)
    assert counts(model.fit((0.02, 0.5), min_density=0.1), [0.5]) == [2]
    res = model.fit((0.02, 0.5))
    assert counts(res, [0.5]) == [1] and len(res.branches) == 1
    assert np.flatnonzero(res.labels < 0).tolist() == [0, 1, 2]
    assert res.min_density == "auto"


@both
def test_a_branch_ends_where_its_rows_end(method):
    data = two_branches(500, share=0.3)
    data = data[~data["upper"] | (data["x"] < 0.5)]
    res = fit(data, method, (0.05, 0.7))
    assert res.branches["end"][1] == pytest.approx(
        data["x"][data["upper"]].max(), abs=0.01
    )


def test_the_ripples_of_a_narrow_kernel_are_one_mode_with_all_their_mass():
    data = two_branches(600, noise=1, share=0)
    model = Multimodal.from_formula("y ~ x", data)
    assert sum(counts(model.fit((0.05, 0.15), min_density=0.1))) > 20
    modes = model.fit((0.05, 0.15)).predict(AT)
    assert len(modes) == 9 and modes["mass"].mean() > 0.75


def test_an_episode_in_one_group_is_no_branch():
    data = two_branches(400, share=0).assign(day=np.arange(400) % 10)
    data["y"] += 4 * (data["day"] == 3)
    assert counts(fit(data, "kernel", (0.07, 0.7))) == [2] * 9
    assert counts(fit(data, "kernel", (0.07, 0.7), groups="day")) == [1] * 9


def test_a_gap_must_be_too_long_for_the_share():
    x = np.arange(200.0)
    own = (x % 4 == 0) & ((x < 60) | (x > 120)) & (x < 195)
    found = in_gap(np.array([30.0, 90, 124, 199]), x, own, circular=False)
    assert found.tolist() == [False, True, False, False]


def test_a_chance_run_between_two_others_does_not_cut_a_branch():
    own = np.arange(300) % 2 == 0
    own[140:160], own[147:154] = True, False
    assert not in_gap(np.array([150.0]), np.arange(300.0), own, circular=False).any()


@pytest.fixture(scope="module")
def zeros():
    rng = np.random.default_rng(0)
    x = rng.random(600)
    y = np.where((rng.random(600) < 0.4) & (x < 0.7), 0, rng.normal(5 + x, 1))
    return pd.DataFrame({"x": x, "y": y})


@both
def test_a_point_mass_is_a_mode_and_is_named(zeros, method):
    res = fit(zeros, method, (0.1, 0.8), components=1)
    modes = res.predict([0.3, 0.9])
    assert modes.index.tolist() == [0, 0, 1] and modes["mode"].iloc[0] == 0
    np.testing.assert_allclose(modes["mode"], [0, 5.3, 5.9], atol=0.3)
    np.testing.assert_allclose(modes["mass"], [0.4, 0.6, 1], atol=0.07)
    assert res.predict([0.3], which="global").tolist() == [0]
    assert ((res.labels == 0) == (zeros["y"] == 0)).all()
    assert f"{(zeros['y'] == 0).mean():.0%} of its values are exactly 0." in text(res)
    assert res.count_modes([0.3]).tolist() == [2]
    pieces = res.predict_set([0.3], 0.7, method="density").to_numpy()
    # The other half of the probability is the middle half of a normal.
    np.testing.assert_allclose(pieces, [[0, 0], [4.63, 5.97]], atol=0.3)
    band = res.conf_band([0.3], 0.2, n_boot=5)
    assert (band["upper"] > band["lower"]).tolist() == [False, True]


@both
def test_each_group_has_its_own_modes(method):
    one, two = two_branches(200, seed=1, share=0), two_branches(200, seed=2)
    data = pd.concat(
        [one.assign(g="a", y=-one["y"]), two.assign(g="b")], ignore_index=True
    )
    res = fit(data, method, (0.04, 0.7), "y ~ x + g", components=(1, 2))
    modes = res.predict({"x": [0.25, 0.25], "g": ["b", "a"]})
    assert modes["branch"].tolist() == [1, 2, 0]
    np.testing.assert_allclose(modes["mode"], [1, 5, -1], atol=0.25)
    assert res.branches["g"].tolist() == ["a", "b", "b"]
    ax = res.plot()
    assert [each.get_text() for each in ax.get_legend().get_texts()] == ["a", "b"]
    assert len({line.get_color() for line in ax.lines}) == 2
    if method == "kernel":
        alone = fit(two, method, (0.04, 0.7)).predict([0.25])
        np.testing.assert_allclose(modes.iloc[:2, :3], alone.iloc[:, :3], 1e-4)


def test_both_ends_of_a_scale_can_be_point_masses_at_a_few_values_of_x():
    rng = np.random.default_rng(0)
    x, y = rng.integers(8, size=800), rng.normal(5, 3.5, 800).clip(0, 10)
    modes = Multimodal(y, x).fit((3, 2)).predict([4])["mode"]
    np.testing.assert_allclose(modes, [0, 5, 10], atol=0.7)
