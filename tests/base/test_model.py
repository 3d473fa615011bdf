import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import modalreg
from modalreg import ConvergenceWarning
from modalreg.base import frame_of

from .toy import Toy

DATA = pd.DataFrame(
    {"y": [1.0, 3, 2, 5, 4], "a b": [1.0, 2, 3, 4, 6], "z": [0.0, 1, 0, 2, 1]}
)


@pytest.mark.parametrize("hold", [lambda table: table, np.asarray])
def test_arrays_are_named_and_used_as_in_statsmodels(hold):
    y, exog = hold(DATA.y), sm.add_constant(hold(DATA[["a b", "z"]]))
    model, ols = Toy(y, exog), sm.OLS(y, exog)
    assert (model.endog_names, model.exog_names) == (ols.endog_names, ols.exog_names)
    assert model.k_constant == 1
    np.testing.assert_allclose(model.predict(exog), ols.fit().fittedvalues)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        (("y ~ z", DATA), TypeError, "from_formula"),
        ((DATA.y,), TypeError, "predictors"),
        ((DATA.y, DATA.z[:3]), ValueError, "each row"),
        ((DATA.y, DATA.z[::-1]), ValueError, "different row labels"),
    ],
)
def test_bad_arrays(arguments, error, message):
    with pytest.raises(error, match=message):
        Toy(*arguments)


def test_a_misplaced_keyword_gets_a_hint():
    with pytest.raises(TypeError, match=r"Pass it to fit\(\)"):
        Toy.from_formula("y ~ z", DATA, converged=True)
    with pytest.raises(TypeError, match="Did you mean 'weights'"):
        Toy.from_formula("y ~ z", DATA, weight="z")


def test_an_unfinished_fit_warns_at_the_users_line_and_in_the_summary():
    with pytest.warns(ConvergenceWarning, match="y did not converge") as caught:
        res = Toy.from_formula("y ~ z", DATA).fit(converged=False)
    assert caught[0].filename.endswith("toy.py")
    assert not res.converged
    assert "NO (stopped)" in str(res.summary()) and "did not converge" in str(
        res.summary()
    )


@pytest.mark.parametrize(
    ("weights", "meaning"),
    [(None, None), ([1, 2, 3], "frequency"), ([1, 2, 2.5], "sampling")],
)
def test_the_frame_says_what_the_weights_mean(weights, meaning):
    model = Toy([1.0, 3.0, 2.0], [0.0, 1.0, 2.0], weights=weights)
    assert frame_of(model).weight_type == meaning


def test_auto_is_the_default_of_a_smooth():
    data = {"x": np.arange(30.0), "y": np.cos(np.arange(30.0))}
    formulas = ["y ~ s(x)", "y ~ s(x, b='auto', range='auto')"]
    plain, spelt = (frame_of(Toy.from_formula(f, data)).design.smooths for f in formulas)
    assert plain == spelt


def test_a_warning_from_the_default_fit_points_at_the_callers_line():
    data = {"x": np.arange(40.0), "y": np.cos(np.arange(40.0))}
    model = modalreg.ModalLinear.from_formula("y ~ x", data, weights=np.full(40, 500))
    with pytest.warns(modalreg.DataWarning) as caught:
        model.predict()
    assert {each.filename for each in caught} == {__file__}
