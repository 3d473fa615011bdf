from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from modalreg.splines import MarginalBasis, Smooth, combine, place_basis
from modalreg.splines.basis import fixed_width

N = 300
RNG = np.random.default_rng(0)
X, Z, U = RNG.uniform(0, 10, (3, N))
G = RNG.integers(0, 3, N)
WEIGHTS = RNG.uniform(0.5, 2, N)
FACTOR = {"Intercept": np.ones(N), "g1": G == 1, "g2": G == 2}
INTERCEPT = {"Intercept": np.ones(N)}


def build(linear, *terms):
    """Each term is (values, group codes or None, period or None)."""
    codes = [np.zeros(N, int) if by is None else by for _, by, _ in terms]
    rows = SimpleNamespace(
        linear=np.array(list(linear.values()), dtype=float).reshape(-1, N).T,
        values=np.array([x for x, _, _ in terms]).reshape(-1, N).T,
        groups=np.array(codes, dtype=int).reshape(-1, N).T,
    )
    smooths = [
        Smooth(
            f"s{j}",
            place_basis(x, WEIGHTS, b=4, period=period)[0],
            j,
            () if by is None else tuple("abcd"[: by.max() + 1]),
        )
        for j, (x, by, period) in enumerate(terms)
    ]
    return combine(smooths, rows, WEIGHTS, list(linear)), rows


FORMULAS = {
    "line": ({**INTERCEPT, "u": U},),
    "lone": (INTERCEPT, (X, None, None)),
    "additive": ({**FACTOR, "u": U}, (X, None, None), (Z, None, 10.0)),
    "groups": (INTERCEPT, (X, G, None)),
    "groups and factor": (FACTOR, (Z, None, None), (X, G, None)),
    "two by": (FACTOR, (X, G, None), (Z, G, None)),
    "no intercept": ({"u": U}, (X, None, None)),
    "slopes": ({**FACTOR, "u": U, "u:g1": U * (G == 1), "u:g2": U * (G == 2)},),
}


@pytest.mark.parametrize("formula", FORMULAS.values(), ids=FORMULAS)
def test_basis_has_full_rank_and_spans_every_term(formula):
    basis, rows = build(*formula)
    matrix = basis.matrix(rows).toarray()
    literal = [rows.linear] + [
        smooth.spline.design(rows.values[:, j]).toarray() * (rows.groups[:, [j]] == group)
        for j, smooth in enumerate(basis.smooths)
        for group in range(smooth.curves)
    ]
    rank = np.linalg.matrix_rank
    assert rank(matrix) == basis.size == rank(np.hstack(literal))
    assert rank(np.hstack([matrix, *literal])) == basis.size
    np.testing.assert_allclose(matrix @ basis.constant, 1)
    c = np.random.default_rng(1).normal(size=(basis.size, 2))
    np.testing.assert_allclose(basis.evaluate(rows, c), matrix @ c, atol=1e-12)


def test_penalty_sums_over_smooths_and_groups():
    basis, _ = build(*FORMULAS["groups and factor"])
    c, lam = np.random.default_rng(1).normal(size=basis.size), [2.0, 5.0]
    expected = sum(
        lam[j] * own @ smooth.spline.penalty() @ own
        for j, smooth in enumerate(basis.smooths)
        for own in basis.spline_coefficients(c, j)
    )
    assert c @ basis.penalty(lam) @ c == pytest.approx(expected)


def test_a_line_through_the_origin_holds_no_constant():
    basis, _ = build({"u": U})
    assert basis.size == 1 and not basis.constant.any()


@pytest.mark.parametrize("by", [None, G])
def test_linear_effects_are_those_of_centred_smooths(by):
    basis, rows = build({**FACTOR, "u": U}, (X, by, None), (Z, None, None))
    centre = lambda v, keep=True: v - np.average(v, weights=WEIGHTS * keep)  # noqa: E731
    wiggle = (
        centre(X**2)
        if by is None
        else sum(centre(X**2, g == G) * (g == G) for g in range(3))
    )
    y = rows.linear @ [1, 2, 3, 4] + wiggle + centre(Z**3)
    c = np.linalg.lstsq(basis.matrix(rows).toarray(), y, rcond=None)[0]
    np.testing.assert_allclose(basis.linear_effects(rows, WEIGHTS) @ c, [1, 2, 3, 4])


@pytest.mark.parametrize(
    "columns",
    [
        {"u": U + 1e9, "u:g1": (U + 1e9) * (G == 1)},
        {"u": U * 1e-9},
        {f"year{k}": (2000 + 3 * U) ** k for k in (1, 2, 3)},
    ],
)
def test_awkward_columns_become_well_conditioned(columns):
    basis, rows = build({**FACTOR, **columns})
    assert np.linalg.cond(basis.matrix(rows).toarray()) < 20


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        (
            ({**INTERCEPT, "u": U, "x": X, "v": 2 * U + 1},),
            "v is a linear combination of u,",
        ),
        (
            ({**INTERCEPT, "u": U + 1e9, "v": 3 * U + 1e9},),
            "v is a linear combination of u,",
        ),
        (({**FACTOR, "h": G > 0},), "h is a linear combination of g1 and g2"),
        (({**FACTOR, "code": G * 2.5},), "code is a linear combination of g1 and g2"),
        (({**INTERCEPT, "x": X}, (X, None, None)), "x is a linear combination of s0"),
        ((INTERCEPT, (X, None, None), (X, G, None)), "s1 for c is a linear combination"),
        (({**INTERCEPT, "never": np.zeros(N)},), "never is zero"),
        ((INTERCEPT, (X, np.append(G[1:], 3), None)), "s0 for d has only one value"),
    ],
)
def test_collinear_columns_are_named(formula, message):
    with pytest.raises(ValueError, match=message):
        build(*formula)


@settings(max_examples=15, deadline=None)
@given(
    st.integers(0, 99),
    st.integers(1, 6),
    st.integers(1, 3),
    st.sampled_from([None, 10.0]),
)
def test_a_centred_margin_spans_the_splines_of_mean_zero(seed, pieces, degree, period):
    x = np.random.default_rng(seed).uniform(0, 10, N)
    options = {"degree": degree, "smoothness": degree - 1, "period": period}
    spline = place_basis(x, WEIGHTS, b=pieces + 1, **options)[0]
    margin = MarginalBasis("x", spline, 0).centred(x[:, None], WEIGHTS)
    design = fixed_width(*margin.local(x), margin.size).toarray()
    np.testing.assert_allclose(design, spline.design(x) @ margin.expansion, atol=1e-12)
    np.testing.assert_allclose(WEIGHTS @ design, 0, atol=1e-9)
    assert np.linalg.matrix_rank(design) == spline.size - 1
