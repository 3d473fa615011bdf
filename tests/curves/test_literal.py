"""Problem (28) of Yao et al. (2023), in piecewise-polynomial form, in a generic solver."""

from math import comb, factorial, perm

import clarabel
import numpy as np
import pytest
from scipy import linalg, sparse, stats

from modalreg import ModalInterval, datasets

PIECES = 5
DATA = datasets.simulate_interval(3, n=150, random_state=1)
X, Y = DATA["x"].to_numpy(), DATA["y"].to_numpy()
WEIGHTS = np.random.default_rng(0).uniform(0.2, 3, len(X))


def literal_objective(breaks, d, rho, levels, weights, lam, delta, bounds):
    n, b, h, powers = len(X), len(breaks) - 1, np.diff(breaks), range(d + 1)
    piece = np.searchsorted(breaks[1:-1], X)
    a = np.zeros((n, b, d + 1))
    a[range(n), piece] = ((X - breaks[piece]) / h[piece])[:, None] ** np.array(
        powers
    )  # (19)
    joins = np.zeros((b - 1, rho + 1, b, d + 1))
    for j in range(b - 1):
        for m in range(rho + 1):  # (20)
            joins[j, m, j] = [perm(k, m) / h[j] ** m for k in powers]
            joins[j, m, j + 1, m] = -factorial(m) / h[j + 1] ** m
    rough = [
        [perm(k, 2) * perm(m, 2) / max(k + m - 3, 1) for k in powers] for m in powers
    ]
    q = np.kron(np.diag(h**-3), rough)  # (22)
    g = np.kron(np.eye(b), [[comb(d - k, d - m) for k in powers] for m in powers])  # (23)
    zeta = np.tile([comb(d, m) for m in powers], b)

    rows, limits = [np.hstack([-g, g])], [delta * zeta]  # (24)
    if bounds[0] is not None:  # (25)
        rows, limits = [*rows, np.hstack([g, 0 * g])], [*limits, bounds[0] * zeta]
    if bounds[1] is not None:  # (26)
        rows, limits = [*rows, np.hstack([0 * g, -g])], [*limits, -bounds[1] * zeta]
    a, joins = (np.kron(np.eye(2), m.reshape(-1, len(g))) for m in (a, joins))
    one = sparse.identity(2 * n)
    matrix = sparse.bmat(
        [
            [joins, None, None],
            [a, one, one],
            [-np.vstack(rows), None, None],
            [None, -one, None],
            [None, None, one],
        ],
        format="csc",
    )
    right = np.concatenate(
        [np.zeros(len(joins)), Y, Y, -np.concatenate(limits), np.zeros(4 * n)]
    )
    p, w = levels[:, piece].ravel(), np.tile(weights, 2)
    cost = np.concatenate([np.zeros(2 * len(g)), w * p, -w * (1 - p)])
    quadratic = linalg.block_diag(
        2 * lam[0] * q, 2 * lam[1] * q, np.zeros((4 * n, 4 * n))
    )
    equalities = len(joins) + 2 * n
    cones = [
        clarabel.ZeroConeT(equalities),
        clarabel.NonnegativeConeT(len(right) - equalities),
    ]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    upper = sparse.csc_matrix(np.triu(quadratic))
    solution = clarabel.DefaultSolver(
        upper, cost, sparse.csc_matrix(matrix), right, cones, settings
    ).solve()
    assert str(solution.status) == "Solved"
    return solution.obj_val


@pytest.mark.parametrize("degree", [3, 5])
@pytest.mark.parametrize("weights", [None, WEIGHTS], ids=["plain", "weighted"])
@pytest.mark.parametrize("bounds", [(None, None), (0.6, 6.5)])
@pytest.mark.parametrize("delta", [0, 1.5])
def test_objective_is_that_of_the_literal_problem(degree, weights, bounds, delta):
    formula = f"y ~ s(x, b={PIECES}, degree={degree}, range=(0, 10))"
    model = ModalInterval.from_formula(
        formula, DATA, weights=weights, bounds=bounds, min_width=delta
    )
    res = model.fit(method="empirical", lam=(0.3, 2.0))
    levels = res.bins[["p_low_used", "p_up_used"]].to_numpy().T
    weights = np.ones(len(X)) if weights is None else weights
    breaks = np.linspace(0, 10, PIECES + 1)
    expected = literal_objective(
        breaks, degree, 2, levels, weights, (0.3, 2), delta, bounds
    )
    assert res.objective == pytest.approx(expected, rel=1e-6)
    active = set(res.crossing.active["constraint"])
    assert ("non-crossing" in active) or not delta
    assert ("upper bound" in active) == (bounds[1] is not None)


def test_density_weights_on_uneven_pieces():
    breaks = np.array([0, 1.5, 4, 5, 8.5, 10])
    formula = "y ~ s(x, knots=breaks, degree=4, smoothness=3)"
    res = ModalInterval.from_formula(formula, DATA, weights="density").fit(
        method="empirical", lam=0.1
    )
    deviation = np.sort(np.abs(X - np.sort(X)[74]))[74]
    sigma = deviation / 0.6745 * (4 / (3 * len(X))) ** 0.2
    density = stats.norm.pdf(X[:, None], X, sigma).mean(axis=1)  # (35)
    levels = res.bins[["p_low_used", "p_up_used"]].to_numpy().T
    expected = literal_objective(
        breaks, 4, 3, levels, density, (0.1, 0.1), 0, (None, None)
    )
    assert res.objective == pytest.approx(expected, rel=1e-5)
