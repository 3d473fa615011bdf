"""Sizes and distances of prediction sets, against a count on a fine grid."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from modalreg import metrics
from modalreg.validation.scores import HeldOut, calibrated_widths
from modalreg.validation.sets import PredictionSets


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    cuts=st.lists(st.integers(0, 23), min_size=2, max_size=8, unique=True),
    turn=st.integers(0, 23),
    margin=st.floats(-2, 14),
    period=st.sampled_from([None, 24.0]),
)
def test_the_size_is_that_of_the_points_within_the_margin(cuts, turn, margin, period):
    ends = np.sort(cuts)[: len(cuts) // 2 * 2].reshape(-1, 2) + float(turn)
    ends = ends % period if period else ends
    grid = np.arange(*((0, 24) if period else (-15, 62)), 0.01) + 0.005
    owner = np.repeat(np.arange(len(grid)), len(ends))
    sets = PredictionSets.of(owner, np.tile(ends[::-1], (len(grid), 1)), period)
    counted = 0.01 * (sets.misses(grid) <= margin).sum()
    assert sets.sizes(margin) == pytest.approx(counted, abs=0.05)


def test_the_calibrated_width_and_its_standard_error():
    """For normal errors the 80% width is 2.563, whatever the width that it starts from."""
    n, rng = 400, np.random.default_rng(0)
    sets = PredictionSets.of(np.arange(n), np.tile([-0.5, 0.5], (n, 1)), None)
    found = []
    for y in rng.normal(size=(200, n)):
        held = HeldOut(y, np.ones(n), np.arange(n) % 5, np.arange(n), np.ones(n))
        found.append(held.mean(calibrated_widths(sets, held, 0.8)))
    widths, errors = np.transpose(found)
    assert widths.mean() == pytest.approx(2 * stats.norm.ppf(0.9), rel=0.01)
    assert errors.mean() == pytest.approx(widths.std(), rel=0.12)


def test_the_scores_are_the_textbooks():
    rng = np.random.default_rng(1)
    y, lower = rng.normal(size=(2, 50))
    upper = lower + 1
    literal = 1 + 2 / 0.2 * ((lower - y) * (y < lower) + (y - upper) * (y > upper))
    assert metrics.interval_score(y, np.c_[lower, upper], 0.8) == pytest.approx(literal)
    literal = np.maximum(0.3 * (y - lower), -0.7 * (y - lower))
    assert metrics.check_loss(y, lower, 0.3) == pytest.approx(literal)
    assert np.isnan(metrics.check_loss([np.nan], [1], 0.5)).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: metrics.check_loss([1, 2], [1], 0.5), "a value for each row"),
        (lambda: metrics.check_loss([1], [[1, 2]], 0.5), "a level for each column"),
        (lambda: metrics.check_loss([1], [1], 50), "pass 0.5"),
        (lambda: metrics.interval_score([1], [1], 0.5), "two columns"),
    ],
)
def test_bad_scores(call, message):
    with pytest.raises(ValueError, match=message):
        call()
