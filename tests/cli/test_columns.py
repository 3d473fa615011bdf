"""What the command line does with a file's columns, on the way in and on the way out."""

import errno
import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import modalreg
from modalreg.cli import main
from modalreg.cli.arguments import parse, with_flags

LINEAR = ["linear", "y ~ x", "data.csv", "--bandwidth", "1", "--quiet"]


@pytest.fixture(autouse=True)
def data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"x": rng.uniform(0, 4, 60), "z": rng.normal(size=60)})
    table["y"] = table["x"] + rng.gamma(3, 0.3, 60)
    table.to_csv("data.csv", index=False)
    return table


def test_link_groups_and_weight_type(data):
    data = data.assign(id=[f"1.{n % 20}" for n in range(59)] + [None], w=100 + data.index)
    data.to_csv("data.csv", index=False, na_rep="NA")
    flags = "--link log --groups id --weights w --weight-type sampling --save fit --quiet"
    assert (
        main(["quantiles", "y ~ x", "data.csv", "--quantiles", "0.5", *flags.split()])
        == 0
    )
    expected = modalreg.SplineQuantile.from_formula(
        "y ~ x",
        data,
        quantiles=[0.5],
        link="log",
        groups="id",
        weights="w",
        weight_type="sampling",
    ).fit()
    assert str(modalreg.load("fit").summary()) == str(expected.summary())


@pytest.mark.parametrize("scale", ["auto", "~ z"])
def test_scale(data, scale):
    data.to_csv("data.csv", index=False, sep=";", decimal=",")
    assert main([*LINEAR, "--scale", scale, "--output", "out.csv"]) == 0
    res = modalreg.ModalLinear.from_formula("y ~ x", data).fit(bandwidth=1, scale=scale)
    np.testing.assert_allclose(pd.read_csv("out.csv")["mode"], res.predict())


def test_the_mixture_method(data):
    flags = "--method mixture --n-components 1 --quiet --output out.csv"
    assert main(["modes", "y ~ x", "data.csv", *flags.split()]) == 0
    res = modalreg.Multimodal.from_formula("y ~ x", data).fit(
        method="mixture", n_components=1
    )
    np.testing.assert_allclose(pd.read_csv("out.csv")["mode"], res.predict()["mode"])


def test_the_dot_reads_every_column(data):
    data.to_csv("data.csv", index=False, sep=";", decimal=",")
    assert main(["linear", "y ~ .", *LINEAR[2:], "--save", "fit"]) == 0
    assert list(modalreg.load("fit").params.index) == ["Intercept", "x", "z"]


@pytest.mark.parametrize("new", ["1\n3\n", "column_1\n1\n3\n"])
def test_files_with_no_header(data, new, capsys):
    data.to_csv("data.csv", index=False, header=False)
    Path("new.csv").write_text(new)
    command = ["linear", "column_3 ~ column_1", *LINEAR[2:], "--predict", "new.csv"]
    assert main(command) == 1
    assert "pass --no-header" in capsys.readouterr().err
    assert main([*command, "--no-header"]) == 0
    expected = modalreg.ModalLinear.from_formula("y ~ x", data).fit(bandwidth=1)
    found = pd.read_csv(io.StringIO(capsys.readouterr().out))
    np.testing.assert_allclose(found["mode"], expected.predict([1, 3]))


@pytest.mark.parametrize("read", [pd.read_parquet, pd.read_excel])
@pytest.mark.parametrize("more", [[], ["--predict", "data.csv"]])
def test_unused_numbers_are_written_as_numbers(data, read, more):
    data.assign(zip="007").to_csv("data.csv", index=False)
    name = "out.parquet" if read is pd.read_parquet else "out.xlsx"
    assert main([*LINEAR, "--output", name, *more]) == 0
    found = read(name) if read is pd.read_parquet else read(name, dtype=object)
    assert found["z"].tolist() == pytest.approx(data["z"].tolist())
    assert set(found["zip"]) == {"007"}


@pytest.mark.parametrize(
    ("new", "expected"),
    [
        ("x,z\n1,-1E-05\n2,1.10\n", ["-1E-05", "1.10"]),
        ("x;z\n1;-1,5\n2;1.200,25\n", ["-1.5", "1200.25"]),
    ],
)
def test_unused_numbers_in_a_csv(new, expected):
    Path("new.csv").write_text(new)
    assert main([*LINEAR, "--predict", "new.csv", "--output", "out.csv"]) == 0
    assert pd.read_csv("out.csv", dtype=str)["z"].tolist() == expected


def test_each_keyword_of_a_remedy_becomes_a_flag():
    message = "Pass link='log', link='sqrt' or bounds=(0, None), or s(log(x), lam=2)."
    assert with_flags(message, parse(["interval", "y ~ x", "data.csv"])) == (
        "Pass --link 'log', --link 'sqrt' or --bounds 0,None, or s(log(x), lam=2)."
    )


def test_a_failed_plot_leaves_the_old_picture(monkeypatch, capsys):
    def fill_the_disk(figure, target, **options):
        with target if hasattr(target, "write") else open(target, "wb") as file:
            file.write(b"half a picture")
        raise OSError(errno.ENOSPC, "No space left on device")

    Path("old.png").write_bytes(b"the old picture")
    monkeypatch.setattr(Figure, "savefig", fill_the_disk)
    assert main([*LINEAR, "--plot", "old.png"]) == 1
    assert "No space left" in capsys.readouterr().err
    assert Path("old.png").read_bytes() == b"the old picture"
    assert {path.name for path in Path().iterdir()} == {"old.png", "data.csv"}
