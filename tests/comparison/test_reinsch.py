import numpy as np
import pytest
from scipy.interpolate import make_smoothing_spline

from modalreg.comparison.reinsch import smoothing_spline
from modalreg.comparison.tuning import likelihood_scores


@pytest.fixture
def points():
    rng = np.random.default_rng(0)
    x = np.sort(rng.uniform(0, 30, 12))
    return x, np.sin(x / 4) + rng.normal(0, 0.2, 12)


@pytest.mark.parametrize("lam", [0, 0.01, 1, 100])
def test_the_spline_is_scipys_and_goes_on_straight(points, lam):
    x, y = points
    reference = make_smoothing_spline(x, y, lam=lam)
    at = np.linspace(x[0], x[-1], 50)
    np.testing.assert_allclose(smoothing_spline(x, y, lam, at), reference(at), atol=1e-8)
    beyond = smoothing_spline(x, y, lam, x[-1:] + 5)
    np.testing.assert_allclose(beyond, reference(x[-1]) + 5 * reference(x[-1], 1))


@pytest.mark.parametrize("count", [2, 3, 4, 12])
def test_a_huge_penalty_leaves_the_least_squares_line(points, count):
    x, y = (values[:count] for values in points)
    line = np.polyval(np.polyfit(x, y, 1), x)
    np.testing.assert_allclose(smoothing_spline(x, y, 1e300, x), line, atol=1e-8)


def test_scores_are_wahbas_criterion_from_the_hat_matrix(points):
    x, y = points
    candidates, scores = likelihood_scores(x, y[None])
    literal = []
    for lam in candidates[::5]:
        hat = np.array([make_smoothing_spline(x, e, lam=lam)(x) for e in np.eye(12)])
        rest = np.eye(12) - hat
        positive = np.linalg.eigvalsh(rest)[2:]
        literal.append(10 * np.log(y @ rest @ y) - np.log(positive).sum())
    np.testing.assert_allclose(np.diff(scores[0, ::5]), np.diff(literal), atol=1e-4)


def test_points_on_a_line_get_the_largest_penalty(points):
    x, _ = points
    candidates, scores = likelihood_scores(x, np.array([3 + 0.1 * x, 0 * x]))
    assert (candidates[scores.argmin(axis=1)] == candidates.max()).all()
