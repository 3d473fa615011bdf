"""The default number of pieces of ``s()``, judged by the quantile curves that it gives."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd

from modalreg import SplineQuantile
from modalreg.formula import basis
from modalreg.splines import knots

from ..quantile_designs import OTHERS, Design
from ..tables import Pair, pairs
from .runner import Case

LEVELS = np.array([0.1, 0.5, 0.9])
FAST = Design(lambda x, p: np.sin(20 * x) + 0.3 * (p - 0.5))
LAYOUTS = {
    "100 rows": (100, None, 1),
    "2,000 rows": (2000, None, 1),
    "7 values of x": (500, 7, 1),
    "4 groups": (400, None, 4),
}


def _ignoring_groups(*arguments: Any, **options: Any) -> Any:
    return knots.place_basis(*arguments, **options | {"groups": 1})


SWITCHES = {
    "pieces grow with n (off: 10)": lambda: mock.patch.object(
        knots, "default_pieces", lambda nobs: 10
    ),
    "no more pieces than gaps in x": lambda: mock.patch.object(
        knots, "_distinct", lambda x, enough: enough + 1
    ),
    "n is the rows per group": lambda: mock.patch.object(
        basis, "place_basis", _ignoring_groups
    ),
}


def _error(design: Design, n: int, values: int | None, groups: int, seed: int) -> float:
    rng = np.random.default_rng(seed)
    x = rng.choice(np.linspace(-1, 1, values), n) if values else design.draw_x(rng, n)
    y = design.quantile(x, rng.random(n))
    data = pd.DataFrame({"x": x, "y": y, "g": (np.arange(n) % groups).astype(str)})
    formula = "y ~ s(x, by=g)" if groups > 1 else "y ~ s(x)"
    fit = SplineQuantile.from_formula(formula, data, quantiles=LEVELS).fit()
    return float(np.abs(fit.predict().to_numpy() - design.truth(x, LEVELS)).mean())


def _held_out_loss(pair: Pair) -> float:
    fit = SplineQuantile.from_formula("y ~ s(x)", pair.train, quantiles=LEVELS).fit()
    residuals = pair.test[["y"]].to_numpy() - fit.predict(pair.test).to_numpy()
    return float(np.mean(residuals * (LEVELS - (residuals < 0))))


def cases(samples: int) -> Iterator[Case]:
    for name, design in (OTHERS | {"fast": FAST}).items():
        for layout, sizes in LAYOUTS.items():
            for seed in range(samples):
                loss = partial(_error, design, *sizes, seed)
                yield Case(f"{name}, {layout}", "simulated", loss)
    for pair in pairs("develop", 10 * samples, most_rows=1500):
        yield Case(pair.name, "real", partial(_held_out_loss, pair))
