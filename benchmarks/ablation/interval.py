"""The heuristics in the levels of ModalInterval's default fit.

A simulation's loss is the RMSE of the two curves. No loss on held-out rows is least at
the modal interval, so a real table's is the mean width once the band is moved to hold
its share of those rows, plus the size of that move. The leverage correction is there for
coverage, not for either loss; ``interval_accuracy`` measures that.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import cycle, islice, product
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd

from modalreg import ModalInterval
from modalreg.interval import adaptive, levels, pilot, spacings
from modalreg.interval.binning import Binning

from ..interval_accuracy import total_rmse
from ..interval_designs import DESIGNS, shortest
from ..several_tables import Problem, problems
from ..tables import Pair, pairs
from .runner import Case

SEED = 31_000
COVERAGES = (0.5, 0.9)
SIZES = (150, 1_500)
MOST_PREDICTORS = 4
X = np.linspace(0.1, 9.9, 50)
SEVERAL_TERMS = ("skew changes sign", "skew oscillates", "edge changes sides")


def _off(module: Any, name: str, value: Any) -> Any:
    return partial(mock.patch.object, module, name, value)


SWITCHES = {
    "leverage correction": _off(adaptive, "_MOST_LEVERAGE", 1e-6),
    "fit at a supported coverage": _off(levels, "supported_coverage", lambda c, *_: c),
    "floor on each tail": _off(adaptive, "_LEAST_TAIL", 0.0),
    "thin windows": _off(adaptive, "_THINNEST", 0.0),
    "cost of a jump": _off(adaptive, "_JUMP_COST", 0.0),
    "neighbours share a shape": _off(
        adaptive, "_similarity", lambda _, group, at: np.eye(len(at))
    ),
    "trial fits": _off(levels.TrialBands, "widths", lambda _, tried: np.ones(len(tried))),
    "sliding the band": _off(levels, "_HANDICAP", 1e6),
    "handicap on a slide": _off(levels, "_HANDICAP", 0.0),
    "average of near-best trials": _off(levels, "_WIDTH_NOISE", 1e-9),
    "levels follow the centre": _off(
        levels,
        "centre_bins",
        lambda centre, _: Binning("all", np.zeros(len(centre), int)),
    ),
    "bias of log spacings": _off(spacings, "digamma", np.log),
    "floor on slopes": _off(spacings, "_LEAST_SLOPE", 1e-12),
    "rounded y is spread out": _off(pilot, "rounding_cells", lambda *_: None),
}


def simulated_error(
    name: str, n: int, coverage: float, sample: int, formula: str
) -> float:
    rng = np.random.default_rng([SEED, list(DESIGNS).index(name), n, sample])
    data = DESIGNS[name].sample(n, rng)
    data["z"] = data["x"] + rng.normal(size=n)  # It repeats x, and adds nothing.
    res = ModalInterval.from_formula(formula, data, coverage=coverage).fit()
    truth = np.column_stack(shortest(DESIGNS[name].quantile, X, coverage))
    return total_rmse([res.predict(pd.DataFrame({"x": X, "z": X})).to_numpy() - truth])


def _small_category(sample: int) -> float:
    """Return the error in a large category, beside one of 35 rows."""
    law = DESIGNS["two clusters"].quantile
    y = law(np.zeros(1), np.random.default_rng([SEED, sample]).random(3_035))
    data = {"y": y, "g": np.repeat(["large", "small"], [3_000, 35])}
    band = ModalInterval.from_formula("y ~ g", data).predict({"g": ["large"]})
    return total_rmse(
        [band.to_numpy() - np.column_stack(shortest(law, np.zeros(1), 0.5))]
    )


def _equal_clusters(sample: int) -> float:
    """Return the held-out loss where two intervals are equally short, so neither is true."""
    rng = np.random.default_rng([SEED, sample])
    x, y = rng.uniform(0, 10, 4_000), rng.normal(5.0 * (rng.random(4_000) < 0.5))
    return _held_out(
        Pair("equal clusters", "x", "y", pd.DataFrame({"x": x, "y": y})), 0.4
    )


def _held_out(pair: Pair | Problem, coverage: float, formula: str = "y ~ s(x)") -> float:
    res = ModalInterval.from_formula(formula, pair.train, coverage=coverage).fit()
    band, y = res.predict(pair.test), pair.test["y"]
    move = 2 * np.quantile(np.maximum(band["lower"] - y, y - band["upper"]), coverage)
    width = np.maximum(band["upper"] - band["lower"] + move, 0).mean()
    # The last term keeps ratios finite where one value of y is the whole band.
    return float(width + abs(move) + 0.01 * y.std())


def cases(samples: int) -> Iterator[Case]:
    """Yield eight cases per sample, taking the designs, sizes and coverages in turn."""
    rng = np.random.default_rng(SEED)
    for names, formula, count in (
        (DESIGNS, "y ~ s(x)", 3 * samples),
        (SEVERAL_TERMS, "y ~ s(x) + z", samples),
    ):
        settings = list(product(names, SIZES, COVERAGES))
        for sample, at in enumerate(islice(cycle(rng.permutation(len(settings))), count)):
            loss = partial(simulated_error, *settings[at], sample, formula)
            yield Case(f"{settings[at]}, {formula}", "simulated", loss)
    for sample in range(samples):
        special = (_small_category, _equal_clusters)[sample % 2]
        yield Case(special.__name__, "simulated", partial(special, sample))
    tables = pairs("develop", 2 * samples, most_rows=1_000)
    for pair, coverage in zip(tables, cycle(COVERAGES)):
        yield Case(f"{pair.name}, {coverage}", "real", partial(_held_out, pair, coverage))
    for problem, coverage in zip(problems("develop", samples), cycle(COVERAGES)):
        kept = problem.data.iloc[:1_200, : 1 + MOST_PREDICTORS]
        small = replace(problem, data=kept)
        loss = partial(_held_out, small, coverage, small.formula)
        yield Case(f"{problem.name}, {coverage}", "real", loss)
