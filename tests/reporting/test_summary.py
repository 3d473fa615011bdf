import csv
import io

import numpy as np
import pandas as pd
import pytest

from modalreg.reporting.content import SummaryContent, cells
from modalreg.reporting.summary import Summary

from .pdflatex import compiled

NAMES = ["a<b", "cost $ in $k", "50%_x", r"[x^2] ~ {y} \z & #", "=1+1", "*λ ≥ κ₁ g‴ é"]
NAMES += ["Þórshöfn ą «x»", "Москва 東京 ✅", "e\u0301 ℃", "two\n\nlines\x1b", "a--b !`"]
ODD = Summary(
    SummaryContent(
        "Fit of <i>y</i>",
        tuple((name, name) for name in NAMES),
        (("50% table", pd.DataFrame(-1.5, NAMES, NAMES)),),
        notes=("50% of a<b are lost.",),
    )
)


def test_html_is_escaped():
    page = ODD.as_html()
    assert "<i>" not in page and "a<b" not in page and page.count("a&lt;b") == 5


def test_a_table_taken_on_its_own_is_escaped_too():
    table = ODD.tables[1]
    assert "a<b" not in table.as_html() and r"50\%\_x" in table.as_latex_tabular()
    assert "'=1+1" in table.as_csv() and "a<b" in table.as_text()


def test_added_text_leaves_the_notes_of_the_fit():
    summary = Summary(SummaryContent("Fit", (("Rows", 3),), notes=("Did not converge.",)))
    summary.add_extra_txt(["Mine."])
    assert str(summary).endswith("[1] Did not converge.\nMine.")


def test_csv_holds_no_formula_and_keeps_negative_numbers():
    found = {cell for row in csv.reader(io.StringIO(ODD.as_csv())) for cell in row}
    assert {"'=1+1", "-1.500"} <= found and "=1+1" not in found


def test_latex_compiles_and_keeps_the_notes(tmp_path):
    body = ODD.as_latex()
    assert r"50\% of a\textless{}b are lost." in body
    compiled(body, tmp_path)


def test_a_large_latex_table_stays_on_the_page(tmp_path):
    names = [f"C(station)[T.number {at}]:np.log(temperature):wind" for at in range(60)]
    table = pd.DataFrame(np.arange(1800).reshape(60, 30) / 7, names)
    body = Summary(SummaryContent("Fit", (("Rows", 3),), (("Large", table),))).as_latex()
    assert "Overfull" not in compiled(body, tmp_path)


def test_wide_tables_and_long_names_fit_the_page_and_lose_nothing():
    table = pd.DataFrame(
        np.arange(1001, 1121, 2).reshape(2, 30) / 2, ["n" * 100, "short"]
    )
    content = SummaryContent("T" * 100, (("Formula", "x + " * 50),), (("Wide", table),))
    text = str(Summary(content))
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
