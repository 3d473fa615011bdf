"""A plain CSV is read as it stands, and no column's stray cell changes another."""

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from modalreg import DataWarning, read_table


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "table.csv").write_text(content)
        return read_table(tmp_path / "table.csv", **options).to_dict("list")

    return read


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (
            'mass,picks\n2.125,1\n3.250,"1,3"\n4.875,2\n',
            {"mass": [2.125, 3.25, 4.875], "picks": ["1", "1,3", "2"]},
        ),
        (
            'mass,picks\n2.5,"1,2"\n3.25,"1,3"\n',
            {"mass": [2.5, 3.25], "picks": ["1,2", "1,3"]},
        ),
        (
            '"","1990","1995"\n"n",2.2,4.5\n"s",1.5,5\n',
            {"1990": [2.2, 1.5], "1995": [4.5, 5]},
        ),
        (
            'site,note\n1,"wet \n""boggy"" \nground"\n3,dry\n',
            {"site": [1, 3], "note": ['wet \n"boggy" \nground', "dry"]},
        ),
        (
            "g,2019,2020\nA,1,2\nB,3,4\n",
            {"g": ["A", "B"], "2019": [1, 3], "2020": [2, 4]},
        ),
        ("Sales\n\ng;2020\nA;1\nB;3\n", {"g": ["A", "B"], "2020": [1, 3]}),
        (
            "Where,Sales,\ng,2019,2020\nA,1,2\nB,3,4\n",
            {"g": ["A", "B"], "2019": [1, 3], "2020": [2, 4]},
        ),
        ("2020,2010\n1,2\n3,4\n", {"2020": [1, 3], "2010": [2, 4]}),
        ("g,1/22/2020\nA,1\nB,3\n", {"g": ["A", "B"], "1/22/2020": [1, 3]}),
        (",0,1\n0,1.5,2.5\n1,3.5,4.5\n", {"0": [1.5, 3.5], "1": [2.5, 4.5]}),
        ("# cases,g\n1,a\n2,b\n", {"# cases": [1, 2], "g": ["a", "b"]}),
        ("# of cases,y\n1,5\n2,6\n", {"# of cases": [1, 2], "y": [5, 6]}),
        ("#,y\n1,5\n2,6\n", {"#": [1, 2], "y": [5, 6]}),
        ("# x,y\n1,5\n2,6\n", {"x": [1, 2], "y": [5, 6]}),
        ("# n g\n1 a\n2 b\n", {"n": [1, 2], "g": ["a", "b"]}),
        ("# GDP, in dollars\ng,2020\nA,1\nB,3\n", {"g": ["A", "B"], "2020": [1, 3]}),
        ("# made today, by me\nx,g\n1,a\n2,b\n", {"x": [1, 2], "g": ["a", "b"]}),
    ],
)
def test_plain_files(read, content, expected):
    assert read(content) == expected


@pytest.mark.filterwarnings("ignore::modalreg.DataWarning")
@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.sampled_from(",\t|"),
    st.sampled_from(["1,3", "0,5", "1.234,5", "2,5 kg", "25/03/2021", "oops", ""]),
    st.integers(0, 3),
)
def test_a_stray_cell_leaves_other_columns_alone(tmp_path_factory, sep, stray, row):
    table = pd.DataFrame({"mass": [2.125, 3.375, 4.875, 1.625], "n": list("1234")})
    table.loc[row, "n"] = stray
    path = tmp_path_factory.mktemp("stray") / "table.csv"
    table.to_csv(path, sep=sep, index=False)
    assert read_table(path)["mass"].equals(table["mass"])


@pytest.mark.parametrize(
    ("content", "option"),
    [
        ("mass;n\n2.125;1\n3.250;1,3\n4.875;2\n", "decimal="),
        ("t,note\n03/04/2021,a\n05/04/2021,25/04/2021\n06/04/2021,b\n", "dayfirst="),
    ],
)
def test_a_stray_cell_settles_no_doubt(read, content, option):
    with pytest.raises(ValueError, match=option):
        read(content)


@pytest.mark.parametrize(
    ("content", "warning", "expected"),
    [
        ('x,y\n"1,5",1.200\n"2,5",950\n', "mark of thousands", [1200, 950]),
        ('x,y\n"1,5",1.200\n"2,5",3.125\n', "the decimal mark", [1.2, 3.125]),
        ('x,y\n1,"1,3"\n2,4\n3,5\n', "decimal=','", ["1,3", "4", "5"]),
        ("g,h,x,y\n,,-,-\na,b,1,2\nc,d,3,4\n", "Line 2 .* units", [2, 4]),
        ("x,y\n-,mmHg\n1,2\n3,4\n", "Line 2 .* units", [2, 4]),
        ("g,y\nAnn,absent\nBob,3\nCy,4\n", "'absent' on line 2", ["absent", 3, 4]),
    ],
)
def test_doubts_are_said(read, content, warning, expected):
    with pytest.warns(DataWarning, match=warning):
        assert read(content)["y"] == expected


def test_numbers_that_may_be_names(read):
    with pytest.warns(DataWarning, match="header=False"):
        assert list(read("id,0.5,1,2\na,7,8,9\nb,6,7,8\n")) == ["id", "0.5", "1", "2"]


@pytest.mark.parametrize(
    "content",
    [
        "3.6 79\n1.8 54\n3.3 74\n",
        "a,3.6,79\na,1.8,54\nb,3.3,74\n",
        "Ann,3.6,79\nBob,1.8,54\nCy,3.9,84\n",
        "2001,79\n2002,54\n2003,74\n",
        "# a comment\n3,6;79\n1,8;54\n3,3;74\n",
    ],
)
def test_a_file_with_no_header(read, content):
    if not content.startswith("#"):
        with pytest.raises(ValueError, match="header=False"):
            read(content)
    name, values = read(content, header=False).popitem()
    assert name in ("column_2", "column_3")
    assert values[:2] == [79, 54]
    assert len(values) == 3


def test_columns_read_only_if_sure(read):
    content = "n;code;mixed;doubt\n1,5;007;1;1.200\n-1E-05;12;oops;3\n2;13;3;4\n"
    assert read(content, text=lambda name: "auto") == {
        "n": [1.5, -1e-5, 2],
        "code": ["007", "12", "13"],
        "mixed": ["1", "oops", "3"],
        "doubt": ["1.200", "3", "4"],
    }
