"""Order and bounds over the whole rectangle, and a literal tensor-product programme."""

from dataclasses import replace

import clarabel
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.optimize import linprog

from modalreg import SplineQuantile
from modalreg.solvers import generation

from .test_constraints import quantiles

FORMULAS = [
    "y ~ te(x, z)",
    "y ~ s(x, b=5) + s(z, b=4, degree=2) + te(x, z, b=3)",
    "y ~ te(x, z, b=2, by=g) + s(z, b=3)",
    "y ~ te(x, z, b=2, by=(w > 0))",
    "y ~ te(np.log(x), z, b=(2, 4), period=(None, 4)) + s(z, b=3) + g",
    "y ~ te(np.log(x), z, b=2) + x",
    "y ~ s(x, b=4) * z",
    "y ~ s(x, b=4) * np.log(z)",
    "y ~ s(x, b=3) + te(x, z, b=2) + te(x, w, b=2)",
    "y ~ te(x, z, b=2) + s(z, b=3):w",
]


@pytest.fixture(scope="module")
def data(pinched):
    return pinched.assign(w=np.random.default_rng(0).uniform(-1, 1, len(pinched)))


def everywhere(res, points):
    table = res._frame.table
    axes = {
        name: list("abc")
        if name == "g"
        else np.linspace(table[name].min(), table[name].max(), points)
        for name in res._frame.design.columns
    }
    return pd.MultiIndex.from_product(axes.values(), names=axes).to_frame(index=False)


def design_at(res, new):
    """The design over the whole basis, whatever the range of a row's group."""
    basis = res._curves.basis
    whole = tuple(replace(smooth, ranges=None) for smooth in basis.smooths)
    return replace(basis, smooths=whole).matrix(res._rows(new).predictors)


@pytest.mark.parametrize("formula", FORMULAS)
def test_order_and_bounds_hold_over_the_rectangle(formula, data):
    res = quantiles(formula, data, [0.45, 0.55], bounds=(-0.5, 1.0))
    values = design_at(res, everywhere(res, 25)) @ res._curves.coefficients.T
    assert res.converged and len(res.crossing.active)
    # Beside a term in x itself, a spline in log(x) is only sampled along x.
    slack = 1e-4 if formula.endswith("+ x") else 1e-6
    assert values.min() > -0.5 - slack and values.max() < 1 + slack
    assert 0 <= res.crossing.min_gap <= np.diff(values).min() + 1e-9


@pytest.mark.parametrize("formula", [FORMULAS[at] for at in (1, 7, 8, 9)])
def test_the_least_gap_is_found_between_grid_points(formula, data):
    res = quantiles(formula, data, [0.45, 0.55], non_crossing=False)
    gaps = np.diff(res.predict(everywhere(res, 25)))
    assert res.crossing.crossed and res.crossing.min_gap <= gaps.min() + 1e-12
    at = {name: [value] for name, value in res.crossing.at.items()}
    if "np.log(z)" in at:
        at["z"] = np.exp(at.pop("np.log(z)"))
    assert np.diff(res.predict(at)).item() == pytest.approx(res.crossing.min_gap)


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ s(x, b=2) + s(z, b=2) + te(x, z, b=1)",
        "y ~ s(x, b=2) * np.log(z)",
        "y ~ te(x, z, b=1, degree=2) + te(x, w, b=1, degree=2)",
    ],
)
def test_constraints_cost_little_more_than_on_a_grid(formula, data):
    res = quantiles(formula, data, [0.3], lam=0, bounds=(-0.3, None))
    design, n = design_at(res, data).toarray(), len(data)
    grid = design_at(res, everywhere(res, 10 if "w" in formula else 25)).toarray()
    size = grid.shape[1]
    exact = linprog(
        np.concatenate([np.zeros(size), np.full(n, 0.3), np.full(n, 0.7)]),
        np.pad(-grid, ((0, 0), (0, 2 * n))),
        np.full(len(grid), 0.3),
        np.hstack([design, np.eye(n), -np.eye(n)]),
        data["y"],
        [(None, None)] * size + [(0, None)] * (2 * n),
    )
    assert len(res.crossing.active)
    assert exact.fun - 1e-6 <= res.objective < 1.01 * exact.fun


def test_a_function_bound_holds_over_a_surface(data):
    def floor(x):
        return np.sin(x) - 0.2

    res = quantiles("y ~ te(x, z, b=4)", data, [0.1], bounds=(floor, None))
    grid = everywhere(res, 40)
    room = design_at(res, grid) @ res._curves.coefficients[0] - floor(grid["x"])
    assert -1e-9 < room.min() < 0.05


def test_a_shape_holds_along_its_margin(data):
    res = quantiles("y ~ te(x, z, b=4, shape=('increasing', None))", data, [0.5])
    surface = res.predict(everywhere(res, 30)).to_numpy().reshape(30, 30)
    assert np.diff(surface, axis=0).min() > -1e-7 > np.diff(surface, axis=1).min()
    with pytest.raises(ValueError, match="another term holds the effect of x"):
        quantiles("y ~ s(x) + te(x, z, shape=('increasing', None))", data)


def splines(x, pieces):
    """All the cubic B-splines on even pieces, and a fine quadrature over their range."""
    breaks = np.linspace(x.min(), x.max(), pieces + 1)
    knots = np.r_[[breaks[0]] * 3, breaks, [breaks[-1]] * 3]
    nodes, weights = np.polynomial.legendre.leggauss(4)
    half = np.diff(breaks)[:, None] / 2
    at, mass = (breaks[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()
    basis = BSpline(knots, np.eye(pieces + 3), 3)
    gram, rough = ((basis(at, k).T * mass) @ basis(at, k) for k in (0, 2))
    return basis(x), gram, rough


def literal_objective(y, level, blocks):
    """Minimise check loss plus penalties over (design, penalty, equalities) blocks."""
    design, n = np.hstack([block[0] for block in blocks]), len(y)
    zero = sparse.block_diag([block[2] for block in blocks])
    one, size = sparse.identity(n), design.shape[1]
    matrix = sparse.bmat(
        [[zero, None, None], [design, one, -one], [None, -one, None], [None, None, -one]]
    )
    quadratic = sparse.block_diag([2 * block[1] for block in blocks] + [0 * one] * 2)
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    solution = clarabel.DefaultSolver(
        sparse.csc_matrix(sparse.triu(quadratic)),
        np.r_[np.zeros(size), np.full(n, level), np.full(n, 1 - level)],
        sparse.csc_matrix(matrix),
        np.r_[np.zeros(zero.shape[0]), y, np.zeros(2 * n)],
        [clarabel.ZeroConeT(zero.shape[0] + n), clarabel.NonnegativeConeT(2 * n)],
        settings,
    ).solve()
    assert str(solution.status) == "Solved"
    return solution.obj_val


def literal_blocks(data, lam):
    (bx, gx, rx), (bz, gz, rz) = splines(data["x"], 3), splines(data["z"], 2)
    z, member = data[["z"]].to_numpy(), (data[["g"]] == "a").to_numpy()
    tensor = np.einsum("ni,nj->nij", bx, bz).reshape(len(data), -1)
    rough = lam * (np.kron(rx, gz) + np.kron(gx, rz))
    centring = [np.kron(bx.mean(0), np.eye(5)), np.kron(np.eye(6), bz.mean(0))[1:]]

    def free(design, penalty):
        return design, penalty, np.zeros((0, design.shape[1]))

    curves = [free(bx, lam * rx), free(bz, lam * rz)]
    return {
        "te(x, z, b=(3, 2))": [free(tensor, rough)],
        "z + te(x, z, b=(3, 2))": [free(z, np.zeros((1, 1))), free(tensor, rough)],
        "s(x, b=3) + s(z, b=2) + te(x, z, b=(3, 2))": [
            *curves,
            (tensor, rough, np.vstack(centring)),
        ],
        "s(z, b=2) + te(x, z, b=(3, 2), by=(g == 'a'))": [
            curves[1],
            free(tensor * member, rough),
            free(tensor * ~member, rough),
        ],
        "s(x, b=3) * z": [curves[0], free(bx * (z - z.mean()), lam * rx)],
        "s(z, b=2) + s(x, b=3):z": [curves[1], free(bx * z, lam * rx)],
    }


@pytest.mark.parametrize("which", range(6))
def test_objective_is_that_of_the_literal_programme(which, data):
    terms, blocks = list(literal_blocks(data, 0.7).items())[which]
    model = SplineQuantile.from_formula(f"y ~ {terms}", data, quantiles=[0.3])
    expected = literal_objective(data["y"], 0.3, blocks)
    assert model.fit(lam=0.7).objective == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("formula", [FORMULAS[1], FORMULAS[8]])
def test_generating_the_constraints_changes_nothing(formula, data, monkeypatch):
    found = []
    for many in (0, np.inf):
        monkeypatch.setattr(generation, "_MANY", many)
        found.append(quantiles(formula, data, [0.45, 0.55], bounds=(-0.5, 1.0)))
    assert found[0].objective == pytest.approx(found[1].objective, rel=1e-7)
    np.testing.assert_allclose(found[0].predict(), found[1].predict(), atol=1e-3)
