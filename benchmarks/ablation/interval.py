"""The heuristics in the levels of ModalInterval's default fit.

A simulation's loss is the RMSE of the two curves. No loss on held-out rows is least at
the modal interval, so a real table's is the mean width once the band is moved to hold
its share of those rows, plus the size of that move.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd

from modalreg import ModalInterval
from modalreg.interval import adaptive, estimate, spacings

from ..interval_accuracy import total_rmse
from ..interval_designs import DESIGNS, shortest
from ..tables import Pair, pairs
from .runner import Case

SEED = 31_000
COVERAGES = (0.5, 0.9)
SIZES = (150, 1_000, 10_000)
X = np.linspace(0.1, 9.9, 50)
SEVERAL_TERMS = ("skew changes sign", "skew oscillates", "edge changes sides")


def _off(module: Any, name: str, value: Any) -> Any:
    return partial(mock.patch.object, module, name, value)


SWITCHES = {
    "leverage correction": _off(adaptive, "_EDF_RATIO", 0.0),
    "edf ratio": _off(adaptive, "_EDF_RATIO", 1.0),
    "fading of that correction": _off(adaptive, "_ROWS_OUTSIDE", 0),
    "floor on each tail": _off(adaptive, "_LEAST_TAIL", 0.0),
    "thin windows": _off(adaptive, "_THINNEST", 0.0),
    "cost of a jump": _off(adaptive, "_JUMP_COST", 0.0),
    "neighbours share a shape": _off(
        adaptive, "_similarity", lambda _, group, at: np.eye(len(at))
    ),
    "repeated effects count once": _off(
        adaptive, "_joint_parts", lambda terms, *_: np.ones(len(terms))
    ),
    "halved cells": _off(spacings, "_ROWS_TO_HALVE", np.inf),
    "trimmed extremes": _off(spacings, "_TRIM", 0.0),
    "spacing offset": _off(spacings, "_SPACING_OFFSET", 0.0),
    "digamma": _off(spacings, "digamma", np.log),
    "rounded gaps": _off(spacings, "_ROUNDED_GAPS", 0),
    "floor on spacings": _off(spacings, "_FLATTEST", 1e-6),
    "rounded y is spread out": _off(estimate, "rounding_cells", lambda *_: None),
}


def _simulated(name: str, n: int, coverage: float, sample: int, formula: str) -> float:
    rng = np.random.default_rng([SEED, list(DESIGNS).index(name), n, sample])
    data = DESIGNS[name].sample(n, rng)
    data["z"] = data["x"] + rng.normal(size=n)  # It repeats x, and adds nothing.
    res = ModalInterval.from_formula(formula, data, coverage=coverage).fit()
    truth = np.column_stack(shortest(DESIGNS[name].quantile, X, coverage))
    return total_rmse([res.predict(pd.DataFrame({"x": X, "z": X})).to_numpy() - truth])


def _held_out(pair: Pair, coverage: float) -> float:
    res = ModalInterval.from_formula("y ~ s(x)", pair.train, coverage=coverage).fit()
    band, y = res.predict(pair.test), pair.test["y"]
    move = 2 * np.quantile(np.maximum(band["lower"] - y, y - band["upper"]), coverage)
    width = np.maximum(band["upper"] - band["lower"] + move, 0).mean()
    # The last term keeps ratios finite where one value of y is the whole band.
    return float(width + abs(move) + 0.01 * y.std())


def cases(samples: int) -> Iterator[Case]:
    designs = [(name, "y ~ s(x)") for name in DESIGNS]
    designs += [(name, "y ~ s(x) + z") for name in SEVERAL_TERMS]
    for (name, formula), n, coverage, sample in product(
        designs, SIZES, COVERAGES, range(samples)
    ):
        loss = partial(_simulated, name, n, coverage, sample, formula)
        yield Case(f"{name}, {formula}, {n}, {coverage}", "simulated", loss)
    for pair, coverage in product(
        pairs("develop", 20 * samples, most_rows=3_000), COVERAGES
    ):
        yield Case(f"{pair.name}, {coverage}", "real", partial(_held_out, pair, coverage))
