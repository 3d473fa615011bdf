"""Error of SplineQuantile against the true quantiles, on the paper's designs and others.

The error is the root mean square over all levels and 101 values of x, averaged over
samples. Every method sees the same samples.
"""

from __future__ import annotations

import argparse

import numpy as np
import pandas as pd

from modalreg import SplineQuantile

from .common import parse_arguments, print_table
from .quantile_designs import BOWL, OTHERS, PAPER_LEVELS, WAVE, Design, paper_density

GRID = np.linspace(-1, 1, 101)
SEPARATE = {"lam": 0.04, "kappa": 0, "non_crossing": False}


def error(design: Design, data: pd.DataFrame, term: str, levels, weights=None, **fit):
    model = SplineQuantile.from_formula(
        f"y ~ s(x, range=(-1, 1){term})", data, quantiles=levels, weights=weights
    )
    fitted = model.fit(**fit).predict({"x": GRID}).to_numpy()
    return np.sqrt(np.mean((fitted - design.truth(GRID, levels)) ** 2))


def experiment(name, design, shape, paper, samples, levels) -> dict:
    """Compare the default with the separate fits and with the paper's own settings."""
    term, errors = ", b=40, degree=5", []
    for seed in range(samples):
        data = design.sample(1_000, seed)
        weights = paper_density(data["x"].to_numpy())
        errors.append(
            [
                error(design, data, term, levels, **SEPARATE),
                error(design, data, term + shape, levels, weights, **paper),
                error(design, data, term + shape, levels),
            ]
        )
    separate, published, default = np.transpose(errors)
    ratio = default.mean() / separate.mean()
    return {
        "experiment": name,
        "separate, λ = 0.04": separate.mean(),
        "paper's λ, κ, weights": published.mean(),
        "default": default.mean(),
        "default / separate": ratio,
        "standard error": np.std(default - ratio * separate)
        / (separate.mean() * np.sqrt(samples)),
    }


def elsewhere(name: str, design: Design, samples: int, sizes: tuple[int, ...]) -> dict:
    """Compare the default with separate fits whose λ is the best in hindsight."""
    levels, row = np.array([0.05, 0.25, 0.5, 0.75, 0.95]), {"design": name}
    for n in sizes:
        drawn = [design.sample(n, seed) for seed in range(samples)]
        default = np.mean([error(design, data, "", levels) for data in drawn])
        best = min(
            np.mean(
                [error(design, d, "", levels, **SEPARATE | {"lam": lam}) for d in drawn]
            )
            for lam in 4.0 ** np.arange(-6, 2)
        )
        row |= {f"n = {n:,}": default, f"ratio at {n:,}": default / best}
    return row


def options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--only", choices=["wave", "convex", "others"])


def main() -> None:
    arguments = parse_arguments(__doc__, samples=50, quick_samples=1, extend=options)
    samples, only = arguments.samples, arguments.only
    levels = PAPER_LEVELS[::25] if arguments.quick else PAPER_LEVELS
    experiments = [
        ("wave", WAVE, "", {"lam": 0.0075, "kappa": 25}),
        ("convex", BOWL, ", shape='convex'", {"lam": 0.0025, "kappa": 15}),
    ]
    rows = [
        experiment(*each, samples, levels)
        for each in experiments
        if only in (None, each[0])
    ]
    if rows:
        print_table(rows, f"Section IV of Kitahara et al. (2020), {samples} samples")
    if only in (None, "others"):
        few, sizes = max(samples // 5, 1), (200,) if arguments.quick else (200, 2_000)
        print_table(
            [elsewhere(name, design, few, sizes) for name, design in OTHERS.items()],
            f"The default, and its ratio to the best separate fits; {few} samples",
        )


if __name__ == "__main__":
    main()
