"""Every public model and result has the shared interface."""

import inspect
import re
import subprocess
import sys
from contextlib import nullcontext

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
import statsmodels.base.model
from cvxopt import solvers
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from statsmodels.iolib.summary import Summary

import modalreg

from ..reporting.pdflatex import compiled
from .cases import CASES, GRID, assert_same, locations, predicted, quietly, sample


def test_every_public_model_has_a_case():
    public = [getattr(modalreg, name) for name in modalreg.__all__]
    models = {
        item.__name__
        for item in public
        if inspect.isclass(item) and issubclass(item, statsmodels.base.model.Model)
    }
    assert models == {case.name for case in CASES}


def test_importing_loads_no_plotting_and_no_solver():
    script = (
        "import sys; from modalreg import *; "
        "print({'matplotlib', 'seaborn', 'cvxopt'} & set(sys.modules))"
    )
    shown = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert shown.stdout.strip() == "set()"


def test_without_cvxopt_admm_is_named_and_does_everything(case, monkeypatch):
    monkeypatch.setitem(sys.modules, "cvxopt", None)
    model, options = case.model(sample(60)), {}
    if "solver" in inspect.signature(model.fit).parameters:
        with pytest.raises(ImportError, match="solver='admm'"):
            quietly(model.fit)
        options = {"solver": "admm"}
    res = quietly(model.fit, **options)
    assert res.converged and "Converged" in str(res.summary())
    if options:
        assert quietly(res.conf_band, GRID, n_boot=3).notna().all(axis=None)


def test_results(case, clean):
    assert isinstance(clean, statsmodels.base.model.Results)
    assert clean.nobs == 120 and clean.converged is True
    assert isinstance(clean.convergence.status, str)
    assert clean.convergence.iterations >= 0
    assert isinstance(clean.tuning, pd.DataFrame)
    assert clean.tuning["chosen"].dtype == bool and clean.tuning["chosen"].any()
    if "method" in inspect.signature(clean.model.fit).parameters:
        assert isinstance(clean.method, str)


def test_summary(case, clean):
    summary = clean.summary()
    assert isinstance(summary, Summary)
    assert max(map(len, str(summary).splitlines())) <= 80
    assert case.formula() in str(summary)
    assert "<table" in summary._repr_html_() and "tabular" in summary.as_latex()


def test_the_model_answers_from_one_default_fit(case, clean, monkeypatch):
    model = case.model(sample())
    assert_same(locations(model), locations(clean), 0)
    monkeypatch.setattr(type(model), "fit", None)
    assert str(model.summary()) == str(clean.summary())
    assert isinstance(model.plot(), Axes)


def test_unknown_keywords(case, clean):
    with pytest.raises(TypeError, match="wieghts"):
        case.model(sample(), wieghts="x")
    for method in (clean.model.fit, clean.predict):
        with pytest.raises(TypeError, match="colour"):
            method(colour=1)


def test_tuning_values_reproduce_the_fit(case, clean):
    accepted = inspect.signature(clean.model.fit).parameters
    names = {"lam", "kappa", "bandwidth", "n_components", "n_neighbors", "n_centers"}
    chosen = {name: getattr(clean, name) for name in names & set(accepted)}
    assert chosen
    again = quietly(clean.model.fit, **chosen)
    assert_same(locations(again), locations(clean))


def test_odd_names_stay_text_and_nothing_global_changes(case, tmp_path, capsys):
    x, y = r"cost $ in $k\nope", "a<b 50%_x"
    data = sample().set_axis([x, y], axis=1)
    before = data.copy()

    def state():
        seed = np.random.get_state()[1].tolist()  # noqa: NPY002
        return dict(mpl.rcParams), dict(solvers.options), seed, np.geterr()

    mpl.get_backend()
    original = state()
    res = case.fit(data, case.formula(f"Q({y!r})", f"Q({x!r})"))
    predicted(res, GRID.set_axis([x], axis=1))
    ax, figure = res.plot(), res.plot_diagnostics()
    assert isinstance(ax, Axes) and isinstance(figure, Figure)
    assert (ax.get_xlabel().replace(r"\$", "$"), ax.get_ylabel()) == (x, y)
    assert ax.has_data() and all(panel.has_data() for panel in figure.axes[:2])
    # The report draws both figures, and would fail on a name read as mathematics.
    page = res.report(tmp_path / "fit.html").read_text(encoding="utf-8")
    assert "a&lt;b" in page and "a<b" not in page
    assert "a<b" not in res.summary().as_html()
    assert r"50\%\_x" in res.summary().as_latex()
    assert state() == original
    assert data.equals(before)
    assert capsys.readouterr() == ("", "")


def test_the_latex_summary_compiles(clean, tmp_path):
    assert "Overfull" not in compiled(clean.summary().as_latex(), tmp_path)


def test_plot_uses_the_axes_given(case, clean):
    ax = Figure().subplots()
    assert clean.plot(ax=ax) is ax and ax.has_data()


def test_later_edits_of_the_data_do_not_reach_the_model(case, clean):
    data = sample()
    model = case.model(data)
    data.loc[:, ["x", "y"]] = 0.0
    assert_same(locations(model), locations(clean), 0)


def test_statsmodels_attributes_describe_the_rows_used(case):
    data = sample().set_axis(range(1000, 1120))
    data.loc[1003, "x"] = np.nan
    model, used = case.model(data), data.dropna()
    assert model.data.row_labels.equals(used.index)
    assert model.endog_names == "y" and len(model.exog_names) == model.exog.shape[1]
    np.testing.assert_array_equal(model.endog, used.y)


def test_the_table_of_what_each_model_takes(case, clean, request):
    page = (request.config.rootpath / "docs/choosing.md").read_text(encoding="utf-8")
    row = re.search(rf"^\| `{case.name}` \| ((?:yes|no) .*)\|$", page, re.MULTILINE)
    *stated, members = map(str.strip, row[1].split("|"))
    data = sample().assign(z=lambda d: np.cos(d.index), g=list("ab") * 60, seen=1)
    calls = [
        (f"{case.formula()} + {case.term.format('z')}", {}),
        (f"{case.formula()} + C(g)", {}),
        ("y ~ circ(x)", {}),
        (case.formula("circ(y)"), {}),
        (None, {"event": "seen"}),
    ]
    for answer, (formula, options) in zip(stated, calls, strict=True):
        refused = pytest.raises((TypeError, ValueError))
        with nullcontext() if answer == "yes" else refused:
            case.model(data, formula, **options)
    assert all(hasattr(type(clean), name) for name in re.findall(r"`(\w+)`", members))
