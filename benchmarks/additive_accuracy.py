"""Accuracy of bands with several terms.

An additive design is ``y = centre + scale * noise``, with centre and scale both of the
formula's form, so that the true shortest interval is too, and is known exactly.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, stats

from modalreg import ModalInterval

from .common import parse_arguments, print_table

ROWS, FRESH_ROWS = 2_000, 20_000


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


def main() -> None:
    samples = parse_arguments(__doc__, samples=20, quick_samples=1).samples
    rows = [band_row(name, level, samples) for name in DESIGNS for level in (0.5, 0.9)]
    print_table(rows, f"Additive bands, n = {ROWS:,}, {samples} samples")


if __name__ == "__main__":
    main()
