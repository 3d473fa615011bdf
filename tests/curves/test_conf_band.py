import joblib
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks.ablation.curves import OTHERS, misses
from modalreg import ModalInterval, SplineQuantile, datasets
from modalreg.core.notes import DataWarning
from modalreg.curves.inference import confidence_limits

DATA = datasets.simulate_interval(3, n=200, random_state=0)
NEW = pd.DataFrame({"x": [2.0, np.nan, 5.0, 8.0]}, index=list("abca"))


def median(formula, data, **options):
    return SplineQuantile.from_formula(formula, data, quantiles=[0.5], **options).fit(
        lam=1.0
    )


def width(band):
    return (
        band.xs("upper", axis=1, level="limit") - band.xs("lower", axis=1, level="limit")
    ).to_numpy()


@pytest.fixture(scope="module")
def res():
    return ModalInterval.from_formula(
        "y ~ s(x, b=5)", DATA, bounds=(lambda x: 0.05 * x, None)
    ).fit()


def test_limits_enclose_each_curve_within_bounds(res):
    band, fitted = res.conf_band(NEW, n_boot=20), res.predict(NEW)
    assert band.index.equals(NEW.index) and band.loc["b"].isna().all()
    for curve in ("lower", "upper"):
        low, mid, high = (
            v.dropna()
            for v in (band[curve, "lower"], fitted[curve], band[curve, "upper"])
        )
        assert (
            (low <= mid).all()
            and (mid <= high).all()
            and (low >= 0.05 * NEW["x"].dropna()).all()
        )
    assert res.conf_band({"x": []}, n_boot=2).shape == (0, 4)
    assert res.conf_band({"x": [99]}, n_boot=2, extrapolate="nan").isna().all(axis=None)


def test_width_matches_the_standard_error_of_a_median():
    y = stats.norm.ppf((np.arange(400) + 0.5) / 400)
    band = median("y ~ 1", {"y": y}).conf_band(n_boot=60)
    assert width(band)[0, 0] == pytest.approx(
        2 * 1.96 * np.sqrt(np.pi / 2 / 400), rel=0.2
    )


def test_simultaneous_limits_are_wider():
    fit, grid = median("y ~ s(x, b=6)", DATA), {"x": np.linspace(1, 9, 40)}
    ratio = width(fit.conf_band(grid, n_boot=40, uniform=True)) / width(
        fit.conf_band(grid, n_boot=40)
    )
    assert 1.1 < np.median(ratio) < 2


def test_simultaneous_limits_hold_a_further_replicate_at_their_level():
    rng, held = np.random.default_rng(0), []
    for _ in range(30):
        values = rng.normal(size=(15, 40, 30))
        low, high = confidence_limits(
            values.__getitem__, values.shape, 0.1, uniform=True, units=1e6
        )
        further = rng.normal(size=low.shape)
        held.append(((low <= further) & (further <= high)).all(axis=0))
    assert np.mean(held) == pytest.approx(0.9, abs=0.03)


def test_limits_lean_towards_a_peak_that_the_fit_smooths_down():
    rng = np.random.default_rng(0)
    x = np.linspace(-1, 1, 400)
    y = np.exp(-8 * x**2) + 0.1 * rng.normal(size=400)
    fit = SplineQuantile(y, x, quantiles=[0.5]).fit(lam=0.3)
    assert fit.predict([0.0]).iloc[0, 0] < 0.8
    assert fit.conf_band([0.0], n_boot=30).iloc[0, 1] > 0.9


def test_limits_for_the_mean_of_a_few_units_are_students():
    y, rng = np.array([0.3, 1.0, 1.4, 2.5, 4.0]), np.random.default_rng(0)
    means = (rng.dirichlet(np.ones(5), 20_000) @ y)[None, :, None]
    limits = confidence_limits(
        means.__getitem__, means.shape, 0.1, uniform=False, units=5
    )
    expected = stats.ttest_1samp(y, 0).confidence_interval(0.9)
    np.testing.assert_allclose(np.ravel(limits), expected, atol=0.03)


def test_clusters_of_copies_carry_no_more_information_than_one_row():
    data = DATA.loc[DATA.index[:60].repeat(9)].reset_index(names="day")
    fit = median("y ~ x", data)
    ratio = width(fit.conf_band(NEW, groups="day", n_boot=40)) / width(
        fit.conf_band(NEW, n_boot=40)
    )
    assert 1.8 < np.nanmean(ratio) < 5
    with pytest.warns(DataWarning, match="only 3 values"):
        fit.conf_band(NEW, groups=data["day"] % 3, n_boot=2)
    with pytest.raises(ValueError, match="one value"):
        fit.conf_band(NEW, groups=np.zeros(len(data)))


def test_row_order_and_frequencies_change_nothing():
    counts = np.random.default_rng(0).integers(1, 4, len(DATA))
    repeated = DATA.loc[DATA.index.repeat(counts)].sample(frac=1, random_state=0)
    one = median("y ~ s(x, b=4)", DATA, weights=counts).conf_band(NEW, n_boot=6)
    other = median("y ~ s(x, b=4)", repeated).conf_band(NEW, n_boot=6)
    pd.testing.assert_frame_equal(one, other, atol=0.01)


@pytest.mark.filterwarnings("default")
def test_a_dask_cluster_gives_the_same_limits(res):
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    # The scheduler's own HTTP routes would otherwise ask for a fixed port.
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=False,
            scheduler_kwargs=scheduler,
            worker_dashboard_address="127.0.0.1:0",
            **local,
        ) as cluster,
        Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        spread = res.conf_band(NEW, n_boot=25, n_jobs=-1)
        assert sum(worker.state.executed_count for worker in cluster.workers.values())
    pd.testing.assert_frame_equal(
        spread, res.conf_band(NEW, n_boot=25, n_jobs=1), check_exact=True
    )


def test_limits_at_extreme_levels_do_not_take_interpolated_rows_for_density():
    missed = [misses(OTHERS["straight, fanning"], False, seed) for seed in range(6)]
    assert np.mean(missed) < 0.07
