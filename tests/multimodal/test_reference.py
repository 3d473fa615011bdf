"""Modes from R's lpme and NPCirc."""

import numpy as np
import pandas as pd
import pytest

from modalreg import Multimodal

from .conftest import REFERENCE

CASES = {
    "local_constant": ("y ~ x", (0.25, 0.9), 0, None),
    "local_linear": ("y ~ x", (0.25, 0.9), 1, None),
    "laplace_error": ("y ~ x_noisy", (0.13, 1.1), 0, ("laplace", 0.3)),
    "circular_predictor": ("y_theta ~ circ(theta)", (20, 1.3), 0, None),
    "circular_response": ("circ(phi_x) ~ x", (0.2, 4), 0, None),
    "circular_both": ("circ(phi_theta) ~ circ(theta)", (25, 5), 0, None),
}


@pytest.mark.parametrize("case", CASES)
def test_modes_equal_those_of_r(case, reference_sample):
    formula, bandwidth, degree, x_error = CASES[case]
    expected = pd.read_csv(REFERENCE / "modes.csv").query("case == @case")
    expected = expected.sort_values(["at", "mode"])
    at = expected["at"].unique()
    model = Multimodal.from_formula(formula, reference_sample, x_error=x_error)
    res = model.fit(bandwidth, degree=degree)
    found = res.predict(at)
    np.testing.assert_array_equal(at[found.index], expected["at"])
    np.testing.assert_allclose(found["mode"], expected["mode"], atol=1e-3)
    assert res.converged
    assert res.convergence.residuals["mean_shift"] < 1e-6
