"""The heuristics of ModalLinear's default fit.

A simulation's loss is the RMSE of the fit about the true mode. A real table's is one over
the kernel density of its held-out residuals at zero, at a width that no switch affects.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from unittest import mock

import numpy as np
import pandas as pd
from scipy.stats import norm

from modalreg import ModalLinear
from modalreg.linear import estimate, robust, scale, search, tuning
from modalreg.stats import peak
from modalreg.stats.kde import reference_bandwidth
from modalreg.stats.ties import rounding_step

from ..linear_accuracy import LAWS, exact_paper_errors
from ..tables import Pair, pairs
from .runner import Case


def _set(module, **values):
    return lambda: mock.patch.multiple(module, **values)


def _ties_with(**fields):
    real = estimate.find_ties
    return _set(estimate, find_ties=lambda *given: replace(real(*given), **fields))


def _without_start(*unwanted):
    real = estimate.default_starts

    def default_starts(*given):
        names, starts = real(*given)
        kept = [at for at, name in enumerate(names) if name not in unwanted]
        return [names[at] for at in kept], starts[kept]

    return _set(estimate, default_starts=default_starts)


def _as_selected(estimator, bandwidth: float):
    return bandwidth, estimator.search(bandwidth / estimator.problem.scaling.unit)


def _always_widened(values, mass, size: float, botev: float, source: str) -> float:
    return botev * size**peak._RATE


SWITCHES = {
    "pilot at the rate of g‴": _set(peak, _RATE=0.0),
    "variance added to g‴²": _set(peak, _CAUTION=1e-12),
    "wide pilot under symmetry": _set(peak, _skew_threshold=lambda size: 0.0),
    "threshold of skew rises with n": _set(peak, _skew_threshold=lambda size: 2.0),
    "margin before skew narrows the bandwidth": _set(peak, _MARGIN=0.0),
    "skew sought at wider kernels": _set(peak, _FARTHEST=0.0),
    "rounding floor not widened": _set(peak, _pilot_bandwidth=_always_widened),
    "bound on the bandwidth": _set(tuning, WIDEST=1e3),
    "floor at the rounding step": _ties_with(step=0.0),
    "point mass left out": _ties_with(point_mass=False),
    "narrow on a point mass": _set(tuning, point_mass_is_mode=lambda *given: False),
    "bad leverage left out of g": _set(robust, _OUTLYING=np.inf),
    "free link of the spread": _set(scale, fit_spread_curve=lambda *given: None),
    "second round of the spread": _set(scale, _ROUNDS=1),
    "majority's maximum": _set(estimate, majority_choice=lambda *given: 0),
    "widening against leverage": _set(estimate._LinearEstimator, resist=_as_selected),
    "elemental starts": _without_start("elemental"),
    "varied elemental starts": _set(search, _VARIED_PLANES=0),
    "start from a wider kernel": _without_start("wider kernel"),
    "start at the commonest value": _without_start("commonest value"),
    "start at the residuals' mode": _without_start("mode of residuals"),
}


def _error(formula: str, data: pd.DataFrame, **options) -> float:
    res = ModalLinear.from_formula(formula, data).fit(**options)
    # The addend keeps a fit that lies exactly on a point mass from ruling the ratios.
    return float(np.sqrt(np.nanmean((res.fittedvalues - data["mode"]) ** 2))) + 0.01


def _line(law, n: int, rng: np.random.Generator) -> pd.DataFrame:
    x = rng.random(n)
    return pd.DataFrame({"x": x, "mode": 2 + 5 * x, "y": 2 + 5 * x + law(rng, x)})


def _designs(rng: np.random.Generator) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """Yield a name, a formula and data with the true ``mode``, NaN on bad rows."""
    for name, law in (LAWS | {"paper": exact_paper_errors}).items():
        yield name, "y ~ x", _line(law, int(rng.choice([100, 400, 1600, 6400])), rng)
    data = _line(LAWS["gamma(3)"], 1000, rng)
    yield "rounded", "y ~ x", data.round({"y": 0})
    data = _line(LAWS["normal"], 1000, rng).eval("y = y - 4.5 * x\nmode = mode - 4.5 * x")
    yield "rounded, shallow", "y ~ x", data.round({"y": 0})
    data = _line(LAWS["lognormal"], 400, rng)
    yield "zeros", "y ~ x", data.assign(y=data.y * (rng.random(400) < 0.6), mode=0.0)
    for share in (0.15, 0.3, 0.4):
        data, bad = _line(LAWS["gamma(3)"], 400, rng), int(400 * share)
        cluster = rng.normal([5, -10], rng.choice([0.01, 0.5]), (bad, 2))
        data.loc[: bad - 1, ["x", "y"]], data.loc[: bad - 1, "mode"] = cluster, np.nan
        yield f"{share:.0%} leverage", "y ~ x", data
    data = _line(LAWS["normal"], 400, rng)
    others = rng.normal(30 - 40 * data.x, 4)
    yield "minority", "y ~ x", data.assign(y=data.y.where(data.index < 160, others))
    data = _line(LAWS["gamma(3)"], 400, rng)
    curve = 2 * np.sin(2 * np.pi * data.x)
    yield "sine", "y ~ s(x)", data.assign(y=data.y + curve, mode=data["mode"] + curve)


def _held_out(pair: Pair) -> float:
    train, test = pair.train, pair.test
    about_line = train.y - np.polyval(np.polyfit(train.x, train.y, 1), train.x)
    width = reference_bandwidth(about_line.to_numpy(), np.ones(len(train)))
    width = max(width, rounding_step(train.y.to_numpy()))
    residuals = test.y - ModalLinear.from_formula("y ~ x", train).fit().predict(test)
    return 1 / (norm.pdf(residuals / width).mean() + 1e-3)


def cases(samples: int) -> Iterator[Case]:
    """Yield every design once for each five samples, and two real tables for each one."""
    for seed in range(-(-samples // 5)):
        rng = np.random.default_rng(seed)
        for name, formula, data in _designs(rng):
            yield Case(name, "simulated", partial(_error, formula, data))
        data = _line(lambda rng, x: (0.1 + 3 * x) * LAWS["gamma(3)"](rng, x), 400, rng)
        yield Case("scale", "simulated", partial(_error, "y ~ x", data, scale="auto"))
    for pair in pairs("develop", 2 * samples, most_rows=1000):
        yield Case(pair.name, "real", partial(_held_out, pair))
