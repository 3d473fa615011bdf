"""Explicit tuning values give the numbers that they gave in the release."""

import pytest

from .explicit import PINS
from .values import assert_kept, recorded


@pytest.mark.parametrize("pin", PINS, ids=str)
def test_explicit_tuning(pin):
    assert_kept(pin.values(), recorded(f"results/{pin.model}")[pin.label], pin.tolerance)
