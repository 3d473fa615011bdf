"""Saved fits come back whole: from this version, from each format, and from pickle."""

import copy
import inspect
import json
import pickle
import subprocess
import sys
import zipfile
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest

import modalreg
from modalreg.base.saving import FORMAT

from .cases import CASES, GRID, assert_same, locations, predicted, quietly, sample

FORMAT_1 = Path(__file__).parent / "format1"
FORMAT_2 = Path(__file__).parent / "format2"
SAVED_2 = json.loads((FORMAT_2 / "predictions.json").read_text())
NEW = pd.DataFrame({"x": [2.0, 5, 8], "z": [1.3, 1.5, 1.7], "g": list("aba")})

IN_A_FRESH_PROCESS = """
import json, sys, warnings, modalreg
warnings.simplefilter("ignore")
fits = [modalreg.load(path) for path in sys.argv[1:]]
print(json.dumps([[str(res.summary()), res.predict().to_csv()] for res in fits]))
"""


def test_a_fresh_process_gives_identical_output(tmp_path):
    data = sample().assign(w=np.arange(120) % 3, secret="not used")
    data.loc[5, "y"] = np.nan
    fits = [case.fit(data, case.formula("np.log(y)"), weights="w") for case in CASES]
    paths = [tmp_path / case.name for case in CASES]
    for res, path in zip(fits, paths, strict=True):
        res.save(path)
        assert list(modalreg.load(path)._frame.table) == ["y", "x"]
    command = [sys.executable, "-c", IN_A_FRESH_PROCESS, *map(str, paths)]
    shown = subprocess.run(command, capture_output=True, text=True, check=True)
    expected = [[str(res.summary()), predicted(res, None).to_csv()] for res in fits]
    assert json.loads(shown.stdout) == expected


def test_options_and_zoned_dates_are_saved(case, tmp_path):
    data = sample().assign(g=list("abc") * 40, seen=np.arange(120) % 7 > 0)
    data["t"] = pd.Timestamp("2021-03-25", tz="Europe/Oslo") + pd.to_timedelta(
        data.x, "D"
    )
    accepted = inspect.signature(case.model_class).parameters
    options = {"event": "seen", "bounds": (2, None), "coverage": 0.7, "min_width": 0.1}
    options = {name: value for name, value in options.items() if name in accepted}
    formula = case.formula(x="t") + " + C(g, Sum)" * case.categories
    res = case.fit(data, formula, subset=data.y < 9, **options)
    res.save(tmp_path / "fit")
    loaded = modalreg.load(tmp_path / "fit")
    assert predicted(loaded, data).equals(predicted(res, data))
    assert str(loaded.summary()) == str(res.summary())


def test_a_loaded_fit_plots_and_saves_again(case, clean, tmp_path):
    clean.save(tmp_path / "first")
    loaded = modalreg.load(tmp_path / "first")
    assert type(loaded) is type(clean) and loaded.tuning.equals(clean.tuning)
    assert loaded.plot().has_data()
    loaded.save(tmp_path / "second")
    assert predicted(modalreg.load(tmp_path / "second")).equals(predicted(clean))


@pytest.mark.parametrize("how", ["pickle", "joblib", "deepcopy"])
def test_copies(case, clean, how, tmp_path):
    if how == "joblib":
        joblib.dump(clean, tmp_path / "fit")
        twin = joblib.load(tmp_path / "fit")
    else:
        twin = (
            pickle.loads(pickle.dumps(clean)) if how == "pickle" else copy.deepcopy(clean)
        )
    assert predicted(twin).equals(predicted(clean))
    assert str(twin.summary()) == str(clean.summary())


def test_files_of_format_1_still_open(case):
    res = modalreg.load(FORMAT_1 / f"{case.name}.fit")
    expected = json.loads((FORMAT_1 / "predictions.json").read_text())[case.name]
    assert_same(locations(res, GRID), np.array(expected), 1e-7)
    assert case.formula() in str(res.summary())
    assert res.plot_diagnostics().axes


@pytest.mark.parametrize("name", SAVED_2)
def test_files_of_format_2_still_open(name):
    res = modalreg.load(FORMAT_2 / f"{name}.fit")
    assert_same(locations(res, NEW), np.array(SAVED_2[name]), 1e-7)
    assert res.model.formula in str(quietly(res.summary))


def test_a_file_of_format_1_is_migrated(tmp_path):
    old = modalreg.load(FORMAT_1.parent / "release/saved/arithmetic-ModalLinear.fit")
    old.save(tmp_path / "fit")
    with zipfile.ZipFile(tmp_path / "fit") as archive:
        contents = json.loads(archive.read("fit.json"))
    assert (contents["modalreg_format"], contents["dialect"]) == (FORMAT, 1)
    # Its response was the first name on the left, and stays so when the fit is repeated.
    table = old._frame.table
    same = modalreg.ModalLinear.from_formula("after ~ x", table)
    assert not quietly(modalreg.compare, old, same, folds=2)["diff"].any()
