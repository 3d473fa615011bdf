from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from modalreg import Multimodal

REFERENCE = Path(__file__).parents[1] / "reference"


def two_branches(n=300, seed=0, noise=0.4, share=0.5):
    """Return rows round sin(6x) and sin(6x) + 4."""
    rng = np.random.default_rng(seed)
    x, upper = rng.uniform(0, 1, n), rng.random(n) < share
    y = np.sin(6 * x) + 4 * upper + noise * rng.standard_normal(n)
    return pd.DataFrame({"x": x, "y": y, "upper": upper})


def true_modes(x):
    return [np.sin(6 * x), np.sin(6 * x) + 4]


@pytest.fixture(scope="session")
def reference_sample():
    return pd.read_csv(REFERENCE / "sample.csv")


@pytest.fixture(scope="session")
def tuned():
    return Multimodal.from_formula("y ~ x", two_branches()).fit()


@pytest.fixture(scope="session")
def torus(reference_sample):
    """A fit in degrees and hours."""
    data = {
        "hour": reference_sample["theta"] * 12 / np.pi,
        "wind": np.degrees(reference_sample["phi_theta"]),
    }
    formula = "circ(wind, period=360) ~ circ(hour, period=24)"
    return Multimodal.from_formula(formula, data).fit((25, 5))
