import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from modalreg.metrics import hausdorff

sets = st.lists(st.floats(-1000, 1000), min_size=1, max_size=6)


@settings(max_examples=50)
@given(a=sets, b=sets, period=st.sampled_from([None, 2 * np.pi, 360]))
def test_hausdorff_equals_its_definition(a, b, period):
    gaps = np.subtract.outer(a, b)
    gaps = np.abs(gaps) if period is None else 1 - np.cos(gaps * 2 * np.pi / period)
    expected = max(gaps.min(axis=0).max(), gaps.min(axis=1).max())
    assert hausdorff(a, b, period) == pytest.approx(expected, abs=1e-9)


def test_scalars_sets_and_empty_sets():
    assert hausdorff(1, {0, 5}) == 4
    assert hausdorff([], []) == 0
    assert hausdorff([], [1]) == hausdorff([1], [], period=360) == np.inf


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([np.nan], [1]), "a holds a missing"),
        (([1], [[1, 2]]), "b must be one-dimensional"),
        (([1], [1], 0), "period must be above zero"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        hausdorff(*arguments)
