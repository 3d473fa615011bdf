"""The default knots and centring of smooths, judged by the quantile curves that they give."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd

from modalreg import SplineQuantile
from modalreg.formula import basis
from modalreg.splines import Multiplier, default_pieces, knots

from .. import surface_accuracy as surfaces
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


def _fixed_pieces(nobs: float, margins: int, curve: int = 0, surface: int = 0) -> int:
    return (curve if margins == 1 else surface) or default_pieces(nobs, margins)


def _uncentred(design: Any, term: Any, values: Any, weights: Any) -> Multiplier | None:
    if term.multiplier is None:
        return None
    return Multiplier(
        "z", term.multiplier, 0.0, np.abs(values[:, term.multiplier]).mean()
    )


SWITCHES = {
    "pieces grow with n (off: 10)": lambda: mock.patch.object(
        knots, "default_pieces", partial(_fixed_pieces, curve=10)
    ),
    "a surface's pieces grow with n (off: 2)": lambda: mock.patch.object(
        knots, "default_pieces", partial(_fixed_pieces, surface=2)
    ),
    "knots follow uneven rows": lambda: mock.patch.object(
        knots, "_balanced_breaks", lambda x, weights, ends, b: np.linspace(*ends, b + 1)
    ),
    "a multiplier is centred beside s(x)": lambda: mock.patch.object(
        basis, "_multiplier", _uncentred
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


def _long_tail_error(spread: float, seed: int) -> float:
    rng = np.random.default_rng(seed)
    x = rng.lognormal(0, spread, 1000)
    truth = np.sin(4 * np.log1p(x))
    data = pd.DataFrame({"x": x, "y": truth + rng.normal(0, 0.3, len(x)), "truth": truth})
    return surfaces.error("SplineQuantile", "y ~ s(x)", data)


def _surface_error(design: surfaces.Design, origin: float, seed: int) -> float:
    data = design.sample(seed)
    return surfaces.error(
        "SplineQuantile", design.formula, data.assign(z=data.z + origin)
    )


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
    for seed in range(samples):
        for spread in (1.0, 1.5):
            yield Case("long tail", "simulated", partial(_long_tail_error, spread, seed))
        for name, surface in surfaces.DESIGNS.items():
            yield Case(name, "simulated", partial(_surface_error, surface, 20.0, seed))
    for pair in pairs("develop", 10 * samples, most_rows=1500):
        yield Case(pair.name, "real", partial(_held_out_loss, pair))
