"""A command does what the same call in Python does, or fails in one line."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import modalreg
from modalreg.cli import main

FORMULA = "y ~ s(x, b=3)"
QUICK = ["interval", FORMULA, "data.csv", "--method", "empirical", "--lam", "1"]


@pytest.fixture(autouse=True)
def data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 4, 200)
    table = pd.DataFrame(
        {
            "x": x,
            "y": x + rng.gamma(3, 0.3, 200),
            "w": rng.integers(1, 4, 200),
            "g": rng.choice(["7", "b"], 200),
            "day": "03/04/2021",
        }
    )
    table.to_csv("data.csv", index=False)
    Path("new.csv").write_text("id,x\n007,1\n=2+2,\nc,3\n")
    return table


@pytest.mark.parametrize(
    ("command", "formula", "flags", "model", "options", "tuning"),
    [
        (
            "interval",
            FORMULA,
            "--coverage 0.8 --bounds -1e3 none --min-width 1.5 --lam 0.5,2 --weights w",
            "ModalInterval",
            {"coverage": 0.8, "bounds": (-1e3, None), "min_width": 1.5, "weights": "w"},
            {"lam": (0.5, 2)},
        ),
        (
            "quantiles",
            FORMULA,
            "--quantiles 0.2 0.7 --lam 1 --kappa 2",
            "SplineQuantile",
            {"quantiles": [0.2, 0.7]},
            {"lam": 1, "kappa": 2},
        ),
        ("interval", FORMULA, "--lam auto --sep auto", "ModalInterval", {}, {}),
        ("quantiles", FORMULA, "--lam auto --kappa auto", "SplineQuantile", {}, {}),
        ("linear", "y ~ x", "--bandwidth auto --cov-type auto", "ModalLinear", {}, {}),
        ("modes", "y ~ x", "--bandwidth auto", "Multimodal", {}, {}),
        ("interval", FORMULA, "--grid 0.5 2", "ModalInterval", {}, {"grid": [0.5, 2]}),
        ("quantiles", FORMULA, "--grid 0.5", "SplineQuantile", {}, {"grid": [0.5]}),
        ("linear", "y ~ x", "--grid 0.5", "ModalLinear", {}, {"grid": [0.5]}),
        ("linear", "y ~ x + g", "--bandwidth 0.6", "ModalLinear", {}, {"bandwidth": 0.6}),
        (
            "modes",
            "y ~ x",
            "--bandwidth 0.4,0.5 --degree 1 --min-density 0.2",
            "Multimodal",
            {},
            {"bandwidth": (0.4, 0.5), "degree": 1, "min_density": 0.2},
        ),
    ],
)
def test_same_as_python(data, capsys, command, formula, flags, model, options, tuning):
    res = getattr(modalreg, model).from_formula(formula, data, **options).fit(**tuning)
    files = ["--save", "fit.modalreg", "--output", "out.csv"]
    assert main([command, *flags.split(), formula, "data.csv", *files]) == 0
    assert capsys.readouterr() == (f"{res.summary()}\n", "")
    expected = pd.DataFrame(res.predict())
    written = pd.read_csv("out.csv")
    np.testing.assert_allclose(written["x"], data["x"][expected.index])
    np.testing.assert_allclose(written.iloc[:, 5:], expected.astype(float))
    np.testing.assert_array_equal(modalreg.load("fit.modalreg").predict(), res.predict())


def test_plot_and_report():
    assert main([*QUICK, "--plot", "fit.svg", "--report", "fit.html"]) == 0
    assert "<svg" in Path("fit.svg").read_text(encoding="utf-8")
    assert FORMULA in Path("fit.html").read_text(encoding="utf-8")


def test_predictions_keep_the_rows_and_labels(capsys):
    assert main([*QUICK, "--predict", "new.csv", "--quiet"]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert lines[0] == "id,x,lower,upper"
    assert lines[1].startswith("007,1.0,1.")
    assert lines[2] == "'=2+2,,,"


@pytest.mark.parametrize("name", ["out.tsv", "out.xlsx", "out.parquet"])
def test_output_formats(name):
    assert main([*QUICK, "--predict", "new.csv", "--output", name]) == 0
    table = modalreg.read_table(name)
    assert (table["upper"] > table["lower"]).tolist() == [True, False, True]
    if name.endswith("xlsx"):
        cell = openpyxl.load_workbook(name).active["A3"]
        assert (cell.value, cell.data_type) == ("=2+2", "s")


def test_a_label_that_looks_like_a_number_in_new_rows():
    Path("new.csv").write_text("x,g,lower\n1,7,0\n2,NA,0\n")
    command = ["interval", "y ~ x + g", "data.csv", "--predict", "new.csv"]
    assert main([*command, "--output", "out.csv"]) == 0
    assert pd.read_csv("out.csv")["lower_predicted"].notna().tolist() == [True, False]


def test_untidy_file_gives_the_same_summary(data, capsys):
    main(QUICK)
    clean = capsys.readouterr()
    text = "A title\n\n" + data.to_csv(sep=";", decimal=",")
    Path("data.csv").write_text(text, encoding="utf-16")
    main(QUICK)
    assert capsys.readouterr() == clean


def test_subset_of_a_bundled_data_set():
    test = "station == 'JFK' and month == 2"
    command = ["interval", "vapor ~ s(temp)", "weather", *QUICK[3:], "--subset", test]
    assert main([*command, "--save", "fit"]) == 0
    assert modalreg.load("fit").nobs == len(modalreg.datasets.load_weather().query(test))


def test_a_warning_is_one_line(capsys):
    Path("new.csv").write_text("x\n99\n")
    assert main([*QUICK, "--predict", "new.csv"]) == 0
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("modalreg: warning: ")
    assert "--extrapolate" in line
    assert main([*QUICK, "--predict", "new.csv", "--extrapolate", "nan"]) == 0
    assert capsys.readouterr().out.endswith("\n99,,\n")


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ([], 2, "COMMAND"),
        (["interval", "y ~ x"], 2, "DATA"),
        (["interval", "y", "~", "x", "data.csv"], 2, "formula in quotes"),
        ([*QUICK, "--covrage", "0.9"], 2, "Did you mean '--coverage'"),
        ([*QUICK, "--coverage", "50"], 1, "pass 0.5"),
        (["interval", "y ~ x", "wether"], 1, "Did you mean 'weather'"),
        (["interval", "y ~ x", "date.csv"], 1, "Did you mean 'data.csv'"),
        (["interval", "y ~ xx", "data.csv"], 1, "Did you mean 'x'"),
        (["interval", "y ~ rows", "data.csv"], 1, "rows"),
        (["interval", "y ~ s(x", "data.csv"], 1, "cannot be read"),
        (["interval", "y ~ day", "data.csv"], 1, "Pass --dayfirst or --monthfirst"),
        (["interval", "y ~ x", "stray.csv"], 1, "--na-values 'oops'"),
        ([*QUICK, "--text", "dy"], 1, "Did you mean 'day'"),
        ([*QUICK, "--predict", "forest_fires"], 1, "Cannot predict at forest_fires"),
        (["linear", "vapor ~ temp", "weather", "--sep", ";"], 1, "--sep does not apply"),
        ([*QUICK, "--subset", "z > 1"], 1, "'z' is not defined"),
        ([*QUICK, "--subset", "x + 1"], 1, "true or false"),
        ([*QUICK, "--output", "data.csv"], 1, "would overwrite"),
        ([*QUICK, "--save", "a", "--report", "a"], 1, "would overwrite"),
        ([*QUICK, "--plot", "absent/a.png"], 1, "no folder"),
        ([*QUICK, "--plot", "a.doc"], 1, ".png"),
    ],
)
def test_an_error_is_one_line(capsys, arguments, status, message):
    Path("stray.csv").write_text("x,y\n1,2\n2,oops\n3,4\n4,5\n")
    assert main(arguments) == status
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert err.startswith("modalreg: error: ")
    assert message in err


def test_traceback_on_request():
    with pytest.raises(FileNotFoundError):
        main(["linear", "y ~ x", "absent.csv", "--traceback"])


def test_as_a_module_on_an_ascii_console(monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii:surrogateescape")
    done = subprocess.run([sys.executable, "-m", "modalreg", *QUICK], capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    assert FORMULA.encode() in done.stdout
