"""Each test fails if one rule of the adaptive levels is switched off.

test_adaptive.py does the same for the floor on each tail, the cost of a jump and the
halved cells.
"""

import numpy as np
import pytest
from scipy import special, stats

from modalreg import ModalInterval
from modalreg.interval.adaptive import levels_at, positions_along
from modalreg.interval.binning import Binning
from modalreg.interval.spacings import Residuals, estimate_shapes


def fit(formula, data, coverage=0.5):
    return ModalInterval.from_formula(formula, data, coverage=coverage).fit()


def sine(n, seed):
    rng = np.random.default_rng(seed)
    x = np.append([0, 10], rng.uniform(0, 10, n - 2))
    return {"x": x, "y": np.sin(2 * x) + rng.normal(0, 0.3, n)}


def drifting_skew(n, seed):
    """Residuals whose skew changes sign along x, the bins of x, and the true positions."""
    rng = np.random.default_rng(seed)
    x, score = rng.random(n), rng.normal(size=n)
    residuals = Residuals(score * special.exprel((x - 0.5) * score), np.ones(n))
    breaks = np.linspace(0, 1, 21)
    bins = Binning("x", (20 * x).astype(np.intp), breaks=breaks)
    skews, starts = breaks[1:, None] - 0.525, np.linspace(1e-4, 0.4999, 2000)
    low, up = (np.exp(skews * special.ndtri(p)) / skews for p in (starts, starts + 0.5))
    return residuals, bins, special.logit(2 * starts[np.argmin(up - low, axis=1)])


def test_a_flexible_band_holds_its_share_of_new_rows():
    fresh = sine(4000, 99)
    held = [
        fit("y ~ s(x)", sine(400, seed)).score(fresh)["coverage"] for seed in range(8)
    ]
    assert np.mean(held) == pytest.approx(0.5, abs=0.012)


def test_with_few_rows_outside_the_band_holds_its_share_and_stays_short():
    fresh = sine(4000, 99)
    scores = [fit("y ~ s(x)", sine(150, seed), 0.9).score(fresh) for seed in range(8)]
    held, width = np.mean(scores, axis=0)
    assert held == pytest.approx(0.9, abs=0.02)
    assert width < 1.15 * 0.6 * stats.norm.ppf(0.95)


def test_levels_stay_in_order_when_curves_have_as_many_edf_as_rows():
    low, up = levels_at(np.zeros(1), np.array([1000.0]), 0.2, 1000.0, 1200.0)[:, 0]
    assert 0 < low < up < 1


def test_a_small_category_does_not_blur_the_shape_of_a_large_one():
    rng = np.random.default_rng(0)
    y = rng.normal(6.0 * (rng.random(10_035) < 0.3))
    bins = fit("y ~ g", {"y": y, "g": np.repeat(["a", "b"], [10_000, 35])}).bins
    assert bins.p_low_used[0] == pytest.approx(0.1, abs=0.012)


def test_a_drifting_skew_is_estimated_from_neighbouring_windows_too():
    errors = []
    for seed in range(10):
        residuals, bins, truth = drifting_skew(2000, seed)
        errors.append(special.logit(positions_along(residuals, bins, 0.5)[0]) - truth)
    assert np.sqrt(np.mean(np.square(errors))) < 0.13


def test_the_log_slopes_of_a_normal_law_are_level_out_to_the_tails():
    rng = np.random.default_rng(0)
    groups = [Residuals(rng.normal(size=100), np.ones(100)) for _ in range(200)]
    slopes = estimate_shapes(groups, np.eye(200)).log_slopes.mean(axis=0)
    assert np.ptp(slopes) < 0.15


def test_rounding_does_not_move_the_levels():
    rng = np.random.default_rng(0)
    y = rng.gamma(4, size=5000)
    exact, rounded = (fit("y ~ 1", {"y": v}).bins.p_low_used[0] for v in (y, y.round()))
    assert rounded == pytest.approx(exact, abs=0.015)


def test_tied_residuals_do_not_swamp_the_slopes():
    values = np.append(np.zeros(60), np.random.default_rng(0).normal(size=40))
    shapes = estimate_shapes([Residuals(values, np.ones(100))], np.eye(1))
    assert np.ptp(shapes.log_slopes) < 10
