"""weights="density" multiplies each row's loss by a kernel density of the predictors."""

import numpy as np
import pandas as pd
from scipy import stats

from modalreg import SplineQuantile
from modalreg.base import prepared_of


def density(formula, data):
    model = SplineQuantile.from_formula(formula, data, weights="density")
    return prepared_of(model).density


def test_it_is_the_product_of_the_predictors_kernel_sums(pinched):
    expected = 1.0
    for x in pinched[["x", "z"]].to_numpy()[1:].T:
        scale = stats.median_abs_deviation(x) / 0.6745
        width = scale * (4 / (3 * len(x))) ** 0.2
        expected *= stats.norm.pdf(x[:, None], x, width).mean(axis=1)
    np.testing.assert_allclose(density("y ~ s(x) + z", pinched[1:]), expected, rtol=1e-4)


def test_a_periodic_density_has_no_edges():
    data = pd.DataFrame({"hour": np.arange(240.0), "y": np.sin(np.arange(240))})
    np.testing.assert_allclose(density("y ~ s(hour, period=24)", data), 1 / 24, rtol=1e-4)
