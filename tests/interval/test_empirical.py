import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

from modalreg import ModalInterval

from .test_shortest import literal

FORMULA = "y ~ s(x, b=5, range=(0, 10))"


def published(data, formula=FORMULA, **options):
    model = ModalInterval.from_formula(formula, data, **options)
    return model.fit(method="empirical", lam=1.0)


def test_bins_hold_the_equations_of_the_paper(skewed):
    bins = published(skewed).bins
    assert list(bins) == [
        *("x_left", "x_right", "n", "y_low", "y_up", "p_low", "p_up"),
        *("p_low_used", "p_up_used", "coverage"),
    ]
    for row in bins.itertuples():
        y = skewed.y[skewed.x.between(row.x_left, row.x_right)]
        assert row.n == len(y)
        assert (row.y_low, row.y_up, row.p_low, row.p_up) == literal(y, 0.5)
        assert (row.p_low_used, row.p_up_used) == (row.p_low, row.p_up)


@pytest.mark.parametrize("method", ["empirical", "adaptive"])
def test_the_objective_is_equation_16_at_the_levels_shown(skewed, method):
    weights = np.random.default_rng(0).uniform(0.5, 2, len(skewed))
    model = ModalInterval.from_formula(FORMULA, skewed, weights=weights)
    res, total = model.fit(method=method, lam=(0.3, 2.0)), 0.0
    for spline, lam, end in zip(res.splines, res.lam, ["low", "up"], strict=True):
        level = res.bins[f"p_{end}_used"].to_numpy()[(skewed.x // 2).astype(int)]
        residuals = skewed.y - spline(skewed.x)
        total += weights @ (residuals * (level - (residuals < 0)))
        curvature = spline.derivative(2)
        total += (
            lam * quad(lambda x, f=curvature: f(x) ** 2, 0, 10, points=[2, 4, 6, 8])[0]
        )
    assert res.objective == pytest.approx(total, rel=1e-8)


def test_density_weights_leave_the_levels_alone(skewed):
    plain, weighted = published(skewed), published(skewed, weights="density")
    assert weighted.bins.p_low_used.equals(plain.bins.p_low_used)
    assert weighted.objective < plain.objective / 5


def test_empty_and_tiny_bins_interpolate_between_their_neighbours(skewed):
    thinned = skewed[~skewed.x.between(2, 6)]
    res = published(pd.concat([thinned, skewed[skewed.x.between(4, 6)].head(3)]))
    bins = res.bins
    assert bins.n.tolist()[1:3] == [0, 3] and np.isnan(bins.p_low[1])
    expected = np.linspace(bins.p_low[0], bins.p_low[3], 4)
    np.testing.assert_allclose(bins.p_low_used[:4], expected)
    assert "1 empty bin and 1 tiny bin" in str(res.summary())


@pytest.mark.filterwarnings("ignore:40 rows are too few")
def test_bins_too_small_for_any_window_take_the_central_levels(skewed):
    res = published(skewed.head(40), coverage=0.95)
    np.testing.assert_allclose(
        res.bins[["p_low_used", "p_up_used"]], [[0.025, 0.975]] * 5
    )
    assert "central levels" in str(res.summary())


def test_a_level_of_one_is_reported_but_not_used():
    data = {"x": np.linspace(0, 10, 100), "y": -(np.tile(np.arange(20.0), 5) ** 2)}
    res = published(data)
    assert (res.bins.p_up == 1).all() and (res.bins.p_up_used == 1 - 1 / 40).all()
    assert "p_up is 1" in " ".join(str(res.summary()).split())


def test_rounded_data_give_one_fit_whatever_the_order_and_units(skewed):
    rounded = skewed.round()
    res = published(rounded)
    assert "equally short" in " ".join(str(res.summary()).split())
    assert res.bins.n[1] == rounded.x.isin([2, 3]).sum()  # On a knot, x goes right.
    other = published(rounded.assign(y=0.1 * rounded.y + 0.7).iloc[::-1])
    assert other.bins.p_low_used.equals(res.bins.p_low_used)


def test_another_term_does_not_smear_the_intervals_of_a_bin():
    rng = np.random.default_rng(0)
    x, z = rng.uniform(0, 10, (2, 2000))
    data = {"x": x, "z": z, "y": 10 * z + rng.exponential(size=2000)}
    bins = published(data, "y ~ s(x, b=4) + z").bins.query("term == 's(x)'")
    np.testing.assert_allclose(bins.y_up - bins.y_low, np.log(2), atol=0.15)
    assert (bins.p_low < 0.12).all()
