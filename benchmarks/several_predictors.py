"""The modal interval against boosted trees and a quantile forest, on real tables.

Each table has 3 to 12 predictors. Ours has ``link="auto"``, a term for each predictor,
and at most two interactions, chosen on the training rows. Every width is the mean on
held-out rows, once one offset gives the band exactly its coverage there.
"""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Iterable, Iterator
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Memory
from scipy import stats

from modalreg import ModalInterval, SplineQuantile

from .common import parse_arguments, print_table
from .interval_accuracy import shown
from .real_data import width_at_coverage, with_error
from .several_tables import Problem, is_smooth, problems
from .tables import HALVES

COVERAGES = (0.5, 0.9)
MOST_INTERACTIONS, MOST_TRIALS = 2, 4
TRIAL_COVERAGE = 0.7
SLICES = 4
RESAMPLES = 100
FAR = 0.06  # A fifth whose coverage is off by more is counted.
FORMULAS = ("Central", "Central, additive with no link", "Central, linear with no link")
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


def own_bands(
    problem: Problem, formula: str, coverage: float, link: Any
) -> tuple[dict[str, np.ndarray], Any]:
    """Return the modal and the central band at the held-out rows, and their link."""
    train, levels = problem.train, [(1 - coverage) / 2, (1 + coverage) / 2]
    res = ModalInterval.from_formula(formula, train, coverage=coverage, link=link).fit()
    central = SplineQuantile.from_formula(formula, train, quantiles=levels, link=res.link)
    fits = {"Ours": res, "Central": central}
    return {k: fit.predict(problem.test).to_numpy() for k, fit in fits.items()}, res.link


def width_ratio(
    bands: dict[str, np.ndarray], others: Iterable[str], y: np.ndarray, coverage: float
) -> tuple[float, float]:
    """Return our width over the least of some others, and its bootstrap standard error."""

    def ratio(rows: np.ndarray) -> float:
        ours, *rest = (
            width_at_coverage(bands[name][rows], y[rows], coverage)
            for name in ("Ours", *others)
        )
        return ours / min(rest)

    resamples = np.random.default_rng(0).integers(len(y), size=(RESAMPLES, len(y)))
    return ratio(np.arange(len(y))), float(np.std([ratio(rows) for rows in resamples]))


def measure(problem: Problem, peers: dict[str, Bands]) -> Iterator[dict[str, Any]]:
    formula, y, link = choose_formula(problem), problem.test["y"].to_numpy(), "auto"
    linear = f"y ~ {' + '.join(problem.predictors)}"
    for coverage in COVERAGES:
        bands, link = own_bands(problem, formula, coverage, link)
        bands |= {name: each[coverage] for name, each in peers.items()}
        rivals = {"LightGBM": ["LightGBM"], "Forest": ["Forest"], "Better peer": peers}
        row = {k: width_ratio(bands, each, y, coverage) for k, each in rivals.items()}
        plain = (
            own_bands(problem, each, coverage, "identity")[0]
            for each in (problem.formula, linear)
        )
        for name, pair in zip(FORMULAS, (bands, *plain), strict=True):
            row[name] = width_ratio(pair, ["Central"], y, coverage)
        yield row | {
            "coverage": coverage,
            "fifths": by_fifth(bands["Ours"], y),
            "Table: response": problem.name,
            "Test rows": len(y),
            "Predictors": len(problem.predictors),
            "Link": str(link),
            "Interactions": sum(formula.count(mark) for mark in ("te(", ":", "by=")),
        }


def shown_share(share: float, rows: float) -> str:
    return shown(share, np.sqrt(share * (1 - share) / rows))


def table_row(row: dict[str, Any]) -> dict[str, Any]:
    held, size = row["fifths"], row["Test rows"]
    worst = held[np.abs(held - row["coverage"]).argmax()]
    return {
        "Table: response": row["Table: response"],
        **{name: shown(*row[name]) for name in ("LightGBM", "Forest", FORMULAS[0])},
        "Held": shown_share(held.mean(), size),
        "Worst fifth": shown_share(worst, size / 5),
    }


def summarise(coverage: float, rows: pd.DataFrame) -> dict[str, Any]:
    ratios = {
        name: pd.Series([value for value, _ in rows[name]])
        for name in ("LightGBM", "Forest", "Better peer", *FORMULAS)
    }
    fifths = pd.DataFrame(rows["fifths"].tolist())
    misses = np.abs(fifths.to_numpy() - coverage) > FAR
    errors = np.sqrt(5 * coverage * (1 - coverage) / rows["Test rows"].to_numpy())
    worst = max(each for name in FORMULAS for each in rows[name])
    return {
        **{f"Width / {k}": with_error(np.log(v), np.exp) for k, v in ratios.items()},
        "Greatest width / any central band": shown(*worst),
        **{f"Held in fifth {at + 1}": with_error(fifths[at]) for at in fifths},
        f"Fifths off by over {FAR}": f"{misses.sum()} of {misses.size}",
        "Of which too low": int((misses & (fifths < coverage)).sum().sum()),
        "Expected by chance": f"{10 * stats.norm.sf(FAR / errors).sum():.0f}",
    }


def report(rows: pd.DataFrame) -> None:
    by_coverage = rows.groupby("coverage")
    means = {f"{each[0]:.0%} bands": summarise(*each) for each in by_coverage}
    print_table(pd.DataFrame(means).rename_axis("Measure"), "All tables")
    for coverage, own in by_coverage:
        print_table(map(table_row, own.to_dict("records")), f"{coverage:.0%} bands")
    facts = ["Table: response", "Test rows", "Predictors", "Link", "Interactions"]
    print_table(rows[facts].drop_duplicates(), "The tables")


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--half", choices=HALVES, default="develop")
    parser.add_argument("--cache", type=Path, help="a folder to keep the peers' bands in")


def main() -> None:
    arguments = parse_arguments(__doc__, samples=20, quick_samples=2, extend=add_options)
    warnings.simplefilter("ignore")
    peers = Memory(arguments.cache, verbose=0).cache(peer_bands)
    rows = pd.DataFrame(
        row
        for problem in problems(arguments.half, arguments.samples)
        for row in measure(problem, peers(problem.train, problem.test))
    )
    report(rows)


if __name__ == "__main__":
    main()
