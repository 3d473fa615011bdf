"""The interaction beside its main effects, against mgcv 1.8-41 without penalties.

k <- (-3:6) / 3
gam(y ~ s(x, bs = "bs", k = 6, fx = TRUE) + s(theta, bs = "bs", k = 6, fx = TRUE)
        + ti(x, theta, bs = "bs", k = 6, fx = TRUE),
    knots = list(x = 4 * k - 2, theta = 7 * k), data = read.csv("sample.csv"))
"""

from pathlib import Path

import numpy as np
import pandas as pd

from modalreg import ModalLinear
from modalreg.base import frame_of
from modalreg.formula.basis import additive_basis

FITTED = [0.5910377, -2.611679, -2.082603, -3.066245]
INTERACTION = [0.9784813, 0.1606061, -0.8745793, 0.0250594]


def test_a_surface_beside_its_curves_is_mgcvs_ti():
    data = pd.read_csv(Path(__file__).parents[1] / "reference" / "sample.csv")
    formula = (
        "y ~ s(x, b=3, range=(-2, 2)) + s(theta, b=3, range=(0, 7))"
        " + te(x, theta, b=3, range=[(-2, 2), (0, 7)])"
    )
    frame = frame_of(ModalLinear.from_formula(formula, data))
    basis = additive_basis(frame.design, frame.predictors, frame.weights)[0]
    design, own = basis.matrix(frame.predictors).toarray(), basis.spans[2]
    coefficients = np.linalg.lstsq(design, frame.y, rcond=None)[0]
    np.testing.assert_allclose(design[:4] @ coefficients, FITTED, atol=1e-6)
    np.testing.assert_allclose(
        design[:4, own] @ coefficients[own], INTERACTION, atol=1e-6
    )
