"""Each member inherited from statsmodels works as it does there, or says why it cannot."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from statsmodels.base.model import Model, Results
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

import modalreg

from .cases import GRID, assert_same, locations, predicted, quietly, sample

FORMATS = ("as_text", "as_html", "as_latex", "as_csv", "_repr_html_", "_repr_latex_")
CHECKS = {}


def check(owner, *members):
    def register(function):
        CHECKS.update({(owner, member): function for member in members})
        return function

    return register


def everywhere(summary, text):
    return all(text in getattr(summary, name)() for name in FORMATS)


def test_every_inherited_member_is_checked():
    inherited = {
        (owner, name)
        for owner in (Model, Results, Summary)
        for name in dir(owner)
        if not name.startswith("_")
    }
    assert inherited == set(CHECKS)


def test_nothing_else_is_inherited(clean):
    for instance in (clean, clean.model, clean.summary()):
        foreign = {c for c in type(instance).__mro__ if "statsmodels" in c.__module__}
        assert len(foreign) == 1 and foreign < {Model, Results, Summary}


@check(Model, "endog_names", "exog_names", "fit")
def test_names(clean):
    model = clean.model
    assert model.endog_names == "y" and len(model.exog_names) == model.exog.shape[1]


@check(Model, "from_formula")
def test_from_formula(case, clean):
    def twice(values):
        return 2 * values

    make, formula = case.model_class.from_formula, case.formula(x="twice(x)")
    assert make(formula, sample(), eval_env=None).exog[:, -1] == pytest.approx(
        twice(sample().x)
    )
    with pytest.raises(ValueError, match="twice"):
        make(formula, sample(), eval_env=-1)
    with pytest.raises(TypeError, match=r"drop_cols.*out of the formula"):
        make(formula, sample(), drop_cols=["x"])


@check(Model, "predict")
def test_a_model_says_that_it_takes_no_parameters(clean):
    model = clean.model
    model.__dict__["_default_fit"] = clean
    assert quietly(model.predict, exog=GRID).equals(predicted(clean))
    for call in (lambda: model.predict([1, 2], GRID), lambda: model.predict(params=[1])):
        with pytest.raises(TypeError, match="takes no parameters"):
            call()


@pytest.mark.parametrize("form", [pd.Series, np.array, list])
def test_parameters_in_place_of_rows_are_pointed_out(form):
    model = modalreg.ModalLinear.from_formula("y ~ x", sample())
    with pytest.warns(modalreg.DataWarning, match="look like parameters"):
        model.predict(form(model.fit(bandwidth=1.5).params))
    assert len(model.predict(form([2.0, 8.0]))) == 2


@check(Results, "predict")
def test_predict(clean):
    assert predicted(clean, None, exog=GRID, transform=True).equals(predicted(clean))
    with pytest.raises(TypeError, match="another name"):
        clean.predict(GRID, exog=GRID)
    with pytest.raises(ValueError, match="design matrix"):
        clean.predict(clean.model.exog, transform=False)


@check(Results, "initialize")
def test_initialize(case, clean):
    res = type(clean)(clean.model, clean._record)
    params = getattr(res, "params", np.ones(2))
    res.initialize(res.model, params)
    assert np.array_equal(res.params, params)
    assert_same(locations(res), locations(clean), 0)
    with pytest.raises(ValueError, match="another model"):
        res.initialize(case.model(sample()), params)
    if hasattr(clean, "params"):
        with pytest.raises(ValueError, match="other parameters"):
            res.initialize(res.model, params + 1)


@check(Results, "summary")
def test_summary_renames(clean):
    summary = clean.summary(yname="Yield", title="Trial 7")
    assert summary.tables[0].data[0] == ["Dep. variable", "Yield"]
    assert everywhere(summary, "Trial 7")
    with pytest.raises(ValueError, match="xname"):
        clean.summary(xname=["a", "b", "c"])


@pytest.mark.parametrize("model", ["ModalLinear", "ModalInterval", "SplineQuantile"])
def test_xname(model):
    res = quietly(getattr(modalreg, model).from_formula("y ~ x", sample()).fit)
    assert everywhere(res.summary(xname=["Baseline", "Dose"]), "Dose")


@check(Summary, "add_table_params", "add_table_2cols", "add_extra_txt")
@check(Summary, "as_text", "as_html", "as_latex", "as_csv")
def test_what_is_added_to_a_summary_shows_in_every_format(clean):
    summary = clean.summary()
    ols = smf.ols("y ~ Q('a<b')", sample().rename(columns={"x": "a<b"})).fit()
    summary.add_table_params(ols)
    summary.add_table_2cols(ols, "Least squares", [("Df Model:", None)], [("R", ["1"])])
    summary.add_table_2cols(clean, gleft=[("Site", ["North"])], gright=[], title="More")
    summary.tables.append(SimpleTable([["pears", 1234.5]], ["fruit", "kg"]))
    summary.add_extra_txt(["Checked twice."])
    shown = (f"{ols.params.iloc[1]:.4f}", "Least squares", "North", "1234.5", "twice.")
    assert all(everywhere(summary, text) for text in shown)
    assert "a<b" not in summary.as_html()
    if hasattr(clean, "bse"):
        summary.add_table_params(clean, use_t=False)
        assert everywhere(summary, f"{np.ravel(clean.tvalues)[0]:.3f}")
    else:
        with pytest.raises(TypeError, match="no standard errors"):
            summary.add_table_params(clean)


def test_the_parameters_of_a_fit_with_a_smooth_can_be_added():
    data = sample().assign(z=lambda d: np.cos(d.index))
    res = quietly(modalreg.ModalLinear.from_formula("y ~ s(x) + z", data).fit)
    summary = res.summary()
    summary.add_table_params(res)
    assert [row[0] for row in summary.tables[-1].data[1:]] == ["Intercept", "z"]


def test_edits_of_a_summarys_tables_show(clean):
    summary = clean.summary()
    summary.tables[0][0][1].data = "edited"
    assert everywhere(summary, "edited")
    del summary.tables[0]
    assert "Dep. variable" not in str(summary) + summary.as_latex()


def test_get_prediction(clean):
    if not hasattr(clean, "conf_band"):
        with pytest.raises(NotImplementedError, match="no confidence limits"):
            clean.get_prediction(GRID)
        return
    new = GRID.reindex([3, 0, 9]).set_axis(list("aab"))
    band = quietly(clean.conf_band, new, 0.2, uniform=False, n_boot=10)
    prediction = clean.get_prediction(exog=new, n_boot=10)
    with pytest.raises(TypeError, match="colour"):
        clean.get_prediction(new, colour=1)
    table = quietly(prediction.summary_frame, 0.2)
    assert table.index.equals(band.index) and table.loc["b"].isna().all()
    if table.columns.nlevels > 1:
        last = table.columns[-1][0]
        table, band = table[last], band[last].assign(mode=predicted(clean, new)[last])
    names = ["mean", "mean_ci_lower", "mean_ci_upper"]
    np.testing.assert_array_equal(table[names], band[["mode", "lower", "upper"]])
    limits = prediction.conf_int(alpha=0.2).reshape(len(table), -1, 2)[:, -1]
    np.testing.assert_array_equal(limits, band[["lower", "upper"]])


def test_a_linear_prediction_has_the_standard_error_of_its_contrast():
    res = modalreg.ModalLinear.from_formula("y ~ x", sample()).fit()
    prediction = res.get_prediction(GRID)
    table, test = prediction.summary_frame(0.1), res.t_test(np.c_[np.ones(5), GRID.x])
    np.testing.assert_allclose(prediction.predicted_mean, test.effect)
    np.testing.assert_allclose(prediction.se_mean, test.sd, rtol=0.02)
    np.testing.assert_allclose(table.mean_se, test.sd, rtol=0.02)
    np.testing.assert_array_equal(table.filter(like="obs"), res.predict_interval(GRID))


@pytest.mark.parametrize("options", [{}, {"eval_env": 1}])
def test_a_subclass_that_overrides_from_formula_sees_the_callers_names(options):
    class Child(modalreg.ModalLinear):
        @classmethod
        def from_formula(cls, *a, **k):
            return super().from_formula(*a, **k)

    class Grandchild(Child):
        @classmethod
        def from_formula(cls, formula, data, **k):
            return super().from_formula(formula, data, **k)

    k = 3.0
    for family in (Child, Grandchild):
        model = family.from_formula("y ~ I(k * x)", sample(), **options)
        np.testing.assert_allclose(model.exog[:, 1], k * sample().x)
