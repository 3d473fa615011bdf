"""Each way of saving a table must give the clean table, or say what to pass."""

import datetime
import decimal
import gzip
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from modalreg import DataWarning, read_table
from modalreg.files import StrayEntryWarning

CLEAN = pd.DataFrame(
    {
        "site": ["Zürich", "New York", "Zürich", "Bern", "New York"],
        "x": [1.5, -2.25, np.nan, 1234.5, 0.125],
        "n": [1200, 15, 3400000, 7, 0],
    }
)
CSV = CLEAN.to_csv(index=False, lineterminator="\n")
R_STYLE = CLEAN.to_csv(sep=" ", index_label=False, quoting=2, lineterminator="\n")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table.txt"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **options)

    return read


def column(*cells):
    return "id;v\n" + "".join(f"{i};{cell}\n" for i, cell in enumerate(cells))


SAME = {
    "plain": CSV,
    "utf-8 mark": CSV.encode("utf-8-sig"),
    "utf-16": CSV.encode("utf-16"),
    "utf-16 unmarked": CSV.encode("utf-16-be"),
    "utf-32": CSV.encode("utf-32"),
    "cp1252": CSV.encode("cp1252"),
    "decomposed accents": CSV.replace("ü", "u\u0308"),
    "gzip": gzip.compress(CSV.encode(), mtime=0),
    "crlf": CSV.replace("\n", "\r\n"),
    "cr": CSV.replace("\n", "\r"),
    "tabs": CSV.replace(",", "\t"),
    "pipes": CSV.replace(",", "|"),
    "semicolons": CSV.replace(",", ";"),
    "decimal commas": CSV.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": CSV.replace(",", "\t").replace(".", ","),
    "declared separator": "sep=:\n" + CSV.replace(",", ":"),
    "thousands": CSV.replace("1200", '"1,200"').replace("1234.5", '"1,234.5"'),
    "thousands points": CSV.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
    "thousands spaces": CSV.replace("3400000", "3\u202f400\xa0000"),
    "title": "Readings, by site\n\n" + CSV,
    "padded title": "Readings,,\n,,\n" + CSV,
    "export details": "Exported,2024-01-31\nRows,5\n\n" + CSV,
    "padded export details": "Exported,2024-01-31,\nRows,5,\n,,\n" + CSV,
    "comments": "# one, two, three\n# made today\n" + CSV,
    "group names": "Where,What,\n" + CSV,
    "blank rows": CSV.replace("\n", "\n\n  \n,,\n"),
    "spaces": CSV.replace(",", " , "),
    "trailing separator": CSV.replace("\n", ",\n"),
    "trailing separator below the header": CSV.replace("\n", ",\n").replace(
        "n,\n", "n\n"
    ),
    "repeated header": CSV.replace("Bern", "site,x,n\nBern"),
    "R write.csv": CLEAN.to_csv(quoting=2),
    "R write.csv2": CLEAN.to_csv(sep=";", decimal=",", na_rep="NA"),
    "R write.table": R_STYLE,
    "R write.table with decimal commas": R_STYLE.replace(".", ","),
    "R write.table with a title": "Readings\n" + R_STYLE,
    **{
        f"missing {na}": CSV.replace(",,", f",{na},")
        for na in [".", "-", "?", "NA", "#N/A", "None"]
    },
}


@pytest.mark.parametrize("name", SAME)
def test_same_as_the_clean_file(read, name):
    assert_frame_equal(read(SAME[name]), CLEAN)


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (CSV.replace("n\n", "n\n,°C,(count)\n", 1), "Line 2 .* units"),
        (CSV + "Total,1233.875,3401222\n", "Line 7 .* totals"),
        (CSV + "\nSource: a survey\n", "Line 8 .* note"),
        (CSV.encode().replace("ü".encode(), b"\xfc", 1), "line 2"),
        ("a,b,c\n" + CSV, "header_line=1"),
    ],
)
def test_same_with_a_warning(read, content, warning):
    with pytest.warns(DataWarning, match=warning) as caught:
        assert_frame_equal(read(content), CLEAN)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    "content",
    [
        "x y\n1.5 2\n2.5 3\n",
        "   x      y\n 1.5      2\n 2.5\t3\n",
        "# x y\n1.5e+00 2\n2.5e+00 3\n",
        "x y\n1,5 2\n2,5 3\n",
        "x;y\n1,5;2\n2,5;3\n",
        'x,y\n"1,5",2\n"2,5",3\n',
        "Exported,2024-01-31\nRows,2\n\nx,y\n1.5,2\n2.5,3\n",
        "Survey, 2021\n\nx,y\n1.5,2\n2.5,3\n",
        "Two rows\n\nx y\n1.5 2\n2.5 3\n",
    ],
)
def test_two_columns(read, content):
    assert read(content).to_dict("list") == {"x": [1.5, 2.5], "y": [2, 3]}


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("air temp\n10,5\n20,25\n", {"air temp": [10.5, 20.25]}),
        ("Results\n\nh\n0,5\n1,5\n", {"h": [0.5, 1.5]}),
        ("air temp\n10\n", {"air temp": [10]}),
        ("site\nNew York\nBern\nRome\n", {"site": ["New York", "Bern", "Rome"]}),
        ("a,b\nx,y\nz,w\n", {"a": ["x", "z"], "b": ["y", "w"]}),
        ("x,y\n1,200\n2,300\n", {"x": [1, 2], "y": [200, 300]}),
        ("x y\n1 200\n2 300\n", {"x": [1, 2], "y": [200, 300]}),
        ("x,y\n1.234,2\n3.456,3\n", {"x": [1.234, 3.456], "y": [2, 3]}),
        (
            "x,tags\n1,a;b\n2,c;d\n3,e;f\n",
            {"x": [1, 2, 3], "tags": ["a;b", "c;d", "e;f"]},
        ),
        ("g\ty\nPlot 1\t2\nPlot 2\t3\n", {"g": ["Plot 1", "Plot 2"], "y": [2, 3]}),
        ("id,2019\n1,5\n2,6\n", {"id": [1, 2], "2019": [5, 6]}),
        ('a,b\n"x\ny",1\n"say ""no""",2\n', {"a": ["x\ny", 'say "no"'], "b": [1, 2]}),
        ("a,b\nNone,TRUE\nSome,false\n", {"a": ["None", "Some"], "b": [True, False]}),
        ("a,b\n1.2.10,2010-11\n1.3.11,2011-12\n", None),
    ],
)
def test_look_alikes(read, content, expected):
    expected = expected or {"a": ["1.2.10", "1.3.11"], "b": ["2010-11", "2011-12"]}
    assert read(content).to_dict("list") == expected


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("−1.5", -1.5),
        ("(1.5)", -1.5),
        ("1.5-", -1.5),
        ("１２.５", 12.5),
        ("1'234.5", 1234.5),
        ("12,34,567.5", 1234567.5),
        ("1,5E+03", 1500),
        ("0,125", 0.125),
        ("-Inf", -np.inf),
        ("9007199254740993", 2**53 + 1),
    ],
)
def test_number_spellings(read, cell, value):
    assert read(column(cell, 1))["v"].tolist() == [value, 1]


@given(st.lists(st.floats(allow_nan=False), min_size=1, max_size=5))
def test_floats_come_back_exactly(tmp_path_factory, values):
    path = tmp_path_factory.mktemp("floats") / "table.csv"
    values = [0.5, *values]
    pd.DataFrame({"a": 1, "v": values}).to_csv(path, sep=";", decimal=",")
    assert read_table(path)["v"].tolist() == values


@pytest.mark.parametrize("cells", [("$1,200.50", "-$3"), ("1200,5 kg", "-3 kg")])
def test_a_shared_unit_is_dropped_aloud(read, cells):
    with pytest.warns(DataWarning, match="without the unit"):
        assert read(column(*cells))["v"].tolist() == [1200.5, -3]


@pytest.mark.parametrize(("cell", "mark"), [("1,234", ","), ("1.234", ".")])
def test_ambiguous_number(read, cell, mark):
    content = column(cell, 12)
    with pytest.raises(ValueError, match=f"'v' has '{cell}' on line 2.*decimal="):
        read(content)
    assert read(content, decimal=mark)["v"][0] == 1.234
    assert read(content, thousands=mark)["v"][0] == 1234
    assert read(content, text=["v"])["v"][0] == cell


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%d %H:%M:%S",
        "%Y-%m-%dT%H:%M",
        "%Y/%m/%d %H:%M",
        "%d/%m/%Y %H:%M",
        "%m/%d/%Y %I:%M:%S %p",
        "%d.%m.%Y %H:%M",
        "%d-%m-%Y %H:%M",
        "%d %b %Y %H:%M",
        "%A, %B %d, %Y %H:%M",
        "%d%b%Y:%H:%M:%S",
    ],
)
def test_date_spellings(read, form):
    times = pd.to_datetime(["2021-04-03 00:30", "2021-12-25 12:05", "1999-01-02 23:59"])
    table = read(column(*times.strftime(form), "NA"))
    assert table["v"].tolist() == [*times, pd.NaT]


def test_ambiguous_date(read):
    content = column("03/04/2021", "05/04/2021")
    with pytest.raises(ValueError, match=r"'v' has '03/04/2021' on line 2.*dayfirst="):
        read(content)
    assert read(content, dayfirst=True)["v"][0] == pd.Timestamp("2021-04-03")
    assert read(content, dayfirst=False)["v"][0] == pd.Timestamp("2021-03-04")
    assert read("a,b\n03/04/2021,03/25/2021\n")["a"][0] == pd.Timestamp("2021-03-04")


def test_short_years_offsets_and_spaces(read):
    with pytest.warns(DataWarning, match="31 January 2055"):
        read(column("31-Jan-55"))
    zoned = read(column("2021-03-28T01:00+01:00", "2021-03-28T03:00+02:00"))["v"]
    assert zoned.diff()[1] == pd.Timedelta(hours=1)
    spaced = read("t y\n2021-01-01 10:00 1\n2021-01-02 11:00 2\n")
    assert spaced["t"].dt.hour.tolist() == [10, 11]


@pytest.mark.parametrize("position", [0, 1, 5])
@pytest.mark.parametrize("others", ["a;{}", "{0};{0}"])
def test_stray_entry_is_named_and_kept(read, position, others):
    lines = [others.format(f"{i},5") for i in range(6)]
    lines[position] = lines[position].split(";")[0] + ";oops"
    content = "g;v\n" + "\n".join(lines)
    with pytest.warns(StrayEntryWarning, match=f"'v' has 'oops' on line {position + 2}"):
        assert read(content)["v"][[position, 2]].tolist() == ["oops", 2.5]
    assert read(content, na_values="oops")["v"].isna().sum() == 1


@pytest.mark.parametrize(
    "cells",
    [
        ("1,5", "2,5", "3.5"),
        ("25/01/2021", "26/01/2021", "01/27/2021"),
        ("2021-01-01", "2021-01-02", "2021-02-30"),
        ("1 kg", "2 kg", "3 g"),
    ],
)
def test_two_conventions_in_a_column(read, cells):
    with pytest.warns(StrayEntryWarning, match=f"'{cells[2]}' on line 4"):
        read(column(*cells))


def test_missing_value_codes(read):
    table = read(column("-999.0", "-999", "1.5"), na_values=[-999])
    assert table["v"].isna().tolist() == [True, True, False]


@pytest.mark.parametrize(
    ("words", "encoding"),
    [
        (["Genève", "São Paulo", "Århus", "café", "20 °C", "µg/m³", "€"], "cp1252"),
        (["Москва", "Новосибирск"], "cp1251"),
        (["東京", "おおさか", "サッポロ"], "cp932"),
    ],
)
def test_code_pages(read, words, encoding):
    content = column(*words).encode(encoding)
    with pytest.warns(DataWarning, match=f"read as {encoding}.*encoding="):
        assert read(content)["v"].tolist() == words
    assert read(content, encoding=encoding)["v"].tolist() == words


def test_row_names_and_repeated_names(read):
    assert read('"x"\n"Fiat 128" 1\n"Volvo" 2\n')["x"].to_dict() == {
        "Fiat 128": 1,
        "Volvo": 2,
    }
    with pytest.warns(DataWarning, match="Several columns"):
        assert list(read("x,x\n1,2\n")) == ["x", "x_2"]


def test_short_row(read):
    with pytest.warns(DataWarning, match="line 3"):
        assert read("x,y\n1,2\n3\n4,5\n")["y"].isna().tolist() == [False, True, False]


def test_header_line_and_skip_lines(read):
    content = CSV.replace("n\n", "n\nwhere,how much,how many\n", 1)
    assert_frame_equal(read(content, header_line=1, skip_lines=[2]), CLEAN)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "empty"),
        ("x,y\n", {}, "no rows"),
        ("1,2\n3,4\n", {}, "No row of column names"),
        ("x,y\n1,2\n3,4,5\n6,7\n", {}, "Line 3 has 3 values"),
        ("x y z\n1 2 3\n4 5\n6 7 8\n", {}, "Line 3 has 2 values"),
        ('x,y\n1,2\n3,"4\n5,6\n', {}, "Line 3 opens a quotation"),
        (bytes(range(256)) * 4, {}, "not a text"),
        (b"PK\x03\x04 cut", {}, "not an xlsx"),
        (b"PAR1\x15\x04 cut", {}, "Parquet file is damaged"),
        (b"\xd0\xcf\x11\xe0", {}, "xls"),
        (gzip.compress(CSV.encode(), mtime=0)[:30], {}, "cut short"),
        (CSV, {"encoding": "ascii"}, "Line 2 is not valid ascii"),
        (CSV, {"encoding": "western"}, "not an encoding"),
        (CSV, {"sheet": "Data"}, "not a workbook"),
        (CSV, {"sep": ",,"}, "one character"),
        (CSV, {"text": ["sit"]}, "Did you mean 'site'"),
        (CSV, {"header_line": 99}, "past the end"),
    ],
)
def test_refusals(read, content, options, message):
    with pytest.raises(ValueError, match=f"^table.txt: .*{message}"):
        read(content, **options)


def test_missing_file(tmp_path):
    (tmp_path / "weather.csv").touch()
    with pytest.raises(FileNotFoundError, match=r"Did you mean 'weather\.csv'"):
        read_table(tmp_path / "wether.csv")


def test_workbook(tmp_path):
    path = tmp_path / "book.xlsx"
    table = CLEAN.assign(
        when=pd.date_range("2021-03-04", periods=5),
        stored=[1.234, 2.345, 3, 4, 5],
        typed=["1,5", "2,5", "3", "4", "5"],
    )
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"Read me": ["Some words"]}).to_excel(book, index=False)
        table.to_excel(book, sheet_name="Data", startrow=2, startcol=1, index=False)
        book.sheets["Data"]["A1"] = "A title"
    expected = table.assign(typed=[1.5, 2.5, 3, 4, 5])
    assert_frame_equal(read_table(path), expected)
    with pytest.raises(ValueError, match="Did you mean 'Data'"):
        read_table(path, sheet="data")


def test_several_sheets(tmp_path):
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        CLEAN.to_excel(book, sheet_name="All")
        CLEAN.head(2).to_excel(book, sheet_name="Two")
    with pytest.warns(DataWarning, match="sheet='Two'"):
        assert_frame_equal(read_table(path), CLEAN)
    assert len(read_table(path, sheet="Two")) == 2


def test_parquet(tmp_path, monkeypatch):
    path = tmp_path / "table.parquet"
    CLEAN.assign(d=datetime.date(2021, 3, 4), p=decimal.Decimal("1.5")).to_parquet(path)
    table = read_table(path)
    assert_frame_equal(table[list(CLEAN)], CLEAN)
    assert (table["d"].dtype.kind, table["p"].dtype.kind) == ("M", "f")
    coded = read_table(path, na_values=[7, "Bern"])
    assert coded.loc[3, ["site", "x", "n"]].isna().tolist() == [True, False, True]
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(ImportError, match="pip install pyarrow"):
        read_table(path)


def test_a_no_break_space_does_not_split_a_category(tmp_path):
    (tmp_path / "a.csv").write_text("site,y\nNew York,1\nNew\xa0York,2\n", "utf-8")
    assert read_table(tmp_path / "a.csv")["site"].tolist() == ["New York"] * 2


@pytest.mark.parametrize(
    "form",
    ["%Y-%m-%dT%H:%M:%S.%f", "%d.%m.%Y %H:%M", "%m/%d/%Y %H:%M:%S", "%d %b %Y %H:%M"],
)
def test_long_columns_are_read_as_short_ones_are(tmp_path, form):
    table = pd.DataFrame({"t": pd.date_range("2021-01-02", periods=600, freq="437min")})
    table["y"] = table.index / 8 - 3
    path = tmp_path / "a.csv"
    table.to_csv(path, sep=";", decimal=",", date_format=form, index=False)
    assert read_table(path).to_dict("list") == table.to_dict("list")
    path.write_text(path.read_text() + "2021-02-30;1,5\n")
    with pytest.warns(UserWarning, match="'2021-02-30' on line 602"):
        read_table(path)
