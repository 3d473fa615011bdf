"""``method="mixture"``, and the mixture as the pilot of the kernel default."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import modalreg
from modalreg import ExtrapolationWarning, Multimodal

from .conftest import true_modes, two_branches
from .test_sets import holds

AT = np.linspace(0.1, 0.9, 9)


def unequal(n, seed):
    """Return two branches, one five times as wide as the other."""
    rng = np.random.default_rng(seed)
    x, upper = rng.random(n), rng.random(n) < 0.5
    return pd.DataFrame({"x": x, "y": rng.normal(x + 6 * upper, 0.2 + 0.8 * upper)})


@pytest.fixture(scope="module")
def res():
    return Multimodal.from_formula("y ~ x", two_branches()).fit(method="mixture")


def test_the_modes_are_the_peaks_of_the_density(res):
    assert (res.method, res.n_components, res.bandwidth) == ("mixture", 2, None)
    assert res.hausdorff_error(true_modes, AT).uniform < 0.2
    y = np.linspace(-4, 8, 12_001)
    density = res.density([0.4], y).to_numpy()[0]
    peaks = np.flatnonzero(
        (density > np.roll(density, 1)) & (density > np.roll(density, -1))
    )
    modes = res.predict([0.4])
    np.testing.assert_allclose(modes["mode"], y[peaks], atol=1e-3)
    np.testing.assert_allclose(modes["density"], density[peaks], 1e-5)
    assert modes["mass"].iloc[0] == pytest.approx(density[y < 2.7].sum() / 1000, abs=1e-3)
    assert (res.labels == two_branches()["upper"]).all()
    with pytest.warns(ExtrapolationWarning):
        assert res.predict([3.0])["mode"].isna().all()


def test_it_is_reproduced_saved_summarised_and_drawn(res, tmp_path):
    res.save(tmp_path / "fit")
    again = res.model.fit(method="mixture", n_components=res.n_components)
    for other in (modalreg.load(tmp_path / "fit"), again):
        pd.testing.assert_frame_equal(other.predict(AT), res.predict(AT))
    assert res.tuning.query("chosen")["value"].tolist() == [2]
    assert "Method: mixture" in " ".join(str(res.summary()).split())
    assert res.plot_diagnostics().axes[0].get_ylabel() == "BIC"


def test_the_band_is_about_as_wide_as_the_error_of_a_curve(res):
    band = res.conf_band([0.5], 0.1, n_boot=20)
    # Each curve has about 7 degrees of freedom and 150 rows.
    assert (band["upper"] - band["mode"]).iloc[0] == pytest.approx(0.16, abs=0.08)


@settings(max_examples=2, deadline=None)
@given(st.floats(-6, 6), st.floats(-100, 100), st.integers(0, 99))
def test_units_origin_and_order_do_not_matter(res, power, shift, seed):
    data, unit = two_branches().sample(frac=1, random_state=seed), 10**power
    model = Multimodal(unit * (data["y"] + shift), data["x"] / unit)
    moved = model.fit(method="mixture", n_components=2).predict(AT / unit)
    np.testing.assert_allclose(
        moved["mode"] / unit - shift, res.predict(AT)["mode"], atol=2e-3
    )


def test_an_additive_formula_serves_many_predictors():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.random((500, 5)), columns=list("abcde"))
    data["g"], side = rng.integers(2, size=500), rng.choice([-1, 1], 500)

    def centre(rows):
        return 3 * np.sin(3 * rows.a) + 4 * (rows.b - rows.c + rows.d) + 2 * rows.g

    data["y"] = rng.normal(centre(data) + side, 0.2)
    model = Multimodal.from_formula("y ~ s(a, b=5) + b + c + d + e + C(g)", data)
    fit = model.fit(method="mixture", n_components=2)
    modes = fit.predict(data.head(20))["mode"].to_numpy().reshape(-1, 2)
    expected = centre(data.head(20)).to_numpy()[:, None] + [-1, 1]
    np.testing.assert_allclose(modes, expected, atol=0.2)
    assert len(fit.branches) == 4


def test_an_angle_may_have_its_modes_across_the_seam():
    data = two_branches().assign(y=lambda d: 45 * d["y"] % 360)
    model = Multimodal.from_formula("circ(y, period=360) ~ x", data)
    fit = model.fit(method="mixture", n_components=2)
    modes = fit.predict([0.75])
    np.testing.assert_allclose(modes["mode"], [136, 316], atol=8)
    assert modes["mass"].sum() == pytest.approx(1, abs=1e-3)
    fresh = two_branches(1000, seed=1)
    pieces = fit.predict_set(fresh, 0.8, method="density")
    assert holds(pieces, 45 * fresh["y"] % 360).mean() == pytest.approx(0.8, abs=0.06)


@pytest.mark.parametrize(
    "options", [{"bandwidth": (0.1, 1)}, {"method": "mixture", "n_components": 2}]
)
def test_density_regions_are_smaller_where_spreads_differ(options):
    fit, fresh = (
        Multimodal.from_formula("y ~ x", unequal(800, 0)).fit(**options),
        unequal(1500, 1),
    )
    radius, region = (
        fit.predict_set(fresh, 0.9, method=m) for m in ("radius", "density")
    )
    assert holds(region, fresh["y"]).mean() == pytest.approx(0.9, abs=0.035)
    assert np.diff(region).sum() < 0.85 * np.diff(radius).sum()


def test_the_default_follows_a_skew_that_changes_sign():
    rng = np.random.default_rng(0)
    x = rng.random(1200)
    modes = (
        Multimodal(np.sign(0.5 - x) * (rng.gamma(2, 1, 1200) - 2), x)
        .fit()
        .predict([0.2, 0.8])
    )
    # The mean is zero everywhere.
    np.testing.assert_allclose(modes["mode"], [-1, 1], atol=0.45)


def test_the_summary_says_when_the_mixture_is_clearly_better(tuned):
    data = two_branches(400, share=0).assign(
        y=lambda d: (d.y - np.sin(6 * d.x)) * 50**d.x
    )
    fit = Multimodal.from_formula("y ~ x", data).fit(grid=([0.1], [3.0]))
    assert "mixture of regressions describes held-out rows" not in str(tuned.summary())
    assert "clearly better" in " ".join(str(fit.summary()).split())


@pytest.mark.filterwarnings("ignore::modalreg.TuningWarning")
def test_a_pilot_that_misses_the_curve_gives_way_to_cross_validation():
    rng = np.random.default_rng(0)
    x = rng.random(500)
    fit = Multimodal(rng.normal(np.sin(90 * x), 0.1), x).fit()
    assert fit.selector == "modal-cv"
    assert fit.hausdorff_error(lambda x: np.sin(90 * x), AT).pointwise.median() < 0.15
