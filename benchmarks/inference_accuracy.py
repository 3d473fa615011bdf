"""Whether the limits, standard errors and tests of the curve models hold their levels.

Every fit is the default one, with its penalties chosen from the data. The first table sets
``conf_band(method="linear")`` beside ``"refit"``. The second counts how often the test of
a smooth rejects, and how often a coefficient's limits hold its true value.
"""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from modalreg import ModalInterval, SplineQuantile

from .common import parse_arguments, print_table

GRID = np.linspace(0.05, 0.95, 19)
INTERVAL = "interval"
NOISE_SHAPE = 0.5  # The noise is lognormal, with this standard deviation of its log.


def skewed(x, noise):
    return np.sin(5 * x) + (0.2 + x) * noise


def true_noise(levels: Any) -> np.ndarray:
    """Return the noise's quantiles, or the ends of its shortest half."""
    law = stats.lognorm(NOISE_SHAPE)
    if levels != INTERVAL:
        return law.ppf(levels)
    starts = np.linspace(0.001, 0.499, 4_981)
    ends = law.ppf([starts, starts + 0.5])
    return ends[:, np.argmin(ends[1] - ends[0])]


@dataclass(frozen=True)
class Design:
    """A model and its data. The `response` rises with the noise, so it maps quantiles."""

    rows: int
    levels: Any
    response: Callable[..., np.ndarray] = skewed
    formula: str = "y ~ s(x, range=(0, 1))"
    clusters: int = 0
    step: float = 0.0
    options: dict[str, Any] = field(default_factory=dict)

    def normal(self, rng: np.random.Generator) -> np.ndarray:
        """Draw standard normal values, which share half their variance in a cluster."""
        values = rng.normal(size=self.rows)
        if not self.clusters:
            return values
        return (values + np.resize(rng.normal(size=self.clusters), self.rows)) / 2**0.5

    def fit(self, data: dict[str, np.ndarray], formula: str) -> Any:
        groups = np.arange(self.rows) % self.clusters if self.clusters else None
        if self.levels == INTERVAL:
            model, options = ModalInterval, self.options
        else:
            model, options = SplineQuantile, self.options | {"quantiles": self.levels}
        return model.from_formula(formula, data, groups=groups, **options).fit()


QUARTILES = [0.25, 0.75]
BANDS = {
    "quartiles, 500 rows": Design(500, QUARTILES),
    "levels 0.02 and 0.98, 1,000 rows": Design(1_000, [0.02, 0.98]),
    "quartiles, 60 rows": Design(60, QUARTILES),
    "quartiles, 20 groups of 25": Design(500, QUARTILES, clusters=20),
    "curves that meet": Design(
        500, [0.4, 0.5, 0.6], lambda x, e: np.sin(5 * x) + (x - 0.5) ** 2 * e
    ),
    "an increasing curve, half flat": Design(
        500,
        QUARTILES,
        lambda x, e: 8 * np.maximum(x - 0.5, 0) ** 2 + e,
        "y ~ s(x, range=(0, 1), shape='increasing')",
    ),
    "a bound that holds 20% of y": Design(
        500,
        QUARTILES,
        lambda x, e: np.maximum(skewed(x, e) - 0.4, 0),
        options={"bounds": (0, None)},
    ),
    "y rounded to 0.1": Design(
        500, QUARTILES, lambda x, e: skewed(x, e).round(1), step=0.1
    ),
    "y of about six values": Design(
        500, QUARTILES, lambda x, e: (x + 1.5 * e).round(), step=1
    ),
    "interval, 1,000 rows": Design(1_000, INTERVAL),
    "interval, 100 rows": Design(100, INTERVAL),
    "interval, 20 groups of 25": Design(500, INTERVAL, clusters=20),
    "interval, log link": Design(
        500, INTERVAL, lambda x, e: np.exp(np.sin(5 * x)) * e, options={"link": "log"}
    ),
}


def mean_and_error(values: Any) -> str:
    values = np.asarray(values, dtype=float)
    return f"{values.mean():.3f} ({values.std() / np.sqrt(len(values)):.3f})"


def band_row(name: str, samples: int, refits: int, n_boot: int) -> dict[str, Any]:
    design = BANDS[name]
    truth = design.response(GRID[:, None], true_noise(design.levels))
    found: dict[str, list] = {"linear": [], "refit": [], "uniform": []}
    for seed in range(samples):
        rng = np.random.default_rng(seed)
        x, noise = rng.random(design.rows), np.exp(NOISE_SHAPE * design.normal(rng))
        res = design.fit({"x": x, "y": design.response(x, noise)}, design.formula)
        asked = {"linear": {"method": "linear"}}
        asked["uniform"] = {"method": "linear", "uniform": True}
        if seed < refits:
            asked["refit"] = {"method": "refit", "n_boot": n_boot}
        for kind, options in asked.items():
            band = res.conf_band({"x": GRID}, random_state=seed, **options).to_numpy()
            low, high = band[:, ::2], band[:, 1::2]
            # A rounded y's true quantile is a staircase, which no smooth curve follows.
            missed = np.abs(truth - truth.clip(low, high)) - 1e-6
            inside = missed <= design.step / 2
            held = inside.all(axis=0) if kind == "uniform" else inside
            found[kind].append((held.mean(), np.mean(high - low), np.mean(missed <= 0)))
    linear, refit, uniform = (np.reshape(each, (-1, 3)) for each in found.values())
    row = {"design": name, "linear": mean_and_error(linear[:, 0])}
    if refits:
        row["refit"] = mean_and_error(refit[:, 0])
        row["width, linear / refit"] = linear[:refits, 1].mean() / refit[:, 1].mean()
    row["linear, uniform"] = mean_and_error(uniform[:, 0])
    if design.step:
        row["linear, without the half step"] = mean_and_error(linear[:, 2])
    return row


def additive(x, w, noise):
    return skewed(x, noise) + 0.5 * w


TERMS = "y ~ s(x) + s(z) + w"
TESTS = {
    "median, 100 rows": Design(100, [0.5], additive, TERMS),
    "three levels, 500 rows": Design(500, [0.1, 0.5, 0.9], additive, TERMS),
    "level 0.97, 500 rows": Design(500, [0.97], additive, TERMS),
    "quartiles, 20 groups of 25": Design(500, QUARTILES, additive, TERMS, clusters=20),
    "quartiles, whole-number y": Design(
        500, QUARTILES, lambda x, w, e: (2 * additive(x, w, e)).round() / 2, TERMS
    ),
    "median, te(x, z) beside both": Design(
        500, [0.5], additive, "y ~ s(x) + s(z) + te(x, z) + w"
    ),
    "interval, 500 rows": Design(500, INTERVAL, additive, TERMS),
    "interval, 20 groups of 25": Design(500, INTERVAL, additive, TERMS, clusters=20),
}


def terms_row(name: str, samples: int) -> dict[str, Any]:
    """Test the last smooth, which y does not need. Its z has a correlation of 0.6 with x."""
    design, found, slopes = TESTS[name], [], []
    for seed in range(samples):
        rng = np.random.default_rng(seed)
        x, w = rng.normal(size=design.rows), design.normal(rng)
        x, z = stats.norm.cdf([x, 0.6 * x + 0.8 * design.normal(rng)])
        y = design.response(x, w, np.exp(NOISE_SHAPE * design.normal(rng)))
        res = design.fit({"x": x, "z": z, "w": w, "y": y}, design.formula)
        pvalues = res.smooth_terms["pvalue"]
        low, high = res.conf_int().xs("w", level="parameter").to_numpy().T
        held = (low <= 0.5) & (high >= 0.5)
        found.append((pvalues.iloc[-1], pvalues.iloc[0], held.mean()))
        slopes.append((res.params.loc["w"], res.bse.loc["w"]))
    estimates, errors = np.swapaxes(slopes, 0, 1)
    table = pd.DataFrame(found, columns=["null", "needed", "held"])
    return {
        "design": name,
        "rejects at 5%": mean_and_error(table["null"] < 0.05),
        "at 1%": mean_and_error(table["null"] < 0.01),
        "s(x) rejected at 5%": np.mean(table["needed"] < 0.05),
        "conf_int holds": mean_and_error(table["held"]),
        "bse / actual": np.mean(
            np.median(errors, 0) / np.mean((estimates - 0.5) ** 2, 0) ** 0.5
        ),
    }


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--only", choices=["bands", "tests"], help="print one table")
    parser.add_argument("--designs", default="", help="only those with this in the name")
    parser.add_argument(
        "--refits", type=int, default=25, help="samples that are refitted"
    )
    parser.add_argument("--n-boot", type=int, default=40, help="replicates of a refit")


def main() -> None:
    arguments = parse_arguments(__doc__, samples=150, quick_samples=1, extend=add_options)
    warnings.simplefilter("ignore")
    samples, refits = arguments.samples, min(arguments.refits, arguments.samples)
    n_boot = 3 if arguments.quick else arguments.n_boot
    if arguments.only != "tests":
        names = [name for name in BANDS if arguments.designs in name]
        rows = [band_row(name, samples, refits, n_boot) for name in names]
        print_table(rows, "Coverage of 95% limits (standard error)")
    if arguments.only != "bands":
        rows = [terms_row(name, samples) for name in TESTS if arguments.designs in name]
        print_table(rows, "Tests of smooths, and limits of a coefficient")


if __name__ == "__main__":
    main()
