"""Time of SplineQuantile: beside Clarabel, and as the levels grow in number.

Our times are of the whole call, from formula to results. Clarabel is given the very QP
that the call solves, ready built. The splines have degree 5 and b = 40 throughout.
"""

from __future__ import annotations

from functools import partial

import numpy as np
import pandas as pd

from modalreg import SplineQuantile

from .common import hardware, parse_arguments, print_table, timed
from .generic_qp import qp_behind
from .quantile_designs import BOWL, PAPER_LEVELS, WAVE, paper_density

PAPER = {"lam": 0.0075, "kappa": 25}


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


def main() -> None:
    arguments = parse_arguments(__doc__, samples=3, quick_samples=1)
    repeats, quick = arguments.samples, arguments.quick
    print(hardware(), end="\n\n")
    levels = PAPER_LEVELS[::25] if quick else PAPER_LEVELS
    title = f"Section IV of Kitahara et al. (2020): {len(levels)} levels, n = 1,000"
    print_table(beside_clarabel(levels, repeats), title)
    counts = [2, 4] if quick else [6, 26, 200]
    print_table(by_levels(counts, repeats), "More levels, n = 1,000")


if __name__ == "__main__":
    main()
