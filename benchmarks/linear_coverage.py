"""How often the intervals, bands and tests of ModalLinear hold.

Each row of a table takes samples until every share in it has a standard error of 0.02 or
less, or until there are --samples. Intervals are at 95%, from 100 bootstrap replicates.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
import pandas as pd

from modalreg import DataWarning, ModalLinear, ModalregWarning

from .common import parse_arguments, print_table
from .linear_accuracy import LAWS, covers, exact_paper_errors, line_model

#: The greatest standard error of a share, and the fewest samples that one rests on.
PRECISION, FEWEST = 0.02, 130
REPLICATES = 100
GRID = np.linspace(0.05, 0.95, 19)


def until_precise(
    trial: Callable[[int], Mapping[str, float]], most: int, others: tuple[str, ...] = ()
) -> dict[str, str | float]:
    """Average what `trial` finds over seeds; all but the `others` are shares.

    Each share comes with its standard error.
    """
    found = []
    for seed in range(max(most, 2)):
        found.append(trial(seed))
        if len(found) >= FEWEST and len(found) % 10 == 0:
            errors = pd.DataFrame(found, dtype=float).drop(columns=list(others)).sem()
            if errors.max() <= PRECISION:
                break
    table = pd.DataFrame(found, dtype=float)
    return {"samples": len(table)} | {
        name: column.mean()
        if name in others
        else f"{column.mean():.3f} ({column.sem():.3f})"
        for name, column in table.items()
    }


def holds(band: pd.DataFrame, truth) -> pd.Series:
    return (band["lower"] <= truth) & (truth <= band["upper"])


def _warned(call):
    """Return what a call does, and whether it warned of the data."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        return call(), bool(caught)


def _law(name: str, n: int, seed: int) -> dict[str, float]:
    res = line_model(LAWS[name], n, seed).fit(n_boot=REPLICATES)
    widths = [np.ptp(res.conf_int(debias=d).iloc[0]) for d in (True, False)]
    found = {
        "bias / s.e.": (res.params.iloc[0] - 2) / res.bse.iloc[0],
        "slope": covers(res)[1],
        "edge found": res.tvalues.isna().any(),
        "width ratio": widths[0] / widths[1],
    }
    if name == "exponential":  # Its mode is not interior.
        return found
    intercept, slope = covers(res, debias=True)
    band = holds(res.conf_band({"x": GRID}, debias=True), 2 + 5 * GRID).mean()
    return found | {
        "debiased: intercept": intercept,
        "its slope": slope,
        "its band": band,
    }


def laws(most: int) -> None:
    rows = [
        {"errors": name, "n": n}
        | until_precise(partial(_law, name, n), most, ("bias / s.e.", "width ratio"))
        for name in LAWS
        for n in (200, 2000)
    ]
    print_table(rows, "Skew: coverage of the true mode")


def _uneven(design: str, ratio: float, errors: str, rng: np.random.Generator):
    """Return data whose mode is 2 + 5x, and whose spread is `ratio` times as much at 1."""
    x = np.r_[np.zeros(300), np.ones(40)] if design == "group" else rng.random(400)
    y = 2 + 5 * x + (1 + (ratio - 1) * x) * LAWS[errors](rng, x)
    return pd.DataFrame({"x": x, "y": y})


def _spread(design: str, ratio: float, errors: str, seed: int) -> dict[str, float]:
    rng = np.random.default_rng([seed, 3])
    model = ModalLinear.from_formula("y ~ x", _uneven(design, ratio, errors, rng))
    res = model.fit(scale="auto", n_boot=REPLICATES)
    covered = covers(res, debias=errors != "normal")
    new = _uneven(design, ratio, errors, rng)
    inside = holds(res.predict_interval(new, 0.9), new.y)
    return {
        "intercept": covered[0],
        "slope": covered[1],
        "90% of y, quiet": inside[new.x < 0.2].mean(),
        "90% of y, noisy": inside[new.x > 0.8].mean(),
    }


def spread(most: int) -> None:
    cells = [(1, "normal"), (5, "normal"), (30, "normal"), (30, "gamma(3)")]
    rows = [
        {"design": design, "errors": errors, "ratio": ratio}
        | until_precise(partial(_spread, design, ratio, errors), most)
        for design in ("group", "trend")
        for ratio, errors in cells
    ]
    print_table(rows, 'Unequal spread, with scale="auto"')


def _warns(design: str, ratio: float, seed: int) -> dict[str, float]:
    data = _uneven(design, ratio, "normal", np.random.default_rng([seed, 3]))
    return {"warned": _warned(ModalLinear.from_formula("y ~ x", data).fit)[1]}


def warning(most: int) -> None:
    rows = [
        {"design": design, "ratio": ratio}
        | until_precise(partial(_warns, design, ratio), most)
        for design in ("group", "trend")
        for ratio in (1, 5, 30)
    ]
    print_table(rows, "Unequal spread, with the default fit")


def _few(n: int, predictors: int, errors: str, seed: int) -> dict[str, float]:
    rng = np.random.default_rng([seed, n])
    x = np.column_stack([np.ones(n + 1000), rng.random((n + 1000, predictors))])
    y = x.sum(axis=1) + LAWS[errors](rng, x)
    res, found = ModalLinear(y[:n], x[:n]).fit(), {}
    for coverage in (0.5, 0.9, 0.99):
        band, warned = _warned(partial(res.predict_interval, x[n:], coverage))
        found[f"{coverage:g}"] = holds(band, y[n:]).mean()
        found[f"warned at {coverage:g}"] = warned
    return found


def few_rows(most: int) -> None:
    rows = []
    for n, predictors in ((15, 1), (40, 1), (100, 5), (400, 1)):
        for errors in ("normal", "gamma(3)"):
            row = until_precise(partial(_few, n, predictors, errors), most)
            warned = [key for key in row if "warned" in key]
            warned = [key.split()[-1] for key in warned if row.pop(key).startswith("1")]
            about = {"n": n, "predictors": predictors, "errors": errors}
            rows.append(about | row | {"warns at": ", ".join(warned)})
    print_table(rows, "Few rows: share of new responses inside predict_interval")


def _clustered(count: int, size: int, cov_type: str, seed: int) -> dict[str, float]:
    rng, group = np.random.default_rng([seed, 5]), np.arange(count * size) // size
    x = rng.random(count)[group]
    y = 2 + 5 * x + (rng.normal(size=count)[group] + rng.normal(size=len(x))) / 2**0.5
    model = ModalLinear.from_formula("y ~ x", {"x": x, "y": y}, groups=group)
    covered = covers(model.fit(cov_type=cov_type, n_boot=REPLICATES))
    return {"intercept": covered[0], "slope": covered[1]}


def groups(most: int) -> None:
    rows = [
        {"groups": count, "rows in each": size, "cov_type": cov_type}
        | until_precise(partial(_clustered, count, size, cov_type), most)
        for count, size in ((15, 20), (60, 8))
        for cov_type in ("bootstrap", "sandwich")
    ]
    print_table(rows, "Groups that share their x and half of their error variance")


def _smooth(errors: str, seed: int) -> dict[str, float]:
    rng = np.random.default_rng([seed, 9])
    x, z = rng.random((2, 500))
    data = {"x": x, "z": z, "y": 2 * np.sin(2 * np.pi * x) + LAWS[errors](rng, x)}
    res = ModalLinear.from_formula("y ~ s(x) + s(z)", data).fit(n_boot=REPLICATES)
    new, truth = {"x": GRID, "z": GRID[::-1]}, 2 * np.sin(2 * np.pi * GRID)
    tests = res.wald_test_terms().table["pvalue"]
    return {
        "pointwise": holds(res.conf_band(new), truth).mean(),
        "pointwise, debiased": holds(res.conf_band(new, debias=True), truth).mean(),
        "uniform, debiased": holds(
            res.conf_band(new, uniform=True, debias=True), truth
        ).all(),
        "rejects s(z)": tests["s(z)"] < 0.05,
        "rejects s(x)": tests["s(x)"] < 0.05,
    }


def smooths(most: int) -> None:
    rows = [
        {"errors": errors} | until_precise(partial(_smooth, errors), most)
        for errors in ("normal", "20% outliers", "gamma(3)")
    ]
    print_table(rows, "y ~ s(x) + s(z), where z has no effect: bands and 5% tests")


def _option(setting: dict, n: int, law, seed: int) -> dict[str, float]:
    covered = covers(line_model(law, n, seed).fit(n_boot=REPLICATES, **setting))
    return {"intercept": covered[0], "slope": covered[1]}


def options(most: int) -> None:
    settings = [{"refine": 1}, {"bandwidth": "cv"}, {"kernel": "quadratic"}]
    cells = [(setting, 200, "paper") for setting in settings]
    cells += [({}, 25_000, "normal"), ({}, 25_000, "20% outliers")]
    rows = [
        {"fit": ", ".join(f"{k}={v!r}" for k, v in setting.items()) or "default"}
        | {"errors": name, "n": n}
        | until_precise(
            partial(_option, setting, n, LAWS.get(name, exact_paper_errors)), most
        )
        for setting, n, name in cells
    ]
    print_table(rows, "Other options, and the sandwich of large samples")


PARTS = {
    part.__name__: part
    for part in (spread, warning, few_rows, groups, smooths, laws, options)
}


def main() -> None:
    arguments = parse_arguments(
        __doc__,
        samples=650,
        extend=lambda parser: parser.add_argument("--only", nargs="+", choices=PARTS),
    )
    warnings.simplefilter("ignore", ModalregWarning)
    for name in arguments.only or PARTS:
        PARTS[name](arguments.samples)


if __name__ == "__main__":
    main()
