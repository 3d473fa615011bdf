"""Levels with several terms, few rows, and groups."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, special, stats

from benchmarks.ablation.interval import simulated_error
from modalreg import ModalInterval, SplineQuantile
from modalreg.core.notes import DataWarning
from modalreg.curves.links import IDENTITY
from modalreg.interval import levels
from modalreg.interval.trials import TrialBands
from modalreg.smoothing import location_scale
from modalreg.smoothing.sample import draw_sample


def fit(formula, data, coverage=0.5, **options):
    return ModalInterval.from_formula(formula, data, coverage=coverage, **options).fit()


def width_at_coverage(res, new, coverage):
    lower, upper = res.predict(new).to_numpy().T
    offset = np.quantile(np.maximum(lower - new["y"], new["y"] - upper), coverage)
    return np.maximum(upper - lower + 2 * offset, 0).mean()


def test_trial_widths_are_those_of_exact_quantile_regressions():
    rng = np.random.default_rng(0)
    x = rng.random(1000)
    y = x + (1 + 2 * x) * rng.gamma(2, size=1000)
    sample = draw_sample(sparse.csr_array(np.vander(x, 2)), y, np.ones(1000), 1000)
    trials = TrialBands(sample, location_scale(sample, []), IDENTITY, 0.5)
    pairs = np.array([[0.05, 0.55], [0.25, 0.75], [0.45, 0.95]])
    exact = [
        width_at_coverage(
            SplineQuantile.from_formula("y ~ x", data, quantiles=pair), data, 0.5
        )
        for data in [{"x": x, "y": y}]
        for pair in pairs
    ]
    np.testing.assert_allclose(
        trials.widths(pairs[..., None].repeat(1000, 2)), exact, 0.02
    )


def test_levels_follow_a_skew_that_goes_with_the_predicted_centre():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.random((3000, 8)), columns=list("abcdefgh"))
    centre, score = data.sum(axis=1) - 4, rng.normal(size=3000)
    data["y"] = 5 * centre + score * special.exprel(0.5 * centre * score)
    res = fit("y ~ a + b + c + d + e + f + g + h", data)
    below = data.y < res.predict().lower
    assert below[centre > 1].mean() < 0.12 and below[centre < -1].mean() > 0.35


@pytest.mark.parametrize("coverage", [0.5, 0.9])
def test_a_formula_that_cannot_follow_the_levels_is_no_wider_than_central(coverage):
    """The effects multiply, and the skew reverses in one corner."""

    def draw(n, seed):
        rng = np.random.default_rng(seed)
        x, z = rng.random((2, n))
        skew = np.where(x + z > 1.2, -1, 1)
        return {
            "x": x,
            "z": z,
            "y": np.exp(3 * x * z) * (skew * rng.exponential(size=n) + 2),
        }

    data, new, formula = draw(2000, 0), draw(20_000, 1), "y ~ x + z"
    ends = [(1 - coverage) / 2, (1 + coverage) / 2]
    central = SplineQuantile.from_formula(formula, data, quantiles=ends)
    ours = width_at_coverage(fit(formula, data, coverage), new, coverage)
    assert ours < 1.03 * width_at_coverage(central, new, coverage)


@pytest.mark.filterwarnings("ignore::modalreg.ExtrapolationWarning")
def test_the_band_slides_where_added_terms_cannot_follow_a_product(monkeypatch):
    rng = np.random.default_rng(0)
    x, z = rng.random((2, 12_000))
    data = pd.DataFrame(
        {"x": x, "z": z, "y": np.exp(3 * x + 3 * z + 0.1 * rng.normal(size=12_000))}
    )
    widths = []
    for handicap in (levels._HANDICAP, 1e6):
        monkeypatch.setattr(levels, "_HANDICAP", handicap)
        widths.append(
            width_at_coverage(
                fit("y ~ s(x, b=5) + s(z, b=5)", data[:2000]), data[2000:], 0.5
            )
        )
    assert widths[0] < 0.97 * widths[1]


def test_a_coverage_beyond_the_sample_widens_the_band_and_warns():
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 10, 120)
    data = {"x": x, "y": x / 2 + rng.normal(size=120)}
    bands = [fit("y ~ s(x)", data, coverage).predict() for coverage in (0.9, 0.95)]
    for coverage in (0.99, 0.999):
        with pytest.warns(DataWarning, match="can reach about 0.9.*exponential tails"):
            res = fit("y ~ s(x)", data, coverage, bounds=(-3, None))
        bands.append(res.predict())
    assert (np.diff(np.diff(bands), axis=0) > 0).all()
    assert np.diff(stats.norm.cdf(bands[-1] - x[:, None] / 2)).mean() > 0.99
    assert res.splines[0](x).min() >= -3 - 1e-9
    with pytest.warns(DataWarning):
        assert res.model.fit(lam=res.lam).predict().equals(bands[-1])
    limits = res.conf_band({"x": [5.0]}, n_boot=10)["upper"].to_numpy()[0]
    assert limits[0] < res.predict({"x": [5.0]}).upper[0] < limits[1]


def test_copies_within_a_group_leave_the_levels_as_they_were(skewed):
    data = skewed.head(150)
    copies = data.loc[data.index.repeat(5)]
    once, grouped, naive = (
        fit("y ~ s(x, b=4)", rows, 0.8, **options).bins[["p_low_used", "p_up_used"]]
        for rows, options in [
            (data, {}),
            (copies, {"groups": copies.index.to_numpy()}),
            (copies, {}),
        ]
    )
    assert np.abs(grouped - once).max().max() < 0.004 < np.abs(naive - once).max().max()


def test_calibration_counts_groups_and_weights(skewed):
    data = skewed.assign(site=np.arange(len(skewed)) // 2, w=2)
    train, holdout = data.iloc[:300], data.iloc[300:341]
    formula, new = "y ~ s(x, b=3)", {"x": [5.0]}
    res = fit(formula, train, 0.8, groups="site")
    alone = res.calibrate(holdout, groups=np.arange(41)).predict(new)
    copies = holdout.assign(site=np.arange(41)).loc[holdout.index.repeat(6)]
    assert res.calibrate(copies).predict(new).equals(alone)
    with pytest.warns(DataWarning, match="no such column"):
        counted = res.calibrate(copies[["x", "y"]]).predict(new)
    assert np.diff(counted) < np.diff(alone)
    with pytest.warns(DataWarning, match="can reach about 0.7"):
        res.calibrate(holdout, groups=np.arange(41) % 3)
    for weight_type, copied in [("frequency", 6), ("sampling", 1)]:
        res = fit(formula, train, 0.8, weights="w", weight_type=weight_type)
        written = holdout.loc[holdout.index.repeat(copied)].assign(w=1)
        weighted = res.calibrate(holdout.assign(w=6))
        assert weighted.predict(new).equals(res.calibrate(written).predict(new))


def test_levels_follow_a_skew_that_only_the_centre_shows():
    def draw(n, seed):
        rng = np.random.default_rng(seed)
        a, b = rng.uniform(-1, 1, (2, n))
        noise = np.sign(a * b) * (rng.exponential(size=n) - 0.7)
        return pd.DataFrame({"a": a, "b": b, "y": 8 * a * b + noise})

    res = ModalInterval.from_formula("y ~ te(a, b, b=3)", draw(2000, 0)).fit()
    held = res.score(draw(5000, 99).query("abs(a) < 0.995 and abs(b) < 0.995"))
    # The shortest half of an exponential is 0.69 wide, and the central one 1.10.
    assert held["mean_width"] < 0.8 and held["coverage"] > 0.47


def test_a_band_that_its_terms_can_follow_does_not_slide_by_chance():
    assert simulated_error("edge changes sides", 1500, 0.5, 41, "y ~ s(x) + z") < 0.067
