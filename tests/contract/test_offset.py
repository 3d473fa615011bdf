"""A model either refuses ``offset(z)``, or fits y - z and adds z to what it predicts."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import modalreg

from .cases import CASES, GRID, UNITLESS, quietly, sample

DATA = sample(80).assign(z=np.round(20 * np.cos(np.arange(80))), y=lambda d: d.y + d.z)
NEW = GRID.assign(z=[100, -50, 0, 7, 30.0], y=[104, -45, 5, 14, 39.0])
CURVES = [case for case in CASES if case.name in ("ModalInterval", "SplineQuantile")]
TAKING = ("ModalInterval", "SplineQuantile", "ModalLinear", "MixtureRegression")
PREDICTIONS = {"predict": {}, "predict_interval": {}, "conf_band": {"n_boot": 40}}
RESPONSES = ("score", "percentile", "zscore", "predict_memberships")


@pytest.fixture(
    scope="module", params=[c for c in CASES if c.name in TAKING], ids=lambda c: c.name
)
def fits(request):
    case = request.param
    return case.fit(DATA, f"{case.formula()} + offset(z)"), case.fit(
        DATA, case.formula("y - z")
    )


def shifted(table, by):
    table = pd.DataFrame(table).copy()
    for name in set(table) - UNITLESS:
        table[name] += by[table.index].to_numpy()
    return table


def drawn(figure):
    parts = [line.get_xydata() for ax in figure.axes for line in ax.lines]
    parts += [each.get_offsets() for ax in figure.axes for each in ax.collections]
    labels = [ax.get_ylabel() for ax in figure.axes]
    plt.close(figure)
    return np.concatenate(parts), labels


@pytest.mark.parametrize(
    "case", [c for c in CASES if c.name not in TAKING], ids=lambda c: c.name
)
def test_the_others_refuse_it(case):
    with pytest.raises(ValueError, match="'y - z ~ x'"):
        case.model(DATA, f"{case.formula()} + offset(z)")


def test_predictions_and_limits_hold_the_offset(fits):
    for name, options in PREDICTIONS.items():
        if hasattr(fits[0], name):
            found, plain = (quietly(getattr(res, name), NEW, **options) for res in fits)
            pd.testing.assert_frame_equal(pd.DataFrame(found), shifted(plain, NEW.z))
    found, plain = (pd.DataFrame(res.predict()) for res in fits)
    pd.testing.assert_frame_equal(found, shifted(plain, DATA.z))


def test_scores_and_residuals_do_not_depend_on_it(fits):
    for name in (name for name in RESPONSES if hasattr(fits[0], name)):
        for new in (None, NEW):
            found, plain = (
                pd.DataFrame(quietly(getattr(res, name), new)) for res in fits
            )
            pd.testing.assert_frame_equal(found, plain)
    if hasattr(fits[0], "resid"):
        np.testing.assert_allclose(fits[0].resid, fits[1].resid)
        np.testing.assert_allclose(fits[0].fittedvalues + fits[0].resid, DATA.y)
    np.testing.assert_allclose(fits[0].model.endog, DATA.y)


def test_the_summary_and_plots_are_those_of_the_difference(fits):
    found, plain = (
        [
            line.split()
            for line in str(quietly(res.summary)).splitlines()
            if "~" not in line
        ]
        for res in fits
    )
    assert found == plain
    for draw in (lambda res: res.plot().figure, lambda res: res.plot_diagnostics()):
        found, plain = (drawn(quietly(draw, res)) for res in fits)
        np.testing.assert_allclose(found[0], plain[0])
        assert found[1] == plain[1]


def test_new_rows_need_the_offset(fits):
    with pytest.raises(ValueError, match="no column 'z'"):
        fits[0].predict(GRID)
    gap = pd.DataFrame(fits[0].predict(NEW.assign(z=[1, np.nan, 1, 1, 1])))
    assert gap.index[gap.iloc[:, 0].isna()].tolist() == [1]
    assert fits[0].predict(NEW[["x", "z"]].to_numpy()).equals(fits[0].predict(NEW))


def test_it_is_saved(fits, tmp_path):
    fits[0].save(tmp_path / "fit")
    for again in (modalreg.load(tmp_path / "fit"), pickle.loads(pickle.dumps(fits[0]))):
        assert again.predict(NEW).equals(fits[0].predict(NEW))


@pytest.mark.parametrize("case", CURVES, ids=lambda c: c.name)
def test_under_a_log_link_it_is_an_exposure(case, tmp_path):
    data = sample(80).assign(e=2.0 ** (np.arange(80) % 5), y=lambda d: d.y * d.e)
    res = case.fit(data, "y ~ x + offset(log(e))", link="log", bounds=(0, None))
    rate = case.fit(data, "y / e ~ x", link="log")
    expected = rate.predict(data).mul(data.e, axis=0)
    res.save(tmp_path / "fit")
    for same in (res, modalreg.load(tmp_path / "fit"), pickle.loads(pickle.dumps(res))):
        np.testing.assert_allclose(same.predict(data), expected, rtol=1e-5)
    assert "y / e" in str(quietly(res.summary))
    if case.name == "ModalInterval":
        found, wanted = res.score()["mean_width"], np.diff(expected).mean()
    else:
        found, wanted = res.score()[0.5], np.abs(data.y - expected[0.5]).mean() / 2
    assert found == pytest.approx(wanted, rel=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"link": "sqrt"}, "link='sqrt'"),
        ({"link": "auto"}, "link='auto'"),
        ({"bounds": (0, None)}, "bounds cannot be used with offset"),
        ({"link": "log", "bounds": (0, 99)}, "bounds cannot be used with offset"),
        ({"link": "log", "min_width": 1}, "min_width cannot be used with offset"),
    ],
)
def test_options_that_an_offset_would_change_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        modalreg.ModalInterval.from_formula("y ~ x + offset(x / 9)", sample(), **options)


def test_an_exposure_must_be_a_logarithm():
    with pytest.raises(ValueError, match=r"offset\(log\(e\)\)"):
        CURVES[0].model(sample().assign(e=5000), "y ~ x + offset(e)", link="log")
