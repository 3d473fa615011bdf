"""The modal interval against boosted trees and a quantile forest, on real tables.

Each table has 3 to 12 predictors. Ours has ``link="auto"``, a term for each predictor,
and at most two interactions, chosen on the training rows. Every width is the mean on
held-out rows, once one offset gives the band exactly its coverage there.
"""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Iterator
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Memory
from scipy import stats

from modalreg import ModalInterval, SplineQuantile

from .common import parse_arguments, print_table
from .real_data import width_at_coverage, with_error
from .several_tables import Problem, is_smooth, problems
from .tables import HALVES

COVERAGES = (0.5, 0.9)
MOST_INTERACTIONS, MOST_TRIALS = 2, 4
TRIAL_COVERAGE = 0.7
SLICES = 4
BOOSTING = {"n_estimators": 300, "num_leaves": 15, "learning_rate": 0.05}
FOREST = {"n_estimators": 100, "min_samples_leaf": 10, "max_samples_leaf": None}
FOREST_LEVELS = np.linspace(0, 1, 101)
Bands = dict[float, np.ndarray]


def peer_bands(train: pd.DataFrame, test: pd.DataFrame) -> dict[str, Bands]:
    """Return LightGBM's central bands and the forest's shortest, at the held-out rows."""
    from lightgbm import LGBMRegressor
    from quantile_forest import RandomForestQuantileRegressor

    columns = pd.get_dummies(pd.concat([train, test]).drop(columns="y"), dtype=float)
    seen, new = np.split(columns.to_numpy(), [len(train)])
    shared = {"random_state": 0, "n_jobs": 1}

    def boosted(level: float) -> np.ndarray:
        model = LGBMRegressor(
            objective="quantile", alpha=level, verbose=-1, **BOOSTING, **shared
        )
        return model.fit(seen, train["y"]).predict(new)

    forest = RandomForestQuantileRegressor(**FOREST, **shared).fit(seen, train["y"])
    quantiles = forest.predict(new, quantiles=list(FOREST_LEVELS))
    bands: dict[str, Bands] = {"LightGBM": {}, "Forest": {}}
    for coverage in COVERAGES:
        ends = [boosted((1 + sign * coverage) / 2) for sign in (-1, 1)]
        bands["LightGBM"][coverage] = np.sort(np.column_stack(ends))
        steps = round(coverage * (len(FOREST_LEVELS) - 1))
        first = (quantiles[:, steps:] - quantiles[:, :-steps]).argmin(axis=1)
        bands["Forest"][coverage] = np.take_along_axis(
            quantiles, first[:, None] + [0, steps], axis=1
        )
    return bands


def ranked_pairs(res: Any, data: pd.DataFrame) -> list[tuple[str, str]]:
    """Rank pairs of predictors by how the side of the band varies over their cells."""
    band = res.predict(data)
    side = (data["y"] > band["upper"]).astype(float) - (data["y"] < band["lower"])
    side = (side - side.mean()) / side.std()
    slices = {
        name: pd.qcut(values, SLICES, duplicates="drop") if name[0] == "x" else values
        for name, values in data.drop(columns="y").items()
    }

    def score(pair: tuple[str, str]) -> float:
        cells = side.groupby([slices[name] for name in pair], observed=True)
        squares = (cells.sum() ** 2 / cells.size()).sum()
        return (squares - cells.ngroups) / np.sqrt(cells.ngroups)

    return sorted(combinations(sorted(slices), 2), key=score, reverse=True)


def interaction(pair: tuple[str, str], data: pd.DataFrame) -> str:
    smooth = [name for name in pair if is_smooth(data[name])]
    plain = [name for name in pair if name not in smooth]
    if not plain:
        return f"te({', '.join(smooth)})"
    return f"s({smooth[0]}, by={plain[0]})" if smooth else ":".join(plain)


def choose_formula(problem: Problem) -> str:
    """Add interactions that shorten the band on a quarter of the training rows."""
    check = problem.train.iloc[: len(problem.train) // 4]
    rest = problem.train.iloc[len(check) :]

    def tried(formula: str, link: Any) -> tuple[Any, float]:
        model = ModalInterval.from_formula(
            formula, rest, coverage=TRIAL_COVERAGE, link=link
        )
        res = model.fit()
        band = res.predict(check).to_numpy()
        return res, width_at_coverage(band, check["y"].to_numpy(), TRIAL_COVERAGE)

    formula, added, seen = problem.formula, 0, []
    res, least = tried(formula, "auto")
    while added < MOST_INTERACTIONS and len(seen) < MOST_TRIALS:
        pairs = [pair for pair in ranked_pairs(res, rest) if pair not in seen]
        if not pairs:
            break
        seen.append(pairs[0])
        term = interaction(pairs[0], rest)
        # A curve for each group takes the place of the common one.
        common = term.partition(",")[0] + ")"
        if "by=" in term and f"{common} " in f"{formula} ":
            longer = f"{formula} ".replace(f"{common} ", f"{term} ", 1).strip()
        else:
            longer = f"{formula} + {term}"
        try:
            other, width = tried(longer, res.link)
        except ValueError:  # Some cell of the interaction has too few rows.
            continue
        if width < least:
            formula, res, least, added = longer, other, width, added + 1
    return formula


def by_fifth(band: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return the share held in each fifth of the predicted level."""
    inside = (band[:, 0] <= y) & (y <= band[:, 1])
    fifths = np.array_split(np.argsort(band.mean(axis=1), kind="stable"), 5)
    return np.array([inside[rows].mean() for rows in fifths])


def measure(problem: Problem, peers: dict[str, Bands]) -> Iterator[dict[str, Any]]:
    formula, train, test = choose_formula(problem), problem.train, problem.test
    y, link = test["y"].to_numpy(), "auto"
    for coverage in COVERAGES:
        res = ModalInterval.from_formula(
            formula, train, coverage=coverage, link=link
        ).fit()
        link, levels = res.link, [(1 - coverage) / 2, (1 + coverage) / 2]
        central = SplineQuantile.from_formula(formula, train, quantiles=levels, link=link)
        bands = {
            "Ours": res.predict(test).to_numpy(),
            "Central": central.predict(test).to_numpy(),
        }
        bands |= {name: each[coverage] for name, each in peers.items()}
        widths = {
            name: width_at_coverage(band, y, coverage) for name, band in bands.items()
        }
        held = by_fifth(bands["Ours"], y)
        yield {
            "coverage": coverage,
            "fifths": held,
            "Table: response": problem.name,
            "Test rows": len(test),
            "Predictors": len(problem.predictors),
            "Link": str(link),
            "Interactions": sum(formula.count(mark) for mark in ("te(", ":", "by=")),
            **widths,
            "Ours / peer": widths["Ours"] / min(widths[name] for name in peers),
            "Ours / central": widths["Ours"] / widths["Central"],
            "Held": held.mean(),
            "Worst fifth": held[np.abs(held - coverage).argmax()],
        }


def summarise(coverage: float, rows: pd.DataFrame) -> dict[str, Any]:
    fifths = np.array(rows["fifths"].tolist())
    misses = np.abs(fifths - coverage)
    errors = np.sqrt(5 * coverage * (1 - coverage) / rows["Test rows"].to_numpy())
    return {
        "Coverage": f"{coverage:.0%}",
        **{
            name: with_error(np.log(rows["Ours"] / rows[other]), np.exp)
            for name, other in (
                ("Ours / LightGBM", "LightGBM"),
                ("Ours / forest", "Forest"),
            )
        },
        "Ours / better peer": with_error(np.log(rows["Ours / peer"]), np.exp),
        "Ours / central": with_error(np.log(rows["Ours / central"]), np.exp),
        "Held by fifth": " ".join(f"{share:.3f}" for share in fifths.mean(axis=0)),
        "Fifths off by over 0.06": f"{(misses > 0.06).sum()} of {misses.size}",
        "By chance": float(10 * stats.norm.sf(0.06 / errors).sum()),
    }


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--half", choices=HALVES, default="develop")
    parser.add_argument("--cache", type=Path, help="a folder to keep the peers' bands in")


def main() -> None:
    arguments = parse_arguments(__doc__, samples=12, quick_samples=2, extend=add_options)
    warnings.simplefilter("ignore")
    peers = Memory(arguments.cache, verbose=0).cache(peer_bands)
    rows = pd.DataFrame(
        row
        for problem in problems(arguments.half, arguments.samples)
        for row in measure(problem, peers(problem.train, problem.test))
    )
    for coverage, own in rows.groupby("coverage"):
        print_table(own.drop(columns=["coverage", "fifths"]), f"{coverage:.0%} bands")
    print_table([summarise(*each) for each in rows.groupby("coverage")], "All tables")


if __name__ == "__main__":
    main()
