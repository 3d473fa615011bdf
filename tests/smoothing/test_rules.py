"""Rounded samples on which one rule of the choice of λ decides the band."""

import pytest

from benchmarks.ablation.smoothing import DESIGNS, error


@pytest.mark.filterwarnings("ignore::modalreg.DataWarning")
@pytest.mark.parametrize(
    ("name", "rows", "seed", "coverage", "most"),
    [
        pytest.param("straight, fanning", 500, 306, 0.5, 0.072, id="rounding cells"),
        pytest.param("waving spread", 150, 707, 0.95, 0.8, id="moderate levels"),
        pytest.param("exponential", 150, 507, 0.95, 0.89, id="scoring steps"),
    ],
)
def test_the_band_is_near_the_truth(name, rows, seed, coverage, most):
    data = DESIGNS[name].sample(rows, seed)
    assert error(DESIGNS[name], data.assign(y=(2 * data.y).round() / 2), coverage) < most
