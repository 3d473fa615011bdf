"""Accuracy of additive bands, and coverage of bootstrap confidence limits.

An additive design is ``y = centre + scale * noise``, with centre and scale both of the
formula's form, so that the true shortest interval is too, and is known exactly.
"""

from __future__ import annotations

import argparse
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, signal, stats

from modalreg import ModalInterval, SplineQuantile, datasets

from .common import parse_arguments, print_table

ROWS, FRESH_ROWS = 2_000, 20_000
GRID = np.linspace(0, 10, 51)


@dataclass(frozen=True)
class Design:
    formula: str
    centre: Callable[[pd.DataFrame], Any]
    scale: Callable[[pd.DataFrame], Any]
    noise: Any
    correlation: float = 0.0

    def predictors(self, n: int, rng: np.random.Generator) -> pd.DataFrame:
        shared, own = rng.normal(size=n), rng.normal(size=(3, n))
        mixed = np.sqrt(self.correlation) * shared + np.sqrt(1 - self.correlation) * own
        table = pd.DataFrame(stats.norm.cdf(mixed).T, columns=["u", "v", "w"])
        return table.assign(g=rng.choice(3, n, p=[0.5, 0.3, 0.2]))

    def shortest_width(self, coverage: float) -> float:
        def width(level: float) -> float:
            return self.noise.ppf(level + coverage) - self.noise.ppf(level)

        return optimize.minimize_scalar(width, bounds=(0, 1 - coverage)).fun


DESIGNS = {
    "two smooths, lognormal": Design(
        "y ~ s(u) + s(v)",
        lambda t: 2 * np.sin(2 * np.pi * t.u) + 4 * (t.v - 0.5) ** 2,
        lambda t: 0.5 + t.u + 0.5 * t.v,
        stats.lognorm(0.6),
    ),
    "three smooths and a factor, gamma": Design(
        "y ~ s(u) + s(v) + s(w) + C(g)",
        lambda t: 2 * np.sin(2 * np.pi * t.u) + np.exp(2 * t.v) + np.cos(9 * t.w) + t.g,
        lambda t: 0.3 + 0.8 * t.u + 0.4 * np.sin(np.pi * t.v) + 0.2 * t.g,
        stats.gamma(2),
    ),
    "correlated predictors, left skew": Design(
        "y ~ s(u) + s(v) + w",
        lambda t: 3 * np.tanh(8 * (t.u - 0.5)) - 2 * t.v**2 + t.w,
        lambda t: 0.4 + t.v**2 + 0.5 * t.w,
        stats.gumbel_l(),
        correlation=0.6,
    ),
    "groups and a period, gamma": Design(
        "y ~ s(u, by=g) + s(v, period=1)",
        lambda t: (1 + t.g) * np.sin(4 * t.u + t.g) + np.cos(2 * np.pi * t.v),
        lambda t: 0.5 + 0.3 * (1 + t.g) * t.u + 0.2 * np.sin(2 * np.pi * t.v),
        stats.gamma(3),
    ),
    "three smooths and a factor, exponential": Design(
        "y ~ s(u) + s(v) + s(w) + C(g)",
        lambda t: 2 * np.sin(2 * np.pi * t.u) + np.exp(2 * t.v) + np.cos(9 * t.w) + t.g,
        lambda t: 0.3 + 0.8 * t.u + 0.4 * np.sin(np.pi * t.v) + 0.2 * t.g,
        stats.expon(),
    ),
    "a surface, lognormal": Design(
        "y ~ te(u, v)",
        lambda t: 3 * np.sin(5 * t.u * t.v) + t.v,
        lambda t: 0.3 + 1.5 * t.u * t.v,
        stats.lognorm(0.6),
    ),
    "smooths and a surface, correlated, gamma": Design(
        "y ~ s(u) + s(v) + s(w) + te(u, v)",
        lambda t: np.sin(12 * t.u) + 4 * t.u * np.cos(4 * t.v) + np.exp(t.w),
        lambda t: (0.3 + t.u) * (1.2 - t.v) + 0.2 * t.w,
        stats.gamma(2),
        correlation=0.6,
    ),
    "a varying coefficient, gamma": Design(
        "y ~ s(u) * v",
        lambda t: t.u**2 + 3 * np.cos(5 * t.u) * t.v,
        lambda t: 0.3 + 0.5 * t.u * t.v,
        stats.gamma(3),
    ),
}


def band_row(name: str, coverage: float, samples: int) -> dict[str, Any]:
    """Fit samples of a design, and score each band exactly at fresh predictor values."""
    design, held, ratios = DESIGNS[name], [], []
    for seed in range(samples):
        rng = np.random.default_rng(seed)
        data, fresh = design.predictors(ROWS, rng), design.predictors(FRESH_ROWS, rng)
        noise = design.noise.rvs(ROWS, random_state=rng)
        data["y"] = design.centre(data) + design.scale(data) * noise
        fit = ModalInterval.from_formula(design.formula, data, coverage=coverage).fit()
        band, scale = fit.predict(fresh, extrapolate="linear"), design.scale(fresh)
        low, high = ((band[edge] - design.centre(fresh)) / scale for edge in band)
        held.append(np.mean(design.noise.cdf(high) - design.noise.cdf(low)))
        shortest = design.shortest_width(coverage) * scale.mean()
        ratios.append((band["upper"] - band["lower"]).mean() / shortest)
    return {
        "design": name,
        "nominal": coverage,
        "coverage": np.mean(held),
        "sd": np.std(held),
        "width / true": np.mean(ratios),
        "s.e.": np.std(ratios) / np.sqrt(samples),
    }


def limits_row(
    model: str, distribution: int, samples: int, n_boot: int
) -> dict[str, Any]:
    """Count how often 95% limits hold the true curves."""
    formula, inside, widths = "y ~ s(x, range=(0, 10))", [], []
    # Distribution 1 is symmetric, so there the quartiles are the shortest interval.
    truth = datasets.true_interval(distribution, GRID).to_numpy()
    for seed in range(samples):
        data = datasets.simulate_interval(distribution, 1_000, random_state=seed)
        if model == "ModalInterval":
            fit = ModalInterval.from_formula(formula, data).fit()
        else:
            fit = SplineQuantile.from_formula(formula, data, quantiles=[0.25, 0.75]).fit()
        band = fit.conf_band({"x": GRID}, n_boot=n_boot, random_state=seed).to_numpy()
        inside.append((band[:, ::2] <= truth) & (truth <= band[:, 1::2]))
        widths.append(np.mean(band[:, 1::2] - band[:, ::2]))
    shares = np.mean(inside, axis=1)
    return {
        "model": model,
        "distribution": distribution,
        "lower curve": shares[:, 0].mean(),
        "upper curve": shares[:, 1].mean(),
        "standard error": shares.std(axis=0).max() / np.sqrt(samples),
        "mean width": np.mean(widths),
    }


def median_row(
    memory: float,
    samples: int,
    n_boot: int,
    *,
    uniform: bool = False,
    block: int = 1,
) -> dict[str, Any]:
    """Count how often limits hold a median, when errors have a lag-one correlation."""
    # The predictor drifts up and down with time, as the weather does.
    x = np.abs((np.linspace(0, 50, 600) + 10) % 20 - 10)
    groups = np.arange(len(x)) // block if block > 1 else None
    truth, held = np.sin(GRID), []
    for seed in range(samples):
        shocks = np.random.default_rng(seed).normal(size=len(x))
        noise = signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], shocks)
        data = {"x": x, "y": np.sin(x) + 0.5 * noise}
        model = SplineQuantile.from_formula(
            "y ~ s(x, range=(0, 10))", data, quantiles=[0.5]
        )
        band = model.fit().conf_band(
            {"x": GRID},
            uniform=uniform,
            groups=groups,
            n_boot=n_boot,
            random_state=seed,
        )[0.5]
        inside = (band["lower"] <= truth) & (truth <= band["upper"])
        held.append(inside.all() if uniform else inside.mean())
    return {
        "limits": "simultaneous" if uniform else "pointwise",
        "correlation": memory,
        "rows in a block": block,
        "coverage": np.mean(held),
        "standard error": np.std(held) / np.sqrt(samples),
    }


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--only",
        choices=["bands", "limits", "simultaneous", "blocks"],
        help="print one table",
    )
    parser.add_argument("--n-boot", type=int, default=200, help="bootstrap replicates")


def main() -> None:
    arguments = parse_arguments(__doc__, samples=20, quick_samples=1, extend=add_options)
    samples, n_boot = arguments.samples, 5 if arguments.quick else arguments.n_boot
    if arguments.only in (None, "bands"):
        rows = [
            band_row(name, level, samples) for name in DESIGNS for level in (0.5, 0.9)
        ]
        print_table(rows, f"Additive bands, n = {ROWS:,}, {samples} samples")
    if arguments.only in (None, "limits"):
        cases = [("ModalInterval", 1), ("ModalInterval", 3), ("SplineQuantile", 1)]
        rows = [limits_row(*case, samples, n_boot) for case in cases]
        title = f"Pointwise 95% limits, n = 1,000, {samples} samples, {n_boot} replicates"
        print_table(rows, title)
    title = f"95% limits on a median, n = 600, {samples} samples, {n_boot} replicates"
    if arguments.only in (None, "simultaneous"):
        print_table([median_row(0.0, samples, n_boot, uniform=True)], title)
    if arguments.only in (None, "blocks"):
        print_table(
            [median_row(0.8, samples, n_boot, block=size) for size in (1, 20)], title
        )


if __name__ == "__main__":
    main()
