"""One case for each public model. Every contract test runs over all of them."""

import warnings
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

import modalreg

OUR_WARNINGS = (modalreg.ModalregWarning, modalreg.ConvergenceWarning)
# Columns of a prediction that are not in the response's units.
UNITLESS = {"density", "mass", "branch", "component", "share", "weight", "scale", "sd"}


@contextmanager
def ours_allowed():
    with warnings.catch_warnings():
        for category in OUR_WARNINGS:
            warnings.simplefilter("ignore", category)
        yield


def quietly(function, *args, **options):
    with ours_allowed():
        return function(*args, **options)


@dataclass(frozen=True)
class Case:
    name: str
    term: str
    options: dict = field(default_factory=dict)
    categories: bool = False
    several: bool = True

    @property
    def model_class(self):
        return getattr(modalreg, self.name)

    def formula(self, y="y", x="x"):
        return f"{y} ~ {self.term.format(x)}"

    def model(self, data, formula=None, **options):
        return self.model_class.from_formula(
            formula or self.formula(), data, eval_env=2, **self.options | options
        )

    def fit(self, data, formula=None, **options):
        """Make the default fit. Our own warnings are allowed; any other is a failure."""
        with ours_allowed():
            return self.model(data, formula, **options).fit()


CASES = [
    Case("ModalInterval", "s({})", categories=True),
    Case("SplineQuantile", "s({})", {"quantiles": [0.2, 0.5, 0.8]}, categories=True),
    Case("BinnedModalInterval", "s({})", several=False),
    Case("KernelModalInterval", "{}", several=False),
    Case("ModalLinear", "{}", categories=True),
    Case("LocalModal", "{}", several=False),
    Case("Multimodal", "{}", categories=True),
    Case("MixtureRegression", "{}", categories=True),
    Case("QuantizedRegression", "{}"),
]

GRID = pd.DataFrame({"x": [2.0, 3.5, 5.0, 6.5, 8.0]})


def sample(n=120, seed=0):
    """Skewed data on a binary grid, which float32 and a shift of 1e9 hold exactly."""
    rng = np.random.default_rng(seed)
    x = rng.uniform(0, 10, n)
    y = 2 + 0.5 * x + np.sin(x) + rng.gamma(3, 0.5, n)
    return pd.DataFrame({"x": np.round(x * 4096) / 4096, "y": np.round(y * 4096) / 4096})


def predicted(res, new=GRID, **options):
    return quietly(res.predict, new, **options)


def locations(res, new=GRID):
    """The part of a prediction that is in the response's units, as a matrix."""
    table = pd.DataFrame(predicted(res, new))
    kept = [name for name in table if name not in UNITLESS]
    return table[kept].to_numpy(dtype=float)


def assert_same(actual, expected, tolerance=1e-4):
    assert np.isfinite(expected).all()
    assert actual.shape == expected.shape
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance)
