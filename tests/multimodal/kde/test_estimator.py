import numpy as np
import pytest
from scipy import integrate

from modalreg.multimodal.estimate import KernelModes
from modalreg.multimodal.kde.deconvolution import Deconvolution
from modalreg.stats.kernels import TURN, Gaussian, VonMises
from modalreg.stats.sample import Sample

from . import literal

CASES = [
    (False, False),
    (True, False),
    (False, True),
    (True, True),
    (False, True, False),
    (False, False, True, True),
]


def simulate(circular, n, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.uniform(0, TURN, (n, len(circular) - 1))
    y = np.sin(x).sum(axis=1) + 2.5 * rng.integers(2, size=n) + 0.3 * rng.standard_t(4, n)
    return Sample(x, y % TURN if circular[-1] else y, rng.uniform(0.2, 1, n), np.ones(n))


def estimator(sample, circular, bandwidths, **options):
    *predictors, response = (
        VonMises(h) if c else Gaussian(h)
        for h, c in zip(bandwidths, circular, strict=True)
    )
    return KernelModes(sample, tuple(predictors), response, **options)


@pytest.mark.parametrize("degree", [0, 1])
@pytest.mark.parametrize("n", [40, 900])
@pytest.mark.parametrize("circular", CASES)
def test_modes_and_density_equal_the_literal_sums(circular, n, degree):
    sample = simulate(circular, n)
    bandwidths = [3.0 if c else 0.7 for c in circular[:-1]]
    bandwidths.append(30.0 if circular[-1] else 0.2)
    fitted = estimator(sample, circular, bandwidths, degree=degree, min_density=0.02)
    points = sample.x[:4] + 0.05
    found = fitted.modes(points)
    for i, point in enumerate(points):
        weights = literal.local_weights(
            sample.x, point, bandwidths, circular, degree, sample.weights
        )
        response = (sample.y, weights, bandwidths[-1], circular[-1])
        expected = literal.modes(*response, min_density=0.02)
        here = found.point == i
        np.testing.assert_allclose(found.location[here], expected, atol=2e-6)
        np.testing.assert_allclose(
            found.density[here], literal.density(expected, *response), atol=2e-6
        )
    assert np.abs(fitted.mean_shift(points[found.point], found.location)).max() < 1e-6


def test_two_predictors_on_a_lattice_equal_the_literal_sums():
    circular, bandwidths = (False, True, False), (2.5, 0.5, 0.4)
    sample = simulate(circular, 8000)
    fitted = estimator(sample, circular, bandwidths)
    assert len(fitted.density.smoother.sites) < len(sample)
    point = np.array([1.0, 6.0])
    weights = literal.local_weights(
        sample.x, point, bandwidths, circular, 0, sample.weights
    )
    expected = literal.modes(sample.y, weights, 0.4, False)
    np.testing.assert_allclose(fitted.modes(point[None]).location, expected, atol=1e-6)


def at_one_point(y, response, **options):
    sample = Sample(
        np.zeros((len(y), 1)), np.array(y, dtype=float), *np.ones((2, len(y)))
    )
    return KernelModes(sample, (Gaussian(1),), response, **options).basins(sample.x[:1])


def test_an_antimode_is_not_a_mode_though_mean_shift_stays_there():
    found = at_one_point([-1.01, 1.01], Gaussian(1))
    expected = literal.modes(np.array([-1.01, 1.01]), np.ones(2), 1, False)
    assert len(expected) == 2
    np.testing.assert_allclose(found.location, expected, atol=1e-5)
    assert len(at_one_point([-0.99, 0.99], Gaussian(1)).location) == 1


def test_mass_is_the_probability_between_antimodes():
    found = at_one_point([0, 0, 0, 10, 1e7], Gaussian(0.5), min_density=0)
    np.testing.assert_allclose(found.location, [0, 10, 1e7], atol=1e-6)
    np.testing.assert_allclose(found.mass, [0.6, 0.2, 0.2], atol=1e-8)

    y = np.array([0.2, 0.2, 3.0])
    found = at_one_point(y, VonMises(2.0))
    ends = found.location[0] - found.below[0], found.location[0] + found.above[0]
    expected, _ = integrate.quad(literal.density, *ends, (y, np.ones(3) / 3, 2.0, True))
    np.testing.assert_allclose(found.mass, [expected, 1 - expected], atol=1e-4)
    assert at_one_point([1.0], VonMises(0.5)).mass == pytest.approx([1])


def test_huge_concentrations_do_not_overflow():
    found = at_one_point([1e-7, 3.0], VonMises(1e9))
    np.testing.assert_allclose(found.location, [1e-7, 3.0], atol=1e-10)
    np.testing.assert_allclose(found.density, np.sqrt(1e9 / TURN) / 2, rtol=1e-6)


def test_a_point_far_from_the_data_has_no_mode():
    fitted = estimator(simulate((False, False), 200), (False, False), (0.2, 0.5))
    assert list(fitted.basins(np.array([[-5.0], [3.0], [1e300]])).counts) == [0, 2, 0]
    assert fitted.basins(np.empty((0, 1))).points == 0


@pytest.mark.parametrize("law", ["laplace", "normal"])
def test_deconvolution_kernel_equals_its_fourier_integral(law):
    def integral(t):
        exponent = lambda s: (0.3 * s / 0.13) ** 2 / 2  # noqa: E731
        undo = (lambda u: 1 + u) if law == "laplace" else np.exp
        return integrate.quad(
            lambda s: np.cos(t * s) * (1 - s**2) ** 3 * undo(exponent(s)), 0, 1
        )[0]

    t = np.array([0.0, 0.7, -3.3, 6.0, 25.0])
    expected = [integral(each) / integral(0) for each in t]
    assert min(expected) < 0
    np.testing.assert_allclose(
        Deconvolution(0.13, law, 0.3)(0.13 * t), expected, atol=1e-7
    )
