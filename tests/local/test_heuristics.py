"""For each rule of the default fit, a sample on which the fit is worse without it.

The rules for the spread, jumps, strata and dependence are tested in the other files.
"""

import numpy as np
import pytest

from benchmarks.ablation.local import SWITCHES, designs
from modalreg import LocalModal


def error(data):
    return np.sqrt(
        np.mean((LocalModal(data.y, data.x).fit().predict() - data["mode"]) ** 2)
    )


@pytest.mark.filterwarnings("ignore::modalreg.TuningWarning")
@pytest.mark.parametrize(
    ("rule", "design", "seed", "factor"),
    [
        ("chance of the wrong peak", "sharp minority", 1, 10),
        ("allowance for a low estimate of skew", "fanning", 0, 1.3),
        ("cost of the pilot's degrees of freedom", "paper", 0, 1.5),
        ("no kernel narrower than can be measured", "normal", 3, 1.4),
        ("start at the residuals' peak", "lognormal", 1, 1.1),
        ("starts from the neighbours", "sharp minority", 0, 1.3),
    ],
)
def test_the_fit_is_worse_without(rule, design, seed, factor):
    data = dict(designs(seed))[design]
    with SWITCHES[rule]():
        without = error(data)
    assert without > factor * error(data)
