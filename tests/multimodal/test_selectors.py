import numpy as np
import pandas as pd
import pytest

from modalreg import Multimodal, TuningWarning, datasets
from modalreg.base import prepared_of
from modalreg.multimodal.kde.lattice import COARSE, FINE
from modalreg.multimodal.tuning import pilot
from modalreg.multimodal.tuning.bootstrap import BootstrapError, _lost_modes
from modalreg.multimodal.tuning.crossval import LeaveOneOut
from modalreg.stats.kernels import TURN, Gaussian, VonMises, separation
from modalreg.stats.modesets import Basins
from modalreg.stats.sample import Sample

from .conftest import true_modes, two_branches
from .kde import literal

AT = np.linspace(0.1, 0.9, 17)
SEARCHES = ("pilot", "modal-cv", "bootstrap", "density-cv", "prediction-band")
FOUR_CASES = [(False, False), (True, False), (False, True), (True, True)]


def small_problem(circular):
    rng = np.random.default_rng(3)
    x = rng.uniform(0, TURN, (30, 1))
    y = np.sin(x[:, 0]) + 3 * rng.integers(2, size=30) + 0.3 * rng.standard_normal(30)
    sample = Sample(
        x, y % TURN if circular[1] else y, rng.uniform(0.5, 1, 30), np.ones(30)
    )
    bandwidths = (2.0 if circular[0] else 0.8, 6.0 if circular[1] else 0.4)
    kernels = [
        [VonMises(h) if c else Gaussian(h)]
        for h, c in zip(bandwidths, circular, strict=True)
    ]
    return sample, bandwidths, kernels


@pytest.mark.parametrize("degree", [0, 1])
@pytest.mark.parametrize("circular", FOUR_CASES)
def test_criteria_equal_literal_leave_one_out_loops(circular, degree):
    sample, bandwidths, kernels = small_problem(circular)
    grid = np.linspace(*((0, TURN) if circular[1] else (-5, 9)), 200, endpoint=False)
    misses, found, density_terms = np.empty(30), [], np.empty(30)
    for i in range(30):
        others = sample.take(np.arange(30) != i)
        weights = literal.local_weights(
            others.x, sample.x[i], bandwidths, circular, degree, others.weights
        )
        response = (others.y, weights, bandwidths[1], circular[1])
        found.append(literal.modes(*response))
        misses[i] = separation(found[-1], sample.y[i], circular[1]).min()
        squared = (literal.density(grid, *response) ** 2).sum() * (grid[1] - grid[0])
        density_terms[i] = squared - 2 * literal.density(sample.y[i], *response)

    losses = 1 - np.cos(misses) if circular[1] else misses**2
    counts = np.array([len(each) for each in found])
    # Thirty rows are too few for a 95% quantile to be anything but the largest.
    fine = np.linspace(*((0, TURN) if circular[1] else (-12, 16)), 20_000, endpoint=False)
    sizes = [
        (separation(fine[:, None], each, circular[1]).min(axis=1) < misses.max()).sum()
        * (fine[1] - fine[0])
        for each in found
    ]
    for accuracy, tolerance in ((FINE, 1e-5), (COARSE, 2e-3)):
        validation = LeaveOneOut(sample, sample, degree, np.inf, accuracy)
        for criterion, terms, least in (
            (validation.modal_cv, losses * counts**2, 0),
            (validation.density_cv, density_terms, 0),
            (validation.band_size, sizes, 1e-3),
        ):
            expected = np.average(terms, weights=sample.weights)
            assert criterion(*kernels).score == pytest.approx(
                expected, max(tolerance, least)
            )


@pytest.mark.parametrize("circular", FOUR_CASES)
def test_bootstrap_criterion_equals_a_literal_loop(circular):
    sample, bandwidths, kernels = small_problem(circular)
    formula = " ~ ".join(
        f"circ({v})" if c else v for v, c in zip("yx", circular[::-1], strict=True)
    )
    model = Multimodal.from_formula(formula, {"x": sample.x[:, 0], "y": sample.y})
    scales = pilot.measure_scales(sample, circular)
    error = BootstrapError.simulate(
        scales, prepared_of(model)[0], 0, 2, 0, relative=False
    )
    rows, losses = error.sample, {}
    for point, row in enumerate(error.rows):
        if row in losses:
            continue
        weights = literal.local_weights(
            rows.x, rows.x[row], bandwidths, circular, 0, rows.weights
        )
        truth = error.truth.location[error.truth.point == point]
        losses[row] = []
        for y in error.responses:
            modes = literal.modes(y, weights, bandwidths[1], circular[1], nodes=200)
            gaps = separation(modes[:, None], truth, circular[1])
            worst = max(gaps.min(axis=0).max(), gaps.min(axis=1).max())
            losses[row].append(1 - np.cos(worst) if circular[1] else worst**2)
    expected = np.mean([losses[row] for row in error.rows])
    assert error(*kernels).score == pytest.approx(expected, 2e-3)


@pytest.mark.parametrize("selector", [*SEARCHES, "reference"])
@pytest.mark.parametrize("circular", [False, True])
def test_each_selector_finds_two_branches(selector, circular):
    formula = "circ(y, period=8) ~ circ(x, period=np.pi / 3)" if circular else "y ~ x"
    model = Multimodal.from_formula(formula, two_branches())
    res = model.fit(selector, n_boot=5)
    assert res.selector == selector
    assert res.predict(AT).groupby(level=0).size().median() == 2
    distance = res.hausdorff_error(true_modes, AT).pointwise.median()
    distance = np.arccos(1 - distance) * 8 / TURN if circular else distance
    assert distance < (0.45 if selector == "reference" else 0.25)

    tuning = res.tuning
    widths = ["bandwidth_x", "bandwidth_y"]
    common = ["parameter", "value", "score", "chosen"]
    assert list(tuning.columns) == [*common, *widths, "modes", "eligible"]
    least = tuning[tuning["eligible"]].sort_values("score").iloc[0]
    assert tuple(least[widths]) == least["value"] == res.bandwidth
    assert tuning.index[tuning["chosen"]].tolist() == [least.name]
    pd.testing.assert_frame_equal(model.fit(res.bandwidth).predict(AT), res.predict(AT))


def test_a_bad_candidate_is_blamed_on_the_grid(tuned):
    with pytest.raises(ValueError, match="bandwidth of x in grid"):
        tuned.model.fit(grid=[-1, 2])


def test_auto_is_the_default(tuned):
    assert tuned.model.fit("auto").tuning.equals(tuned.tuning)


def test_given_bandwidths_leave_an_empty_table_with_the_same_columns(tuned):
    empty = tuned.model.fit(tuned.bandwidth).tuning
    assert empty.empty
    assert list(empty.columns) == list(tuned.tuning.columns)
    assert empty["chosen"].dtype == empty["eligible"].dtype == bool


def test_the_bootstrap_does_not_take_a_changing_spread_for_branches():
    rng = np.random.default_rng(1)
    x = rng.random(400)
    y = np.sin(6 * x) + (0.2 + 0.8 * x) * rng.standard_normal(400)
    res = Multimodal(y, x).fit("bootstrap", n_boot=4)
    assert "Mixture components: 1 " in " ".join(str(res.summary()).split())
    assert res.hausdorff_error(lambda x: np.sin(6 * x), AT).uniform < 0.35


def test_the_reference_rule_is_silvermans():
    data = two_branches()
    res = Multimodal.from_formula("y ~ x", data).fit("reference")
    expected = data[["x", "y"]].std(ddof=0) * 300 ** (-1 / 6)
    np.testing.assert_allclose(res.bandwidth, expected)


@pytest.mark.parametrize("selector", SEARCHES[1:])
def test_an_optimum_on_the_edge_gets_a_warning(selector):
    model = Multimodal.from_formula("y ~ x", two_branches(150))
    with pytest.warns(TuningWarning, match="bandwidth of x.*edge.*narrowest"):
        res = model.fit(selector, grid=([0.5, 0.1, 0.2], [0.6]), n_boot=3)
    assert res.bandwidth == (0.1, 0.6)
    assert len(res.tuning) == 3
    assert "edge of the" in str(res.summary())


def test_rotation_and_units_leave_the_choice_alone(reference_sample):
    theta, phi = reference_sample["theta"][:150], reference_sample["phi_theta"][:150]
    radians = Multimodal.from_formula(
        "circ(phi) ~ circ(theta)", {"phi": phi, "theta": theta}
    )
    turned = Multimodal.from_formula(
        "circ(phi, period=360) ~ circ(theta, period=24)",
        {"phi": np.degrees(phi) + 123, "theta": theta * 12 / np.pi - 7},
    )
    pd.testing.assert_frame_equal(turned.fit().tuning, radians.fit().tuning, rtol=1e-6)


@pytest.mark.parametrize("selector", ["pilot", "modal-cv", "density-cv"])
def test_rounding_does_not_make_each_value_a_mode(selector):
    data = two_branches(400, noise=0.5)
    data["y"] = data["y"].round() * 10
    res = Multimodal.from_formula("circ(y, period=360) ~ x", data).fit(selector)
    assert np.degrees(res.bandwidth[1] ** -0.5) >= 7.5
    assert len(res.predict(AT)) == 2 * len(AT)


@pytest.mark.parametrize("selector", ["pilot", "modal-cv", "reference"])
def test_wild_outliers_do_not_widen_the_kernels(selector):
    data = two_branches()
    clean = Multimodal.from_formula("y ~ x", data).fit(selector, n_boot=4)
    data.loc[:3, "y"] = 1e6, -3e4, 500, 60
    res = Multimodal.from_formula("y ~ x", data).fit(selector, n_boot=4)
    assert (np.divide(res.bandwidth, clean.bandwidth) < 1.45).all()
    assert res.hausdorff_error(true_modes, AT).pointwise.median() < 0.35


def test_with_skewed_noise_the_mode_is_not_dragged_to_the_mean():
    rng = np.random.default_rng(0)
    x = rng.random(1000)
    res = Multimodal(np.sin(6 * x) + rng.gamma(3, 0.5, 1000) - 1, x).fit()
    # The mean is 0.5 above the mode.
    assert (res.predict(AT, which="global") - np.sin(6 * AT)).mean() < 0.25


@pytest.mark.parametrize(
    ("n", "noise", "share", "method"),
    [(2000, 1.3, 0.5, "kernel"), (1500, 1.2, 0.35, "mixture")],
    ids=["close", "unequal"],
)
def test_clear_modes_are_not_merged(n, noise, share, method):
    rng = np.random.default_rng(0)
    x = rng.random(n)
    y = x + 4 * (rng.random(n) < share) + rng.normal(0, noise, n)
    res = Multimodal(y, x).fit(method=method)
    assert (res.predict(AT).groupby(level=0).size() == 2).mean() > 0.9
    assert res.hausdorff_error(lambda x: [x, x + 4], AT).pointwise.median() < 0.5


def test_the_default_finds_the_quarters_of_the_wind():
    weather = datasets.load_weather()
    formula = "circ(wind_dir, period=360) ~ circ(hour, period=24)"
    modes = Multimodal.from_formula(formula, weather).fit().predict({"hour": [18]})
    counts = weather.loc[weather["hour"] == 18, "wind_dir"].value_counts()
    for peak in (
        counts[counts.index < 250].idxmax(),
        counts[counts.index > 250].idxmax(),
    ):
        assert (modes["mode"] - peak).abs().min() < 12


def test_heaps_from_partial_rounding_are_not_modes():
    rng = np.random.default_rng(3)
    x = rng.random(2000)
    y = 120 + 20 * x + rng.normal(0, 12, 2000)
    y = np.where(rng.random(2000) < 0.3, y.round(-1), y.round())
    assert len(Multimodal(y, x).fit().predict(AT)) == len(AT)


def test_sharpening_a_skewed_branch_does_not_lose_a_broad_one():
    rng = np.random.default_rng(91)
    x = rng.beta(2.2, 1.6, 1300)
    jammed = rng.random(1300) < 0.84 * x - 0.36
    slow = 8 + 32 * x**3 + rng.normal(0, 6, 1300)
    y = np.where(jammed, slow, 63 - 7 * x**4 - rng.gamma(3, 1.1, 1300))
    modes = Multimodal(y, x).fit().predict([0.75, 0.85])["mode"]
    np.testing.assert_allclose(modes, [21.5, 58.6, 27.7, 57.1], atol=4)


@pytest.mark.filterwarnings("ignore::modalreg.TuningWarning")
@pytest.mark.parametrize("curve", [np.positive, np.exp])
@pytest.mark.parametrize(("n", "branches"), [(60, 1), (300, 1), (60, 2)])
def test_the_modes_follow_a_response_without_noise(curve, n, branches):
    x = np.random.default_rng(0).uniform(-1, 1, n)
    offsets = 2.0 * np.arange(branches)
    res = Multimodal(curve(x) + np.resize(offsets, n), x).fit()
    errors = res.hausdorff_error(lambda x: curve(x) + offsets, x[:20]).pointwise
    assert errors.median() < 0.06


@pytest.mark.filterwarnings("ignore::modalreg.TuningWarning")
def test_few_rows_on_a_line_make_a_branch_rather_than_a_mode_each():
    x = np.random.default_rng(0).uniform(-1, 1, 60)
    assert Multimodal(2 * x, x).fit().branches["share"].max() > 0.9


def test_merged_modes_cost_one_mode_whichever_is_missed_and_no_more_than_the_bound():
    ones = np.ones(2)
    pair = Basins(
        1, False, np.zeros(2, int), np.arange(2.0), *[ones] * 3, ones / 2, 0 * ones, ones
    )
    same, by_turns = np.array([[True, False]] * 2), np.eye(2, dtype=bool)
    assert _lost_modes(pair, same, np.array([10.0])) == 5
    assert _lost_modes(pair, by_turns, np.array([10.0])) == 5
    assert _lost_modes(pair, same, np.array([1e6])) == 20


def test_a_subsample_gives_bandwidths_scaled_to_all_rows(monkeypatch):
    monkeypatch.setattr(pilot, "SEARCH_ROWS", (300, 300))
    res = Multimodal.from_formula("y ~ x", two_branches(30_000)).fit()
    assert "compared on 300 of the rows" in str(res.summary())
    assert res.hausdorff_error(true_modes, AT).uniform < 0.06


def test_an_idle_predictor_is_smoothed_more():
    data = two_branches(250).assign(z=np.random.default_rng(5).uniform(size=250))
    with pytest.warns(TuningWarning, match="may not depend on z"):
        res = Multimodal.from_formula("y ~ x + z", data).fit("modal-cv")
    assert res.bandwidth[0] < 0.1 < 0.5 < res.bandwidth[1]


@pytest.mark.filterwarnings("ignore::modalreg.TuningWarning")
def test_the_bootstrap_depends_on_its_seed_and_not_on_the_workers():
    from joblib import parallel_config

    model = Multimodal.from_formula("y ~ x", two_branches(100))
    options = {"grid": ([0.05, 0.1], [0.5, 0.8]), "n_boot": 3}
    alone = model.fit("bootstrap", **options).tuning
    with parallel_config("threading"):
        pd.testing.assert_frame_equal(
            model.fit("bootstrap", n_jobs=2, **options).tuning, alone
        )
    assert not model.fit("bootstrap", random_state=1, **options).tuning.equals(alone)


@pytest.mark.parametrize("selector", ["pilot", "modal-cv"])
def test_copies_within_a_group_do_not_narrow_the_kernels(selector):
    data = two_branches(120, share=0)[["x", "y"]]
    copies = data.loc[data.index.repeat(4)]
    copies += np.random.default_rng(0).normal(0, 1e-3, copies.shape)
    model = Multimodal.from_formula("y ~ x", copies, groups=copies.index.to_numpy())
    assert model.fit(selector).hausdorff_error(lambda x: np.sin(6 * x), AT).mean < 0.03
