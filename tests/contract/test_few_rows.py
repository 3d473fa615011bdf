"""Every interval and set allows for a small sample, or says what coverage it can reach."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

import modalreg
from modalreg.base.model import results_class_of

from .cases import OUR_WARNINGS

NEW = pd.DataFrame({"x": np.linspace(0.02, 0.98, 25)})
SAMPLES = 12


def limits_from(case, data, coverage):
    """Return the pieces of each new row's set, or None if the model gives no sets."""
    model = case.model(data)
    if hasattr(model, "coverage"):
        return case.model(data, coverage=coverage).fit().predict(NEW)
    if isinstance(model, modalreg.SplineQuantile):
        levels = [(1 - coverage) / 2, (1 + coverage) / 2]
        return case.model(data, quantiles=levels).fit().predict(NEW)
    for method in ("predict_interval", "predict_set"):
        if hasattr(results_class_of(model), method):
            return getattr(model.fit(), method)(NEW, coverage)
    return None


def held_and_stated(case, rows, coverage, seed):
    """Return the true share inside the sets, and the share that the user was told of."""
    rng = np.random.default_rng(seed)
    x = rng.random(rows)
    data = pd.DataFrame({"x": x, "y": x + rng.normal(size=rows)})
    with warnings.catch_warnings(record=True) as caught:
        for category in OUR_WARNINGS:
            warnings.simplefilter("always", category)
        limits = limits_from(case, data, coverage)
    if limits is None:
        pytest.skip("It gives no intervals or sets.")
    stated = coverage
    for each in caught:
        if found := re.search(
            r"(?:reach|holds?) about ([\d.]*\d)(%?)", str(each.message)
        ):
            stated = min(stated, float(found[1]) / (100 if found[2] else 1))
    limits = limits.dropna()
    below = ndtr(limits.to_numpy()[:, :2] - NEW.loc[limits.index].to_numpy())
    return np.diff(below).sum() / limits.index.nunique(), stated


@pytest.mark.parametrize(("rows", "coverage"), [(15, 0.99), (25, 0.9)])
def test_the_coverage_is_that_asked_for_or_that_warned_of(case, rows, coverage):
    found = [held_and_stated(case, rows, coverage, seed) for seed in range(SAMPLES)]
    held, stated = np.transpose(found)
    chance = 2 * np.std(held - stated, ddof=1) / np.sqrt(SAMPLES)
    assert held.mean() > stated.mean() - 0.02 - chance
