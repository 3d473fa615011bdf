"""The tests take statsmodels' arguments, and give its values for the same covariance."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from modalreg import ModalLinear

R = np.array([[0, 1.0, -1, 0], [0, 0, 0, 1]])
OTHER = np.diag([1.0, 2, 3, 4])


@pytest.fixture(scope="module")
def pair():
    """A fit, and a least-squares result that is given its estimates and covariance."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.normal(size=90), "g": list("abc") * 30})
    data["y"] = 0.3 * data.x + rng.normal(size=90)
    res = ModalLinear.from_formula("y ~ g + x", data).fit(cov_type="sandwich")
    peer = smf.ols("y ~ g + x", data).fit(use_t=res.use_t)
    peer._results.params = res.params.to_numpy()
    peer._results.cov_params_default = res.cov_params().to_numpy()
    return res, peer


@pytest.mark.parametrize(
    "call",
    [
        "cov_params(R)",
        "cov_params(r_matrix=R, other=R[:1])",
        "cov_params(column=2)",
        "cov_params(column=[1, 3])",
        "cov_params(R, cov_p=OTHER)",
        "t_test(R, use_t=True).pvalue",
        "t_test(R, use_t=True).conf_int()",
        "t_test('x = 1', use_t=False).pvalue",
        "t_test(R, OTHER).tvalue",
        "wald_test(R, cov_p=OTHER, use_f=False, scalar=True).pvalue",
        "wald_test(R, invcov=np.eye(2), use_f=True, scalar=True).pvalue",
        "wald_test(R, df_constraints=3, use_f=False, scalar=True).pvalue",
        "f_test(R, cov_p=OTHER).pvalue",
        "wald_test_terms(scalar=True).table.statistic",
        "wald_test_terms(True, [('both', R)], ['x'], scalar=True).table.statistic",
    ],
)
def test_against_statsmodels(pair, call):
    res, peer = pair
    ours, theirs = (
        eval(f"fit.{call}", globals(), {"fit": f}) for f in (res, peer._results)
    )
    assert np.shape(ours) == np.shape(theirs)
    np.testing.assert_allclose(ours, np.asarray(theirs, float), rtol=1e-8)


def test_parameters_are_chosen_by_position_or_name(pair):
    res = pair[0]
    assert res.conf_int(0.1, cols=[3, 0]).equals(res.conf_int(0.1).iloc[[3, 0]])
    assert res.conf_int(cols="x").equals(res.conf_int().loc[["x"]])
    assert res.cov_params(column="x") == pytest.approx(res.bse["x"] ** 2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("cov_params(scale=2)", "no scale factor"),
        ("cov_params(R[:, :3])", "a column for each of"),
        ("cov_params(R, column=1)", "not both"),
        ("cov_params(other=R)", "r_matrix too"),
        ("conf_int(cols=[9])", "positions or names"),
        ("t_test(R, cov_p=np.eye(2))", "4 by 4"),
        ("wald_test_terms(combine_terms=['z'])", "no term"),
    ],
)
def test_bad_arguments(pair, call, message):
    with pytest.raises(ValueError, match=message):
        eval(f"res.{call}", globals(), {"res": pair[0]})
