import numpy as np
import pytest
from scipy import stats

from modalreg.curves.density import density_at_rows, reference_bandwidth

RNG = np.random.default_rng(0)
SAMPLES = {
    "normal": RNG.normal(size=300),
    "far origin": RNG.normal(size=300) + 1e9,
    "heavy tails": RNG.standard_cauchy(300),
    "outlier": np.append(RNG.normal(size=299), 1e12),
    "mostly equal": np.append(np.zeros(200), RNG.normal(size=100)),
}
WEIGHTS = RNG.uniform(0.5, 2, 300)


@pytest.mark.parametrize("x", SAMPLES.values(), ids=SAMPLES)
def test_density_is_the_kernel_sum(x):
    kernels = stats.norm.pdf(x[:, None], x, reference_bandwidth(x, WEIGHTS))
    expected = kernels @ WEIGHTS / WEIGHTS.sum()
    np.testing.assert_allclose(density_at_rows(x, WEIGHTS), expected, rtol=5e-5)


def test_a_periodic_density_has_no_edges():
    hours = np.arange(24.0).repeat(10)
    np.testing.assert_allclose(
        density_at_rows(hours, np.ones(240), 24), 1 / 24, rtol=1e-4
    )
