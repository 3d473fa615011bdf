"""The scikit-learn estimators pass its own checks, and give the models' values."""

import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from modalreg import DataWarning, ModalInterval, ModalLinear, SplineQuantile, metrics
from modalreg.sklearn import (
    ModalIntervalRegressor,
    ModalLinearRegressor,
    SplineQuantileRegressor,
    interval_scorer,
    predict_interval,
)

from .contract.cases import GRID, sample

pytestmark = pytest.mark.filterwarnings("ignore::modalreg.ModalregWarning")
DATA = sample().assign(g=list("abc") * 40).set_axis(np.arange(120)[::-1])
X, Y = DATA[["x", "g"]], DATA["y"]


@pytest.mark.filterwarnings("ignore::modalreg.ConvergenceWarning")
@pytest.mark.parametrize(
    "family", [ModalIntervalRegressor, SplineQuantileRegressor, ModalLinearRegressor]
)
def test_scikit_learns_own_checks(family):
    outcomes = check_estimator(family(), on_skip=None)
    assert sum(each["status"] == "passed" for each in outcomes) > 40


def test_a_band_is_the_models():
    options = {"coverage": 0.8, "link": "log", "weight_type": "sampling"}
    weights, groups = np.arange(120) % 3 + 1, np.arange(120) // 4
    band = ModalIntervalRegressor(**options).fit(X, Y, weights, groups)
    res = ModalInterval.from_formula(
        "y ~ s(x) + g", DATA, weights=weights, groups=groups, **options
    ).fit()
    np.testing.assert_array_equal(band.predict_interval(X), res.predict(X))
    np.testing.assert_allclose(band.predict(X), res.predict(X).mean(axis=1))
    assert str(band.results_.summary()) == str(res.summary())


def test_quantiles_are_the_models():
    levels = [0.1, 0.5, 0.9]
    curves = SplineQuantileRegressor("s(x0, b=4)", quantiles=levels, lam=1.0)
    curves.fit(DATA[["x"]].to_numpy(), Y)
    res = SplineQuantile.from_formula("y ~ s(x, b=4)", DATA, quantiles=levels).fit(lam=1)
    expected = res.predict(GRID).to_numpy()
    np.testing.assert_array_equal(curves.predict(GRID.to_numpy()), expected)
    np.testing.assert_array_equal(
        curves.predict_interval(GRID.to_numpy()), expected[:, ::2]
    )
    assert curves.score(GRID.to_numpy(), expected[:, 1]) == 1
    with pytest.raises(ValueError, match="two levels"):
        SplineQuantileRegressor().predict_interval(GRID)


@pytest.mark.parametrize("holder", [pd.DataFrame, pl.DataFrame])
def test_a_mode_is_the_models(holder):
    table = holder(X.to_dict("list"))
    mode = ModalLinearRegressor(
        "crop ~ np.sqrt(x) + g", fit_options={"kernel": "quadratic"}
    )
    res = ModalLinear.from_formula("y ~ np.sqrt(x) + g", DATA).fit(kernel="quadratic")
    assert mode.fit(table, Y).results_.params.equals(res.params)
    np.testing.assert_array_equal(mode.predict_interval(table), res.predict_interval(X))


def test_a_search_over_a_pipeline_with_a_full_set_of_dummies():
    columns = make_column_transformer(
        (StandardScaler(), ["x"]), (OneHotEncoder(sparse_output=False), ["g"])
    )
    steps = make_pipeline(columns, ModalIntervalRegressor(coverage=0.8))
    grid = {"modalintervalregressor__formula": ["x0", None]}
    search = GridSearchCV(steps, grid, scoring=interval_scorer, cv=2).fit(X, Y)
    assert search.best_estimator_[-1].results_.model.formula == "y ~ s(x0) + x1 + x2"
    scores = metrics.interval_score(Y, predict_interval(search, X), 0.8)
    assert search.score(X, Y) == pytest.approx(-scores.mean())


def test_cross_val_score():
    scores = cross_val_score(ModalLinearRegressor(), X, Y, cv=2, scoring=interval_scorer)
    for score, (train, test) in zip(scores, KFold(2).split(X), strict=True):
        res = ModalLinear.from_formula("y ~ x + g", DATA.iloc[train]).fit()
        limits = res.predict_interval(X.iloc[test])
        assert -score == pytest.approx(
            metrics.interval_score(Y.iloc[test], limits, 0.9).mean()
        )


def test_a_column_named_y_stays_a_predictor():
    table = X.rename(columns={"x": "y"})
    assert ModalLinearRegressor().fit(table, Y).results_.model.formula == "y_ ~ y + g"
    with pytest.raises(ValueError, match="other values than y"):
        ModalLinearRegressor("y ~ g").fit(table, Y)


def test_what_is_refused_or_left_out():
    with pytest.raises(ValueError, match="link="):
        ModalIntervalRegressor("np.log(y) ~ x").fit(X, Y)
    with pytest.raises(ValueError, match="missing values"):
        ModalLinearRegressor().fit(X.assign(x=X.x.where(X.x > 1)), Y)
    with pytest.raises(TypeError, match="gives no intervals"):
        interval_scorer(LinearRegression(), X, Y)
    with pytest.warns(DataWarning, match="x3 and x4 were left out"):
        ModalLinearRegressor().fit(np.random.default_rng(0).random((6, 5)), Y[:6])


def test_only_this_module_needs_scikit_learn():
    script = (
        "import sys; sys.modules['sklearn'] = None; from modalreg import *; "
        "print('imported'); import modalreg.sklearn"
    )
    shown = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert shown.stdout == "imported\n" and "modalreg[sklearn]" in shown.stderr
