"""The heuristics of LocalModal's default fit.

A simulation's loss is the RMSE of the curve about the true mode. A real table's is one over
the kernel density of its held-out residuals at zero, at a width that no switch affects.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from unittest import mock

import numpy as np
import pandas as pd
from scipy.stats import norm

from modalreg import LocalModal
from modalreg.local import curve, noise, pilot, plugin
from modalreg.stats.kde import reference_bandwidth
from modalreg.stats.ties import rounding_step

from ..linear_accuracy import LAWS, exact_paper_errors
from ..tables import Pair, pairs
from .runner import Case


def _set(module, **values):
    return lambda: mock.patch.multiple(module, **values)


SWITCHES = {
    "bandwidth follows the spread": _set(plugin, _EVIDENCE=np.inf),
    "constant spread without evidence": _set(plugin, _EVIDENCE=-np.inf),
    "widening about chance jumps": _set(curve, _WIDENINGS=0),
    "chance of the wrong peak": _set(plugin, _MOST_ASTRAY=0.0),
    "strata of residuals": _set(plugin, _STRATA=1),
    "allowance for a low estimate of skew": _set(noise, _SHORTFALL=1.0),
    "cost of the pilot's degrees of freedom": _set(pilot, _CAUTION=1.0),
    "dispersion of neighbouring rows": _set(pilot, _FEWEST_BINS=np.inf),
    "no kernel narrower than can be measured": _set(noise, _TRUSTED=0.0),
    "start at the residuals' peak": _set(curve, _highest_peak=lambda *given: 0.0),
    "starts from the neighbours": _set(curve, _SWEEPS=0),
}


def _wave(x):
    return 2 * np.sin(2 * np.pi * x)


def _crash(x):
    """Return a dip and a rebound after a quiet start, like the motorcycle data."""
    return -5 * np.exp(-(((x - 0.35) / 0.075) ** 2)) + 2 * np.exp(-((15 * x - 8) ** 2))


def _sharp_minority(rng, x):
    sharp = rng.random(len(x)) < 0.4
    return np.where(sharp, rng.normal(0, 0.1, len(x)), rng.normal(4, 1, len(x)))


def _scaled(name: str, spread):
    return lambda rng, x: spread(x) * LAWS[name](rng, x)


#: The mode, and errors whose mode is zero.
DESIGNS = {
    "normal": (_wave, LAWS["normal"]),
    "20% outliers": (_wave, LAWS["20% outliers"]),
    "two clusters": (_wave, LAWS["two clusters"]),
    "sharp minority": (_wave, _sharp_minority),
    "gamma(3)": (_wave, _scaled("gamma(3)", lambda x: 0.6)),
    "lognormal": (_wave, LAWS["lognormal"]),
    "paper": (_wave, exact_paper_errors),
    "fanning": (_wave, _scaled("gamma(3)", lambda x: 0.1 + x)),
    "skew changing sign": (_wave, _scaled("gamma(3)", lambda x: np.sign(0.5 - x) * 0.6)),
    "quiet start": (_crash, _scaled("normal", lambda x: np.where(x < 0.23, 0.06, 1))),
    "growth": (
        lambda x: np.exp(3 * x),
        _scaled("lognormal", lambda x: np.exp(3 * x) / 3),
    ),
}


def designs(seed: int) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield a name, and data with the true ``mode``."""
    rng = np.random.default_rng(seed)
    for at, (name, (mode, law)) in enumerate(DESIGNS.items()):
        x = rng.random((130, 400, 1500)[(seed + at) % 3])
        yield name, pd.DataFrame({"x": x, "mode": mode(x), "y": mode(x) + law(rng, x)})


def _error(data: pd.DataFrame) -> float:
    res = LocalModal.from_formula("y ~ x", data).fit()
    return float(np.sqrt(np.mean((res.fittedvalues - data["mode"]) ** 2)))


def _held_out(pair: Pair) -> float:
    train, test = pair.train.sort_values("x"), pair.test
    steps = np.diff(train.y) / np.sqrt(2)
    width = reference_bandwidth(steps, np.ones(len(steps)))
    width = max(width, rounding_step(train.y.to_numpy()))
    residuals = test.y - LocalModal.from_formula("y ~ x", train).fit().predict(test)
    return 1 / (norm.pdf(residuals / width).mean() + 1e-3)


def cases(samples: int) -> Iterator[Case]:
    for seed in range(-(-samples // 2)):
        for name, data in designs(seed):
            yield Case(name, "simulated", partial(_error, data))
    for pair in pairs("develop", 4 * samples, most_rows=1000):
        yield Case(pair.name, "real", partial(_held_out, pair))
