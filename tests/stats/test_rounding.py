import numpy as np
import pytest

from modalreg.stats.rounding import heap_spacing, recording_step

VALUES = np.random.default_rng(0).normal(0, 30, 2000)
TENS = np.round(VALUES, -1)


@pytest.mark.parametrize(
    ("values", "step"),
    [
        (VALUES, 0),
        (np.round(VALUES), 1),
        (TENS, 10),
        ((np.round(VALUES) - 32) / 1.8, 1 / 1.8),
        (np.concatenate([TENS[:1700], np.round(VALUES[1700:])]), 10),
        (np.maximum(VALUES, 0), 0),
        (np.zeros(5), 0),
    ],
    ids=["continuous", "whole", "tens", "converted", "heaped", "one heap", "constant"],
)
def test_recording_step(values, step):
    assert recording_step(values) == pytest.approx(step)


def test_heaps_are_found_among_finer_values():
    rng = np.random.default_rng(0)
    values = rng.normal(100, 12, 2000)
    some = rng.random(2000) < 0.3
    assert heap_spacing(np.where(some, values.round(-1), values.round())) == 10
    assert heap_spacing(np.where(some, values.round(-1), values)) == 10
    assert heap_spacing(values.round()) == 0
    assert heap_spacing(np.where(some, 100, values)) == 0
