"""The choice of λ on clustered and serially correlated rows, with and without ``groups=``.

The error is the root mean square distance from the true curves, over all samples. It is
set against that of the one λ, among powers of √10, that was best in hindsight; for
SplineQuantile, with the best of three κ.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from itertools import product

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import ndtri

from modalreg import ModalInterval, SplineQuantile

from .common import parse_arguments, print_table

ROWS = 2_000
FORMULA = "y ~ s(x, range=(0, 1))"
GRID = np.linspace(0.02, 0.98, 97)
LEVELS = np.array([0.25, 0.75])
LAMS = 10 ** np.arange(-3.5, -0.4, 0.5)
KAPPAS = (0, 3, 100)

Draw = Callable[[np.random.Generator], tuple[np.ndarray, np.ndarray, np.ndarray]]


def centre(x: np.ndarray) -> np.ndarray:
    return 2 * np.sin(2 * np.pi * x)


def clusters(size: int, scatter: float) -> Draw:
    """Return x, noise and groups, where a cluster holds 81% of the noise's variance."""

    def draw(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        count = ROWS // size
        group = np.arange(count).repeat(size)
        x = (rng.random(count)[group] + scatter * rng.normal(size=ROWS)) % 1
        shared, own = rng.normal(size=count)[group], rng.normal(size=ROWS)
        return x, 0.9 * shared + np.sqrt(0.19) * own, group

    return draw


def autoregression(block: int) -> Draw:
    """Return time, AR(1) noise with correlation 0.9, and blocks of time."""

    def draw(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        noise = lfilter([np.sqrt(0.19)], [1, -0.9], rng.normal(size=ROWS + 100))[100:]
        return np.linspace(0, 1, ROWS), noise, np.arange(ROWS) // block

    return draw


DESIGNS = {
    "Clusters of 20, close in x": clusters(20, 0.005),
    "Clusters of 20, spread over x": clusters(20, 1.0),
    "Clusters of 100, close in x": clusters(100, 0.005),
    "AR(1), blocks of 50": autoregression(50),
    "AR(1), blocks of 200": autoregression(200),
}
MODELS = {
    ModalInterval: ({}, [{"lam": lam} for lam in LAMS]),
    SplineQuantile: (
        {"quantiles": LEVELS},
        [{"lam": lam, "kappa": kappa} for lam, kappa in product(LAMS[1:-1], KAPPAS)],
    ),
}


def squared_error(res) -> float:
    truth = centre(GRID)[:, None] + ndtri(LEVELS)
    return float(np.mean((res.predict({"x": GRID}).to_numpy() - truth) ** 2))


def compare(name: str, family: type, samples: int) -> dict[str, object]:
    options, fixed = MODELS[family]
    errors = []
    for seed in range(samples):
        x, noise, group = DESIGNS[name](np.random.default_rng(seed))
        data = pd.DataFrame({"x": x, "y": centre(x) + noise, "group": group})
        plain = family.from_formula(FORMULA, data, **options)
        grouped = family.from_formula(FORMULA, data, groups="group", **options)
        fits = [plain.fit(), grouped.fit(), *(grouped.fit(**each) for each in fixed)]
        errors.append([squared_error(res) for res in fits])
    without, chosen, *others = np.transpose(errors)
    best = min(others, key=np.mean)
    ratio = np.sqrt(chosen.mean() / best.mean())
    spread = np.std(chosen / chosen.mean() - best / best.mean())
    return {
        "Design": name,
        "Model": family.__name__,
        "Error of the best fixed λ": np.sqrt(best.mean()),
        "Ratio without groups": np.sqrt(without.mean() / best.mean()),
        "Ratio with groups": ratio,
        "Standard error": ratio * spread / (2 * np.sqrt(samples)),
    }


def main() -> None:
    arguments = parse_arguments(__doc__, samples=20, quick_samples=1)
    warnings.simplefilter("ignore")
    names = list(DESIGNS)[:1] if arguments.quick else DESIGNS
    rows = [compare(*each, arguments.samples) for each in product(names, MODELS)]
    print_table(rows, f"{ROWS:,} rows, {arguments.samples} samples")


if __name__ == "__main__":
    main()
