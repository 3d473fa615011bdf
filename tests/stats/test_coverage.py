import numpy as np
import pytest

from modalreg.stats.coverage import (
    few_rows_note,
    reachable_coverage,
    rows_needed,
)


@pytest.fixture(scope="module")
def draws():
    """Sorted uniform samples, in which an interval's length is its coverage."""
    return np.sort(np.random.default_rng(0).random((20_000, 15)), axis=1)


def test_the_range_holds_what_is_reachable(draws):
    assert np.ptp(draws, axis=1).mean() == pytest.approx(reachable_coverage(15), abs=3e-3)
    assert draws[:, -1].mean() == pytest.approx(reachable_coverage(15, 1), abs=3e-3)


@pytest.mark.parametrize(
    ("coverage", "support", "rows"), [(0.9, 2, 19), (0.95, 1, 19), (0.99, 2, 199)]
)
def test_the_warning_stops_at_the_rows_that_it_asks_for(coverage, support, rows):
    assert rows_needed(coverage, support) == rows
    assert few_rows_note("a set", coverage, rows, support) is None
    note = few_rows_note("a set", coverage, rows - 1, support)
    assert f"at least {rows} rows" in note.message
    assert f"about {coverage:g}." not in note.message


def test_the_wording():
    assert few_rows_note("an interval for y", 0.99, 15).message == (
        "15 rows are too few for an interval for y at coverage 0.99: they can reach "
        "about 0.87. Ask for less, or use at least 199 rows."
    )
