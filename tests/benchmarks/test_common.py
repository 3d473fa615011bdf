import sys

import numpy as np
import pandas as pd
import pytest

from benchmarks import common


def test_tables_format_each_kind_of_value():
    rows = [
        {"name": "a|b", "n": 10_000, "error": 0.5, "met": np.True_},
        {"name": "c", "n": 5, "error": 999.9},
    ]
    assert common.markdown_table(rows).splitlines() == [
        "| name | n      | error | met |",
        "| ---- | ------ | ----- | --- |",
        r"| a\|b | 10,000 | 0.500 | yes |",
        "| c    | 5      | 1,000 |     |",
    ]


def test_only_a_named_index_is_shown():
    table = pd.DataFrame({"error": [1.0]}, index=["first"])
    assert "first" not in common.markdown_table(table)
    assert "first" in common.markdown_table(table.rename_axis("method"))


@pytest.mark.parametrize(
    ("words", "samples"), [([], 100), (["--quick"], 2), (["--quick", "--samples=7"], 7)]
)
def test_samples_follow_the_options(monkeypatch, words, samples):
    monkeypatch.setattr(sys, "argv", ["benchmark", *words])
    assert common.parse_arguments("").samples == samples


@pytest.mark.skipif(sys.platform == "win32", reason="needs Linux or macOS")
def test_peak_memory_sees_the_call_and_not_the_parent():
    held = np.ones(40_000_000)
    usage = common.peak_memory(np.sum, 10_000_000, setup=np.ones)
    assert usage.result == 10_000_000
    assert 80 < usage.peak_mb < held.nbytes / 1e6
    assert usage.added_mb < 10
