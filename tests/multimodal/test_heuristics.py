"""For each rule of the default fit, a sample on which the fit is worse without it.

The rules for drift, stages and the ends of branches are tested in the other files.
"""

from functools import cache, partial

import numpy as np
import pytest

from benchmarks.ablation.multimodal import SWITCHES, error, fit
from benchmarks.multimodal_accuracy import Judge, models
from benchmarks.multimodal_designs import DESIGNS
from modalreg import Multimodal

pytestmark = pytest.mark.filterwarnings("ignore::modalreg.TuningWarning")


@cache
def case(name, seed):
    """Return the default's error on a sample, and a function that measures it again."""
    *_, (model, _) = models(name, seed + 1)
    measure = partial(error, model, Judge(DESIGNS[name], DESIGNS[name].grid()), [])
    return measure(), measure


@pytest.mark.parametrize(
    ("rule", "design", "seed", "factor"),
    [
        ("errors in each mode's spread", "effects that multiply", 0, 1.5),
        ("penalty on rival modes", "effects that multiply", 0, 1.5),
        ("more weight on sparse x", "fork in a sparse tail", 3, 1.5),
        ("pieces of a valley count as one", "4 sd, 70:30", 1, 1.5),
        ("more weight on deep valleys", "effects that multiply", 0, 1.3),
        ("variance of eight rows", "fork in a sparse tail", 2, 1.2),
        ("window midway", "fork in a sparse tail", 2, 1.2),
    ],
)
def test_the_fit_is_worse_without(rule, design, seed, factor):
    default, measure = case(design, seed)
    with SWITCHES[rule]():
        assert measure() > factor * default


def test_narrow_branches_are_not_merged_to_suit_the_wide_ones():
    design = DESIGNS["effects that multiply"]
    (model, _), pilots = next(models("effects that multiply", 1)), []
    judge = Judge(design, design.grid())
    assert judge(fit(model, pilots))[1] > 0.9
    with SWITCHES["penalty on lost modes"]():
        assert judge(fit(model, pilots))[1] < 0.85


def test_a_predictor_that_moves_only_the_shares_is_not_smoothed_away():
    rng = np.random.default_rng(0)
    x = rng.random(600)
    share = 0.5 + 0.3 * np.sin(4 * np.pi * x)
    y = 6 * (rng.random(600) < share) + rng.standard_normal(600)
    model, pilots = Multimodal(y, x), []

    def rise():
        mass = fit(model, pilots).predict([3 / 8, 5 / 8])["mass"]
        return mass.iloc[3] - mass.iloc[1]

    assert rise() == pytest.approx(0.6, abs=0.2)
    with SWITCHES["error in the shares"]():
        assert rise() < 0.15


def test_three_outliers_spread_along_x_are_no_branch():
    rng = np.random.default_rng(0)
    x, y = rng.random(100), rng.standard_normal(100)
    x[:3], y[:3] = [0.2, 0.5, 0.8], 9
    assert len(Multimodal(y, x).fit((0.3, 0.8)).branches) == 1
