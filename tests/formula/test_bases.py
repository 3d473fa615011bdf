"""Rows beyond the range of ``bs()`` and its like follow ``extrapolate=``."""

import numpy as np
import pytest

import modalreg

from ..contract.cases import CASES, quietly, sample

DATA = sample(60)
END = DATA.x.max()
NEW = {"x": [5, END - 1e-6, END, END + 2]}
#: Multimodal takes categories, but smooths numbers by itself and refuses a basis.
TAKE_BASES = [c for c in CASES if c.categories and c.name != "Multimodal"]


def lowest(res, new, **options):
    found = res.predict(new, **options)
    if found.ndim == 1:
        return found.to_numpy()
    return found.iloc[:, 0].groupby(level=0).first().to_numpy()


@pytest.mark.parametrize("case", TAKE_BASES, ids=lambda c: c.name)
def test_one_row_beyond_bs(case):
    res = case.fit(DATA, "y ~ bs(x, df=4)")
    with pytest.warns(
        modalreg.ExtrapolationWarning, match=r"1 row lies .* bs\(x, df=4\)"
    ):
        level = lowest(res, NEW)
    assert level[3] == level[2]
    np.testing.assert_allclose(lowest(res, NEW, extrapolate="nan"), [*level[:3], np.nan])
    slope = (level[2] - level[1]) / 1e-6
    straight = lowest(res, {"x": [5, END + 0.01]}, extrapolate="linear")
    np.testing.assert_allclose(straight, [level[0], level[2] + 0.01 * slope], atol=1e-6)
    with pytest.raises(ValueError, match="1 row lies outside"):
        res.predict(NEW, extrapolate="raise")


def test_multimodal_refuses_bs_and_names_the_remedy():
    with pytest.raises(ValueError, match=r"cannot use bs\(x, df=4\).*s\(\) and te\(\)"):
        modalreg.Multimodal.from_formula("y ~ bs(x, df=4)", DATA)


def test_limits_go_straight_on_with_bs():
    res = modalreg.ModalLinear.from_formula("y ~ bs(x, df=4)", DATA).fit(bandwidth=2)
    band = res.conf_band(NEW, extrapolate="linear")
    assert band["mode"].equals(res.predict(NEW, extrapolate="linear"))
    assert np.diff(band["upper"] - band["lower"])[-1] > 0.1


def test_bs_is_itself_within_its_own_bounds():
    formula = "y ~ bs(x, df=4, lower_bound=0, upper_bound=20)"
    found = modalreg.ModalLinear.from_formula(formula, DATA).fit(bandwidth=2).predict(NEW)
    assert abs(found[3] - found[2]) > 0.01


@pytest.mark.parametrize("term", ["poly(x, 2)", "ns(x, 3)", "cr(x, df=3) - 1"])
def test_other_bases_go_on_unless_told_not_to(term):
    res = quietly(modalreg.ModalLinear.from_formula(f"y ~ {term}", DATA).fit, bandwidth=2)
    assert res.predict(NEW).notna().all()
    assert res.predict(NEW, extrapolate="nan").isna().tolist() == [0, 0, 0, 1]
