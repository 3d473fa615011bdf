import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from scipy.interpolate import BSpline

import modalreg
from modalreg import ExtrapolationWarning
from modalreg.linear import design, problem

from .samples import fit, text

GRID = pd.DataFrame({"x": np.linspace(0.05, 0.95, 50)})


def wavy(n=500, seed=0):
    """The mode is sin(2πx); a fifth of the rows lie far above it."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(
        {"x": rng.random(n), "z": rng.random(n), "g": rng.choice(["a", "b"], n)}
    )
    data["noise"] = rng.normal(0, 0.3, n) + (rng.random(n) < 0.2) * rng.uniform(2, 9, n)
    return data.assign(y=np.sin(2 * np.pi * data.x) + data.noise)


def test_minimises_the_published_objective():
    data, h, lam = wavy(200).assign(w=lambda d: 0.5 + d.z), 0.4, 0.003
    res = fit("y ~ s(x, b=5, range=(0, 1))", data, h, lam=lam, weights="w")
    splines = BSpline(np.r_[0, 0, 0, np.linspace(0, 1, 6), 1, 1, 1], np.eye(8), 3)
    fine = (np.arange(2000) + 0.5) / 2000
    matrix, second = splines(data.x), splines(fine, 2)
    y, w, roughness = data.y.to_numpy(), data.w.to_numpy(), second.T @ second / 2000

    def cost(coef):
        kernel = stats.norm._pdf((y - matrix @ coef) / h)
        return w @ (stats.norm._pdf(0) - kernel) / h + lam * coef @ roughness @ coef

    best = optimize.minimize(cost, np.zeros(8))
    assert res.fittedvalues.to_numpy() == pytest.approx(matrix @ best.x, abs=1e-4)
    assert res.objective == pytest.approx(
        stats.norm.pdf(0) / h - best.fun / w.sum(), rel=1e-5
    )


@pytest.mark.parametrize(
    "options", [{}, {"bandwidth": "cv"}, {"kernel": "quadratic"}, {"kernel": "box"}]
)
def test_follows_the_mode_and_its_tuning_reproduces_the_fit(options):
    res = fit("y ~ s(x)", wavy(), **options)
    error = res.predict(GRID) - np.sin(2 * np.pi * GRID.x)
    assert np.sqrt(np.mean(error**2)) < 0.12
    assert 4 < res.edf["s(x)"] < 12
    again = res.model.fit(
        res.bandwidth, lam=res.lam, kernel=options.get("kernel", "gaussian")
    )
    assert again.fittedvalues.to_numpy() == pytest.approx(res.fittedvalues, abs=1e-6)


def test_each_smooth_has_its_own_penalty_beside_a_factor(tmp_path):
    data = wavy(800).assign(y=lambda d: d.y + 2 * d.z + 3 * (d.g == "b"))
    res = fit("y ~ s(x) + s(z) + C(g)", data, n_boot=20)
    assert res.lam["s(z)"] > 20 * res.lam["s(x)"]
    assert res.params["C(g)[T.b]"] == pytest.approx(3, abs=0.1)
    assert set(res.tuning.parameter) == {"bandwidth", "lam of s(x)", "lam of s(z)"}
    assert "s(z)" in text(res)
    again = res.model.fit(res.bandwidth, lam=res.lam, start_params=res.params)
    assert again.objective == pytest.approx(res.objective)
    res.save(tmp_path / "fit.modalreg")
    assert text(modalreg.load(tmp_path / "fit.modalreg")) == text(res)
    widths = res.compare(0.5, folds=3)["width", 0.5]
    assert widths["MODLR"] < widths["least squares"]


def test_a_curve_per_group():
    data = wavy(800).assign(y=lambda d: np.where(d.g == "a", d.y, 4 * d.x + d.noise))
    res = fit("y ~ s(x, by=g)", data)
    assert res.predict(GRID.assign(g="b")).to_numpy() == pytest.approx(
        4 * GRID.x, abs=0.25
    )
    assert res.predict({"x": [0.25], "g": ["a"]})[0] == pytest.approx(1, abs=0.2)
    with pytest.raises(ValueError, match="'c'"):
        res.predict(GRID.assign(g="c"))


def test_a_periodic_curve_repeats():
    res = fit("y ~ s(x, period=1)", wavy())
    assert res.predict(GRID + 3).to_numpy() == pytest.approx(res.predict(GRID).to_numpy())


@pytest.mark.parametrize("kernel", ["gaussian", "box"])
@pytest.mark.parametrize(
    ("shape", "order", "sign"), [("increasing", 1, 1), ("concave", 2, -1)]
)
def test_shapes_hold_against_the_data(shape, order, sign, kernel):
    data = wavy().assign(y=lambda d: d.y + 3 * d.x)
    curve = fit(f"y ~ s(x, shape='{shape}')", data, kernel=kernel).predict(GRID)
    assert (sign * np.diff(curve, order) > -1e-7).all()
    assert np.ptp(curve) > 1


def test_dates_and_a_transformed_response():
    data = wavy()
    data["date"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(1000 * data.x, "D")
    res = fit("np.log(price) ~ s(date)", data.assign(price=np.exp(data.y)))
    assert res.fittedvalues.to_numpy() == pytest.approx(
        fit("y ~ s(x)", data).fittedvalues, abs=1e-5
    )


def test_the_four_rules_beyond_the_range():
    res, far = fit("y ~ s(x, range=(0, 1))", wavy()), {"x": [1.0, 2.0, 3.0]}
    with pytest.warns(ExtrapolationWarning):
        assert np.ptp(res.predict(far)) < 1e-12
    steps = np.diff(res.predict(far, extrapolate="linear"))
    assert steps[0] == pytest.approx(steps[1]) and steps[0] > 1
    for method in (res.predict_interval, res.conf_band):
        assert method(far, extrapolate="nan").lower.isna().tolist() == [False, True, True]
    with pytest.raises(ValueError, match="outside"):
        res.predict(far, extrapolate="raise")


def test_a_simultaneous_band_holds_the_true_curve():
    band = fit("y ~ s(x)", wavy(), n_boot=50).conf_band(GRID, uniform=True)
    assert np.sin(2 * np.pi * GRID.x).between(band.lower, band.upper).all()
    assert (band.upper - band.lower).mean() < 0.4


def test_a_sparse_design_gives_the_fit_of_a_dense_one(monkeypatch):
    data = wavy(2500)
    dense = fit("y ~ s(x, b=8) + z", data, cov_type="sandwich")
    for module in (design, problem):
        monkeypatch.setattr(module, "DENSE_CELLS", 0)
    sparse = fit("y ~ s(x, b=8) + z", data, cov_type="sandwich")
    pd.testing.assert_frame_equal(sparse.conf_int(), dense.conf_int(), atol=1e-6)
