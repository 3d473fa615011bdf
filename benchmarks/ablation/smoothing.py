"""The heuristics of the pilot and of `choose_lam`, seen through ModalInterval.

The loss is the root mean square error against the true shortest interval in a simulation,
and the interval score of held-out rows on a real table.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import cycle, product
from unittest.mock import patch

import numpy as np
import pandas as pd

from modalreg import ModalInterval
from modalreg.curves import widening
from modalreg.smoothing import (
    pilot,
    profile,
    scoring,
    tuning,
    working,
)

from .. import dependent_rows
from ..quantile_designs import Design
from ..tables import Pair, pairs
from .quantile import DESIGNS, GRID, SIZES, negligible
from .runner import Case

SWITCHES = {
    "rounding cells": lambda: patch.object(scoring, "rounding_cells", lambda *_: None),
    "tuning at moderate levels": lambda: patch.object(tuning, "_TAIL_ROWS", 0),
    "three scoring steps": lambda: patch.object(tuning, "_STEPS", 1),
    "λ that varies along x": lambda: patch.object(profile, "_CLEAR", np.inf),
    "a stiff λ over gaps in x": lambda: patch.object(profile, "_GAP", 0.0),
    "widening where x is sparse": lambda: patch.object(
        widening, "_LEVERAGES", (8.0, 9.0)
    ),
    "a robust anchor for λ": lambda: patch.object(working, "_UNEVEN", np.inf),
    "λ down to an exact fit": lambda: patch.object(working, "_NEARLY_EXACT", 1e-3),
    "capped residuals in the spread": lambda: patch.object(pilot, "_WILD", 1e300),
    "a wide first Huber step": lambda: patch.object(pilot, "_FIRST_HUBER", 1.5),
    "the centre before the spread": lambda: patch.object(pilot, "_STEPS", (True,) * 5),
}

COVERAGES = (0.5, 0.8, 0.95, 0.5, 0.9)


def shortest(design: Design, coverage: float) -> np.ndarray:
    """Return the ends of the true shortest interval at each x of the grid."""
    starts = np.linspace(0, 1 - coverage, 402)[1:-1]
    ends = np.stack([design.truth(GRID, starts + share) for share in (0, coverage)], 2)
    return ends[np.arange(len(GRID)), np.diff(ends)[..., 0].argmin(axis=1)]


def error(design: Design, data: pd.DataFrame, coverage: float) -> float:
    formula = "y ~ s(x, range=(-1, 1))"
    band = ModalInterval.from_formula(formula, data, coverage=coverage).fit()
    errors = band.predict({"x": GRID}).to_numpy() - shortest(design, coverage)
    return float(np.sqrt(np.mean(errors**2)))


def held_out_loss(pair: Pair, coverage: float) -> float:
    band = ModalInterval.from_formula("y ~ s(x)", pair.train, coverage=coverage).fit()
    (lower, upper), y = band.predict(pair.test).to_numpy().T, pair.test["y"].to_numpy()
    outside = np.abs(y - y.clip(lower, upper))
    return float(np.mean(upper - lower + 2 * outside / (1 - coverage))) + negligible(pair)


def dependent_error(name: str, seed: int, grouped: bool) -> float:
    x, noise, group = dependent_rows.DESIGNS[name](np.random.default_rng(seed))
    data = {"x": x, "y": dependent_rows.centre(x) + noise}
    groups = group if grouped else None
    band = ModalInterval.from_formula(dependent_rows.FORMULA, data, groups=groups).fit()
    return float(np.sqrt(dependent_rows.squared_error(band)))


def cases(samples: int) -> Iterator[Case]:
    """Yield a fifth of `samples` of each design, and four times `samples` tables.

    Every other sample is rounded, to about half of the interquartile range of its noise.
    """
    seeds = range(max(samples // 5, 1))
    for name, seed, grouped in product(dependent_rows.DESIGNS, seeds, (True, False)):
        yield Case(name, "simulated", partial(dependent_error, name, seed, grouped))
    for index, (name, design) in enumerate(DESIGNS.items()):
        step = np.median(np.diff(design.truth(GRID, np.array([0.25, 0.75])))) / 2
        for seed in seeds:
            turn = index + seed
            data = design.sample(SIZES[turn % len(SIZES)], 100 * index + seed)
            if turn % 2 and step:
                data["y"] = step * (data["y"] / step).round()
            loss = partial(error, design, data, COVERAGES[turn % len(COVERAGES)])
            yield Case(name, "simulated", loss)
    tables = pairs("develop", 4 * samples, most_rows=1000)
    for pair, coverage in zip(tables, cycle(COVERAGES)):
        yield Case(pair.name, "real", partial(held_out_loss, pair, coverage))
