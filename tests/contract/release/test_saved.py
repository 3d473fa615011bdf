"""Fits that the release saved give the values that they gave then."""

import pytest

import modalreg

from .saved_cases import NEW_ROWS, SAVED, numbers
from .values import assert_kept, plain, quietly, recorded

pytestmark = pytest.mark.parametrize("saved", SAVED, ids=str)


def test_values(saved):
    expected = recorded(f"saved/{saved.label}")[saved.model]
    assert_kept(saved.values(expected), expected, 1e-6)


def test_the_summary_prints_the_same_numbers(saved):
    with quietly():
        text = str(saved.load().summary())
    assert saved.formula in text
    printed = numbers(text)
    for fact, values in recorded("saved/summaries")[str(saved)].items():
        for value in values:
            assert pytest.approx(value, rel=2e-3) in printed, fact


def test_saving_again_keeps_the_meaning(saved, tmp_path):
    with quietly():
        saved.load().save(tmp_path / "again")
        predicted = modalreg.load(tmp_path / "again").predict(NEW_ROWS)
    expected = recorded(f"saved/{saved.label}")[saved.model]["res.predict(new)"]
    assert_kept(plain(predicted), expected, 1e-6)
