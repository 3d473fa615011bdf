"""Fit every main model at its defaults to a random pair of columns of many real tables.

Six tenths of a table's rows train, and the rest judge. The table of results gives, for
each method, the failures, the processor time, the held-out coverage and the held-out loss
over that of the same method without a predictor. Look at the contact sheets too.
"""

from __future__ import annotations

import argparse
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from matplotlib.axes import Axes
from scipy import stats

from modalreg import LocalModal, ModalInterval, ModalLinear, Multimodal, SplineQuantile

from .common import hardware, parse_arguments, print_table
from .tables import HALVES, TRAINING_SHARE, Pair, pairs

LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
MOST_ROWS = 5_000  # 3,000 of them train.
SMALL = (70, 120)
EXTREME_ROWS = 10
SHEET = (5, 5)


@dataclass(frozen=True)
class Method:
    """How to fit a model, and how to score it on held-out rows."""

    fit: Callable[[pd.DataFrame], Any]
    score: Callable[[Any, Pair], dict[str, float]]


def interval(coverage: float) -> Method:
    def fit(data: pd.DataFrame) -> Any:
        return ModalInterval.from_formula("y ~ s(x)", data, coverage=coverage).fit()

    def score(res: Any, pair: Pair) -> dict[str, float]:
        band, y = res.predict(pair.test).to_numpy(), pair.test["y"].to_numpy()
        rows = np.sort(pair.train["y"])
        held = int(np.ceil(coverage * len(rows)))
        first = np.argmin(rows[held - 1 :] - rows[: len(rows) - held + 1])
        constant = rows[[first, first + held - 1]][None]
        losses = [width_at_coverage(each, y, coverage) for each in (band, constant)]
        return coverages(band, pair) | {"loss": ratio(*losses, pair)}

    return Method(fit, score)


def width_at_coverage(band: np.ndarray, y: np.ndarray, coverage: float) -> float:
    """Return the mean width once one offset gives the band its coverage on these rows."""
    offset = np.quantile(np.maximum(band[:, 0] - y, y - band[:, 1]), coverage)
    return float(np.maximum(band[:, 1] - band[:, 0] + 2 * offset, 0).mean())


def score_quantiles(res: Any, pair: Pair) -> dict[str, float]:
    curves, y = res.predict(pair.test).to_numpy(), pair.test[["y"]].to_numpy()
    errors = (y - curves, y - np.quantile(pair.train["y"], LEVELS))
    losses = [np.mean(each * (LEVELS - (each < 0))) for each in errors]
    return coverages(curves[:, [0, -1]], pair) | {"loss": ratio(*losses, pair)}


def score_modes(res: Any, pair: Pair) -> dict[str, float]:
    """Score by the median distance from a held-out row to the nearest mode."""
    modes = res.predict(pair.test)
    modes = modes["mode"] if isinstance(modes, pd.DataFrame) else modes
    distances = (modes - pair.test["y"].loc[modes.index]).abs().groupby(level=0).min()
    constant = (pair.test["y"] - pair.train["y"].median()).abs().median()
    loss = ratio(distances.fillna(np.inf).median(), constant, pair)
    return {"loss": loss, "modes": modes.count() / len(pair.test)}


def coverages(band: np.ndarray, pair: Pair) -> dict[str, float]:
    """Return the share held of all held-out rows, and of those at the ends of x."""
    x, y = pair.test["x"].to_numpy(), pair.test["y"].to_numpy()
    inside = (band[:, 0] <= y) & (y <= band[:, 1])
    low, high = np.sort(pair.train["x"])[[EXTREME_ROWS - 1, -EXTREME_ROWS]]
    ends = inside[(x < low) | (x > high)]
    return {"coverage": inside.mean(), "ends": ends.mean() if len(ends) else np.nan}


def ratio(loss: float, constant: float, pair: Pair) -> float:
    """Return a ratio of losses, kept finite where x fixes y or most of y is one value."""
    negligible = 0.01 * (pair.test["y"] - pair.test["y"].median()).abs().mean()
    return (loss + negligible) / (constant + negligible)


def modal(model: Any, **options: Any) -> Method:
    return Method(
        lambda data: model.from_formula("y ~ x", data).fit(**options), score_modes
    )


METHODS = {
    "interval-50": interval(0.5),
    "interval-90": interval(0.9),
    "quantiles": Method(
        lambda data: SplineQuantile.from_formula(
            "y ~ s(x)", data, quantiles=LEVELS
        ).fit(),
        score_quantiles,
    ),
    "linear": modal(ModalLinear),
    "local": modal(LocalModal),
    "multimodal": modal(Multimodal),
    "multimodal-mixture": modal(Multimodal, method="mixture"),
}


def run(name: str, pair: Pair, ax: Axes | None) -> dict[str, Any]:
    """Fit and score one table, and draw the fit if there are axes for it."""
    row: dict[str, Any] = {"method": name, "table": pair.name, "rows": len(pair.train)}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            start = time.process_time()
            res = METHODS[name].fit(pair.train)
            row["seconds"] = time.process_time() - start
            row |= METHODS[name].score(res, pair) | {"error": None}
            if ax is not None:
                res.plot(ax=ax)
                ax.legend([], frameon=False)
        except Exception as error:
            row["error"] = f"{type(error).__name__}: {error}"
    if ax is not None:
        ax.set(xlabel="", ylabel="")
        ax.set_title(pair.name[:48], fontsize=8)
        ax.tick_params(labelsize=6)
    return row


def run_sheet(name: str, some: list[Pair], path: Path | None) -> list[dict[str, Any]]:
    if path is None:
        return [run(name, pair, None) for pair in some]
    figure, axes = plt.subplots(*SHEET, figsize=(18, 13))
    rows = [run(name, pair, ax) for pair, ax in zip(some, axes.flat, strict=False)]
    figure.subplots_adjust(0.03, 0.03, 0.99, 0.97, 0.18, 0.28)
    figure.savefig(path, dpi=90)
    plt.close(figure)
    return rows


def shortened(tables: list[Pair]) -> Iterator[Pair]:
    """Keep 70 to 120 training rows of each table."""
    rng = np.random.default_rng(0)
    for pair in tables:
        rows = round(rng.integers(*SMALL, endpoint=True) / TRAINING_SHARE)
        yield replace(pair, data=pair.data.iloc[:rows])


def summarise(rows: pd.DataFrame) -> Iterator[dict[str, Any]]:
    for name, own in rows.groupby("method", sort=False):
        done = own[own["error"].isna()].dropna(axis=1, how="all")
        line = {"Method": name, "Tables": len(own), "Failed": len(own) - len(done)}
        if len(done):
            logs = np.log(done["loss"][np.isfinite(done["loss"])])
            line |= {
                "Median s": done["seconds"].median(),
                "Longest s": done["seconds"].max(),
                "Loss / constant's": with_error(logs, np.exp),
                "Worst": done["loss"].max(),
            }
        if "coverage" in done:
            line["Coverage"] = with_error(done["coverage"])
            line["At the ends of x"] = with_error(done["ends"].dropna())
        if "modes" in done:
            line["Modes"] = done["modes"].mean()
        yield line


def with_error(values: pd.Series, back: Callable[[float], float] = float) -> str:
    mean = values.mean()
    return f"{back(mean):.3f} ± {back(mean + stats.sem(values)) - back(mean):.3f}"


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--half", choices=HALVES, default="develop")
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument("--small", action="store_true", help="70 to 120 training rows")
    parser.add_argument("--sheets", type=Path, help="a folder for contact sheets")
    parser.add_argument("--csv", type=Path, help="a file for every table's figures")
    parser.add_argument("--jobs", type=int, default=1, help="processes")


def main() -> None:
    arguments = parse_arguments(__doc__, samples=200, quick_samples=3, extend=add_options)
    tables = pairs(arguments.half, arguments.samples, most_rows=MOST_ROWS)
    if arguments.small:
        tables = list(shortened(tables))
    folder, size = arguments.sheets, SHEET[0] * SHEET[1]
    if folder:
        folder.mkdir(parents=True, exist_ok=True)
    sheets = Parallel(arguments.jobs)(
        delayed(run_sheet)(
            name,
            tables[at : at + size],
            folder and folder / f"{name}-{at // size + 1}.png",
        )
        for name in arguments.methods
        for at in range(0, len(tables), size)
    )
    rows = pd.DataFrame([row for sheet in sheets for row in sheet])
    if arguments.csv:
        rows.to_csv(arguments.csv, index=False)
    print(hardware(), end="\n\n")
    print_table(summarise(rows), f"The {arguments.half} half")
    if rows["error"].notna().any():
        print_table(rows[["method", "table", "error"]].dropna(), "Failures")


if __name__ == "__main__":
    main()
