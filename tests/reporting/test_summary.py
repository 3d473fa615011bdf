import csv
import io
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

from modalreg.reporting.digest import Digest, cells
from modalreg.reporting.summary import Summary

NAMES = ["a<b", "cost $ in $k", "50%_x", r"[x^2] ~ {y} \z & #", "=1+1", "*λ ≥ κ₁ g‴ é"]
ODD = Summary(
    Digest(
        "Fit of <i>y</i>",
        tuple((name, name) for name in NAMES),
        (("50% table", pd.DataFrame(-1.5, NAMES, NAMES)),),
        notes=("50% of a<b are lost.",),
    )
)


def test_html_is_escaped():
    page = ODD.as_html()
    assert "<i>" not in page and "a<b" not in page and page.count("a&lt;b") == 5


def test_csv_holds_no_formula_and_keeps_negative_numbers():
    found = {cell for row in csv.reader(io.StringIO(ODD.as_csv())) for cell in row}
    assert {"'=1+1", "-1.500"} <= found and "=1+1" not in found


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed.")
def test_latex_compiles_and_keeps_the_notes(tmp_path):
    body = ODD.as_latex()
    assert r"50\% of a\textless{}b are lost." in body
    (tmp_path / "fit.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{body}"
        "\n\\end{document}",
        encoding="utf-8",
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "fit.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, check=False)
    assert done.returncode == 0, done.stdout.decode(errors="replace")


def test_wide_tables_and_long_names_fit_the_page_and_lose_nothing():
    table = pd.DataFrame(
        np.arange(1001, 1121, 2).reshape(2, 30) / 2, ["n" * 100, "short"]
    )
    digest = Digest("T" * 100, (("Formula", "x + " * 50),), (("Wide", table),))
    text = str(Summary(digest))
    assert max(map(len, text.splitlines())) <= 80
    assert all(f"{value:.1f}" in text for value in table.to_numpy().ravel())


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([1.0, 22.5, np.nan], ["1.00", "22.50", "-"]),
        ([1e9, 1e9 + 5], ["1000000000", "1000000005"]),
        ([2e-9, 3.5e-9], ["2e-09", "3.5e-09"]),
        ([1500.0, 0.00012], ["1500", "0.00012"]),
        ([1.5, 0.0017], ["1.5000", "0.0017"]),
        ([3.0, 24.0], ["3", "24"]),
        ([0.0125, 0.05], ["0.0125", "0.0500"]),
        ([12000, 3], ["12,000", "3"]),
    ],
)
def test_numbers_keep_the_digits_that_tell_them_apart(values, expected):
    assert cells(values) == expected
