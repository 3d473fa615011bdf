"""Surfaces, varying coefficients and groups' own ranges, in every model that takes s()."""

import numpy as np
import pandas as pd
import pytest

import modalreg
from modalreg.core.notes import ExtrapolationWarning

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(RNG.uniform(0, 1, (300, 2)), columns=["x", "z"])
TRUTH = np.sin(5 * DATA.x) * (2 * DATA.z - 1)
DATA["y"] = TRUTH + RNG.normal(0, 0.1, 300)
DATA["g"] = np.where((DATA.x < 0.5) & (DATA.index % 2 == 0), "short", "long")

MODELS = {
    "ModalInterval": {},
    "SplineQuantile": {},
    "ModalLinear": {},
    "MixtureRegression": {"n_components": 1},
}
# Some formulas here leave the interaction in the residuals.
pytestmark = pytest.mark.filterwarnings("ignore:The spread of y changes")
every_model = pytest.mark.parametrize("name", MODELS)


def fit(name, formula, data=DATA, **options):
    return (
        getattr(modalreg, name).from_formula(formula, data).fit(**MODELS[name] | options)
    )


def middle(res, new=None, **options):
    found = pd.DataFrame(res.predict(new, **options))
    return (found["mean"] if "mean" in found else found.mean(axis=1)).to_numpy()


@every_model
@pytest.mark.parametrize("terms", ["te(x, z)", "s(x) + s(z) + te(x, z)", "s(x) * z"])
def test_an_interaction_is_found_and_saved(name, terms, tmp_path):
    res = fit(name, f"y ~ {terms}")
    assert np.sqrt(np.mean((middle(res) - TRUTH) ** 2)) < 0.05
    res.save(tmp_path / "fit")
    np.testing.assert_array_equal(middle(modalreg.load(tmp_path / "fit")), middle(res))


@every_model
@pytest.mark.parametrize("formula", ["y ~ te(x, z)", "y ~ s(x) * z"])
def test_the_units_and_origins_of_predictors_do_not_matter(name, formula):
    moved = DATA.assign(x=1e4 * DATA.x + 3e5, z=DATA.z / 1e3 + 2)
    fits = [middle(fit(name, formula, each)) for each in (DATA, moved)]
    np.testing.assert_allclose(*fits, atol=1e-3)


@pytest.mark.parametrize("name", list(MODELS)[:3])
def test_each_margin_has_its_own_lam(name):
    res = fit(name, "y ~ te(x, z)")
    lam = res.lam["te(x, z)"]
    assert np.min(lam["z"]) > 10 * np.max(lam["x"])  # The truth is straight in z.
    np.testing.assert_allclose(
        middle(fit(name, "y ~ te(x, z)", lam=res.lam)), middle(res), atol=1e-4
    )

    straight = fit(name, "y ~ te(x, z)", lam={"te(x, z)": {"x": 1e-3, "z": 1e5}})
    grid = {"x": np.repeat([0.1, 0.3, 0.5], 3), "z": np.tile([0.1, 0.3, 0.5], 3)}
    values = middle(straight, grid).reshape(3, 3)
    assert np.abs(np.diff(values, 2)).max() < 1e-3
    assert np.abs(np.diff(values, 2, axis=0)).max() > 0.3


@every_model
@pytest.mark.parametrize("term", ["s(x, by=g)", "te(x, z, b=2, by=g)"])
@pytest.mark.filterwarnings("ignore:The spread of y changes")
def test_each_group_has_its_own_range(name, term):
    res, last = fit(name, f"y ~ {term}"), DATA.x[DATA.g == "short"].max()
    new = pd.DataFrame({"x": [0.9, 0.9, last], "z": 0.6, "g": ["long", "short", "short"]})
    with pytest.warns(
        ExtrapolationWarning, match=f"1 row .* for short .* to {last:.10g}"
    ):
        level = middle(res, new)
    assert level[1] == pytest.approx(level[2])
    assert np.isnan(middle(res, new, extrapolate="nan")).tolist() == [False, True, False]
    with pytest.raises(ValueError, match="for short"):
        res.predict(new, extrapolate="raise")

    line = new.assign(x=last + np.array([-1e-6, 0, 1e-3]), g="short")
    near, at, past = middle(res, line, extrapolate="linear")
    assert (past - at) / 1e-3 == pytest.approx((at - near) / 1e-6, rel=1e-3)


@every_model
def test_a_varying_coefficient_needs_no_intercept(name):
    data = DATA.assign(z=2 * DATA.z - 1)
    res = fit(name, "y ~ 0 + s(x):z", data)
    assert middle(res, {"x": [0.5], "z": 0.0}) == pytest.approx(0, abs=1e-9)
    assert np.sqrt(np.mean((middle(res) - TRUTH) ** 2)) < 0.05


@every_model
def test_a_group_is_drawn_over_its_own_range(name):
    ends = {line.get_xdata().max() for line in fit(name, "y ~ s(x, by=g)").plot().lines}
    assert ends == set(DATA.groupby("g").x.max())


def test_a_stated_range_is_that_of_every_group():
    res = fit("SplineQuantile", "y ~ s(x, by=g, range=(0, 1))")
    assert np.isfinite(middle(res, {"x": [1.0], "g": "short"}, extrapolate="raise"))


def test_splines_and_params_add_up_to_the_prediction():
    data = DATA.assign(w=RNG.normal(50, 9, 300))
    formula = "y ~ s(x) * w + te(x, z, period=(None, 1))"
    res = fit("SplineQuantile", formula, data, lam=0.1, kappa=0)
    params, splines = (
        res.params[0.5],
        {n: each[len(each) // 2] for n, each in res.splines.items()},
    )
    varying = splines["s(x):w"](data.x)
    total = params["Intercept"] + params["w"] * data.w + splines["s(x)"](data.x)
    total += varying * (data.w - data.w.mean())
    total += splines["te(x, z)"](data[["x", "z"]].to_numpy())
    np.testing.assert_allclose(total, res.predict()[0.5], atol=1e-9)
    assert varying.mean() == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("te(x, I(2 * x))", "are collinear"),
        (
            "te(x, z, by=(x > 0.995))",
            r"cannot determine .* for True.* Leave that group out",
        ),
        ("s(x):I(1.0 * (x == top))", "at most one value where"),
    ],
)
def test_terms_that_the_rows_cannot_determine_are_refused(terms, message):
    data = DATA.assign(top=DATA.x.max())
    with pytest.raises(ValueError, match=message):
        fit("SplineQuantile", f"y ~ {terms}", data)


@every_model
def test_a_surface_is_blank_far_from_the_rows(name):
    res = fit(name, "y ~ te(x, z)", DATA[DATA.x + DATA.z < 1])
    ax = res.plot()
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x", "z")
    canvas = ax.figure.canvas
    canvas.draw()
    picture = np.asarray(canvas.buffer_rgba())[::-1]
    (far, near) = (
        picture[int(row), int(column), :3]
        for column, row in ax.transData.transform([(0.8, 0.8), (0.52, 0.52)])
    )
    assert far.min() == 255 and near.min() < 200


def test_the_panel_of_a_varying_coefficient_shows_it():
    ax = fit("ModalLinear", "y ~ s(x) * z").plot(term="s(x):z")
    x, slope = ax.lines[0].get_data()
    assert np.abs(slope - 2 * np.sin(5 * x)).mean() < 0.1


def test_row_order_and_the_order_of_the_margins_do_not_matter():
    res = fit("SplineQuantile", "y ~ s(x) + te(x, z)")
    other = fit(
        "SplineQuantile", "y ~ te(z, x) + s(x)", DATA.iloc[::-1], kappa=0, lam=0.01
    )
    same = res.model.fit(kappa=0, lam=0.01)
    np.testing.assert_allclose(other.predict(DATA), same.predict(), atol=1e-4)
    backwards = fit("SplineQuantile", "y ~ s(x) + te(x, z)", DATA.iloc[::-1])
    np.testing.assert_allclose(backwards.predict(DATA), res.predict(), atol=1e-4)
