"""Everyday calls, each timed beside what a user would compare it with.

Our times are of the whole call, from formula to results. R's quantreg is timed inside R,
from formula to results too, fitting two unpenalised curves on the same basis. A row whose
peer is not installed is left blank. The two sides of a row are timed in turn, several
times over, and each is given its least time.
"""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec

import numpy as np
import pandas as pd

from modalreg import ModalInterval, datasets

from . import linear_speed, review_speed
from .common import hardware, parse_arguments, print_table
from .interval_speed import FIXED, fit, quantreg_seconds, simulated

Timer = Callable[[], float | None]


def timer(call: Callable[[], object]) -> Timer:
    def once() -> float:
        start = time.perf_counter()
        call()
        return time.perf_counter() - start

    return once


def side_by_side(call: str, peer: str, ours: Timer, theirs: Timer, rounds: int) -> dict:
    times = pd.DataFrame([(ours(), theirs()) for _ in range(rounds)], dtype=float).min()
    return {
        "call": call,
        "seconds": times[0],
        "compared with": peer,
        "its seconds": times[1],
        "ratio": times[0] / times[1],
    }


def confidence_band(rounds: int, share: float) -> dict:
    weather = datasets.load_weather().iloc[:: round(1 / share)]
    once = partial(fit, weather, "vapor ~ s(temp, b=10)")
    new = {"temp": np.linspace(0, 30, 100)}
    # Each band is of a fresh fit, so that it can reuse nothing from the last.
    fits = [once() for _ in range(rounds)]
    return side_by_side(
        f"conf_band, 200 replicates, {len(weather):,} rows of weather",
        "the fit",
        timer(lambda: fits.pop().conf_band(new)),
        timer(once),
        rounds,
    )


def nine_predictors(n: int) -> pd.DataFrame:
    """Five predictors move the centre, one the spread, and three nothing."""
    rng = np.random.default_rng(0)
    x = rng.random((9, n))
    x[1], x[2] = (x[0] + x[1]) / 2, rng.lognormal(0, 0.6, n)
    centre = np.sin(6 * x[0]) + 3 * x[1] ** 2 + np.log(x[2]) + x[3] + np.cos(4 * x[4])
    y = centre + (0.3 + x[5]) * rng.lognormal(0, 0.6, n)
    return pd.DataFrame(x.T).add_prefix("x").assign(y=y)


def boosted_quantiles(data: pd.DataFrame) -> None:
    from lightgbm import LGBMRegressor

    options = {"n_estimators": 300, "num_leaves": 15, "n_jobs": 1, "verbose": -1}
    for level in (0.25, 0.75):
        model = LGBMRegressor(objective="quantile", alpha=level, **options)
        model.fit(data.drop(columns="y"), data["y"])


def many_smooths(rounds: int, share: float) -> dict:
    data = nine_predictors(round(7_200 * share))
    formula = "y ~ " + " + ".join(f"s({name})" for name in data.columns[:-1])
    return side_by_side(
        f"Default ModalInterval, nine smooths, {len(data):,} rows",
        "two LightGBM quantile models",
        timer(lambda: ModalInterval.from_formula(formula, data).fit()),
        timer(partial(boosted_quantiles, data))
        if find_spec("lightgbm")
        else lambda: None,
        rounds,
    )


def fixed_lam(n: int, method: str, rounds: int, share: float) -> dict:
    data, repeats = simulated(round(n * share)), round(10 * share)
    call = partial(fit, data, **FIXED)
    levels = call().bins[["p_low_used", "p_up_used"]].mean()
    return side_by_side(
        f"ModalInterval at fixed λ, {len(data):,} rows",
        f'two rq(method="{method}") curves',
        lambda: min(timer(call)() for _ in range(repeats + 1)),
        partial(quantreg_seconds, data, levels, repeats, method),
        rounds,
    )


def modal_linear(rounds: int, share: float) -> dict:
    data = linear_speed.make_data(round(10_000 * share))
    return side_by_side(
        f"ModalLinear, ten predictors, {len(data):,} rows",
        "statsmodels' QuantReg",
        timer(partial(linear_speed.modal, data)),
        timer(partial(linear_speed.median, data)),
        rounds,
    )


def local_band(rounds: int, share: float) -> dict:
    sizes = round(10_000 * share), round(100_000 * share**2)
    few, many = (review_speed.prepare("LocalModal conf_band", n) for n in sizes)
    return side_by_side(
        f"LocalModal.conf_band, {sizes[0]:,} rows",
        f"the same, {sizes[1]:,} rows",
        timer(few),
        timer(many),
        min(rounds, 2),
    )


ROWS = {
    "band": confidence_band,
    "smooths": many_smooths,
    "fn": partial(fixed_lam, 1_000, "fn"),
    "pfn": partial(fixed_lam, 10_000, "pfn"),
    "linear": modal_linear,
    "local": local_band,
}


def main() -> None:
    arguments = parse_arguments(
        __doc__,
        samples=4,
        quick_samples=1,
        extend=lambda parser: parser.add_argument("--only", nargs="+", choices=ROWS),
    )
    warnings.simplefilter("ignore")
    print(hardware(), end="\n\n")
    share = 0.1 if arguments.quick else 1.0
    rows = [ROWS[name](arguments.samples, share) for name in arguments.only or ROWS]
    print_table(rows, "Everyday calls")


if __name__ == "__main__":
    main()
