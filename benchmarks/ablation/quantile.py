"""The heuristics of SplineQuantile's choice of λ and κ.

The loss is the root mean square error against the true quantiles in a simulation, and the
mean check loss of held-out rows on a real table.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import cycle
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy.special import ndtri

from modalreg import SplineQuantile
from modalreg.quantile import extremes, pooling, tuning
from modalreg.smoothing import profile

from ..quantile_designs import BOWL, OTHERS, WAVE, Design
from ..tables import Pair, pairs
from .runner import Case

SWITCHES = {
    "κ by level": lambda: patch.object(
        tuning._LinearisedFit, "kappa_profile", lambda _, levels: np.ones(len(levels))
    ),
    "the margin for κ by level": lambda: patch.object(tuning, "_LEAST_GAIN", 0.0),
    "auxiliary levels": lambda: patch.object(pooling, "_AUXILIARY_LEVELS", ()),
    "three scoring steps": lambda: patch.object(pooling, "_STEPS", 1),
    "several rates of decay": lambda: patch.object(pooling, "_DECAYS", (1.0,)),
    "several sizes of departure": lambda: patch.object(pooling, "_DEPARTURES", (0.1,)),
    "levels weighted by density": lambda: patch.object(tuning, "_DENSITY_POWER", 0.0),
    "the normal-score pattern": lambda: patch.object(
        pooling, "_sensitivity", lambda levels, _: np.ones(len(levels))
    ),
    "the location-scale patterns": lambda: patch.object(pooling, "_ANGLES", 0),
    "λ that varies along x": lambda: patch.object(profile, "_CLEAR", np.inf),
    "levels and moves for few rows": lambda: patch.object(
        extremes, "_NEGLIGIBLE", np.inf
    ),
    "no move from tied values": lambda: patch.object(extremes, "_TIED", np.inf),
}

FLOOR = Design(lambda x, p: np.maximum(2 * x**2 - 0.5 + 0.5 * ndtri(p), 0))
DESIGNS = {"wave": WAVE, "convex": BOWL, **OTHERS, "floor at zero": FLOOR}
GRID = np.linspace(-1, 1, 101)
LEVELS = (
    (0.1, 0.25, 0.5, 0.75, 0.9),
    (0.05, 0.5, 0.95),
    (0.03, 0.25, 0.75, 0.97),
    (0.9,),
    (0.005, 0.5, 0.995),
)
SIZES = (150, 500, 1500)


def error(design: Design, data: pd.DataFrame, levels: Sequence[float]) -> float:
    model = SplineQuantile.from_formula("y ~ s(x, range=(-1, 1))", data, quantiles=levels)
    errors = model.fit().predict({"x": GRID}) - design.truth(GRID, np.array(levels))
    return float(np.sqrt(np.mean(errors.to_numpy() ** 2)))


def negligible(pair: Pair) -> float:
    """Return a loss too small to matter, which keeps ratios finite where x fixes y."""
    return 1e-3 * float((pair.test["y"] - pair.test["y"].median()).abs().mean())


def held_out_loss(pair: Pair, levels: Sequence[float]) -> float:
    model = SplineQuantile.from_formula("y ~ s(x)", pair.train, quantiles=levels)
    return float(model.fit().score(pair.test).mean()) + negligible(pair)


def cases(samples: int) -> Iterator[Case]:
    """Yield a third of `samples` of each design and twice `samples` tables."""
    for index, (name, design) in enumerate(DESIGNS.items()):
        for seed in range(max(samples // 3, 1)):
            turn = index + seed
            data = design.sample(SIZES[turn % len(SIZES)], 100 * index + seed)
            loss = partial(error, design, data, LEVELS[turn % len(LEVELS)])
            yield Case(name, "simulated", loss)
    for pair, levels in zip(pairs("develop", 2 * samples, most_rows=1000), cycle(LEVELS)):
        yield Case(pair.name, "real", partial(held_out_loss, pair, levels))
