"""The size of a basis without `b`, and the origin of a varying coefficient."""

import numpy as np
import pandas as pd
import pytest

from modalreg import SplineQuantile
from modalreg.splines.knots import default_pieces


@pytest.mark.parametrize(
    ("rows", "curve", "surface"), [(27, 6, 2), (1000, 20, 6), (10**6, 50, 12)]
)
def test_pieces_grow_with_the_rows(rows, curve, surface):
    assert (default_pieces(rows), default_pieces(rows, 2)) == (curve, surface)


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    x, z = rng.random(1000), rng.standard_normal(1000)
    y = np.sin(6 * x) + x * z + 0.3 * rng.standard_normal(1000)
    return pd.DataFrame({"x": x, "z": z, "y": y, "g": np.arange(1000) % 8})


def median(formula, data):
    return SplineQuantile.from_formula(formula, data, quantiles=[0.5]).fit(lam=1.0)


def test_curves_by_group_have_the_pieces_of_one_groups_rows(data):
    default, given = (median(f"y ~ s(x, by=C(g){b})", data) for b in ("", ", b=10"))
    np.testing.assert_allclose(default.predict(), given.predict())


def test_the_origin_of_a_multiplier_does_not_matter_beside_its_curve(data):
    fits = [median("y ~ s(x) + s(x):z", data.assign(z=data["z"] + c)) for c in (0, 100)]
    np.testing.assert_allclose(fits[0].predict(), fits[1].predict(), atol=1e-4)
