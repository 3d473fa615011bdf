"""Time and memory of SplineQuantile: beside Clarabel, and as levels and rows grow.

Our times are of the whole call, from formula to results. Clarabel is given the very QP
that the call solves, ready built. The splines have degree 5 and b = 40 throughout.
"""

from __future__ import annotations

import argparse
from functools import partial

import numpy as np
import pandas as pd

from modalreg import SplineQuantile

from .common import hardware, parse_arguments, peak_memory, print_table, timed
from .generic_qp import qp_behind
from .quantile_designs import BOWL, PAPER_LEVELS, WAVE, paper_density

PAPER = {"lam": 0.0075, "kappa": 25}
NINE = np.arange(1, 10) / 10


def fit(data: pd.DataFrame, levels, shape: str | None = None, weights=None, **options):
    formula = f"y ~ s(x, b=40, degree=5, range=(-1, 1), shape={shape!r})"
    model = SplineQuantile.from_formula(formula, data, quantiles=levels, weights=weights)
    return model.fit(**options)


def beside_clarabel(levels, repeats: int) -> list[dict]:
    rows = []
    for name, design, shape, penalties in (
        ("wave", WAVE, None, PAPER),
        ("convex", BOWL, "convex", {"lam": 0.0025, "kappa": 15}),
    ):
        data = design.sample(1_000, 0)
        call = partial(fit, data, levels, shape, paper_density(data["x"]), **penalties)
        clarabel, least = timed(qp_behind(call).minimum, min(repeats, 2))
        ours, results = timed(call, repeats)
        rows.append(
            {
                "experiment": name,
                "ours (s)": ours,
                "Clarabel (s)": clarabel,
                "Clarabel / ours": clarabel / ours,
                "objectives differ by": f"{abs(results.objective / least - 1):.0e}",
                "self-tuned (s)": timed(partial(fit, data, levels, shape), repeats)[0],
            }
        )
    return rows


def by_levels(counts: list[int], repeats: int) -> list[dict]:
    data, rows = WAVE.sample(1_000, 0), []
    for count in counts:
        levels = np.linspace(0.25, 0.75, count)
        seconds = timed(partial(fit, data, levels, **PAPER), repeats)[0]
        rows.append({"levels": count, "seconds": seconds, "per level": seconds / count})
    return rows


def warmed_up(n: int) -> pd.DataFrame:
    fit(WAVE.sample(200, 0), [0.3, 0.7])
    return WAVE.sample(n, 0)


def fixed_nine(data: pd.DataFrame) -> bool:
    return fit(data, NINE, **PAPER).converged


def tuned_nine(data: pd.DataFrame) -> bool:
    return fit(data, NINE).converged


def by_rows(sizes: list[int]) -> list[dict]:
    rows = []
    for n in sizes:
        fixed = peak_memory(fixed_nine, n, setup=warmed_up)
        tuned = peak_memory(tuned_nine, n, setup=warmed_up)
        rows.append(
            {
                "n": n,
                "converged": fixed.result and tuned.result,
                "seconds": fixed.seconds,
                "per 1,000 rows": 1_000 * fixed.seconds / n,
                "self-tuned (s)": tuned.seconds,
                "peak MB": max(fixed.peak_mb, tuned.peak_mb),
            }
        )
    return rows


def options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--only", choices=["clarabel", "levels", "rows"])


def main() -> None:
    arguments = parse_arguments(__doc__, samples=3, quick_samples=1, extend=options)
    repeats, quick, only = arguments.samples, arguments.quick, arguments.only
    print(hardware(), end="\n\n")
    if only in (None, "clarabel"):
        levels = PAPER_LEVELS[::25] if quick else PAPER_LEVELS
        title = f"Section IV of Kitahara et al. (2020): {len(levels)} levels, n = 1,000"
        print_table(beside_clarabel(levels, repeats), title)
    if only in (None, "levels"):
        counts = [2, 4] if quick else [6, 13, 26, 51, 101, 200]
        print_table(by_levels(counts, repeats), "More levels, n = 1,000")
    if only in (None, "rows"):
        sizes = [500] if quick else [1_000, 10_000, 100_000, 1_000_000]
        print_table(by_rows(sizes), "Nine levels, each in a fresh process")


if __name__ == "__main__":
    main()
