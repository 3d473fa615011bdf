"""`compare` against cross-validation written out, and on awkward tables."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import modalreg
from modalreg import ModalInterval, ModalLinear, SplineQuantile, compare

from ..contract.cases import CASES, quietly, sample


def quartiles(formula, data, **options):
    return SplineQuantile.from_formula(formula, data, quantiles=[0.25, 0.75], **options)


def test_against_a_loop_over_groups():
    data = sample().assign(g=np.arange(120) % 10)
    fits = [
        quartiles(f, data, groups="g").fit(lam=2, kappa=0) for f in ("y ~ x", "y ~ s(x)")
    ]
    scores = []
    for fit in fits:
        band = pd.concat(
            quietly(
                quartiles(fit.model.formula, data[data.g != g])
                .fit(lam=2, kappa=0)
                .predict,
                data[data.g == g],
            )
            for g in range(10)
        ).sort_index()
        lower, upper, y = band[0.25], band[0.75], data.y
        misses = (lower - y).clip(lower=0) + (y - upper).clip(lower=0)
        rows = {"loss": upper - lower + 4 * misses, "width": upper - lower}
        scores.append(
            pd.DataFrame(rows | {"coverage": misses == 0}).groupby(data.g).mean()
        )
    table = compare(*fits, loss="interval")
    assert list(table.index) == ["y ~ x", "y ~ s(x)"]
    assert table.attrs == {"loss": "interval", "coverage": 0.5, "folds": 10}
    for (_, row), own in zip(table.iterrows(), scores, strict=True):
        for name, means in own.assign(diff=own.loss - scores[1].loss).items():
            expected = [means.mean(), stats.sem(means)]
            assert row[[name, f"{name}_se"]].tolist() == pytest.approx(expected, abs=1e-5)


def test_every_family_side_by_side():
    data = sample(80)
    models = [
        case.model(data, **{"coverage": 0.6} if "Interval" in case.name else {})
        for case in CASES
    ]
    table = quietly(compare, models, folds=2)
    assert table.attrs == {"loss": "width", "coverage": 0.6, "folds": 2}
    assert table.index.is_unique and np.isfinite(table).all(axis=None)
    # The errors' own shortest 60% interval is 1.25 long.
    assert table["loss"].between(0.9, 2.6).all()
    assert table["coverage"].between(0.35, 0.8).all()


def test_a_link_is_judged_on_the_scale_of_the_response():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.uniform(0, 2, (300, 2)), columns=["x", "z"])
    data["y"] = np.exp(data.x + data.z + rng.normal(0, 0.2, 300))
    models = (quartiles("y ~ x + z", data, link=link) for link in ("identity", "log"))
    table = compare(*models, folds=3)
    assert table.attrs["loss"] == "check" and table["loss"].idxmin() == "link='log'"
    assert table["diff"].iloc[0] > 3 * table["diff_se"].iloc[0]
    with pytest.raises(ValueError, match=r"different responses.*link="):
        compare(quartiles("y ~ x", data), quartiles("np.log(y) ~ x", data))


def test_row_order_units_and_workers_change_nothing():
    data = sample()
    table = compare(quartiles("y ~ x", data), folds=3)
    other = data.sample(frac=1, random_state=0).assign(y=lambda d: 1e3 * d.y + 7)
    scaled = compare(quartiles("y ~ x", other), folds=3, progress=False)
    factors = np.where(table.columns.str.startswith("coverage"), 1, 1e3)
    np.testing.assert_allclose(scaled / factors, table, atol=1e-6)


def test_counts_are_shared_out_as_their_rows_would_be():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"x": rng.integers(0, 3, 3000), "y": rng.poisson(2, 3000)})
    counts = rows.value_counts().reset_index()
    short = quartiles("y ~ x", counts, weights="count", weight_type="frequency")
    tables = [compare(model, folds=3) for model in (short, quartiles("y ~ x", rows))]
    np.testing.assert_allclose(*(t[["loss", "loss_se"]] for t in tables), rtol=0.02)


def test_sampling_weights_give_the_populations_loss():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.random(1000), "w": [900, 100] * 500})
    data["y"] = rng.normal(size=1000) * np.where(data.w > 500, 1, 10)
    model = SplineQuantile.from_formula(
        "y ~ x", data, quantiles=0.5, weights="w", weight_type="sampling"
    )
    row = compare(model, folds=2).iloc[0]
    assert 0.01 < row.loss_se < 0.05 and np.isnan(row.width)
    assert row.loss == pytest.approx(1.9 / np.sqrt(2 * np.pi), abs=2.5 * row.loss_se)


def test_censored_rows_are_made_up_for():
    rng = np.random.default_rng(0)
    y, end = rng.normal(size=800), rng.uniform(-2, 5, 800)
    data = pd.DataFrame({"x": rng.random(800), "y": np.minimum(y, end), "seen": y < end})
    fit = ModalLinear.from_formula("y ~ x", data, event="seen").fit(bandwidth=1)
    row = compare(fit, loss="width", coverage=0.8, folds=2).iloc[0]
    assert row.loss == pytest.approx(2.563, abs=2.5 * row.loss_se)


def test_sets_on_a_circle():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.random(300), "y": rng.normal(0, 10, 300) % 360})
    model = modalreg.MixtureRegression.from_formula("circ(y, period=360) ~ x", data)
    row = compare(model.fit(n_components=1), folds=2).iloc[0]
    assert row.width == pytest.approx(32.9, rel=0.12) and 0.87 < row.coverage < 0.93


def test_missing_rows_and_rare_categories_are_left_out_of_all():
    data = sample().assign(g=["rare"] + ["a", "b"] * 59 + [None])
    with pytest.warns(modalreg.DataWarning) as caught:
        table = compare(
            {"x": quartiles("y ~ x", data), "g": quartiles("y ~ x + g", data)}
        )
    first, second = (str(each.message) for each in caught)
    assert "on the 119 that all" in first and "cannot predict 1 row" in second
    assert list(table.index) == ["x", "g"] and np.isfinite(table).all(axis=None)


def test_the_arguments_of_fit_outlive_saving_and_pickling(tmp_path):
    grid = np.geomspace(1e3, 1e4, 15)
    fit = quietly(ModalInterval.from_formula("y ~ s(x)", sample()).fit, grid=grid)
    grid[:] = 1e-3
    fit.save(tmp_path / "fit")
    twins = modalreg.load(tmp_path / "fit"), pickle.loads(pickle.dumps(fit))
    table = compare(fit, *twins, fit.model, folds=2)
    assert table["loss"].iloc[:3].nunique() == 1 and table["diff"].iloc[0] > 0.2
    with pytest.raises(ValueError, match="calibrated"):
        compare(quietly(fit.calibrate, sample(seed=1)))


@pytest.mark.parametrize(
    ("other", "options", "message"),
    [
        ({"coverage": 0.9}, {}, "one coverage, but .* has 0.5 and .* has 0.9"),
        ({}, {"coverage": 0.8}, "coverage 0.8"),
        ({}, {"loss": "check"}, "same levels. Use loss='interval'"),
        ({"weights": np.arange(1.0, 121) / 7}, {}, "differ in weights"),
        ({}, {"folds": 1}, "at least 2"),
        ({}, {"groups": np.ones(120)}, "one value"),
    ],
)
def test_what_cannot_be_compared(other, options, message):
    models = [ModalInterval.from_formula("y ~ x", sample(), **own) for own in ({}, other)]
    with pytest.raises(ValueError, match=message):
        compare(models, **options)


def test_other_arguments():
    with pytest.raises(ValueError, match="no fits"):
        compare([])
    with pytest.raises(TypeError, match="given a DataFrame"):
        compare(sample())
    data = sample().assign(g=np.arange(120) % 12)
    with pytest.raises(ValueError, match="No held-out row"):
        compare(quartiles("y ~ C(g)", data), groups="g", folds=2)
    with pytest.raises(ValueError, match="different groups"):
        compare([quartiles("y ~ x", data, groups=g) for g in (data.g, data.g // 2)])


def test_an_offset_is_added_back_and_surv_is_an_event():
    data = sample().assign(z=lambda d: 5 * np.cos(d.index), seen=np.arange(120) % 9 > 0)
    data["total"] = data.y + data.z
    formulas = ("y ~ x", "total ~ x + offset(z)")
    plain, shifted = (
        compare(ModalLinear.from_formula(f, data), groups=data.index % 10)
        for f in formulas
    )
    np.testing.assert_allclose(shifted, plain, atol=1e-5)
    ways = {"y ~ x": {"event": "seen"}, "Surv(y, seen) ~ x": {}}
    models = [ModalLinear.from_formula(f, data, **own) for f, own in ways.items()]
    assert not compare(models, folds=2)["diff"].any()


def test_a_scale_formula_brings_its_own_columns(tmp_path):
    data = sample().assign(g=list("ab") * 60)
    data["y"] = data.x + np.random.default_rng(0).normal(size=120) * np.tile([1, 8], 60)
    model = ModalLinear.from_formula("y ~ x", data)
    quietly(model.fit, scale="~ g").save(tmp_path / "fit")
    table = compare(model, modalreg.load(tmp_path / "fit"), folds=3)
    assert table["loss"].idxmin() == "scale='~ g'"
