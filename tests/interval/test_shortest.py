import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from modalreg.interval.shortest import binned_intervals


def one_bin(y, coverage, weights=None):
    y = np.asarray(y, dtype=float)
    weights = np.ones(len(y)) if weights is None else np.asarray(weights, dtype=float)
    found = binned_intervals(y, weights, np.zeros(len(y), dtype=np.intp), 1, coverage)
    return found.y_low[0], found.y_up[0], found.p_low[0], found.p_up[0]


def literal(y, coverage):
    """Equations (12), (13) and (15), with the middle of equally short windows."""
    y, size = np.sort(y), len(y)
    span = math.ceil(round(coverage * size, 9))
    widths = {n: y[n + span - 1] - y[n - 1] for n in range(1, size - span + 1)}
    if not widths:
        return y[0], y[-1], np.nan, np.nan
    best = [n for n, width in widths.items() if width == min(widths.values())]
    n = best[(len(best) - 1) // 2]
    return y[n - 1], y[n + span - 1], n / size, (n + span) / size


@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    st.lists(st.tuples(st.integers(-9, 9), st.integers(1, 4)), min_size=1, max_size=25),
    st.sampled_from([0.1, 0.5, 0.7, 0.95]),
    st.sampled_from([(1.0, 0.0), (0.1, 0.0), (1e-9, 0.0), (0.1, 1e9)]),
)
def test_ties_frequencies_and_units_follow_the_literal_equations(rows, coverage, units):
    y, copies = np.array(rows).T
    scale, origin = units
    low, up, *levels = literal(np.repeat(y, copies), coverage)
    expected = [low * scale + origin, up * scale + origin, *levels]
    moved = y * scale + origin
    np.testing.assert_allclose(one_bin(moved, coverage, copies), expected, rtol=1e-12)
    repeated = np.repeat(moved, copies)[::-1]
    np.testing.assert_allclose(one_bin(repeated, coverage), expected, rtol=1e-12)


@pytest.mark.parametrize(("size", "coverage"), [(100, 0.55), (100, 0.07), (5000, 0.5)])
def test_continuous_values_follow_the_literal_equations(size, coverage):
    y = np.random.default_rng(size).lognormal(size=size)
    np.testing.assert_allclose(one_bin(y, coverage), literal(y, coverage), rtol=1e-12)


def test_relative_weights_count_by_their_proportions():
    rng = np.random.default_rng(0)
    y = np.concatenate([rng.normal(0, 1, 300), rng.normal(20, 1, 300)])
    weights = np.repeat([0.1, 0.9], 300)
    assert one_bin(y, 0.5, weights)[0] > 15 > one_bin(y, 0.5, weights[::-1])[1]
    np.testing.assert_allclose(one_bin(y, 0.5, 1e-9 * weights), one_bin(y, 0.5, weights))
    np.testing.assert_allclose(one_bin(y, 0.5, np.full(600, 0.37)), one_bin(y, 0.5))


def test_an_empty_bin_has_no_interval():
    found = binned_intervals(np.arange(6.0), np.ones(6), np.full(6, 2), 3, 0.5)
    assert found.n.tolist() == [0, 0, 6]
    assert np.isnan(found.y_low[:2]).all() and np.isnan(found.p_up[:2]).all()
