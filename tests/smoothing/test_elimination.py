import numpy as np
import pytest
from scipy import linalg

from modalreg.smoothing import Roughness
from modalreg.smoothing.elimination import each_alone, symmetric_solver


@pytest.mark.parametrize("starts", [[0], [0, 4], [2, 6, 10], [16, 0, 8, 4, 12]])
def test_each_smooth_alone_solves_the_whole_system_under_the_latest_penalties(starts):
    rng = np.random.default_rng(0)
    design, root = rng.normal(size=(50, 21)), np.diff(np.eye(4), 2, axis=0)
    gram, moment = design.T @ design, rng.normal(size=21)
    terms = [Roughness.from_root(slice(at, at + 4), root) for at in starts]
    lam = np.ones(len(terms))
    turns = zip(terms, each_alone(gram, moment, terms, lam), strict=True)
    for smooth, (term, (own, reduced)) in enumerate(turns):
        lam[smooth] = 10.0 ** (smooth + 1)
        whole = gram.copy()
        for other, weight in zip(terms, lam, strict=True):
            whole[other.columns, other.columns] += weight * other.matrix
        np.testing.assert_allclose(
            linalg.solve(own + lam[smooth] * term.matrix, reduced),
            linalg.solve(whole, moment)[term.columns],
        )


def test_a_matrix_that_is_not_quite_definite_is_solved_all_the_same():
    matrix = np.array([[1.0, 1.001], [1.001, 1.0]])
    np.testing.assert_allclose(matrix @ symmetric_solver(matrix)(np.ones(2)), 1)
