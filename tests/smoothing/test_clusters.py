"""Tuning with clusters or blocks of time as the unit."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.dependent_rows import DESIGNS, FORMULA, MODELS, centre, squared_error
from modalreg.smoothing import Roughness, location_scale
from modalreg.smoothing.sample import draw_sample
from modalreg.splines import SplineBasis


@pytest.mark.parametrize("family", MODELS)
@pytest.mark.parametrize("name", ["Clusters of 20, close in x", "AR(1), blocks of 200"])
def test_groups_undo_the_undersmoothing(name, family):
    x, noise, group = DESIGNS[name](np.random.default_rng(3))
    data = pd.DataFrame({"x": x, "y": centre(x) + noise, "group": group})
    plain, grouped = (
        squared_error(
            family.from_formula(FORMULA, data, groups=g, **MODELS[family][0]).fit()
        )
        for g in (None, "group")
    )
    assert grouped < 0.7**2 * plain


@pytest.mark.parametrize(("copied_x", "expected"), [(True, 5), (False, 1)])
def test_the_design_effect_is_that_of_the_rows_that_lie_together(copied_x, expected):
    rng, spline = np.random.default_rng(0), SplineBasis(np.linspace(0, 1, 13))
    group = np.arange(600).repeat(5)
    x = rng.random(600)[group] if copied_x else rng.random(3000)
    y = centre(x) + rng.normal(size=600)[group]
    sample = draw_sample(spline.design(x), y, np.ones(3000), 5000, group)
    penalty = Roughness.from_root(slice(0, spline.size), spline.penalty_root().toarray())
    effect = location_scale(sample, [penalty]).design_effect
    assert effect == pytest.approx(expected, rel=0.15)
