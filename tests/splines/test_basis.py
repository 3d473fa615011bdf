import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.interpolate import BPoly
from scipy.optimize import linprog

from modalreg.splines import SplineBasis, default_pieces, place_basis

BREAKS = np.array([-1.0, 0.2, 0.5, 2.0, 4.5, 5.0])
SPACES = [(3, 2), (5, 2), (3, 1), (2, 1), (1, 0), (3, 0), (3, 3), (10, 2)]
BASES = [
    SplineBasis(breaks, degree, smoothness, periodic)
    for degree, smoothness in SPACES
    for breaks, periodic in [(BREAKS, False), (BREAKS, True), (BREAKS[[0, 3, 5]], True)]
    if not (periodic and degree == smoothness)
]
every_basis = pytest.mark.parametrize(
    "basis", BASES, ids=lambda b: f"{b.pieces}-{b.degree}-{b.smoothness}-{b.periodic}"
)
GRID = np.linspace(-1, 5, 2001)


def coefficients(basis, seed=0):
    return np.random.default_rng(seed).normal(size=basis.size)


@every_basis
def test_design_spline_and_bernstein_form_agree(basis):
    c = coefficients(basis)
    design = basis.design(GRID)
    pieces = (basis.piecewise() @ c).reshape(basis.pieces, -1)
    np.testing.assert_allclose(design.sum(axis=1), 1)
    np.testing.assert_allclose(design @ c, basis.to_scipy(c)(GRID), atol=1e-12)
    np.testing.assert_allclose(
        design @ c, BPoly(pieces.T, basis.breaks)(GRID), atol=1e-12
    )
    assert np.linalg.matrix_rank(design.toarray()) == basis.size


@every_basis
def test_derivatives_are_continuous_up_to_the_smoothness(basis):
    spline = basis.to_scipy(coefficients(basis))
    joins = basis.breaks[1 : None if basis.periodic else -1]
    for order in range(basis.smoothness + 1):
        left, right = spline(joins - 1e-11, order), spline(joins + 1e-11, order)
        np.testing.assert_allclose(left, right, atol=1e-5)


@every_basis
def test_penalty_is_the_integral_of_the_squared_derivative(basis):
    c = coefficients(basis)
    spline = basis.to_scipy(c)
    for order in (1, 2) if basis.smoothness else (1,):
        square = lambda x, order=order: spline(x, order) ** 2  # noqa: E731
        expected = quad(square, -1, 5, points=basis.breaks[1:-1])[0]
        assert c @ basis.penalty(order) @ c == pytest.approx(expected, rel=1e-8)


@every_basis
def test_penalty_leaves_only_straight_lines_free(basis):
    free = basis.size - np.linalg.matrix_rank(basis.penalty_root().toarray())
    assert free == (1 if basis.periodic else 2)


@every_basis
def test_extremes_are_exact(basis):
    c = coefficients(basis, 1)
    spline = basis.to_scipy(c)
    (least, at_least), (most, at_most) = basis.extremes(c)
    assert least <= spline(GRID).min() + 1e-13 and most >= spline(GRID).max() - 1e-13
    np.testing.assert_allclose(spline([at_least, at_most]), [least, most], atol=1e-12)


@every_basis
def test_dropped_bernstein_rows_are_implied(basis):
    c = coefficients(basis, 2)
    assert (basis.bernstein() @ c).min() == pytest.approx((basis.piecewise() @ c).min())


@pytest.mark.parametrize("space", SPACES[:-1])
@pytest.mark.parametrize("shapes", [("increasing", "concave"), ("decreasing", "convex")])
def test_shape_rows_give_the_shape(space, shapes):
    basis = SplineBasis(BREAKS, *space)
    rows = basis.shape_rows(shapes).toarray()
    sign = 1 if "increasing" in shapes else -1
    cost = coefficients(basis) + 3 * sign * np.linspace(1, -1, basis.size)
    c = linprog(cost, -rows, np.zeros(len(rows)), bounds=(-1, 1)).x
    values = sign * basis.evaluate(GRID, c)
    assert np.ptp(values) > 0.5
    assert np.diff(values).min() > -1e-10 and np.diff(values, 2).max() < 1e-10


def test_extrapolation_is_level_or_straight():
    basis = SplineBasis(BREAKS)
    c = coefficients(basis)
    spline, ends, far = basis.to_scipy(c), BREAKS[[0, -1]], np.array([-3.0, 8.0])
    np.testing.assert_allclose(basis.evaluate(far, c), spline(ends))
    straight = spline(ends) + (far - ends) * spline(ends, 1)
    np.testing.assert_allclose(basis.evaluate(far, c, linear=True), straight)


@given(st.sampled_from([1e-9, 0.1, 1, 7, 1e9]), st.sampled_from([0, -3, 1e6]))
def test_a_value_on_a_knot_goes_right_in_any_units(scale, origin):
    x = (np.arange(31) / 10 + origin) * scale
    basis, _ = place_basis(x, np.ones(31), b=10)
    assert basis.piece(x).tolist() == [*np.repeat(range(10), 3), 9]


def test_a_far_origin_changes_nothing():
    x = np.random.default_rng(0).integers(0, 1024, 200) / 128
    near, far = (place_basis(x + shift, np.ones(200), b=8)[0] for shift in (0, 1e9))
    np.testing.assert_allclose(
        far.design(x + 1e9).toarray(), near.design(x).toarray(), atol=1e-6
    )
    np.testing.assert_allclose(far.penalty(), near.penalty(), rtol=1e-5, atol=1e-6)


def test_periodic_values_wrap():
    basis, _ = place_basis(np.arange(24.0), np.ones(24), b=6, period=24)
    assert basis.piece(np.array([0, 24, -1, 24 - 1e-13, 52])).tolist() == [0, 0, 5, 0, 1]


def test_coincident_quantile_knots_are_merged():
    x = np.concatenate([np.zeros(70), np.arange(1.0, 31)])
    basis, notes = place_basis(x, np.ones(100), b=10, knots="quantile")
    assert basis.breaks.tolist() == [0, 10, 20, 30]
    assert "3 pieces of the 10" in notes[0].message


def test_frequencies_place_knots_as_repeated_rows_do():
    rng = np.random.default_rng(0)
    x, counts = rng.normal(size=80), rng.integers(1, 9, 80)
    weighted, _ = place_basis(x, counts * 1.0, knots="quantile")
    repeated, _ = place_basis(x.repeat(counts), np.ones(counts.sum()), knots="quantile")
    np.testing.assert_array_equal(weighted.breaks, repeated.breaks)


def test_default_pieces_follow_the_sample_size_and_distinct_values():
    assert [default_pieces(n) for n in (2, 100, 1000, 10**7)] == [3, 9, 20, 50]
    assert place_basis(np.arange(3.0).repeat(5000), np.ones(15000))[0].pieces == 2


def test_default_pieces_count_the_observations_in_a_group():
    x, weights = np.linspace(0, 1, 1000), np.full(1000, 8.0)
    assert place_basis(x, weights)[0].pieces == 40
    assert place_basis(x, weights, groups=8)[0].pieces == 20
    assert place_basis(x, weights, weight_type="sampling")[0].pieces == 20


def test_each_hour_of_a_day_gets_its_own_piece():
    basis, _ = place_basis(np.arange(24.0).repeat(500), np.ones(12000), period=24)
    np.testing.assert_array_equal(basis.breaks, np.arange(25))


@pytest.mark.parametrize("unit", [1e-120, 1e120])
def test_a_range_in_which_lam_would_overflow_is_refused(unit):
    with pytest.raises(ValueError, match="Rescale it"):
        place_basis(np.arange(10.0) * unit, np.ones(10))


def test_a_long_tail_gets_a_note_but_no_warning():
    x = np.random.default_rng(0).lognormal(0, 1.3, 1000)
    assert [note.kind for note in place_basis(x, np.ones(1000), b=20)[1]] == ["note"]
    assert not place_basis(np.log(x), np.ones(1000))[1]


def test_a_far_outlier_gets_a_note():
    x = np.append(np.arange(99.0), 1e6)
    _, notes = place_basis(x, np.ones(100), knots="uniform")
    assert notes[0].kind == "data" and "knots='quantile'" in notes[0].message
    basis, notes = place_basis(x, np.ones(100))
    assert notes[0].kind == "data" and "Look for outliers" in notes[0].message
    assert basis.breaks[-2] < 99


def test_knots_follow_the_rows_only_where_uniform_ones_would_not_serve():
    z, ones = np.random.default_rng(0).normal(size=1000), np.ones(1000)
    for even in (z, np.where(z < 0.5, 0, z)):  # No knot can part a heap of ties.
        widths = np.diff(place_basis(even, ones)[0].breaks)
        np.testing.assert_allclose(widths, widths[0])
    assert np.ptp(np.diff(place_basis(np.exp(z), ones, b=20)[0].breaks)) < 1e-12
    breaks = place_basis(np.exp(z), ones)[0].breaks
    assert np.histogram(np.exp(z), breaks)[0].max() < 2 * 1000 / 20
    assert breaks[-2] > 2 * np.quantile(np.exp(z), 0.95)  # The tail has knots too.


def test_balanced_knots_follow_units_order_and_frequencies():
    rng = np.random.default_rng(0)
    x, counts = rng.lognormal(0, 1.5, 300), rng.integers(1, 4, 300)
    weighted = place_basis(x, counts * 1.0)[0].breaks
    copies = 7 - 3 * rng.permutation(x.repeat(counts))
    repeated = place_basis(copies, np.ones(len(copies)))[0].breaks
    np.testing.assert_allclose(7 - 3 * weighted[::-1], repeated, atol=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"range": (1, 20)}, "runs from 0 to 9"),
        ({"knots": [0, 5, 5, 9]}, "increasing"),
        ({"knots": [0, 5, 9], "period": 12}, "one period"),
        ({"period": 12, "smoothness": 3}, "only a constant"),
        ({"b": 10**9}, "limit"),
        ({"b": 1000, "degree": 6}, "design columns"),
    ],
)
def test_impossible_bases_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        place_basis(np.arange(10.0), np.ones(10), **options)
