"""Seeded data with a known mode."""

import numpy as np
import pandas as pd

from modalreg import ModalLinear


def skewed(n=300, seed=0):
    """The design of Yao and Li (2014), Section 3.2. The mode is about 2 + 5 x."""
    rng = np.random.default_rng(seed)
    x = rng.random(n)
    noise = np.where(rng.random(n) < 0.5, rng.normal(-1, 2.5, n), rng.normal(1, 0.5, n))
    return pd.DataFrame({"x": x, "y": 1 + 3 * x + (1 + 2 * x) * noise})


def normal(n=300, seed=0):
    """The mode is 1 + 2 x - z, and group b is 3 higher in the column `grouped`."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"x": rng.normal(size=n), "z": rng.normal(size=n)})
    data["g"] = rng.choice(["a", "b"], n)
    data["y"] = 1 + 2 * data.x - data.z + rng.normal(size=n)
    return data.assign(grouped=data.y + 3 * (data.g == "b"))


def fit(formula, data, *arguments, weights=None, event=None, **options):
    model = ModalLinear.from_formula(formula, data, weights=weights, event=event)
    return model.fit(*arguments, **options)


def text(res):
    """The summary with its lines joined, to look for a phrase in."""
    return " ".join(str(res.summary()).split())
