"""Accuracy and coverage of ModalInterval's default fit.

Part "paper" sets it against Table 1 of Yao et al. (2023). Part "designs" sets it against
the empirical method on other designs, and measures its coverage of fresh data.
"""

from __future__ import annotations

import argparse
import warnings
from functools import cache

import numpy as np
import pandas as pd
from scipy import stats

from modalreg import ModalInterval, datasets
from modalreg.core.notes import DataWarning

from .common import parse_arguments, print_table
from .interval_designs import DESIGNS, shortest
from .real_data import with_error

FORMULA = "y ~ s(x, range=(0, 10))"
GRID = pd.DataFrame({"x": np.linspace(0, 10, 51)})
BEST_OF_TABLE_1 = (0.598, 0.716, 0.687, 0.828, 0.245, 0.454)
SEED = 20_000
COVERAGES = (0.5, 0.95)
# For each n, the share of --samples that it takes. It is left out if that is under two.
SIZES = {100: 0.4, 1_000: 0.2, 10_000: 0.075, 100_000: 0.02}


def total_rmse(errors: list[np.ndarray]) -> float:
    """Return the RMSE of the lower curve plus that of the upper (Section 4.2.4)."""
    return float(np.sqrt(np.mean(np.square(errors), axis=(0, 1))).sum())


def standard_error(errors: list[np.ndarray]) -> float:
    """Return the standard error of `total_rmse`, by the delta method."""
    squares = np.mean(np.square(errors), axis=1)
    parts = (squares / (2 * np.sqrt(squares.mean(axis=0)))).sum(axis=1)
    return float(parts.std() / np.sqrt(max(len(parts) - 1, 1)))


def shown(value: float, error: float) -> str:
    return f"{value:.3f} ± {error:.3f}"


def paper(samples: int) -> None:
    rows, logs, variance = [], [], 0.0
    for number, best in enumerate(BEST_OF_TABLE_1, start=1):
        truth = datasets.true_interval(number, GRID["x"]).to_numpy()
        fresh = datasets.simulate_interval(number, 20_000, random_state=SEED - 1)
        errors, held = [], []
        for sample in range(samples):
            seed = SEED + 1_000 * number + sample
            data = datasets.simulate_interval(number, random_state=seed)
            res = ModalInterval.from_formula(FORMULA, data).fit()
            errors.append(res.predict(GRID).to_numpy() - truth)
            held.append(res.score(fresh)["coverage"])
        error, noise = total_rmse(errors), standard_error(errors)
        logs.append(np.log(error / best))
        variance += (noise / error) ** 2
        rows.append(
            {
                "Distribution": number,
                "RMSE": shown(error, noise),
                "Best of Table 1": best,
                "Ratio": error / best,
                "Fresh coverage": shown(np.mean(held), stats.sem(held)),
            }
        )
    print_table(rows, f"The six distributions, n = 1,000, {samples} samples")
    mean = np.exp(np.mean(logs))
    both = shown(mean, mean * np.sqrt(variance) / len(logs))
    print(f"Geometric mean of the ratios: {both}\n", flush=True)


@cache
def _fresh(name: str) -> pd.DataFrame:
    return DESIGNS[name].sample(20_000, np.random.default_rng(SEED - 1))


def compare(name: str, n: int, coverage: float, samples: int) -> dict[str, object]:
    """Fit both methods to the same samples of one design."""
    design = DESIGNS[name]
    truth = np.column_stack(shortest(design.quantile, GRID["x"].to_numpy(), coverage))
    errors: dict[str, list[np.ndarray]] = {"adaptive": [], "empirical": []}
    held = []
    for sample in range(samples):
        rng = np.random.default_rng([SEED, list(DESIGNS).index(name), n, sample])
        model = ModalInterval.from_formula(
            FORMULA, design.sample(n, rng), coverage=coverage
        )
        for method, found in errors.items():
            res = model.fit(method=method)
            found.append(res.predict(GRID).to_numpy() - truth)
            if method == "adaptive":
                held.append(res.score(_fresh(name))["coverage"])
    error = total_rmse(errors["adaptive"])
    return {
        "Design": name,
        "n": n,
        "coverage": coverage,
        "rmse": shown(error, standard_error(errors["adaptive"])),
        "ratio": error / total_rmse(errors["empirical"]),
        "held": shown(np.mean(held), stats.sem(held)),
    }


def designs(samples: int, quick: bool) -> None:
    names = list(DESIGNS)[:2] if quick else list(DESIGNS)
    counts = {100: 2} if quick else {n: round(s * samples) for n, s in SIZES.items()}
    found = pd.DataFrame(
        compare(name, n, coverage, max(count, 2))
        for n, count in counts.items()
        if count > 1 or n == 100
        for coverage in COVERAGES
        for name in names
    )
    for values, part, title in (
        ("rmse", found, "RMSE of the default"),
        ("held", found[found["n"] <= 1_000], "Fresh coverage"),
    ):
        table = part.pivot(index="Design", columns=["coverage", "n"], values=values)
        table = table.sort_index(axis=1).loc[names]
        table.columns = [f"{coverage:.0%}, {n:,}" for coverage, n in table.columns]
        print_table(table.reset_index(), f"{title}, by coverage and n")
    print_table(
        (
            {
                "Coverage": f"{coverage:.0%}",
                "n": n,
                "Geometric mean": with_error(np.log(own["ratio"]), np.exp),
                "Greatest": own["ratio"].max(),
                "In design": own["Design"][own["ratio"].idxmax()],
            }
            for (coverage, n), own in found.groupby(["coverage", "n"])
        ),
        "RMSE over the empirical method's",
    )


def _options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--part", choices=["paper", "designs"], help="run only this part")


def main() -> None:
    arguments = parse_arguments(__doc__, samples=100, quick_samples=2, extend=_options)
    warnings.simplefilter("ignore", DataWarning)
    if arguments.part != "designs":
        paper(arguments.samples)
    if arguments.part != "paper":
        designs(arguments.samples, arguments.quick)


if __name__ == "__main__":
    main()
