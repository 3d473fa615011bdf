"""Problems for the solvers, built from SciPy's B-splines alone."""

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline

from modalreg.solvers import Penalty, QuantileProblem


def sample(n, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.random(n)
    return x, np.sin(6 * x) + (0.3 + x) * rng.lognormal(0, 0.7, n)


def spline_problem(
    x,
    y,
    levels=(0.1, 0.6),
    *,
    b=10,
    degree=3,
    lam=1e-3,
    kappa=0.0,
    weights=None,
    gap=0.0,
    lower=None,
    upper=None,
    convex=False,
    linear=None,
):
    """Return a problem on [0, 1]; `linear` holds further columns, not constrained."""
    levels = np.asarray(levels, dtype=float).reshape(len(levels), -1)
    curves, size = len(levels), b + degree
    knots = np.r_[[0.0] * degree, np.linspace(0, 1, b + 1), [1.0] * degree]
    design = sparse.csr_array(BSpline.design_matrix(x, knots, degree))
    if linear is not None:
        design = sparse.csr_array(sparse.hstack([design, sparse.csr_array(linear)]))
    columns = design.shape[1]
    basis = BSpline(knots, np.eye(size), degree)
    nodes, masses = np.polynomial.legendre.leggauss(degree)
    nodes = np.add.outer(np.arange(b), (nodes + 1) / 2).ravel() / b
    roots = np.sqrt(np.tile(masses, b) / (2 * b))[:, None]
    each, spline = np.eye(curves), slice(0, size)
    neighbours = np.diff(each, axis=0)
    penalties = [Penalty(spline, roots * basis(nodes, 2), np.sqrt(lam) * each)]
    if kappa:
        penalties += [
            Penalty(spline, roots * basis(nodes, 1), np.sqrt(kappa) * neighbours)
        ]
    own = np.eye(size, columns)
    curvatures = basis(np.linspace(0, 1, b + 1), 2) @ own
    wanted = [
        (neighbours, own, gap),
        (each[:1], own, lower),
        (-each[-1:], own, None if upper is None else -upper),
        (each, curvatures, 0.0 if convex else None),
    ]
    blocks = [
        (sparse.kron(across, sparse.csr_array(within), format="csr"), limit)
        for across, within, limit in wanted
        if limit is not None and len(across)
    ]
    return QuantileProblem(
        design=design,
        y=np.asarray(y, dtype=float),
        weights=np.ones(len(y)) if weights is None else np.asarray(weights, dtype=float),
        levels=levels,
        constant=own.sum(axis=0),
        penalties=tuple(penalties),
        constraints=sparse.csr_array(sparse.vstack([g for g, _ in blocks]))
        if blocks
        else None,
        rhs=np.concatenate([np.full(g.shape[0], h) for g, h in blocks])
        if blocks
        else None,
    )
