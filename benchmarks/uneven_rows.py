"""Curves where x is sparse, where levels are extreme, and where curvature is uneven.

Each default fit is set against "constant λ": the fit with its λ as a plain number, or in
the last table with the best of a grid. That is the published estimator.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from modalreg import ModalInterval, SplineQuantile

from .common import parse_arguments, print_table

FORMULA = "y ~ s(x)"
GRID = np.linspace(0.05, 0.95, 50)
# The number of rows, the law of x, and the centre and standard deviation of y.
TAILS = {
    "Damped wave": (
        5_000,
        stats.lognorm(0.6),
        lambda x: 4 * np.exp(-x) * np.sin(5 * x),
        lambda x: 0.3,
    ),
    "Sine": (1_000, stats.norm(), lambda x: np.sin(3 * x), lambda x: 0.3),
    "Logarithm": (1_000, stats.lognorm(0.8), np.log, lambda x: 0.3),
    "Fan": (500, stats.expon(), lambda x: x**1.5, lambda x: 0.2 + 0.3 * x),
}
BANDS = {ModalInterval: {"coverage": 0.9}, SplineQuantile: {"quantiles": [0.05, 0.95]}}
LAWS = {"Normal": stats.norm(), "Gamma(2)": stats.gamma(2), "t₄": stats.t(4)}
EXTREMES = ((100, 0.05), (120, 0.001), (500, 0.001))
CURVES = {
    "Growth spurt": lambda x: 13 * x / (x + 0.025) + 8 * x,
    "Narrow peak": lambda x: 3 * x + 5 * np.exp(-400 * (x - 0.5) ** 2),
    "Sine": lambda x: 3 * np.sin(9 * x),
}


def with_plain(res: Any) -> tuple[Any, Any]:
    """Return a fit, and the same with its λ as plain numbers."""
    held = {"kappa": res.kappa} if hasattr(res, "kappa") else {}
    return res, res.model.fit(lam=np.array(res.lam).tolist(), **held)


def means(names: list[str], values: list[list[float]], digits: int) -> dict[str, str]:
    return {
        name: f"{np.mean(own):.{digits}f} ± {np.std(own) / np.sqrt(len(own)):.{digits}f}"
        for name, own in zip(names, np.transpose(values), strict=True)
    }


def sparse_tails(samples: int) -> Iterator[dict[str, Any]]:
    for (name, (n, law, centre, spread)), family in product(TAILS.items(), BANDS):
        held = []
        for rng in map(np.random.default_rng, range(samples)):
            x = law.rvs(n, random_state=rng)
            data = pd.DataFrame({"x": x, "y": centre(x) + spread(x) * rng.normal(size=n)})
            tail = np.linspace(*np.sort(x)[[-10, -1]], 200)
            truth = stats.norm(centre(tail), spread(tail))
            fits = with_plain(family.from_formula(FORMULA, data, **BANDS[family]).fit())
            ends = [res.predict({"x": tail}).to_numpy().T for res in fits]
            held.append([np.mean(truth.cdf(up) - truth.cdf(low)) for low, up in ends])
        row = {"Design": name, "n": n, "Model": family.__name__}
        yield row | means(["Default", "Constant λ"], held, 2)


def extreme_levels(samples: int) -> Iterator[dict[str, Any]]:
    for (name, law), (n, level) in product(LAWS.items(), EXTREMES):
        outside = []
        for rng in map(np.random.default_rng, range(samples)):
            x = rng.random(n)
            data = {"x": x, "y": 3 * np.sin(3 * x) + law.rvs(n, random_state=rng)}
            model = SplineQuantile.from_formula(
                FORMULA, data, quantiles=[level, 1 - level]
            )
            curves = [
                res.predict({"x": GRID}).to_numpy().T for res in with_plain(model.fit())
            ]
            below = law.cdf(np.array(curves) - 3 * np.sin(3 * GRID)).mean(axis=2)
            outside.append(list(100 * (1 - below[:, 1] + below[:, 0])))
        row = {"Noise": name, "n": n, "Asked": 200 * level}
        yield row | means(["Default", "Constant λ"], outside, 1)


def uneven_curvature(samples: int) -> Iterator[dict[str, Any]]:
    x, levels = np.linspace(0.002, 0.998, 500), np.array([0.1, 0.5, 0.9])
    for name, centre in CURVES.items():
        errors, truth = [], centre(x)[:, None] + stats.norm.ppf(levels)
        for rng in map(np.random.default_rng, range(samples)):
            drawn = rng.random(2_000)
            data = {"x": drawn, "y": centre(drawn) + rng.normal(size=len(drawn))}
            model = SplineQuantile.from_formula(FORMULA, data, quantiles=levels)
            fits = model.fit(), model.fit(grid=np.geomspace(1e-9, 1, 55))
            misses = [res.predict({"x": x}).to_numpy() - truth for res in fits]
            errors.append([np.sqrt(np.mean(each**2)) for each in misses])
        yield {"Curve": name} | means(["Default", "Constant λ"], errors, 3)


def main() -> None:
    samples = parse_arguments(__doc__, samples=12, quick_samples=1).samples
    warnings.simplefilter("ignore")
    for rows, title in (
        (sparse_tails, "Coverage of a 90% band beyond the tenth greatest x"),
        (extreme_levels, "Percent of new rows outside two quantile curves"),
        (uneven_curvature, "Root mean square error, n = 2,000"),
    ):
        print_table(rows(samples), f"{title}; {samples} samples")


if __name__ == "__main__":
    main()
