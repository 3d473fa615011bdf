"""A λ that varies along x, and how it travels in ``res.lam``."""

import json
import pickle
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy import integrate

import modalreg
from benchmarks import dependent_rows
from modalreg import ModalInterval, SplineQuantile
from modalreg.smoothing import Roughness
from modalreg.smoothing.profile import _Likelihood
from modalreg.smoothing.roughness import PenaltyParts
from modalreg.smoothing.working import WorkingModel
from modalreg.solvers import check_loss
from modalreg.splines import SplineBasis

AGES = {"x": np.linspace(0.2, 19, 300)}


def spurt(x):
    return 10 * x / (x + 0.3) + 0.3 * x


def growth(n=1500, seed=0):
    rng = np.random.default_rng(seed)
    x = 20 * rng.random(n) ** 2
    return pd.DataFrame({"x": x, "y": spurt(x) + rng.normal(size=n)})


@pytest.fixture(scope="module")
def band():
    return ModalInterval.from_formula("y ~ s(x)", growth()).fit()


def test_the_likelihood_and_its_score_equal_their_literal_forms():
    rng, spline = np.random.default_rng(0), SplineBasis(np.linspace(0, 1, 7))
    x, root, index = (
        rng.random(50),
        spline.penalty_root().toarray(),
        spline.penalty_parts(),
    )
    design, y = spline.design(x).toarray(), 5 * np.sin(9 * x) + rng.normal(size=50)
    gram, moment = design.T @ design, design.T @ y
    parts = PenaltyParts(index, np.ones(6), np.diff(spline.breaks))
    term = Roughness.from_root(slice(0, 9), root, parts)
    path = WorkingModel(gram, [term]).path(0, np.ones(1))
    signals = moment @ path.directions * (path.information + path.anchor)
    nodes = term.nodes @ path.rotation
    likelihood = _Likelihood(parts, nodes, path.information, signals[None], 1e-9)

    def literal(logs):
        heights, lams = [], np.linspace(-20, 0, 200)
        for lam in lams:
            penalty = (root.T * np.exp(lam + logs[index])) @ root
            prior = np.log(np.linalg.eigvalsh(penalty)[2:]).sum()
            fit = moment @ np.linalg.solve(gram + penalty, moment) - y @ y
            heights.append((fit + prior - np.linalg.slogdet(gram + penalty)[1]) / 2)
        return np.log(integrate.trapezoid(np.exp(heights), lams))

    logs, direction = rng.normal(size=(2, 6))
    (flat, *_), (value, score, _) = (
        likelihood.at(each, direction[:, None]) for each in (0 * logs, logs)
    )
    assert value - flat == pytest.approx(literal(logs) - literal(0 * logs), abs=1e-3)
    slope = (literal(logs + 1e-3 * direction) - literal(logs - 1e-3 * direction)) / 2e-3
    assert score.item() == pytest.approx(slope, abs=1e-2)


def test_a_spurt_leaves_no_ripples():
    model = SplineQuantile.from_formula("y ~ s(x)", growth(), quantiles=[0.1, 0.5, 0.9])
    res = model.fit()
    best = model.fit(grid=np.geomspace(1e-5, 1, 11))
    assert type(best.lam) is float and res.lam.profile.max() > 1e3 * res.lam.profile.min()
    varying, constant = (
        np.std(each.predict(AGES)[0.5] - spurt(AGES["x"])) for each in (res, best)
    )
    assert varying < 0.75 * constant
    assert "λ of s(x) varies along x" in str(res.summary())


def test_even_curvature_keeps_one_plain_lam():
    rng = np.random.default_rng(0)
    x = rng.random(1000)
    data = {"x": x, "y": np.sin(9 * x) + rng.normal(size=1000)}
    assert [
        type(lam) for lam in ModalInterval.from_formula("y ~ s(x)", data).fit().lam
    ] == [float] * 2


def test_the_objective_integrates_the_varying_weight():
    data = growth()
    res = SplineQuantile.from_formula("y ~ s(x)", data, quantiles=0.5).fit()
    (curve,), breaks = res.splines, np.unique(res.splines[0].t)
    pieces = [
        integrate.quad(lambda x: curve(x, 2) ** 2, *ends)[0] for ends in pairwise(breaks)
    ]
    loss = check_loss(data.y - curve(data.x), 0.5).sum()
    assert res.objective == pytest.approx(loss + res.lam * (res.lam.profile @ pieces))


def test_the_chosen_lam_reproduces_the_fit_however_it_travels(band, tmp_path):
    band.save(tmp_path / "band")
    loaded, pickled = (
        modalreg.load(tmp_path / "band"),
        pickle.loads(pickle.dumps(band.lam)),
    )
    halved = [2 * lam / 2 for lam in band.lam]
    for lam in band.lam, loaded.lam, pickled, halved, {"x": band.lam}:
        np.testing.assert_allclose(band.model.fit(lam=lam).predict(), band.predict())


def test_as_a_number_it_is_a_constant_lam(band):
    plain = json.loads(json.dumps(band.lam))
    assert plain == list(band.lam) == np.array(band.lam).tolist()
    res = band.model.fit(lam=plain)
    assert type(res.lam[0]) is float and not np.allclose(res.predict(), band.predict())
    mixed = band.model.fit(lam=(band.lam[0], plain[1])).lam
    assert mixed[0].profile.equals(band.lam[0].profile) and type(mixed[1]) is float


def test_a_profile_carries_over_to_other_pieces_but_not_other_variables(band):
    data = growth(400, seed=1)
    other = (
        ModalInterval.from_formula("y ~ s(x, b=9)", data).fit(lam=band.lam).lam[0].profile
    )
    own = band.lam[0].profile
    np.testing.assert_allclose(other, np.interp(other.index, own.index, own))
    rooted = ModalInterval.from_formula("y ~ s(np.sqrt(x))", data).fit(lam=band.lam)
    assert getattr(rooted.lam[0], "profile", None) is None


def test_the_profile_follows_units_and_ignores_row_order(band):
    data = growth()[::-1]
    moved = ModalInterval.from_formula("y ~ s(x)", data * [1e3, 7] + [5e3, 1]).fit()
    np.testing.assert_allclose(moved.lam[0].profile, band.lam[0].profile, rtol=1e-4)
    np.testing.assert_allclose(moved.predict()[::-1], 7 * band.predict() + 1, atol=1e-3)


def test_each_group_has_its_own_profile():
    data = growth(1200).assign(g=np.resize(["wavy", "flat"], 1200))
    data["y"] += np.where(data.g == "wavy", 3 * np.sin(data.x), 0) - spurt(data.x)
    res = ModalInterval.from_formula("y ~ s(x, by=g)", data).fit()
    profile = res.lam[0].profile
    assert profile["flat"].median() > 30 * profile["wavy"].median()
    np.testing.assert_allclose(res.model.fit(lam=res.lam).predict(), res.predict())


def test_the_margins_of_a_surface_get_their_own_lam_in_any_units():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.random((600, 3)), columns=["x", "z", "y"])
    data["y"] += 3 * np.sin(8 * data.x) * data.z
    res, moved = (
        ModalInterval.from_formula("y ~ te(x, z)", each).fit()
        for each in (data, data * [1e4, 1e-3, 1])
    )
    lam = res.lam["te(x, z)"]
    assert lam["z"][0] > 100 * lam["x"][0]
    np.testing.assert_allclose(moved.predict(), res.predict(), atol=1e-4)
    np.testing.assert_allclose(
        res.model.fit(lam=res.lam).predict(), res.predict(), atol=1e-6
    )
    with pytest.raises(ValueError, match="one for each of 'x' and 'z'"):
        res.model.fit(lam={"te(x, z)": {"x": 1}})


def test_curves_do_not_arch_over_a_gap():
    draw = dependent_rows.DESIGNS["Clusters of 100, close in x"]
    x, noise, _ = draw(np.random.default_rng(7))
    data = {"x": x, "y": dependent_rows.centre(x) + noise}
    res = ModalInterval.from_formula(dependent_rows.FORMULA, data).fit()
    curves = res.predict({"x": dependent_rows.GRID}).to_numpy()
    assert np.abs(curves).max() < 2 * np.abs(data["y"]).max()


def test_a_piece_counts_the_rows_in_it_and_on_its_ends():
    spline = SplineBasis(np.arange(9.0))
    root = spline.penalty_root().toarray()
    parts = PenaltyParts(np.arange(8).repeat(len(root) // 8), np.ones(8), np.ones(8))
    term = Roughness.from_root(slice(0, spline.size), root, parts)
    design = spline.design(np.array([0, 2.5, 6, 8]))
    counts = term.part_counts(design, np.arange(1.0, 5))
    assert counts.tolist() == [1, 0, 2, 0, 0, 3, 3, 4]


def test_a_response_that_x_fixes_is_followed():
    x = np.random.default_rng(0).normal(size=100) / 2
    band = ModalInterval.from_formula("y ~ s(x)", {"x": x, "y": np.exp(x)}, coverage=0.7)
    assert np.abs(band.predict().to_numpy() - np.exp(x)[:, None]).mean() < 1e-3
