"""Fits that the release saved, with formulas whose meaning may be refined."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

import modalreg

from .explicit import NEW
from .values import FOLDER, evaluate, quietly, table

ATTRIBUTES = (
    "nobs", "params", "bse", "lam", "kappa", "bandwidth", "min_density", "objective",
    "llf", "bic", "components", "branches", "n_centers", "n_neighbors",
)  # fmt: skip
KEY_FACTS = "Observations|Coverage|Mean width|Objective|andwidth|likelihood|BIC|λ "


def clock(hours):
    """Times in Oslo, round the night in March 2021 when its clocks went forward."""
    start = pd.Timestamp("2021-03-26", tz="Europe/Oslo")
    return start + pd.to_timedelta(np.round(np.asarray(hours) * 60), "min")


def rows():
    """Half of the table. `u` runs from 0 to 6 in group a, and from 4 to 10 in group b."""
    data = table().iloc[:80]
    return data.assign(
        u=0.6 * data.x + 4 * (data.g == "b"),
        after=data.y + 3 * data.z,
        before=3 * data.z,
        t=clock(data.hour + 24 * (data.index % 5)),
    )


# `u` lies inside its group's range, beyond it, and beyond both; `t` on both sides of
# the change of clock, and in the summer.
NEW_ROWS = NEW.assign(
    u=[2.0, 7.0, 9.0, 1.0, 12.0, -2.0],
    t=clock([6, 30, 48.5, 49.5, 78, 2400]),
    after=[5.0, 6.0, 7.0, 8.0, 9.0, 10.0],
    before=1.0,
)


@dataclass(frozen=True)
class Saved:
    label: str
    model: str
    formula: str
    options: dict = field(default_factory=dict)
    asks: tuple = ()

    def __str__(self):
        return f"{self.label}-{self.model}"

    @property
    def path(self):
        return FOLDER / "saved" / f"{self}.fit"

    def results(self):
        """Make the default fit. Only the recording script does."""
        options = self.options
        if self.model == "SplineQuantile":
            options = options | {"quantiles": [0.25, 0.75]}
        with quietly():
            model = getattr(modalreg, self.model)
            return model.from_formula(self.formula, rows(), **options).fit()

    def load(self):
        with quietly():
            return modalreg.load(self.path)

    def values(self, expressions=None):
        res = self.load()
        expressions = expressions or [
            "res.predict(new)",
            "res.predict().iloc[::10]",
            "res.model.endog[::10]",
            *self.asks,
            *(f"res.{name}" for name in ATTRIBUTES if hasattr(res, name)),
        ]
        return evaluate(expressions, res=res, new=NEW_ROWS, data=rows())

    def key_numbers(self):
        """Map the main facts of the summary to the numbers printed for them."""
        facts = self.load().summary().tables[0].data
        return {name: numbers(text) for name, text in facts if re.search(KEY_FACTS, name)}


def numbers(text):
    ungrouped = re.sub(r"(?<=\d),(?=\d)", "", text)
    found = re.findall(r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?", ungrouped)
    return [float(number) for number in found]


def each(label, models, formula, *asks, **options):
    return [Saved(label, model, formula, options, asks) for model in models]


CURVES = ["ModalInterval", "SplineQuantile"]
SMOOTH = [*CURVES, "ModalLinear"]
KERNELS = ["KernelModalInterval", "LocalModal", "Multimodal", "QuantizedRegression"]
PLAIN = ["ModalLinear", "MixtureRegression", *KERNELS]
CIRCULAR = ["Multimodal", "MixtureRegression", "QuantizedRegression"]
GLOBAL = "res.predict(new, which='global')"
RULES = [
    f"res.predict(new, extrapolate={rule!r})" for rule in ("constant", "linear", "nan")
]

SAVED = [
    # The release read te(x, z) as the product of x and z.
    *each("te", [*SMOOTH, "MixtureRegression"], "y ~ te(x, z)"),
    *each("arithmetic", CURVES, "after - before ~ s(x, b=4)", "res.score(new)"),
    *each("arithmetic", PLAIN, "after - before ~ x"),
    *each("by", SMOOTH, "y ~ s(u, b=4, by=g)", *RULES),
    *each("by", ["MixtureRegression"], "two ~ s(u, b=1, by=g)", *RULES),
    *each("clock", SMOOTH, "daily ~ s(t, b=6, period=1)"),
    *each("clock", CIRCULAR, "daily ~ circ(t, period=1)"),
    *each("default", ["Multimodal"], "two ~ x", "res.labels[::4]", GLOBAL),
    *each("counts", [*CURVES, "BinnedModalInterval"], "y ~ s(x, b=4)", weights="count"),
    *each("counts", PLAIN, "two ~ x", weights="count"),
]  # fmt: skip
