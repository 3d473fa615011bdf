import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from modalreg import DataWarning, Multimodal
from modalreg.multimodal.prediction import merge
from modalreg.stats.kernels import TURN, separation
from modalreg.stats.modesets import ModeSets

from .conftest import two_branches
from .kde import literal


def holds(pieces, y):
    y = np.asarray(y)[pieces.index]
    above, below = y >= pieces["lower"], y <= pieces["upper"]
    inside = (above & below).where(pieces["lower"] <= pieces["upper"], above | below)
    return inside.groupby(level=0).any()


@settings(max_examples=40)
@given(seed=st.integers(0, 10**6), radius=st.floats(0.01, 3.5), circular=st.booleans())
def test_pieces_are_the_union_of_the_intervals(seed, radius, circular):
    rng = np.random.default_rng(seed)
    modes = ModeSets.of(6, rng.integers(6, size=12), rng.uniform(0, TURN, 12), circular)
    pieces, lengths = merge(modes, radius)
    y = rng.uniform(-4, 10, (500, 1))
    offsets = (y - pieces.location) % TURN if circular else y - pieces.location
    inside = (offsets >= 0) & (offsets <= lengths)
    near = separation(y, modes.location, circular) <= radius
    for point in range(6):
        np.testing.assert_array_equal(
            inside[:, pieces.point == point].sum(axis=1),
            near[:, modes.point == point].any(axis=1),
        )


def test_the_radius_is_a_quantile_of_leave_one_out_distances():
    data = two_branches(39)
    x, y = data[["x"]].to_numpy(), data["y"].to_numpy()
    misses = []
    for i in range(39):
        weights = literal.local_weights(np.delete(x, i, 0), x[i], [0.15], [False])
        misses.append(
            np.abs(literal.modes(np.delete(y, i), weights, 0.7, False) - y[i]).min()
        )
    pieces = (
        Multimodal(y, x)
        .fit((0.15, 0.7), min_density=0.1)
        .predict_set([0.5], coverage=0.75)
    )
    assert list(pieces.columns) == ["lower", "upper"]
    np.testing.assert_allclose(
        pieces["upper"] - pieces["lower"], 2 * sorted(misses)[29], 1e-5
    )


@pytest.mark.parametrize("formula", ["y ~ x", "circ(y, period=8) ~ x"])
@pytest.mark.parametrize("coverage", [0.5, 0.9])
def test_sets_cover_fresh_data(formula, coverage):
    res = Multimodal.from_formula(formula, two_branches(2000))
    res = res.fit((0.03, 5 if "circ" in formula else 0.6))
    fresh = two_branches(3000, seed=1)
    y = fresh["y"] % 8 if "circ" in formula else fresh["y"]
    assert holds(res.predict_set(fresh, coverage), y).mean() == pytest.approx(
        coverage, abs=0.03
    )


def test_the_whole_circle_runs_from_zero_to_the_period():
    rng = np.random.default_rng(0)
    data = {"x": rng.random(300), "y": rng.uniform(0, 360, 300)}
    res = Multimodal.from_formula("circ(y, period=360) ~ x", data).fit(
        (0.05, 10), min_density=0.1
    )
    assert [0, 360] in res.predict_set(data, 0.995).to_numpy().tolist()


def test_too_few_rows_for_the_coverage_get_a_warning():
    res = Multimodal.from_formula("y ~ x", two_branches(20)).fit((0.3, 0.8))
    with pytest.warns(DataWarning, match="20 rows are too few.*about 0.95"):
        res.predict_set([0.5], 0.99)
    with pytest.raises(ValueError, match=r"pass 0\.9"):
        res.predict_set([0.5], 90)
