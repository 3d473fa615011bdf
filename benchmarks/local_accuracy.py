"""LocalModal on 400 rows: its error, its jumps, how often its limits hold, and censoring.

Each row of the table of limits takes samples until every share in it has a standard error
of 0.02 or less, or until there are --samples. Limits are at 95%, from 100 bootstrap
replicates. The other tables take a fixed fraction of --samples.
"""

from __future__ import annotations

import warnings
from functools import partial

import numpy as np
from scipy import stats
from scipy.optimize import brentq

from modalreg import LocalModal, ModalLinear, ModalregWarning, Multimodal

from .ablation.local import DESIGNS
from .common import parse_arguments, print_table
from .linear_accuracy import rmse, shares
from .linear_coverage import GRID, REPLICATES, holds, until_precise

ROWS = 400


def draw(design: str, seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return y, x and the true mode on the grid."""
    (mode, law), rng = DESIGNS[design], np.random.default_rng([seed, 11])
    x = rng.random(ROWS)
    return mode(x) + law(rng, x), x, mode(GRID)


def _limits(design: str, seed: int) -> dict[str, float]:
    y, x, truth = draw(design, seed)
    res = LocalModal(y, x).fit()
    each, together = (
        res.conf_band(GRID, uniform=uniform, n_boot=REPLICATES)
        for uniform in (False, True)
    )
    return {
        "any jump": res._record.curve.jumps.any(),
        "pointwise": holds(each, truth).mean(),
        "its width": np.mean(each["upper"] - each["lower"]),
        "uniform": holds(together, truth).all(),
    }


def limits(most: int) -> None:
    rows = [
        {"errors": name} | until_precise(partial(_limits, name), most, ("its width",))
        for name in ("normal", "fanning", "quiet start")
    ]
    print_table(rows, "Jumps, and coverage of the true mode")


def local_mean(y: np.ndarray, x: np.ndarray, bandwidth: float) -> np.ndarray:
    """Return local linear least squares on the grid, with a Gaussian kernel."""
    roots = np.exp(-(((x - GRID[:, None]) / bandwidth) ** 2) / 4)
    pairs = zip(GRID, roots, strict=True)
    return np.array([np.polyfit(x - at, y, 1, w=w)[1] for at, w in pairs])


def errors(samples: int) -> None:
    settings = {
        "default": {},
        "constant scale": {"scale": "constant"},
        "degree 0": {"degree": 0},
        "degree 2": {"degree": 2},
    }
    rows = []
    for name in ("normal", "20% outliers", "lognormal", "fanning", "quiet start"):
        sets = [draw(name, seed) for seed in range(max(2, samples // 65))]
        row = {"errors": name}
        slow = {"cv": {"bandwidth": "cv"}} if name in ("normal", "lognormal") else {}
        for label, options in (settings | slow).items():
            curves = [LocalModal(y, x).fit(**options).predict(GRID) for y, x, _ in sets]
            row[label] = rmse(np.mean((curves - sets[0][2]) ** 2, axis=1))
        means = (
            [np.mean((local_mean(y, x, width) - truth) ** 2) for y, x, truth in sets]
            for width in (0.015, 0.02, 0.03, 0.045, 0.06, 0.08, 0.11)
        )
        rows.append(row | {"local mean": rmse(min(means, key=np.mean))})
    print_table(rows, "RMSE about the true mode")


def _bias(model, y: np.ndarray, x: np.ndarray, event: np.ndarray | None) -> float:
    res = model.from_formula("y ~ x", {"x": x, "y": y}, event=event).fit()
    which = {"which": "global"} if model is Multimodal else {}
    return np.mean(res.predict({"x": GRID}, **which) - 5 - 2 * GRID)


def censoring(samples: int) -> None:
    rng, rows = np.random.default_rng(0), []
    x = rng.random((max(2, samples // 65), 1000))
    y = 5 + 2 * x + rng.normal(size=x.shape)
    laws = {"normal": stats.norm(0, 1.5), "uniform": stats.uniform(0, 7)}
    for name, law in laws.items():
        shift = brentq(lambda s, law=law: law.cdf(y - s).mean() - 0.3, -20, 20)
        limit = shift + law.rvs(x.shape, rng)
        sets = list(zip(np.minimum(y, limit), x, y <= limit, strict=True))
        for model in (LocalModal, Multimodal, ModalLinear):
            rows.append(
                {"censoring times": name, "model": model.__name__}
                | {"event=": shares([[_bias(model, *each)] for each in sets])}
                | {"ignored": shares([[_bias(model, *each[:2], None)] for each in sets])}
            )
    print_table(rows, "30% of 1,000 rows censored: mean bias along x")


PARTS = {part.__name__: part for part in (limits, errors, censoring)}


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
